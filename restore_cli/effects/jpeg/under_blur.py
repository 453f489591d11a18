"""The error that a deblurring has to allow for in a JPEG.

Quantising empties the highest frequencies, where white noise is measured. A blurred picture has too few
coefficients left to show the steps, but it shows the grid.
"""

import numpy as np

from restore_cli.effects.jpeg.detection import holds_bytes
from restore_cli.model.bases import dct_matrix
from restore_cli.model.observation import Observation

_SIDE, _MOST_BLOCKS, _FEWEST_BLOCKS = 8, 64, 100  # the most is along each axis
_LUMA = (0.299, 0.587, 0.114)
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


def deviation_under_blur(observation: Observation) -> float:
    """The white noise that would harm a deblurring as much as the picture's compression does.

    Even a fine JPEG's error is amplified, and it hides the noise. The coarser the steps, the smaller the
    coefficients are on the blocks' grid, beside those off it.
    """
    image = observation.image[:, 0]
    has_blocks = min(image.shape[1:]) >= 2 * _SIDE and image[0].size >= _FEWEST_BLOCKS * _SIDE**2
    if observation.image.shape[1] > 1 or not (has_blocks and holds_bytes(observation.image)):
        return 0.0
    on, off = (np.log(_coefficients(image, shift) + _ROUNDING).mean() for shift in (0, _SIDE // 2))
    return float(_HARM[len(image) > 1] * np.interp(off - on, *_EMPTIED))
