"""The global prox of any potential, as cubics between knots that are placed where it needs them.

The minimiser of ρ(s) + σs²/2 − r·s is where the convex hull of ρ(s) + σs²/2 has the slope r. So the prox
jumps over each part that the hull bridges, and elsewhere r = σs + ρ'(s). A built-in potential has one such
jump, from zero, and the quicker table of `prox.py`.
"""

from functools import lru_cache

import numpy as np

from restore_cli import clock
from restore_cli.kernels.catalog import PROX_OCTAVES, PROX_TERMS
from restore_cli.model.potentials import Potential

# Differences in the solver's units, in which a typical edge is a half. The grid is finest where they matter.
_SIZES = np.concatenate([2.0 ** np.arange(-44, -16, 1 / 8), 2.0 ** np.arange(-16, 10, 1 / 48)])
_NODES = 0.5 - 0.5 * np.cos(np.pi * np.arange(PROX_TERMS - 1) / (PROX_TERMS - 2))
_FIT = np.linalg.inv(np.vander(_NODES))
_POWERS = np.arange(PROX_TERMS - 2, -1, -1)[:, None]
_FAINT, _NARROWEST = 1e-4, 1e-9  # a difference that needs no knots of its own; a piece's width
_MOST_JUMPS = 8


@lru_cache(maxsize=32)
def _samples(potential: Potential) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The sizes from 0, the slope at each, and the mean slope from each to the next."""
    sizes = np.append(0, _SIZES)
    return sizes, potential.slope(sizes), np.diff(potential.value(sizes)) / np.diff(sizes)


def _graph(potential: Potential, sigma: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Points (r, r − σ·prox) by rising r, and the indices of those that follow a jump."""
    sizes, slopes, means = _samples(potential)
    hull = sigma * (sizes[1:] + sizes[:-1]) / 2 + means
    corners = np.arange(len(sizes))
    if (np.diff(hull) < -1e-6 * hull[1:]).any():
        with clock.paused():
            from scipy.optimize import isotonic_regression

        fit = isotonic_regression(hull, weights=np.diff(sizes))
        hull, corners = fit.x[fit.blocks[:-1]], fit.blocks
    # Each corner is the minimiser from the slope of the hull before it to that after it.
    at, before, after = sizes[corners], np.append(0, hull), np.append(hull, np.inf)
    r = np.clip(sigma * at + slopes[corners], before, after)
    r[0] = 0
    gaps = np.append(True, np.diff(corners)[1:] > 1)
    bridges = np.flatnonzero(gaps)
    places = np.repeat(bridges + 1, 2)
    r = np.insert(r, places, np.repeat(hull[bridges], 2))
    at = np.insert(at, places, np.stack([at[bridges], at[bridges + 1]], 1).ravel())
    return np.maximum.accumulate(r), np.maximum(r - sigma * at, 0), bridges + 2 * np.arange(len(bridges)) + 2


def table_of(potential: Potential, sigma: float) -> np.ndarray:
    """(5, piece): where each piece starts, and its cubic in the distance from there, highest power first."""
    r, kept, jumps = _graph(potential, sigma)
    widths, drops = np.diff(r), np.diff(kept)
    turns = np.arctan2(
        drops * r[1:], widths * (kept[1:] + 0.02 * np.interp(sigma, r, np.maximum.accumulate(kept)))
    )
    is_smooth = widths > 1e-9 * r[1:]
    jumps = jumps[np.argsort(drops[jumps - 1])[:_MOST_JUMPS]]
    # A piece for each so many octaves, and more where the graph turns.
    scale = r[1:] + sigma * _FAINT
    need = 0.7 * widths / scale * (r[1:] > r[1]) / (1 + r[1:] / (30 * sigma + 2 * r[1]))
    need[np.flatnonzero(is_smooth)[1:]] += (
        4 * np.abs(np.diff(turns[is_smooth])) * (1 - sigma * _FAINT / scale)[is_smooth][1:]
    )
    need[jumps - 1] = 0
    total = np.append(0, np.cumsum(need))
    starts = np.interp(np.linspace(0, total[-1], PROX_OCTAVES - len(jumps))[1:], total, r)
    starts = np.sort(np.concatenate([[0], r[jumps], starts]))
    spans = np.append(np.diff(starts), 0)
    # Just inside each piece, so that its ends are read on its own side of a jump.
    nodes = starts + spans * np.clip(_NODES, 1e-9, 1 - 1e-9)[:, None]
    cubics = _FIT @ np.interp(nodes, r, kept) / np.maximum(spans, _NARROWEST) ** _POWERS
    cubics[:, -1] = 0, 0, max(drops[-1] / (widths[-1] or np.inf), 0), kept[-1]
    return np.vstack([starts, cubics])
