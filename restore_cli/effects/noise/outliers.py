"""Samples that the scene did not make: hot and dead pixels, cosmic rays, salt and pepper.

Optics spread a star over its neighbours, and a stroke goes on into them. A bad sample does neither.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from restore_cli.effects.noise import ranks
from restore_cli.effects.noise.kinds.impulse import without_impulses
from restore_cli.effects.noise.level import least_step
from restore_cli.effects.noise.reliability.strokes import faulty_marks
from restore_cli.model.gaps import fill_gaps, grown
from restore_cli.model.observation import Observation, chunks
from restore_cli.model.strips import in_strips

# In deviations of the surroundings. Sure outliers show that there are any; then likely ones go too.
_SURE, _LIKELY = 12.0, 5.5
_FEWEST = 3  # sure outliers: a glint or two are the scene's
_GLOW = 0.06  # of a peak's height, in its neighbours: a star half a pixel wide has 0.13
_STAR_GLOW = 0.35  # from this much on a peak is plainly a star, and says nothing against outliers beside it
_CONTRAST = 0.1  # of the scene's range, that a sure outlier has
FEWEST_STEPS = 8  # of the quantisation, so that single photons on a dark ground are not taken for outliers
_SALTED = 0.002  # the share of samples at an extreme from which they are tested as salt and pepper
_LONGEST_TRACK = 16  # pixels in a cosmic ray: longer ones are strokes
_SHORTEST = 10  # samples along X
_MOST_SAMPLES = 1 << 18  # read for statistics


class _Suspects(NamedTuple):
    indices: np.ndarray  # into the flattened image
    values: np.ndarray
    heights: np.ndarray  # over the ground, towards the side that they stand out on
    deviations: np.ndarray  # of the ground
    neighbours: np.ndarray  # heights of the adjacent samples, sorted
    glow: np.ndarray  # the mean height of the nearest ones

    @property
    def is_lone(self) -> np.ndarray:
        allowance = 2 * self.deviations / math.sqrt(min(4, self.neighbours.shape[1]))
        return np.asarray(
            (self.glow < _GLOW * self.heights + allowance)
            & (self.neighbours[:, -1] < 0.15 * self.heights + 3 * self.deviations)
        )


def _planes(array: np.ndarray) -> np.ndarray:
    return array.reshape(-1, *array.shape[2:])


def _sample(image: np.ndarray) -> np.ndarray:
    """Whole rows, spread over the image."""
    rows = image.reshape(-1, image.shape[3])
    return rows[:: -(-image.size // _MOST_SAMPLES), :_MOST_SAMPLES].astype(np.float64)


def scene_range(image: np.ndarray) -> tuple[float, float]:
    """From the medians of runs of three, so that outliers are not counted."""
    rows = _sample(image)
    low, high = np.minimum(rows[:, :-2], rows[:, 2:]), np.maximum(rows[:, :-2], rows[:, 2:])
    dark, light = ranks.quantile(np.clip(rows[:, 1:-1], low, high).ravel()[::3], [0.005, 0.995])
    return dark, light


def _rough_deviation(rows: np.ndarray) -> float:
    """Never under the quantisation's."""
    steps = np.abs(np.diff(rows)).ravel()[::3]
    return float(ranks.median(steps)) / 0.954 if steps.size else 0.0


