"""The global minimiser of step·ρ(s) + (s − t)² / 2, in the form that the kernels evaluate.

For every potential it has up to three parts as t grows: zero, a smooth branch, and t itself once the
potential is flat. Both borders are explicit extrema over s, so no case analysis is needed:

    zero wins while      t < min over s of  s/2 + step·ρ(s)/s
    t itself wins once   t > max over s of  s + sqrt(2·step·(ρ(∞) − ρ(s)))

On the branch t = s + step·ρ'(s), which is explicit in s too.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from restore_cli.kernels.catalog import PROX_OCTAVES, PROX_TERMS
from restore_cli.model.potentials import Potential

HUGE = 1e30  # stands for infinity in the kernels, where 0 × infinity must not arise
_SIZES = 2.0 ** np.arange(-44, 44, 1 / 32)
_HALVES = 2.0 ** np.arange(-40, -1, 1 / 4)
_FRACTIONS = np.concatenate([[0], _HALVES, [0.5], 1 - _HALVES[::-1], [1]])  # dense at both ends
_CLOSER = np.linspace(0, 1, 257)
# Chebyshev-Lobatto nodes include the ends of each octave, which keeps the table continuous.
_NODES = 1.5 - 0.5 * np.cos(np.pi * np.arange(PROX_TERMS) / (PROX_TERMS - 1))
_FIT = np.linalg.inv(np.vander(_NODES))
_ABSCISSAE = _NODES[:, None] * 2.0 ** np.arange(1, PROX_OCTAVES + 1) - 2
_NO_TABLE = np.zeros((PROX_TERMS, PROX_OCTAVES))


class Shrinkage(NamedTuple):
    """The map r ↦ r − σ·prox(r/σ) with step 1/σ, which is what a dual step applies to a vector's size.

    It is 0 from `cut` on. Below, it is min(rise·r, cap, top − fall·r) for a piecewise linear slope.
    Otherwise it is r up to `start`, and then `table` at (r − start)·zoom + 2. A user's own potential has
    only a `table`, which `knots.py` describes.
    """

    rise: float = 1.0
    cap: float = HUGE
    top: float = HUGE
    fall: float = 0.0
    cut: float = HUGE
    start: float = 0.0
    zoom: float = 0.0
    table: np.ndarray = _NO_TABLE


def _least(
    cost: Callable[[np.ndarray], np.ndarray], grid: np.ndarray, costs: np.ndarray
) -> tuple[float, float]:
    """Where `cost` is least and its value there: on `grid`, then between the best point's neighbours."""
    best = int(costs.argmin())
    low, high = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    closer = low + (high - low) * _CLOSER
    costs = cost(closer)
    best = int(costs.argmin())
    return float(closer[best]), float(costs[best])


@lru_cache(maxsize=32)
def _samples(potential: Potential) -> tuple[np.ndarray, np.ndarray]:
    """ρ(s)/s and ρ'(s) on `_SIZES`."""
    return potential.value(_SIZES) / _SIZES, potential.slope(_SIZES)


def _leaving_zero(untruncated: Potential, step: float) -> tuple[float, float]:
    """The size at which the prox lands when it leaves zero, and the t at which it does."""
    costs = _SIZES / 2 + step * _samples(untruncated)[0]
    return _least(lambda s: s / 2 + step * untruncated.value(s) / s, _SIZES, costs)


def identity_threshold(potential: Potential, step: float) -> float:
    """The t from which the prox returns t itself."""
    end = potential.flat_from
    if end == math.inf:
        return math.inf
    if end == 0:
        return math.sqrt(2 * step * potential.weight)
    ceiling = potential.value(end)

    def cost(s: np.ndarray) -> np.ndarray:
        return -s - np.sqrt(2 * step * np.maximum(ceiling - potential.value(s), 0))

    grid = end * _FRACTIONS
    return -_least(cost, grid, cost(grid))[1]


def zero_threshold(potential: Potential, step: float) -> float:
    """The t up to which the prox returns zero."""
    slope = float(potential.slope(0.0))
    if slope == 0:
        return 0.0
    leaving = _leaving_zero(replace(potential, tau=math.inf), step)[1]
    return min(leaving, step * slope, identity_threshold(potential, step))


def shrunk(potential: Potential, t: np.ndarray) -> np.ndarray:
    """The prox with step 1, in NumPy, for a table's worth of `t`."""
    candidates = t[:, None] * np.linspace(0, 1, 257)
    costs = potential.value(candidates) + np.square(candidates - t[:, None]) / 2
    sizes = coarse = candidates[np.arange(len(t)), costs.argmin(1)]
    for _ in range(3):  # the grid is too coarse for large t, where this converges at once
        sizes = np.clip(t - potential.slope(sizes), np.maximum(coarse - t / 256, 0), coarse + t / 256)
    return np.where(coarse > 0, sizes, 0)


def step_for_threshold(potential: Potential, threshold: float) -> float:
    """The step at which the prox leaves zero at `threshold`, or for a smooth potential all but does."""
    sizes = threshold * np.linspace(0.05, 1.95, 191)
    return float(((threshold - sizes / 2) * sizes / potential.value(sizes)).max())


@lru_cache(maxsize=512)
def shrinkage(potential: Potential, sigma: float) -> Shrinkage:
    cut = min(sigma * identity_threshold(potential, 1 / sigma), HUGE)
    if potential.is_own:
        from restore_cli.model.knots import table_of

        return Shrinkage(cut=cut, table=table_of(replace(potential, tau=math.inf), sigma))
    pieces = potential.pieces
    if pieces is not None:
        shape = Shrinkage(rise=1 / (1 + sigma / pieces.rise), cap=min(pieces.cap, HUGE), cut=cut)
        if sigma <= pieces.fall * (1 + 1e-6):  # the falling piece is concave, so the prox jumps over it
            return shape
        fall = 1 / (sigma / pieces.fall - 1)
        return shape._replace(top=min(sigma * pieces.end * fall, HUGE), fall=fall)
    untruncated = replace(potential, tau=math.inf)
    landing, threshold = _leaving_zero(untruncated, 1 / sigma)
    start = min(max(sigma * threshold, 1 / HUGE), HUGE)
    branch = int(np.searchsorted(_SIZES, landing, side="right"))
    slopes = np.concatenate([[start - sigma * landing], _samples(untruncated)[1][branch:]])
    beyond = np.concatenate([[0], sigma * _SIZES[branch:] + slopes[1:] - start])
    zoom = 512 / start
    table = _FIT @ np.interp(_ABSCISSAE / zoom, np.maximum.accumulate(beyond), slopes)
    return Shrinkage(cut=cut, start=start, zoom=zoom, table=table)
