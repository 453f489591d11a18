"""The order in which the primal-dual kernel visits slabs, so that several iterations share the cache.

Iteration k + 1 follows iteration k one slab behind. Each thread takes a band, and gives up one slab
at each end with each iteration, so that it needs nothing from its neighbours. A second round fills
the triangles left at the seams. Every sample sees the same arithmetic as in plain iterations.
"""

from functools import lru_cache
from itertools import pairwise

import numpy as np

DUAL, PRIMAL, MEASURED_PRIMAL = 0, 1, 2

Round = list[np.ndarray]  # programs that may run at the same time


def _program(spans: list[tuple[int, int, int, int]], slabs: int, skewed: bool) -> np.ndarray:
    """Rows (action, iteration, slab) from spans (action, iteration, first slab, stop)."""
    action, iteration, first, stop = np.array(spans).T
    counts = stop - first
    slab = np.arange(counts.sum()) + np.repeat(first - (np.cumsum(counts) - counts), counts)
    rows = np.stack([np.repeat(action, counts), np.repeat(iteration, counts), slab % slabs], axis=1)
    if skewed:
        rows = rows[np.argsort(slab + rows[:, 1], kind="stable")]
    return np.ascontiguousarray(rows, np.int32)


@lru_cache(maxsize=64)
def rounds(slabs: int, iterations: int, bands: int, depth: int) -> list[Round]:
    """Programs for `iterations` iterations, at most `depth` of them in one pass, on up to `bands` threads."""

    def primal(iteration: int) -> int:
        return MEASURED_PRIMAL if iteration == iterations - 1 else PRIMAL

    bands = min(bands, slabs // 3)
    if bands == 0:
        spans = [(action, k, 0, slabs) for k in range(iterations) for action in (DUAL, primal(k))]
        return [[_program(spans, slabs, skewed=False)]]
    edges = [slabs * band // bands for band in range(bands + 1)]
    depth = min(depth, (slabs // bands - 1) // 2)
    result = []
    for base in range(0, iterations, depth):
        trapezoids, seams = [], []
        for low, high in pairwise(edges):
            inner, outer = [], []
            for k in range(min(depth, iterations - base)):
                at = base + k
                inner += [(DUAL, at, low + k, high - 1 - k), (primal(at), at, low + k + 1, high - 1 - k)]
                outer += [(DUAL, at, low - 1 - k, low + k), (primal(at), at, low - 1 - k, low + k + 1)]
            trapezoids.append(_program(inner, slabs, skewed=True))
            seams.append(_program(outer, slabs, skewed=True))
        result += [trapezoids, seams]
    return result
