"""The tagged elements of a MAT-file of versions 5 to 7.

SciPy reads their values, but cannot write back objects, function handles or another byte order. So an array
is replaced where it lies, and every other byte is kept.
"""

import math
import struct
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import BinaryIO, Literal

import numpy as np

from restore_cli.files.source import Source

HEADER_BYTES = 128
_SUBSYSTEM = slice(116, 124)  # where the header points at the element that holds the objects' data
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT = 1, 2
_COMPLEX, _LOGICAL = 0x800, 0x200
_STORED_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_CLASS_TYPES = dict(enumerate(("f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"), 6))
_ZLIB_LEVEL = 1


@dataclass(eq=False)
class Element:
    kind: int
    content: memoryview
    whole: memoryview  # with its tag and its padding
    parts: list["Element"] = field(default_factory=list)  # as far as it has been opened


@dataclass
class Variable:
    name: str
    element: Element
    stored: np.ndarray  # in the file's order, and in a type that may be narrower than its class
    dtype: np.dtype


def _code(types: Mapping[int, str], dtype: np.dtype) -> int:
    return next(code for code, name in types.items() if name == dtype.str[1:])


class MatFile:
    def __init__(self, source: Source, data: bytes) -> None:
        self._source, self._unpacked = source, 0
        self._header = data[:HEADER_BYTES]
        self._order: Literal["<", ">"] = "<" if self._header.endswith(b"IM") else ">"
        self._elements = list(self._split(memoryview(data)[HEADER_BYTES:]))

    def _split(self, data: memoryview) -> Iterator[Element]:
        while len(data):
            if len(data) < 8:
                raise EOFError("it is cut short")
            kind, length = struct.unpack_from(f"{self._order}II", data)
            start = 8
            if kind >> 16:  # up to four bytes share the tag
                kind, length, start = kind & 0xFFFF, kind >> 16, 4
            if (end := start + length) > len(data):
                raise EOFError("it is cut short")
            padded = end if kind == _COMPRESSED else end + -end % 8
            yield Element(kind, data[start:end], data[:padded])
            data = data[padded:]

    def _numbers(self, element: Element) -> np.ndarray:
        return np.frombuffer(element.content, self._order + _STORED_TYPES[element.kind])

    def _inflated(self, packed: memoryview) -> memoryview:
        _, length = struct.unpack(f"{self._order}II", zlib.decompressobj().decompress(packed, 8))
        self._unpacked += length
        self._source.admit((self._unpacked,), np.dtype(np.uint8))
        too_long = length + 16  # for its tag and its padding
        if len(data := zlib.decompressobj().decompress(packed, too_long)) == too_long:
            raise ValueError("a compressed variable is damaged")
        return memoryview(data)

    def _within(self, element: Element, path: str | None) -> Iterator[Variable]:
        if element.kind == _COMPRESSED:
            element.parts = [next(self._split(self._inflated(element.content)))]
            yield from self._within(element.parts[0], path)
        if element.kind != _MATRIX or not len(element.content):
            return
        flags = int(self._numbers(next(self._split(element.content)))[0])
        kind = flags & 0xFF
        if kind not in (_CELL, _STRUCT, *_CLASS_TYPES) or flags & _COMPLEX:
            return
        _, sides, name, *rest = element.parts = list(self._split(element.content))
        if not (
            path := path or bytes(name.content).decode(errors="replace")
        ):  # the objects' data has no name
            return
        shape = np.frombuffer(sides.content, f"{self._order}i4").tolist()
        if kind in _CLASS_TYPES:
            if len(values := self._numbers(rest[0])) != math.prod(shape):
                raise EOFError(
                    f"{path} does not hold the {'×'.join(map(str, shape))} samples that it declares"
                )
            dtype = np.dtype(bool if flags & _LOGICAL else _CLASS_TYPES[kind])
            yield Variable(path, element, values.reshape(shape[::-1]), dtype)
            return
        for member, label in self._members(rest, kind):
            yield from self._within(member, f"{path}/{label}")

    def _members(self, parts: list[Element], kind: int) -> Iterator[tuple[Element, str]]:
        """A cell's by number from 1. A structure's by field, after its number if there are several."""
        if kind == _CELL:
            yield from ((part, str(index + 1)) for index, part in enumerate(parts))
            return
        width, names, *members = parts
        fields = np.frombuffer(names.content, f"S{self._numbers(width)[0]}") if members else ()
        for index, member in enumerate(members):
            number, place = divmod(index, len(fields))
            label = fields[place].split(b"\0")[0].decode(errors="replace")
            yield member, f"{number + 1}/{label}" if len(members) > len(fields) else label

    def variables(self) -> list[Variable]:
        """The arrays of real numbers or truth values, also those inside structures and cells."""
        return [variable for element in self._elements for variable in self._within(element, None)]

    def _tagged(self, kind: int, content: bytes) -> bytes:
        padding = bytes(0 if kind == _COMPRESSED else -len(content) % 8)
        return struct.pack(f"{self._order}II", kind, len(content)) + content + padding

    def _with_samples(self, element: Element, samples: np.ndarray) -> bytes:
        flags, sides, name, _ = element.parts
        words = self._numbers(flags).copy()
        words[0] = int(words[0]) & ~(0xFF | _LOGICAL) | _code(_CLASS_TYPES, samples.dtype)
        data = samples.astype(samples.dtype.newbyteorder(self._order)).tobytes()
        values = self._tagged(_code(_STORED_TYPES, samples.dtype), data)
        return self._tagged(
            _MATRIX, self._tagged(flags.kind, words.tobytes()) + sides.whole + name.whole + values
        )

    def _changed(self, element: Element, samples: Mapping[Element, np.ndarray]) -> bytes | None:
        """None if nothing in it is replaced."""
        if element in samples:
            return self._with_samples(element, samples[element])
        changes = [self._changed(part, samples) for part in element.parts]
        if not any(changes):
            return None
        content = b"".join(new or part.whole for new, part in zip(changes, element.parts, strict=True))
        is_packed = element.kind == _COMPRESSED
        return self._tagged(element.kind, zlib.compress(content, _ZLIB_LEVEL) if is_packed else content)

    def write(self, file: BinaryIO, samples: Mapping[Element, np.ndarray]) -> None:
        """With `samples`, in the file's order, in the place of those elements' own."""
        pieces = [self._changed(element, samples) or element.whole for element in self._elements]
        header, before, after = bytearray(self._header), HEADER_BYTES, HEADER_BYTES
        for element, piece in zip(self._elements, pieces, strict=True):
            if self._header[_SUBSYSTEM] == struct.pack(f"{self._order}Q", before):
                header[_SUBSYSTEM] = struct.pack(f"{self._order}Q", after)
            before, after = before + len(element.whole), after + len(piece)
        file.writelines([header, *pieces])
