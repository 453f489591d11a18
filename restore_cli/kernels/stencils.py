"""The vector-at-a-time pieces that the kernels share: differences, the two proxes, the dual step."""

from functools import cache
from typing import Any

from restore_cli.kernels import lanes
from restore_cli.kernels.catalog import PROX_OCTAVES, PROX_TERMS
from restore_cli.kernels.lanes import Function, Lanes, Pointer, inline, load, load_over, spread, store
from restore_cli.kernels.runtime.calling import Variant

TINY = 1e-18  # its square is still a normal float32
_LAST_OCTAVE_END = 2.0 ** (PROX_OCTAVES + 1) * (1 - 1e-6)
_prox_table = lanes.octave_polynomial(PROX_TERMS, PROX_OCTAVES)
_knotted_table = lanes.knotted_polynomial(PROX_TERMS - 1, PROX_OCTAVES)


@inline
def forward_offsets(line: int, periodic: int, depth: int, height: int, width: int) -> tuple[int, int, int]:
    """Offsets to the next sample along X (from a line's last), Y and Z. At a reflecting border they are 0."""
    z = line // height if depth > 1 else 0
    below = width if line - z * height + 1 < height else periodic * (1 - height) * width
    behind = height * width if z + 1 < depth else periodic * (1 - depth) * height * width
    return periodic * (1 - width), below, behind


@inline
def backward_offsets(line: int, depth: int, height: int, width: int) -> tuple[int, int, int]:
    """The same backwards. These always wrap: at a reflecting border, the field they reach is zero."""
    z = line // height if depth > 1 else 0
    above = -width if line > z * height else (height - 1) * width
    return width - 1, above, -height * width if z > 0 else (depth - 1) * height * width


# The makers are cached, so that kernels compiled in one process share these pieces.
@cache
def make_differences(volume: bool) -> Function:
    @inline
    def differences(image: Pointer, at: int, count: int, is_last: bool, offsets: Any) -> Any:
        here = load(image, at, count)
        if is_last:
            right = load_over(image, at + 1, 0, count - 1, spread(image, image[at + count - 1 + offsets[0]]))
        else:
            right = load(image, at + 1, count)
        behind = load(image, at + offsets[2], count) if volume else here
        return right - here, load(image, at + offsets[1], count) - here, behind - here

    return differences


@cache
def make_divergence(volume: bool) -> Function:
    @inline
    def divergence(
        p: Pointer, at: int, count: int, is_first: bool, offsets: Any, field: int, s: Any
    ) -> Lanes:
        if is_first:
            left = load_over(p, at - 1, 1, count, spread(p, p[at + offsets[0]]))
        else:
            left = load(p, at - 1, count)
        result = s[0] * (load(p, at, count) - left)
        result += s[1] * (load(p, at + field, count) - load(p, at + field + offsets[1], count))
        if volume:
            result += s[2] * (load(p, at + 2 * field, count) - load(p, at + 2 * field + offsets[2], count))
        return result

    return divergence


@cache
def make_data_prox(data_term: str, weighted: bool) -> Function:
    """argmin over the box of step·data_term(u) + (u − v)² / 2."""
    has_data, squares, divergence = data_term != "none", data_term == "squares", data_term == "divergence"

    @inline
    def data_prox(
        v: Lanes, step: Any, data: Pointer, weights: Pointer, at: int, count: int, box: Any
    ) -> Lanes:
        if has_data:
            f = load(data, at, count)
            reach = load(weights, at, count) * step if weighted else spread(data, step)
            if squares:
                v += (f - v) * (reach / (reach + 1))
            elif divergence:
                # The two forms of the quadratic's root; each avoids cancellation on its side.
                b = v - reach
                root = lanes.sqrt(b * b + 4 * reach * f)
                v = lanes.where_less(b, 0, 2 * reach * f / (root - b), 0.5 * (b + root))
            else:
                v += lanes.copysign(lanes.minimum(lanes.absolute(f - v), reach), f - v)
        return lanes.minimum(lanes.maximum(v, box[0]), box[1])

    return data_prox


