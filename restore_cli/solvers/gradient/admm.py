"""The alternating direction method of multipliers: Algorithm 1 of Wu, Liu and Wen."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from restore_cli.model.priors.gradient import GradientPrior
from restore_cli.model.priors.hessian import HessianPrior
from restore_cli.model.priors.prior import Prior
from restore_cli.model.problem import Problem
from restore_cli.solvers.gradient import schedules
from restore_cli.solvers.gradient.splitting import SplitStepper
from restore_cli.solvers.solver import ScheduledSolver
from restore_cli.solvers.stepper import Plan, norm

_WU_TOLERANCE = 5e-5  # the paper's
_FIXED_PENALTY = 30  # over the potential's strength. The paper gives none
# The unit is the input's spread. A deconvolved volume has many times that, and so has a saturated spot.
_BRIGHT_TOLERANCE = 2e-4


class _WuStepper(SplitStepper):
    """Reports as its change the measure of Wu's rule: min(‖ū − ū_before‖ / ‖f‖, ‖q̄ − ∇ū‖ / ‖∇f‖).

    The bars are means over all iterations so far.
    """

    def __init__(self, problem: Problem, start: np.ndarray) -> None:
        super().__init__(problem, start)
        scaled = problem.scaled
        self._data_norm = norm(scaled.data + scaled.offset / scaled.scale) or 1.0
        self._gradient_norm = norm(scaled.gradient.apply(scaled.data)) or 1.0
        self._mean, self._terms = self.u.astype(np.float64), 1
        self._violations, self._multiplier = np.zeros(self.p.shape), np.zeros_like(self.p)

    def advance(self, count: int) -> None:
        for _ in range(count):
            super().advance(1)
            self._terms += 1
            move = (self.u - self._mean) / self._terms
            self._mean += move
            multiplier = self.multiplier()
            self._violations += (multiplier - self._multiplier) / self.sigma  # which is ∇u − q
            self._multiplier = multiplier
        self.change = min(
            norm(move) / self._data_norm, norm(self._violations) / self._terms / self._gradient_norm
        )


class _AveragingStepper(_WuStepper):
    """Under a small β the iterates wander among minima for ever, and only their mean settles."""

    def estimate(self) -> np.ndarray:
        return self._mean.astype(self.u.dtype)


@dataclass(frozen=True, eq=False, kw_only=True)
class ADMM(ScheduledSolver):
    max_iter: int = 2000
    stop: str = "change"
    average: bool = False

    name = "admm"

    @classmethod
    def has_step_for(cls, prior: Prior) -> bool:
        return type(prior) in (GradientPrior, HessianPrior)

    @classmethod
    def defaults(cls, problem: Problem, stated: Mapping[str, Any]) -> dict[str, Any]:
        is_wu = stated.get("stop") == "wu" or stated.get("average")
        if is_wu:
            return {"stop": "wu", "tol": _WU_TOLERANCE}
        is_bright = problem.scaled.blur.margin != "full" or problem.scaled.saturated.size
        return {"tol": _BRIGHT_TOLERANCE} if is_bright else {}

    @classmethod
    def printed(cls, problem: Problem) -> dict[str, Any]:
        return {"beta": problem.beta(_FIXED_PENALTY * schedules.strength(problem.potential)), "stop": "wu"}

    def plan(self, problem: Problem, start: np.ndarray) -> Plan:
        kind = _AveragingStepper if self.average else _WuStepper if self.stop == "wu" else SplitStepper
        stepper = kind(problem, start)
        if self.beta is None:
            yield from schedules.scheduled_plan(stepper, self)
            return
        yield from schedules.warm_up(stepper, self)
        sigma = problem.penalty(self.beta)
        while not self.has_settled(stepper):
            stepper.configure(problem.potential, sigma)
            yield stepper, 1
            sigma = stepper.sigma * (self.kappa or 1)
