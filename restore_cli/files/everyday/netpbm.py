"""PGM and PPM, plain or raw. Pillow would cut 16-bit colour to 8 bits."""

import math
import re
from typing import BinaryIO

import numpy as np

from restore_cli.files.everyday.depths import over_full_range
from restore_cli.files.picture import Picture, from_channels
from restore_cli.files.source import Source

_GAP = rb"(?:\s|#[^\r\n]*+)++"
_HEADER = re.compile(rb"P([2356])" + (_GAP + rb"(\d+)") * 3 + rb"\s")


def read(source: Source) -> list[Picture]:
    data = source.file.read()
    if not (header := _HEADER.match(data)):
        raise ValueError("its header is damaged")
    kind, width, height, top = map(int, header.groups())
    shape, dtype = (height, width, 3)[: 3 if kind % 3 == 0 else 2], np.dtype(">u2" if top > 255 else "u1")
    source.admit(shape, dtype)
    if kind > 3:
        values = np.frombuffer(data, dtype, math.prod(shape), header.end())
    else:
        values = np.array(re.sub(rb"#.*", b"", data[header.end() :]).split(), np.int64)
    if not 0 < top < 65536 or values.max() > top:
        raise ValueError(f"its samples do not fit its stated maximum, {top}")
    pixels = over_full_range(values, top, dtype.newbyteorder("="))
    return [from_channels(pixels.reshape(shape), "netpbm", has_alpha=False)]


def write(file: BinaryIO, picture: Picture) -> None:
    pixels = np.asarray(picture.samples)
    header = f"P{3 + pixels.ndim}\n{pixels.shape[1]} {pixels.shape[0]}\n{np.iinfo(pixels.dtype).max}\n"
    file.write(header.encode() + pixels.astype(pixels.dtype.newbyteorder(">")).tobytes())
