"""An input array with all that comes with it, checked, and cut into observations."""

import copy
import math
from collections.abc import Callable
from dataclasses import replace
from operator import itemgetter
from typing import Any

import numpy as np

from restore_cli.effects.noise.kinds.table import kind_for
from restore_cli.effects.noise.reliability.stated import borne_out, weights_of
from restore_cli.effects.psf.found import FoundBlur
from restore_cli.effects.unmeasured.empty_borders import has_empty_border
from restore_cli.effects.unmeasured.fill_values import can_hold_fill, usual_range
from restore_cli.effects.unmeasured.marks import blank_samples
from restore_cli.errors import InputError
from restore_cli.model.blur import Blur
from restore_cli.model.gaps import fill_gaps
from restore_cli.model.layout import Layout, Place, with_no_blank_plane
from restore_cli.model.noise import Noise
from restore_cli.model.observation import Observation, Provenance
from restore_cli.model.units import is_scaled, to_intensity, zero_level
from restore_cli.options import STARTS, Request
from restore_cli.options.blur_keys import UNSTATED
from restore_cli.run.inputs import checks, companions
from restore_cli.run.inputs.blurs import for_input, has_blur, stated_blur
from restore_cli.run.inputs.sample_facts import SampleFacts, even_pace, load_errors
from restore_cli.run.regions import Region


