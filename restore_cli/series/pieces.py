"""Cuts the frames of a series into overlapping pieces, to bound the memory that a run of them takes."""

import math
from collections.abc import Sequence

BYTES_A_SAMPLE = 44  # of a piece, while it is restored
MOST_PIECE_BYTES = 1 << 29
HELD_BYTES_A_SAMPLE = 17  # of a whole run: its repaired samples, their gaps and its result

Span = tuple[slice, slice, slice]  # what is read, what of that is kept, and where that lies in the piece


def spans(grid: Sequence[int], most_places: int) -> list[list[Span]]:
    """For each of Z, Y and X. Pieces start at multiples of the margin, so their blocks are the whole's."""
    margin, cores = 16 if grid[0] > 1 else 32, list(grid)
    while math.prod(min(n, core + 2 * margin) for n, core in zip(grid, cores, strict=True)) > most_places:
        if (longest := max(cores)) <= 2 * margin:  # a smaller piece would be mostly overlap
            break
        cores[cores.index(longest)] = (longest - 1) // margin * margin

    def span(low: int, high: int) -> Span:
        first = max(low - margin, 0)
        return slice(first, high + margin), slice(low, high), slice(low - first, high - first)

    return [
        [span(low, min(low + core, n)) for low in range(0, n, core)]
        for n, core in zip(grid, cores, strict=True)
    ]
