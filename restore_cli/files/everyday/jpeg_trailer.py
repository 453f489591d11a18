"""What follows a JPEG's first picture: an HDR gain map, a motion photo's video, an MPO's other frames.

A video is found from the file's end, so it is carried as it is. Pictures are listed in an index, the MPF
segment of CIPA DC-007, whose offsets change with the length of the first.
"""

import re
import struct
from collections.abc import Iterator

from restore_cli.files.tags.directories import Entry, directory_of, first_directory

_END, _APP2 = 0xD9, 0xE2
_MARKER = re.compile(rb"\xff[^\x00\x01\xd0-\xd8\xff]")  # in coded data, 0xFF is followed by one of these
INDEX, _PICTURES = b"MPF\0", 0xB002
_ENTRY_BYTES = 16
_GAIN_MAPS = (b"hdrgainmap", b"hdr-gain-map", b"urn:iso:std:iso:ts:21496")


def segments(data: bytes) -> Iterator[tuple[int, int, int]]:
    """Each marker of the first picture, down to its end, with the start and the end of its content."""
    place = 2
    while found := _MARKER.search(data, place):
        marker, start = found[0][1], found.end()
        if marker == _END:
            yield marker, start, start
            return
        place = start + int.from_bytes(data[start : start + 2])
        yield marker, start + 2, place
    yield _END, len(data), len(data)


def _end(data: bytes) -> int:
    return [*segments(data)][-1][2]


def trailer_of(data: bytes) -> bytes:
    """Empty if it is mere padding."""
    trailer = data[_end(data) :]
    return trailer if trailer.strip(b"\0\xff\xd9 \r\n") else b""


def extras(data: bytes) -> dict[str, bytes]:
    """The trailer, under a name for what it holds."""
    trailer = trailer_of(data)
    has_gain_map = any(mark in trailer for mark in _GAIN_MAPS)
    is_there = {
        "HDR gain map": has_gain_map,
        "further pictures": b"\xff\xd8\xff" in trailer[:4096] and not has_gain_map,
        "video": b"ftyp" in trailer,
    }
    name = " and ".join(name for name, is_so in is_there.items() if is_so) or "data after the picture"
    return {name: trailer} if trailer else {}


def _index_in(data: bytes) -> slice | None:
    """From its TIFF header on, which its offsets count from."""
    found = (
        slice(start + len(INDEX), stop)
        for marker, start, stop in segments(data)
        if marker == _APP2 and data.startswith(INDEX, start)
    )
    return next(found, None)


def joined(picture: bytes, original: bytes) -> bytes:
    """A new first `picture`, which has the index of `original`, followed by that file's trailer."""
    new, old, written = _index_in(picture), _index_in(original), bytearray(picture)
    if new and old and isinstance(table := directory_of(picture[new]).get(_PICTURES), Entry):
        pair = struct.Struct(first_directory(picture[new])[0].order + "II")
        shift = (len(picture) - new.start) - (_end(original) - old.start)
        for entry in range(table.values.nbytes // _ENTRY_BYTES):
            place = new.start + table.place + entry * _ENTRY_BYTES + 4  # after its attributes
            size, offset = pair.unpack_from(picture, place)
            pair.pack_into(
                written, place, *((size, (offset + shift) % 2**32) if offset else (len(picture), 0))
            )
    return bytes(written) + trailer_of(original)
