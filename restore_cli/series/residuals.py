"""What is left of small blocks of a series, once all that their planes share is taken out.

A scene's texture is in every plane and noise is new in each, so this does not take one for the other.
Components are taken out until the largest eigenvalue left is within Marchenko and Pastur's edge for noise.
"""

import math
from typing import NamedTuple

import numpy as np

from restore_cli.series.noise_model import SeriesNoise, rough_brightness

SIDE = 16
_MOST_PLANES = 32  # in a block: far fewer than its samples
_PAST_EDGE = 1.1
_ROUNDING = 1e-11  # of the largest eigenvalue: below it they are not the noise's
_LEAST_FRAMES = 8  # with these, frames are compared even if there are more bands
_MOST_COLOURS = 4


def is_along_frames(shape: tuple[int, ...]) -> bool:
    frames, bands = shape[:2]
    return frames > 1 and (bands <= _MOST_COLOURS or frames >= min(bands, _LEAST_FRAMES))


def _spread(length: int, side: int) -> np.ndarray:
    """Indices (window, sample) of the fewest windows that cover `length`."""
    side = min(side, length)
    firsts = np.linspace(0, length - side, math.ceil(length / side)).round().astype(int)
    return np.add.outer(firsts, np.arange(side))


def blocks_of(series: np.ndarray, side: int = SIDE) -> np.ndarray:
    """As (line, block, plane, Y, X). A line is a band through the frames, or a frame through the bands."""
    lines = series.swapaxes(0, 1) if is_along_frames(series.shape) else series
    count = math.ceil(lines.shape[1] / math.ceil(lines.shape[1] / _MOST_PLANES))
    planes, rows, columns = _spread(lines.shape[1], count), *(_spread(n, side) for n in series.shape[3:])
    cut = lines[:, planes][..., rows, :][..., columns].transpose(0, 1, 3, 4, 6, 2, 5, 7)
    return cut.reshape(len(cut), -1, *cut.shape[-3:])


class Residuals(NamedTuple):
    """For blocks (..., plane, Y, X), over the deviations that were expected."""

    values: np.ndarray
    freedom: np.ndarray  # the share of a plane's noise that is still in them
    ranks: np.ndarray  # how many components each block lost

    @property
    def ratios(self) -> np.ndarray:
        """Each block's variance, over the expected one."""
        return np.asarray(np.square(self.values).mean((-3, -2, -1)) / self.freedom.mean((-3, -2, -1)))


def residuals_of(blocks: np.ndarray, variances: np.ndarray, noise: SeriesNoise) -> Residuals:
    planes, samples = blocks.shape[-3], math.prod(blocks.shape[-2:])
    rows, expected = (one.reshape(*blocks.shape[:-2], samples) for one in (blocks, variances))
    # Only factors on whole rows and columns keep the rank low.
    scales = expected.mean(-1, keepdims=True)
    scales = np.sqrt(scales * (expected / scales).mean(-2, keepdims=True))
    rows = (rows - rows.mean(-1, keepdims=True, dtype=np.float64)) / scales
    energies, mixes = np.linalg.eigh(rows @ rows.swapaxes(-1, -2))
    energies = np.maximum(energies, _ROUNDING * energies[..., -1:])
    left = np.arange(1, planes + 1)
    independent = samples / math.prod(1 + 2 * sum(lag**2 for lag in lags) for lags in noise.lags)
    edges = _PAST_EDGE * np.cumsum(energies, -1) / left * (1 + np.sqrt(left / independent)) ** 2
    kept = np.max(left * (energies <= edges), -1, initial=1)
    mixes = mixes * (left <= kept[..., None])[..., None, :]
    values = mixes @ (mixes.swapaxes(-1, -2) @ rows) * scales / np.sqrt(expected)
    freedom = np.square(mixes).sum(-1) * (1 - (planes - kept[..., None] + 1) / samples)
    return Residuals(values.reshape(blocks.shape), freedom[..., None, None], planes - kept)


def is_low_rank(ranks: np.ndarray, planes: int) -> np.ndarray:
    """Whether most of a block's eigenvalues are as alike as those of noise."""
    return np.asarray(ranks <= max(planes / 3, 1))


def local_factors(series: np.ndarray, noise: SeriesNoise) -> np.ndarray:
    """The variance at each place (Z, Y, X), over that which `noise` expects there."""
    from scipy import ndimage

    rows, columns = (_spread(length, SIDE) for length in series.shape[3:])
    factors = np.ones((series.shape[2], len(rows), len(columns)))
    for depth, row in np.ndindex(factors.shape[:2]):
        strip = series[:, :, depth : depth + 1, rows[row]]
        blocks = blocks_of(strip) / noise.level
        left = residuals_of(blocks, blocks_of(noise.variances(rough_brightness(strip))), noise)
        ratios = np.where(is_low_rank(left.ranks, blocks.shape[2]), left.ratios, np.minimum(left.ratios, 1))
        factors[depth, row] = np.median(ratios.reshape(-1, len(columns)), 0)
    # A block that is partly blank has too little noise, and must not lower that of the rest of it.
    factors = np.maximum(factors, ndimage.median_filter(factors, (1, 3, 3), mode="nearest")).clip(1e-2)
    zoom = np.divide(series.shape[2:], factors.shape)
    return np.asarray(ndimage.zoom(factors, zoom, np.float32, order=1, mode="nearest", grid_mode=True))
