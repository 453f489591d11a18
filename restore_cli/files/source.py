"""An input that is open, and the limits on what its reader may decode and follow."""

import contextlib
import io
import math
import os
import sys
import warnings
import weakref
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from restore_cli.errors import CurableFault, InputError, RestoreError
from restore_cli.files.atomic import STANDARD_STREAM, is_stream
from restore_cli.files.raster import Raster
from restore_cli.files.stored import Array, Box, Computed, Stored, sides_of
from restore_cli.resources import available_memory, readable_size

MAX_DECODED_SAMPLES = 2**31  # at one time; what is read chunk by chunk has no such limit
# No recording packs tighter than this, since noise does not compress. A header that claims more is lying.
MAX_COMPRESSION = 2000
_WINDOWS_ROOM = 3  # in rooms; a run that fits in memory may read this much at once


def cause_of(error: Exception) -> str:
    """A library's complaint, as a part of one line."""
    return " ".join(str(error).split())[:200].rstrip(".") or "it is damaged"


class Source:
    """`room` is the most bytes that may be decoded in one piece."""

    def __init__(self, path: str, room: int | None = None, piped: bytes | None = None) -> None:
        self.name = "standard input" if path == STANDARD_STREAM else path
        self.path = None if is_stream(path) else Path(path).absolute()
        self.kind = "an image"  # for messages, once the format is known
        self.is_gzipped = False
        self.followed: set[Path] = set()  # the other files that it takes in
        self._room = room
        self._held = contextlib.ExitStack()
        self.close = weakref.finalize(self, self._held.close)
        self.file: BinaryIO
        self.piped = b""
        try:
            if self.path is None:  # decoders seek
                read = sys.stdin.buffer.read if path == STANDARD_STREAM else Path(path).read_bytes
                self.piped = read() if piped is None else piped
                self.file = io.BytesIO(self.piped)
            else:
                self.file = io.BytesIO() if self.path.is_dir() else self.hold(self.path.open("rb"))
        except OSError as error:
            cure = "Pipe a file in, or name one" if path == STANDARD_STREAM else "Check the name"
            raise InputError(f"cannot read {self.name}: {error.strerror}. {cure}") from None
        self.size = self.file.seek(0, io.SEEK_END)  # on disk; a reader adds any other files that it takes in
        self.file.seek(0)

    def again(self) -> "Source":
        """The same content, for another reader."""
        return Source(self.name if self.path else STANDARD_STREAM, self._room, self.piped)

    @property
    def room(self) -> int:
        return self._room or available_memory() // 8

    @property
    def is_folder(self) -> bool:
        return self.path is not None and self.path.is_dir()

    def hold(self, opened: Any) -> Any:
        """Enters a context that lasts until the source is closed or forgotten."""
        return self._held.enter_context(opened)

    def unpacked(self) -> BinaryIO:
        """The content from its start, less any gzip around it."""
        self.file.seek(0)
        if not self.is_gzipped:
            return self.file
        import gzip

        unpacking: BinaryIO = self.hold(gzip.GzipFile(fileobj=self.file, mode="rb"))
        return unpacking

    @contextlib.contextmanager
    def explained(self) -> Iterator[None]:
        """Turns a decoder's failure into one message, and keeps its warnings quiet."""
        try:
            with warnings.catch_warnings(action="ignore"):
                yield
        except (RestoreError, MemoryError):
            raise
        except Exception as error:  # each decoder has its own ways to fail on a damaged file
            cure = "" if isinstance(error, CurableFault) else ". Mend it or export it again"
            raise InputError(f"cannot read {self.name} as {self.kind}: {cause_of(error)}{cure}") from None

    def beside(self, name: str | Path, folder: Path | None = None) -> Path:
        """The file that this one calls `name`, which must lie within its own folder, links followed."""
        if self.path is None:
            raise InputError(f"{self.name} refers to the file {name}: give it by name, not through a pipe")
        home = self.path if self.is_folder else self.path.parent
        # A data store may link each file of a folder to one other place, so the input's real folder counts.
        homes = {home.resolve(), self.path.resolve() if self.is_folder else self.path.resolve().parent}
        found = Path(os.path.realpath((folder or home) / name))
        if not any(map(found.is_relative_to, homes)):
            raise InputError(
                f"{self.name} refers to {name}, which is outside its own folder: copy the data into it"
            )
        self.followed.add(found)
        return found

    def admit(self, shape: Sequence[int], dtype: np.dtype, rooms: int = 1) -> None:
        """Refuses, from a header's word, to decode more at once than memory allows."""
        needed = math.prod(shape) * dtype.itemsize
        allowed = min(rooms * self.room, MAX_DECODED_SAMPLES * dtype.itemsize)
        if needed > allowed:
            raise InputError(
                f"{self.name} is too large: its {'×'.join(map(str, shape))} samples need "
                f"{readable_size(needed)} of memory, and the limit for decoding is {readable_size(allowed)}. "
                "Save it as a tiled TIFF, Zarr or NPY, which is read in pieces, or raise --max-memory"
            )

    def in_pieces(
        self, shape: Sequence[int], dtype: Any, piece: Sequence[int], reader: Callable[[Box], np.ndarray]
    ) -> Stored:
        """An array that `reader` decodes on demand, in pieces of the shape `piece`."""
        dtype = np.dtype(dtype)

        def vet() -> None:
            self.admit(piece, dtype)
            needed = math.prod(shape) * dtype.itemsize
            if needed > self.room and needed > MAX_COMPRESSION * self.size:
                raise InputError(
                    f"{self.name} is too large: its header declares {'×'.join(map(str, shape))} samples, or "
                    f"{readable_size(needed)}, and it stores almost none of them. Check that it is whole"
                )

        def read(box: Box) -> np.ndarray:
            self.admit(sides_of(box), dtype, _WINDOWS_ROOM)
            with self.explained():
                return np.asarray(reader(box), dtype)

        return Computed(tuple(map(int, shape)), dtype, read, vet)

    def in_one_piece(self, shape: Sequence[int], dtype: Any, decode: Callable[[], np.ndarray]) -> Stored:
        """An array that can only be decoded whole, which is put off until it is needed."""
        whole = cache(lambda: decode().reshape(shape))
        return self.in_pieces(shape, dtype, shape, lambda box: whole()[box])

    def raw(self, offset: int, shape: Sequence[int], dtype: np.dtype) -> Array:
        """The plain array at `offset` in the unpacked content."""
        shape = tuple(map(int, shape))
        length = math.prod(shape) * dtype.itemsize
        if min(shape, default=0) < 0 or (self.size < offset + length and not self.is_gzipped):
            raise EOFError("it is cut short")
        if self.path is not None and shape and length and not self.is_gzipped:
            return Raster(str(self.path), offset, shape, dtype)

        def decode() -> np.ndarray:
            content = self.unpacked()
            content.seek(offset)
            if len(data := bytearray(content.read(length))) < length:
                raise EOFError("it is cut short")
            content.read(1)  # at its end, gzip tests its checksum
            return np.frombuffer(data, dtype)

        return self.in_one_piece(shape, dtype, decode)