class Input:
    def __init__(
        self,
        array: Any,
        request: Request,
        black: float | None = None,
        blur: FoundBlur | None = None,
        provenance: Provenance | None = None,
        facts: SampleFacts | None = None,
    ) -> None:
        """`black` is a sensor's reading in the dark, as --offset would state it.

        `blur` stands for the request's, where `array` is a part of the image that the request is about.
        """
        self.black, self.provenance = black, provenance or Provenance()
        self.stated = request  # as it came, whatever a mosaic's measurements add to `request`
        self.whole_pixels = 0  # of each image that it is a sample of, if it is one
        self.corner = (0, 0)  # in the image, if it is a tile
        samples = companions.as_array(array, "the input")
        request = for_input(request, samples)
        self.layout = layout = Layout.of(samples.shape, request.axes, request.mosaic)
        if math.prod(layout.plane_shape) > checks.MAX_PLANE_SAMPLES:
            raise InputError("the image has too many samples for one solve: give --max-memory, to use tiles")
        self.sample_type = samples.dtype.newbyteorder("=")
        self.request = request = checks.with_fixed_defaults(request, layout, samples.dtype)
        self.blurs = [blur or stated_blur(request, layout, layer) for layer in range(layout.length("L"))]
        self.blur = self.blurs[0].blur
        self.reference = companions.load_like_input("reference", request.reference, layout)
        is_named_start = isinstance(request.init, str) and request.init in STARTS
        self.start = companions.load_like_input("init", None if is_named_start else request.init, layout)
        self.observed = to_intensity(layout.by_channel(samples) if is_scaled(samples.dtype) else samples)
        if hasattr(array, "mask") and np.ma.isMaskedArray(array):  # numpy.ma is slow to import
            self.observed = np.where(np.ma.getmaskarray(array), np.nan, self.observed)
        mask = companions.load_mask(request.mask, layout)
        self.fill: np.ndarray | None = None  # the fill values in their places, and NaN elsewhere
        if can_hold_fill(self.sample_type):
            self._set_fill_aside(mask)
        self._check()
        self._zero = zero_level(self.sample_type)
        self.box = checks.box_of(request.box or (0.0, 1.0), self._zero, self.observed)
        if request.simulate:
            self._simulate()
        if mask is not None:
            self.observed = np.where(mask, np.nan, self.observed)
            self._check()
        facts = facts or SampleFacts()
        self.errors, self.times = (
            load_errors(request, facts.errors, layout, samples.dtype),
            even_pace(facts.times),
        )
        if self.errors is not None and isinstance(request.errors, str) and request.errors == UNSTATED:
            for place in self.places:
                self.errors[place] = borne_out(self.observed[place], self.errors[place])
        self.missing = int(np.count_nonzero(np.isnan(self.observed)))
        self._has_gaps = bool(self.missing)
        is_open = request.blank == UNSTATED or (request.blank is None and request.is_automatic)
        if is_open and not has_blur(request) and layout.cell == 1:
            is_empty = has_empty_border(self.plane(self.observed, self.middle(0)), self._zero)
            self.request = replace(request, blank=self._zero if is_empty else None)

    def rearranged(
        self, arrange: Callable[[np.ndarray], np.ndarray], observed: np.ndarray, axes: str, request: Request
    ) -> "Input":
        """With `observed` for its intensities, and they and its companions as `arrange` lays them out."""
        other = copy.copy(self)
        other.observed = arrange(observed)
        other.reference, other.start, other.fill, other.errors = (
            None if array is None else arrange(array)
            for array in (self.reference, self.start, self.fill, self.errors)
        )
        other.request, other.layout = replace(request, axes=axes), Layout.of(other.observed.shape, axes)
        other._has_gaps = self._has_gaps or observed is not self.observed
        return other

    def part(self, region: Region) -> "Input":
        if region == Region.all_of(self.layout):
            return self
        cut, axes = itemgetter(region.along(self.layout.axes)), self.layout.axes
        other = self.rearranged(cut, self.observed, axes, self.request)
        other.times = None if self.times is None else self.times[region.columns]
        other.blurs = [blur.part(region) for blur in self.blurs]
        other.missing = int(np.count_nonzero(np.isnan(other.observed))) if self.missing else 0
        return other

    @property
    def places(self) -> list[Place]:
        return [place for layer in self.layout.layers() for place in layer]

    def frames(self, layer: int) -> list[Place]:
        return self.layout.frames(layer)

    def middle(self, layer: int) -> Place:
        """The frame that a layer is planned on."""
        frames = self.frames(layer)
        return frames[len(frames) // 2]

    def plane(self, array: np.ndarray, place: Place) -> np.ndarray:
        return self.layout.view(array[place])

    def _set_fill_aside(self, mask: np.ndarray | None) -> None:
        """Make fill values missing, and remember those that `mask` does not ask to have filled in."""
        is_fill = None
        for places in self.layout.layers():
            planes = [self.plane(self.observed, place) for place in places]
            if usual := usual_range(planes.__iter__, self.request):
                is_fill = np.zeros(self.observed.shape, bool) if is_fill is None else is_fill
                for place in places:
                    is_fill[place] = usual.excludes(self.observed[place])
        if is_fill is None:
            return
        self.fill = np.where(is_fill if mask is None else is_fill & ~mask, self.observed, np.nan)
        self.observed = with_no_blank_plane(np.where(is_fill, np.nan, self.observed), is_fill, self.layout)
        if self.reference is not None:
            self.reference = np.where(np.isnan(self.fill), self.reference, np.nan)

    def with_fill(self, intensities: np.ndarray) -> np.ndarray:
        """Return `intensities` with the fill values back in their places."""
        return intensities if self.fill is None else np.where(np.isnan(self.fill), intensities, self.fill)

    def keep_blank(self, intensities: np.ndarray) -> None:
        """Give a denoised result its blank borders again. Under a blur they are not even solved for."""
        level = self.request.blank
        for place in self.places if isinstance(level, float) and not has_blur(self.request) else ():
            assert isinstance(level, float)
            is_blank = blank_samples(self.plane(self.observed, place), level)
            np.copyto(self.plane(intensities, place), level, where=is_blank)

    def _check(self) -> None:
        if self.layout.plane_count > 1 and any(np.isnan(self.observed[place]).all() for place in self.places):
            raise InputError(
                "one plane of the input is all NaN or masked: there is nothing to restore it from"
            )
        checks.check_samples(self.observed, self.request, is_scaled(self.sample_type))

    def _simulate(self) -> None:
        """Blur, then unclipped noise. Unless it is periodic, the border reflects."""
        self.reference, self.observed = self.observed, np.empty_like(self.observed)
        request, rng = self.request, np.random.default_rng(self.request.seed)
        for place in self.places:
            blur = self.blur_at(place)
            gamma = None if blur.is_pointwise else request.gamma
            noise = kind_for(request).stated(replace(request, gamma=None) if gamma else request, self._zero)
            operator = (blur if blur.is_periodic else replace(blur, boundary="reflect")).operator(
                self.layout.plane_shape, request.precision or "float32", request.threads or 1
            )
            clean = self.plane(self.reference, place)
            missing = np.isnan(clean)
            image = fill_gaps(clean, ~missing) if missing.any() else clean
            size = 2.0 ** math.frexp(np.abs(image).max())[1]  # scaled, so that float32 holds any range
            if gamma and gamma > 1:
                light = operator.apply((np.maximum(image - self._zero, 0) / size) ** gamma)
                image = self._zero + size * np.maximum(light, 0).astype(clean.dtype) ** (1 / gamma)
            else:
                image = size * operator.apply(image / size).astype(clean.dtype)
            self.plane(self.observed, place)[...] = np.where(missing, np.nan, noise.draw(image, rng))

    def neighbours(self, place: Place) -> tuple[list[Place], list[Place]]:
        """The `frames` before and after `place`, along T, or else the last axis that counts frames."""
        axes = self.layout.axes
        counting = [letter for letter in axes if letter not in "CZYXL" and self.layout.length(letter) > 1]
        if not (counting and self.request.frames):
            return [], []
        axis = axes.index("T" if "T" in counting else counting[-1])
        own, reach = place[axis], self.request.frames
        assert isinstance(own, int)
        near = range(max(own - reach, 0), min(own + reach + 1, self.layout.shape[axis]))
        places = [(*place[:axis], index, *place[axis + 1 :]) for index in near]
        return places[: own - near.start], places[own - near.start + 1 :]

    def blur_at(self, place: Place) -> Blur:
        layer = place[self.layout.axes.index("L")] if "L" in self.layout.axes else 0
        assert isinstance(layer, int)
        return self.blurs[layer].blur

    def observation(self, place: Place) -> Observation:
        """Its noise is still to be measured."""
        request, real = self.request, self.request.precision or "float32"
        image, weights = np.ascontiguousarray(self.plane(self.observed, place)), None
        if self._has_gaps and (gaps := np.isnan(image)).any():
            # Any finite value would do under a weight of zero; a typical one keeps excerpts comparable.
            image, weights = np.where(gaps, np.nanmedian(image), image), (~gaps).astype(real)
        steps = (*(request.spacing or (1.0,))[::-1], None, None)[:3]
        x, y, z = (min(request.spacing or (1.0,)) / step if step else 1.0 for step in steps)
        blur, noise = self.blur_at(place), Noise(dark=self._zero)
        if self.errors is not None and (stated := weights_of(self.plane(self.errors, place)))[1]:
            weights = (stated[0] if weights is None else stated[0] * weights).astype(real)
            noise = replace(noise, level=stated[1])
        return Observation(
            image,
            weights,
            blur,
            noise,
            self.box,
            (x, y, z),
            real,
            whole_pixels=self.whole_pixels,
            threads=request.threads or 1,
            corner=self.corner,
            provenance=self.provenance,
            axes=self.layout.plane_axes,
            times=self.times,
        )
