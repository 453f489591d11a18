"""Finds, for each reference patch, the patches most like it. Neighbouring candidates are in the lanes."""

import math

from restore_cli.kernels import lanes
from restore_cli.kernels.lanes import Function, Lanes, Pointer, inline, load, load_over, spread, store
from restore_cli.kernels.runtime.calling import Variant

_FAR = 1e30
_ROWS = 4  # of candidates at a time, which hides the latency of each sum
_SPARE = 1  # candidates too many at which narrowing a threshold costs more than dropping them one by one


def search(variant: Variant) -> Function:
    """Fills each row of `groups` with the flat positions of the patches nearest its row of `corners`.

    A patch is `guide` at a position plus `offsets`. `window` is how many positions to search along Z, Y and
    X; `room` is how many there are; `strides` steps along Z and Y. A window must hold a whole group. The
    reference itself is always a member, and `nearness` times the squared distance breaks ties. `places`
    counts from 0, and `shifts` has each cell's position in a window whose rows are whole vectors.
    """
    w = variant.width

    @inline
    def narrow(
        costs: Pointer, places: Pointer, kept: Pointer, found: Pointer, length: int, wanted: int, guess: float
    ) -> tuple[int, float]:
        """Packs the `wanted` least costs, or few more, into `kept`, and their places into `found`.

        Returns their number, and the threshold. Each threshold that proves high enough shortens the list.
        """
        low, high, far = 0.0, _FAR, spread(costs, _FAR)
        for _ in range(60):
            count = 0
            for at in range(0, length, w):
                count += lanes.count_less(load(costs, at, w), guess)
            if count < wanted:
                low = guess
            else:
                high, count = guess, 0
                for at in range(0, length, w):
                    cost, place = load(costs, at, w), load(places, at, w)
                    lanes.store_where_less(found, count, place, cost, guess)
                    count += lanes.store_where_less(kept, count, cost, cost, guess)
                store(kept, count, w, far)
                costs, places, length = kept, found, count
                if count <= wanted + _SPARE:
                    break
            guess = guess * 2 if high == _FAR else guess / 2 if low == 0 else math.sqrt(low * high)
        return (length if high < _FAR else 0), high

    @inline
    def squared(x: Lanes) -> Lanes:
        return x * x

    def kernel(
        guide: Pointer,
        offsets: Pointer,
        corners: Pointer,
        groups: Pointer,
        window: Pointer,
        room: Pointer,
        strides: Pointer,
        places: Pointer,
        shifts: Pointer,
        costs: Pointer,
        kept: Pointer,
        found: Pointer,
        nearness: float,
        samples: int,
        size: int,
        count: int,
        members: int,
        capacity: int,
    ) -> float:
        mode = lanes.flush_denormals()
        depth, height, width, plane, line = window[0], window[1], window[2], strides[0], strides[1]
        pitch, far, limit = (width + w - 1) // w * w, spread(costs, _FAR), 1.0
        length = depth * height * pitch
        for index in range(count):
            z, y, x = corners[3 * index], corners[3 * index + 1], corners[3 * index + 2]
            z0 = min(max(z - depth // 2, 0), room[0] - depth)
            y0 = min(max(y - height // 2, 0), room[1] - height)
            x0 = min(max(x - width // 2, 0), room[2] - width)
            own, origin = z * plane + y * line + x, z0 * plane + y0 * line + x0
            for dz in range(depth):
                for top in range(0, height, _ROWS):
                    one, two, three = (
                        min(top + 1, height - 1),
                        min(top + 2, height - 1),
                        min(top + 3, height - 1),
                    )
                    for dx in range(0, width, w):
                        at, left = origin + dz * plane + dx, width - dx
                        base = squared(load(places, 0, w) + (x0 + dx - x)) + (z0 + dz - z) ** 2
                        a, b = (
                            (base + (y0 + top - y) ** 2) * nearness,
                            (base + (y0 + one - y) ** 2) * nearness,
                        )
                        c, d = (
                            (base + (y0 + two - y) ** 2) * nearness,
                            (base + (y0 + three - y) ** 2) * nearness,
                        )
                        for k in range(size):
                            value, there = guide[own + offsets[k]], at + offsets[k]
                            a += squared(load(guide, there + top * line, left) - value)
                            b += squared(load(guide, there + one * line, left) - value)
                            c += squared(load(guide, there + two * line, left) - value)
                            d += squared(load(guide, there + three * line, left) - value)
                        for row, cost in ((top, a), (one, b), (two, c), (three, d)):
                            cell = (dz * height + row) * pitch + dx
                            store(costs, cell, w, cost)
                            store(costs, cell, w, load_over(costs, cell, 0, left, far))
            costs[((z - z0) * height + y - y0) * pitch + x - x0] = -1
            left, limit = narrow(
                costs, places, kept, found, length, members, min(max(limit * 1.2, 1e-9), 1e9)
            )
            while left > members:
                worst = 0
                for other in range(left):
                    worst = other if kept[other] > kept[worst] else worst
                left -= 1
                kept[worst], found[worst] = kept[left], found[left]
            for member in range(members):
                groups[index * members + member] = (
                    origin + shifts[int(found[member])] if member < left else own
                )
        lanes.restore_float_mode(mode)
        return 0.0

    return kernel
