"""Sequential tree-reweighted message passing (Kolmogorov's TRW-S) on a grid of discrete levels."""

from restore_cli.kernels import lanes, stencils
from restore_cli.kernels.lanes import Function, Pointer, inline, load, spread, store
from restore_cli.kernels.runtime.calling import Variant

# fmt: off


def sweep(variant: Variant) -> Function:
    """One pass in raster order or its reverse. Picks `labels` as it goes, and returns a lower bound.

    `messages[d]` at a sample belongs to the edge that leaves it along direction d, and holds the message
    last sent over that edge. `jumps[d]` is the cost of each pair of levels.
    """
    width = variant.width

    @inline
    def pick(offsets: tuple[int, int, int], direction: int) -> int:
        # Indexing by a variable could raise, and a kernel that can raise cannot be cached.
        return offsets[0] if direction == 0 else offsets[1] if direction == 1 else offsets[2]

    @inline
    def add(target: Pointer, at: int, source: Pointer, start: int, levels: int) -> None:
        for level in range(levels):
            target[at + level] += source[start + level]

    @inline
    def lowest(values: Pointer, start: int, levels: int) -> int:
        best = 0
        for level in range(levels):
            if values[start + level] < values[start + best]:
                best = level
        return best

    def kernel(
        costs: Pointer, messages: Pointer, jumps: Pointer, labels: Pointer, scratch: Pointer, edges: Pointer,
        periodic: int, backward: int, depth: int, height: int, length: int, levels: int, directions: int,
    ) -> float:
        samples, bound = depth * height * length, 0.0
        belief, choice, outgoing = 0, levels, 2 * levels
        for step in range(samples):
            at = samples - 1 - step if backward else step
            line, x = at // length, at % length
            wrap, below, behind = stencils.forward_offsets(line, periodic, depth, height, length)
            last, above, before = stencils.backward_offsets(line, depth, height, length)
            forwards = (1 if x + 1 < length else wrap, below, behind)
            backwards = (-1 if x else last, above, before)
            for level in range(levels):
                scratch[belief + level] = scratch[choice + level] = costs[at * levels + level]
            ahead = visited = 0
            for edge in range(2 * directions):
                direction = edge // 2
                offset = pick(backwards if edge % 2 else forwards, direction)
                if offset == 0 or (edge % 2 and offset > 0 and not periodic):
                    continue
                message = (direction * samples + at + offset * (edge % 2)) * levels
                add(scratch, belief, messages, message, levels)
                if (offset > 0) != (backward > 0):
                    add(scratch, choice, messages, message, levels)
                    edges[2 * ahead], edges[2 * ahead + 1] = message, direction
                    ahead += 1
                else:
                    add(scratch, choice, jumps, (direction * levels + labels[at + offset]) * levels, levels)
                    visited += 1
            labels[at] = lowest(scratch, choice, levels)
            chains = max(ahead, visited, 1)
            bound += scratch[lowest(scratch, belief, levels)] * (chains - ahead) / chains
            for edge in range(ahead):
                message, table = edges[2 * edge], edges[2 * edge + 1] * levels * levels
                for level in range(levels):
                    scratch[outgoing + level] = scratch[belief + level] / chains - messages[message + level]
                for first in range(0, levels, width):
                    count, least = min(width, levels - first), spread(costs, 1e300)
                    for level in range(levels):
                        jump = load(jumps, table + level * levels + first, count)
                        least = lanes.minimum(jump + scratch[outgoing + level], least)
                    store(messages, message + first, count, least)
                floor = messages[message + lowest(messages, message, levels)]
                bound += floor
                for level in range(levels):
                    messages[message + level] -= floor
        return bound

    return kernel
