"""An uncompressed array inside a file, read and written a window at a time.

Plain reads and writes are used rather than a memory map: mapped pages count against a job's memory,
and a full disk would arrive as a bus error.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from restore_cli.errors import InputError

Window = tuple[int | slice, ...]


@dataclass(frozen=True)
class Raster:
    path: str
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

    def _ranges(self, window: Window) -> list[range]:
        whole = (*window, *[slice(None)] * (len(self.shape) - len(window)))
        parts = [part if isinstance(part, slice) else slice(part, part + 1) for part in whole]
        return [range(size)[part] for size, part in zip(self.shape, parts, strict=True)]

    def _runs(self, ranges: list[range], block: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """The file position and the bytes in `block` of each contiguous run."""
        inner = len(ranges) - 1
        while inner and len(ranges[inner]) == self.shape[inner]:
            inner -= 1
        strides = [math.prod(self.shape[axis + 1 :]) * self.dtype.itemsize for axis in range(inner + 1)]
        runs = block.reshape(math.prod(map(len, ranges[:inner])), -1).view(np.uint8)
        for corner, run in zip(itertools.product(*ranges[:inner], ranges[inner][:1]), runs, strict=True):
            yield (
                self.offset + sum(index * stride for index, stride in zip(corner, strides, strict=True)),
                run,
            )

    def __getitem__(self, window: Window) -> np.ndarray:
        ranges = self._ranges(window)
        block = np.empty(list(map(len, ranges)), self.dtype)
        with Path(self.path).open("rb") as file:
            for position, run in self._runs(ranges, block):
                file.seek(position)
                if file.readinto(run.data) != run.size:
                    raise InputError(f"{self.path} is cut short: copy or export it again")
        return block[tuple(slice(None) if isinstance(part, slice) else 0 for part in window)]

    def __setitem__(self, window: Window, values: np.ndarray) -> None:
        with Path(self.path).open("r+b") as file:
            for position, run in self._runs(self._ranges(window), np.ascontiguousarray(values, self.dtype)):
                file.seek(position)
                file.write(run.data)

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.asarray(self[()], dtype)


def raster_in(file: Any, offset: int, shape: tuple[int, ...], dtype: np.dtype) -> Raster | None:
    """The raster in an open `file`; None if that is a stream, which has no place to come back to."""
    if not isinstance(getattr(file, "name", None), str) or not shape or 0 in shape:
        return None
    raster = Raster(str(Path(file.name).absolute()), offset, tuple(shape), dtype)
    if Path(raster.path).stat().st_size < offset + raster.nbytes:
        raise EOFError("it is cut short")
    return raster
