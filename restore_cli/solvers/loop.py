"""The one loop: it runs an algorithm's plan, and owns the limit, the clock, the log and the callback."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from restore_cli import clock
from restore_cli.errors import RunError
from restore_cli.model.problem import Problem
from restore_cli.progress import checkpoint, eased
from restore_cli.solvers.stepper import FINISHING, Plan, Stepper

Row = dict[str, Any]  # numbers, but for the phase
_USUAL_ITERATIONS = 150


@dataclass
class Monitor:
    """Who follows a run. With no log, nothing is measured that the algorithm does not need."""

    log: list[Row] | None = None
    score: Callable[[np.ndarray], float] | None = None  # the PSNR of an iterate
    progress: Callable[[float], None] | None = None  # takes the fraction of the solve that is done
    callback: Callable[[int, np.ndarray], object] | None = None  # takes each iteration, and its iterate

    def measure(self, problem: Problem, u: np.ndarray) -> Row:
        energy = problem.energy(u)
        row = {"energy": energy.total, "regulariser": energy.regulariser, "data": energy.data}
        return {**row, "psnr": self.score(u)} if self.score else row

    @clock.paused()
    def follow(self, problem: Problem, stepper: Stepper, iteration: int, seconds: float) -> None:
        """Take note of an iterate. The start is iteration 0, and has no residuals."""
        u = np.clip(stepper.estimate(), *problem.scaled.box)
        if self.log is not None:
            moves = {**stepper.diagnostics(), "change": stepper.change} if iteration else {}
            row = {"iteration": iteration, **self.measure(problem, u), **moves}
            self.log.append({**row, "seconds": seconds, "phase": stepper.phase})
            if iteration == 1:
                self.log[-2] = dict.fromkeys(self.log[-1], math.nan) | self.log[-2]
        if self.callback and iteration:
            self.callback(iteration, u)


@dataclass
class Solution:
    u: np.ndarray
    iterations: int
    converged: bool
    seconds: float
    findings: dict[str, float] = field(default_factory=dict)

    @clock.paused()
    def add_finish(self, problem: Problem, monitor: Monitor, seconds: float) -> None:
        """Log a change made to `u` after the last iteration. All such changes share one row."""
        self.seconds += seconds
        if log := monitor.log:
            last = log.pop() if log[-1]["phase"] == FINISHING else log[-1]
            log.append(
                {**last, **monitor.measure(problem, self.u), "seconds": self.seconds, "phase": FINISHING}
            )


@clock.running()
def run(problem: Problem, plan: Plan, max_iter: int, monitor: Monitor) -> Solution:
    started, is_followed = clock.now(), monitor.log is not None or monitor.callback
    iterations, converged = 0, True
    stepper: Stepper | None = None
    for stepper, count in plan:
        if iterations == max_iter:
            converged = False
            break
        if is_followed and not iterations:
            monitor.follow(problem, stepper, 0, 0.0)
        stepper.report = monitor.progress or stepper.report
        allowed = min(count, max_iter - iterations)
        for size in [1] * allowed if is_followed else [allowed]:
            stepper.advance(size)
            iterations += size
            if not math.isfinite(stepper.change):
                raise RunError(
                    f"the solver diverged by iteration {iterations}: "
                    "leave out --beta and --kappa, or try --precision float64"
                )
            if is_followed:
                monitor.follow(problem, stepper, iterations, clock.now() - started)
        if monitor.progress:
            monitor.progress(max(iterations / max_iter, eased(iterations / _USUAL_ITERATIONS)))
        checkpoint()
    assert stepper is not None
    u = stepper.estimate()
    if problem.scaled.boxed:
        np.clip(u, *problem.scaled.box, out=u)
    return Solution(u, iterations, converged, clock.now() - started, stepper.findings)
