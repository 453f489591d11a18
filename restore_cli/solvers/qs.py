"""Quadratic splitting: alternate between q and u in ρ(q) + (β/2)‖q − ∇u‖² + data, as β grows by κ."""

import numpy as np

from restore_cli.model.problem import Problem
from restore_cli.options import Options
from restore_cli.solvers import schedules
from restore_cli.solvers.algorithm import Algorithm
from restore_cli.solvers.splitting import SplitStepper
from restore_cli.solvers.stepper import Plan


def _first_penalty(problem: Problem, options: Options) -> float:
    """In units of the potential's strength.

    With no multiplier to hold them, regions come apart while β is small, and a nonconvex potential then
    keeps the noise as edges. A stiffer start preserves the TV solution's flat regions.
    """
    if problem.potential.formula.convex or not schedules.starts_from_tv(options):
        return 3
    return 100 if problem.canvas.psf is None else 30


def _plan(problem: Problem, start: np.ndarray, options: Options) -> Plan:
    assert options.kappa is not None and options.tol is not None
    stepper = SplitStepper(problem, start)
    yield from schedules.warm_up(stepper, options)
    stepper.forgetful = True
    strength = schedules.strength(problem.potential)
    sigma = problem.penalty(options.beta) if options.beta else _first_penalty(problem, options) * strength
    while True:
        stepper.configure(problem.potential, sigma)
        yield stepper, 1
        # q and ∇u stay about strength / σ apart, so a still iterate is not enough while σ can grow.
        is_tight = strength <= 10 * options.tol * sigma or options.kappa == 1
        if is_tight and schedules.has_settled(stepper, options):
            return
        sigma = min(sigma * options.kappa, 1e12 * strength)


QS = Algorithm(_plan, lambda problem: {"tol": 1e-5, "max_iter": 5000, "kappa": 1.02})
