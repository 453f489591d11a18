"""A part of a raw file."""

import math
from dataclasses import replace

import numpy as np

from restore_cli.files.picture import Picture
from restore_cli.files.raw.negative import (
    BLACK,
    BLACK_OF_COLUMNS,
    BLACK_OF_ROWS,
    BYTE,
    SHORT,
    Negative,
    whole_numbers,
)
from restore_cli.files.tags.directories import Directory, Entry
from restore_cli.files.tags.orientation import ORIENTATION
from restore_cli.files.tags.raw_marks import number_in
from restore_cli.files.tiff.cfa import CELL, PATTERN

_BLACK_CELL = 50713
_AREAS = (50719, 50720, 50829, 50830, 51125)  # the default crop, the active and masked areas, the user's crop
_BY_PLACE = (51008, 51009, 51022, 52525)  # opcodes and gain maps, which span the whole sensor
_LENS_CORRECTIONS = "lens corrections"
_X_TRANS_SITES, _X_TRANS_TILE = 36, 512
_ACTIVE_AREA = 50829


def orientation_of(picture: Picture) -> int:
    return number_in(picture.native.tags, ORIENTATION, 1)


def has_lens_corrections(negative: Negative) -> bool:
    return _LENS_CORRECTIONS in negative.dropped or any(tag in negative.tags for tag in _BY_PLACE)


def least_side(picture: Picture) -> int:
    """Of a mosaic that LibRaw can develop with its usual interpolation."""
    is_x_trans = picture.sensor is not None and len(picture.sensor.pattern or "") == _X_TRANS_SITES
    return _X_TRANS_TILE if is_x_trans else 0


def _rolled(tags: Directory, tag: int, cell_tag: int, top: int, left: int) -> Directory:
    """A tag whose values repeat in cells, as it is read from that row and column on."""
    entry, cell = tags.get(tag), tags.get(cell_tag)
    if not (isinstance(entry, Entry) and isinstance(cell, Entry)) or len(entry.values) % cell.values.prod():
        return {}
    values = np.roll(entry.values.reshape(*cell.values, -1), (-top, -left), (0, 1))
    return {tag: entry._replace(values=values.reshape(entry.values.shape))}


def with_cut_negative(part: Picture) -> Picture:
    negative: Negative = part.native
    (top, left, *_), (height, width, *_) = part.corner, part.samples.shape
    rows, columns = slice(top, top + height), slice(left, left + width)
    tags = {tag: entry for tag, entry in negative.tags.items() if tag not in _AREAS + _BY_PLACE}
    # The tags count from the active area's corner, which LibRaw moves to the start of a cell.
    area = negative.tags.get(_ACTIVE_AREA)
    corner = area.values[:2].tolist() if isinstance(area, Entry) else (0, 0)
    down, across = ((span.start or 0) - own for span, own in zip(negative.visible, corner, strict=True))
    tags |= _rolled(tags, BLACK, _BLACK_CELL, top, left)  # which LibRaw does not move with it
    if part.sensor and (pattern := part.sensor.pattern) and set(pattern) <= set("RGB"):
        tags[CELL] = whole_numbers(SHORT, [math.isqrt(len(pattern))] * 2)
        tags[PATTERN] = whole_numbers(BYTE, list(map("RGB".index, pattern)))
    else:
        tags |= _rolled(tags, PATTERN, CELL, top + down, left + across)
    for tag, start, length in ((BLACK_OF_ROWS, top + down, height), (BLACK_OF_COLUMNS, left + across, width)):
        if isinstance(entry := tags.get(tag), Entry):
            tags[tag] = entry._replace(values=entry.values.take(range(start, start + length), 0, mode="clip"))
    dropped = (*negative.dropped, *[_LENS_CORRECTIONS] * has_lens_corrections(negative))
    sensor = negative.sensor[negative.visible][rows, columns].copy()
    native = replace(negative, sensor=sensor, visible=np.s_[:, :], tags=tags, dropped=dropped)
    return replace(part, native=native)
