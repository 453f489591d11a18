"""The directories of tagged values that TIFF and EXIF are made of.

Values stay bytes and numbers of their own type. Pillow would write the accents in a name as question marks.
"""

import io
import struct
from collections.abc import Container
from typing import BinaryIO, Literal, NamedTuple

import numpy as np

Order = Literal["<", ">"]

ASCII, LONG, LONG8 = 2, 4, 16
EXIF, GPS, INTEROPERABILITY = 34665, 34853, 40965  # tags that point at further directories
_NUMBERS = dict(
    enumerate(("u1", "u1", "u2", "u4", "2u4", "i1", "u1", "i2", "i4", "2i4", "f4", "f8", "u4"), 1)
)
_NUMBERS |= {16: "u8", 17: "i8", 18: "u8", 129: "u1"}
_HEADERS = {"<": b"II*\0", ">": b"MM\0*"}
_DEEPEST = 2
_MOST_ENTRIES = 1024
_MOST_BYTES = 1 << 26  # of all the values in one directory


class Entry(NamedTuple):
    kind: int
    values: np.ndarray  # a fraction is a row of two
    place: int = 0  # of the values, in what they were read from


Directory = dict[int, "Entry | Directory"]


def text_entry(words: bytes) -> Entry:
    return Entry(ASCII, np.frombuffer(words + b"\0", np.uint8))


class Layout(NamedTuple):
    order: Order = "<"
    is_big: bool = False  # BigTIFF

    @property
    def length(self) -> struct.Struct:
        return struct.Struct(self.order + ("Q" if self.is_big else "H"))

    @property
    def offset(self) -> struct.Struct:
        return struct.Struct(self.order + ("Q" if self.is_big else "I"))

    @property
    def entry(self) -> struct.Struct:
        """The tag, the type, the count, and the values or their offset."""
        return struct.Struct(self.order + ("HHQ8s" if self.is_big else "HHI4s"))

    def read(
        self, file: BinaryIO, start: int, wanted: Container[int] | None = None, depth: int = 0
    ) -> Directory:
        """Like a viewer, this passes over whatever is damaged."""
        size, room = file.seek(0, io.SEEK_END), _MOST_BYTES
        found: Directory = {}
        if not 0 < start <= size - self.length.size:
            return found
        file.seek(start)
        [count] = self.length.unpack(file.read(self.length.size))
        table = file.read(min(count, _MOST_ENTRIES) * self.entry.size)
        for position in range(0, len(table) - self.entry.size + 1, self.entry.size):
            tag, kind, count, field = self.entry.unpack_from(table, position)
            if kind not in _NUMBERS or not count or (wanted is not None and tag not in wanted):
                continue
            dtype = np.dtype(self.order + _NUMBERS[kind])
            length, place = (
                count * dtype.itemsize,
                start + self.length.size + position + self.entry.size - len(field),
            )
            if length > len(field):
                [place] = self.offset.unpack(field)
            if length > min(room, size - place):
                continue
            file.seek(place)
            values, room = np.frombuffer(file.read(length), dtype), room - length
            if tag not in (EXIF, GPS, INTEROPERABILITY):
                found.setdefault(tag, Entry(kind, values, place))
            elif depth < _DEEPEST and values.dtype.kind == "u" and tag not in found:
                found[tag] = self.read(file, int(values.flat[0]), depth=depth + 1)
        return {tag: entry for tag, entry in found.items() if entry}

    def packed(self, directory: Directory, start: int) -> bytes:
        """To be put at the even offset `start`."""
        table, rest = self.length.pack(len(directory)), b""
        end = start + len(table) + len(directory) * self.entry.size + self.offset.size
        for tag, entry in sorted(directory.items()):
            pointer = self.offset.pack(end + len(rest))
            if isinstance(entry, dict):
                table += self.entry.pack(tag, LONG8 if self.is_big else LONG, 1, pointer)
                rest += self.packed(entry, end + len(rest))
                continue
            data = entry.values.astype(entry.values.dtype.newbyteorder(self.order)).tobytes()
            is_inline = len(data) <= len(pointer)
            table += self.entry.pack(tag, entry.kind, len(entry.values), data if is_inline else pointer)
            rest += b"" if is_inline else data + bytes(len(data) % 2)
        return table + self.offset.pack(0) + rest


def first_directory(block: bytes) -> tuple[Layout, int]:
    """The layout of an EXIF block, and where its first directory starts."""
    layout = Layout(">" if block.startswith(b"MM") else "<")
    return layout, layout.offset.unpack_from(block, 4)[0] if len(block) >= 8 and block[
        :4
    ] in _HEADERS.values() else 0


def directory_of(block: bytes) -> Directory:
    layout, start = first_directory(block)
    return layout.read(io.BytesIO(block), start)


def block_of(directory: Directory, order: Order = "<") -> bytes:
    layout = Layout(order)
    return _HEADERS[order] + layout.offset.pack(8) + layout.packed(directory, 8)
