"""An uncompressed array inside a file, read and written a window at a time.

Plain reads and writes are used rather than a memory map: mapped pages count against a job's memory,
and a full disk would arrive as a bus error.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from restore_cli.errors import InputError
from restore_cli.files.stored import Box, Stored, Window, box_of, sides_of


@dataclass(frozen=True)
class Raster(Stored):
    path: str
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype

    def _runs(self, box: Box, block: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """The file position and the bytes in `block` of each contiguous run."""
        ranges = [range(part.start, part.stop) for part in box]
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

    def read(self, box: Box) -> np.ndarray:
        block = np.empty(sides_of(box), self.dtype)
        with Path(self.path).open("rb") as file:
            for position, run in self._runs(box, block):
                file.seek(position)
                if file.readinto(run.data) != run.size:
                    raise InputError(f"{self.path} is cut short: copy or export it again")
        return block

    def __setitem__(self, window: Window, values: np.ndarray) -> None:
        block = np.ascontiguousarray(values, self.dtype)
        with Path(self.path).open("r+b") as file:
            for position, run in self._runs(box_of(window, self.shape), block):
                file.seek(position)
                file.write(run.data)
