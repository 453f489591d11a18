"""Works through a series in overlapping blocks, each of which holds all its planes."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np

from restore_cli.kernels.runtime.threads import run_all
from restore_cli.series.estimators.cosines import Sides, starts
from restore_cli.series.noise_model import SeriesNoise

_AT_ONCE = 8  # blocks for each thread
_ALL_PLANES = (slice(None), slice(None))


@dataclass(frozen=True)
class Noisy:
    """A series (frame, band, Z, Y, X) in units of its noise's level, or a block of one."""

    samples: np.ndarray
    variances: np.ndarray
    noise: SeriesNoise
    pilot: np.ndarray | None = None
    threads: int = 1

    @property
    def is_volume(self) -> bool:
        return self.samples.shape[2] > 1

    def block(self, window: tuple[slice, ...]) -> "Noisy":
        at = (*_ALL_PLANES, *window)
        pilot = None if self.pilot is None else self.pilot[at]
        return replace(self, samples=self.samples[at], variances=self.variances[at], pilot=pilot)


def blockwise(series: Noisy, estimate: Callable[[Noisy], np.ndarray], side: int, step: int) -> np.ndarray:
    """The blocks' estimates, faded into each other. The number of threads does not change the sum's order."""
    grid = series.samples.shape[2:]
    sides: Sides = tuple(min(side, length) for length in grid)
    fades = [np.sin(np.pi * (np.arange(one) + 0.5) / one).astype(np.float32) ** 2 for one in sides]
    fade = reduce(np.multiply.outer, fades)
    spans = [[slice(at, at + side) for at in starts(length, side, step)] for length in grid]
    windows, count = list(itertools.product(*spans)), _AT_ONCE * series.threads
    total, cover = np.zeros_like(series.samples), np.zeros(grid, np.float32)
    for some in (windows[first : first + count] for first in range(0, len(windows), count)):
        tasks = [partial(estimate, series.block(window)) for window in some]
        for window, block in zip(some, run_all(tasks, series.threads), strict=True):
            total[(*_ALL_PLANES, *window)] += fade * block
            cover[window] += fade
    total /= cover
    return total
