"""How well a PSF explains an image's power spectrum.

A scene's spectrum S is smooth, so the image's should be |H|²·S plus the noise: it should fall as the
PSF's transfer function H does, and dip where H does. The fit maximises Whittle's likelihood.
"""

import itertools
import math
from functools import reduce
from typing import NamedTuple

import numpy as np

from restore_cli.model.bases import wrapped

_SIDES = {1: 512, 2: 96, 3: 32}  # of a window: larger ones show H's dips better, and average less
_LOWEST_CYCLES = 3.5  # a window; slower waves are mixed up with the mean
_MOST_BINS = 6000
_STOP_BAND = 0.2  # of the frequencies, that must hold only noise for its level to be read from them
_RINGS = 20
_ITERATIONS = 12
_AXES = (-3, -2, -1)


class Fit(NamedTuple):
    cost: float  # the negative log-likelihood
    lit: int  # how many frequencies show the scene above the noise
    noise: float  # the deviation of the white noise, where H has a stop band that shows it; otherwise 0
    leak: float  # the error in H that would explain the image's power in H's dips, over H's usual size
    stray: float  # the white noise that would do the same harm as that error


def _taper(shape: tuple[int, ...]) -> np.ndarray:
    taper = reduce(np.multiply.outer, [np.sin(np.pi * (np.arange(n) + 0.5) / n) ** 2 for n in shape])
    return taper / math.sqrt(np.square(taper).sum())


class Periodogram:
    """The mean periodogram of overlapping windows of an image (channel, Z, Y, X)."""

    def __init__(self, image: np.ndarray) -> None:
        grid, self._unit = image.shape[1:], float(image.std()) or 1.0
        side = _SIDES[max(1, sum(length > 1 for length in grid))]
        self.shape = shape = tuple(min(side, length) for length in grid)
        self._taper = taper = _taper(shape)
        self._starts = [
            np.linspace(0, length - size, math.ceil(2.5 * (length - size) / size) + 1).astype(int)
            for length, size in zip(grid, shape, strict=True)
        ]
        windows = self._windows(image)
        windows = (windows - windows.mean(_AXES, keepdims=True)) * (taper / self._unit)
        power = np.square(np.abs(np.fft.rfftn(windows, axes=_AXES))).mean(0)
        self._overlap = self._inverse(np.square(np.abs(np.fft.rfftn(taper))))
        lines = [*map(np.fft.fftfreq, shape[:2]), np.fft.rfftfreq(shape[2])]
        frequencies = np.reshape(np.meshgrid(*lines, indexing="ij"), (3, -1))
        usable = np.flatnonzero(np.square(frequencies.T * shape).sum(1) > _LOWEST_CYCLES**2)
        self._bins = np.random.default_rng(0).permutation(usable)[:_MOST_BINS]
        self.power = power.ravel()[self._bins]
        self.power += 1e-14
        sines = np.sin(np.pi * frequencies[:, self._bins])  # a sampled edge's spectrum follows these
        radius = np.sqrt(np.square(sines).sum(0))
        self._rings = (radius * _RINGS).astype(int)
        self._slope, (z, y, x) = np.log(radius), sines / radius
        self._directions = [z * z, y * y, x * y, (x * y) ** 2, x * y * (x * x - y * y)]

    def _windows(self, image: np.ndarray) -> np.ndarray:
        depth, height, width = self.shape
        corners = itertools.product(*self._starts)
        return np.concatenate([image[:, z : z + depth, y : y + height, x : x + width] for z, y, x in corners])

    def mean_of(self, variances: np.ndarray) -> float:
        """The floor that noise with these `variances` makes: the windows' middles count most."""
        return float((self._windows(variances) * np.square(self._taper)).sum(_AXES).mean())

    def _inverse(self, half: np.ndarray) -> np.ndarray:
        return np.fft.irfftn(half, self.shape, _AXES)

    def _transfer(self, psf: np.ndarray) -> np.ndarray:
        """|H|², smeared as the window smears the image's spectrum."""
        correlation = self._inverse(np.square(np.abs(np.fft.rfftn(wrapped(psf, self.shape)))))
        return np.maximum(np.fft.rfftn(correlation * self._overlap).real.ravel()[self._bins], 0)

    def fit(self, psf: np.ndarray, curved: bool, leaky: bool = False) -> Fit:
        """With a power law for S, the fit tests the PSF's width. A `curved` S can make up for any width,
        so that only the dips tell: a `leaky` fit shows how much power the image has where H passes none."""
        passed, power, slope = self._transfer(psf), self.power, self._slope
        terms = [np.ones_like(slope), slope, *self._directions]
        if curved:
            terms += [slope**2, slope**3, *(slope * direction for direction in self._directions)]
        design = np.stack(terms, 1)
        # An error in H is about as large as H is at that radius, and vanishes with the frequency.
        ring = (np.bincount(self._rings, passed) / np.maximum(np.bincount(self._rings), 1))[self._rings]
        leak = ring * np.square(1 - np.sqrt(np.minimum(ring, 1))) * leaky
        floor = float(np.median(power[passed <= np.quantile(passed, 0.2)]))
        trust = np.maximum(1 - 3 * floor / power, 1e-3)
        start = np.linalg.lstsq(design * trust[:, None], trust * np.log(power / (passed + 1e-4)))[0]
        logs = np.array([*start, -4.0, math.log(floor)])
        for _ in range(_ITERATIONS):  # Fisher's scoring
            scene = np.exp(np.minimum(design @ logs[:-2], 50))
            signal, stray, noise = scene * passed, scene * leak * math.exp(logs[-2]), math.exp(logs[-1])
            model = signal + stray + noise
            slopes = np.column_stack(
                [design * ((signal + stray) / model)[:, None], stray / model, noise / model]
            )
            step = np.linalg.solve(
                slopes.T @ slopes + 1e-2 * np.eye(len(logs)), slopes.T @ (power / model - 1)
            )
            step[-2:] = np.clip(step[-2:], -1, 1)
            logs += step / max(1.0, float(np.abs(step[:-2]).max()))
        amplification = scene * signal / model**2  # the square of Wiener's filter
        harm = float(amplification @ stray / amplification.sum())
        cost, lit = float((np.log(model) + power / model).sum()), int(np.sum(signal > noise))
        floor = math.sqrt(noise) * self._unit if np.mean(signal + stray < 0.1 * noise) > _STOP_BAND else 0.0
        return Fit(cost, lit, floor, math.exp(logs[-2] / 2), self._unit * math.sqrt(harm))