@cache
def make_limit(curved: bool, knotted: bool, reweighted: bool) -> Function:
    """The size that a dual vector of size r is cut to: r less the prox of the potential (see `Shrinkage`)."""

    @inline
    def limit(r: Lanes, prox: Any, at: int, count: int) -> Lanes:
        (rise, cap, top, fall, cut, start, zoom), table, caps = prox
        if reweighted:
            return lanes.minimum(_knotted_table(table, r) if knotted else r * rise, load(caps, at, count))
        if knotted:
            kept = _knotted_table(table, r)
        elif curved and not lanes.AVX512 and lanes.all_less(r, start):
            kept = r  # as all over a flat region, which spares the table where that is slow
        elif curved:
            x = lanes.minimum((r - start) * zoom + 2, _LAST_OCTAVE_END)
            kept = lanes.where_less(r, start, r, _prox_table(table, x))
        else:
            kept = lanes.minimum(lanes.minimum(r * rise, cap), top - r * fall)
        return lanes.where_less(r, cut, kept, 0)

    return limit


@cache
def _make_ascent(volume: bool, relaxed: bool) -> tuple[Function, Function]:
    differences = make_differences(volume)

    @inline
    def ascend(state: Any, at: int, count: int, is_last: bool) -> Any:
        image, p, _, offsets, (field, _, _), sigmas, (memory, _), _ = state
        gx, gy, gz = differences(image, at, count, is_last, offsets)
        px, py = load(p, at, count), load(p, at + field, count)
        pz = load(p, at + 2 * field, count) if volume else px
        if relaxed:
            px, py, pz = px * memory, py * memory, pz * memory
        return px + gx * sigmas[0], py + gy * sigmas[1], pz + gz * sigmas[2]

    @inline
    def put(p: Pointer, at: int, count: int, value: Lanes, relaxation: Any) -> None:
        if relaxed:
            value += (value - load(p, at, count)) * (relaxation - 1)
        store(p, at, count, value)

    return ascend, put


def make_dual_line(variant: Variant, relaxed: bool) -> Function:
    """p ← limit(p + σ∇u) on one line. If `relaxed`, the old p is scaled going in and mixed in coming out."""
    volume, iso, coupled = variant.volume, variant.iso, variant.coupled
    ascend, put = _make_ascent(volume, relaxed)
    limit = make_limit(variant.curved, variant.knotted, "caps" in variant.given)

    @inline
    def body(state: Any, x: int, count: int, is_last: bool) -> Lanes:
        _, p, start, _, (field, plane, channels), _, (_, relaxation), prox = state
        factor = spread(p, TINY * TINY)
        if iso:
            for channel in range(channels if coupled else 1):
                qx, qy, qz = ascend(state, start + channel * plane + x, count, is_last)
                factor += qx * qx + qy * qy
                if volume:
                    factor += qz * qz
            size = lanes.sqrt(factor)
            factor = limit(size, prox, start + x, count) / size
        for channel in range(channels if coupled else 1):
            at = start + channel * plane + x
            qx, qy, qz = ascend(state, at, count, is_last)
            if iso:
                qx, qy, qz = qx * factor, qy * factor, qz * factor
            else:
                qx = lanes.copysign(limit(lanes.absolute(qx), prox, at, count), qx)
                qy = lanes.copysign(limit(lanes.absolute(qy), prox, at + field, count), qy)
                if volume:
                    qz = lanes.copysign(limit(lanes.absolute(qz), prox, at + 2 * field, count), qz)
            put(p, at, count, qx, relaxation)
            put(p, at + field, count, qy, relaxation)
            if volume:
                put(p, at + 2 * field, count, qz, relaxation)
        return factor

    loop = lanes.along(body, variant.width)

    @inline
    def dual_line(image: Pointer, p: Pointer, line: int, grid: Any, sigmas: Any, mix: Any, prox: Any) -> None:
        periodic, channels, depth, height, width = grid
        offsets = forward_offsets(line, periodic, depth, height, width)
        plane = depth * height * width
        strides = (channels * plane, plane, channels)
        for channel in range(1 if coupled else channels):
            loop((image, p, channel * plane + line * width, offsets, strides, sigmas, mix, prox), width)

    return dual_line


@inline
def unpack_shape(shape: Pointer) -> Any:
    """In a tuple the constants stay in registers; behind a pointer each store would force a reload."""
    return shape[0], shape[1], shape[2], shape[3], shape[4], shape[5], shape[6]


@inline
def times(scales: Pointer, factor: Any) -> Any:
    return scales[0] * factor, scales[1] * factor, scales[2] * factor
