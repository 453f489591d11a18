"""What an array's attributes say of its samples, by netCDF's conventions, which HDF5 and Zarr share."""

import math
import posixpath
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from restore_cli.files.axes import SPARE_LETTERS
from restore_cli.files.picture import Blanks, Picture, Scale
from restore_cli.files.stored import Array, mapped

Attributes = Mapping[str, Any]

PACKING = ("scale_factor", "add_offset")
_MARKS = ("_FillValue", "missing_value")
# These hold only for the type of sample that they came with.
OF_THE_TYPE = (*PACKING, *_MARKS, "valid_range", "valid_min", "valid_max", "_Unsigned")
_POINTERS = ("coordinates", "bounds", "ancillary_variables", "cell_measures")
_AUXILIARY = re.compile(
    r"(.*[_\W])?(masks?|labels?|seg\w*|flags?|quality|errors?|sigma|variances?|weights?|flat_?field"
    r"|lat|lon|latitude|longitude|bounds|bnds|coord\w*|positions?|palette|thumbnails?)([_\W].*)?",
    re.IGNORECASE,
)
_AUXILIARY_GROUP = re.compile(r"masks?|labels?|segmentations?|tables?|thumbnails?", re.IGNORECASE)
_DIMENSIONS = {"X": ("x", "lon", "longitude"), "Y": ("y", "lat", "latitude"), "T": ("t", "time")}
# What netCDF puts where nothing was written, unless a variable names a value of its own.
DEFAULT_FILLS = {
    "int8": -127,
    "uint8": 2**8 - 1,
    "int16": 1 - 2**15,
    "uint16": 2**16 - 1,
    "int32": 1 - 2**31,
    "uint32": 2**32 - 1,
    "int64": 2 - 2**63,
    "uint64": 2**64 - 2,
    "float32": 15 * 2.0**119,
    "float64": 15 * 2.0**119,
}


def text_of(value: Any) -> str:
    value = value.ravel()[0] if isinstance(value, np.ndarray) and value.size else value
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _numbers(value: Any) -> list[float]:
    array = np.ravel(value)
    return array.tolist() if array.dtype.kind in "iuf" else []


def meant_type(attributes: Attributes, stored: np.dtype) -> np.dtype:
    """Classic netCDF has only signed integers, so an attribute tells which of them are not."""
    kind = {"true": "u", "false": "i"}.get(text_of(attributes.get("_Unsigned", "")).lower())
    return np.dtype(f"{kind}{stored.itemsize}") if kind and stored.kind in "iu" else stored


def as_type(samples: Array, dtype: np.dtype) -> Array:
    """Between integers of one size, this keeps the bits."""
    if samples.dtype.name == dtype.name:
        return samples
    return mapped(samples, lambda block: block.astype(dtype), dtype)


def scale_of(attributes: Attributes) -> Scale:
    slope, intercept = (next(iter(_numbers(attributes.get(key))), 0) for key in PACKING)
    unit = text_of(attributes["units"]) if "units" in attributes else None
    return Scale(float(slope or 1), float(intercept), unit)


def _as_samples(value: Any, stored: np.dtype, meant: np.dtype) -> list[float]:
    """An attribute's numbers. Like the netCDF library, this takes none if any could not be a sample."""
    numbers = _numbers(value)
    if stored.kind == "f":
        with np.errstate(over="ignore"):
            return np.array(numbers, stored).tolist()
    if stored.kind not in "iu":
        return []
    least, most = (end(np.iinfo(stored), np.iinfo(meant), key=lambda one: one.max) for end in (min, max))
    if not all(least.min <= number <= most.max and number == int(number) for number in numbers):
        return []
    low, count = np.iinfo(meant).min, 256**meant.itemsize
    return [(int(number) - low) % count + low for number in numbers]


def _valid_range(attributes: Attributes, stored: np.dtype, meant: np.dtype) -> tuple[float, float]:
    """In samples. Floats beside packed integers are unpacked values, as in NOAA's files, if they can be."""
    scale = scale_of(attributes)

    def stated(key: str) -> list[float]:
        value = attributes.get(key)
        if np.asarray(value).dtype.kind == "f" and stored.kind in "iu" and scale.slope > 0:
            packed = np.rint((np.array(_numbers(value)) - scale.intercept) / scale.slope)
            if ((packed >= np.iinfo(meant).min - 1) & (packed <= np.iinfo(meant).max + 1)).all():
                return [float(end) for end in packed]
        return _as_samples(value, stored, meant)

    if len(ends := stated("valid_range")) == 2:
        return ends[0], ends[1]
    return (stated("valid_min") or [-math.inf])[0], (stated("valid_max") or [math.inf])[0]


