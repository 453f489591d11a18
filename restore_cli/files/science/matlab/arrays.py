"""The order of a MATLAB array's axes. Its files hold them as (..., page, column, row)."""

from string import ascii_uppercase

import numpy as np

from restore_cli.files.axes import SPARE_LETTERS
from restore_cli.files.stored import Array, arranged

_CLASSES = {"float64": "double", "float32": "single"}


def class_of(dtype: np.dtype) -> str:
    return _CLASSES.get(dtype.name, dtype.name)


def transposed(samples: Array) -> Array:
    """From the order in the file to that of rows and then columns, or back."""
    axes = ascii_uppercase[: len(samples.shape)]
    return arranged(samples, axes, axes[:-2] + axes[-2:][::-1])


def axes_of(shape: tuple[int, ...]) -> str:
    """For (..., page, row, column). As for imshow, three pages are colours. A vector is a signal."""
    if len(shape) == 2 and 1 in shape:
        return "LX" if shape[0] == 1 else "XL"
    last = "CYX" if shape[-3:-2] == (3,) else "YX"[-len(shape) :]
    return SPARE_LETTERS[: len(shape) - len(last)] + last
