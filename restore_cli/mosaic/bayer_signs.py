"""Signs that a grey image was taken through a Bayer filter.

A cell has two diagonals. The scene favours neither, so in an ordinary image the two samples of each differ
alike, as they do under stripes or a checkerboard. In a mosaic one pair is green and agrees, and the other
is red and blue and does not. A halftone can do that too. But its pair that agrees only gets the light that
spreads from the other, whereas green has light of its own, and mostly more.
"""

from typing import NamedTuple

import numpy as np

_SPAN = 16  # samples a side of the window in which a site's level is read
_FEWEST_WINDOWS = 36
_MOST = 0.75  # the quantile of sizes that counts: hot pixels lie above it, and a grey ground below


class Signs(NamedTuple):
    pattern: str  # red cannot be told from blue, and need not be
    windows: int
    tones: int  # how many values the samples take
    contrast: float  # the difference between red and blue, over that between the greens
    own_green: float  # the part of green that red and blue do not predict, over the same
    green_lead: float  # how much green changes from place to place, over the mean of red and blue
    likeness: float  # the rank correlation of those changes, in a green site and in the least alike other


def _local_means(image: np.ndarray, first: int) -> np.ndarray:
    """Of every second row from `first`. Both choices of it have the same centres, so a slope cancels."""
    taper = np.sin(np.pi * (np.arange(_SPAN) + 0.5) / _SPAN) ** 4
    taper /= taper[::2].sum()
    stop = len(image) - _SPAN + 1
    return np.sum([taper[at] * image[at : at + stop : _SPAN // 2] for at in range(first, _SPAN, 2)], 0)


def _size(values: np.ndarray) -> float:
    return float(np.sort(np.abs(values))[int(_MOST * len(values))] + np.finfo(np.float32).eps)


def _steps(levels: np.ndarray) -> np.ndarray:
    """Between windows that do not overlap."""
    steps = np.concatenate([(lines[2:] - lines[:-2]).ravel() for lines in (levels, levels.T)])
    return np.asarray(steps[np.isfinite(steps)])


def _ranked(values: np.ndarray) -> np.ndarray:
    """Signed ranks as a unit vector. They are squared, since the small steps are mostly noise."""
    sizes = np.abs(values)
    ranks = np.sign(values) * np.searchsorted(np.sort(sizes), sizes) ** 2.0
    return np.asarray(ranks / (np.linalg.norm(ranks) or 1))


def bayer_signs(image: np.ndarray) -> Signs | None:
    """For (Y, X), with NaN where samples are missing. None if there are too few to tell."""
    if min(image.shape) < _SPAN:
        return None
    image = np.where(np.isfinite(image), image, np.nan).astype(np.float64)
    image /= np.fmax.reduce(np.abs(image), None) or 1
    rows = [_local_means(image, first).T for first in (0, 1)]
    sites = np.array([_local_means(one, first) for one in rows for first in (0, 1)])
    known = np.isfinite(sites).all(0)
    levels, steps = sites[:, known], np.array([_steps(np.where(known, one, np.nan)) for one in sites])
    if min(levels.shape[1], steps.shape[1]) < _FEWEST_WINDOWS:
        return None
    is_falling = _size(levels[0] - levels[3]) < _size(levels[1] - levels[2])
    pattern, greens, others = ("GRBG", [0, 3], [1, 2]) if is_falling else ("RGGB", [1, 2], [0, 3])
    centred = levels - levels.mean(1, keepdims=True)
    green, rest = centred[greens].mean(0), centred[others].T
    unexplained = green - rest @ np.linalg.lstsq(rest, green)[0]
    chance, ranked = _size(np.subtract(*levels[greens])), np.array(list(map(_ranked, steps)))
    return Signs(
        pattern,
        levels.shape[1],
        int(np.count_nonzero(np.diff(np.sort(image, None)) > 0)) + 1,
        _size(np.subtract(*levels[others])) / chance,
        _size(unexplained - np.median(unexplained)) / chance,
        _size(steps[greens].mean(0)) / _size(steps[others].mean(0)),
        float((ranked @ ranked[greens[0]]).min()),
    )
