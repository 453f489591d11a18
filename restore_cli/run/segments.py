"""Cuts a restored signal into the segments whose steps stand out of its noise, and gives their errors."""

import heapq
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from restore_cli.effects.noise.reliability.in_time import stretches_of
from restore_cli.model.observation import Observation

# A step must save the noise's variance times this plus 2 log(mean length), in squared error. Where steps are
# rare, chance has more places to mimic one. Less finds shorter and lower steps, and more false ones.
_COST_OF_A_STEP = 5.0
_MEDIAN_MOVE_TO_SIGMA = 1.0484  # for white Gaussian noise
# Correlation of neighbouring residuals; beyond it they are drift, which has no steps to find.
_MOST_MEMORY = 0.9
_OUTLIER = 4.0  # residuals, in their root mean square, beyond which a sample does not count towards a level
# A quiet stretch shows flicker that a loud one hides. So a step there must also save this share of a typical
# step's square, unless it would count even in the loudest stretch.
_FLICKER = 0.25
_BORROWED = 3  # samples' worth of the usual variance, in a segment's own
_SETTLED, _MOST_ROUNDS = 1.25, 6  # the cost's growth in a round; more rounds could swallow short dwells


def segment_starts(signal: np.ndarray, cost: float, weights: np.ndarray | None = None) -> np.ndarray:
    """Joins neighbouring runs, the most alike first, while that adds under `cost` of squared error."""
    starts = np.flatnonzero(np.diff(signal, prepend=np.nan) != 0)
    sizes = np.add.reduceat(np.ones(len(signal)) if weights is None else weights, starts).tolist()
    means = signal[starts].tolist()
    following, preceding = list(range(1, len(starts) + 1)), list(range(-1, len(starts)))

    def pair(left: int) -> tuple[float, int, float]:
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


def _stretches(observed: np.ndarray) -> np.ndarray:
    """Number the parts of a signal that have a noise level each."""
    is_known = np.isfinite(observed)[None, None, None]
    found = stretches_of(Observation(np.nan_to_num(observed)[None, None, None], 1.0 * is_known))
    return found.numbers if found else np.zeros(len(observed), int)


def _typical_height(restored: np.ndarray, segments: list[np.ndarray]) -> float:
    """Of the steps, each counted by its own square."""
    squares = np.square(np.diff([restored[rows].mean() for rows in segments]))
    return math.sqrt(squares @ squares / squares.sum()) if squares.any() else 0.0


def segments_of(
    observed: np.ndarray, restored: np.ndarray, groups: list[np.ndarray], factor: float = 1.0
) -> list[np.ndarray]:
    """The rows of each. The noise and the segments are each measured from the other, until they settle.

    `factor` is a strength's, on the cost of a step. Each stretch of even noise has its own cost.
    """
    groups = [rows for rows in groups if not np.isnan(restored[rows]).all()]
    stretch = _stretches(observed)
    parts = [np.where(stretch == one, observed, np.nan) for one in range(stretch.max() + 1)]
    moves = [np.abs(np.diff(part[np.isfinite(part)])) for part in parts]
    sigmas = np.array([_MEDIAN_MOVE_TO_SIGMA * np.median(one) if one.size else 0.0 for one in moves])
    costs = sigmas**2 * 2 * math.log(len(observed))
    for _ in range(_MOST_ROUNDS):
        cost = float(costs.max())
        weights = (cost / np.maximum(costs, 1e-6 * cost) if cost else np.ones(len(costs)))[stretch]
        starts = (segment_starts(restored[rows], factor * cost, weights[rows])[1:] for rows in groups)
        segments = [part for rows, own in zip(groups, starts, strict=True) for part in np.split(rows, own)]
        before, costs = costs, np.array([_cost_of_a_step(part, segments) for part in parts])
        costs = np.maximum(costs, min(costs.max(), _FLICKER * _typical_height(restored, segments) ** 2))
        if (costs <= _SETTLED * before).all():
            break
    return segments


def unshrunk(observed: np.ndarray, restored: np.ndarray) -> np.ndarray:
    """The data, less its gaps and outliers. Its means are free of the bias that a convex potential leaves."""
    residual = observed - restored
    typical = np.sqrt(np.nanmean(residual**2))
    return np.where(np.abs(residual) <= _OUTLIER * typical, observed, restored)


class _Level(NamedTuple):
    mean: float
    error: float
    variance: float  # of a sample

    @classmethod
    def of(cls, values: np.ndarray, observed: np.ndarray, usual: float) -> "_Level":
        """A short segment borrows the `usual` variance. Noise with a memory makes a mean less sure."""
        residual = observed[np.isfinite(observed)]
        residual = residual - residual.mean() if residual.size else np.zeros(1)
        squares = float(residual @ residual) + _BORROWED * usual
        variance = squares / (len(residual) - 1 + _BORROWED)
        memory = min(max(float(residual[1:] @ residual[:-1]) / (squares or 1), 0), _MOST_MEMORY)
        return cls(
            float(values.mean()), math.sqrt(variance * (1 + memory) / (1 - memory) / len(residual)), variance
        )


def _place_error(samples: np.ndarray, at: int, before: _Level, after: _Level) -> float:
    """The root mean square distance from `at` of the step between two levels, under its posterior."""
    low, high = (
        np.nan_to_num(
            np.square(samples - one.mean) / (one.variance + 1e-300) + math.log(one.variance + 1e-300)
        )
        for one in (before, after)
    )
    costs = np.cumsum((low - high).clip(-1e6, 1e6))[:-1] / 2
    return math.sqrt(
        np.average(np.square(np.arange(1, len(samples)) - at), weights=np.exp(costs.min() - costs))
    )


def steps_between(
    values: np.ndarray, samples: np.ndarray, segments: list[np.ndarray], starts: set[int]
) -> Iterator[tuple]:
    """For each segment: its level; and the height of its step, that height's error and its place's.

    The groups' `starts` have no step.
    """
    usual = float(
        np.mean(np.concatenate([np.square(samples[rows] - samples[rows].mean()) for rows in segments]))
    )
    levels = [_Level.of(values[rows], samples[rows], usual) for rows in segments]
    for index, (rows, level) in enumerate(zip(segments, levels, strict=True)):
        if rows[0] in starts:
            yield level.mean, None, None, None
            continue
        earlier, before = segments[index - 1], levels[index - 1]
        place = _place_error(samples[np.append(earlier, rows)], len(earlier), before, level)
        yield level.mean, level.mean - before.mean, math.hypot(level.error, before.error), place
