"""The noise of a series, which is an array (frame, band, Z, Y, X). It is independent from frame to frame."""

import math
from dataclasses import dataclass, fields, replace

import numpy as np

_LEAST_POWER = 0.02  # of the mean: a correlation that is cut off after a few lags can imply a negative one
_NEIGHBOURHOOD = 5


def covariance(lags: tuple[float, ...], length: int) -> np.ndarray:
    """Of `length` neighbours with unit variance, whose correlation at distances from 1 is `lags`."""
    distances = np.abs(np.subtract.outer(np.arange(length), np.arange(length)))
    powers, modes = np.linalg.eigh(np.array([1, *lags, *[0.0] * length])[distances])
    return np.asarray(modes * np.maximum(powers, _LEAST_POWER) @ modes.T)


def root(matrix: np.ndarray) -> np.ndarray:
    powers, modes = np.linalg.eigh(matrix)
    return np.asarray(modes * np.sqrt(powers) @ modes.T)


def rough_brightness(series: np.ndarray) -> np.ndarray:
    """A plain mean, given which a count's variance is known with no bias, however few the photons."""
    from scipy import ndimage

    return np.asarray(ndimage.uniform_filter(series, (1, 1, 1, _NEIGHBOURHOOD, _NEIGHBOURHOOD)))


@dataclass(frozen=True)
class SeriesNoise:
    level: float  # a typical deviation, in intensities
    planes: tuple[float, ...] = ()  # factors on it, for each band or for each band of each frame
    curve: tuple[float, ...] = ()  # rising intensities, each followed by a factor on it
    down: tuple[float, ...] = ()  # the correlation with the next samples along Y
    across: tuple[float, ...] = ()  # and along X
    channels: float = 0.0  # the correlation between any two bands
    uneven: float = 0.0  # 1 if it varies over the frame, so that it is measured again in each place
    shaky: float = 0.0  # 1 if the scene shifts from frame to frame, so that the frames are aligned first

    @classmethod
    def read(cls, text: str) -> "SeriesNoise":
        """From what the key `series_noise` has checked."""
        words = (word.split("=") for word in text.split())
        lists = {name: tuple(map(float, numbers.split(","))) for name, numbers in words}
        level, channels, uneven, shaky = (
            lists.pop(name, (0.0,))[0] for name in ("level", "channels", "uneven", "shaky")
        )
        return cls(level, channels=channels, uneven=uneven, shaky=shaky, **lists)

    def spelled(self) -> str:
        stated = ((entry.name, getattr(self, entry.name)) for entry in fields(self))
        return " ".join(
            f"{name}={','.join(map(repr, np.ravel(value).tolist()))}" for name, value in stated if value
        )

    def times(self, factor: float) -> "SeriesNoise":
        return replace(self, level=float(f"{self.level * factor:.4g}"))

    @property
    def lags(self) -> tuple[tuple[float, ...], ...]:
        """Along Z, Y and X."""
        return (), self.down, self.across

    @property
    def grain_area(self) -> float:
        """How much more a wide mean varies than it would under white noise."""
        return math.prod(max(1 + 2 * sum(lags), 1.0) for lags in self.lags)

    def between_bands(self, count: int) -> np.ndarray:
        return np.asarray(self.channels + (1 - self.channels) * np.eye(count))

    def variances(self, brightness: np.ndarray) -> np.ndarray:
        """Of each sample of a series, over the square of `level`."""
        variances = np.ones(brightness.shape, np.float32)
        if self.curve:
            knots, squares = np.array(self.curve[::2]), np.square(self.curve[1::2])
            # Shot noise goes on growing beyond the brightness at which it was seen.
            middle, reach = (len(knots) - 1) // 2, 1e3 * (knots[-1] - knots[0])
            slope = max(squares[-1] - squares[middle], 0) / (knots[-1] - knots[middle] or 1.0)
            knots, squares = (
                np.append(knots, knots[-1] + reach),
                np.append(squares, squares[-1] + slope * reach),
            )
            for frame, own in zip(brightness, variances, strict=True):
                own[...] = np.interp(frame, knots, squares)
        if self.planes:
            variances *= np.square(self.planes, dtype=np.float32).reshape(-1, brightness.shape[1], 1, 1, 1)
        return variances

    def coloured(self, white: np.ndarray) -> np.ndarray:
        """A series of independent samples, given this noise's correlations."""
        frames, bands, _, height, width = white.shape
        noise = root(covariance(self.down, height)) @ white @ root(covariance(self.across, width))
        return np.asarray(root(self.between_bands(bands)) @ noise.reshape(frames, bands, -1)).reshape(
            white.shape
        )

    def describe(self) -> str:
        words = {
            "differing between planes": self.planes,
            "varying with brightness": self.curve,
            "varying over the frame": self.uneven,
            "correlated between neighbours": self.down or self.across,
            "correlated between channels": self.channels,
            "in frames that were aligned": self.shaky,
        }
        return ", ".join([f"noise {self.level:.4g}", *(phrase for phrase, found in words.items() if found)])
