"""The arrays that come with an input, from files or as they are: PSF, mask, reference and start."""

from typing import Any

import numpy as np

from restore_cli.errors import InputError
from restore_cli.files.picture import Picture
from restore_cli.files.pictures import read_picture
from restore_cli.model.layout import Layout
from restore_cli.model.units import to_intensity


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


def wrong_shape(key: str, value: Any, shape: tuple[int, ...], layout: Layout) -> InputError:
    return InputError(
        f"{describe(key, value)} has shape {shape} and the input has {layout.shape}: give the same"
    )


def _painted(mask: Picture) -> Any:
    """Where a mask is not zero. What is transparent is not painted, and black strokes on it are."""
    marked = np.asarray(mask.samples) != 0
    if mask.alpha is None or mask.alpha.all():
        return marked
    channel = (mask.axes or "").index("C") if mask.alpha.ndim < marked.ndim else ()
    is_visible = np.broadcast_to(np.expand_dims(mask.alpha != 0, channel), marked.shape)
    return marked & is_visible if (marked & is_visible).any() else is_visible


def load_mask(value: Any, layout: Layout) -> np.ndarray | None:
    """True where a sample is missing, in the input's shape."""
    if value is None:
        return None
    if isinstance(value, str):
        picture = read_picture(value, as_matrix="Y" in layout.axes)
        missing, axes = _painted(picture), picture.axes or ""
    else:
        missing, axes = as_array(value, "mask") != 0, ""
    if "C" in axes and missing.shape != layout.shape:
        missing = missing.any(axes.index("C"))
    if (spread := layout.spread(missing)) is None:
        raise wrong_shape("mask", value, missing.shape, layout)
    return spread


def load_like_input(key: str, value: Any, layout: Layout) -> np.ndarray | None:
    """The intensities of a reference or a start."""
    if value is None:
        return None
    samples = read_picture(value, as_matrix="Y" in layout.axes).samples if isinstance(value, str) else value
    image = to_intensity(as_array(samples, key))
    if image.shape != layout.shape:
        raise wrong_shape(key, value, image.shape, layout)
    if np.isinf(image).any() or (np.isnan(image).any() if key == "init" else np.isnan(image).all()):
        raise InputError(f"{describe(key, value)} holds NaN or infinite values: give a finite image")
    return image
