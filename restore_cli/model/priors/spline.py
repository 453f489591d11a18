"""The spline prior: the square of a signal's curvature in its own time, ∫ u″² dt."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from restore_cli.model.gradient import Gradient
from restore_cli.model.observation import ScaledObservation
from restore_cli.model.potentials import Potential
from restore_cli.model.priors.prior import NoiseUnits, Prior


@dataclass(frozen=True)
class SplinePrior(Prior):
    times: np.ndarray | None = field(default=None, compare=False)  # of the samples, if they are irregular

    name, solvers, has_flats = "spline", ("banded",), False

    @classmethod
    def alpha(cls, potential: Potential, units: NoiseUnits, unit_size: float, weight: float) -> float:
        """`weight` is the spline's stiffness, which does not depend on the units."""
        return 2 * float(potential.value(1.0)) / weight

    def method(self, dimensions: int) -> str:
        return "as a smooth curve"

    def on(self, scaled: ScaledObservation) -> Self:
        return replace(self, times=scaled.times)

    def times_of(self, u: np.ndarray) -> np.ndarray:
        return np.arange(u.size, dtype=float) if self.times is None else self.times

    def cost(self, u: np.ndarray, gradient: Gradient) -> float:
        from restore_cli.model.splines import bends

        return self.potential.total(np.abs(bends(self.times_of(u), u.ravel().astype(float))))
