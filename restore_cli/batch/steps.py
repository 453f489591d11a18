"""A restored signal as a table of its segments."""

import heapq
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from restore_cli.errors import InputError
from restore_cli.model.units import type_range
from restore_cli.recipes.strength import Dose
from restore_cli.run.inputs.blurs import has_blur
from restore_cli.run.inputs.subjects import Subject
from restore_cli.run.result import Result

STEP_COLUMNS = ("start", "end", "level", "length")
# A step must save the noise's variance times this plus 2 log(mean length), in squared error. Where steps are
# rare, chance has more places to mimic one. Less finds shorter and lower steps, and more false ones.
_COST_OF_A_STEP = 5.0
_MEDIAN_MOVE_TO_SIGMA = 1.0484  # for white Gaussian noise
# Correlation of neighbouring residuals; beyond it they are drift, which has no steps to find.
_MOST_MEMORY = 0.9
_OUTLIER = 4.0  # residuals, in their root mean square, beyond which a sample does not count towards a level
_SETTLED, _MOST_ROUNDS = 1.25, 6  # the cost's growth in a round; more rounds could swallow short dwells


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


def _cost_of_a_step(observed: np.ndarray, segments: list[np.ndarray]) -> float:
    """From the noise about the segments' means. Filtered noise wanders, which makes it count for more."""
    known = [part[np.isfinite(part)] for part in (observed[rows] for rows in segments)]
    residuals = [part - part.mean() for part in known if len(part) > 1]
    if not residuals or not (total := sum(float(part @ part) for part in residuals)):
        return 0.0
    variance = total / sum(len(part) - 1 for part in residuals)
    memory = min(max(sum(float(part[1:] @ part[:-1]) for part in residuals) / total, 0.0), _MOST_MEMORY)
    return (
        variance
        * (1 + memory)
        / (1 - memory)
        * (_COST_OF_A_STEP + 2 * math.log(len(observed) / len(segments)))
    )


def segments_of(
    observed: np.ndarray, restored: np.ndarray, groups: list[np.ndarray], factor: float = 1.0
) -> list[np.ndarray]:
    """The rows of each. The noise and the segments are each measured from the other, until they settle.

    `factor` is a strength's, on the cost of a step.
    """
    groups = [rows for rows in groups if not np.isnan(restored[rows]).all()]
    moves = np.abs(np.diff(observed[np.isfinite(observed)]))
    sigma = _MEDIAN_MOVE_TO_SIGMA * float(np.median(moves)) if moves.size else 0.0
    cost = sigma**2 * 2 * math.log(len(observed))
    for _ in range(_MOST_ROUNDS):
        segments = [
            part
            for rows in groups
            for part in np.split(rows, segment_starts(restored[rows], factor * cost)[1:])
        ]
        before, cost = cost, _cost_of_a_step(observed, segments)
        if cost <= _SETTLED * before:
            break
    return segments


def _unshrunk(observed: np.ndarray, restored: np.ndarray) -> np.ndarray:
    """The data, less its gaps and outliers. Its means are free of the bias that a convex potential leaves."""
    residual = observed - restored
    typical = np.sqrt(np.nanmean(residual**2))
    return np.where(np.abs(residual) <= _OUTLIER * typical, observed, restored)


def _labels(subject: Subject, first: int, last: int) -> tuple[dict[str, Any], dict[str, Any]]:
    """From a table: the segment's group, and where it starts and ends in time or position."""
    if subject.picture.format != "csv" or len((table := subject.picture.native.table).lines) == 1:
        return {}, {}
    group = {str(column): table.label(first, column) for column in table.grouping}
    ends = (("start", first), ("end", last))
    return group, {f"{end} {one}": table.label(row, one) for one in table.places for end, row in ends}


def _named_apart(group: dict[str, Any], taken: set[str]) -> dict[str, Any]:
    """With "group" before each of the input's names that the table of steps has a use for."""
    named = {}
    for own, label in group.items():
        name = own
        while name in taken or name in named or (name != own and name in group):
            name = f"group {name}"
        named[name] = label
    return named


def step_rows(subject: Subject, result: Result) -> Iterator[dict[str, Any]]:
    """Samples count from 0, and a segment includes its end. Levels are in the file's own units."""
    picture, layout = subject.picture, subject.layout
    zero, one = type_range(picture.samples.dtype)
    slope, intercept = (picture.scale.slope, picture.scale.intercept) if picture.scale else (1.0, 0.0)
    start = picture.corner[layout.axes.index("X")] if picture.corner else 0
    groups = picture.groups or [np.arange(layout.length("X"))]
    factor = Dose.of(subject.request.strength, has_blur(subject.request)).factor
    for layer, [place] in enumerate(layout.layers()):
        restored = result.intensities[place].astype(np.float64)
        values = restored if has_blur(subject.request) else _unshrunk(result.observed[place], restored)
        name = picture.channel_names[layer] if picture.channel_names else layer
        for rows in segments_of(result.observed[place], restored, groups, factor):
            first, last = start + int(rows[0]), start + int(rows[-1])
            level = (zero + (one - zero) * float(values[rows].mean())) * slope + intercept
            group, places = _labels(subject, first, last)
            known = dict(zip(STEP_COLUMNS, (first, last, float(f"{level:.8g}"), len(rows)), strict=True))
            column = {"column": name} if layout.length("L") > 1 else {}
            yield {**column, **_named_apart(group, {*column, *known, *places}), **known, **places}
