"""An image and its companions as tiles see them."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, cast

import numpy as np

from restore_cli.effects.flaws.flaw import Flaw, Flaws, Offsets
from restore_cli.effects.flaws.windows import StoredFrame
from restore_cli.effects.noise.level import clipped_ends
from restore_cli.effects.psf.found import FoundBlur
from restore_cli.effects.unmeasured.fill_values import UsualRange, can_hold_fill, usual_range
from restore_cli.errors import InputError
from restore_cli.files.picture import Blanks
from restore_cli.files.pictures import read_picture
from restore_cli.files.stored import Array, Box, Computed, slabs
from restore_cli.model.layout import Layout, Place
from restore_cli.model.observation import CHUNK
from restore_cli.model.units import to_intensity, to_samples, zero_level
from restore_cli.mosaic.cells import MosaicOffsets, packed_frame
from restore_cli.options import Request
from restore_cli.run.inputs import companions
from restore_cli.run.inputs.subjects import Subject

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
    pattern: str | None = None  # of a colour mosaic
    _fits: dict[str, list[Offsets | None]] = field(default_factory=dict, repr=False)  # by frame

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

    def frame(self, place: Place) -> StoredFrame:
        """The frame at `place`, as it is solved."""
        frame = StoredFrame(partial(self.intensities, place), self.layout.plane_shape)
        return packed_frame(frame, self.pattern) if self.pattern else frame

    def _fit(self, flaw: Flaw, place: Place) -> Offsets | None:
        fit = flaw.fit(self.frame(place), self.room)
        return MosaicOffsets(fit, self.pattern, self.layout.plane_shape[2:]) if fit and self.pattern else fit

    def offsets_in(self, window: Place, flaws: Flaws, most_frames: int = 1) -> tuple[Any, Flaws]:
        """Add up, over `window`, those `flaws` that are fitted to its whole frame. Returns the others too.

        The fits of the latest `most_frames` are kept for the next tile.
        """
        named, present = dict(zip(self.layout.axes, window, strict=True)), tuple(filter(None, flaws))
        place = tuple(slice(None) if isinstance(index, slice) else index for index in window)
        if (key := repr((place, present))) not in self._fits:
            fits = [self._fit(flaw, place) for flaw in present]
            self._fits = dict([*self._fits.items(), (key, fits)][-most_frames:])
        spans = [cast(slice, named.get(letter, slice(None))) for letter in "ZYX"]
        others = tuple(flaw for flaw, fit in zip(present, self._fits[key], strict=True) if not fit)
        return sum(fit.within(*spans) for fit in self._fits[key] if fit), others

    def _frames_in(self, window: Place) -> Iterator[tuple[Place, Place, int]]:
        """Each frame's index in a tile, its own window, and its layer's number in the tile."""
        axes, spans = self.layout.axes, dict(zip(self.layout.axes, window, strict=True))
        counted = {
            letter: range(self.layout.length(letter))[span]
            for letter, span in spans.items()
            if letter not in "CZYX" and isinstance(span, slice)
        }
        for indices in np.ndindex(*map(len, counted.values())):
            at = dict(zip(counted, indices, strict=True))
            inner = tuple(at.get(one, slice(None)) for one in axes if isinstance(spans[one], slice))
            yield (
                inner,
                tuple(counted[one][at[one]] if one in at else spans[one] for one in axes),
                at.get("L", 0),
            )

    def without_flaws(
        self, window: Place, samples: np.ndarray, flaws: dict[int, Flaws], keeps_ends: bool
    ) -> tuple[np.ndarray, set[str]]:
        """Subtract those of each layer's `flaws` that are fitted to whole frames, and name them."""
        less, gone, frames = samples, set[str](), list(self._frames_in(window))
        if self.layout.view(samples[frames[0][0]]).shape[2:] == self.layout.plane_shape[2:]:
            return samples, gone
        for inner, own, layer in frames:
            offsets, others = self.offsets_in(own, flaws.get(layer, ()), len(frames))
            if keys := {flaw.key for flaw in flaws.get(layer, ()) if flaw and flaw not in others}:
                less = less if gone else _masked_as(samples, np.array(to_intensity(np.asarray(samples))))
                less[inner] = changed(samples[inner], self.layout, partial(np.add, -offsets), keeps_ends)
                gone |= keys
        # As floats, signed samples would lose the zero that offsets and boxes count from.
        return like(samples, less) if gone and zero_level(samples.dtype) else less, gone


def _masked_as(samples: np.ndarray, image: np.ndarray) -> np.ndarray:
    return np.ma.masked_array(image, samples.mask) if hasattr(samples, "mask") else image


def blur_in(layout: Layout, window: Place, blur: FoundBlur | None) -> FoundBlur | None:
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
    return _masked_as(samples, after)


def like(samples: np.ndarray, intensities: np.ndarray) -> np.ndarray:
    return _masked_as(samples, to_samples(np.asarray(intensities), samples.dtype))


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
    pattern = request.mosaic if layout.cell > 1 else None
    if not request.simulate:
        reference, mask = (
            _companion(key, getattr(request, key), layout, room) for key in ("reference", "mask")
        )
        sources = Sources(layout, picture.samples, reference, mask, picture.blanks, room, pattern=pattern)
        return replace(sources, fill=_fill_in(sources, request))
    if math.prod(layout.shape) * 8 > room:
        raise InputError(
            "simulate degrades the whole image in memory, and it is too large: raise --max-memory"
        )
    whole = subject.input(Sources(layout, picture.samples, None, None, picture.blanks).read(()), request)
    is_fill = None if whole.fill is None else ~np.isnan(whole.fill)
    observed = whole.with_fill(whole.observed)
    return Sources(
        layout, observed, whole.reference, None, picture.blanks and Blanks(), room, is_fill, pattern
    )
