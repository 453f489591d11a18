"""Zhu and Chan's primal-dual hybrid gradient, for convex denoising.

Where the data holds every sample in place, the iterate needs almost no extrapolation, and without it the
steps may be three times as long. That halves the iterations. Any other problem is solved as by `pd`.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from restore_cli.model.problem import Problem
from restore_cli.solvers.gradient.fused import FusedStepper
from restore_cli.solvers.gradient.pd import PrimalDual
from restore_cli.solvers.gradient.schedules import BLOCK, is_strongly_convex
from restore_cli.solvers.stepper import Plan

_FIRST_STEP, _STEP_GROWTH = 0.25, 0.11  # of σ, an iteration: faster flattens sooner, and moves levels later
# As the primal step shrinks it damps less, so the extrapolation θ has to grow, up to the usual 1.
_FIRST_THETA, _THETA_GROWTH = 0.03, 1e-3
_MARGIN = 0.95  # of the longest primal step that is stable
# Wide flat regions settle last, as their levels spread from the edges. Measured on such scenes, the distance
# left after k iterations stays under a multiple of k times the last move, and of the weight over k.
_MOVES_LEFT, _WEIGHTS_LEFT = 1.0, 1.5
_NEAR = 900  # tolerances: by default 51 dB under the result's range
_FEWEST = 2 * BLOCK  # iterations: the energy still falls when the image no longer seems to move


class _HybridStepper(FusedStepper):
    def __init__(self, problem: Problem, start: np.ndarray) -> None:
        super().__init__(problem, start)
        self._best_step = 2 * math.sqrt(problem.potential.rise / 8)  # finite if it is smooth
        self._steepest = float(problem.potential.slope(1.0))
        self.done = 0  # iterations

    def dual_step(self, iteration: Any) -> Any:
        growing = np.minimum(_FIRST_STEP + _STEP_GROWTH * iteration, self._best_step)
        return np.maximum(growing, 2 / self.norm_squared)

    def next_steps(self, count: int) -> np.ndarray:
        iterations = np.arange(self.done, self.done + count)
        self.done += count
        # A smooth potential's prox depends on σ, and is set once for a block.
        is_set = self._best_step < math.inf or self.problem.potential.is_own
        sigma = np.full(count, self.sigma) if is_set else self.dual_step(iterations)
        theta = np.minimum(_FIRST_THETA + _THETA_GROWTH * iterations, 1)
        # The highest frequency is stable while (1 + 2θ)·τσ‖∇‖² < 4 + 2τ. Half of the last term is relied on.
        tau = 4 * _MARGIN / ((1 + 2 * theta) * sigma * self.norm_squared - 1)
        return np.array([sigma, tau, theta]).T

    def is_within(self, share: float) -> bool:
        """Whether the minimiser is that share of the result's range away, or nearer."""
        if self.done < _FEWEST:
            return False
        distance = min(_MOVES_LEFT * self.done * self.change, _WEIGHTS_LEFT * self._steepest / self.done)
        # Two tones span half of their spread. A few bright points must not excuse errors among the rest.
        return distance <= share / 2 or (distance <= share and distance <= share * float(np.ptp(self.u)))


@dataclass(frozen=True, eq=False, kw_only=True)
class HybridGradient(PrimalDual):
    stop: str = "change"

    name = "pdhg"

    @staticmethod
    def suits(problem: Problem) -> bool:
        return is_strongly_convex(problem) and problem.potential.convex

    @classmethod
    def is_best_for(cls, problem: Problem, stated: Mapping[str, Any]) -> bool:
        return super().is_best_for(problem, stated) and cls.suits(problem) and not stated.get("plain")

    @classmethod
    def printed(cls, problem: Problem) -> dict[str, Any]:
        return {} if cls.suits(problem) else super().printed(problem)

    @classmethod
    def defaults(cls, problem: Problem, stated: Mapping[str, Any]) -> dict[str, Any]:
        is_open = cls.suits(problem) and not stated.keys() & {"tol", "beta"}
        return super().defaults(problem, stated) | ({"stop": "distance"} if is_open else {})

    def plan(self, problem: Problem, start: np.ndarray) -> Plan:
        if not self.suits(problem) or self.beta is not None:
            yield from super().plan(problem, start)
            return
        stepper = _HybridStepper(problem, start)
        is_by_distance = self.stop == "distance" and self.tol
        while not (stepper.is_within(_NEAR * self.tol) if is_by_distance else self.has_settled(stepper)):
            stepper.configure(problem.potential, float(stepper.dual_step(stepper.done + BLOCK / 2)))
            yield stepper, BLOCK
