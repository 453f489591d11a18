"""The arrays that come with an input, from files or as they are: PSF, mask, reference and start."""

from typing import Any

import numpy as np

from restore_cli.errors import InputError
from restore_cli.files.pictures import read_picture
from restore_cli.model.units import to_intensity
from restore_cli.pipeline.layout import Layout


def as_array(value: Any, name: str) -> np.ndarray:
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(f"{name} has rows of different lengths: give a rectangular array") from None
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} holds {array.dtype} values: give real numbers")
    return array


def describe(key: str, value: Any) -> str:
    return f"{key} {value}" if isinstance(value, str) else key


def _load(key: str, value: Any, as_matrix: bool) -> tuple[np.ndarray, str]:
    """The samples, and their axes if a file gives them."""
    if not isinstance(value, str):
        return as_array(value, key), ""
    picture = read_picture(value, as_matrix=as_matrix)
    return np.asarray(picture.samples), picture.axes or ""


def wrong_shape(key: str, value: Any, shape: tuple[int, ...], layout: Layout) -> InputError:
    return InputError(
        f"{describe(key, value)} has shape {shape} and the input has {layout.shape}: give the same"
    )


def load_mask(value: Any, layout: Layout) -> np.ndarray | None:
    """True where a sample is missing, in the input's shape."""
    if value is None:
        return None
    samples, axes = _load("mask", value, "Y" in layout.axes)
    missing = samples != 0
    if "C" in axes and missing.shape != layout.shape:
        missing = missing.any(axes.index("C"))
    if (spread := layout.spread(missing)) is None:
        raise wrong_shape("mask", value, missing.shape, layout)
    return spread


def load_like_input(key: str, value: Any, layout: Layout) -> np.ndarray | None:
    """The intensities of a reference or a start."""
    if value is None:
        return None
    image = to_intensity(_load(key, value, "Y" in layout.axes)[0])
    if image.shape != layout.shape:
        raise wrong_shape(key, value, image.shape, layout)
    if np.isinf(image).any() or (np.isnan(image).any() if key == "init" else np.isnan(image).all()):
        raise InputError(f"{describe(key, value)} holds NaN or infinite values: give a finite image")
    return image
