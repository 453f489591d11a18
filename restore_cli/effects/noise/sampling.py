"""Blocks spread evenly over an image, which is all that measuring its noise has to read."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from restore_cli.model.observation import Observation


def _picked(image: np.ndarray, shape: tuple[int, ...], most: int) -> np.ndarray:
    windows = sliding_window_view(image, shape, axis=(1, 2, 3))
    windows = windows[:, *(slice(None, None, max(1, side // 2)) for side in shape)]
    count = math.prod(windows.shape[1:4])
    picks = np.linspace(0, count - 1, min(count, most)).astype(np.int64)
    return np.moveaxis(windows, 0, 3)[np.unravel_index(picks, windows.shape[1:4])]


def known_blocks(observation: Observation, shape: tuple[int, ...], most: int) -> np.ndarray:
    """Up to `most` blocks (block, channel, Z, Y, X) with no missing sample, overlapping by at most half."""
    if any(np.greater(shape, observation.image.shape[1:])):
        return np.zeros((0, len(observation.image), *shape))
    blocks = _picked(observation.image, shape, most).astype(np.float64)
    if observation.weights is None:
        return blocks
    return blocks[_picked(observation.weights, shape, most).all((1, 2, 3, 4))]
