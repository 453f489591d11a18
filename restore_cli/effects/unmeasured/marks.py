"""Samples that are no measurement: saturated ones, which are lower bounds, and blank borders.

Both end in an edge that is sharper than the blur allows, which deblurring would turn into ringing.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from restore_cli.evidence import weigh
from restore_cli.model.gaps import grown
from restore_cli.model.observation import Observation
from restore_cli.options.blur_keys import UNSTATED

_FEWEST_SATURATED = 4
_CLUSTERED = 0.25  # of the brightest samples, that must lie in blocks: salt and hot pixels do not
_STEEP = 4.0  # noise deviations from a plateau to its neighbours: less takes in paper that is only white
_LEAST_DROP = 0.04  # the same, as a share of the range
_SHEER = 0.999  # a drop, as a share of the range
_LEAST_BORDER = 0.03  # of the frame's rim, that blank samples must cover
_IN_BORDER = 0.8  # of the samples at that level: if many lie elsewhere, it is just a common value
_FEWEST_LINES = 8
_SETTLED = 4  # samples past a blank's end, where the image has its own level
_UNKNOWN_RISE = 0.3  # of an edge within one sample, under a blur that is still to be estimated
_MOST_SEARCHED = 4_000_000  # samples
_SIGNS = {"blank": "a flat border ends more abruptly than the blur allows", "saturation": "samples pile up"}


def _spatial(image: np.ndarray) -> list[int]:
    return [axis for axis in (1, 2, 3) if image.shape[axis] > 1]


def saturation_of(observation: Observation) -> float:
    """The level at which the image is cut off; infinite if it is not."""
    image, known = observation.image, observation.known
    top = float(known.max())
    is_top = image == top
    if not _FEWEST_SATURATED <= np.count_nonzero(is_top) < known.size / 2:
        return math.inf
    if image.size > _MOST_SEARCHED:  # the rows that have the most of it will do
        counts = np.cumsum(is_top.sum((0, 1, 3)))
        rows = max(image.shape[2] * _MOST_SEARCHED // image.size, 8)
        first = int(np.argmax(counts[rows:] - counts[:-rows])) + 1 if rows < len(counts) else 0
        image, is_top = (one[:, :, first : first + rows] for one in (image, is_top))
    blocks, drops, roughness = is_top, [], []
    for axis in _spatial(image)[-2:]:
        lines, tops, pairs = (np.moveaxis(one, axis, 0) for one in (image, is_top, blocks))
        blocks = np.moveaxis(pairs[1:] & pairs[:-1], 0, axis)
        drops.append(np.abs(np.diff(lines, axis=0))[tops[1:] != tops[:-1]])
        is_clear = ~(tops[2:] | tops[1:-1] | tops[:-2])
        roughness.append(np.abs(np.diff(lines, 2, axis=0))[is_clear][:: 1 + image.size // 100_000])
    rough = np.concatenate(roughness)
    if np.count_nonzero(blocks) < _CLUSTERED * np.count_nonzero(is_top) or not rough.size:
        return math.inf
    noise = float(np.median(rough)) / (0.6745 * math.sqrt(6))
    span = top - float(known.min())
    gentle, steep = np.quantile(np.concatenate(drops), (0.25, 0.75))
    is_sheer = gentle >= _SHEER * span  # no blurred light rises to it: it is one of a drawing's two tones
    return top if steep > max(_STEEP * noise, _LEAST_DROP * span) and not is_sheer else math.inf


def _runs(is_level: np.ndarray, axis: int, step: int) -> np.ndarray:
    """The samples that have only the level between them and one end of their line."""
    turned = (slice(None),) * axis + (slice(None, None, step),)
    return np.logical_and.accumulate(is_level[turned], axis)[turned]


def blank_samples(image: np.ndarray, level: float) -> np.ndarray:
    """(1, Z, Y, X): the wedges, strips and corners that cropping a convex field leaves at `level`."""
    is_level = (image == image.dtype.type(level)).all(0, keepdims=True)
    return np.any([_runs(is_level, axis, step) for axis in _spatial(image) for step in (1, -1)], axis=0)


def _rises(psf: np.ndarray, axis: int) -> list[float]:
    """The most that a blurred edge rises by along `axis`, in one sample and in two."""
    if psf.size == 1:
        return [_UNKNOWN_RISE, 2 * _UNKNOWN_RISE]
    profile = psf.sum(tuple({0, 1, 2} - {axis - 1}))
    return [float(np.convolve(profile, np.ones(count)).max()) for count in (1, 2)]


def blank_of(observation: Observation) -> float:
    """The level of a border that ends more abruptly than the blur allows; infinite if there is none.

    A black background fades into its objects, or is speckled with noise.
    """
    image, axes = observation.image, _spatial(observation.image)
    if len(axes) < 2:
        return math.inf
    rim = np.concatenate([image.take([0, -1], axis).ravel() for axis in axes])
    levels, counts = np.unique(rim, return_counts=True)
    level = float(levels[counts.argmax()])
    if counts.max() < _LEAST_BORDER * rim.size:
        return math.inf
    is_level, votes = (image == level).all(0, keepdims=True), 0
    if np.count_nonzero(blank_samples(image, level)) < _IN_BORDER * np.count_nonzero(is_level):
        return math.inf
    heights = np.abs(image - level).mean(0, keepdims=True)
    for axis in axes:
        rises = _rises(observation.blur.psf, axis)
        for step in (1, -1):
            lines = np.moveaxis(heights, axis, -1)[..., ::step]
            ends = _runs(is_level, axis, step).sum(axis)
            crosses = (ends > 0) & (ends + _SETTLED < lines.shape[-1])
            for across in np.flatnonzero(np.array(ends.shape) > 1):  # at a glancing angle, any edge is slow
                crosses &= np.abs(np.gradient(ends, axis=across)) <= 1
            if np.count_nonzero(crosses) < _FEWEST_LINES or rises[0] > 0.8:
                continue
            after = np.take_along_axis(lines[crosses], ends[crosses][:, None] + np.arange(_SETTLED + 1), 1)
            first, second, *_, settled = np.median(after, axis=0).tolist()
            jitter = float(np.quantile(np.abs(after[:, 3] - after[:, 2]), 0.6))
            # Interpolation may have left the first sample part blank.
            is_abrupt = first > (0.4 + rises[0] / 2) * settled or second > (0.5 + rises[1] / 2) * settled
            is_clear = second > 2.5 * jitter and second > 0.01 * float(heights.max())
            votes += len(after) if is_abrupt and is_clear and jitter else -len(after)
    return level if votes > 0 else math.inf


def without(observation: Observation, unmeasured: np.ndarray) -> Observation:
    """With those samples missing, unless that would leave none."""
    weights = (
        np.ones_like(observation.image, observation.real)
        if observation.weights is None
        else observation.weights
    )
    weights = weights * ~unmeasured
    return replace(observation, weights=weights) if unmeasured.any() and weights.any() else observation


def without_blank(observation: Observation, level: float) -> Observation:
    """The samples beside a blank go too, since interpolation may have mixed it into them."""
    if not math.isfinite(level):
        return observation
    return without(observation, grown(blank_samples(observation.image, level), (1, 1, 1)))


def _just_below(level: float, image: np.ndarray) -> float:
    """A level may have been written as a fraction, or rounded to float32. An offset widens no margin."""
    margin = min(1e-6 * abs(level), 1e-4 * abs(level - float(image.min())))
    return min(level - margin, float(image.dtype.type(level)))


def saturated_samples(image: np.ndarray, level: float) -> np.ndarray:
    return image >= _just_below(level, image)


def without_saturated(observation: Observation, level: float) -> Observation:
    """The box is opened at the top, since the scene may be brighter than the file can hold."""
    if not math.isfinite(level):
        return observation
    rest = without(observation, saturated_samples(observation.image, level))
    if rest is observation:
        return observation
    return replace(rest, box=(observation.box[0], math.inf), saturation=_just_below(level, observation.image))


class Levels(NamedTuple):
    """The intensities that mark unmeasured samples; infinite where there are none."""

    blank: float
    saturation: float

    def applied(self, observation: Observation) -> Observation:
        return without_saturated(without_blank(observation, self.blank), self.saturation)

    def put_back(self, observation: Observation, restored: np.ndarray, is_sharp: bool) -> np.ndarray:
        """`restored` inside the box, blank where the input is, and with no blur saturated where that is."""
        if self.saturation < math.inf:
            is_bound = is_sharp and saturated_samples(observation.image, self.saturation)
            np.maximum(restored, observation.image, out=restored, where=is_bound)
            restored = np.minimum(restored, observation.box[1])
        if self.blank < math.inf:
            np.copyto(restored, self.blank, where=blank_samples(observation.image, self.blank))
        return restored

    def describe(self, image: np.ndarray) -> list[str]:
        words = [f"{blank_samples(image, self.blank).mean():.1%} blank"] if self.blank < math.inf else []
        if self.saturation < math.inf:
            words.append(f"{saturated_samples(image, self.saturation).sum()} samples saturated")
        return words


class Marks(NamedTuple):
    """A level that is stated, or found in the middle frame, holds for all. Else each is looked at."""

    found: Levels
    looks_for_blank: bool
    looks_for_saturation: bool

    @classmethod
    def of(
        cls, observation: Observation, blank: float | str | None, saturation: float | str | None, looks: bool
    ) -> "Marks":
        """From the two keys. `looks` says whether one that is left out is to be found."""
        keys = (blank, saturation)
        stated = Levels(*(math.inf if one is None or isinstance(one, str) else one for one in keys))
        wanted = [looks if one is None else isinstance(one, str) for one in keys]
        found = cls(stated, *wanted).levels_in(observation)
        for name, want, level in zip(Levels._fields, wanted, found, strict=True):
            if want:
                reason = f"{_SIGNS[name]} at {f'{level:.4g}' if level < math.inf else 'no level'}"
                weigh(name, level < math.inf, reason, f"--{name}")
        return cls(found, *(want and level == math.inf for want, level in zip(wanted, found, strict=True)))

    def levels_in(self, observation: Observation) -> Levels:
        blank = blank_of(observation) if self.looks_for_blank else self.found.blank
        if not self.looks_for_saturation:
            return Levels(blank, self.found.saturation)
        return Levels(blank, saturation_of(without_blank(observation, blank)))

    def keys(self) -> dict[str, float | str]:
        return {
            "blank": UNSTATED if self.looks_for_blank else self.found.blank,
            "saturation": UNSTATED if self.looks_for_saturation else self.found.saturation,
        }
