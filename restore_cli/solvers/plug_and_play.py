"""Venkatakrishnan, Bouman and Wohlberg's plug-and-play ADMM, with a denoiser D for the prior's prox.

    x ← argmin data(x) + (β/2)‖x − u + w‖²,        u ← D(x + w, 1/√β),        w ← w + x − u

If D is the prox of a convex R, this minimises R + data for any β. Unless β is stated, the denoiser starts
strong, which clears the first image's artefacts, and weakens to about the noise that reaches a pixel.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from restore_cli.model.measurement import MeasuredProblem
from restore_cli.model.priors.denoiser import DenoiserPrior
from restore_cli.model.problem import Problem
from restore_cli.solvers.gradient.schedules import is_strongly_convex
from restore_cli.solvers.linear import DampedInverse
from restore_cli.solvers.solver import Solver
from restore_cli.solvers.stepper import Plan, Stepper, norm

_FIRST_SIGMA = 0.15  # of the spread
_LAST_PENALTY = 1.0  # over the data term's mean curvature
_FALLING = 0.6  # the share of the iterations in which the denoiser weakens
_GRADIENT_STEPS = 10
DataStep = Callable[[np.ndarray, float], np.ndarray]  # from a guess and a penalty to x


def _data_step(problem: Problem, start: np.ndarray) -> DataStep:
    scaled, last = problem.scaled, start.copy()
    if isinstance(problem, MeasuredProblem):
        from restore_cli.solvers.measured import NormalEquations

        equations = NormalEquations(problem, last, _GRADIENT_STEPS)

        def measured(guess: np.ndarray, penalty: float) -> np.ndarray:
            last[...] -= equations.move(penalty * (last - guess), np.array(penalty), 1.0)
            return last

        return measured
    weights = 1.0 if scaled.weights is None else scaled.weights
    if scaled.blur.is_pointwise:
        return lambda guess, penalty: (weights * scaled.data + penalty * guess) / (weights + penalty)
    inverse = DampedInverse(scaled, problem.threads, _GRADIENT_STEPS)
    return lambda guess, penalty: guess + inverse.correction(guess, scaled.data, weights, penalty)


class _Stepper(Stepper):
    def __init__(self, problem: Problem, start: np.ndarray) -> None:
        super().__init__(problem, start)
        self._data_step, self._multiplier = _data_step(problem, start), np.zeros_like(start)
        self.penalty = 1.0

    def advance(self, count: int) -> None:
        for _ in range(count):
            shift = self._multiplier / self.penalty
            x = self._data_step(self.u - shift, self.penalty)
            u = np.clip(self.problem.prior.step(x + shift, 1 / self.penalty), *self.problem.scaled.box)
            self._multiplier += self.penalty * (x - u)
            self.change = max(norm(u - self.u), norm(x - u)) / math.sqrt(u.size)
            self.u[...] = u


@dataclass(frozen=True, eq=False, kw_only=True)
class PlugAndPlay(Solver):
    max_iter: int = 24
    beta: float | None = None

    name, prior = "pnp", DenoiserPrior

    @classmethod
    def defaults(cls, problem: Problem, stated: Mapping[str, Any]) -> dict[str, Any]:
        return {"init": "observed"}

    @classmethod
    def objection(cls, problem: Problem) -> str | None:
        return None if problem.scaled.data_term.is_quadratic else "it needs a quadratic data term"

    def keys(self) -> dict[str, Any]:
        """With no name: the denoiser implies it."""
        return super().keys() | {"algorithm": None}

    def plan(self, problem: Problem, start: np.ndarray) -> Plan:
        """Most denoisers never settle, so it counts as done after `max_iter` iterations."""
        is_denoising = is_strongly_convex(problem) and not isinstance(problem, MeasuredProblem)
        if is_denoising and self.beta is None:  # the prox is then the minimiser, and the first u is that
            yield _Stepper(problem, problem.scaled.data), 1
            return
        stepper = _Stepper(problem, start)
        last = _LAST_PENALTY * problem.scaled.blur.sharpness**2
        first = min(problem.potential.weight / _FIRST_SIGMA**2, last)
        for done in range(self.max_iter):
            fallen = 1.0 if self.plain else min(done / (_FALLING * self.max_iter), 1)
            usual = first * (last / first) ** fallen
            stepper.penalty = usual if self.beta is None else problem.penalty(self.beta)
            yield stepper, 1
            if (fallen == 1 or self.beta) and self.has_settled(stepper):
                return
