"""Proposes a signal's steps together with the noise about them, which may be far slower than any block.

Fits with ever fewer steps each leave a residual, whose cost is Whittle's under its own smooth spectrum. That
is taken on means of so many samples that the noise is nearly independent, and a rounded step is sharp.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from restore_cli.model.segments import Segmenter
from restore_cli.model.spectrum import ColouredSpectrum, knots

_MOST_MEANS, _SHORTEST_DWELL = (
    4096,
    12,
)  # of the signal as it is fitted; the mean length of a segment, in those
_COST_STEP = 1.6
_NARROWEST_BAND, _BAND_GROWTH = 8, 1.5
_KNOTS = 28
_SUDDEN = (0.55, 0.9)  # of its height, what a round and a sharp step make at once
_WIDEST_VARIANCES = 4.0  # of a segment, over or under the mean one


def means_of(signal: np.ndarray, span: int) -> np.ndarray:
    return signal[: len(signal) // span * span].reshape(-1, span).mean(1)


def _bands(signal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The edges of ever wider bands of the cosine transform, and the power in each."""
    power = np.square(np.abs(np.fft.rfft(np.concatenate([signal, signal[::-1]]))[:-1])) / (2 * len(signal))
    edges = [1]
    while (edge := max(edges[-1] + _NARROWEST_BAND, int(edges[-1] * _BAND_GROWTH))) < 0.85 * len(signal):
        edges.append(edge)
    bounds = np.array([*edges, len(signal)])
    return bounds, np.add.reduceat(power, edges) / np.diff(bounds) + 1e-300


@dataclass(frozen=True, eq=False)
class Steps:
    """One fit."""

    signal: np.ndarray
    edges: np.ndarray
    costs: tuple[float, float]  # of a step, in squared error: the range that gives this fit

    @property
    def count(self) -> int:
        """Of the segments."""
        return len(self.edges) - 1

    @property
    def cost(self) -> float:
        """Well inside the range, and near its low end, which keeps faint steps."""
        return min(math.sqrt(math.prod(self.costs)), 3 * self.costs[0])

    def roundness(self, reach: int) -> float:
        """From 0 if each step is made within a few samples, to 1 if all are spread over `reach`."""
        span, heights = max(2, reach // 12), np.diff(self.levels)
        sums = np.cumsum(self.signal - self.signal.mean())
        moves = (sums[2 * span :] - 2 * sums[span:-span] + sums[: -2 * span]) / span
        near = (moves[max(edge - span - reach, 0) : edge + reach] for edge in self.edges[1:-1])
        shares = [np.max(part / height) for part, height in zip(near, heights, strict=True)]
        return float(np.average(np.interp(shares, _SUDDEN, (1, 0)), weights=np.square(heights)))

    @cached_property
    def levels(self) -> np.ndarray:
        return np.add.reduceat(self.signal, self.edges[:-1]) / np.diff(self.edges)

    @property
    def residual(self) -> np.ndarray:
        return self.signal - np.repeat(self.levels, np.diff(self.edges))

    @cached_property
    def deviations(self) -> np.ndarray:
        """Of each segment's noise over the typical one, if its variance grows in a line with the level."""
        lengths = np.diff(self.edges)
        squares = np.add.reduceat(np.square(self.residual), self.edges[:-1]) + 1e-300
        heights = self.levels - self.signal.mean()
        slope = (
            max(heights @ squares / (np.square(heights) @ lengths + 1e-300), 0)
            * len(self.signal)
            / squares.sum()
        )
        return np.sqrt(np.clip(1 + slope * heights, 1 / _WIDEST_VARIANCES, _WIDEST_VARIANCES))

    @property
    def evened(self) -> np.ndarray:
        """The residual, as strong at every level."""
        return self.residual / np.repeat(self.deviations, np.diff(self.edges))

    def surprise(self, span: int) -> float:
        """In nats, of the means of `span` samples: their residual, and each step's place and height."""
        residual, evened = (means_of(one, span) for one in (self.residual, self.evened))
        costs = []
        for means, stretch in (
            (residual, 0.0),
            (evened, np.log(self.deviations) @ np.diff(self.edges) / span + 2),
        ):
            bounds, power = _bands(means)
            costs.append(float(np.diff(bounds) @ np.log(power)) / 2 + stretch)
        return min(costs) + 1.5 * (self.count - 1) * math.log(len(residual))

    @cached_property
    def slow_power(self) -> float:
        """The variance of a long mean of the residual, times its length."""
        return self.spectrum().slowness * float(self.residual.var())

    def spectrum(self) -> ColouredSpectrum:
        bounds, power = _bands(self.residual)
        # The levels took up the slowest noise, so the spectrum is continued level from its top.
        power[: power.argmax()] = power.max()
        centres = np.sqrt(bounds[:-1] * bounds[1:]) / len(self.signal)
        decibels = np.interp(
            np.log(knots(_KNOTS, 1) + 1e-300), np.log(centres), 10 * np.log10(power / power.max())
        )
        return ColouredSpectrum(np.ones((1, 1)), decibels.reshape(1, 1, 1, -1))


def finest_span(length: int) -> int:
    return max(4, -(-length // _MOST_MEANS))


def propose_steps(signal: np.ndarray) -> Iterator[Steps]:
    """With ever fewer steps, down to none."""
    span = finest_span(len(signal))
    means = means_of(signal, span)
    segmenter, cost = Segmenter(means), float(np.square(np.diff(means)).mean()) + 1e-300
    while len(edges := segmenter.candidates(5 * cost)) > len(means) / _SHORTEST_DWELL:
        cost *= 4
    edges, least = segmenter.edges(cost), cost
    while True:
        cost *= _COST_STEP
        fewer = segmenter.edges(cost, edges) if len(edges) > 2 else edges[:1]
        if len(fewer) != len(edges):
            yield Steps(
                signal, np.append(span * edges[:-1], len(signal)), (span * least, span * cost / _COST_STEP)
            )
            least = cost
        if len(edges := fewer) < 2:
            return
