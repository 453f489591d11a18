"""Squares of a grey picture, as the networks that see a blur and judge a deblurring are shown them."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from restore_cli.effects.blind.crops import reduced
from restore_cli.effects.blind.views import View

SIDE, CELL = 96, 16  # pixels of a square, and of each cell in it that a network speaks of
_SURROUND = 21  # pixels whose mean is taken away
_STEP = 8  # pixels between the places tried for a square
_CALM, _AT_BORDER = 0.45, 0.85  # of the busiest square's activity; of one's own
_FINE_GAIN = 8.0  # a blur shows in detail that is far fainter than the picture


def _detail(squares: np.ndarray, width: int) -> np.ndarray:
    return np.asarray(squares - ndimage.uniform_filter(squares, (1, width, width)))


def _size(planes: np.ndarray) -> np.ndarray:
    return np.asarray(np.abs(planes).mean((1, 2), keepdims=True) + 1e-9)


def shown(before: np.ndarray, after: np.ndarray | None = None) -> np.ndarray:
    """Turn squares (square, Y, X) into planes (square, Y, X, plane) that do not depend on their contrast."""
    coarse = _detail(before, _SURROUND)
    contrast = _size(coarse)
    planes = [coarse / contrast, _FINE_GAIN * _detail(before, 3) / contrast]
    if after is not None:
        planes += [_detail(after, _SURROUND) / contrast, _FINE_GAIN / 2 * _detail(after, 3) / contrast]
        planes += [(after - before) / _size(after - before)]
    return np.asarray(np.arcsinh(np.stack(planes, -1), dtype=np.float32))


def busiest(view: View, most: int) -> np.ndarray:
    """Pick the corners of squares all over the frame, each the busiest of its part. Calm parts get none."""
    down, right = np.gradient(reduced(view.grey, _STEP / 2, smooth=True))
    is_seen = reduced(view.seen, _STEP / 2, smooth=True)
    activity = reduced(np.sqrt(np.hypot(down, right)) * is_seen, 2, smooth=True)
    span = [min(SIDE // _STEP, length) for length in activity.shape]
    worth = sliding_window_view(activity, span).mean((2, 3))
    # Squares may overlap. Those at the border come last, since a deblurring is least sure there.
    worth[[0, -1]] *= _AT_BORDER
    worth[:, [0, -1]] *= _AT_BORDER
    apart = max(SIDE // _STEP // 3, int(0.8 * math.sqrt(worth.size / most)))
    corners: list[tuple[int, int]] = []
    enough = _CALM * worth.max()
    while len(corners) < most and worth.max() >= enough:
        row, column = np.unravel_index(worth.argmax(), worth.shape)
        corners.append((_STEP * int(row), _STEP * int(column)))
        worth[max(row - apart + 1, 0) : row + apart, max(column - apart + 1, 0) : column + apart] = -1
    return np.array(corners)


def cut(image: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """A picture that is smaller than a square is mirrored to fill it."""
    parts = (image[top : top + SIDE, left : left + SIDE] for top, left in corners)
    return np.array([np.pad(one, [(0, SIDE - side) for side in one.shape], "symmetric") for one in parts])