def _windows(planes: np.ndarray, places: tuple[np.ndarray, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The samples around each place, mirrored at the border, and their squared distances."""
    reach = (2, 2) if planes.shape[1] > 4 else (0, 8)
    offsets = [
        (y, x) for y in range(-reach[0], reach[0] + 1) for x in range(-reach[1], reach[1] + 1) if y or x
    ]
    moved = [
        (length - 1) - np.abs((length - 1) - np.abs(at[:, None] + shifts))
        for at, shifts, length in zip(places[1:], np.array(offsets).T, planes.shape[1:], strict=True)
    ]
    return planes[places[0][:, None], *moved].astype(np.float64), np.square(offsets).sum(1)


def neighbourhoods(observation: Observation, indices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As `_windows`, for flat `indices`, with the gaps filled."""
    planes = _planes(_with_quiet_gaps(observation).image)
    return _windows(planes, np.unravel_index(indices, planes.shape))


def _with_quiet_gaps(observation: Observation) -> Observation:
    """Each gap holds the median around it, so that it neither stands out nor spreads a sample that does."""
    if observation.weights is None or not observation.has_gaps:
        return observation
    is_known = observation.weights > 0
    image = fill_gaps(observation.image, is_known)
    marked = _planes(np.where(is_known, observation.image, np.nan))
    gaps = np.flatnonzero(~is_known & grown(is_known, (0, 1, 1)))
    for some in chunks(gaps):
        around = np.sort(_windows(marked, np.unravel_index(some, marked.shape))[0])  # NaNs go last
        counts = np.isfinite(around).sum(1)
        image.flat[some[counts > 0]] = around[np.arange(len(some)), counts // 2][counts > 0]
    return replace(observation, image=image)


def _suspects(image: np.ndarray, sign: int, least: float, threads: int) -> _Suspects:
    """Samples that stand out by `least` across some axis, upwards or, with a `sign` of −1, downwards."""
    planes, (height, width) = _planes(image), image.shape[2:]
    higher, lower = (np.maximum, np.minimum)[::sign]
    lines, mirrored = planes.reshape(-1, width), np.pad(np.arange(height), 1, "reflect")

    def among(rows: slice) -> list[_Suspects]:
        own, numbers = lines[rows], np.arange(rows.start, rows.stop)
        padded = np.pad(own, [(0, 0), (1, 1)], "reflect")
        ground = higher(padded[:, :-2], padded[:, 2:])
        if height > 4:
            above, below = (
                lines[numbers - numbers % height + mirrored[numbers % height + way]] for way in (0, 2)
            )
            lower(ground, higher(above, below, out=above), out=ground)
        found = rows.start * width + np.flatnonzero((own - ground if sign > 0 else ground - own) > least)
        # A few at a time, since each has two dozen neighbours.
        return [_examined(planes, some, sign) for some in chunks(found) or [found]]

    parts = (part for strip in in_strips(among, len(lines), lines.size, threads) for part in strip)
    return _Suspects(*map(np.concatenate, zip(*parts, strict=True)))


def _examined(planes: np.ndarray, indices: np.ndarray, sign: int) -> _Suspects:
    places = np.unravel_index(indices, planes.shape)
    around, distances = _windows(planes, places)
    ground = ranks.median(around[:, distances > 2])
    around = sign * (around - ground[:, None])
    deviations = 1.48 * ranks.median(np.abs(around[:, distances > 2]))
    values = planes[places]
    return _Suspects(
        indices,
        values,
        sign * (values - ground),
        deviations,
        np.sort(around[:, distances <= 2]),
        around[:, distances == 1].mean(1),
    )


def _in_tracks(suspects: _Suspects, shape: tuple[int, ...], is_bright: np.ndarray) -> np.ndarray:
    """Which suspects lie in short runs that have sharp sides all along."""
    # On a track, half the adjacent samples are still ground.
    is_sharp = suspects.neighbours[:, 4] < _GLOW * suspects.heights + 1.5 * suspects.deviations
    is_thin = is_sharp & (suspects.heights > _LIKELY * suspects.deviations)
    if not (is_thin & is_bright).any():
        return is_thin & is_bright
    flat = suspects.indices[is_thin]
    labels = np.arange(len(flat))
    links = flat[:, None] + [y * shape[2] + x for y in (-1, 0, 1) for x in (-1, 0, 1)]
    others = np.minimum(np.searchsorted(flat, links), len(flat) - 1)
    others = np.where(flat[others] == links, others, labels[:, None])
    for _ in range(2 * _LONGEST_TRACK):
        labels = labels[others].min(1)
    lengths, bright = np.bincount(labels), np.bincount(labels, is_bright[is_thin])
    # A stroke longer than the labels have spread is cut into pieces, which touch each other.
    is_open = np.bincount(labels, (labels[others] != labels[:, None]).any(1)) > 0
    is_track = ((lengths <= _LONGEST_TRACK) & (lengths > 1) & (bright > 0) & ~is_open)[labels]
    result = np.zeros(len(is_thin), bool)
    # Where most thin things are long, the short ones are dots and serifs.
    result[is_thin] = is_track & (is_track.sum() > (lengths[labels] > _LONGEST_TRACK).sum())
    return result


def _end_levels(plane: np.ndarray) -> tuple[float, float]:
    """The extremes. In floats, whose noise can pass the salt, the outermost levels that many share."""
    ordered, many = np.sort(plane, None), max(int(_SALTED * plane.size), 8)
    is_continuous = np.count_nonzero(ordered[1:] != ordered[:-1]) > plane.size / 4
    shared = ordered[many:][ordered[many:] == ordered[:-many]] if is_continuous else ordered[:0]
    return (shared[0], shared[-1]) if shared.size else (ordered[0], ordered[-1])


def _is_salted(observation: Observation) -> bool:
    """Whether many samples at an extreme stand out, with no regard to each other."""
    planes = _planes(observation.image)
    plane = planes[len(planes) // 2, :512, : max(512, _MOST_SAMPLES // planes.shape[1] // 8)][None]
    for extreme in _end_levels(plane):
        is_extreme = plane == extreme
        if not max(_SALTED * plane.size, 8) < np.count_nonzero(is_extreme):
            continue
        places = tuple(at[:: len(at) // 4000 + 1] for at in np.nonzero(is_extreme))
        around, distances = _windows(plane, places)
        ground = ranks.median(around)
        scatter = ranks.median(np.abs(around - ground[:, None]))
        stands_out = np.abs(extreme - ground) > np.maximum(6 * scatter, 0.2 * np.ptp(plane))
        if (
            stands_out.sum() > max(8, 0.1 * len(ground))
            and stands_out.mean() * is_extreme.mean() > _SALTED / 2
        ):
            way = (around - ground[:, None])[stands_out] / (extreme - ground)[stands_out, None]
            # Clipped ink lies in strokes, beside more of itself.
            is_lone = all(
                kind[:, distances == 1].mean() < 1.3 * kind[:, distances > 2].mean() + 0.03
                for kind in (way == 1, way > 0.5)
            )
            has_scene = np.mean((plane > plane.min()) & (plane < plane.max())) > 0.2  # unlike a dithering
            # The tail of clipped noise reaches the extreme by degrees; salt leaves the way to it empty.
            is_apart = ranks.median(((way > 0.35) & (way < 0.7)).mean(1)) < 0.02 + np.mean(way == 1) / 3
            if is_lone and has_scene and is_apart:
                return True
    return False


def _spikes(observation: Observation, least: float, is_sure: bool) -> tuple[np.ndarray, float]:
    image, rows = observation.image, _sample(observation.image)
    rough, is_bad = _rough_deviation(rows), np.zeros(image.shape, bool)
    dark, light = scene_range(image)
    sure = 0
    for sign in (1, -1):
        suspects = _suspects(image, sign, 0.6 * least, observation.threads)
        suspects = suspects._replace(deviations=np.maximum(suspects.deviations, rough))
        is_outlier = suspects.is_lone
        if sign > 0 and suspects.neighbours.shape[1] == 8:
            is_outlier = is_outlier | _in_tracks(
                suspects, _planes(image).shape, suspects.values > light + least
            )
        is_outlier &= suspects.heights > np.maximum(least, _LIKELY * suspects.deviations)
        is_clear = suspects.heights > np.maximum(_SURE * suspects.deviations, _CONTRAST * (light - dark))
        # A scene with detail as fine as a pixel has every degree of loneliness, and a few pass any test.
        near_misses = np.sum(is_clear & ~is_outlier & (suspects.glow < _STAR_GLOW * suspects.heights))
        count = int(np.sum(is_clear & is_outlier))
        sure += count if count > near_misses else 0
        is_bad.flat[suspects.indices[is_outlier]] = True
    return is_bad, least if is_sure or (sure >= _FEWEST and rough > 0) else 0.0


def _glitches(observation: Observation, reject: float | None) -> tuple[np.ndarray, float]:
    """Of signals, whose gaps are passed over."""
    from restore_cli.effects.noise.reliability.glitches import glitches_in

    image, step = observation.image, least_step(observation)
    weights = np.ones(image.shape) if observation.weights is None else observation.weights
    heights, sure = np.zeros(image.shape), 0
    for signal, own, height in zip(*(one[:, 0, 0] for one in (image, weights, heights)), strict=True):
        if np.count_nonzero(is_known := own > 0) >= _SHORTEST:
            found = glitches_in(signal[is_known].astype(float), own[is_known] ** -0.5, step)
            is_bad = (found.chances > 0.5) & (found.heights > (reject or FEWEST_STEPS * step))
            height[is_known] = found.heights * is_bad
            sure += int(
                np.count_nonzero(is_bad & (found.chances > 0.99) & (found.heights > 8 * found.deviations))
            )
    is_accepted = sure >= _FEWEST
    return heights > 0, reject or (float(f"{0.9 * heights[heights > 0].min():.2g}") if is_accepted else 0.0)


def without_outliers(
    observation: Observation, reject: float | None, threads: int
) -> tuple[Observation, float]:
    """Drops the outliers that stand out by `reject`, and returns it. Left out, it is found; 0 is none."""
    if reject == 0 or observation.image.shape[3] < _SHORTEST:
        return observation, reject or 0.0
    seen = _with_quiet_gaps(observation)
    if _is_salted(seen):
        return without_impulses(observation, reject, threads)
    image = observation.image
    if observation.dimensions == 1:
        is_bad, reject = _glitches(observation, reject)
    else:
        least = reject or max(_LIKELY * _rough_deviation(_sample(image)), FEWEST_STEPS * least_step(seen))
        marks = faulty_marks(seen.image, least)
        is_bad, reject = _spikes(seen, least, bool(reject or marks))
        if marks:
            is_replaced = np.isfinite(marks.values)
            image, is_bad = (
                np.where(is_replaced, marks.values, image),
                (is_bad | marks.are_faults) & ~is_replaced,
            )
    if not (reject and (is_bad.any() or image is not observation.image)):
        return observation, reject
    weights = (~is_bad).astype(observation.real)
    weights = weights if observation.weights is None else weights * observation.weights
    return replace(observation, image=image, weights=weights), reject


def set_aside(observation: Observation, kept: Observation) -> np.ndarray:
    """Which of its known samples are dropped or replaced in `kept`."""
    is_gone = (kept.image != observation.image) | (kept.weights is not None and kept.weights == 0)
    return np.asarray(is_gone & (observation.weights is None or observation.weights > 0))
