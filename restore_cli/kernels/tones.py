"""Sums over square cells of a plane, kept apart by brightness, and their way back to the pixels.

Each pixel is shared between the two `tones` on either side of it, by how near it is to each.
"""

from restore_cli.kernels.catalog import TONE_CELL as CELL
from restore_cli.kernels.lanes import Function, Pointer, inline, load, spread, store
from restore_cli.kernels.runtime.calling import Variant

# fmt: off


@inline
def _between(value: float, tones: Pointer, count: int) -> tuple[int, float]:
    """The tone below `value`, and the share of the one above."""
    below = 0
    for tone in range(1, count - 1):
        below += value >= tones[tone]
    return below, min(max((value - tones[below]) / (tones[below + 1] - tones[below]), 0), 1)


def pool(variant: Variant) -> Function:
    """Adds to `sums` each known pixel's weight, its light, and its squared residual."""

    def kernel(
        data: Pointer, plane: Pointer, known: Pointer, tones: Pointer, sums: Pointer,
        height: int, width: int, count: int, cells_down: int, cells_across: int,
    ) -> float:
        for y in range(height):
            for x in range(width):
                if known[y * width + x]:
                    light = plane[y * width + x]
                    below, share = _between(light, tones, count)
                    square = (data[y * width + x] - light) * (data[y * width + x] - light)
                    at = 3 * ((y // CELL * cells_across + x // CELL) * count + below)
                    sums[at] += 1 - share
                    sums[at + 1] += (1 - share) * light
                    sums[at + 2] += (1 - share) * square
                    sums[at + 3] += share
                    sums[at + 4] += share * light
                    sums[at + 5] += share * square
        return 0.0

    return kernel


def smooth(variant: Variant) -> Function:
    """target[:, i] ← Σ taps[t] · source[:, lines[i + t]]."""
    w = variant.width

    def kernel(
        target: Pointer, source: Pointer, lines: Pointer, taps: Pointer,
        batches: int, count: int, length: int, source_count: int, line_count: int, tap_count: int,
    ) -> float:
        for batch in range(batches):
            for line in range(count):
                for x in range(0, length, w):
                    total = spread(source, 0)
                    for tap in range(tap_count):
                        at = (batch * source_count + lines[line + tap]) * length + x
                        total += load(source, at, length - x) * taps[tap]
                    store(target, (batch * count + line) * length + x, length - x, total)
        return 0.0

    return kernel


def lift(variant: Variant) -> Function:
    """Adds `lifts`, interpolated between cells and tones, to `plane`, whose first row is row `top`."""

    @inline
    def cell_before(pixel: int, cells: int) -> tuple[int, int, float]:
        place = min(max((pixel + 0.5) / CELL - 0.5, 0), cells - 1)
        return int(place), min(int(place) + 1, cells - 1), place - int(place)

    def kernel(
        plane: Pointer, lifts: Pointer, tones: Pointer, row: Pointer, top: int,
        height: int, width: int, cells_down: int, cells_across: int, count: int,
    ) -> float:
        length = cells_across * count
        for y in range(height):
            upper, lower, down = cell_before(top + y, cells_down)
            for at in range(length):
                row[at] = lifts[upper * length + at] * (1 - down) + lifts[lower * length + at] * down
            for x in range(width):
                left, right, across = cell_before(x, cells_across)
                below, share = _between(plane[y * width + x], tones, count)
                a, b = left * count + below, right * count + below
                near, far = row[a] + share * (row[a + 1] - row[a]), row[b] + share * (row[b + 1] - row[b])
                plane[y * width + x] += near + across * (far - near)
        return 0.0

    return kernel
