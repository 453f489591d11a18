"""A scale of intensity on which photon noise or speckle has one variance, and is nearly Gaussian.

Its slope is the inverse of the noise's deviation: a square root for photons (Anscombe's transform), and a
logarithm for speckle. A mean on that scale is darker than the mean light, by a gap that is measured on the
residual and put back (Duan's smearing estimate).
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from restore_cli.effects.noise.brightness import Brightness
from restore_cli.model.gaps import fill_gaps
from restore_cli.model.observation import UNBOUNDED, Observation
from restore_cli.model.spectrum import interpolation

_MOST_SAMPLES, _KNOTS = 200_000, 12  # from which the gap is measured; intensities at which it is
_LIKE_THE_REST = 20  # samples: the gap at an intensity with fewer is mostly the overall one
_LEAST_KNEE, _FARTHEST = 1e-4, 60.0  # of the pivot's light; in nepers from it
_MOST_LOST = 0.25  # of the light


def _taps(width: float) -> np.ndarray:
    reach = math.ceil(3 * width)
    taps = np.exp(-np.square(np.arange(-reach, reach + 1) / width) / 2) if width else np.ones(1)
    return np.asarray(taps / taps.sum())


def _pooled(image: np.ndarray, width: float) -> np.ndarray:
    from scipy import ndimage

    for axis in (axis for axis in (1, 2, 3) if image.shape[axis] > 1):
        image = ndimage.correlate1d(image, _taps(width), axis)
    return image


def pooled_samples(width: float, dimensions: int) -> float:
    """How many samples a Gaussian of that `width` averages, in effect."""
    return float(np.square(_taps(width)).sum() ** -dimensions)


@dataclass(frozen=True)
class Stabiliser:
    law: Brightness
    pivot: float  # the intensity that it leaves as it is, with its noise
    pooling: float = 0.0  # the width of a Gaussian that comes first, where photons are too few
    dimensions: int = 2

    @property
    def _least(self) -> float:
        """What the light counts from: the knee of the logarithm, or what the root adds."""
        law = self.law
        if law.looks:
            return max(law.read * math.sqrt(law.looks), _LEAST_KNEE * abs(self.pivot - law.dark)) or 1.0
        return law.read**2 / law.gain + 3 / 8 * law.gain / pooled_samples(self.pooling, self.dimensions)

    def _stretch(self, values: np.ndarray | float) -> np.ndarray:
        """The inverse of the scale's slope, up to a factor."""
        light = values - self.law.dark
        return np.hypot(light, self._least) if self.law.looks else np.sqrt(np.maximum(light, 0) + self._least)

    @property
    def _at_pivot(self) -> float:
        return float(self._stretch(self.pivot))

    def forward(self, values: np.ndarray) -> np.ndarray:
        unit = self._at_pivot
        if not self.law.looks:
            below = np.minimum(values - self.law.dark, 0) / (
                2 * math.sqrt(self._least)
            )  # a straight line there
            return np.asarray(self.pivot + 2 * unit * (self._stretch(values) + below - unit))
        start = math.asinh((self.pivot - self.law.dark) / self._least)
        return np.asarray(self.pivot + unit * (np.arcsinh((values - self.law.dark) / self._least) - start))

    def inverse(self, values: np.ndarray) -> np.ndarray:
        """Of `forward`, with no regard to the gap."""
        unit, dark = self._at_pivot, self.law.dark
        if not self.law.looks:
            at_dark = math.sqrt(self._least)
            rise = unit - at_dark + (values - self.pivot) / (2 * unit)
            return np.asarray(dark + rise * (2 * at_dark + np.maximum(rise, 0)))
        start = math.asinh((self.pivot - dark) / self._least)
        return np.asarray(
            dark + self._least * np.sinh(start + np.clip((values - self.pivot) / unit, -_FARTHEST, _FARTHEST))
        )

    def applied(self, observation: Observation) -> Observation:
        """Its box is for the result, once that is back in intensities."""
        image, weights = observation.image, observation.weights
        if self.pooling:
            image = _pooled(image if weights is None else fill_gaps(image, weights > 0), self.pooling)
        return replace(observation, image=self.forward(image), box=UNBOUNDED)

    def _curvature(self, values: np.ndarray) -> np.ndarray:
        """Of the inverse, up to a factor. The gap is in proportion to it."""
        return self._stretch(values) if self.law.looks else np.ones_like(values)

    def _gaps(self, data: np.ndarray, restored: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Knots on this scale, and the gap at each, over the curvature."""
        every = restored.size // _MOST_SAMPLES + 1
        data, restored = (one.ravel()[::every].astype(np.float64) for one in (data, restored))
        level = self.forward(restored)
        tangent = restored + self._stretch(restored) / self._at_pivot * (self.forward(data) - level)
        gaps = (data - tangent) / self._curvature(restored)
        knots = np.linspace(level.min(), level.max(), _KNOTS if np.ptp(level) else 1)
        hats = interpolation(level, knots)
        return knots, (gaps @ hats + _LIKE_THE_REST * gaps.mean()) / (hats.sum(0) + _LIKE_THE_REST)

    def put_light_back(self, image: np.ndarray, is_known: np.ndarray, restored: np.ndarray) -> None:
        """Changes `restored` in place, to have the light that the pooled `image` has on its known samples."""
        knots, gaps = self._gaps(image[is_known], restored[is_known])
        for channel, data, known in zip(restored, image, is_known, strict=True):
            channel += np.interp(self.forward(channel), knots, gaps) * self._curvature(channel)
            np.maximum(channel, data.min(), out=channel)
            light = np.maximum(channel - self.law.dark, 0)
            if known.any() and (total := light.sum(dtype=np.float64, where=known)):
                lost = (data - channel).sum(dtype=np.float64, where=known)
                channel += float(np.clip(lost / total, -_MOST_LOST, _MOST_LOST)) * light
