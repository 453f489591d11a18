"""Arrays that stay in their file until a window of them is asked for, and views of such arrays."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np

Window = tuple[int | slice, ...]
Box = tuple[slice, ...]  # a slice for every axis, with a start and a stop and no step

_SLAB_SAMPLES = 1 << 20  # larger slabs mean fewer reads and more memory


class Stored:
    shape: tuple[int, ...]
    dtype: np.dtype

    def read(self, box: Box) -> np.ndarray:
        raise NotImplementedError

    def vet(self) -> None:
        """Raises if the header alone shows that it cannot be read within the limits."""

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

    def __getitem__(self, window: Window) -> np.ndarray:
        picks = tuple(slice(None, None, part.step) if isinstance(part, slice) else 0 for part in window)
        return self.read(box_of(window, self.shape))[picks]

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.asarray(self[()], dtype)


Array = np.ndarray | Stored


@dataclass(frozen=True, eq=False)
class Computed(Stored):
    shape: tuple[int, ...]
    dtype: np.dtype
    reader: Callable[[Box], np.ndarray]
    check: Callable[[], None] | None = None

    def read(self, box: Box) -> np.ndarray:
        return self.reader(box)

    def vet(self) -> None:
        if self.check:
            self.check()


def box_of(window: Window, shape: tuple[int, ...]) -> Box:
    whole = (*window, *[slice(None)] * (len(shape) - len(window)))
    parts = (part if isinstance(part, slice) else slice(part, part + 1) for part in whole)
    return tuple(slice(*part.indices(size)[:2]) for part, size in zip(parts, shape, strict=True))


def sides_of(box: Box) -> tuple[int, ...]:
    return tuple(part.stop - part.start for part in box)


def derived(base: Array, shape: Sequence[int], dtype: Any, reader: Callable[[Box], np.ndarray]) -> Array:
    """What `reader` makes of `base`: at once if that is in memory, and otherwise on demand."""
    if isinstance(base, Stored):
        return Computed(tuple(shape), np.dtype(dtype), reader, base.vet)
    return reader(box_of((), tuple(shape)))


def mapped(array: Array, function: Callable[[np.ndarray], np.ndarray], dtype: Any) -> Array:
    return derived(array, array.shape, dtype, lambda box: function(array[box]))


def arranged(array: Array, axes: str, order: str, at: dict[str, int] | None = None) -> Array:
    """With the axes `order`. A new letter gets length 1; one left out is taken `at` an index, or 0."""
    if axes == order:
        return array
    kept = [letter for letter in axes if letter in order]

    def read(box: Box) -> np.ndarray:
        parts = dict(zip(order, box, strict=True))
        block = array[tuple(parts.get(letter, (at or {}).get(letter, 0)) for letter in axes)]
        block = block.transpose([kept.index(letter) for letter in order if letter in kept])
        return block.reshape(sides_of(box))

    sizes = dict(zip(axes, array.shape, strict=True))
    return derived(array, [sizes.get(letter, 1) for letter in order], array.dtype, read)


def blocks(shape: Sequence[int], sides: Sequence[int]) -> Iterator[Box]:
    """The boxes of a grid, in C order."""
    return itertools.product(
        *(
            [slice(start, min(start + side, size)) for start in range(0, size, side)]
            for size, side in zip(shape, sides, strict=True)
        )
    )


def slabs(shape: Sequence[int], grain: Sequence[int] | None = None, most: float = math.inf) -> Iterator[Box]:
    """Boxes of a modest size that are made of whole chunks of `grain`, or else follow on in C order."""
    sides = list(grain or [1] * len(shape))
    for axis in reversed(range(len(shape))):
        sides[axis] = min(
            shape[axis], sides[axis] * max(1, int(min(most, _SLAB_SAMPLES)) // math.prod(sides))
        )
        if sides[axis] < shape[axis]:
            break
    return blocks(shape, sides)


def paste(target: np.ndarray, box: Box, piece: np.ndarray, corner: Sequence[int]) -> None:
    """Copies into `target`, which covers `box`, whatever it shares with a `piece` that starts at `corner`."""
    into, out_of = [], []
    for part, start, size in zip(box, corner, piece.shape, strict=True):
        low = max(part.start, start)
        high = max(low, min(part.stop, start + size))
        into.append(slice(low - part.start, high - part.start))
        out_of.append(slice(low - start, high - start))
    target[tuple(into)] = piece[tuple(out_of)]


def gathered(
    box: Box, leading: int, dtype: np.dtype, plane: Callable[[tuple, Box], np.ndarray]
) -> np.ndarray:
    """`box` of an array that is kept in planes. `plane` takes an index on the `leading` axes and a box."""
    block = np.empty(sides_of(box), dtype)
    for place in np.ndindex(*block.shape[:leading]):
        index = tuple(part.start + step for part, step in zip(box, place, strict=False))
        block[place] = plane(index, box[leading:])
    return block


def write_raw(file: BinaryIO, array: Array, dtype: np.dtype) -> None:
    """In C order, as `dtype`, which settles the order of bytes."""
    for box in slabs(array.shape):
        file.write(np.ascontiguousarray(array[box], dtype).tobytes())
