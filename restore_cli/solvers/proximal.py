"""Proximal gradient descent, for a prior that brings its own step and no solver.

    u ← step(u − t Aᵀ W (A u − f), t),      t = 1 / (‖A‖² max W)

It converges for any prior whose step is exact, if slowly under a strong blur.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from restore_cli.model.priors.prior import Prior
from restore_cli.model.problem import Problem
from restore_cli.solvers.solver import Solver
from restore_cli.solvers.stepper import Plan, Stepper, norm


class _Stepper(Stepper):
    def __init__(self, problem: Problem, start: np.ndarray) -> None:
        super().__init__(problem, start)
        scaled = problem.scaled
        self._blur = scaled.operator(problem.threads)
        self._weights = np.float32(1) if scaled.weights is None else scaled.weights
        self._size = 1 / float(self._weights.max() * np.abs(scaled.blur.psf).sum() ** 2)

    def advance(self, count: int) -> None:
        scaled, prior = self.problem.scaled, self.problem.prior
        for _ in range(count):
            slope = self._blur.adjoint(self._weights * (self._blur.apply(self.u) - scaled.data))
            moved = np.clip(prior.step(self.u - self._size * slope, self._size), *scaled.box)
            self.change = norm(moved - self.u) / math.sqrt(moved.size)
            self.u[...] = moved


@dataclass(frozen=True, eq=False, kw_only=True)
class ProximalGradient(Solver):
    name = "proximal"

    @classmethod
    def has_step_for(cls, prior: Prior) -> bool:
        return cls.name in prior.solvers

    @classmethod
    def defaults(cls, problem: Problem, stated: Mapping[str, Any]) -> dict[str, Any]:
        return {"init": "observed"}

    @classmethod
    def objection(cls, problem: Problem) -> str | None:
        return None if problem.scaled.data_term.is_quadratic else "it needs a quadratic data term"

    def keys(self) -> dict[str, Any]:
        """With no name: the prior implies it."""
        return super().keys() | {"algorithm": None}

    def plan(self, problem: Problem, start: np.ndarray) -> Plan:
        stepper = _Stepper(problem, start)
        while not self.has_settled(stepper):
            yield stepper, 1
