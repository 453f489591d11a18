"""The smoothed regulariser of Chen, Ng and Zhang, and its derivative."""

from typing import Any

from restore_cli.kernels import lanes, stencils
from restore_cli.kernels.catalog import PENALTY_PIECES, PENALTY_SPLIT_BITS, PENALTY_TERMS, PENALTY_ZOOM
from restore_cli.kernels.lanes import Function, Lanes, Pointer, inline, spread, store
from restore_cli.kernels.runtime.calling import Variant

_TOP = 2.0 ** (PENALTY_PIECES >> PENALTY_SPLIT_BITS)
_table = lanes.octave_polynomial(PENALTY_TERMS, PENALTY_PIECES, PENALTY_SPLIT_BITS)

# fmt: off


def penalty(variant: Variant) -> Function:
    """Returns Σ ρ(min(s_μ, τ)) and sets p to its derivative by ∇u. `shape` is (μ, τ).

    s_μ is the difference's size s beyond μ, and s²/2μ + μ/2 below.
    """
    volume, iso, coupled = variant.volume, variant.iso, variant.coupled
    differences = stencils.make_differences(volume)

    @inline
    def evaluate(size: Lanes, tables: Any) -> tuple[Lanes, Lanes]:
        """The penalty, and its derivative over the size."""
        values, slopes, mu, tau = tables
        smooth = lanes.where_less(size, mu, (size * size / mu + mu) * 0.5, size)
        x = lanes.minimum(lanes.maximum(lanes.minimum(smooth, tau) * PENALTY_ZOOM, 2), _TOP)
        slope = lanes.where_less(smooth, tau, _table(slopes, x), 0)
        return _table(values, x), slope / lanes.maximum(size, mu)

    @inline
    def body(state: Any, x: int, count: int, is_last: bool) -> Lanes:
        u, p, start, offsets, (field, plane, channels), scales, tables = state
        value, factor = spread(u, 0), spread(u, 0)
        if iso:
            for channel in range(channels if coupled else 1):
                g = differences(u, start + channel * plane + x, count, is_last, offsets)
                for direction in range(3 if volume else 2):
                    factor += g[direction] * g[direction] * (scales[direction] * scales[direction])
            value, factor = evaluate(lanes.sqrt(factor), tables)
        for channel in range(channels if coupled else 1):
            at = start + channel * plane + x
            g = differences(u, at, count, is_last, offsets)
            for direction in range(3 if volume else 2):
                difference = g[direction] * scales[direction]
                if not iso:
                    part, factor = evaluate(lanes.absolute(difference), tables)
                    value += part
                store(p, at + direction * field, count, difference * factor)
        return value

    loop = lanes.along(body, variant.width)

    def kernel(
        u: Pointer, p: Pointer, scales: Pointer, periodic: int, values: Pointer, slopes: Pointer,
        shape: Pointer, first: int, stop: int,
        channels: int, depth: int, height: int, width: int, directions: int,
    ) -> float:
        mode = lanes.flush_denormals()
        plane, tables, total = depth * height * width, (values, slopes, shape[0], shape[1]), 0.0
        strides, lengths = (channels * plane, plane, channels), stencils.times(scales, 1)
        for line in range(first, stop):
            offsets = stencils.forward_offsets(line, periodic, depth, height, width)
            for channel in range(1 if coupled else channels):
                start = channel * plane + line * width
                total += lanes.total(loop((u, p, start, offsets, strides, lengths, tables), width))
        lanes.restore_float_mode(mode)
        return total

    return kernel
