"""GeoTIFF: the tags that place an image on the Earth, and GDAL's marks for missing data."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from restore_cli.files.picture import Picture

_PLACING = (33550, 33922, 34264, 34735, 34736, 34737, 50844)  # scale, ties, matrix, three of keys, RPC
_GDAL_METADATA, _GDAL_NODATA = 42112, 42113
_STATISTICS = re.compile(rb'\s*<Item name="STATISTICS_[^>]*>[^<]*</Item>')
_ASCII = 2


def carried_tags(page: Any) -> list[tuple]:
    """For tifffile's writer. Text is copied as bytes, since the keys point into it by position."""
    tags = []
    for tag in filter(None, map(page.tags.get, (*_PLACING, _GDAL_METADATA))):
        value = tag.astuple()[3] if tag.dtype == _ASCII else tag.value
        if tag.code == _GDAL_METADATA:
            value = _STATISTICS.sub(b"", value)  # they describe the input
        tags.append((tag.code, tag.dtype, 0 if tag.dtype == _ASCII else tag.count, value, True))
    return tags


def is_placed(tags: list[tuple]) -> bool:
    return any(tag[0] in _PLACING for tag in tags)


def nodata(page: Any) -> float | None:
    text = page.tags.valueof(_GDAL_NODATA)
    if text is None or not text.strip():
        return None
    value = float(text.replace(",", "."))
    if page.dtype.kind != "f":
        limits = np.iinfo(page.dtype if page.dtype.kind != "b" else np.uint8)
        return value if limits.min <= value <= limits.max and value.is_integer() else None
    # The largest float is often written with too few digits, and so a little off.
    largest = float(np.finfo(page.dtype).max)
    is_largest = math.isclose(abs(value), largest, rel_tol=1e-5)
    return math.copysign(largest, value) if is_largest else float(page.dtype.type(value))


def nodata_tags(picture: Picture) -> list[tuple]:
    blanks, is_float = picture.blanks, picture.samples.dtype.kind == "f"
    if blanks is None or (blanks.value is None and (blanks.mask is not None or not is_float)):
        return []
    value = math.nan if blanks.value is None else blanks.value
    return [(_GDAL_NODATA, _ASCII, 0, repr(float(value)) if is_float else str(int(value)), True)]


def sidecar_notes(path: Path | None) -> list[str]:
    if path is None:
        return []
    others = (
        path.with_suffix(".tfw"),
        path.with_name(f"{path.name}.aux.xml"),
        path.with_name(f"{path.name}.msk"),
    )
    return [f"{other.name} was not read: copy it beside the output" for other in others if other.is_file()]
