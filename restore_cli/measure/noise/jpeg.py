"""The error that JPEG's quantisation left, read from the samples, so that a converted file shows it too.

Quantising empties the highest frequencies, where white noise is measured, and adds an error of its own
wherever the picture is busy.
"""

import numpy as np

from restore_cli.measure.noise import ranks
from restore_cli.model.bases import dct_matrix
from restore_cli.model.observation import Observation

_SIDE, _MOST_ROWS, _FEWEST_BLOCKS = 8, 512, 100
_LUMA = (0.299, 0.587, 0.114)
_NIL, _LEAST_STEP = (
    2.5 / 255,
    8 / 255,
)  # rounding and clipping move a coefficient this far; finer steps do no harm
_FAINTEST = 0.025  # a smaller error is not worth the texture that goes with it
_ON_GRID = 1.5  # how many times more coefficients must be nil on the blocks' grid than off it
# With this share of a frequency's coefficients not nil, its error is a full step's. With fewer it falls by
# this power, as it does for a Laplacian.
_BUSY, _FALL = 0.3, 0.4


def _coefficients(plane: np.ndarray) -> np.ndarray:
    """Their sizes, (block, frequency), without the mean."""
    rows, columns = (length // _SIDE for length in plane.shape)
    blocks = plane[: rows * _SIDE, : columns * _SIDE].reshape(rows, _SIDE, columns, _SIDE).swapaxes(1, 2)
    return np.abs(dct_matrix(_SIDE) @ blocks @ dct_matrix(_SIDE).T).reshape(-1, _SIDE**2)[:, 1:]


def quantisation_variance(observation: Observation) -> float:
    """0 unless the image is 8-bit and shows the grid of a coarse JPEG."""
    image = observation.image[:, 0, :_MOST_ROWS, :_MOST_ROWS]
    is_bytes = np.abs(255 * image[:, 0] - np.rint(255 * image[:, 0])).max() < 1e-3 and image.max() <= 1
    if not is_bytes or min(image.shape[1:]) < 2 * _SIDE or image[0].size < _FEWEST_BLOCKS * _SIDE**2:
        return 0.0
    plane = np.tensordot(_LUMA, image, 1) if len(image) == 3 else image[0]
    sizes = _coefficients(plane)
    if np.mean(sizes < _NIL) <= _ON_GRID * np.mean(_coefficients(plane[_SIDE // 2 :, _SIDE // 2 :]) < _NIL):
        return 0.0
    errors = []
    for frequency in sizes.T:
        kept = frequency[frequency > _LEAST_STEP]
        step = ranks.quantile(kept, 0.2) if len(kept) > 4 else 0.0
        errors.append(step**2 / 12 * min(1, len(kept) / len(frequency) / _BUSY) ** _FALL)
    return float(np.mean(errors)) if np.mean(errors) > _FAINTEST**2 else 0.0
