"""Connected regions of nearly equal samples."""

from restore_cli.kernels import stencils
from restore_cli.kernels.lanes import Function, Pointer, inline
from restore_cli.kernels.runtime.calling import Variant

# fmt: off


@inline
def find_root(parents: Pointer, node: int) -> int:
    while parents[node] != node:
        parents[node] = parents[parents[node]]
        node = parents[node]
    return node


def label(variant: Variant) -> Function:
    """Numbers the regions in which neighbours differ by at most `threshold`. Returns how many there are."""

    def kernel(
        u: Pointer, labels: Pointer, threshold: float, periodic: int,
        channels: int, depth: int, height: int, width: int,
    ) -> float:
        plane = depth * height * width
        for at in range(plane):
            labels[at] = at
        for line in range(depth * height):
            wrap, below, behind = stencils.forward_offsets(line, periodic, depth, height, width)
            for x in range(width):
                at = line * width + x
                for offset in (1 if x + 1 < width else wrap, below, behind):
                    if labels[at] == labels[at + offset]:
                        continue
                    gap = 0.0
                    for sample in range(at, channels * plane, plane):
                        gap = max(gap, abs(u[sample + offset] - u[sample]))
                    if gap <= threshold:
                        one, other = find_root(labels, at), find_root(labels, at + offset)
                        labels[max(one, other)] = min(one, other)
        # A parent always comes before its children, so it has its number by the time they ask.
        count = 0
        for at in range(plane):
            if labels[at] == at:
                labels[at] = count
                count += 1
            else:
                labels[at] = labels[labels[at]]
        return count

    return kernel


def level(variant: Variant) -> Function:
    """Sets each sample to its region's mean. `sums` and `sizes` come in as zeros."""

    def kernel(
        u: Pointer, labels: Pointer, sums: Pointer, sizes: Pointer,
        channels: int, depth: int, height: int, width: int, regions: int,
    ) -> float:
        plane = depth * height * width
        for at in range(plane):
            sizes[labels[at]] += 1
        for channel in range(channels):
            for at in range(plane):
                sums[labels[at] * channels + channel] += u[channel * plane + at]
            for region in range(regions):
                sums[region * channels + channel] /= sizes[region]
            for at in range(plane):
                u[channel * plane + at] = sums[labels[at] * channels + channel]
        return 0.0

    return kernel
