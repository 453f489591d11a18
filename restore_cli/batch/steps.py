"""A restored signal as a table of its segments."""

import heapq
from collections.abc import Iterator
from typing import Any

import numpy as np

from restore_cli.batch.subjects import Subject
from restore_cli.errors import InputError
from restore_cli.model.units import type_range
from restore_cli.pipeline.result import Result

STEP_COLUMNS = ("start", "end", "level", "length")
# A step must save this many noise variances of squared error for each unit of log(samples): Schwarz's rule.
_COST_OF_A_STEP = 2.0
_MAD_TO_SIGMA = 1.4826


def check_is_signal(subject: Subject) -> None:
    if (axes := subject.layout.axes).replace("L", "") != "X":
        raise InputError(f"--steps takes signals, and this has axes {axes}: leave it out, or give --axes XL")


def segment_starts(signal: np.ndarray, cost: float) -> np.ndarray:
    """Joins neighbouring runs, the most alike first, while that adds under `cost` of squared error."""
    starts = np.flatnonzero(np.diff(signal, prepend=np.nan) != 0)
    sizes, means = np.diff(starts, append=len(signal)).tolist(), signal[starts].tolist()
    following, preceding = list(range(1, len(starts) + 1)), list(range(-1, len(starts)))

    def pair(left: int) -> tuple[float, int, int]:
        """The error of joining `left` to the next run, and their size, which shows if that is out of date."""
        right = following[left]
        size = sizes[left] + sizes[right]
        return sizes[left] * sizes[right] / size * (means[left] - means[right]) ** 2, left, size

    queue = sorted(map(pair, range(len(starts) - 1)))
    while queue and queue[0][0] <= cost:
        _, left, size = heapq.heappop(queue)
        right = following[left]
        if not sizes[left] or right == len(starts) or sizes[left] + sizes[right] != size:
            continue
        means[left] += (means[right] - means[left]) * sizes[right] / size
        sizes[left], sizes[right] = size, 0
        following[left], preceding[following[right]] = following[right], left
        for changed in (preceding[left], left):
            if changed >= 0 and following[changed] < len(starts):
                heapq.heappush(queue, pair(changed))
    return starts[np.array(sizes) > 0]


def _cost(observed: np.ndarray, restored: np.ndarray) -> float:
    residual = (observed - restored)[np.isfinite(observed - restored)]
    sigma = _MAD_TO_SIGMA * float(np.median(np.abs(residual))) if residual.size else 0.0
    return _COST_OF_A_STEP * sigma**2 * float(np.log(len(observed)))


def _labels(subject: Subject, first: int, last: int) -> tuple[dict[str, Any], dict[str, Any]]:
    """From a table: the segment's group, and where it starts and ends in time or position."""
    if subject.picture.format != "csv" or len((table := subject.picture.native.table).lines) == 1:
        return {}, {}
    group = {str(column): table.label(first, column) for column in table.grouping}
    ends = (("start", first), ("end", last))
    return group, {f"{end} {one}": table.label(row, one) for one in table.places for end, row in ends}


def step_rows(subject: Subject, result: Result) -> Iterator[dict[str, Any]]:
    """Samples count from 0, and a segment includes its end. Levels are in the file's own units."""
    picture, layout = subject.picture, subject.layout
    zero, one = type_range(picture.samples.dtype)
    slope, intercept = (picture.scale.slope, picture.scale.intercept) if picture.scale else (1.0, 0.0)
    for layer, [place] in enumerate(layout.layers()):
        restored = result.intensities[place].astype(np.float64)
        cost = _cost(result.observed[place], restored)
        name = picture.channel_names[layer] if picture.channel_names else layer
        for rows in picture.groups or [np.arange(len(restored))]:
            if np.isnan(restored[rows]).all():
                continue
            for part in np.split(rows, segment_starts(restored[rows], cost)[1:]):
                first, last = int(part[0]), int(part[-1])
                level = (zero + (one - zero) * float(restored[part].mean())) * slope + intercept
                group, places = _labels(subject, first, last)
                known = dict(zip(STEP_COLUMNS, (first, last, float(f"{level:.8g}"), len(part)), strict=True))
                yield {**({"column": name} if layout.length("L") > 1 else {}), **group, **known, **places}
