"""Whether a bare array of three axes has its bands last, as (Y, X, band), or its planes first."""

import math

import numpy as np

SIDE = 64  # of the part that is looked at
_FINE, _COARSE = 1.0, 3.0  # the Gaussian widths between which detail is compared
_FAR = 8  # slices
_CHANCE, _ALIKE = 0.02, 0.15  # a squared correlation, and a difference of variograms, that say nothing
# In nats: the most that a length counts, the habit of putting planes first, and that of square pictures.
_MOST_ASPECT, _HABIT, _SQUARE = 1.5, 0.5, 2.0


def _sharing(part: np.ndarray, axis: int) -> float:
    """The mean squared correlation between the detail of slices that lie far apart along `axis`."""
    from scipy import ndimage

    slices = ndimage.gaussian_filter(np.moveaxis(part, axis, 0), (0, _FINE, _FINE))
    for inner in (1, 2):
        slices -= ndimage.gaussian_filter1d(slices, _COARSE, inner)
    rows = slices.reshape(len(slices), -1)
    rows /= np.linalg.norm(rows, axis=1, keepdims=True) + 1e-12
    return float(np.square(rows @ rows.T)[np.triu_indices(len(rows), min(_FAR, len(rows) // 2))].mean())


def _variogram(smooth: np.ndarray, axis: int) -> np.ndarray:
    """The logarithms of the mean squared differences between slices, at a few distances along `axis`."""
    slices = np.moveaxis(smooth, axis, 0)
    slices = slices - slices.mean((1, 2), keepdims=True)
    steps = (min(step, len(slices) - 1) for step in (1, 2, 4))
    return np.log([np.mean(np.square(slices[step:] - slices[:-step])) + 1e-20 for step in steps])


def lead_of_bands_last(part: np.ndarray, shape: tuple[int, ...]) -> float:
    """Positive if the last axis counts the planes of `part`, which is from an array of `shape`.

    Planes far apart share their detail, and a picture's rows or columns do not. The middle axis is spatial
    either way, and the other spatial axis is likelier to be as smooth as it, and about as long.
    """
    from scipy import ndimage

    part = np.nan_to_num(part.astype(np.float64), nan=0.0)
    if not np.ptp(part):
        return 0.0
    part /= np.ptp(part)
    smooth = ndimage.gaussian_filter(part, _FINE)

    def oddness(axis: int) -> float:
        unlike = np.abs(_variogram(smooth, axis) - _variogram(smooth, 1)).mean()
        aspect = min(abs(math.log(shape[axis] / shape[1])), _MOST_ASPECT)
        return math.log((_sharing(part, axis) + _CHANCE) * (unlike + _ALIKE)) + aspect

    return oddness(2) - oddness(0) - _HABIT + _SQUARE * (shape[0] == shape[1] > shape[2])
