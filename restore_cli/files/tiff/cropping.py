"""The tags of a TIFF, for a part of its image."""

from dataclasses import replace
from typing import Any

import numpy as np

from restore_cli.files.picture import Picture
from restore_cli.files.tiff.native import Native

_PIXEL_SCALE, _TIES, _MATRIX, _RPC = 33550, 33922, 34264, 50844
_BLACK_CELL, _BLACK = 50713, 50714
_DRAWN = ("ROI", "Overlays")


def _moved(code: int, values: dict[int, Any], x: int, y: int) -> Any:
    """The value of the tag `code`, for an image that starts at (x, y) of the one that has these `values`."""
    if code == _BLACK and np.prod(cell := values.get(_BLACK_CELL, 1)) > 1:
        return np.roll(np.reshape(values[code], (*cell, -1)), (-y, -x), (0, 1)).ravel().tolist()
    if code not in (_TIES, _MATRIX, _RPC):
        return values[code]
    numbers = np.array(values[code], float).ravel()
    if code == _MATRIX:
        numbers[3::4] = numbers.reshape(4, 4) @ [x, y, 0, 1]
    elif code == _RPC:
        numbers[2:4] -= y, x
    elif len(numbers) == 6 and _PIXEL_SCALE in values:  # some readers take a lone tie point for the corner
        numbers[3:5] += np.multiply(values[_PIXEL_SCALE][:2], (x, -y))
    else:
        numbers.reshape(-1, 6)[:, :2] -= x, y
    return numbers.tolist()


def moved_tags(tags: list[tuple], x: int, y: int) -> list[tuple]:
    values = {tag[0]: tag[3] for tag in tags}
    return [(*tag[:3], _moved(tag[0], values, x, y), *tag[4:]) for tag in tags]


def with_moved_tags(part: Picture) -> Picture:
    native: Native = part.native
    starts = dict(zip(native.axes or part.axes or "", part.corner, strict=True))
    tags = moved_tags(native.tags, starts.get("X", 0), starts.get("Y", 0))
    imagej = native.imagej and {key: value for key, value in native.imagej.items() if key not in _DRAWN}
    for letter, start in starts.items():
        if imagej is not None and start:
            imagej = imagej | {(key := f"{letter.lower()}origin"): float(imagej.get(key, 0)) - start}
    is_drawn = "ImageJ overlays" in part.native_parts or (native.ome and native.ome[1].findall("{*}ROIRef"))
    return replace(
        part,
        native=replace(native, tags=tags, levels=[], imagej=imagej),
        native_parts=tuple(name for name in part.native_parts if name != "ImageJ overlays"),
        notes=["a region is written without the outlines that were drawn on the input"] * bool(is_drawn),
    )
