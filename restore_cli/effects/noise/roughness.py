"""How rough each part of an image is, on a regular grid of blocks that keep their places."""

import math
from typing import NamedTuple

import numpy as np

from restore_cli.effects.noise.level import clipped_ends
from restore_cli.model.bases import dct_matrix
from restore_cli.model.observation import Observation
from restore_cli.model.spectrum import WHITE, Spectrum, along_axes, mixed

_PLANAR, _CUBIC = (1, 6, 6), (4, 4, 4)
_FEWEST_ACROSS = 5  # blocks along each axis
_SHADING = 23  # a cube's lowest frequencies, which hardly any part of a specimen leaves empty
_FAINT = 0.1  # of the noise's mean power: a frequency with less shows the rounding and the scene instead


class Roughness(NamedTuple):
    """Arrays are (channel, Z, Y, X), with an entry for each block."""

    centres: list[np.ndarray]  # along Z, Y and X
    means: np.ndarray
    variances: np.ndarray
    skews: np.ndarray
    clipped: np.ndarray  # the share of samples at an end where they pile up; 1 if any is missing
    # The power at the lower and the higher frequencies, over that of noise of variance 1. These three
    # are of the spectrum's components, if one was given.
    coarse: np.ndarray
    fine: np.ndarray
    peaks: np.ndarray  # the kurtosis of the coefficients
    freedom: int  # the number of frequencies in `fine`


def _blocks(image: np.ndarray, indices: list[np.ndarray]) -> np.ndarray:
    """(channel, *grid, *block), for `indices` (block, sample) along each axis."""
    # The axis that loses most goes first, which keeps the copies small.
    for axis, along in sorted(enumerate(indices, 1), key=lambda one: one[1].size / image.shape[one[0]]):
        image = image.take(along.ravel(), axis)
    split = image.reshape(len(image), *(count for along in indices for count in along.shape))
    return split.transpose(0, 1, 3, 5, 2, 4, 6)


def _starts(grid: tuple[int, ...], shape: tuple[int, ...], most: int) -> list[np.ndarray]:
    counts = np.array(grid) // shape
    while (excess := counts.prod() / most) > 1:
        counts[counts.argmax()] /= min(excess, 1.1)
    return [
        np.linspace(0, length - side, count).astype(int)
        for length, side, count in zip(grid, shape, counts, strict=True)
    ]


def roughness(observation: Observation, most: int, spectrum: Spectrum | None = None) -> Roughness | None:
    """Of up to `most` blocks. None for a signal, or an image that is too small."""
    image, grid = observation.image, observation.image.shape[1:]
    shape = _CUBIC if grid[0] >= _FEWEST_ACROSS * _CUBIC[0] else _PLANAR
    if min(grid[1:]) < _FEWEST_ACROSS * shape[1]:
        return None
    starts = _starts(grid, shape, most)
    indices = [along[:, None] + np.arange(side) for along, side in zip(starts, shape, strict=True)]
    samples = _blocks(image, indices).reshape(len(image), *map(len, starts), -1)
    low, high = clipped_ends(samples)
    clipped = ((samples == low) | (samples == high)).mean(-1)
    if observation.weights is not None:
        clipped[~_blocks(observation.weights, indices).all((4, 5, 6))] = 1
    means = samples.mean(-1, np.float64)
    # In float32, which is twice as fast, and so in a unit that keeps cubes in its range.
    unit = float(samples.max()) - float(samples.min()) or 1.0
    centred = ((samples - means[..., None]) / unit).astype(np.float32)
    squares = np.square(centred)
    variances = squares.mean(-1, np.float64)
    skews = (squares * centred).mean(-1, np.float64) / (variances**1.5 + 1e-300)

    parts = mixed(spectrum.components(len(image)), centred) if spectrum else centred
    bases = [dct_matrix(side).astype(np.float32) for side in shape]
    power = np.square(along_axes(bases, parts.reshape(*means.shape, *shape))).reshape(samples.shape)
    expected = (spectrum or WHITE).block_variances(shape, len(image)).reshape(len(image), -1)
    order = np.argsort(np.square(np.indices(shape)).sum(0).ravel(), kind="stable")
    order = order[_SHADING if shape == _CUBIC else 1 :]
    (coarse, fine, peaks), freedom = np.empty((3, *means.shape)), math.inf
    for channel, own in enumerate(expected):
        usable = order[own[order] >= min(_FAINT * own.mean(), np.sort(own[order])[-8])]
        relative, half = power[channel][..., usable] / own[usable], len(usable) // 2
        coarse[channel], fine[channel] = (unit**2 * one.mean(-1) for one in np.split(relative, [-half], -1))
        peaks[channel] = np.square(relative).mean(-1) / (np.square(relative.mean(-1)) + 1e-300)
        freedom = min(freedom, half)
    centres = [along.mean(1) for along in indices]
    return Roughness(centres, means, variances * unit**2, skews, clipped, coarse, fine, peaks, int(freedom))
