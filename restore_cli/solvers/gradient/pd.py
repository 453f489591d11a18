"""The nonconvex primal-dual method: Algorithm 1 of Möllenhoff, Strekalovskiy and Cremers."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from restore_cli.model.gradient import dimensions_of
from restore_cli.model.problem import Problem
from restore_cli.solvers.gradient import schedules
from restore_cli.solvers.gradient.fused import FusedStepper
from restore_cli.solvers.solver import ScheduledSolver
from restore_cli.solvers.stepper import Plan

_GAMMA = 0.9  # the paper's 1.8, whose data term is twice ours
_FIRST_STEP = 0.25  # likewise the paper's σ of 1/2


@dataclass(frozen=True, eq=False, kw_only=True)
class PrimalDual(ScheduledSolver):
    name = "pd"

    @classmethod
    def is_best_for(cls, problem: Problem, stated: Mapping[str, Any]) -> bool:
        """For denoising an image, unless ADMM's own controls are stated."""
        names_admm = "beta" in stated or stated.get("stop") == "wu"
        return problem.scaled.blur.is_pointwise and dimensions_of(problem.scaled.shape) > 1 and not names_admm

    @classmethod
    def defaults(cls, problem: Problem, stated: Mapping[str, Any]) -> dict[str, Any]:
        # A move is small beside the distance left to go once the primal step has shrunk.
        return {"tol": 3e-6} if schedules.is_strongly_convex(problem) and problem.potential.convex else {}

    @classmethod
    def printed(cls, problem: Problem) -> dict[str, Any]:
        return {"beta": problem.beta(_FIRST_STEP)}

    def keys(self) -> dict[str, Any]:
        return super().keys() | ({} if self.beta is None else {"kappa": None})  # the paper has its own growth

    def plan(self, problem: Problem, start: np.ndarray) -> Plan:
        scaled, stepper = problem.scaled, schedules.quickest_stepper(problem, start, explicit_gradient=True)
        if self.beta is None:
            yield from schedules.scheduled_plan(stepper, self)
            return
        yield from schedules.warm_up(stepper, self)
        sigma, norm_squared = problem.penalty(self.beta), scaled.gradient.norm_squared(scaled.shape)
        while not self.has_settled(stepper):
            # The paper's schedule rests on strong convexity; without it the step stays as given.
            growth = 1.0
            if schedules.is_strongly_convex(problem):
                assert isinstance(stepper, FusedStepper)
                growth = math.sqrt(1 + 2 * _GAMMA / (sigma * norm_squared))
                stepper.theta = 1 / growth if self.plain else 1.0
            stepper.configure(problem.potential, sigma)
            yield stepper, 1
            sigma *= growth
