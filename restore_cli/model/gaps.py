"""The surroundings of missing samples, and a smooth first guess for them."""

from collections.abc import Sequence

import numpy as np


def grown(region: np.ndarray, reach: Sequence[int]) -> np.ndarray:
    """With all that is within `reach` of it along Z, Y and X."""
    region = region.copy()
    for axis in (1, 2, 3):
        lines, done = np.moveaxis(region, axis, 0), 0
        while done < reach[axis - 1]:
            step, before = min(done + 1, reach[axis - 1] - done), lines.copy()
            lines[step:] |= before[:-step]
            lines[:-step] |= before[step:]
            done += step
    return region


def _halved(image: np.ndarray) -> np.ndarray:
    for axis in (1, 2, 3):
        image = np.add.reduceat(image, np.arange(0, image.shape[axis], 2), axis=axis)
    return image


def _local_means(sums: np.ndarray, counts: np.ndarray) -> np.ndarray:
    means = sums / np.maximum(counts, 1)
    if counts.all() or counts[0].size == 1:
        return means
    coarse = _local_means(_halved(sums), _halved(counts))
    parents = np.ix_(np.arange(len(sums)), *(np.arange(length) // 2 for length in sums.shape[1:]))
    return np.where(counts > 0, means, coarse[parents])


def fill_gaps(image: np.ndarray, known: np.ndarray) -> np.ndarray:
    """`image`, with each unknown sample set to the mean of the smallest dyadic block that has known ones."""
    return _local_means(np.where(known, image, 0), known.astype(image.dtype))
