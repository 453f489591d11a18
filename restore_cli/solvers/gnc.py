"""Graduated nonconvexity: start from a convex potential, and move it to the target in stages.

A stage's slope at s is the target's mean slope over s ± width. A wide window gives nearly TV, a narrow
one the target, and even l0 has such slopes. Each stage is solved by reweighted ℓ1.
"""

from functools import partial

import numpy as np

from restore_cli.model.potentials import Potential
from restore_cli.model.problem import Problem
from restore_cli.options import Options
from restore_cli.solvers import schedules
from restore_cli.solvers.algorithm import Algorithm
from restore_cli.solvers.irl1 import Weighting, reweight, switching_off
from restore_cli.solvers.stepper import Plan

_WIDEST, _NARROWEST = 0.5, 1e-3


def _mean_slope(potential: Potential, width: float, size: np.ndarray) -> np.ndarray:
    low, high = np.maximum(size - width, 0), size + np.float64(width)
    return (potential.value(high) - potential.value(low)) / (high - low)


def _stage(potential: Potential, width: float) -> Weighting:
    if potential.formula.convex:
        return switching_off(potential, potential.flat_from + width - _NARROWEST)
    return partial(_mean_slope, potential, width)


def _plan(problem: Problem, start: np.ndarray, options: Options) -> Plan:
    assert options.stages is not None
    stepper = schedules.quickest_stepper(problem, start)
    if problem.potential.convex:
        yield from schedules.default_plan(stepper, options)
        return
    yield from schedules.warm_up(stepper, options)
    *stages, last = (_stage(problem.potential, w) for w in np.geomspace(_WIDEST, _NARROWEST, options.stages))
    yield from reweight(stepper, stages, last, options)


GNC = Algorithm(_plan, lambda problem: {"tol": 1e-5, "max_iter": 5000, "stages": 10})
