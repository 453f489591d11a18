"""SGI pictures of 16 bits, which Pillow would cut to 8."""

import struct

import numpy as np

_HEADER_BYTES = 512
_IS_LITERAL = 0x80


def is_deep(data: bytes) -> bool:
    return data[3] == 2


def _expand(words: np.ndarray, row: np.ndarray) -> None:
    """Each run starts with its length, and a bit that says whether its samples differ."""
    position = filled = 0
    while filled < len(row):
        head = int(words[position])
        if not (length := head % _IS_LITERAL):
            raise EOFError("it is cut short")
        taken = length if head & _IS_LITERAL else 1
        row[filled : filled + length] = words[position + 1 : position + 1 + taken]
        position, filled = position + 1 + taken, filled + length


def decode(data: bytes) -> np.ndarray:
    """As (Y, X) or (Y, X, channel). The file holds each channel's rows from the bottom up."""
    is_packed, _, dimensions, width, height, channels = struct.unpack_from(">BBHHHH", data, 2)
    count = height * (channels if dimensions > 2 else 1)
    if is_packed:
        rows = np.empty((count, width), np.uint16)
        starts, lengths = np.frombuffer(data, ">u4", 2 * count, _HEADER_BYTES).reshape(2, -1).tolist()
        for row, start, length in zip(rows, starts, lengths, strict=True):
            _expand(np.frombuffer(data, ">u2", length // 2, start), row)
    else:
        rows = np.frombuffer(data, ">u2", count * width, _HEADER_BYTES).astype(np.uint16)
    planes = rows.reshape(-1, height, width)[:, ::-1]
    return planes[0] if len(planes) == 1 else np.moveaxis(planes, 0, -1)
