"""Iteratively reweighted ℓ1: replace the potential by its tangent at |∇u| + ε, solve, and repeat."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from restore_cli.kernels.runtime.calling import buffer
from restore_cli.model.gradient import sizes
from restore_cli.model.potentials import Potential
from restore_cli.model.problem import Problem
from restore_cli.model.prox import HUGE
from restore_cli.solvers.gradient import schedules
from restore_cli.solvers.solver import Solver, needs_derivative
from restore_cli.solvers.stepper import Plan

Weighting = Callable[[np.ndarray], np.ndarray]  # from the differences' sizes to their ℓ1 weights
_BLOCKS_A_SOLVE = 3  # more solve each tangent problem better, and move the tangents less often


def switching_off(potential: Potential, beyond: float) -> Weighting:
    """A truncated convex potential needs no tangent: keep it whole below `beyond`, and drop it above."""
    pieces = potential.pieces
    assert pieces is not None
    return lambda size: np.where(size < beyond, pieces.cap, 0.0)


def reweighted(problem: Problem, start: np.ndarray, weightings: Sequence[Weighting], solver: Solver) -> Plan:
    """A warm-started inner solve for each of `weightings`, and with the last until the iterate is still."""
    stepper, last = schedules.quickest_stepper(problem, start), weightings[-1]
    if problem.potential.convex:  # its own majoriser: one inner solve is all there is
        yield from schedules.default_plan(stepper, solver)
        return
    yield from schedules.warm_up(stepper, solver)
    is_kept = problem.potential.formula.convex
    inner = replace(problem.potential, tau=math.inf) if is_kept else schedules.matching_tv(problem)
    stepper.caps = caps = buffer(stepper.p.shape, stepper.p.dtype)
    for solves, weighting in enumerate(itertools.chain(weightings, itertools.repeat(last))):
        lengths = sizes(problem.scaled.gradient.apply(stepper.u), problem.iso)
        caps[: len(lengths), : lengths.shape[1]] = np.minimum(weighting(lengths), HUGE)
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

    def plan(self, problem: Problem, start: np.ndarray) -> Plan:
        potential, epsilon = problem.potential, self.epsilon / problem.scaled.scale
        if potential.formula.convex:
            return reweighted(problem, start, [switching_off(potential, potential.flat_from)], self)
        return reweighted(problem, start, [lambda size: potential.slope(size + epsilon)], self)
