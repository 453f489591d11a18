"""How the noise's variance depends on brightness, and the weight that this gives each sample."""

import math
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from restore_cli.effects.noise.level import Band
from restore_cli.model.gaps import fill_gaps
from restore_cli.model.observation import Observation
from restore_cli.model.strips import by_rows

Curve = tuple[float, ...]  # intensity, deviation, intensity, deviation, ...
_CLEAR_CURVE = 2.5  # between bands' variances. Texture alone makes those of white noise differ by up to 2
# Of a dark sample over a typical one: more follow the model further, and trust the pilot more.
_MOST_WEIGHT = 30


@dataclass(frozen=True)
class Brightness:
    """read² + gain·light + light²/looks, for the light above `dark`; or else a `curve` of deviations."""

    gain: float = 0.0
    dark: float = 0.0
    read: float = 0.0
    curve: Curve = ()
    looks: float = 0.0  # of speckle, if there is any

    @property
    def is_law(self) -> bool:
        """Whether `variance` is the noise's own, and not a factor on it."""
        return bool(self.gain or self.looks)

    @property
    def varies(self) -> bool:
        return self.is_law or bool(self.curve)

    def variance(self, image: np.ndarray) -> np.ndarray:
        if self.curve:
            return np.asarray(np.interp(image, self.curve[::2], np.square(self.curve[1::2])))
        light = np.maximum(image - np.float64(self.dark), 0)
        return np.asarray(
            (self.gain + light / self.looks if self.looks else self.gain) * light + self.read**2
        )


def curve_through(bands: list[Band], level: float, must_be_clear: bool) -> Curve:
    """Deviations over `level`; empty if they hardly vary."""
    variances = [band.variance for band in bands]
    if len(bands) < (4 if must_be_clear else 2) or max(variances) <= (
        _CLEAR_CURVE if must_be_clear else 1.5
    ) * min(variances):
        return ()
    points = {float(f"{band.mean:.6g}"): round(math.sqrt(band.variance) / level, 3) or 1e-3 for band in bands}
    return tuple(number for point in sorted(points.items()) for number in point) if len(points) > 1 else ()


def surroundings(image: np.ndarray, rounds: int = 2) -> np.ndarray:
    """The mean around each sample, without it: a weight that followed its own noise would bias it."""
    smooth, own = image.copy(), 1.0
    for axis in (axis for axis in (1, 2, 3) if image.shape[axis] > 2):
        lines = smooth.swapaxes(axis, 0)
        for _ in range(rounds):
            padded = np.concatenate([lines[1:2], lines, lines[-2:-1]])
            lines += padded[:-2]
            lines += padded[2:]
            lines /= 3
        own *= reduce(np.convolve, [np.full(3, 1 / 3)] * rounds)[rounds]
    return smooth if own == 1 else (smooth - image.dtype.type(own) * image) / image.dtype.type(1 - own)


def variance_map(observation: Observation, brightness: Brightness, is_shared: bool) -> np.ndarray:
    """If the noise `is_shared` by the channels, it follows their mean."""
    image, weights = observation.image, observation.weights
    image = image if weights is None else fill_gaps(image, weights > 0)
    image = image.mean(0, keepdims=True) if is_shared else image
    around = surroundings(image, {1: 8, 2: 2, 3: 1}[observation.dimensions])
    return by_rows(brightness.variance, np.empty(around.shape), around, threads=observation.threads)


def weighted(observation: Observation, relative_variance: np.ndarray) -> Observation:
    weights = np.empty(observation.image.shape, observation.real)
    variances = np.broadcast_to(
        relative_variance, np.broadcast_shapes(np.shape(relative_variance), weights.shape[1:])
    )
    by_rows(
        lambda part: 1 / np.maximum(part, 1 / _MOST_WEIGHT), weights, variances, threads=observation.threads
    )
    if observation.weights is not None:
        weights *= observation.weights
    return replace(observation, weights=weights)
