"""The keys that say what an input holds."""

import math
from typing import Any

from restore_cli import values
from restore_cli.options.keys import key, section

DTYPES = ("uint8", "uint16", "uint32", "int8", "int16", "int32", "float16", "float32", "float64")
FILE_KEYS = (
    "dataset",
    "columns",
    "group_by",
    "rows",
)  # these pick from a file, and mean nothing for an array


def is_pattern(letters: str) -> bool:
    """Red, green, blue, cyan, magenta, yellow, emerald and white, in a cell of 2 to 8 samples a side."""
    side = math.isqrt(len(letters))
    return side * side == len(letters) and 2 <= side <= 8 and set(letters) <= set("RGBCMYEW")


def _name(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int) or not str(value).strip():
        raise ValueError("give a name or a number")
    return str(value).strip()


def _names(value: Any) -> tuple[str, ...]:
    """Parted by commas alone, since a column's name may hold spaces and brackets."""
    listed = value if isinstance(value, list | tuple) else _name(value).split(",")
    if not listed:
        raise ValueError("give names or numbers, parted by commas")
    return tuple(map(_name, listed))


def _names_or_none(value: Any) -> tuple[str, ...]:
    return () if values.says_none(value) or value in ([], ()) else _names(value)


def _mosaic(value: Any) -> str:
    """'auto', 'none', or the colours of a square cell, row by row. Slashes may part the rows."""
    if values.says_none(value) or value is False:  # YAML reads off as false
        return "none"
    letters = str(value).strip().upper().replace("/", "")
    if letters == "AUTO":
        return "auto"
    if not is_pattern(letters):
        raise ValueError("give the colours of a square cell row by row, such as RGGB, or auto, or none")
    return letters


# fmt: off
@section
class InputKeys:
    axes: str | None = key("Layout", "LETTERS", values.axes,
        "What the array's axes are, such as YXC, ZYX or TYX. [from the file]")
    spacing: tuple[float, ...] | None = key("Layout", "DZ,DY,DX", values.spacing,
        "Sample spacing, in micrometres where a unit matters. [from the file]", takes_commas=True, write=list)
    mosaic: str | None = key("Layout", "PATTERN", _mosaic,
        "The colour filter's cell, such as RGGB; auto; or none. [auto if the weight is chosen]")
    dtype: str | None = key("Layout", "TYPE", values.choice(*DTYPES),
        "Sample type of the output, such as uint16 or float32. [the input's]")
    dataset: str | None = key("Layout", "NAME", _name,
        "The HDU, series or HDF5 path to restore; numbers count from 0. [every image in the file]")
    columns: tuple[str, ...] | None = key("Layout", "NAMES", _names,
        "A table's columns to restore, by name or by number from 1. [those that are signals]",
        takes_commas=True, write=list)
    rows: bool | None = key("Layout", None, values.switch, "A table's signals lie in its rows.")
    group_by: tuple[str, ...] | None = key("Layout", "NAMES", _names_or_none,
        "Restore each group of a table's rows by itself; or none. [a chromosome or sweep column]",
        takes_commas=True, write=list)
