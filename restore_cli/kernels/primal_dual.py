"""Several iterations of the primal-dual method for denoising, in one pass over memory."""

from functools import cache
from typing import Any

from restore_cli.kernels import lanes, stencils
from restore_cli.kernels.lanes import Function, Lanes, Pointer, inline, load, store
from restore_cli.kernels.runtime.calling import Variant


@cache
def _make_primal_line(volume: bool, data_term: str, weighted: bool, width: int) -> Function:
    divergence, data_prox = stencils.make_divergence(volume), stencils.make_data_prox(data_term, weighted)

    @inline
    def primal(state: Any, x: int, count: int, is_last: bool) -> Lanes:
        u, ahead, p, data, weights, box, start, offsets, field, taus, tau, theta = state
        at = start + x
        old = load(u, at, count)
        moved = old + divergence(p, at, count, x == 0, offsets, field, taus)
        new = data_prox(moved, tau, data, weights, at, count, box)
        move = new - old
        store(u, at, count, new)
        store(ahead, at, count, new + move * theta)
        return move * move

    return lanes.along(primal, width)


def sweep(variant: Variant) -> Function:
    """Runs `program`, whose rows are (action, iteration, slab); see `wavefront`.

    A slab is a line of an image or a plane of a volume. Action 0 is the dual step, 1 the primal step,
    and 2 a primal step whose squared move is added to the result. A row of `steps` is (σ, τ, θ).
    """
    volume = variant.volume
    dual_line = stencils.make_dual_line(variant, relaxed=False)
    primal_line = _make_primal_line(volume, variant.data, "weights" in variant.given, variant.width)

    # fmt: off
    def kernel(
        u: Pointer, ahead: Pointer, p: Pointer, data: Pointer, weights: Pointer, box: Pointer,
        scales: Pointer, periodic: int, shape: Pointer, table: Pointer, caps: Pointer,
        steps: Pointer, program: Pointer,
        channels: int, depth: int, height: int, width: int, directions: int, iterations: int, length: int,
    ) -> float:
        # fmt: on
        mode = lanes.flush_denormals()
        grid, prox = (periodic, channels, depth, height, width), (stencils.unpack_shape(shape), table, caps)
        bounds, plane, lines = (box[0], box[1]), depth * height * width, height if volume else 1
        moved = 0.0
        for row in range(length):
            action, iteration, slab = program[3 * row], program[3 * row + 1], program[3 * row + 2]
            sigma, tau, theta = steps[3 * iteration], steps[3 * iteration + 1], steps[3 * iteration + 2]
            for line in range(slab * lines, (slab + 1) * lines):
                if action == 0:
                    dual_line(ahead, p, line, grid, stencils.times(scales, sigma), (1, 1), prox)
                    continue
                offsets = stencils.backward_offsets(line, depth, height, width)
                taus = stencils.times(scales, tau)
                for channel in range(channels):
                    start, field = channel * plane + line * width, channels * plane
                    state = (u, ahead, p, data, weights, bounds, start, offsets, field, taus, tau, theta)
                    squares = primal_line(state, width)
                    if action == 2:
                        moved += lanes.total(squares)
        lanes.restore_float_mode(mode)
        return moved

    return kernel
