"""A small part of an image that stands for the whole."""

import itertools
import math
from collections.abc import Callable

import numpy as np

Window = tuple[slice, ...]
_MOST_CANDIDATES = 64


def typical_windows(
    read: Callable[[Window], np.ndarray],
    grid: tuple[int, ...],
    shape: tuple[int, ...],
    count: int,
    multiple: int = 1,
) -> list[Window]:
    """Up to `count` windows of `shape` (Z, Y, X), at even ranks from the calmest to the busiest.

    `read` gives a window of a (channel, *grid) image. At most 64 are read, so the image may be huge.
    Windows start on a `multiple` along Y and X.
    """
    shape = tuple(map(min, shape, grid))
    fits = [math.ceil(length / size) for length, size in zip(grid, shape, strict=True)]
    most = round(_MOST_CANDIDATES ** (1 / max(1, sum(fit > 1 for fit in fits))))
    starts = [
        np.linspace(0, length - size, min(fit + (count == 1 and fit == 2), most)).astype(int).tolist()
        for length, size, fit in zip(grid, shape, fits, strict=True)
    ]
    starts[1:] = [sorted({start - start % multiple for start in line}) for line in starts[1:]]
    windows = [
        (slice(None), *(slice(start, start + size) for start, size in zip(corner, shape, strict=True)))
        for corner in itertools.product(*starts)
    ]

    def activity(window: Window) -> float:
        part = np.nan_to_num(read(window).astype(np.float64))
        # Differences four apart, so that blurred edges count too.
        lines = [part.swapaxes(axis, 0) for axis in (1, 2, 3) if part.shape[axis] > 4]
        return sum(float(np.square(line[4:] - line[:-4]).mean()) for line in lines)

    windows.sort(key=activity)
    count = min(count, len(windows))
    # Ranks lean to the busy side, where the error is: a lone window from a blank margin would mislead.
    ranks = [int(len(windows) * ((index + 0.5) / count) ** 0.6) for index in range(count)]
    return [windows[rank] for rank in sorted({*ranks, len(windows) - 1} if count > 1 else ranks)]
