"""Cuts an image into overlapping tiles."""

import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple, cast

from restore_cli.model.layout import Layout, Place
from restore_cli.run.regions import Region


class Tile(NamedTuple):
    read: Place
    keep: Place  # the part of `read` that is not overlap
    within: tuple[slice, ...]  # the same part, inside the tile


def _reaches(layout: Layout, margins: list[int]) -> list[int]:
    """Along Z, Y and X. A mosaic is restored in cells, so its margins count those."""
    return [margins[0], *(margin * layout.cell for margin in margins[1:])]


def narrowed(tile: Tile, region: Region, layout: Layout, margins: list[int] | None) -> Tile | None:
    """To what it has of `region`, if anything, and the `margins` of that. With none, it is read as it was."""
    read, keep, within = list(tile.read), list(tile.keep), iter(tile.within)
    inner = [next(within) if isinstance(index, slice) else None for index in read]
    for letter, span, margin in zip("YX", region, _reaches(layout, margins or [0] * 3)[1:], strict=True):
        if (axis := layout.axes.find(letter)) < 0:
            continue
        outer, own = (range(layout.shape[axis])[cast(slice, one[axis])] for one in (read, keep))
        low, high = max(own.start, span.start), min(own.stop, span.stop)
        if low >= high:
            return None
        first = max(outer.start, (low - margin) // layout.cell * layout.cell) if margins else outer.start
        read[axis] = slice(first, min(outer.stop, high + margin) if margins else outer.stop)
        keep[axis], inner[axis] = slice(low, high), slice(low - first, high - first)
    return Tile(tuple(read), tuple(keep), tuple(part for part in inner if part is not None))


def cuts(layout: Layout, margins: list[int], samples: int) -> list[int]:
    """Into how many pieces to cut Z, Y and X for a tile with its margins to have at most `samples`."""
    channels, *grid = layout.plane_shape
    counts, margins = [1, 1, 1], _reaches(layout, margins)
    while True:
        cores = [math.ceil(length / count) for length, count in zip(grid, counts, strict=True)]
        sides = [min(n, core + 2 * margin) for n, core, margin in zip(grid, cores, margins, strict=True)]
        # Past this point a tile would be mostly overlap.
        divisible = [axis for axis in range(3) if cores[axis] > 2 * margins[axis]]
        if channels * math.prod(sides) <= samples or not divisible:
            return counts
        counts[max(divisible, key=lambda axis: cores[axis] / margins[axis])] += 1


def tiles_of(layout: Layout, place: Place, margins: list[int], counts: list[int]) -> Iterator[Tile]:
    """Each starts on a mosaic's cell."""
    margins = _reaches(layout, margins)
    pieces: list[list[tuple[Any, Any, slice | None]]] = []
    for letter, index, length in zip(layout.axes, place, layout.shape, strict=True):
        if letter not in "ZYX":
            pieces.append([(index, index, index if isinstance(index, slice) else None)])
            continue
        margin, count = margins["ZYX".index(letter)], counts["ZYX".index(letter)]
        cell = 1 if letter == "Z" else layout.cell
        edges = itertools.pairwise(
            [*(length * piece // count // cell * cell for piece in range(count)), length]
        )
        spans = [(max(low - margin, 0), low, high) for low, high in edges]
        pieces.append([(slice(s, b + margin), slice(a, b), slice(a - s, b - s)) for s, a, b in spans])
    for combination in itertools.product(*pieces):
        read, keep, within = zip(*combination, strict=True)
        yield Tile(read, keep, tuple(part for part in within if part is not None))
