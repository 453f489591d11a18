"""Connected regions of nearly equal samples, and their levels."""

import math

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


def total(variant: Variant) -> Function:
    """Adds each region's samples to `sums`, and its pixels to `sizes`."""

    def kernel(
        u: Pointer, labels: Pointer, sums: Pointer, sizes: Pointer,
        channels: int, depth: int, height: int, width: int, regions: int,
    ) -> float:
        plane, start = depth * height * width, 0
        while start < plane:  # run by run, whose sum stays in a register
            label, stop = labels[start], start + 1
            while stop < plane and labels[stop] == label:
                stop += 1
            sizes[label] += stop - start
            for channel in range(channels):
                run = 0.0
                for at in range(channel * plane + start, channel * plane + stop):
                    run += u[at]
                sums[label * channels + channel] += run
            start = stop
        return 0.0

    return kernel


def paint(variant: Variant) -> Function:
    """Sets each sample to its region's level."""

    def kernel(
        u: Pointer, labels: Pointer, levels: Pointer,
        channels: int, depth: int, height: int, width: int, regions: int,
    ) -> float:
        plane = depth * height * width
        for channel in range(channels):
            for at in range(plane):
                u[channel * plane + at] = levels[labels[at] * channels + channel]
        return 0.0

    return kernel


def share(variant: Variant) -> Function:
    """Gives each region in turn the group that explains its level best, or else a new one.

    `means`, `spreads` and `members` describe the first groups. Later ones draw no further regions.
    """

    def kernel(
        levels: Pointer, variances: Pointer, groups: Pointer, means: Pointer, spreads: Pointer,
        members: Pointer, readiness: float, regions: int, channels: int, most: int,
    ) -> float:
        count = 0
        for region in range(regions):
            own, variance, best, lead = region * channels, variances[region], -1, math.log(readiness)
            # No group's evidence is above this, which spares the logarithms for all but the near ones.
            ceiling = math.log(region + 1.0) - channels / 2 * math.log(2 * math.pi * variance)
            for group in range(min(count, most)):
                joint, squares = spreads[group] + variance, 0.0
                for channel in range(channels):
                    gap = means[group * channels + channel] - levels[own + channel]
                    squares += gap * gap
                if squares < 2 * joint * (ceiling - lead):
                    surprise = squares / joint + channels * math.log(2 * math.pi * joint)
                    evidence = math.log(members[group]) - surprise / 2
                    if evidence > lead:
                        best, lead = group, evidence
            if best >= 0:
                pull = spreads[best] / (spreads[best] + variance)
                for channel in range(channels):
                    at = best * channels + channel
                    means[at] += pull * (levels[own + channel] - means[at])
                spreads[best] *= 1 - pull
                members[best] += 1
            else:
                best, count = count, count + 1
                if best < most:
                    spreads[best], members[best] = variance, 1
                    for channel in range(channels):
                        means[best * channels + channel] = levels[own + channel]
            groups[region] = best
        return count

    return kernel
