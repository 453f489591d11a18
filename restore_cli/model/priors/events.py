"""The events prior: the potential of each sample's height over a level ground, which none lies below.

    Σ ρ(u − ground),      u ≥ ground

It suits brief events under a known response, such as a neuron's spikes under a dye's decay.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from restore_cli.model.gradient import Gradient
from restore_cli.model.observation import ScaledObservation
from restore_cli.model.priors.prior import NoiseUnits, Prior

_RUN = 16  # samples whose mean shows the ground through the noise
_QUIET, _BELOW = (
    0.15,
    0.8,
)  # the quantile of those means that is ground, and by how many deviations it lies lower
_STRENGTH = 2.0  # the usual weight, over the noise that reaches a sample through the blur
_STEPS = 12  # of the search for a proximal step


@dataclass(frozen=True)
class EventPrior(Prior):
    ground: float = 0.0  # in the solver's units

    name, has_flats = "events", False

    @classmethod
    def usual_strength(cls, units: NoiseUnits) -> float:
        return _STRENGTH * units.noise.level * units.sharpness

    def method(self, dimensions: int) -> str:
        return "as sparse events"

    def on(self, scaled: ScaledObservation) -> Self:
        flat = scaled.data[scaled.frame].ravel()
        run = min(_RUN, len(flat))
        means = flat[: len(flat) // run * run].reshape(-1, run).mean(1)
        deviation = float(np.median(np.abs(np.diff(flat, append=flat[-1])))) / 0.954 / run**0.5
        return replace(self, ground=float(np.quantile(means, _QUIET)) + _BELOW * deviation)

    def cost(self, u: np.ndarray, gradient: Gradient) -> float:
        return self.potential.total(np.abs(u - u.dtype.type(self.ground)))

    def step(self, v: np.ndarray, size: float) -> np.ndarray:
        """The slope is followed down from `v` to its nearest fixed point, which must then beat the ground."""
        heights = kept = np.maximum(v - self.ground, 0)
        for _ in range(1 if self.potential.name == "tv" else _STEPS):
            kept = np.maximum(heights - size * self.potential.slope(kept + 1e-12), 0)
        is_worth = 2 * size * self.potential.value(kept) + np.square(heights - kept) <= np.square(heights)
        return np.asarray(self.ground + kept * is_worth, v.dtype)
