"""A file or a store as the parts that a user would miss, each by itself."""

import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, BinaryIO, NamedTuple

NEW_NAME = re.compile(r"data\d*")  # what an image is called in a new HDF5, netCDF or MATLAB file
_PIECE_BYTES = 1 << 20


class Part(NamedTuple):
    label: str  # for a message, after "its"
    content: Callable[[], Iterable[object]] | None = None  # in pieces, which are equal only for a copy
    samples: Any = None  # an array that takes slices, if a result could be stored so
    # Whether it is named or signed as restore does it. None where a result need show no sign of that.
    is_marked: bool | None = None
    made_from: str | None = None  # the name of another file's part, where the format records that
    cards: Mapping[str, str] = {}  # the labels of its header's entries that no run writes, by their text

    def is_copy_of(self, other: "Part") -> bool:
        if self.content is None or other.content is None:
            return False
        return all(ours == theirs for ours, theirs in itertools.zip_longest(self.content(), other.content()))


class Holdings(dict[str, Part]):
    """An image has the name that --dataset takes for it."""

    def __init__(
        self, parts: Mapping[str, Part], *, is_one_image: bool = False, is_one_signal: bool = False
    ) -> None:
        super().__init__(parts)
        self.is_one_image = is_one_image
        self.is_one_signal = is_one_signal  # a named column of values beside its times
        self.kind: str | None = None  # the listing that made it


def pieces_of(file: BinaryIO, start: int, stop: int) -> Iterator[bytes]:
    for position in range(start, stop, _PIECE_BYTES):
        file.seek(position)
        yield file.read(min(_PIECE_BYTES, stop - position))
