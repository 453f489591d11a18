"""Shrinks the cosine coefficients of every patch of a few small images, and averages the patches.

With no guide a coefficient is kept if it stands out from the noise. With a guide g it is multiplied by
g² / (g² + variance), as in Wiener's filter. All patches along an axis are the rows of one matrix.
"""

from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

import numpy as np

from restore_cli.series.noise_model import SeriesNoise, covariance

_THRESHOLD = 2.7  # deviations

Sides = tuple[int, ...]  # along Z, Y and X


def starts(length: int, side: int, step: int) -> list[int]:
    """Of windows that cover `length`. The last one ends with it."""
    return [*range(0, length - side, max(step, 1)), max(length - side, 0)]


@cache
def cosines(length: int) -> np.ndarray:
    """The orthonormal DCT, a frequency to a row."""
    rows = np.cos(np.pi / length * np.outer(np.arange(length), np.arange(length) + 0.5))
    return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True), np.float32)


def along(matrices: Iterable[np.ndarray], images: np.ndarray) -> np.ndarray:
    """Applies one matrix along each of Z, Y and X of `images`. That of an axis of one sample is 1."""
    deep, down, across = matrices
    if deep.size > 1:
        images = (deep @ images.reshape(*images.shape[:2], -1)).reshape(len(images), -1, *images.shape[2:])
    images = down @ images
    return np.asarray(images.reshape(-1, images.shape[-1]) @ across.T).reshape(*images.shape[:-1], -1)


class _Axis(NamedTuple):
    analysis: np.ndarray
    synthesis: np.ndarray  # tapered, so that a patch counts most at its centre
    means: np.ndarray  # of each patch
    tapers: np.ndarray
    powers: np.ndarray  # the noise's, at each frequency


@cache
def _axis(length: int, side: int, step: int, lags: tuple[float, ...]) -> _Axis:
    side = min(side, length)
    placed = np.stack([np.eye(side, length, start) for start in starts(length, side, step)])
    taper, basis = np.sin(np.pi * (np.arange(side) + 1.5) / (side + 2)), cosines(side)
    parts = (
        (basis @ placed).reshape(-1, length),
        (basis * taper @ placed).reshape(-1, length).T,
        placed.mean(1),
        (taper @ placed).T,
        np.diag(basis @ covariance(lags, side) @ basis.T),
    )
    return _Axis(*(np.ascontiguousarray(part, np.float32) for part in parts))


def shrunk(
    images: np.ndarray, guides: np.ndarray | None, variances: np.ndarray, side: int, noise: SeriesNoise
) -> np.ndarray:
    """All three arrays are (image, Z, Y, X). `side` is a patch's."""
    step = side // (4 if images.shape[1] == 1 else 2)
    axes = [
        _axis(length, side, step, lags) for length, lags in zip(images.shape[1:], noise.lags, strict=True)
    ]
    analysis, synthesis, means, tapers, powers = zip(*axes, strict=True)
    coefficients = along(analysis, images)
    # Whole rows are kept together, since NumPy is slow along short axes.
    rows = (len(images), len(means[0]), len(powers[0]), len(means[1]), len(powers[1]), -1)
    floors = (along(means, variances)[..., None] * powers[2]).reshape(*rows[:2], 1, rows[3], 1, -1)
    if any(noise.lags):
        floors = floors * np.outer(*powers[:2])[:, None, :, None]
    if guides is None:
        gains = (np.square(coefficients).reshape(rows) > _THRESHOLD**2 * floors).astype(np.float32)
    else:
        gains = np.square(along(analysis, guides)).reshape(rows)
        gains /= gains + floors
    # A patch that lets less noise through counts for more.
    passed = np.einsum("izaybx,izaybx->izyx", gains, gains)
    weights = 1 / (1 + passed.reshape(*passed.shape[:3], -1, len(powers[2])) @ np.ones_like(powers[2]))
    gains *= np.repeat(weights, len(powers[2]), -1)[:, :, None, :, None]
    coefficients *= gains.reshape(coefficients.shape)
    return np.asarray(along(synthesis, coefficients) / along(tapers, weights))
