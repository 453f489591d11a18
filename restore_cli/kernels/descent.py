"""The two sweeps of a quasi-Newton iteration on the square root of the light."""

from typing import Any

from restore_cli.kernels import lanes
from restore_cli.kernels.lanes import Function, Lanes, Pointer, inline, load, spread, store
from restore_cli.kernels.runtime.calling import Variant

_LEAST_LEFT = 0.2  # of a root, by one move: one that crossed zero would leave a dark line behind

# fmt: off


def move(variant: Variant) -> Function:
    """Moves `root` by a mix of its gradient, its last move and the gradient's last turn.

    `step` is their factors, and then the floor. Sets u ← floor + root², and returns ‖its change‖².
    """

    @inline
    def body(state: Any, x: int, count: int, is_last: bool) -> Lanes:
        root, u, gradient, moves, turn, start, (down, onward, aside, floor) = state
        at = start + x
        old = load(root, at, count)
        new = old + load(gradient, at, count) * down + load(moves, at, count) * onward
        new = lanes.maximum(old * _LEAST_LEFT, new + load(turn, at, count) * aside)
        store(root, at, count, new)
        store(moves, at, count, new - old)
        store(u, at, count, new * new + floor)
        change = new * new - old * old
        return change * change

    loop = lanes.along(body, variant.width)

    def kernel(
        root: Pointer, u: Pointer, gradient: Pointer, moves: Pointer, turn: Pointer, step: Pointer,
        first: int, stop: int, lines: int, width: int,
    ) -> float:
        mode = lanes.flush_denormals()
        factors, moved = (step[0], step[1], step[2], step[3]), 0.0
        for line in range(first, stop):
            moved += lanes.total(loop((root, u, gradient, moves, turn, line * width, factors), width))
        lanes.restore_float_mode(mode)
        return moved

    return kernel


def turn(variant: Variant) -> Function:
    """gradient ← 2·root·pull + bend, and turn ← its change.

    Each line's `sums` are the products move·gradient, move·turn, turn·gradient and turn·turn.
    """
    vector, strip = variant.width, variant.strip

    def kernel(
        root: Pointer, pull: Pointer, bend: Pointer, gradient: Pointer, moves: Pointer, turns: Pointer,
        sums: Pointer, first: int, stop: int, lines: int, width: int,
    ) -> float:
        mode = lanes.flush_denormals()
        for line in range(first, stop):
            sums[4 * line] = sums[4 * line + 1] = sums[4 * line + 2] = sums[4 * line + 3] = 0.0
            # Each lane adds up the same samples on any CPU, since the search magnifies rounding.
            for phase in range(0, strip, vector):
                slope = curvature = lean = size = spread(root, 0)
                for at in range(line * width + phase, (line + 1) * width, strip):
                    count = min(vector, (line + 1) * width - at)
                    new = 2 * load(root, at, count) * load(pull, at, count) + load(bend, at, count)
                    turned, moved = new - load(gradient, at, count), load(moves, at, count)
                    store(gradient, at, count, new)
                    store(turns, at, count, turned)
                    slope, curvature = slope + moved * new, curvature + moved * turned
                    lean, size = lean + turned * new, size + turned * turned
                sums[4 * line] += lanes.total(slope)
                sums[4 * line + 1] += lanes.total(curvature)
                sums[4 * line + 2] += lanes.total(lean)
                sums[4 * line + 3] += lanes.total(size)
        lanes.restore_float_mode(mode)
        return 0.0

    return kernel
