"""The nonconvex primal-dual method: Algorithm 1 of Möllenhoff, Strekalovskiy and Cremers."""

import math
from typing import Any

import numpy as np

from restore_cli.model.problem import Problem
from restore_cli.options import Options
from restore_cli.solvers import schedules
from restore_cli.solvers.algorithm import Algorithm
from restore_cli.solvers.fused import FusedStepper
from restore_cli.solvers.splitting import SplitStepper
from restore_cli.solvers.stepper import Plan

_GAMMA = 0.9  # the paper's 1.8, whose data term is twice ours


def _plan(problem: Problem, start: np.ndarray, options: Options) -> Plan:
    canvas = problem.canvas
    stepper = FusedStepper(problem, start) if canvas.psf is None else SplitStepper(problem, start, True)
    if options.beta is None:
        yield from schedules.default_plan(stepper, options)
        return
    yield from schedules.warm_up(stepper, options)
    sigma, norm_squared = problem.penalty(options.beta), canvas.gradient.norm_squared(canvas.shape)
    while not schedules.has_settled(stepper, options):
        stepper.configure(problem.potential, sigma)
        yield stepper, 1
        # The paper's schedule rests on strong convexity; without it the step stays as given.
        if schedules.is_strongly_convex(problem):
            sigma *= math.sqrt(1 + 2 * _GAMMA / (sigma * norm_squared))


def _defaults(problem: Problem) -> dict[str, Any]:
    # A move is small beside the distance left to go once the primal step has shrunk.
    shrinks = schedules.is_strongly_convex(problem) and problem.potential.convex
    return {"tol": 3e-6 if shrinks else 1e-5, "max_iter": 5000}


PD = Algorithm(_plan, _defaults)
