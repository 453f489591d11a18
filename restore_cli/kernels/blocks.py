"""Wiener filtering of overlapping 8×8 blocks in the DCT basis, with neighbouring blocks in the lanes."""

from restore_cli.kernels import lanes
from restore_cli.kernels.catalog import TEXTURE_BLOCK as SIDE
from restore_cli.kernels.catalog import TEXTURE_STRIDE
from restore_cli.kernels.lanes import Function, Lanes, Pointer, inline, load, spread, store
from restore_cli.kernels.runtime.calling import Variant

Four = tuple[Lanes, Lanes, Lanes, Lanes]

# fmt: off


def wiener(variant: Variant) -> Function:
    """Adds to `sums` each filtered block, at every x and every TEXTURE_STRIDE-th y.

    A coefficient of the data is kept by the share P / (P + variance·colouring), where P is the pilot's
    power in it; the mean is kept whole. Only columns that SIDE blocks cover are complete.
    """
    w = variant.width

    @inline
    def four(source: Pointer, at: int, gap: int, count: int) -> Four:
        return (
            load(source, at, count), load(source, at + gap, count),
            load(source, at + 2 * gap, count), load(source, at + 3 * gap, count),
        )

    @inline
    def dot(x: Four, basis: Pointer, at: int) -> Lanes:
        return x[0] * basis[at] + x[1] * basis[at + 1] + x[2] * basis[at + 2] + x[3] * basis[at + 3]

    @inline
    def plus(x: Four, value: Lanes, basis: Pointer, at: int) -> Four:
        return (
            x[0] + value * basis[at], x[1] + value * basis[at + 1],
            x[2] + value * basis[at + 2], x[3] + value * basis[at + 3],
        )

    @inline
    def unfold(target: Pointer, at: int, gap: int, count: int, even: Four, odd: Four, adds: bool) -> None:
        for k in range(SIDE // 2):
            near, far = at + k * gap, at + (SIDE - 1 - k) * gap
            store(target, near, count, load(target, near, count * adds) + (even[k] + odd[k]))
            store(target, far, count, load(target, far, count * adds) + (even[k] - odd[k]))

    @inline
    def folded(source: Pointer, at: int, gap: int, count: int) -> tuple[Four, Four]:
        """Sums and differences about a block's middle, which are all that even and odd cosines see."""
        a, b, c, d = four(source, at, gap, count)
        h, g, f, e = four(source, at + (SIDE - 1) * gap, -gap, count)
        return (a + h, b + g, c + f, d + e), (a - h, b - g, c - f, d - e)

    @inline
    def kept(data: Four, pilot: Four, cosine: Pointer, at: int, noise: Lanes) -> Lanes:
        guess = dot(pilot, cosine, at)
        power = guess * guess
        return dot(data, cosine, at) * (power / (power + noise + 1e-30))

    def kernel(
        data: Pointer, pilot: Pointer, variance: Pointer, sums: Pointer, basis: Pointer,
        colouring: Pointer, scratch: Pointer, height: int, width: int,
    ) -> float:
        mode = lanes.flush_denormals()
        # Rows of `scratch`, SIDE of each: the data, and then the result, at each vertical frequency;
        # the pilot at each; and the filtered blocks at each of their columns.
        blocks, guide, columns, zero = width - SIDE + 1, SIDE * width, 2 * SIDE * width, spread(basis, 0)
        for top in range(0, height - SIDE + 1, TEXTURE_STRIDE):
            corner = top * width
            for at, image in ((0, data), (guide, pilot)):
                for x in range(0, width, w):
                    left = width - x
                    even, odd = folded(image, corner + x, width, left)
                    for down in range(0, SIDE, 2):
                        store(scratch, at + down * width + x, left, dot(even, basis, down * SIDE))
                        store(scratch, at + (down + 1) * width + x, left, dot(odd, basis, (down + 1) * SIDE))
            for down in range(SIDE):
                line = down * width
                for x in range(0, blocks, w):
                    left = blocks - x
                    noise = load(variance, corner + (SIDE // 2) * (width + 1) + x, left)
                    values = folded(scratch, line + x, 1, left)
                    guesses = folded(scratch, guide + line + x, 1, left)
                    even = odd = (zero, zero, zero, zero)
                    for across in range(0, SIDE, 2):
                        at, cell = across * SIDE, down * SIDE + across
                        value = kept(values[0], guesses[0], basis, at, noise * colouring[cell])
                        even = plus(even, value if cell else dot(values[0], basis, 0), basis, at)
                        value = kept(values[1], guesses[1], basis, at + SIDE, noise * colouring[cell + 1])
                        odd = plus(odd, value, basis, at + SIDE)
                    unfold(scratch, columns + x, width, left, even, odd, False)
                for x in range(0, width, w):
                    left, result = width - x, zero
                    for offset in range(SIDE):
                        result += load(scratch, columns + offset * (width - 1) + x, left)
                    store(scratch, line + x, left, result)
            for x in range(0, width, w):
                left = width - x
                even = odd = (zero, zero, zero, zero)
                for down in range(0, SIDE, 2):
                    even = plus(even, load(scratch, down * width + x, left), basis, down * SIDE)
                    odd = plus(odd, load(scratch, (down + 1) * width + x, left), basis, (down + 1) * SIDE)
                unfold(sums, corner + x, width, left, even, odd, True)
        lanes.restore_float_mode(mode)
        return 0.0

    return kernel
