"""Quadratic splitting: alternate between q and u in ρ(q) + (β/2)‖q − ∇u‖² + data, as β grows by κ."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from restore_cli.model.problem import Problem
from restore_cli.solvers.gradient import schedules
from restore_cli.solvers.gradient.splitting import SplitStepper
from restore_cli.solvers.solver import PenaltySolver
from restore_cli.solvers.stepper import Plan

# First penalties, in units of the potential's strength. With no multiplier to hold them, regions come apart
# while β is small, and a nonconvex potential then keeps the noise as edges. A stiff start preserves the TV
# solution's flat regions, and moves its edges less.
_SOFT_START, _STIFF_START, _STIFF_BLURRED_START = 3, 100, 30


@dataclass(frozen=True, eq=False, kw_only=True)
class QuadraticSplitting(PenaltySolver):
    kappa: float = 1.02

    name = "qs"

    @classmethod
    def printed(cls, problem: Problem) -> dict[str, Any]:
        return {"beta": problem.beta(_SOFT_START * schedules.strength(problem.potential)), "kappa": 1.05}

    def _first_penalty(self, problem: Problem) -> float:
        if problem.potential.formula.convex or not self.starts_from_tv:
            return _SOFT_START
        return _STIFF_START if problem.scaled.blur.is_pointwise else _STIFF_BLURRED_START

    def plan(self, problem: Problem, start: np.ndarray) -> Plan:
        stepper = SplitStepper(problem, start)
        yield from schedules.warm_up(stepper, self)
        stepper.forgetful = True
        strength = schedules.strength(problem.potential)
        sigma = problem.penalty(self.beta) if self.beta else self._first_penalty(problem) * strength
        while True:
            stepper.configure(problem.potential, sigma)
            yield stepper, 1
            # q and ∇u stay about strength / σ apart, so a still iterate is not enough while σ can grow.
            is_tight = strength <= 10 * self.tol * sigma or self.kappa == 1
            if is_tight and self.has_settled(stepper):
                return
            sigma = min(sigma * self.kappa, 1e12 * strength)
