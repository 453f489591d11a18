"""The energy to minimise:

    E(u) = prior(u) + α Σ w·misfit(A u, f)      subject to lo ≤ u ≤ hi

A problem is in the units of its `ScaledObservation`, and its energy is divided so that α is 1.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from restore_cli.model.convolution import Operator
from restore_cli.model.observation import ScaledObservation, chunks
from restore_cli.model.potentials import Potential
from restore_cli.model.priors.prior import Prior


class Energy(NamedTuple):
    regulariser: float
    data: float

    @property
    def total(self) -> float:
        return self.regulariser + self.data


@dataclass(frozen=True, eq=False)
class Problem:
    scaled: ScaledObservation
    prior: Prior
    energy_unit: float = 1.0  # the user's energy over the solver's
    threads: int = 1
    seed: int = 0

    @classmethod
    def of(
        cls, scaled: ScaledObservation, prior: Prior, alpha: float, threads: int = 1, seed: int = 0
    ) -> "Problem":
        """`prior` and `alpha` are in the user's units."""
        unit = alpha * scaled.scale**scaled.data_term.degree
        return cls(scaled, prior.on(scaled).rescaled(1 / unit, scaled.scale), unit, threads, seed)

    @property
    def potential(self) -> Potential:
        return self.prior.potential

    @property
    def iso(self) -> bool:
        return self.prior.iso

    def penalty(self, beta: float) -> float:
        """A quadratic penalty β on differences, from the user's units into the solver's."""
        return beta * self.scaled.scale**2 / self.energy_unit

    def beta(self, penalty: float) -> float:
        """The inverse of `penalty`."""
        return penalty / self.penalty(1.0)

    @cached_property
    def _blur(self) -> Operator:
        return self.scaled.operator(self.threads)

    def energy(self, u: np.ndarray) -> Energy:
        """The true energy of `u`, in the user's units."""
        cost = self.prior.cost(u, self.scaled.gradient)
        return Energy(self.energy_unit * cost, self.energy_unit * self._misfit(u))

    def _misfit(self, u: np.ndarray) -> float:
        scaled, predicted, total = self.scaled, chunks(self._blur.apply(u)), 0.0
        weights = chunks(scaled.weights) if scaled.weights is not None else [None] * len(predicted)
        for v, f, weight in zip(predicted, chunks(scaled.data), weights, strict=True):
            # A square is exact enough as it is. A divergence is a small difference of large terms.
            pair = (v, f) if scaled.data_term.is_quadratic else (v.astype(np.float64), f.astype(np.float64))
            misfit = scaled.data_term.misfit(*pair)
            total += float((misfit if weight is None else misfit * weight).sum())
        return total
