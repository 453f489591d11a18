"""The dual step and the adjoint of second differences. Their interfaces are those of the gradient's.

A field holds xx, yy and √2·xy, and in a volume also zz, √2·xz and √2·yz. A pure difference is centred,
and a mixed one looks forwards. One that would cross a reflecting border is zero.
"""

import math
from typing import Any

from restore_cli.kernels import lanes, stencils
from restore_cli.kernels.lanes import Function, Lanes, Pointer, inline, load, load_over, spread, store
from restore_cli.kernels.runtime.calling import Variant

_ROOT_TWO = math.sqrt(2)

# fmt: off


@inline
def _factors(scales: Pointer, times: Any, has_rows: bool, has_planes: bool) -> Any:
    x, y, z, mixed = scales[0], scales[1], scales[2], times * _ROOT_TWO
    pure = (1.0 * times * x * x, 1.0 * times * y * y * has_rows, 1.0 * times * z * z * has_planes)
    return pure[0], pure[1], mixed * x * y, pure[2], mixed * x * z, mixed * y * z


@inline
def _left(image: Pointer, at: int, count: int, is_first: bool, wrap: int) -> Lanes:
    if is_first:
        return load_over(image, at - 1, 1, count, spread(image, image[at + wrap]))
    return load(image, at - 1, count)


def dual_step(variant: Variant) -> Function:
    """p ← limit(memory·p + σ·H ahead), over-relaxed. `step` is (σ, memory, relaxation).

    With no memory and a convex potential, it returns σ times the Moreau envelope whose gradient p is.
    """
    volume, iso, coupled, parts = variant.volume, variant.iso, variant.coupled, 6 if variant.volume else 3
    differences = stencils.make_differences(volume)
    limit = stencils.make_limit(variant.curved, variant.knotted, False)

    @inline
    def second(image: Pointer, at: int, count: int, is_first: bool, is_last: bool, grid: Any) -> Any:
        ahead, back, edge = grid
        here, (x, y, z) = load(image, at, count), differences(image, at, count, is_last, ahead)
        xx = x - (here - _left(image, at, count, is_first, back[0]))
        if is_last:
            xx = lanes.first_lanes(xx, count - edge)
        if is_first:
            xx -= lanes.first_lanes(xx, edge)
        yy = y - (here - load(image, at + back[1], count))
        xy = differences(image, at + ahead[1], count, is_last, ahead)[0] - x
        if not volume:
            return xx, yy, xy, xx, xx, xx
        behind = differences(image, at + ahead[2], count, is_last, ahead)
        return xx, yy, xy, z - (here - load(image, at + back[2], count)), behind[0] - x, behind[1] - y

    @inline
    def body(state: Any, x: int, count: int, is_last: bool) -> Lanes:
        image, p, start, grid, (field, plane, channels), factors, (memory, relaxation), prox = state
        kept, envelope, half = spread(p, stencils.TINY * stencils.TINY), spread(p, 0), 0.5 / prox[0][0]
        if iso:
            for channel in range(channels if coupled else 1):
                at = start + channel * plane + x
                h = second(image, at, count, x == 0, is_last, grid)
                for part in range(parts):
                    q = load(p, at + part * field, count) * memory + h[part] * factors[part]
                    kept += q * q
            size = lanes.sqrt(kept)
            kept = limit(size, prox, 0, count) / size
        for channel in range(channels if coupled else 1):
            at = start + channel * plane + x
            h = second(image, at, count, x == 0, is_last, grid)
            for part in range(parts):
                old = load(p, at + part * field, count)
                free = old * memory + h[part] * factors[part]
                q = free * kept if iso else lanes.copysign(limit(lanes.absolute(free), prox, 0, count), free)
                envelope += q * (free - q * half)
                store(p, at + part * field, count, q + (q - old) * (relaxation - 1))
        return envelope

    loop = lanes.along(body, variant.width)

    def kernel(
        ahead: Pointer, p: Pointer, scales: Pointer, periodic: int, shape: Pointer, table: Pointer,
        caps: Pointer, step: Pointer, first: int, stop: int,
        channels: int, depth: int, height: int, width: int, directions: int,
    ) -> float:
        mode = lanes.flush_denormals()
        plane, prox = depth * height * width, (stencils.unpack_shape(shape), table, caps)
        strides, mix, total = (channels * plane, plane, channels), (step[1], step[2]), 0.0
        for line in range(first, stop):
            z, y = divmod(line, height)
            has_rows, has_planes = periodic > 0 or 0 < y < height - 1, periodic > 0 or 0 < z < depth - 1
            factors = _factors(scales, step[0], has_rows, has_planes)
            grid = (
                stencils.forward_offsets(line, periodic, depth, height, width),
                stencils.backward_offsets(line, depth, height, width),
                1 - periodic,
            )
            for channel in range(1 if coupled else channels):
                start = channel * plane + line * width
                total += lanes.total(loop((ahead, p, start, grid, strides, factors, mix, prox), width))
        lanes.restore_float_mode(mode)
        return total

    return kernel


def adjoint(variant: Variant) -> Function:
    """out ← Hᵀp + plus. It always wraps: at a reflecting border, the field that it reaches is zero."""
    volume, has_plus, differences = variant.volume, "plus" in variant.given, stencils.make_differences(False)

    @inline
    def across(p: Pointer, at: int, place: Any) -> Lanes:
        count, is_first, wrap = place
        return load(p, at, count) - _left(p, at, count, is_first, wrap)

    @inline
    def bend(p: Pointer, at: int, count: int, before: int, after: int) -> Lanes:
        return load(p, at + before, count) + load(p, at + after, count) - 2 * load(p, at, count)

    @inline
    def body(state: Any, x: int, count: int, is_last: bool) -> Lanes:
        out, p, plus, start, ahead, (wrap, above, front), field, factors = state
        at, place = start + x, (count, x == 0, wrap)
        result = factors[0] * (differences(p, at, count, is_last, ahead)[0] - across(p, at, place))
        result += factors[1] * bend(p, at + field, count, above, ahead[1])
        xy, xz, yz = at + 2 * field, at + 4 * field, at + 5 * field
        result += factors[2] * (across(p, xy, place) - across(p, xy + above, place))
        if volume:
            result += factors[3] * bend(p, at + 3 * field, count, front, ahead[2])
            result += factors[4] * (across(p, xz, place) - across(p, xz + front, place))
            down = load(p, yz, count) - load(p, yz + above, count)
            result += factors[5] * (down - load(p, yz + front, count) + load(p, yz + front + above, count))
        if has_plus:
            result += load(plus, at, count)
        store(out, at, count, result)
        return result

    loop = lanes.along(body, variant.width)

    def kernel(
        out: Pointer, p: Pointer, plus: Pointer, scales: Pointer, first: int, stop: int,
        channels: int, depth: int, height: int, width: int, directions: int,
    ) -> float:
        mode = lanes.flush_denormals()
        plane, factors = depth * height * width, _factors(scales, 1.0, True, True)
        for channel in range(channels):
            for line in range(first, stop):
                ahead = stencils.forward_offsets(line, 1, depth, height, width)
                back = stencils.backward_offsets(line, depth, height, width)
                start = channel * plane + line * width
                loop((out, p, plus, start, ahead, back, channels * plane, factors), width)
        lanes.restore_float_mode(mode)
        return 0.0

    return kernel
