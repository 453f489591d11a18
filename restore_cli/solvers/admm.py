"""The alternating direction method of multipliers: Algorithm 1 of Wu, Liu and Wen."""

import numpy as np

from restore_cli.model.problem import Problem
from restore_cli.options import Options
from restore_cli.solvers import schedules
from restore_cli.solvers.algorithm import Algorithm
from restore_cli.solvers.splitting import SplitStepper
from restore_cli.solvers.stepper import Plan, norm


class _WuStepper(SplitStepper):
    """Reports as its change the measure of Wu's rule: min(‖ū − ū_before‖ / ‖f‖, ‖q̄ − ∇ū‖ / ‖∇f‖).

    The bars are means over all iterations so far.
    """

    def __init__(self, problem: Problem, start: np.ndarray) -> None:
        super().__init__(problem, start)
        canvas = problem.canvas
        self._data_norm = norm(canvas.data + canvas.offset / canvas.scale) or 1.0
        self._gradient_norm = norm(canvas.gradient.apply(canvas.data)) or 1.0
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


def _plan(problem: Problem, start: np.ndarray, options: Options) -> Plan:
    kind = _AveragingStepper if options.average else _WuStepper if options.stop == "wu" else SplitStepper
    stepper = kind(problem, start)
    if options.beta is None:
        yield from schedules.default_plan(stepper, options)
        return
    yield from schedules.warm_up(stepper, options)
    sigma = problem.penalty(options.beta)
    while not schedules.has_settled(stepper, options):
        stepper.configure(problem.potential, sigma)
        yield stepper, 1
        sigma = stepper.sigma * (options.kappa or 1)


ADMM = Algorithm(_plan, lambda problem: {"tol": 1e-5, "max_iter": 2000, "stop": "change"})
