"""The steps of a convolution that blends kernels over places. Each writes to its target, or adds to it."""

from restore_cli.kernels.lanes import Function, Pointer, load, store
from restore_cli.kernels.runtime.calling import Variant

# fmt: off


def product(variant: Variant) -> Function:
    """target ← H·source, or the conjugate of H if `sign` is −1."""
    width = variant.width

    def kernel(
        target: Pointer, source: Pointer, blur: Pointer, sign: int, adds: int, first: int, stop: int,
        channels: int, vectors: int, lane_count: int,
    ) -> float:
        kept = width * adds  # lanes
        for channel in range(channels):
            for vector in range(first, stop):
                at = (channel * vectors + vector) * 2 * width
                h_re = load(blur, 2 * vector * width, width)
                h_im = load(blur, (2 * vector + 1) * width, width) * sign
                re, im = load(source, at, width), load(source, at + width, width)
                store(target, at, width, load(target, at, kept) + (h_re * re - h_im * im))
                store(target, at + width, width, load(target, at + width, kept) + (h_re * im + h_im * re))
        return 0.0

    return kernel


def weigh(variant: Variant) -> Function:
    """A window of target ← rows ⊗ columns · a window of source. `corners` has their tops and lefts."""
    w = variant.width

    def kernel(
        target: Pointer, source: Pointer, rows: Pointer, columns: Pointer, corners: Pointer, adds: int,
        first: int, stop: int, channels: int, target_height: int, target_width: int, source_height: int,
        source_width: int, height: int, width: int,
    ) -> float:
        for channel in range(channels):
            for y in range(first, stop):
                to = (channel * target_height + corners[0] + y) * target_width + corners[1]
                at = (channel * source_height + corners[2] + y) * source_width + corners[3]
                for x in range(0, width, w):
                    count = min(width - x, w)
                    term = load(source, at + x, count) * load(columns, x, count) * rows[y]
                    store(target, to + x, count, load(target, to + x, count * adds) + term)
        return 0.0

    return kernel
