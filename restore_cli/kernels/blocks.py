"""Wiener filtering of overlapping 8×8 blocks in the DCT basis, with neighbouring blocks in the lanes."""

from restore_cli.kernels import lanes
from restore_cli.kernels.calling import Variant
from restore_cli.kernels.catalog import TEXTURE_BLOCK as SIDE
from restore_cli.kernels.catalog import TEXTURE_STRIDE
from restore_cli.kernels.lanes import Function, Lanes, Pointer, inline, load, spread, store

# fmt: off


def wiener(variant: Variant) -> Function:
    """Adds to `sums` each filtered block, at every x and every TEXTURE_STRIDE-th y.

    A coefficient of the data is kept by the share P / (P + variance·colouring), where P is the pilot's
    power in it; the mean is kept whole. Only columns that SIDE blocks cover are complete.
    """
    w = variant.width

    @inline
    def mixed(source: Pointer, at: int, gap: int, count: int, basis: Pointer, first: int, step: int) -> Lanes:
        """Σ basis[first + k·step] · source[at + k·gap]."""
        result = spread(basis, 0)
        for k in range(SIDE):
            result += load(source, at + k * gap, count) * basis[first + k * step]
        return result

    def kernel(
        data: Pointer, pilot: Pointer, variance: Pointer, sums: Pointer, basis: Pointer,
        colouring: Pointer, scratch: Pointer, height: int, width: int,
    ) -> float:
        mode = lanes.flush_denormals()
        # Rows of `scratch`: the data and the pilot at one vertical frequency, then the kept coefficients
        # at each horizontal frequency, then the result at each vertical one.
        blocks, kept, back = width - SIDE + 1, 2 * width, 10 * width
        for top in range(0, height - SIDE + 1, TEXTURE_STRIDE):
            corner = top * width
            for down in range(SIDE):
                for x in range(0, width, w):
                    left = width - x
                    for at, image in ((x, data), (width + x, pilot)):
                        store(scratch, at, left, mixed(image, corner + x, width, left, basis, down * SIDE, 1))
                for x in range(0, blocks, w):
                    left = blocks - x
                    noise = load(variance, corner + (SIDE // 2) * (width + 1) + x, left)
                    for across in range(SIDE):
                        value = mixed(scratch, x, 1, left, basis, across * SIDE, 1)
                        if down or across:
                            guess = mixed(scratch, width + x, 1, left, basis, across * SIDE, 1)
                            power = guess * guess
                            value *= power / (power + noise * colouring[down * SIDE + across] + 1e-30)
                        store(scratch, kept + across * width + x, left, value)
                for x in range(0, width, w):
                    left, result = width - x, spread(basis, 0)
                    for offset in range(SIDE):
                        result += mixed(scratch, kept + x - offset, width, left, basis, offset, SIDE)
                    store(scratch, back + down * width + x, left, result)
            for row in range(SIDE):
                for x in range(0, width, w):
                    at, left = corner + row * width + x, width - x
                    result = mixed(scratch, back + x, width, left, basis, row, SIDE)
                    store(sums, at, left, load(sums, at, left) + result)
        lanes.restore_float_mode(mode)
        return 0.0

    return kernel
