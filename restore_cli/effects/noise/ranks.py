"""Statistics of rank, by sorting. NumPy's own import `numpy.ma`, which takes longer than all their work."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike


def quantile(values: np.ndarray, shares: ArrayLike) -> Any:
    """As `np.quantile`, of all the values."""
    ordered, places = np.sort(values, None), np.multiply(shares, values.size - 1)
    below = np.floor(places).astype(int)
    low, high = ordered[below], ordered[np.minimum(below + 1, values.size - 1)]
    return low + (places - below) * (high - low)


def median(values: np.ndarray) -> Any:
    """Along the last axis."""
    ordered, count = np.sort(values), values.shape[-1]
    return (ordered[..., (count - 1) // 2] + ordered[..., count // 2]) / 2


def distinct(values: np.ndarray) -> np.ndarray:
    """As `np.unique`."""
    ordered = np.sort(values, None)
    return np.append(ordered[:1], ordered[1:][ordered[1:] != ordered[:-1]])
