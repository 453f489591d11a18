"""Reads a window of a series from just the strips or tiles that it touches."""

import itertools
import math
from typing import Any

import numpy as np

from restore_cli.files.source import Source
from restore_cli.files.stored import Array, Box, gathered, paste, sides_of


def _segment_shape(page: Any) -> tuple[int, ...]:
    """On the axes of `page.shaped`: separate samples, depth, length, width, contiguous samples."""
    if page.is_tiled:
        return 1, page.tiledepth, page.tilelength, page.tilewidth, page.shaped[4]
    return 1, 1, min(page.rowsperstrip or page.imagelength, page.imagelength), *page.shaped[3:]


def _is_plain_strips(page: Any) -> bool:
    """Whether single rows can be read, however long the strips are."""
    is_coded = page.compression != 1 or page.predictor != 1 or page.fillorder != 1 or page.is_subsampled
    return not (is_coded or page.is_tiled) and page.bitspersample == 8 * page.dtype.itemsize


def _read_bytes(frame: Any, offset: int, count: int) -> bytes:
    handle = frame.parent.filehandle
    was_closed = handle.closed  # as the other files of a set are
    handle.open()
    try:
        handle.seek(offset)
        data: bytes = handle.read(count)
    finally:
        if was_closed:
            handle.close()
    if len(data) < count:
        raise EOFError("it is cut short")
    return data


def _read_page(frame: Any, box: Box) -> np.ndarray:
    """`box` is on the axes of `shaped`."""
    page = frame.keyframe
    sides, block = _segment_shape(page), np.full(sides_of(box), page.nodata, page.dtype)
    counts = [math.ceil(size / side) for size, side in zip(page.shaped, sides, strict=True)]
    touched = [range(p.start // side, math.ceil(p.stop / side)) for p, side in zip(box, sides, strict=True)]
    for place in itertools.product(*touched):
        index = int(np.ravel_multi_index(place, counts))
        corner = [step * side for step, side in zip(place, sides, strict=True)]
        offset, count = frame.dataoffsets[index], frame.databytecounts[index]
        if not (offset and count):  # a sparse file leaves out what is blank
            continue
        if _is_plain_strips(page):
            first, last = max(box[2].start, corner[2]), min(box[2].stop, corner[2] + sides[2])
            row = math.prod(sides[3:]) * page.dtype.itemsize
            data = _read_bytes(frame, offset + (first - corner[2]) * row, (last - first) * row)
            piece = np.frombuffer(data, page.dtype.newbyteorder(page.parent.byteorder))
            piece, corner[2] = piece.reshape(1, -1, *sides[3:]), first
        else:
            tables = {"jpegtables": frame.jpegtables, "jpegheader": page.jpegheader}
            piece = page.decode(_read_bytes(frame, offset, count), index, **tables)[0]
        paste(block, box, piece[None], corner)
    return block


def _check_length(series: Any) -> None:
    for frame in series:
        if frame is None:
            raise EOFError("some of its pages are missing or damaged")
        ends = map(sum, zip(frame.dataoffsets, frame.databytecounts, strict=False))
        if max(ends) > frame.parent.filehandle.size:
            raise EOFError("it is cut short")


def samples_of(series: Any, source: Source) -> Array:
    page, shape = series.keyframe, tuple(series.shape)
    is_here = series.dataoffset is not None and series.keyframe.parent is series.parent
    if is_here and page.bitspersample in (8, 16, 32, 64):
        return source.raw(series.dataoffset, shape, series.dtype.newbyteorder(series.parent.byteorder))
    _check_length(series)
    # The series' axes of more than one sample must be some that count pages, and then the page's own.
    long = [axis for axis, size in enumerate(shape) if size > 1]
    own = [axis for axis, size in enumerate(page.shaped) if size > 1]
    leading = long[: len(long) - len(own)]
    counts = [shape[axis] for axis in leading]
    is_regular = [shape[axis] for axis in long[len(leading) :]] == [page.shaped[axis] for axis in own]
    if not is_regular or math.prod(counts) != len(series) or series.transform is not None:
        return source.in_one_piece(shape, series.dtype, series.asarray)

    def plane(index: tuple, part: Box) -> np.ndarray:
        parts = dict(zip(own, part, strict=True))
        frame = series[int(np.ravel_multi_index(index, counts)) if counts else 0]
        return _read_page(frame, tuple(parts.get(axis, slice(0, 1)) for axis in range(5))).reshape(
            sides_of(part)
        )

    def read(box: Box) -> np.ndarray:
        return gathered(tuple(box[axis] for axis in long), len(leading), series.dtype, plane).reshape(
            sides_of(box)
        )

    piece = page.shaped[3:] if _is_plain_strips(page) else _segment_shape(page)[1:]
    return source.in_pieces(shape, series.dtype, [side for side in piece if side > 1], read)
