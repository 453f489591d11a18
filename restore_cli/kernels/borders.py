"""Gibbs sampling of which region each border pixel belongs to."""

import math
from typing import Any

import numpy as np

from restore_cli.kernels import lanes
from restore_cli.kernels.catalog import ASLEEP, AWAKE
from restore_cli.kernels.lanes import Function, Pointer, inline, load, spread, store
from restore_cli.kernels.runtime.calling import Variant

_MULTIPLIER, _INCREMENT = 6364136223846793005, 1442695040888963407  # Knuth's 64-bit generator

# fmt: off


def sample(variant: Variant) -> Function:
    """Runs `sweeps` sweeps, in which each movable pixel of first..stop may take a neighbour's label.

    A labelling's odds are exp(−precision·misfit − Σ costs of unlike neighbours). `residual` is the
    weighted f − Au, and is kept up to date; `curvature` is the diagonal of AᵀWA. The PSF has an even
    number of pieces, and piece j begins `starts[j]` from the pixel.

    If `averaging`, `total` gets the sum over sweeps of each pixel's
    expected level less its first level. A pixel with no real choice sleeps until a neighbour changes.
    """
    width, blurred, weighted = variant.width, "psf" in variant.given, "weights" in variant.given
    has_rates = variant.data == "divergence"
    decisive = 25 if blurred else 8  # a lead in log odds; under blur, distant changes can erode it

    @inline
    def correlate(residual: Pointer, at: int, blur: Any) -> float:
        if not blurred:
            return np.float64(residual[at])
        psf, starts, count = blur
        sums = others = spread(psf, 0)
        for piece in range(0, count, 2):  # two sums, which need not wait for each other
            sums += load(residual, at + starts[piece], width) * load(psf, piece * width, width)
            others += load(residual, at + starts[piece + 1], width) * load(psf, (piece + 1) * width, width)
        return lanes.total(sums + others)

    @inline
    def subtract(residual: Pointer, weights: Pointer, at: int, blur: Any, change: float) -> None:
        if not blurred:
            residual[at] -= change * weights[at] if weighted else change
            return
        psf, starts, count = blur
        for piece in range(count):
            start = at + starts[piece]
            light = load(psf, piece * width, width) * load(weights, start, width) * change
            store(residual, start, width, load(residual, start, width) - light)

    def kernel(
        labels: Pointer, residual: Pointer, weights: Pointer, curvature: Pointer, levels: Pointer,
        neighbours: Pointer, costs: Pointer, psf: Pointer, starts: Pointer, activity: Pointer, total: Pointer,
        candidates: Pointer, odds: Pointer, precision: float, sweeps: int, averaging: int,
        seed: int, first: int, stop: int, size: int, channels: int, regions: int, neighbour_count: int,
        piece_count: int, lane_count: int,
    ) -> float:
        mode = lanes.flush_denormals()
        blur, state = (psf, starts, piece_count), np.uint64(seed)
        for sweep in range(sweeps):
            way = 1 - sweep % 2 * 2
            at, end = (first - 1, stop) if way > 0 else (stop, first - 1)
            while True:
                at += way
                while at != end and activity[at] != AWAKE:
                    at += way
                if at == end:
                    break
                own, count = labels[at], 1
                candidates[0], odds[0] = own, 0.0
                for neighbour in range(neighbour_count):
                    label, index = labels[at + neighbours[neighbour]], 0
                    if label < 0:
                        continue
                    while index < count and candidates[index] != label:
                        index += 1
                    if index == count:
                        candidates[index], odds[index] = label, 0.0
                        count += 1
                    odds[index] += costs[neighbour]
                if count == 1:
                    activity[at] = ASLEEP
                    continue
                for channel in range(channels):
                    pull = correlate(residual, channel * size + at, blur)
                    bend = curvature[channel * size + at] if weighted else 1.0
                    level = levels[own * channels + channel]
                    for index in range(1, count):
                        change = levels[candidates[index] * channels + channel] - level
                        if has_rates:
                            gain = (pull + bend * level) * math.log((level + change) / level) - bend * change
                        else:
                            gain = change * (pull - bend * change / 2)
                        odds[index] += precision * gain
                rival, mass = odds[1], 0.0
                for index in range(2, count):
                    rival = max(rival, odds[index])
                if rival < odds[0] - decisive:
                    activity[at] = ASLEEP
                    continue
                best = max(rival, odds[0])
                for index in range(count):
                    odds[index] = math.exp(odds[index] - best)
                    mass += odds[index]
                for channel in range(channels if averaging else 0):
                    expected = 0.0
                    for index in range(count):
                        expected += odds[index] * levels[candidates[index] * channels + channel]
                    total[channel * size + at] += expected / mass - levels[own * channels + channel]
                state = state * np.uint64(_MULTIPLIER) + np.uint64(_INCREMENT)
                draw, index = mass * (state >> np.uint64(11)) / 2.0**53, 0
                while index + 1 < count and draw >= odds[index]:
                    draw -= odds[index]
                    index += 1
                if index:
                    labels[at] = candidates[index]
                    for channel in range(channels):
                        change = levels[labels[at] * channels + channel] - levels[own * channels + channel]
                        subtract(residual, weights, channel * size + at, blur, change)
                        total[channel * size + at] += change * (sweeps - 1 - sweep)
                    for neighbour in range(neighbour_count):
                        if activity[at + neighbours[neighbour]] == ASLEEP:
                            activity[at + neighbours[neighbour]] = AWAKE
        lanes.restore_float_mode(mode)
        return 0.0

    return kernel
