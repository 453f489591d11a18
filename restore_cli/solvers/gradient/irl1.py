"""Iteratively reweighted ℓ1: replace the potential by its tangent at |∇u| + ε, solve, and repeat."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from restore_cli.kernels.runtime.calling import buffer
from restore_cli.model.gradient import sizes
from restore_cli.model.potentials import Potential
from restore_cli.model.problem import Problem
from restore_cli.model.prox import HUGE
from restore_cli.solvers.gradient import schedules
from restore_cli.solvers.solver import Solver, needs_derivative
from restore_cli.solvers.stepper import DualStepper, Plan, Stepper, norm

Weighting = Callable[[np.ndarray], np.ndarray]  # from the differences' sizes to their ℓ1 weights
_BLOCKS_A_SOLVE = 3  # more solve each tangent problem better, and move the tangents less often
_SOLVED, _MOST_BLOCKS = 1e-6, 200  # the move at which a plain inner solve ends, and its limit


def switching_off(potential: Potential, beyond: float) -> Weighting:
    """A truncated convex potential needs no tangent: keep it whole below `beyond`, and drop it above."""
    return lambda size: np.where(size < beyond, potential.pieces.cap if potential.pieces else HUGE, 0.0)


def tangents(potential: Potential, epsilon: float) -> Weighting:
    """Cap the slope of `_majorised` where the potential bends down, so that it touches from above."""
    if potential.formula.convex:
        return switching_off(potential, potential.flat_from)
    return lambda size: potential.slope(np.maximum(size, potential.steepest) + epsilon)


def _majorised(problem: Problem) -> Potential:
    """The convex potential that the weights are caps on."""
    potential = problem.potential
    return potential.convex_part if potential.steepest else schedules.matching_tv(problem)


def _reweigh(stepper: DualStepper, weighting: Weighting) -> None:
    problem = stepper.problem
    if stepper.caps is None:
        stepper.caps = buffer(stepper.p.shape, stepper.p.dtype)
    lengths = sizes(problem.scaled.gradient.apply(stepper.u), problem.iso)
    stepper.caps[: len(lengths), : lengths.shape[1]] = np.minimum(weighting(lengths), HUGE)


class _OuterStepper(Stepper):
    """One iteration is one reweighting, with its convex problem solved to the end."""

    def __init__(self, inner: DualStepper, weighting: Weighting) -> None:
        super().__init__(inner.problem, inner.u)
        self._inner, self._weighting = inner, weighting

    def advance(self, count: int) -> None:
        inner, convex = self._inner, _majorised(self.problem)
        for _ in range(count):
            _reweigh(inner, self._weighting)
            for sigma in itertools.islice(schedules.convex_steps(inner, convex), _MOST_BLOCKS):
                inner.configure(convex, sigma, relaxation=1.5)
                inner.advance(schedules.BLOCK)
                if inner.change <= _SOLVED:
                    break
            self.change = norm(inner.u - self.u) / math.sqrt(self.u.size)
            self.u[...] = inner.u


def reweighted(problem: Problem, start: np.ndarray, weightings: Sequence[Weighting], solver: Solver) -> Plan:
    """A warm-started inner solve for each of `weightings`, and with the last until the iterate is still."""
    stepper, last = schedules.quickest_stepper(problem, start), weightings[-1]
    if problem.potential.convex:  # its own majoriser: one inner solve is all there is
        yield from schedules.default_plan(stepper, solver)
        return
    yield from schedules.warm_up(stepper, solver)
    inner = _majorised(problem)
    for solves, weighting in enumerate(itertools.chain(weightings, itertools.repeat(last))):
        _reweigh(stepper, weighting)
        for sigma in itertools.islice(schedules.convex_steps(stepper, inner, 1 + solves), _BLOCKS_A_SOLVE):
            stepper.configure(inner, sigma, relaxation=1.5)
            yield stepper, schedules.BLOCK
        if weighting is last and solver.has_settled(stepper):
            return


@dataclass(frozen=True, eq=False, kw_only=True)
class ReweightedL1(Solver):
    epsilon: float

    name = "irl1"

    @classmethod
    def defaults(cls, problem: Problem, stated: Mapping[str, Any]) -> dict[str, Any]:
        return {"epsilon": 1e-3 * problem.scaled.scale}

    @classmethod
    def objection(cls, problem: Problem) -> str | None:
        return needs_derivative(problem)

    @classmethod
    def printed(cls, problem: Problem) -> dict[str, Any]:
        return {"epsilon": 1e-6, "max_iter": 100}

    def plan(self, problem: Problem, start: np.ndarray) -> Plan:
        potential, epsilon = problem.potential, self.epsilon / problem.scaled.scale
        weighting = tangents(potential, epsilon)
        if not self.plain:
            yield from reweighted(problem, start, [weighting], self)
            return
        inner = schedules.quickest_stepper(problem, start)
        yield from schedules.warm_up(inner, self)
        stepper = _OuterStepper(inner, weighting)
        while not self.has_settled(stepper):
            yield stepper, 1
