"""The smaller levels of a pyramid, made anew from a restored image."""

from collections.abc import Sequence

import numpy as np

from restore_cli.files.stored import Array, Box, Computed, blocks, sides_of

_READ_SIDE = 1024  # of the full image, in one read


def _means(block: np.ndarray, factors: Sequence[int]) -> np.ndarray:
    means = block.astype(np.result_type(block.dtype, np.float32))
    for axis, factor in enumerate(factors):
        if factor > 1:
            starts = np.arange(0, means.shape[axis], factor)
            counts = np.diff(starts, append=means.shape[axis]).astype(means.dtype)
            means = np.add.reduceat(means, starts, axis) / counts.reshape(-1, *[1] * (means.ndim - axis - 1))
    return (means if block.dtype.kind == "f" else np.rint(means)).astype(block.dtype)


def shrunk(array: Array, shape: Sequence[int], by_picking: bool = False) -> Array:
    """The means of blocks. `by_picking` takes a sample from each, so that no blank enters a mean."""
    ratios = [full / small for full, small in zip(array.shape, shape, strict=True)]
    # A level's side is the full one over a whole factor, rounded either way. Powers of two are likeliest.
    guesses = [(2 ** round(np.log2(ratio)), round(ratio)) for ratio in ratios]
    factors = [
        next((f for f in guess if small in (full // f, -(-full // f))), 0)
        for guess, full, small in zip(guesses, array.shape, shape, strict=True)
    ]

    def read_part(box: Box) -> np.ndarray:
        if all(factors) and not by_picking:
            full = tuple(slice(p.start * f, p.stop * f) for p, f in zip(box, factors, strict=True))
            return _means(array[full], factors)
        picks = [
            ((np.arange(p.start, p.stop) + 0.5) * r).astype(int) for p, r in zip(box, ratios, strict=True)
        ]
        block = array[tuple(slice(pick[0], pick[-1] + 1) for pick in picks)]
        return block[np.ix_(*(pick - pick[0] for pick in picks))]

    def read(box: Box) -> np.ndarray:
        block = np.empty(sides_of(box), array.dtype)
        for part in blocks(block.shape, sides):
            block[part] = read_part(
                tuple(slice(o.start + p.start, o.start + p.stop) for o, p in zip(box, part, strict=True))
            )
        return block

    large = sorted(range(len(shape)), key=lambda axis: array.shape[axis])[-2:]
    sides = [max(1, int((_READ_SIDE if axis in large else 4) / ratio)) for axis, ratio in enumerate(ratios)]
    return Computed(tuple(shape), array.dtype, read)
