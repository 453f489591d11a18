"""Moffat's profile, stretched to an ellipse:

    (1 + (2^η − 1)·q)^(−1/η),    q = |exp(−L)·(offset from the centre)|²

It is ½ where q is 1. η is 1/β: near 0 for a Gaussian, and about ⅓ for the wings that the air gives a star.
A `shape` (s, e₁, e₂) stands for L = [[s + e₁, e₂], [e₂, s − e₁]], so any three numbers make an ellipse.
"""

import math
from collections.abc import Callable

import numpy as np

# The columns of a table of sources, which has a row for each.
HEIGHT, CENTRE, SHAPE, SIZE, WINGS, COLUMNS = 0, slice(1, 3), slice(3, 6), 3, 6, 7
USUAL_WINGS = 0.3
_LOBES = 3  # of the Lanczos kernel


def _matrices(shapes: np.ndarray, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """`function` of each L."""
    size, first, second = np.moveaxis(shapes, -1, 0)
    stretch = np.maximum(np.hypot(first, second), 1e-6)
    long, short = function(size + stretch), function(size - stretch)
    mean, slope = (long + short) / 2, (long - short) / (2 * stretch)
    rows = [[mean + slope * first, slope * second], [slope * second, mean - slope * first]]
    return np.moveaxis(np.array(rows), (0, 1), (-2, -1))


def whitening(shapes: np.ndarray) -> np.ndarray:
    return _matrices(shapes, lambda values: np.exp(-values))


def ellipses_of(shapes: np.ndarray) -> np.ndarray:
    """Matrices with the squared half-axes for eigenvalues. Under a convolution they add, as variances do."""
    return _matrices(shapes, lambda values: np.exp(2 * values))


def shapes_of(ellipses: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(ellipses)
    logs = (vectors * np.log(values)[..., None, :] / 2) @ vectors.swapaxes(-1, -2)
    down, across = logs[..., 0, 0], logs[..., 1, 1]
    return np.stack([(down + across) / 2, (down - across) / 2, logs[..., 0, 1]], -1)


def widths_of(shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least and the greatest full width at half maximum."""
    stretch = np.hypot(shapes[..., 1], shapes[..., 2])
    return 2 * np.exp(shapes[..., 0] - stretch), 2 * np.exp(shapes[..., 0] + stretch)


def core_reach(shapes: np.ndarray) -> int:
    """The pixels about a centre that tell a star's shape."""
    least, most = widths_of(shapes)
    return math.ceil(np.max(1.1 * least + 0.7 * most))


def full_reach(shapes: np.ndarray) -> int:
    """Those that hold all but a trace of its light."""
    least, most = widths_of(shapes)
    return math.ceil(np.max(4.2 * least + most))


def fractions(sources: np.ndarray) -> np.ndarray:
    """How far each centre lies from that of its pixel."""
    return sources[:, CENTRE] - np.rint(sources[:, CENTRE])


def whitened(sources: np.ndarray, reach: int) -> tuple[np.ndarray, np.ndarray]:
    """The two coordinates in half-widths, on a stamp about each source's pixel."""
    offsets = (np.arange(-reach, reach + 1) - fractions(sources)[..., None]).astype(np.float32)
    down, across = offsets[:, 0, :, None], offsets[:, 1, None, :]
    matrix = whitening(sources[:, SHAPE]).astype(np.float32)[..., None, None]
    return matrix[:, 0, 0] * down + matrix[:, 0, 1] * across, matrix[:, 1, 0] * down + matrix[
        :, 1, 1
    ] * across


def moffat(squares: np.ndarray, wings: np.ndarray) -> np.ndarray:
    return np.exp(np.log1p((2**wings - 1) * squares) / -wings)


def profiles(sources: np.ndarray, reach: int) -> np.ndarray:
    """Stamps of height 1. Each is lowered to end at 0, so what it leaves of a star is a mound, not a ring."""
    first, second = whitened(sources, reach)
    wings = sources[:, WINGS, None, None].astype(np.float32)
    rim = (2 * reach / widths_of(sources[:, SHAPE])[1]).astype(np.float32)[:, None, None]
    return np.maximum(moffat(first * first + second * second, wings) - moffat(rim * rim, wings), 0)


def shifted(stamps: np.ndarray, by: np.ndarray) -> np.ndarray:
    """Each moved down and across by its own fraction of a pixel."""
    side = stamps.shape[-1]
    taps = np.arange(1 - side, side) - by[..., None]
    taps = np.sinc(taps) * np.sinc(taps / _LOBES) * (np.abs(taps) < _LOBES)
    taps = (taps / taps.sum(-1, keepdims=True)).astype(np.float32)
    matrices = np.ascontiguousarray(taps[..., np.arange(side)[:, None] - np.arange(side) + side - 1])
    return matrices[:, 0] @ stamps @ matrices[:, 1].swapaxes(1, 2)
