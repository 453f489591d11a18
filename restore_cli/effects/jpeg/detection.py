"""Finds the grid and the steps. On the right grid, coefficients lie at multiples of their steps."""

import itertools
from functools import cache
from typing import NamedTuple

import numpy as np

from restore_cli.effects.jpeg.tables import quality_of, usual_tables
from restore_cli.model.compression import (
    GREY,
    SIDE,
    WHITE,
    Compression,
    Pair,
    as_stored,
    channels,
    coefficients,
    components,
    enlarged,
    rounded,
)
from restore_cli.model.observation import Observation

_WINDOW, _PERIOD = 48, 16  # pixels a side of what is cut out, and between the places where it may start
_MOST_WINDOWS, _FOR_THE_GRID = 96, 24
_ROUNDING = 0.3  # levels: what rounding the samples adds to a coefficient
# A coefficient's distance from its multiple, in levels, and how often: after rounding, and after clipping.
_SCATTERS = {0.5: 0.5, 1.5: 0.25, 5.0: 0.15}
_BINS, _LARGEST = 2, 400  # to a level; in levels
_OWN_STEP = 8.0  # nats by which a frequency's best step must beat the table's
_COARSER = 0.04  # nats a sample: where two ways of subsampling fit alike, the coarser is the usual one
_CLIPPED, _PAPER = 126, 0.2  # levels from grey; the share of such samples from which steps do not show
_FEWEST_TONES = 32  # ringing leaves more than a drawing has
_BY_CHANCE = 0.7  # nats a sample that a table may gain on the grid of a drawing that was never compressed
_OFF_THE_GRID = ((3, 3), (4, 4), (2, 6), (6, 2))
_BEYOND_CHANCE = 2  # times what a step scores there, since one cut differs from another
_TURNED = np.arange(SIDE**2).reshape(SIDE, SIDE).T.ravel()


class Fit(NamedTuple):
    lead: float  # in nats, over coefficients that were never rounded
    steps: np.ndarray


