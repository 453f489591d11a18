"""Uses what planes share. In a small block they are mixes of a few images, its principal components.

Only those that rise above the noise are kept, and each is then denoised as an image. The mixes are found
in each block, so a flash or a cell has components of its own there. All is linear in the samples once the
gains are set, so few photons need no transform: each component carries its own map of variances.
"""

import math
from functools import cache, partial

import numpy as np

from restore_cli.series.estimators.blocks import Noisy, blockwise
from restore_cli.series.estimators.cosines import along, cosines, shrunk
from restore_cli.series.noise_model import covariance, root

_BINNINGS = (1, 2, 4)  # a faint, smooth component shows only among sums of neighbours
_PAST_EDGE = 1.05  # the largest eigenvalue of pure noise strays a little beyond Marchenko and Pastur's edge
_LEAST_ENERGY = 12.0  # in noise variances: a pilot's weaker components cost more to find than they bring
_SPECTRUM_WIDTH, _SPECTRUM_NOISE = 9, 1.2


class _Whitened:
    """A block as a matrix with a row for each plane, which has mean 0 and noise of variance 1."""

    def __init__(self, block: Noisy) -> None:
        self.shape, self.noise = block.samples.shape, block.noise
        variances = block.variances.reshape(*self.shape[:2], -1)
        self._scales = np.sqrt(variances.mean(2, keepdims=True))
        self._mixing = None
        if block.noise.channels:
            self._mixing = root(block.noise.between_bands(self.shape[1])).astype(np.float32)
        self.variances = (variances / self._scales**2).reshape(-1, variances.shape[2])
        self.evening = 1 / np.sqrt(self.variances.mean(0))  # makes the noise the same in every column
        self.rows, self._means = self.rows_of(block.samples)

    def rows_of(self, planes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rows = planes.reshape(*self.shape[:2], -1) / self._scales
        if self._mixing is not None:
            rows = np.linalg.inv(self._mixing) @ rows
        rows = rows.reshape(self.variances.shape)
        means = rows.mean(1, keepdims=True)
        return rows - means, means

    def denoised(self, mixes: np.ndarray, guide: np.ndarray | None, sides: tuple[int, ...]) -> np.ndarray:
        """The planes that the orthonormal columns of `mixes` make of their denoised components."""
        rows, images = np.broadcast_to(self._means, self.rows.shape), (-1, *self.shape[2:])
        if mixes.size:
            components = (mixes.T @ self.rows).reshape(images)
            guides = None if guide is None else (mixes.T @ guide).reshape(images)
            variances = (np.square(mixes.T) @ self.variances).reshape(images)
            clean = np.mean([shrunk(components, guides, variances, side, self.noise) for side in sides], 0)
            rows = rows + mixes @ clean.reshape(len(clean), -1)
        planes = rows.reshape(*self.shape[:2], -1)
        planes = planes if self._mixing is None else self._mixing @ planes
        return np.asarray(planes * self._scales).reshape(self.shape)


def _principal(rows: np.ndarray, least: float) -> np.ndarray:
    """The mixes of `rows` whose energy is above `least`, the strongest first."""
    rows = rows.astype(np.float64)
    if len(rows) <= rows.shape[1]:
        energies, mixes = np.linalg.eigh(rows @ rows.T)
        return np.asarray(mixes[:, energies > least][:, ::-1], np.float32)
    energies, images = np.linalg.eigh(rows.T @ rows)
    mixes = rows @ images[:, energies > least] / np.sqrt(energies[energies > least])
    return np.asarray(mixes[:, ::-1], np.float32)


@cache
def _bins(length: int, width: int, lags: tuple[float, ...]) -> tuple[np.ndarray, float, float]:
    """Sums of `width` neighbours, with unit norm; their noise's variance; and how many are independent."""
    sums = np.equal.outer(np.arange(math.ceil(length / width)), np.arange(length) // width)
    sums = sums / np.sqrt(sums.sum(1, keepdims=True))
    noise = sums @ covariance(lags, length) @ sums.T
    return sums.astype(np.float32), np.trace(noise) / len(noise), np.trace(noise) ** 2 / np.sum(noise**2)


def _thresholded(side: int, block: Noisy) -> np.ndarray:
    white = _Whitened(block)
    rest, found = white.rows * white.evening, []
    for width in _BINNINGS:
        axes = (_bins(n, width, lags) for n, lags in zip(white.shape[2:], block.noise.lags, strict=True))
        sums, variances, counts = zip(*axes, strict=True)
        binned = along(sums, rest.reshape(-1, *white.shape[2:])).reshape(len(rest), -1)
        edge = math.prod(variances) * binned.shape[1] * (1 + math.sqrt(len(rest) / math.prod(counts))) ** 2
        found.append(mixes := _principal(binned, _PAST_EDGE * edge))
        rest = rest - mixes @ (mixes.T @ rest)
    return white.denoised(np.linalg.qr(np.hstack(found))[0], None, (side,))


@cache
def _running_mean(length: int) -> np.ndarray:
    near = np.abs(np.subtract.outer(np.arange(length), np.arange(length))) <= _SPECTRUM_WIDTH // 2
    return np.asarray(near / near.sum(1, keepdims=True), np.float32)


def _smoothed(mixes: np.ndarray, length: int) -> np.ndarray:
    """Traces and spectra are often smooth. Each is Wiener-filtered by its own power, under unit noise."""
    spectra = cosines(length) @ mixes.reshape(length, -1)
    powers = np.maximum(_running_mean(length) @ np.square(spectra) - _SPECTRUM_NOISE, 1e-3)
    return np.asarray(cosines(length).T @ (spectra * powers / (powers + 1))).reshape(mixes.shape)


def _guided(sides: tuple[int, ...], block: Noisy) -> np.ndarray:
    assert block.pilot is not None
    white = _Whitened(block)
    guide = white.rows_of(block.pilot)[0]
    evened = guide * white.evening
    if (mixes := _principal(evened, _LEAST_ENERGY)).size:
        # The pilot's components are clean, so fitting them to the samples gives better mixes.
        images = mixes.T @ evened
        images *= white.evening / np.linalg.norm(images, axis=1, keepdims=True)
        frames, bands = white.shape[:2]
        mixes = np.linalg.qr(_smoothed(white.rows @ images.T, frames if frames > 1 else bands))[0]
    return white.denoised(mixes, guide, sides)


def first_estimate(series: Noisy, is_quick: bool) -> np.ndarray:
    """Wide blocks find faint components, and narrow ones follow what moves."""
    wide, patch = (16, 8) if series.is_volume else (32, 16)
    estimate = blockwise(series, partial(_thresholded, patch), wide, wide // 2)
    if not is_quick:
        estimate += blockwise(
            series, partial(_thresholded, patch), wide // 2, wide // 4 * (1 + series.is_volume)
        )
        estimate /= 2
    return estimate


def second_estimate(series: Noisy, is_quick: bool) -> np.ndarray:
    """Guided by the pilot of `series`."""
    side, patches = (16, (4,)) if series.is_volume else (32, (8,) if is_quick else (4, 8))
    return blockwise(series, partial(_guided, patches), side, side // 2)
