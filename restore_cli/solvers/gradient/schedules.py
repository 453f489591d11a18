"""Step sizes for the primal-dual family, so that the user need give none.

A convex problem gets the step that converges soonest. A nonconvex one gets a small step that grows:
while it is small the prox is bold, and the iterate leaves poor minima; as it grows, the iterate settles.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from restore_cli.model.gradient import dimensions_of
from restore_cli.model.potentials import Potential
from restore_cli.model.problem import Problem
from restore_cli.solvers.gradient.fused import FusedStepper
from restore_cli.solvers.gradient.splitting import SplitStepper
from restore_cli.solvers.solver import COUNTED_BLOCKS, ScheduledSolver, Solver
from restore_cli.solvers.stepper import MAIN, WARM_START, DualStepper, Plan

BLOCK = 10  # iterations between changes of step, and between stopping tests
_TYPICAL_EDGE = 0.5  # in the solver's units: two standard deviations of the data
_FLATTENING = 1e3  # a weight that leaves a constant; steps in proportion to a greater one gain nothing
_STEP, _BLURRED_STEP = 30, 15  # over the strength: larger ones flatten regions sooner, and move levels later
_CURVED_SIGNAL = 10  # on those: under a heavy weight, a signal bends by far less than an edge
_WARM_ITERATIONS = 40  # of TV before a nonconvex solve: enough to flatten the noise, which is all it is for
_GROWTH, _LATE_GROWTH = 1.15, 1.5  # of the step, a block: faster ends sooner, in a poorer minimum
_ANNEALING_SPAN = 30  # once the step has grown this much, the edges have stopped moving


def strength(potential: Potential) -> float:
    """The weight of the TV that charges a typical edge as `potential` does."""
    edge = min(_TYPICAL_EDGE, potential.flat_from) or _TYPICAL_EDGE
    return min(float(potential.value(edge)) / edge, _FLATTENING)


def is_strongly_convex(problem: Problem) -> bool:
    """Whether the data term holds every sample in place, which lets the primal step shrink."""
    scaled = problem.scaled
    return scaled.blur.is_pointwise and scaled.data_term.is_quadratic and scaled.weights is None


def quickest_stepper(problem: Problem, start: np.ndarray, explicit_gradient: bool = False) -> DualStepper:
    if problem.scaled.blur.is_pointwise:
        return FusedStepper(problem, start)
    return SplitStepper(problem, start, explicit_gradient)


def _accelerates(stepper: DualStepper) -> bool:
    return isinstance(stepper, FusedStepper) and is_strongly_convex(stepper.problem)


def _is_curved_signal(stepper: DualStepper) -> bool:
    return stepper.differences.order == 2 and dimensions_of(stepper.u.shape) == 1


def convex_steps(stepper: DualStepper, potential: Potential, done: int = 0) -> Iterator[float]:
    """The dual step for each block from block `done` on."""
    rise = potential.rise  # finite if the potential is smooth
    for block in itertools.count(done):
        if _accelerates(stepper):
            # Chambolle and Pock's accelerated steps, held for a block; a smooth potential has a best step.
            yield min(0.5 + 0.45 * block, math.sqrt(rise / 8) + 0.1)
        else:
            factor: float = _STEP if stepper.problem.scaled.blur.is_pointwise else _BLURRED_STEP
            if _is_curved_signal(stepper):
                factor *= min(max(_CURVED_SIGNAL * strength(potential), 1), _CURVED_SIGNAL)
            yield min(factor * strength(potential) * 1.05 ** min(max(block - 5, 0), 40), 2 * rise)


def solve_convex(
    stepper: DualStepper, potential: Potential, solver: Solver, limit: int | None = None
) -> Plan:
    """Minimises with a convex `potential`, for at most `limit` iterations."""
    left = math.inf if limit is None else limit
    for sigma in convex_steps(stepper, potential):
        if left <= 0 or solver.has_settled(stepper):
            break
        stepper.configure(potential, sigma, relaxation=1.8)
        yield stepper, int(min(BLOCK, left))
        left -= BLOCK


def matching_tv(problem: Problem) -> Potential:
    return Potential("tv", weight=strength(problem.potential))


def warm_up(stepper: DualStepper, solver: Solver) -> Plan:
    """A rough TV solution, if that is the start asked for."""
    if solver.starts_from_tv:
        limit = min(_WARM_ITERATIONS, solver.max_iter // 4)
        tv = matching_tv(stepper.problem)
        potential = stepper.problem.potential
        if not (
            potential.pieces or potential.is_own
        ):  # TV again, but on the kernel that the run needs anyway
            tv = replace(tv, name="lp", p=1.0)
        stepper.phase = WARM_START
        yield from solve_convex(stepper, tv, solver, limit)
        stepper.change, stepper.phase = math.inf, MAIN


def anneal(stepper: DualStepper, solver: Solver, kappa: float | None) -> Plan:
    potential = stepper.problem.potential
    first = sigma = 0.25 if _accelerates(stepper) else 10 * strength(potential)
    # A tight iteration limit gets a steeper schedule rather than a cut one.
    blocks = max(1, solver.max_iter // (2 * BLOCK))
    growth = kappa**BLOCK if kappa else max(_GROWTH, _ANNEALING_SPAN ** (1 / blocks))
    while True:
        stepper.configure(potential, sigma, relaxation=1.5)
        yield stepper, BLOCK
        if solver.has_settled(stepper):
            return
        is_late = sigma > _ANNEALING_SPAN * first and not kappa
        sigma = stepper.sigma * (max(growth, _LATE_GROWTH) if is_late else growth)


def counted_plan(stepper: DualStepper, solver: Solver, blocks: int) -> Plan:
    """The usual plan, pressed into so many `blocks`, so that its work does not depend on the scene."""
    limit = blocks * BLOCK
    for _, count in default_plan(stepper, replace(solver, max_iter=limit)):
        yield stepper, min(count, limit)
        if (limit := limit - count) <= 0:
            return


def scheduled_plan(stepper: DualStepper, solver: ScheduledSolver) -> Plan:
    if solver.schedule in COUNTED_BLOCKS:
        return counted_plan(stepper, solver, COUNTED_BLOCKS[solver.schedule])
    return default_plan(stepper, solver, solver.kappa)


def default_plan(stepper: DualStepper, solver: Solver, kappa: float | None = None) -> Plan:
    yield from warm_up(stepper, solver)
    potential = stepper.problem.potential
    yield from (
        solve_convex(stepper, potential, solver) if potential.convex else anneal(stepper, solver, kappa)
    )
