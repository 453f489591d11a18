"""What differs from the scene at rest, which is the pilot's median along the series."""

import math
from typing import NamedTuple

import numpy as np

from restore_cli.progress import checkpoint
from restore_cli.series.estimators.blocks import Noisy, blockwise
from restore_cli.series.estimators.cosines import cosines, shrunk, starts
from restore_cli.series.noise_model import SeriesNoise

_FRAMES = 4  # in a patch: over more, a moving thing has left it
_MOST_COLOURS = 4
_SURROUNDINGS = 33  # samples: what changes over a wider area is not shrunk
# A change is half restored at this energy in noise variances, plus so many times the usual one in its place.
_SURE, _UNUSUAL = 20.0, 16.0


class _Scale(NamedTuple):
    """Gaussian widths in an image."""

    extent: float  # over which one size is fitted
    grain: float  # of the change's shape, in which finer detail is mostly fitted noise
    detail: float = 0.0  # of the residual that is put back beside it, if any is


_SCALES = (_Scale(3.0, 1.0, 1.5), _Scale(1.2, 0.0))  # for cells, and for sparks and sharp edges


def _in_order(series: np.ndarray) -> np.ndarray:
    """A view whose first axis is the one along which things change: the bands', if there is one frame."""
    return series if len(series) > 1 else series.swapaxes(0, 1)


def _followed(block: Noisy) -> np.ndarray:
    assert block.pilot is not None
    samples, pilot, variances = map(_in_order, (block.samples, block.pilot, block.variances))
    count, bands = min(_FRAMES, len(samples)), samples.shape[1]
    colours = cosines(bands) if bands <= _MOST_COLOURS else np.eye(bands, dtype=np.float32)
    basis = np.kron(cosines(count), colours)
    powers = np.tile(np.diag(colours @ block.noise.between_bands(bands) @ colours.T), count)
    spreading = (np.square(basis) * powers[:, None]).astype(np.float32)

    def mixed(matrix: np.ndarray, planes: np.ndarray) -> np.ndarray:
        return np.asarray(matrix @ planes.reshape(len(matrix), -1)).reshape(-1, *samples.shape[2:])

    rest = np.median(pilot, 0)
    total, cover = np.zeros_like(samples), np.zeros((len(samples), 1, 1, 1, 1), np.float32)
    for start in starts(len(samples), count, count // 2):
        near = slice(start, start + count)
        change, guide = (mixed(basis, planes[near] - rest) for planes in (samples, pilot))
        clean = shrunk(
            change, guide, mixed(spreading, variances[near]), 4 if block.is_volume else 8, block.noise
        )
        total[near] += mixed(basis.T, clean).reshape(total[near].shape)
        cover[near] += 1
    return np.asarray(rest + total / cover).reshape(block.samples.shape)


def moving_estimate(series: Noisy) -> np.ndarray:
    """Filters the changes in patches of a few frames. What moves is sparse there, though of high rank."""
    return blockwise(series, _followed, *((24, 16) if series.is_volume else (48, 32)))


def restore_changes(
    estimate: np.ndarray, samples: np.ndarray, variances: np.ndarray, noise: SeriesNoise
) -> None:
    """Gives a change that is sure, and unusual for its place, the size that it has in the samples.

    Every filter shrinks what it keeps, by the share that noise might have in it. That lowers the error, and
    would make each flash and moving cell too faint. So their size is fitted again, by least squares.
    """
    bands = (_in_order(one).swapaxes(0, 1) for one in (estimate, samples, variances))
    for planes, noisy, spreads in zip(*bands, strict=True):
        checkpoint()
        for scale in _SCALES:
            _refit(planes, noisy, spreads, scale, noise.grain_area)


def _refit(
    planes: np.ndarray, samples: np.ndarray, variances: np.ndarray, scale: _Scale, grain: float
) -> None:
    from scipy import ndimage

    widths = np.array([0.7, 0.7, 0.7] if planes.shape[1] > 1 else [0, 1, 1])
    area = math.prod(math.sqrt(2 * math.pi) * scale.extent * width for width in widths if width) / grain

    def blurred(plane: np.ndarray, width: float) -> np.ndarray:
        return np.asarray(ndimage.gaussian_filter(plane, width * widths, truncate=3))

    changes, energies = planes - np.median(planes, 0), np.empty_like(planes)
    for change, energy, variance in zip(changes, energies, variances, strict=True):
        change[...] = blurred(change - ndimage.uniform_filter(change, _SURROUNDINGS), scale.grain)
        energy[...] = area * blurred(np.square(change) / variance, scale.extent) + 1e-6
    doubt = _SURE + _UNUSUAL * np.median(energies, 0)
    for plane, own, change, energy, variance in zip(
        planes, samples, changes, energies, variances, strict=True
    ):
        belief = 1 / (1 + np.square(doubt / energy))
        plane += belief * change * area * blurred(change * (own - plane) / variance, scale.extent) / energy
        if scale.detail:
            plane += belief * blurred(own - plane, scale.detail)