def holds_bytes(image: np.ndarray) -> bool:
    some = WHITE * image[:, :, :: 1 + image.shape[2] // 64]
    return bool(np.abs(some - np.rint(some)).max() < 1e-3 and 0 <= some.min() <= some.max() <= WHITE)


def _windows(image: np.ndarray) -> np.ndarray:
    """(component, window, Y, X): the busiest of many, since flat blocks fit any table."""
    sides = np.minimum(_WINDOW, np.array(image.shape[1:]) // _PERIOD * _PERIOD)
    starts = (
        np.unique(np.linspace(0, length - side, min(max(length // 32, 2), 20)).astype(int) // _PERIOD)
        * _PERIOD
        for length, side in zip(image.shape[1:], sides, strict=True)
    )
    views = np.lib.stride_tricks.sliding_window_view(image, tuple(sides), (1, 2))
    windows = views[(slice(None), *np.array(list(itertools.product(*starts))).T)]
    some = windows[:, :, ::4, ::2]
    # Clipping moves the coefficients, so it counts against a window.
    worth = np.abs(np.diff(some)).mean((0, 2, 3)) * (0.01 + ((some > 0) & (some < 1)).mean((0, 2, 3)) ** 8)
    return components((WHITE * windows[:, np.argsort(-worth)[:_MOST_WINDOWS]] - GREY).astype(np.float32))


def _whole_blocks(windows: np.ndarray, start: Pair, period: Pair = (SIDE, SIDE)) -> np.ndarray:
    ends = (
        at + (length - step + 1) // step * step
        for at, length, step in zip(start, windows.shape[-2:], period, strict=True)
    )
    rows, columns = map(slice, start, ends)
    return windows[..., rows, columns]


def _grid(brightness: np.ndarray) -> Pair:
    """Where the coefficients are smallest. Each axis shows that by itself, so two diagonals find it."""

    def size(start: Pair) -> float:
        return float(np.log(np.abs(coefficients(_whole_blocks(brightness, start))) + _ROUNDING).mean())

    top = min(range(SIDE), key=lambda at: size((at, 0)) + size((at, 4)))
    left = min(range(SIDE), key=lambda at: size((top, at)))
    return min(((at, left) for at in range(SIDE)), key=size)


@cache
def _leads() -> np.ndarray:
    """(size, step): how much likelier a coefficient is if it was rounded. One near 0 says nothing."""
    sizes = np.arange(_BINS * _LARGEST, dtype=np.float32)[:, None] / _BINS
    steps = np.arange(256, dtype=np.float32).clip(1)
    off = np.arange(_BINS * 128 + 1, dtype=np.float32)[:, None] / _BINS
    likelihood = np.full((len(off), len(steps)), 1 - sum(_SCATTERS.values()), np.float32)
    for scatter, share in _SCATTERS.items():
        peaks = np.exp(-np.minimum(np.square(off / scatter) / 2, 30)) * steps / (2.5066 * scatter)
        likelihood += share * np.where(steps > 4 * scatter, peaks, 1)
    distances = np.rint(_BINS * np.abs(sizes - np.rint(sizes / steps) * steps)).astype(int)
    return np.asarray(np.take_along_axis(np.log(likelihood), distances, 0) * (sizes >= steps / 2))


def _scores(planes: np.ndarray) -> np.ndarray:
    """(frequency, step). A drawing or a ramp repeats its blocks at other levels, and each counts once."""
    sizes = np.rint(_BINS * np.abs(coefficients(planes))).astype(np.int64).reshape(-1, SIDE**2)
    sizes = sizes[np.unique(np.sort(sizes[:, 1:], 1) @ np.arange(1, SIDE**2) ** 3, return_index=True)[1]]
    count = _BINS * _LARGEST
    places = (sizes + count * np.arange(SIDE**2))[sizes < count]
    return np.asarray(
        np.float32(np.bincount(places, minlength=count * SIDE**2).reshape(-1, count)) @ _leads()
    )


def _fit(scores: np.ndarray, tables: np.ndarray, is_exact: bool) -> Fit:
    """The best of `tables`, either way round. A camera has its own, which show where they differ."""
    tables, frequencies = np.concatenate([tables, tables[:, _TURNED]]), np.arange(SIDE**2)
    own = np.where((scores.max(1) > _OWN_STEP) & (not is_exact), scores.max(1) - _OWN_STEP, -np.inf)
    leads = scores[frequencies, tables]
    best = int((np.maximum(leads, own) + 0.01 * leads).sum(1).argmax())
    is_own, steps, likeliest = own > leads[best], tables[best], scores.argmax(1).clip(1)
    if is_own.sum() > SIDE:  # the frequencies that were emptied then follow those that were not
        shown = scores.max(1) > _OWN_STEP
        steps = tables[np.square(np.log(tables[:, shown] / likeliest[shown])).sum(1).argmin()]
        is_own = shown
    # An even slope puts one size at two frequencies, so the two best are no evidence.
    lead = np.sort(np.maximum(leads[best], own))[:-2].sum()
    return Fit(float(lead), np.where(is_own, likeliest, steps))


def _by_chance(brightness: np.ndarray, start: Pair) -> np.ndarray:
    """The scores off the grid. A drawing's few kinds of block pass for steps wherever they are cut."""
    starts = (((start[0] + down) % SIDE, (start[1] + across) % SIDE) for down, across in _OFF_THE_GRID)
    return np.asarray(np.max([_scores(_whole_blocks(brightness, one)) for one in starts], 0).clip(0))


def _fit_under_clipping(windows: np.ndarray, start: Pair, tables: np.ndarray) -> Fit:
    """Print on white loses half its ringing to clipping. So each table is tried on the grid and off it."""
    levels = channels(windows)
    low = np.where((levels < -_CLIPPED).any(0), -np.inf, windows[0])
    bounded = np.stack([windows[0], low, np.where((levels > _CLIPPED).any(0), np.inf, windows[0])])
    on, off = (_whole_blocks(bounded, ((start[0] + by) % SIDE, (start[1] + by) % SIDE)) for by in (0, 3))
    worth = on[0].size / SIDE  # in independent samples

    def misfit(bounded: np.ndarray, steps: np.ndarray) -> float:
        planes, low, high = bounded
        for _ in range(3):
            planes = np.clip(decoded := rounded(planes, steps), low, high)
        return float(np.log(np.square(planes - decoded).mean() + _ROUNDING**2)) / 2

    def fit(table: np.ndarray) -> Fit:
        steps = np.float32(table).reshape(SIDE, SIDE)
        return Fit((misfit(off, steps) - misfit(on, steps) - _BY_CHANCE) * worth, table)

    tables = np.concatenate([tables, tables[:, _TURNED]])
    # Any coarse JPEG half fits a few of them, and most pictures need go no further.
    is_hopeful = len(tables) == 2 or max(fit(one).lead for one in tables[9:90:20]) > -_BY_CHANCE * worth / 2
    return max(map(fit, tables if is_hopeful else tables[:1]), key=lambda one: one.lead)


def _colour(colour: np.ndarray, start: Pair, table: np.ndarray, is_exact: bool) -> Compression:
    """Try each way of subsampling, from each block that it may start at. The right one decodes again."""
    tried = []
    for pooling in ((2, 2), (1, 2), (2, 1), (1, 1)):
        period = SIDE * pooling[0], SIDE * pooling[1]
        for top, left in itertools.product(*(range(*one, SIDE) for one in zip(start, period, strict=True))):
            planes = as_stored(seen := _whole_blocks(colour, (top, left), period), pooling)
            steps = _fit(_scores(planes), table[None], is_exact).steps
            misses = enlarged(rounded(planes, np.float32(steps).reshape(SIDE, SIDE)), pooling) - seen
            shared = (
                slice(first + SIDE + 1 - at, first + length - _PERIOD - 1 - at)
                for first, at, length in zip(start, (top, left), colour.shape[2:], strict=True)
            )
            misfit = np.log(np.abs(misses[(..., *shared)]) + 2 * _ROUNDING).mean() - _COARSER * sum(pooling)
            tried.append((misfit, Compression(tuple(steps.tolist()), pooling, (top, left))))
    return min(tried)[1]


def likeliest_compression(observation: Observation, least_lead: float) -> tuple[Compression | None, float]:
    """With its lead in nats. None unless that is `least_lead` or more."""
    image, told = observation.image, np.reshape(observation.provenance.steps, (-1, 1, SIDE**2))
    is_picture = len(image) in (1, 3) and image.shape[1] == 1 and min(image.shape[2:]) >= 2 * _PERIOD
    if not (is_picture and holds_bytes(image)):
        return None, 0.0
    windows = _windows(image[:, 0])
    start = _grid(windows[0, :_FOR_THE_GRID])
    scores = _scores(_whole_blocks(windows[0], start))
    scores[0] = 0  # flat areas have whole levels, which are multiples of 8 there
    tables = told[0] if len(told) else usual_tables()[:, 0]
    busiest = windows[:, np.argsort(-np.abs(np.diff(windows[0])).mean((1, 2)))[: _FOR_THE_GRID // 2]]
    lead, steps = _fit(scores, tables, bool(len(told)))
    if lead >= least_lead:
        lead, steps = _fit(scores - _BEYOND_CHANCE * _by_chance(windows[0], start), tables, bool(len(told)))
    paper = (np.abs(channels(busiest)) > _CLIPPED).any(0).mean()
    is_print = paper > _PAPER and len(np.unique(np.rint(busiest[0]))) > _FEWEST_TONES
    if (
        is_print
        and (clipped := _fit_under_clipping(busiest, own := _grid(busiest[0]), tables)).lead > lead / 4
    ):
        lead, steps, start = max(lead, clipped.lead), clipped.steps, own
    if lead < least_lead:
        return None, lead
    if len(image) == 1:
        return Compression(tuple(steps.tolist()), origin=start), lead
    quality = quality_of(Compression(tuple(steps)))
    table = told[-1, 0] if len(told) else usual_tables()[quality - 1, 1]
    colourful = np.argsort(-windows[1:].std((2, 3)).sum(0))[:_FOR_THE_GRID]
    colour = _colour(windows[1:, colourful], start, table, bool(len(told)))
    return colour._replace(steps=(*steps.tolist(), *colour.steps)), lead
