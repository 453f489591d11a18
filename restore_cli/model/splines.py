"""The smoothing spline of a signal, at its own times:  Σ w (u − f)² + λ ∫ u″² dt.

It is solved on straight pieces that are several times shorter than its own reach. That keeps the banded
system well conditioned, and the time linear, however stiff the spline is.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

_PIECES = 8  # in the reach of the spline, which is λ^¼ samples of weight 1


class Spline(NamedTuple):
    values: np.ndarray  # at the samples
    # Twice the negative log of the restricted likelihood, at the likeliest noise level, less a constant.
    surprise: float


def bends(times: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Their squares sum to ∫ u″² dt."""
    steps = np.diff(times)
    return np.asarray(np.diff(np.diff(values) / steps) / np.sqrt((steps[1:] + steps[:-1]) / 2))


def _knots(times: np.ndarray, spacing: float) -> np.ndarray:
    """Samples, of which there is about one in each `spacing`."""
    inner = times[1:-1][np.diff((times[:-1] - times[0]) // spacing) > 0]
    inner = inner[(np.diff(inner, prepend=times[0]) > spacing / 4) & (inner < times[-1] - spacing / 4)]
    return np.concatenate([times[:1], inner, times[-1:]])


def spline(times: np.ndarray, signal: np.ndarray, weights: np.ndarray, stiffness: float) -> Spline:
    """`times` rise strictly, by 1 on average."""
    knots = _knots(times, stiffness**0.25 / _PIECES)
    count, steps = len(knots), np.diff(knots)
    left = np.minimum(np.searchsorted(knots, times, "right") - 1, count - 2)
    onward = (times - knots[left]) / steps[left]
    bands, pull = np.zeros((3, count)), np.zeros(count)
    for place, share in ((left, 1 - onward), (left + 1, onward)):
        bands[0] += np.bincount(place, weights * share**2, count)
        pull += np.bincount(place, weights * share * signal, count)
    bands[1] += np.bincount(left, weights * onward * (1 - onward), count)
    spans = (steps[1:] + steps[:-1]) / 2
    taps = np.array([1 / steps[:-1], -1 / steps[:-1] - 1 / steps[1:], 1 / steps[1:]]) * np.sqrt(
        stiffness / spans
    )
    for first in range(3):
        for second in range(first, 3):
            bands[second - first, first : first + count - 2] += taps[first] * taps[second]
    bands[0] += 1e-12 * bands[0].max()  # for a signal with a single known sample
    factor = linalg.cholesky_banded(bands, lower=True)
    heights = linalg.cho_solve_banded((factor, True), pull)
    values = np.interp(times, knots, heights)
    cost = weights @ np.square(signal - values) + stiffness * np.square(bends(knots, heights)).sum()
    volume = 2 * np.log(factor[0]).sum() + np.log(spans / stiffness).sum() + 2 * np.log(steps).sum()
    return Spline(values, float((np.count_nonzero(weights) - 2) * np.log(cost + 1e-300) + volume))
