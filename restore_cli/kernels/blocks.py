"""Wiener filtering of overlapping 8×8 blocks in the DCT basis, with neighbouring blocks in the lanes."""

import math

from restore_cli.kernels import lanes
from restore_cli.kernels.catalog import TEXTURE_BLOCK as SIDE
from restore_cli.kernels.catalog import TEXTURE_STRIDE
from restore_cli.kernels.lanes import Function, Lanes, Pointer, inline, load, store
from restore_cli.kernels.runtime.calling import Variant

Eight = tuple[Lanes, Lanes, Lanes, Lanes, Lanes, Lanes, Lanes, Lanes]
_ROOT, (_TAN1, _TAN2, _TAN3) = math.sqrt(0.5), (math.tan(k * math.pi / 16) for k in (1, 2, 3))

# fmt: off


@inline
def _cosines(x: Eight) -> Eight:
    """The DCT, but for a factor on each coefficient: without those, a rotation is two fused multiply-adds."""
    s0, s1, s2, s3 = x[0] + x[7], x[1] + x[6], x[2] + x[5], x[3] + x[4]
    a, b, c, d = x[0] - x[7], x[1] - x[6], x[2] - x[5], x[3] - x[4]
    outer, inner, far, near, both, apart = s0 + s3, s1 + s2, s0 - s3, s1 - s2, b + c, b - c
    e, f, g, h = a + both * _ROOT, a + both * -_ROOT, d + apart * _ROOT, d + apart * -_ROOT
    return (
        outer + inner, e + g * _TAN1, far + near * _TAN2, f - h * _TAN3,
        outer - inner, f * _TAN3 + h, far * _TAN2 - near, e * _TAN1 - g,
    )


@inline
def _samples(y: Eight) -> Eight:
    """The transpose of `_cosines`."""
    outer, inner, far, near = y[0] + y[4], y[0] - y[4], y[2] + y[6] * _TAN2, y[2] * _TAN2 - y[6]
    e, g, f, h = y[1] + y[7] * _TAN1, y[1] * _TAN1 - y[7], y[3] + y[5] * _TAN3, y[5] - y[3] * _TAN3
    a, d, both, apart = e + f, g + h, e - f, g - h
    s0, s1, s2, s3, b, c = outer + far, inner + near, inner - near, outer - far, both + apart, both - apart
    return s0 + a, s1 + b * _ROOT, s2 + c * _ROOT, s3 + d, s3 - d, s2 + c * -_ROOT, s1 + b * -_ROOT, s0 - a


@inline
def _eight(source: Pointer, at: int, gap: int, n: int) -> Eight:
    return (
        load(source, at, n), load(source, at + gap, n), load(source, at + 2 * gap, n),
        load(source, at + 3 * gap, n), load(source, at + 4 * gap, n), load(source, at + 5 * gap, n),
        load(source, at + 6 * gap, n), load(source, at + 7 * gap, n),
    )


@inline
def _put(target: Pointer, at: int, gap: int, n: int, x: Eight) -> None:
    for k in range(SIDE):
        store(target, at + k * gap, n, x[k])


@inline
def _kept(data: Eight, pilot: Eight, k: int, noise: Lanes, table: Pointer, row: int) -> Lanes:
    power = pilot[k] * pilot[k] + 1e-30
    return data[k] * table[row + k] * (power / (power + noise * table[SIDE * SIDE + row + k]))


def wiener(variant: Variant) -> Function:
    """Adds to `sums` each filtered block, at every x and every TEXTURE_STRIDE-th y.

    A coefficient of the data is kept by the share P / (P + variance·colouring), where P is the pilot's
    power in it. `table` has the squares of the factors that `_cosines` leaves out, and then the colouring
    over those. Only columns that SIDE blocks cover are complete. Rows of `scratch` have two vectors to spare.
    """
    w = variant.width

    def kernel(
        data: Pointer, pilot: Pointer, variance: Pointer, sums: Pointer, table: Pointer, scratch: Pointer,
        height: int, width: int, pitch: int,
    ) -> float:
        mode = lanes.flush_denormals()
        # Rows of `scratch`, SIDE of each: the data, and then the result, at each vertical frequency;
        # the pilot at each; and the filtered blocks at each of their columns.
        blocks, guide, columns = width - SIDE + 1, SIDE * pitch, 2 * SIDE * pitch
        for top in range(0, height - SIDE + 1, TEXTURE_STRIDE):
            corner = top * width
            for at, image in ((0, data), (guide, pilot)):
                for x in range(0, width, w):
                    _put(scratch, at + x, pitch, w, _cosines(_eight(image, corner + x, width, width - x)))
            for down in range(SIDE):
                line, row = down * pitch, down * SIDE
                for x in range(0, blocks, w):
                    noise = load(variance, corner + (SIDE // 2) * (width + 1) + x, blocks - x)
                    y = _cosines(_eight(scratch, line + x, 1, w))
                    p = _cosines(_eight(scratch, guide + line + x, 1, w))
                    y = (
                        _kept(y, p, 0, noise, table, row), _kept(y, p, 1, noise, table, row),
                        _kept(y, p, 2, noise, table, row), _kept(y, p, 3, noise, table, row),
                        _kept(y, p, 4, noise, table, row), _kept(y, p, 5, noise, table, row),
                        _kept(y, p, 6, noise, table, row), _kept(y, p, 7, noise, table, row),
                    )
                    _put(scratch, columns + x, pitch, w, _samples(y))
                for x in range(0, width, w):
                    a, b, c, d, e, f, g, h = _eight(scratch, columns + x, pitch - 1, w)
                    store(scratch, line + x, w, ((a + b) + (c + d)) + ((e + f) + (g + h)))
            for x in range(0, width, w):
                y, old = _samples(_eight(scratch, x, pitch, w)), _eight(sums, corner + x, width, width - x)
                for k in range(SIDE):
                    store(sums, corner + k * width + x, width - x, old[k] + y[k])
        lanes.restore_float_mode(mode)
        return 0.0

    return kernel
