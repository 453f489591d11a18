"""The error that JPEG's quantisation left, read from the samples, so that a converted file shows it too.

Quantising empties the highest frequencies, where white noise is measured, and adds an error of its own
wherever the picture is busy.
"""

import numpy as np

from restore_cli.effects.noise import ranks
from restore_cli.model.bases import dct_matrix
from restore_cli.model.observation import Observation

_SIDE, _MOST_BLOCKS, _FEWEST_BLOCKS = 8, 64, 100  # the most is along each axis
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
# In nats of a coefficient's size, of which chance gives 0.02; and what each costs in grey and in colour.
_EMPTIED, _HARM, _ROUNDING = ((0.04, 0.08, 1.0), (0.0, 0.08, 1.0)), (0.026, 0.036), 0.3 / 255


def _spread(length: int) -> np.ndarray:
    """The samples of blocks that are spread evenly along an axis. The last block is spared for a shift."""
    count = length // _SIDE - 1
    starts = _SIDE * np.linspace(0, count - 1, min(count, _MOST_BLOCKS)).astype(int)
    return (starts[:, None] + np.arange(_SIDE)).ravel()


def _coefficients(image: np.ndarray, shift: int) -> np.ndarray:
    """Their sizes, (block, frequency), without the mean, on a grid that is moved by `shift`."""
    down, across = (_spread(length) + shift for length in image.shape[1:])
    part = image[:, down].take(across, 2)
    plane = np.tensordot(_LUMA, part, 1) if len(image) == 3 else part[0]
    blocks = plane.reshape(len(down) // _SIDE, _SIDE, -1, _SIDE).swapaxes(1, 2)
    return np.abs(dct_matrix(_SIDE) @ blocks @ dct_matrix(_SIDE).T).reshape(-1, _SIDE**2)[:, 1:]


def _could_be_jpeg(image: np.ndarray) -> bool:
    is_bytes = np.abs(255 * image[:, 0] - np.rint(255 * image[:, 0])).max() < 1e-3 and image.max() <= 1
    return is_bytes and min(image.shape[1:]) >= 2 * _SIDE and image[0].size >= _FEWEST_BLOCKS * _SIDE**2


def deviation_under_blur(observation: Observation) -> float:
    """The white noise that would harm a deblurring as much as the picture's compression does.

    Even a fine JPEG's error is amplified, and it hides the noise. The coarser the steps, the smaller the
    coefficients are on the blocks' grid, beside those off it.
    """
    image = observation.image[:, 0]
    if observation.image.shape[1] > 1 or not _could_be_jpeg(image):
        return 0.0
    on, off = (np.log(_coefficients(image, shift) + _ROUNDING).mean() for shift in (0, _SIDE // 2))
    return float(_HARM[len(image) > 1] * np.interp(off - on, *_EMPTIED))


def quantisation_variance(observation: Observation) -> float:
    """0 unless the image is 8-bit and shows the grid of a coarse JPEG."""
    image = observation.image[:, 0]
    if not _could_be_jpeg(image):
        return 0.0
    sizes = _coefficients(image, 0)
    if np.mean(sizes < _NIL) <= _ON_GRID * np.mean(_coefficients(image, _SIDE // 2) < _NIL):
        return 0.0
    errors = []
    for frequency in sizes.T:
        kept = frequency[frequency > _LEAST_STEP]
        step = ranks.quantile(kept, 0.2) if len(kept) > 4 else 0.0
        errors.append(step**2 / 12 * min(1, len(kept) / len(frequency) / _BUSY) ** _FALL)
    return float(np.mean(errors)) if np.mean(errors) > _FAINTEST**2 else 0.0
