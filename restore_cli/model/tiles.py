"""Work on a picture in overlapping tiles, a tile to a thread, whose arrays stay in the cache."""

import itertools
import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeVar

from restore_cli.kernels.runtime.threads import run_all
from restore_cli.model.convolution import bulk_of
from restore_cli.model.observation import ScaledObservation

T = TypeVar("T")
Report = Callable[[float], None]
_SIDE, _OVERLAP = 864, 20  # pixels a side at most, and on each side, which is about a search's reach
# Under a blur: a side whose arrays fit the cache, and the least side in overlaps, which are wasted work.
_BLURRED_SIDE, _OVERLAPS_A_SIDE = 512, 14
_LEAST_OVERLAP, _REACHES = 8, 4  # pixels, and reaches of the blur: with 2, a shake leaves seams


class Tile(NamedTuple):
    read: Any
    kept: Any  # in the picture
    inner: Any  # the same, in what is read

    def corner_in(self, scaled: ScaledObservation) -> tuple[int, int]:
        return scaled.corner[0] + self.read[1].start, scaled.corner[1] + self.read[2].start


WHOLE = Tile(..., ..., ...)


def _spans(length: int, side: int, overlap: int) -> list[tuple[slice, slice]]:
    """What each tile reads, all of one length, and what it gives of the result."""
    count = max(math.ceil((length - 2 * overlap) / (side - 2 * overlap)), 1)
    size = math.ceil((length + 2 * overlap * (count - 1)) / count)
    size += (length - size) % 2 + 2 * (count > 1)  # tiles start on even pixels, as those at half size do
    starts = [(length - size) // 2 * index // max(count - 1, 1) * 2 for index in range(count)]
    cuts = [0, *((starts[index - 1] + size + starts[index]) // 2 for index in range(1, count)), length]
    return [(slice(start, start + size), slice(*cuts[at : at + 2])) for at, start in enumerate(starts)]


def tiles_of(shape: tuple[int, ...], side: int = _SIDE, overlap: int = _OVERLAP) -> list[Tile]:
    tiles = []
    for spans in itertools.product(*(_spans(length, side, overlap) for length in shape[2:])):
        inner = (slice(own.start - read.start, own.stop - read.start) for read, own in spans)
        tiles.append(Tile(*((..., *parts) for parts in (*zip(*spans, strict=True), inner))))
    return tiles


def for_each(
    work: Callable[[Tile], T], tiles: list[Tile], threads: int, report: Report = lambda share: None
) -> list[T]:
    """What `work` gives for each tile. `report` takes the share of them that is done."""
    done = itertools.count(1)

    def reported(tile: Tile) -> T:
        result = work(tile)
        report(next(done) / len(tiles))
        return result

    return run_all([partial(reported, tile) for tile in tiles], threads)


def tiles_under_blur(scaled: ScaledObservation) -> list[Tile]:
    """Of the frame. A tile's own border is unknown, and rings for several times the blur's reach."""
    if not scaled.blur.is_padded or scaled.shape[1] > 1:
        return [WHOLE]
    overlap = _LEAST_OVERLAP + _REACHES * max(bulk_of(scaled.blur.psf))
    return tiles_of(scaled.data[scaled.frame].shape, max(_BLURRED_SIDE, _OVERLAPS_A_SIDE * overlap), overlap)
