"""Iteratively reweighted ℓ1: replace the potential by its tangent at |∇u| + ε, solve, and repeat."""

import itertools
import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from restore_cli.kernels.calling import buffer
from restore_cli.model.gradient import sizes
from restore_cli.model.potentials import Potential
from restore_cli.model.problem import Problem
from restore_cli.model.prox import HUGE
from restore_cli.options import Options
from restore_cli.solvers import schedules
from restore_cli.solvers.algorithm import Algorithm, needs_derivative
from restore_cli.solvers.stepper import DualStepper, Plan

Weighting = Callable[[np.ndarray], np.ndarray]  # from the differences' sizes to their ℓ1 weights
_BLOCKS_A_SOLVE = 3


def switching_off(potential: Potential, beyond: float) -> Weighting:
    """A truncated convex potential needs no tangent: keep it whole below `beyond`, and drop it above."""
    pieces = potential.pieces
    assert pieces is not None
    return lambda size: np.where(size < beyond, pieces.cap, 0.0)


def reweight(
    stepper: DualStepper, weightings: Iterable[Weighting], last: Weighting, options: Options
) -> Plan:
    """A warm-started inner solve for each of `weightings`, then with `last` until the iterate is still."""
    problem = stepper.problem
    is_kept = problem.potential.formula.convex
    inner = replace(problem.potential, tau=math.inf) if is_kept else schedules.matching_tv(problem)
    stepper.caps = caps = buffer(stepper.p.shape, stepper.p.dtype)
    for solves, weighting in enumerate(itertools.chain(weightings, itertools.repeat(last))):
        lengths = sizes(problem.canvas.gradient.apply(stepper.u), problem.iso)
        caps[: len(lengths), : lengths.shape[1]] = np.minimum(weighting(lengths), HUGE)
        for sigma in itertools.islice(schedules.convex_steps(stepper, inner, 1 + solves), _BLOCKS_A_SOLVE):
            stepper.configure(inner, sigma, relaxation=1.5)
            yield stepper, schedules.BLOCK
        if weighting is last and schedules.has_settled(stepper, options):
            return


def _plan(problem: Problem, start: np.ndarray, options: Options) -> Plan:
    assert options.epsilon is not None
    stepper, potential = schedules.quickest_stepper(problem, start), problem.potential
    if potential.convex:  # its own majoriser: one inner solve is all there is
        yield from schedules.default_plan(stepper, options)
        return
    yield from schedules.warm_up(stepper, options)
    epsilon = options.epsilon / problem.canvas.scale
    if potential.formula.convex:
        yield from reweight(stepper, (), switching_off(potential, potential.flat_from), options)
    else:
        yield from reweight(stepper, (), lambda size: potential.slope(size + epsilon), options)


def _defaults(problem: Problem) -> dict[str, Any]:
    return {"tol": 1e-5, "max_iter": 5000, "epsilon": 1e-3 * problem.canvas.scale}


IRL1 = Algorithm(_plan, _defaults, needs_derivative)
