"""Finds fill values that no header declares, such as 1e20 or the lowest float.

A solver scales its data by their spread, so one such sample would cost all the others their precision. They
are known by an empty gap between them and the rest, of a width that no scene leaves.
"""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from restore_cli.effects.noise import ranks
from restore_cli.notes import Note
from restore_cli.options import Request

_GAP = 11  # empty octaves of distance from the middle. From about there on, a deblur rings around one pixel
_SURVEYED = 1 << 12  # samples of each piece, to find the middle
_FAR_SHARE = 0.1  # of the distinct values. More are a part of the scene, as the tails of a clean peak are
_FAR_KINDS = 2  # distinct values that may be far in any case, as one mark for blanks and one for faults
_FEWEST_OUTLIERS = 3  # lone samples, from which the search for hot pixels finds them
_LARGEST_OUTLIER = 40  # octaves past the others. No sensor reads more, even in error
_FEWEST_LEVELS = 12  # distinct values of a recording. A drawing's few may differ by rounding alone
_ROUNDING = 64  # steps of the floats, within which arithmetic scatters one level
_ENORMOUS = 1e9  # a value that is no level of a drawing
_OCTAVES = 1100  # on either side of 1, which hold every float


class UsualRange(NamedTuple):
    low: Any  # a number, or one for each sample
    high: Any

    def excludes(self, intensities: np.ndarray) -> np.ndarray:
        """Which of them are fill values. NaN and infinities are not."""
        is_outside = (intensities < np.float64(self.low)) | (intensities > np.float64(self.high))
        return np.asarray(is_outside & np.isfinite(intensities))


def can_hold_fill(dtype: np.dtype) -> bool:
    """Whether the type spans more than the solvers resolve."""
    return dtype.kind == "f" or dtype.itemsize > 2


def _octaves(values: np.ndarray, middle: float) -> np.ndarray:
    """The binary exponent of each distance from `middle` that is finite and not zero, counted from 0."""
    halves = np.abs(values.astype(np.float64) / 2 - middle / 2)  # which cannot overflow
    return np.asarray(np.frexp(halves[(halves > 0) & (halves < math.inf)])[1] + 1 + _OCTAVES)


def _are_scattered(pieces: Iterable[np.ndarray], usual: UsualRange) -> bool:
    """Whether the far samples are several, and most have no far neighbour in their row or column."""
    count = lone = 0
    for far in map(usual.excludes, pieces):
        around = np.pad(far, [(0, 0), (0, 0), (1, 1), (1, 1)])
        beside = around[..., :-2, 1:-1] | around[..., 2:, 1:-1] | around[..., 1:-1, :-2]
        count += int(np.count_nonzero(far))
        lone += int(np.count_nonzero(far & ~(beside | around[..., 1:-1, 2:])))
    return lone >= max(_FEWEST_OUTLIERS, count / 2)


def _survey(pieces: Iterable[np.ndarray]) -> np.ndarray:
    """A sample of the finite values, with both extremes. Each counts once, since a fill may cover most."""
    values = np.zeros(0, np.float32)
    for piece in pieces:
        ends = np.array([np.fmin.reduce(piece, None), np.fmax.reduce(piece, None)])
        values = np.concatenate([values, piece.flat[:: piece.size // _SURVEYED | 1], ends])
        values = ranks.distinct(values[np.isfinite(values)])
        if len(values) > 2 * _SURVEYED:
            values = np.append(values[:-1:2], values[-1])
    return values


def _seeks_outliers(request: Request) -> bool:
    is_open = request.is_automatic and request.reject is None and request.noise_model in (None, "camera")
    return is_open or bool(request.reject) or request.noise_model == "impulse"


def usual_range(pieces: Callable[[], Iterable[np.ndarray]], request: Request) -> UsualRange | None:
    """Find the range of a layer's measurements, if some of its samples lie far outside that.

    `pieces` yields its intensities as arrays (channel, Z, Y, X). Scattered ones are left to the search for
    hot pixels, if `request` has one, which fills them in.
    """
    if len(values := _survey(pieces())) < 3:
        return None
    middle = float(values[len(values) // 2])
    octaves = np.sort(_octaves(values, middle))
    if not octaves.size or octaves[-1] - (last := int(octaves[(len(octaves) - 1) // 2])) <= _GAP:
        return None
    is_occupied = np.zeros(2 * _OCTAVES + _GAP, bool)
    for piece in pieces():
        is_occupied[_octaves(piece, middle)] = True
    while (following := np.flatnonzero(is_occupied[last + 1 : last + 1 + _GAP])).size:
        last += 1 + int(following[-1])
    if not 0 < np.count_nonzero(octaves > last) <= max(_FAR_KINDS, _FAR_SHARE * len(octaves)):
        return None
    is_rounding = math.ldexp(1, last - _OCTAVES) < _ROUNDING * float(np.finfo(values.dtype).eps) * abs(middle)
    is_drawn = request.simulate or len(values) < _FEWEST_LEVELS or is_rounding
    if is_drawn and np.abs(values).max() < _ENORMOUS:
        return None
    reach = math.ldexp(1, last + _GAP // 2 - _OCTAVES)  # to the middle of the gap
    usual = UsualRange(middle - reach, middle + reach)
    could_be_readings = octaves[-1] - last <= _LARGEST_OUTLIER
    are_outliers = _seeks_outliers(request) and could_be_readings and _are_scattered(pieces(), usual)
    return None if are_outliers else usual


def fill_note(count: int) -> Note:
    return Note(
        "fill-values",
        f"took {count} sample{'s' * (count > 1)} far from all the others for fill values, and left "
        f"{'them' if count > 1 else 'it'} unchanged; NaN or --mask has them filled in",
    )
