"""An image and its companions as tiles see them."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from restore_cli.batch.subjects import Subject
from restore_cli.batch.tile_faults import Lines
from restore_cli.errors import InputError
from restore_cli.files.picture import Blanks
from restore_cli.files.pictures import read_picture
from restore_cli.files.stored import Array, Box, Computed, slabs
from restore_cli.measure.fill_values import UsualRange, can_hold_fill, usual_range
from restore_cli.measure.noise.level import clipped_ends
from restore_cli.measure.noise.stripes import NO_STRIPES
from restore_cli.model.blur import Blur
from restore_cli.model.observation import CHUNK
from restore_cli.model.units import to_intensity, to_samples, zero_level
from restore_cli.options import Request
from restore_cli.pipeline import blurs, companions
from restore_cli.pipeline.layout import Layout, Place
from restore_cli.recipes.strength import Dose

Parts = tuple[slice, ...]  # on the axes C, Z, Y and X of one plane


@dataclass
class Sources:
    """Any of these may still be on disk."""

    layout: Layout
    samples: Array
    reference: Array | None
    mask: Array | None
    blanks: Blanks | None = None
    room: int = 1 << 25  # bytes
    fill: Array | None = None  # true at the fill values that no header declares
    _lines: dict[str, Lines] = field(default_factory=dict, repr=False)  # of the last plane that needed them

    def read(self, window: Place) -> np.ndarray:
        """Masked where it is blank, or holds a fill value."""
        samples = self.samples[window]
        blank = self.blanks.among(samples, window) if self.blanks else None
        if self.fill is not None:
            blank = self.fill[window] | (False if blank is None else blank)
        return np.ma.masked_array(samples, blank) if blank is not None and blank.any() else samples

    def intensities(self, place: Place, parts: Parts) -> np.ndarray:
        """Of a part of the plane at `place`, as (C, Z, Y, X), with NaN where a sample is missing."""
        window = window_of(self.layout, place, parts)
        samples = self.read(window)
        is_missing = getattr(samples, "mask", False) | (self.mask is not None and self.mask[window] != 0)
        return self.layout.view(np.where(is_missing, np.nan, to_intensity(np.asarray(samples))))

    def cut(self, window: Place, request: Request) -> tuple[np.ndarray, Request]:
        mask = None if self.mask is None else self.mask[window] != 0
        return self.read(window), replace(request, axes=self.layout.plane_axes, mask=mask, reference=None)

    def stripes_in(self, window: Place, stripes: tuple[float, float]) -> np.ndarray:
        """Their offsets (C, Z, Y, X), as the whole plane shows them, so that all its tiles agree."""
        layout, named = self.layout, dict(zip(self.layout.axes, window, strict=True))
        place = tuple(slice(None) if isinstance(index, slice) else index for index in window)
        if (key := repr((place, stripes))) not in self._lines:
            read = partial(self.intensities, place)
            self._lines = {key: Lines.of(read, layout.plane_shape, stripes, self.room)}
        return self._lines[key].within(*(named.get(letter, slice(None)) for letter in "ZYX"))

    def work(self, window: Place, request: Request) -> tuple[np.ndarray, Request]:
        """A tile, and how to restore it."""
        samples, request = self.cut(window, request)
        is_cut = self.layout.view(samples).shape[2:] != self.layout.plane_shape[2:]
        if not (is_cut and request.stripes and any(request.stripes)):
            return samples, request
        # A result that fades into its input has to get the stripes back with it.
        kept = Dose.of(request.strength, blurs.has_blur(request)).kept
        offsets = kept * self.stripes_in(window, request.stripes)
        less = changed(samples, self.layout, lambda image: image - offsets, blurs.has_blur(request))
        # As floats, signed samples would lose the zero that offsets and boxes count from.
        less = like(samples, less) if zero_level(samples.dtype) else less
        return less, replace(request, stripes=NO_STRIPES)


def blur_in(layout: Layout, window: Place, blur: Blur | None) -> Blur | None:
    named = dict(zip(layout.axes, window, strict=True))
    return blur and blur.part((named["Y"], named["X"]))


def window_of(layout: Layout, place: Place, parts: Parts) -> Place:
    named = dict(zip("CZYX", parts, strict=True))
    return tuple(named.get(letter, index) for letter, index in zip(layout.axes, place, strict=True))


def changed(
    samples: np.ndarray, layout: Layout, change: Callable[[np.ndarray], np.ndarray], keeps_ends: bool
) -> np.ndarray:
    """Their intensities after `change`. Under a blur, the ends still have to mark saturation and blanks."""
    before = np.where(getattr(samples, "mask", False), np.nan, to_intensity(np.asarray(samples)))
    after = np.empty_like(before)
    layout.view(after)[...] = change(layout.view(before))
    if keeps_ends and (known := before[np.isfinite(before)]).size:
        low, high = clipped_ends(known)
        after = np.where((before == low) | (before == high), before, after)
    return np.ma.masked_array(after, samples.mask) if hasattr(samples, "mask") else after


def like(samples: np.ndarray, intensities: np.ndarray) -> np.ndarray:
    rounded = to_samples(np.asarray(intensities), samples.dtype)
    return np.ma.masked_array(rounded, samples.mask) if hasattr(samples, "mask") else rounded


def blank_share(samples: Any) -> float:
    return float(np.mean(getattr(samples, "mask", False)))


def _companion(key: str, path: str | None, layout: Layout, room: int) -> Array | None:
    if path is None:
        return None
    picture = read_picture(path, "Y" in layout.axes, room)
    if (samples := picture.samples).shape == layout.shape and (key != "mask" or picture.alpha is None):
        return samples
    if key == "mask":  # one mask for every plane or channel, or one with alpha
        return companions.load_mask(path, layout)
    raise companions.wrong_shape(key, path, samples.shape, layout)


def _fill_in(sources: Sources, request: Request) -> Array | None:
    """Where the fill values are, by the range of each whole layer, on which all its tiles then agree."""
    layout = sources.layout
    if not can_hold_fill(sources.samples.dtype):
        return None

    def pieces(places: list[Place]) -> Iterator[np.ndarray]:
        boxes = list(slabs(layout.plane_shape, most=CHUNK))
        return (sources.intensities(place, box) for place in places for box in boxes)

    ranges = [usual_range(partial(pieces, places), request) for places in layout.layers()]
    if not any(ranges):
        return None
    shape = [len(ranges) if letter == "L" else 1 for letter in layout.axes]
    ends = np.array([one or (-math.inf, math.inf) for one in ranges]).T
    lows, highs = (np.broadcast_to(end.reshape(shape), layout.shape) for end in ends)

    def read(box: Box) -> np.ndarray:
        is_fill = UsualRange(lows[box], highs[box]).excludes(to_intensity(sources.samples[box]))
        if sources.blanks:
            is_fill &= ~sources.blanks.among(sources.samples[box], box)
        return is_fill if sources.mask is None else is_fill & (sources.mask[box] == 0)

    return Computed(layout.shape, np.dtype(bool), read)


def sources_of(subject: Subject, request: Request, room: int) -> Sources:
    layout, picture = subject.layout, subject.picture
    if not request.simulate:
        reference, mask = (
            _companion(key, getattr(request, key), layout, room) for key in ("reference", "mask")
        )
        sources = Sources(layout, picture.samples, reference, mask, picture.blanks, room)
        return replace(sources, fill=_fill_in(sources, request))
    if math.prod(layout.shape) * 8 > room:
        raise InputError(
            "simulate degrades the whole image in memory, and it is too large: raise --max-memory"
        )
    whole = subject.input(Sources(layout, picture.samples, None, None, picture.blanks).read(()), request)
    is_fill = None if whole.fill is None else ~np.isnan(whole.fill)
    observed = whole.with_fill(whole.observed)
    return Sources(layout, observed, whole.reference, None, picture.blanks and Blanks(), room, is_fill)
