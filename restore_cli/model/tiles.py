"""Work on a picture in overlapping tiles, a tile to a thread, whose arrays stay in the cache."""

import itertools
import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from restore_cli.kernels.runtime.threads import run_all
from restore_cli.model.convolution import bulk_of
from restore_cli.model.observation import ScaledObservation

T = TypeVar("T")
Report = Callable[[float], None]
_SIDE, _OVERLAP = 864, 20  # pixels a side at most, and on each side, which is about a search's reach
_BLURRED_SIDE, _LEAST_OVERLAP, _REACHES, _OVERLAPS_A_SIDE = 768, 8, 4, 14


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
    """Of the frame. A tile's own border is unknown, and spoils as much of it as the blur reaches."""
    shape, overlap = (
        scaled.data[scaled.frame].shape,
        int(_LEAST_OVERLAP + _REACHES * max(bulk_of(scaled.blur.psf))),
    )
    can_be_cut = scaled.blur.is_padded and shape[1] == 1
    side = max(_BLURRED_SIDE, _OVERLAPS_A_SIDE * overlap) if can_be_cut else max(*shape, 3 * overlap)
    return tiles_of(shape, side, overlap)


def _places(scaled: ScaledObservation, part: ScaledObservation, tile: Tile) -> tuple[Any, Any]:
    """What a tile gives of the grid, and the same on its own. At the frame's edge it gives its margin too."""
    places = []
    for axis, kept, inner in zip((2, 3), tile.kept[1:], tile.inner[1:], strict=True):
        pairs = (scaled, kept), (part, inner)
        starts, stops = (
            [one.frame[axis].start + getattr(span, end) for one, span in pairs] for end in ("start", "stop")
        )
        before = min(starts) * (kept.start == 0)
        after = min(scaled.shape[axis] - stops[0], part.shape[axis] - stops[1])
        after *= stops[0] == scaled.frame[axis].stop
        places.append(
            [slice(start - before, stop + after) for start, stop in zip(starts, stops, strict=True)]
        )
    whole, own = zip(*places, strict=True)
    return (..., *whole), (..., *own)


def solved_in_tiles(
    scaled: ScaledObservation,
    solve: Callable[[ScaledObservation], np.ndarray],
    threads: int,
    report: Report,
) -> np.ndarray:
    """Under a blur. `solve` takes a part, with its share of the threads, and gives an image on its grid."""
    u, tiles = scaled.data.copy(), tiles_under_blur(scaled)

    def work(tile: Tile) -> None:
        part = scaled.part(tile.read, max(threads // len(tiles), 1))
        whole, own = _places(scaled, part, tile)
        u[whole] = solve(part)[own]

    for_each(work, tiles, threads, report)
    return u
