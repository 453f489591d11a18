"""The header of classic netCDF, in its three versions, and where it puts each variable's samples.

SciPy's reader lacks the 64-bit version, and its writer needs the whole file in memory.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, BinaryIO

import numpy as np

_TYPES = dict(enumerate(("i1", "S1", "i2", "i4", "f4", "f8", "u1", "u2", "u4", "i8", "u8"), 1))
_DIMENSIONS, _VARIABLES, _ATTRIBUTES = 10, 11, 12
_WIDE_DATA = 5  # the version with 64-bit counts, and the only one with unsigned and 64-bit integers


@dataclass(frozen=True)
class Variable:
    name: bytes
    dimensions: tuple[int, ...]
    attributes: dict[bytes, np.ndarray]
    dtype: np.dtype
    offset: int


@dataclass(frozen=True)
class Header:
    version: int
    records: int
    dimensions: list[tuple[bytes, int]]  # the one that counts the records has the length 0
    attributes: dict[bytes, np.ndarray]
    variables: list[Variable]

    def has_records(self, variable: Variable) -> bool:
        """Such variables take turns at the end of the file, with one index of their first axis each."""
        return any(self.dimensions[index][1] == 0 for index in variable.dimensions[:1])

    def shape(self, variable: Variable) -> tuple[int, ...]:
        return tuple(self.dimensions[index][1] or self.records for index in variable.dimensions)

    def length(self, variable: Variable) -> int:
        """The bytes of all its samples, or of one record of them."""
        return math.prod(self.shape(variable)[self.has_records(variable) :]) * variable.dtype.itemsize

    def padded_length(self, variable: Variable) -> int:
        is_alone = self.has_records(variable) and sum(map(self.has_records, self.variables)) == 1
        return self.length(variable) + (0 if is_alone else -self.length(variable) % 4)

    @property
    def record_length(self) -> int:
        return sum(map(self.padded_length, filter(self.has_records, self.variables)))

    def holds(self, dtype: np.dtype) -> bool:
        return self.version == _WIDE_DATA or dtype.str[1:] in list(_TYPES.values())[:6]

    def laid_out(self) -> "Header":
        """With the variables' samples one after another, in a version that can reach them all."""
        offset, offsets = len(_Writer(self).header()), {}
        for variable in sorted(self.variables, key=self.has_records):
            offsets[variable.name] = offset
            offset += self.padded_length(variable)
        if self.version != _WIDE_DATA and not all(self.holds(one.dtype) for one in self.variables):
            return replace(self, version=_WIDE_DATA).laid_out()
        if self.version == 1 and max(offsets.values()) >= 2**31:
            return replace(self, version=2).laid_out()
        return replace(self, variables=[replace(one, offset=offsets[one.name]) for one in self.variables])

    def __bytes__(self) -> bytes:
        return _Writer(self).header()


def _widths(version: int) -> tuple[int, int]:
    """The bytes of a count, and of an offset."""
    return 8 if version == _WIDE_DATA else 4, 4 if version == 1 else 8


class _Reader:
    def __init__(self, file: BinaryIO, size: int) -> None:
        self._file, self._size = file, size
        self._version = file.read(4)[3]
        self._count_width, self._offset_width = _widths(self._version)

    def _bytes(self, length: int) -> bytes:
        if self._file.tell() + length > self._size:
            raise EOFError("it is cut short")
        return self._file.read(length + -length % 4)[:length]

    def _number(self, width: int | None = None) -> int:
        return int.from_bytes(self._bytes(width or self._count_width))

    def _name(self) -> bytes:
        if not (name := self._bytes(self._number())):
            raise ValueError("its header is damaged")
        return name

    def _type(self) -> np.dtype:
        if (code := self._number(4)) not in _TYPES:
            raise ValueError("its header is damaged")
        return np.dtype(f">{_TYPES[code]}")

    def _entries(self) -> range:
        self._number(4)  # which list it is follows from their order
        return range(self._number())

    def _values(self) -> np.ndarray:
        dtype = self._type()
        return np.frombuffer(self._bytes(self._number() * dtype.itemsize), dtype)

    def _attributes(self) -> dict[bytes, np.ndarray]:
        return {self._name(): self._values() for _ in self._entries()}

    def _variable(self) -> Variable:
        name, width = self._name(), self._count_width
        dimensions = np.frombuffer(self._bytes(self._number() * width), f">u{width}").tolist()
        attributes, dtype = self._attributes(), self._type()
        self._number()  # its length, which overflows in a large file
        return Variable(name, tuple(dimensions), attributes, dtype, self._number(self._offset_width))

    def header(self) -> Header:
        records = self._number()
        dimensions = [(self._name(), self._number()) for _ in self._entries()]
        attributes = self._attributes()
        return Header(
            self._version, records, dimensions, attributes, [self._variable() for _ in self._entries()]
        )


class _Writer:
    def __init__(self, header: Header) -> None:
        self._header = header
        self._count_width, self._offset_width = _widths(header.version)

    def _count(self, number: int) -> bytes:
        return min(number, 256**self._count_width - 1).to_bytes(self._count_width)

    def _counted(self, count: int, content: bytes) -> bytes:
        return self._count(count) + content + bytes(-len(content) % 4)

    def _list(self, tag: int, entries: list[tuple[bytes, bytes]]) -> bytes:
        content = b"".join(self._counted(len(name), name) + rest for name, rest in entries)
        return (tag if entries else 0).to_bytes(4) + self._counted(len(entries), content)

    def _type(self, dtype: np.dtype) -> bytes:
        return next(code for code, name in _TYPES.items() if name == dtype.str[1:]).to_bytes(4)

    def _values(self, values: Any) -> bytes:
        content = values.astype(values.dtype.newbyteorder(">")).tobytes()
        return self._type(values.dtype) + self._counted(values.size, content)

    def _attributes(self, attributes: dict[bytes, np.ndarray]) -> bytes:
        return self._list(_ATTRIBUTES, [(name, self._values(values)) for name, values in attributes.items()])

    def _variable(self, variable: Variable) -> bytes:
        length = self._header.length(variable)
        return (
            self._counted(len(variable.dimensions), b"".join(map(self._count, variable.dimensions)))
            + self._attributes(variable.attributes)
            + self._type(variable.dtype)
            + self._count(length + -length % 4)
            + variable.offset.to_bytes(self._offset_width)
        )

    def header(self) -> bytes:
        header = self._header
        return (
            b"CDF%c" % header.version
            + self._count(header.records)
            + self._list(_DIMENSIONS, [(name, self._count(length)) for name, length in header.dimensions])
            + self._attributes(header.attributes)
            + self._list(_VARIABLES, [(one.name, self._variable(one)) for one in header.variables])
        )


def read_header(file: BinaryIO, size: int) -> Header:
    """Raises EOFError if it declares more than the `size` bytes of the file hold."""
    header = _Reader(file, size).header()
    later_records = (header.records - 1) * header.record_length
    for variable in header.variables:
        if variable.offset + header.length(variable) + header.has_records(variable) * later_records > size:
            raise EOFError("it is cut short")
    return header
