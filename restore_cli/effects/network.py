"""Runs a small transformer on NumPy: a row of features for each part of an input, in any order and number.

Each layer lets every part attend to all others, and then passes each through two dense layers. For a picture,
convolutions make those rows from its pixels. `training/` has the same networks on PyTorch.
"""

from functools import cache
from importlib.resources import files

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

HEADS = 4
STRIDES = (1, 2, 1, 2, 1, 2)  # of the convolutions, which start from blocks of 2×2 pixels
Weights = dict[str, np.ndarray]


@cache
def weights_in(package: str) -> Weights:
    with (files(package) / "weights.npz").open("rb") as file, np.load(file) as stored:
        return {name: stored[name].astype(np.float32) for name in stored.files}


def _dense(weights: Weights, name: str, rows: np.ndarray) -> np.ndarray:
    return np.asarray(rows @ weights[f"{name}.weight"].T + weights[f"{name}.bias"])


def _two_layers(weights: Weights, name: str, rows: np.ndarray) -> np.ndarray:
    return _dense(weights, f"{name}.2", np.maximum(_dense(weights, f"{name}.0", rows), 0))


def _normalised(rows: np.ndarray) -> np.ndarray:
    centred = rows - rows.mean(1, keepdims=True)
    return np.asarray(centred / np.sqrt(np.square(centred).mean(1, keepdims=True) + 1e-5))


def _attended(weights: Weights, name: str, rows: np.ndarray) -> np.ndarray:
    split = _dense(weights, f"{name}.ask", rows).reshape(len(rows), 3, HEADS, -1)
    queries, keys, values = np.ascontiguousarray(split.transpose(1, 2, 0, 3))
    scores = (queries * keys.shape[2] ** -0.5) @ keys.swapaxes(1, 2)
    scores -= scores.max(2, keepdims=True)
    np.exp(np.maximum(scores, -40, out=scores), out=scores)  # denormal numbers would be slow
    answers = scores @ values / scores.sum(2, keepdims=True)
    return _dense(weights, f"{name}.answer", answers.swapaxes(0, 1).reshape(len(rows), -1))


def convolved(weights: Weights, planes: np.ndarray) -> np.ndarray:
    """Turn a picture (Y, X, plane) into a row of features for each cell of 16×16 pixels."""
    height, width, _ = planes.shape
    maps = planes.reshape(height // 2, 2, width // 2, -1).swapaxes(1, 2).reshape(height // 2, width // 2, -1)
    for index, stride in enumerate(STRIDES):
        padded = np.zeros((len(maps) + 2, maps.shape[1] + 2, maps.shape[2]), maps.dtype)
        padded[1:-1, 1:-1] = maps
        near = sliding_window_view(padded, (3, 3, maps.shape[2]))[::stride, ::stride]
        new = _dense(weights, f"filters.{index}", near.reshape(len(near) * near.shape[1], -1))
        new = np.maximum(new, 0, out=new).reshape(*near.shape[:2], -1)
        maps = maps + new if new.shape == maps.shape else new
    return maps.reshape(-1, maps.shape[2])


def outputs(weights: Weights, features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return what the network says of each part, and of the whole."""
    rows = _two_layers(weights, "entry", features)
    for layer in range(sum(name.endswith("ask.bias") for name in weights)):
        rows += _attended(weights, f"layers.{layer}", _normalised(rows))
        rows += _two_layers(weights, f"layers.{layer}.think", _normalised(rows))
    return _two_layers(weights, "each", rows), _two_layers(weights, "whole", _normalised(rows).mean(0))
