"""Puts a series' frames as its estimators need them: each recorded once, and the scene in one place."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

_FARTHEST = 0.12  # of the frame's side: a longer move is a pan, or no move at all
_FINE, _COARSE = 1.0, 4.0  # the Gaussian widths between which detail is matched
_LEAST_SIDE = 32  # pixels: in less, some shift always matches by chance
_LEAST_GAIN = 0.15  # of the detail that the frames share, which aligning them must add
_LIKENESS = 0.35  # the least share of the aligned frames' detail that is in their mean, beyond chance


def first_of_each(series: np.ndarray) -> np.ndarray:
    """Which frames are not copies of the one before. All of them, if there would be no series left."""
    is_new = np.array([True, *(not np.array_equal(*pair, equal_nan=True) for pair in pairwise(series))])
    return is_new if is_new.sum() > 1 else np.ones(len(series), bool)


class Shifts(NamedTuple):
    """Whole pixels along Y and X, for each frame. They keep the noise white, and can be undone."""

    by_frame: np.ndarray
    are_clear: bool = False  # whether the frames match far better so

    @classmethod
    def of(cls, series: np.ndarray) -> "Shifts":
        """Each frame (band, Z, Y, X) is matched to the mean of the others, which start as the middle one."""
        from scipy import fft, ndimage

        planes = series.mean((1, 2), dtype=np.float64)
        planes = ((planes - planes.mean()) / (planes.std() or 1.0)).astype(np.float32)
        fine, coarse = (ndimage.gaussian_filter(planes, width, axes=(1, 2)) for width in (_FINE, _COARSE))
        shape, count = planes.shape[1:], len(planes)
        detail = (fine - coarse) * np.outer(*map(np.hanning, shape)).astype(np.float32) ** 0.5
        reaches = [np.arange(-int(_FARTHEST * side), int(_FARTHEST * side) + 1) for side in shape]
        spectra, shifts = fft.rfft2(detail), cls(np.zeros((count, 2), int))
        models = np.broadcast_to(spectra[count // 2], spectra.shape)
        for _ in range(3):
            for own, model, shift in zip(spectra, models, shifts.by_frame, strict=True):
                matches = fft.irfft2(model * own.conj(), shape)[np.ix_(*reaches)]
                shift[:] = [
                    one[at]
                    for one, at in zip(
                        reaches, np.unravel_index(matches.argmax(), matches.shape), strict=True
                    )
                ]
            shifts.by_frame[...] -= np.median(shifts.by_frame, 0).astype(int)
            aligned = shifts.applied(detail)
            models = fft.rfft2(aligned.sum(0) - aligned)
        before, after = (
            (count * one.mean(0).var() / (one.var() or 1.0) - 1) / (count - 1) for one in (detail, aligned)
        )
        return shifts._replace(
            are_clear=bool(
                min(shape) >= _LEAST_SIDE and after > _LIKENESS and after > (1 + _LEAST_GAIN) * before
            )
        )

    def applied(self, series: np.ndarray, way: int = 1) -> np.ndarray:
        """What leaves one side of a frame comes in at the other. A `way` of −1 undoes it."""
        pairs = zip(series, self.by_frame, strict=True)
        return np.array([np.roll(frame, tuple(way * shift), (-2, -1)) for frame, shift in pairs])