def blanks_of(attributes: Attributes, stored: np.dtype, fill: Any = None) -> Blanks | None:
    """`fill` is what is read where nothing was written. If it is zero, it cannot be told from data."""
    meant = meant_type(attributes, stored)

    def stated(key: str) -> list[float]:
        return _as_samples(attributes.get(key), stored, meant)

    # The signed default would fall in the middle of an unsigned byte's few values.
    is_fill_meant = "_FillValue" not in attributes and (meant.kind == stored.kind or stored.itemsize > 1)
    fills = _as_samples(fill, stored, meant) if fill and is_fill_meant else []
    marks = list(dict.fromkeys([*stated("_FillValue"), *stated("missing_value"), *fills]))
    low, high = _valid_range(attributes, stored, meant)
    limits = (np.iinfo(meant).min, np.iinfo(meant).max) if meant.kind in "iu" else (-math.inf, math.inf)
    outside = [limit for limit in limits if low < high and not low <= limit <= high]
    if not (marks or outside):
        return None
    # Other formats have just one mark, so integers need one to stand for all that is out of range.
    value, *others = marks or [math.nan if meant.kind == "f" else outside[0]]
    valid = (max(low, limits[0]), min(high, limits[1])) if outside else None
    return Blanks(value, others=tuple(others), valid=valid)


def describe(picture: Picture, attributes: Attributes, fill: Any = None) -> None:
    """Gives the samples, which are as they are stored, their sign, their scale and their blanks."""
    stored = picture.samples.dtype
    picture.samples = as_type(picture.samples, meant_type(attributes, stored))
    picture.scale = scale_of(attributes)
    picture.blanks = blanks_of(attributes, stored, fill) or (Blanks() if stored.kind == "f" else None)


def value_attributes(picture: Picture) -> dict[str, Any]:
    """What takes the place of `OF_THE_TYPE` for samples of a new type."""
    scale, blanks = picture.scale or Scale(), picture.blanks
    found: dict[str, Any] = {} if scale.is_identity else dict(zip(PACKING, scale[:2], strict=True))
    if blanks and blanks.value is not None:
        found["_FillValue"] = np.array(blanks.value).astype(picture.samples.dtype)
    return found


def axes_of(dimensions: Sequence[str], shape: Sequence[int]) -> str | None:
    """From the dimensions' names, if they tell more than a bare array's shape does."""
    letters = [
        next((letter for letter, names in _DIMENSIONS.items() if name.lower() in names), "")
        for name in dimensions
    ]
    known = sorted(filter(None, letters))
    may_be_colour = letters[-1:] == [""] and shape[-1] <= 4
    if (
        known not in (["X", "Y"], ["T", "X", "Y"])
        or may_be_colour
        or {*letters[-2:]} == {*known} != {*letters}
    ):
        return None
    spare, sides = iter(SPARE_LETTERS), iter("YX")  # rows and columns stay as they are stored
    return "".join(letter if letter == "T" else next(sides if letter else spare) for letter in letters)


def pointed_at(arrays: Iterable[tuple[str, Attributes]]) -> set[str]:
    """The paths that these arrays, each with its own path, give as their coordinates, errors or flags."""
    return {
        posixpath.normpath(posixpath.join(posixpath.dirname(path), name)).lstrip("/")
        for path, attributes in arrays
        for key in _POINTERS
        for name in text_of(attributes.get(key, "")).split()
    }


def is_description(path: str, attributes: Attributes) -> bool:
    """Whether it only tells of some other array, as a mask or a grid of latitudes does."""
    *groups, name = path.split("/")
    is_flags = "flag_values" in attributes or "flag_masks" in attributes
    is_truth = text_of(attributes.get("dtype", "")) == "bool"  # as xarray marks the bytes that it stores
    is_named = _AUXILIARY.fullmatch(name) or any(map(_AUXILIARY_GROUP.fullmatch, groups))
    return is_flags or is_truth or bool(is_named)
