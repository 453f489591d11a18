"""The steps between the transforms of ADMM, quadratic splitting and primal-dual deblurring."""

from typing import Any

from restore_cli.kernels import lanes, stencils
from restore_cli.kernels.lanes import Function, Lanes, Pointer, inline, load, store
from restore_cli.kernels.runtime.calling import Variant

# fmt: off


def dual_step(variant: Variant) -> Function:
    """p ← limit(memory·p + σ∇ahead), over-relaxed. `step` is (σ, memory, relaxation)."""
    dual_line = stencils.make_dual_line(variant, relaxed=True)

    def kernel(
        ahead: Pointer, p: Pointer, scales: Pointer, periodic: int, shape: Pointer, table: Pointer,
        caps: Pointer, step: Pointer, first: int, stop: int,
        channels: int, depth: int, height: int, width: int, directions: int,
    ) -> float:
        mode = lanes.flush_denormals()
        grid, prox = (periodic, channels, depth, height, width), (stencils.unpack_shape(shape), table, caps)
        sigmas, mix = stencils.times(scales, step[0]), (step[1], step[2])
        for line in range(first, stop):
            dual_line(ahead, p, line, grid, sigmas, mix, prox)
        lanes.restore_float_mode(mode)
        return 0.0

    return kernel


def gradient_adjoint(variant: Variant) -> Function:
    """out ← ∇ᵀp + plus."""
    divergence, has_plus = stencils.make_divergence(variant.volume), "plus" in variant.given

    @inline
    def body(state: Any, x: int, count: int, is_last: bool) -> Lanes:
        out, p, plus, start, offsets, field, scales = state
        result = divergence(p, start + x, count, x == 0, offsets, field, scales)
        if has_plus:
            result += load(plus, start + x, count)
        store(out, start + x, count, result)
        return result

    loop = lanes.along(body, variant.width)

    def kernel(
        out: Pointer, p: Pointer, plus: Pointer, scales: Pointer, first: int, stop: int,
        channels: int, depth: int, height: int, width: int, directions: int,
    ) -> float:
        mode = lanes.flush_denormals()
        plane, negated = depth * height * width, stencils.times(scales, -1)
        for channel in range(channels):
            for line in range(first, stop):
                offsets = stencils.backward_offsets(line, depth, height, width)
                start = channel * plane + line * width
                loop((out, p, plus, start, offsets, channels * plane, negated), width)
        lanes.restore_float_mode(mode)
        return 0.0

    return kernel


def data_dual_step(variant: Variant) -> Function:
    """The dual step for a data term and a box, by Moreau's identity. `step` is (penalty, relaxation)."""
    data_prox = stencils.make_data_prox(variant.data, "weights" in variant.given)

    @inline
    def body(state: Any, x: int, count: int, is_last: bool) -> Lanes:
        dual, ahead, data, weights, box, start, penalty, reach, relaxation = state
        old = load(dual, start + x, count)
        v = load(ahead, start + x, count) + old * reach
        change = (v - data_prox(v, reach, data, weights, start + x, count, box)) * penalty - old
        store(dual, start + x, count, old + change * relaxation)
        return change * change

    loop = lanes.along(body, variant.width)

    def kernel(
        dual: Pointer, ahead: Pointer, data: Pointer, weights: Pointer, box: Pointer, step: Pointer,
        first: int, stop: int, channels: int, depth: int, height: int, width: int,
    ) -> float:
        mode = lanes.flush_denormals()
        for channel in range(channels):
            start = (channel * depth * height + first) * width
            state = (dual, ahead, data, weights, (box[0], box[1]), start, step[0], 1 / step[0], step[1])
            loop(state, (stop - first) * width)
        lanes.restore_float_mode(mode)
        return 0.0

    return kernel


def extrapolate(variant: Variant) -> Function:
    """ahead ← u + step[1]·move, then u ← u + step[0]·move. Returns ‖move‖²."""

    @inline
    def body(state: Any, x: int, count: int, is_last: bool) -> Lanes:
        u, ahead, moves, start, relaxation, reach = state
        old, move = load(u, start + x, count), load(moves, start + x, count)
        store(u, start + x, count, old + move * relaxation)
        store(ahead, start + x, count, old + move * reach)
        return move * move

    loop = lanes.along(body, variant.width)

    def kernel(
        u: Pointer, ahead: Pointer, move: Pointer, step: Pointer, first: int, stop: int,
        channels: int, depth: int, height: int, width: int,
    ) -> float:
        mode = lanes.flush_denormals()
        moved = 0.0
        for channel in range(channels):
            for line in range(first, stop):
                start = (channel * depth * height + line) * width
                moved += lanes.total(loop((u, ahead, move, start, step[0], step[1]), width))
        lanes.restore_float_mode(mode)
        return moved

    return kernel
