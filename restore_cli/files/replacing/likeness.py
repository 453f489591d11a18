"""Tells from the samples alone whether an array is an earlier result of an input.

A result has its input's outlines. Its finest detail is either the input's own or mostly gone, whereas
another recording of the same scene has as much noise, and different noise.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

_MOST_SAMPLES = 1 << 18  # from the middle of the longest two axes
_MOST_ORDERS = 24  # of axes, which a conversion may have changed
_BLOCKS = 64  # whose means are the outlines
_SAME_OUTLINES = 0.7  # their correlation
_NEXT_TO_NOTHING = 0.12  # of the input's standard deviation
_ALL_NOISE = 2.0  # the most standard deviation for each mean step; white noise has 0.9
_SAME_DETAIL = 0.2  # the share of steps that go the same way, less the share that do not
_CHANCE = 4.0  # standard errors of that difference
_SMOOTHER = 0.6  # the ratio of the median steps, which is 1 for another recording


def _middle(shape: Sequence[int]) -> list[slice]:
    window, left = [slice(size // 2, size // 2 + 1) for size in shape], _MOST_SAMPLES
    longest = sorted(range(len(shape)), key=lambda axis: shape[axis])[-2:]
    for rank, axis in enumerate(longest):
        side = min(shape[axis], round(left ** (1 / (len(longest) - rank))))
        window[axis], left = slice((shape[axis] - side) // 2, (shape[axis] + side) // 2), left // side
    return window


def _pairs(result: Any, original: Any) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The same window of each, for every way that their axes could correspond. Its longer side is first."""
    ours, theirs = ([axis for axis, size in enumerate(one.shape) if size > 1] for one in (result, original))
    sides = [result.shape[axis] for axis in ours]
    if not sides or 0 in result.shape or sorted(sides) != sorted(original.shape[axis] for axis in theirs):
        return
    middle = _middle(sides)

    def window(array: Any, axes: Sequence[int]) -> np.ndarray:
        parts = dict(zip(axes, middle, strict=True))
        block = np.asarray(array[tuple(parts.get(axis, slice(0, 1)) for axis in range(len(array.shape)))])
        plane = np.moveaxis(block, list(axes), range(len(axes))).squeeze().astype(np.float64)
        plane = plane.reshape(len(plane), -1)
        return plane.T if len(plane) < plane.shape[1] else plane

    plane = window(result, ours)
    orders = (one for one in itertools.permutations(theirs) if [original.shape[a] for a in one] == sides)
    for order in itertools.islice(orders, _MOST_ORDERS):
        yield plane, window(original, order)


def _tamed(plane: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Without the extremes that hot pixels and marks for blanks have."""
    low, middle, high = np.percentile(plane[known], [1, 50, 99], method="nearest")
    return np.where(known, plane if low == high else np.clip(plane, low, high), middle)


def _outlines(plane: np.ndarray) -> np.ndarray:
    """The steps between the means of blocks. The means themselves agree wherever two scenes are lit alike."""
    across = min(plane.shape[1], math.isqrt(_BLOCKS))
    for axis, count in enumerate((min(math.ceil(len(plane) / 3), _BLOCKS // across), across)):
        plane = np.stack([part.mean(axis) for part in np.array_split(plane, count, axis)], axis)
    return np.concatenate([np.diff(plane, axis=axis).ravel() for axis in (0, 1)])


def _is_flattened(result: np.ndarray, original: np.ndarray) -> bool:
    """Whether next to nothing is left but the input's level, as of a dark frame, which has no outlines."""
    if original.std() > _ALL_NOISE * np.abs(np.diff(original, axis=0)).mean():
        return False
    rounding = 0.5 if (result == np.rint(result)).all() else 0.0
    is_level = abs(result.mean() - original.mean()) <= _NEXT_TO_NOTHING * original.std() + rounding
    return bool(is_level and result.std() <= _NEXT_TO_NOTHING * original.std() + rounding)


def _is_another_take(ours: np.ndarray, theirs: np.ndarray) -> bool:
    """Of two sets of steps. Filtering changes their energy by at least that of what it adds or removes."""
    return bool(abs(np.sum(ours**2) - np.sum(theirs**2)) < 0.5 * np.sum((ours - theirs) ** 2))


def _is_alike(result: np.ndarray, original: np.ndarray, by_outlines_alone: bool) -> bool:
    known = np.isfinite(result) & np.isfinite(original)
    if not known.any():
        return not (np.isfinite(result).any() or np.isfinite(original).any())
    result, original = _tamed(result, known), _tamed(original, known)
    if _is_flattened(result, original):
        return True
    outlines = [_outlines(one) for one in (result, original)]
    sizes = [float(np.linalg.norm(one)) for one in outlines]
    if outlines[0] @ outlines[1] <= _SAME_OUTLINES * math.prod(sizes):
        return False
    if by_outlines_alone:
        return True
    steps = [np.diff(one, axis=0) for one in (result, original)]
    # Against the outlines, since another sample type has another scale.
    roughness = [np.median(np.abs(one)) / size for one, size in zip(steps, sizes, strict=True)]
    if roughness[0] < _SMOOTHER * roughness[1]:
        return True
    votes = np.sign(steps[0]) * np.sign(steps[1])
    count = np.count_nonzero(votes)
    has_its_detail = votes.sum() >= min(count, max(_SAME_DETAIL * count, _CHANCE * math.sqrt(count)))
    return bool(has_its_detail) and not _is_another_take(*steps)


def stems_from(result: Any, original: Any, by_outlines_alone: bool = False) -> bool:
    """Both take slices, and may be on disk."""
    return any(_is_alike(*pair, by_outlines_alone) for pair in _pairs(result, original))
