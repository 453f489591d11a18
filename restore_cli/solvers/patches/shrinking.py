"""What the nonlocal prior's solvers share: how strongly a pass shrinks each group's components."""

import math
from typing import NamedTuple

import numpy as np

from restore_cli.model.patches import PatchGroups
from restore_cli.model.planes import local_means
from restore_cli.model.potentials import Potential
from restore_cli.model.problem import Problem
from restore_cli.model.prox import shrunk, zero_threshold

NEIGHBOURHOOD = 9  # pixels a side over which a variance is averaged: about a patch
UNMATCHED = 1.15  # on the first threshold, where matching is no help: less lets noise through, more dulls
_LEAST_NOISE = 1e-5  # in the solver's units
_LOWEST_FLOOR = 0.2  # in noise deviations, for a potential whose prox drops nothing
# Where the residual holds more than this share of the noise's variance, it holds texture, and the next pass
# is gentler there, by this rate.
_USUAL_RESIDUAL, _ADAPTATION = 0.85, 1.0


def gains_of(potential: Potential, floor: float) -> np.ndarray:
    sizes = 1.001 * (floor / np.maximum(np.linspace(0, 1, 257), 1e-4))
    return np.asarray(shrunk(potential, sizes) / sizes)


class Shrinkage(NamedTuple):
    """The potential's prox, as `PatchGroups.shrink` takes it."""

    noise: float  # the deviation that the potential implies
    floor: float  # of a square group
    gains: np.ndarray

    @classmethod
    def of(cls, problem: Problem) -> "Shrinkage":
        scaled, threshold = problem.scaled, zero_threshold(problem.potential, 1)
        # Noise reaches twice its deviation in a square group.
        noise = max(threshold / 2 or scaled.noise.level / scaled.scale, _LEAST_NOISE)
        floor = max(threshold, _LOWEST_FLOOR * noise)
        return cls(noise, floor, gains_of(problem.potential, floor))

    def floor_in(self, groups: PatchGroups, strength: float) -> float:
        """The noise's components reach further in a group with fewer members."""
        return strength * ((1 + math.sqrt(groups.size / groups.members)) / 2) * self.floor

    def adapted(self, variances: np.ndarray, residual: np.ndarray) -> np.ndarray:
        """The relative `variances`, lowered where the whitened `residual` shows that texture was removed."""
        removed = local_means(np.square(residual).mean(0), NEIGHBOURHOOD) / (variances * self.noise**2)
        return np.asarray(variances * np.maximum(1 + _ADAPTATION * (_USUAL_RESIDUAL - removed), 0.2))


def typical_variances(relative: np.ndarray) -> np.ndarray:
    """Over a patch, in which the noisier samples count for more."""
    return np.asarray(np.sqrt(local_means(np.square(relative), NEIGHBOURHOOD)))
