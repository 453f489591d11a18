"""Whether one scene stands still through a series."""

import itertools

import numpy as np

from restore_cli.series.residuals import is_along_frames

_FINE, _COARSE = 1.0, 3.0  # the Gaussian widths between which detail is compared
_MOST_PAIRS = 24
_NEARLY = 0.85  # of the best match


def fine_likeness(series: np.ndarray) -> float:
    """The typical correlation between the finest detail of successive planes."""
    planes = series if is_along_frames(series.shape) else series.swapaxes(0, 1)
    details = np.diff(np.diff(planes, axis=3), axis=4).reshape(len(planes), -1).astype(np.float64)
    details /= np.linalg.norm(details, axis=1, keepdims=True) + 1e-300
    return float(np.median(np.sum(details[1:] * details[:-1], 1)))


def still_share(series: np.ndarray, coarseness: float = 1.0) -> float:
    """Of successive planes, those whose detail matches about as well in place as at any shift."""
    from scipy import ndimage

    planes = series if is_along_frames(series.shape) else series.swapaxes(0, 1)
    # Under heavy noise two frames show too little, so a plane is also compared with the sum of the others.
    planes = planes.mean(1)
    fine, coarse = (
        ndimage.gaussian_filter(planes, coarseness * width, axes=(2, 3)) for width in (_FINE, _COARSE)
    )
    detail = np.asarray(fine - coarse, np.float64)
    spectra = np.fft.rfft2(detail / (np.abs(detail).max() or 1.0))
    total, step = spectra.sum(0), -(-len(spectra) // _MOST_PAIRS)

    def is_in_place(one: np.ndarray, other: np.ndarray) -> bool:
        # A band may be dark where the one before it is bright.
        matches = np.abs(np.fft.irfft2((one * other.conj()).sum(0), planes.shape[2:]))
        return bool(matches[0, 0] >= _NEARLY * matches.max())

    pairs = list(itertools.pairwise(spectra))[::step]
    return float(np.mean([is_in_place(one, other) or is_in_place(one, total - one) for one, other in pairs]))
