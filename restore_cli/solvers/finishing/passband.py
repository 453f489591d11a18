"""Optics pass nothing above their cut-off, so whatever a result has there is noise.

Below it a soft specimen is nearly Gaussian, which a linear filter follows better than a sparse prior, which
joins beads into tubes and dims them. So the pass gives back some of what was removed at the low frequencies,
and then fades the high ones out.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from restore_cli.model.observation import ScaledObservation
from restore_cli.solvers.finishing.finishing_pass import FinishingPass

# Frequencies are over the passband's.
_GIVEN_BACK, _GIVING = 0.6, (0.3, 0.85)  # the share at the lowest frequencies, and where it falls to none
_FADING = (0.55, 1.7)
_LEAST_SIDE = 32


@dataclass(frozen=True)
class Passband(FinishingPass):
    frequency: float  # in cycles a pixel, at which the scene sinks into the noise

    key, past = "passband", "band-limited"

    @classmethod
    def of(cls, keys: Mapping[str, Any]) -> Self:
        return cls(keys[cls.key])

    @classmethod
    def objection(cls, scaled: ScaledObservation) -> str | None:
        if min(scaled.shape[2:]) < _LEAST_SIDE:
            return f"it needs an image of at least {_LEAST_SIDE} pixels a side"
        is_plain = scaled.blur.is_pointwise and scaled.noise.has_variance
        return None if is_plain else "it is for noise of a known variance, with no blur"

    @property
    def value(self) -> float:
        return self.frequency

    def apply(self, scaled: ScaledObservation, u: np.ndarray, seed: int) -> np.ndarray:
        """Plane by plane."""
        from scipy import fft

        down, across = (np.arange(side, dtype=u.dtype) / (2 * side * self.frequency) for side in u.shape[2:])
        radii, result = np.hypot(down[:, None], across), np.empty_like(u)
        giving, fading = (np.clip((end - radii) / (end - start), 0, 1) for start, end in (_GIVING, _FADING))
        for at in np.ndindex(u.shape[:2]):
            removed = scaled.data[at] - u[at]
            removed *= _GIVEN_BACK if scaled.weights is None else _GIVEN_BACK * (scaled.weights[at] > 0)
            result[at] = fft.idctn((fft.dctn(u[at]) + giving * fft.dctn(removed)) * fading)
        return np.clip(result, *scaled.box, out=result)
