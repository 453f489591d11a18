"""Graduated nonconvexity: start from a convex potential, and move it to the target in stages.

A stage's slope at s is the target's mean slope over s ± width. A wide window gives nearly TV, a narrow
one the target, and even l0 has such slopes. Each stage is solved by reweighted ℓ1.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from restore_cli.model.potentials import Potential
from restore_cli.model.problem import Problem
from restore_cli.solvers.gradient.irl1 import Weighting, reweighted, switching_off
from restore_cli.solvers.solver import Solver
from restore_cli.solvers.stepper import Plan

_WIDEST, _NARROWEST = 0.5, 1e-3  # a typical edge, which gives nearly TV; and well under the noise


def _mean_slope(potential: Potential, width: float, size: np.ndarray) -> np.ndarray:
    size = np.maximum(size, potential.steepest)
    low, high = np.maximum(size - width, 0), size + np.float64(width)
    return (potential.value(high) - potential.value(low)) / (high - low)


def _stage(potential: Potential, width: float) -> Weighting:
    if potential.formula.convex:
        return switching_off(potential, potential.flat_from + width - _NARROWEST)
    return partial(_mean_slope, potential, width)


@dataclass(frozen=True, eq=False, kw_only=True)
class GraduatedNonconvexity(Solver):
    stages: int = 10

    name = "gnc"

    def plan(self, problem: Problem, start: np.ndarray) -> Plan:
        widths = np.geomspace(_WIDEST, _NARROWEST, self.stages)
        return reweighted(problem, start, [_stage(problem.potential, width) for width in widths], self)
