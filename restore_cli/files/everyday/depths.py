"""Samples whose white is not the end of their type, such as those of 10 bits in 16."""

import numpy as np


def over_full_range(values: np.ndarray, top: int | np.ndarray, dtype: np.dtype) -> np.ndarray:
    """`values` run from 0 to `top`, which may differ by channel. They keep their intensity in `dtype`."""
    limits = np.iinfo(dtype)
    if limits.min == 0 and np.all(top == limits.max):
        return values.astype(dtype)
    return (np.rint(values * ((limits.max - limits.min) / top)) + limits.min).astype(dtype)
