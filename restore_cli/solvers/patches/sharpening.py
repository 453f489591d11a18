"""The cascade under a blur: brightness goes through the nonlocal prior's passes, and colour follows it.

Colour's edges lie where the brightness has its own. So it is shrunk at half size, in the groups of the
restored brightness, and takes its finest detail from there.
"""

import copy
import math
from dataclasses import replace

import numpy as np

from restore_cli.kernels.runtime.calling import buffer
from restore_cli.model.bases import dct_matrix
from restore_cli.model.observation import ScaledObservation
from restore_cli.model.patches import PatchGroups
from restore_cli.model.planes import doubled_along, halved
from restore_cli.model.problem import Problem
from restore_cli.model.spectrum import mixed
from restore_cli.solvers.linear import DampedInverse
from restore_cli.solvers.patches import schedules
from restore_cli.solvers.patches.hqs import GroupStepper, rough_tv
from restore_cli.solvers.patches.shrinking import Shrinkage
from restore_cli.solvers.stepper import Stepper

_PILOT_ITERATIONS = 20
_GRADIENT_STEPS, _COLOUR_STEPS = 3, 2  # of each data step: only the border gains from more


def _component(scaled: ScaledObservation, opponent: np.ndarray) -> ScaledObservation:
    """A sample counts as little as its least trusted channel."""
    part = copy.copy(scaled)
    if len(scaled.data) > 1:
        part.shape = (1, *scaled.shape[1:])
        part.data = buffer(part.shape, scaled.real, mixed(opponent[None], scaled.data))
        part.weights = None if scaled.weights is None else scaled.weights.min(0, keepdims=True)
    part.box = (scaled.box[0] * math.sqrt(len(scaled.data)), scaled.box[1] * math.sqrt(len(scaled.data)))
    part.saturated = scaled.saturated[:0]
    return part


def _colour(
    part: ScaledObservation, brightness: np.ndarray, shrinkage: Shrinkage, threads: int
) -> np.ndarray:
    inverse, u, guide = DampedInverse(part, threads, _COLOUR_STEPS), part.data, halved(brightness)
    weights = 1.0 if part.weights is None else part.weights
    for phase, one in enumerate(schedules.tinting(shrinkage.noise)):
        small = halved(u + inverse.correction(u, part.data, weights, 1 / one.feedback))
        shape = schedules.shape_of(one, small.shape, 1, schedules.MIDDLING_NOISE)
        groups = PatchGroups(small.shape, part.real, shape, threads)
        floor = np.array(shrinkage.floor_in(groups, one.strength))
        small = groups.shrink(small, guide[0], floor, shrinkage.gains, phase)
        u = doubled_along(small, guide, brightness, shrinkage.noise**2)
    return u


class SharpeningStepper(Stepper):
    def __init__(self, problem: Problem, schedule: str) -> None:
        super().__init__(problem, problem.scaled.data[:0])  # it makes its own start
        self._schedule = schedule

    def advance(self, count: int) -> None:
        problem, scaled = self.problem, self.problem.scaled
        opponents, shrinkage = dct_matrix(len(scaled.data)), Shrinkage.of(problem)
        noise = shrinkage.noise
        grey = _component(scaled, opponents[0])
        of_grey = replace(problem, scaled=grey)
        stepper = GroupStepper(
            of_grey, rough_tv(of_grey, grey, noise, _PILOT_ITERATIONS), [grey], _GRADIENT_STEPS
        )
        stepper.upcoming, stepper.report = schedules.sharpening(self._schedule, noise), self.report
        stepper.advance(len(stepper.upcoming))
        brightness, self.change = stepper.u, stepper.change
        del stepper, grey, of_grey
        # One colour at a time, since each needs as much memory as the brightness did.
        self.u = brightness * opponents[0].astype(scaled.real)[:, None, None, None]
        for row in opponents[1:]:
            colour = _colour(_component(scaled, row), brightness, shrinkage, problem.threads)
            for channel, share in zip(self.u, row.tolist(), strict=True):
                channel += share * colour[0]
