"""How an input came about, as the judge accepted it. It serves every frame of a layer."""

import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from restore_cli.measure.noise.kind import NoiseKind
from restore_cli.model.blur import Blur
from restore_cli.model.observation import Observation, ScaledObservation, with_saturated_as_data
from restore_cli.model.units import raised

if TYPE_CHECKING:
    from restore_cli.measure.blind.bars.barcode import Barcode
    from restore_cli.measure.noise.unmeasured import Marks


@dataclass(frozen=True)
class Explanation:
    noise: NoiseKind
    blur: Blur
    marks: "Marks | None" = None  # of the samples that are no measurement
    barcode: "Barcode | None" = None
    blur_keys: dict[str, Any] = field(default_factory=dict)  # that make `blur` of the one that was given
    keeps_bias: bool = False  # as one of the estimates of a series, whose blend has it taken out

    def keys(self) -> dict[str, Any]:
        error = {"psf_error": self.blur.error} if self.marks else {}
        marks = self.marks.keys() if self.marks else {}
        curve = {} if self.blur.is_pointwise else {"gamma": self.blur.gamma, "in_light": self.blur.in_light}
        return {**self.noise.keys(), **self.blur.keys(), **self.blur_keys, **error, **marks, **curve}

    def under_blur(self, observation: Observation) -> Observation:
        """For an observation that has this noise already. The blur's error is added to it."""
        level = math.hypot(self.noise.level, self.blur.error)
        if self.blur.is_pointwise:  # nothing is then known of a saturated sample but its own value
            observation = with_saturated_as_data(observation)
        return replace(observation, blur=self.blur, noise=replace(observation.noise, level=level))

    def as_solved(self, repaired: Observation, threads: int) -> Observation:
        """Under the blur, which is linear in the result."""
        observation = self.under_blur(repaired)
        if self.blur.star_width:
            from restore_cli.measure.stars.narrowing import without_stars
            from restore_cli.recipes.linearising import as_light

            return without_stars(
                as_light(observation, self.blur.gamma or 1) if self.blur.in_light else observation
            )
        if self.blur.gamma is None:
            return observation
        from restore_cli.recipes.linearising import as_light, linearised

        if self.blur.in_light:
            return as_light(observation, self.blur.gamma)
        return linearised(observation, self.blur.gamma, threads)

    def applied(self, observation: Observation, threads: int, seed: int) -> Observation:
        """A frame as it is to be solved."""
        if self.marks:
            observation = self.marks.levels_in(observation).applied(observation)
        observation = with_saturated_as_data(observation) if self.blur.is_pointwise else observation
        observation = self.noise.applied(replace(observation, blur=self.blur), threads)
        return self.as_solved(unclipped_if_asked(observation, threads, seed), threads)

    def finished(
        self, observation: Observation, scaled: ScaledObservation, restored: np.ndarray
    ) -> np.ndarray:
        """The last word on `restored`, which it may change in place."""
        self.noise.finished(scaled, restored)
        if self.blur.star_width:
            from restore_cli.measure.stars.narrowing import softened

            restored, (low, high) = softened(restored, self.blur), observation.box
            if high == 1:  # an integer type's white, which narrower stars must pass to keep their light
                observation = replace(observation, box=(low, math.inf))
        if scaled.origin and scaled.origin.excess is not None:
            restored += scaled.origin.excess
        if self.blur.in_light and self.blur.gamma:
            restored = raised(restored, self.noise.dark, 1 / self.blur.gamma)
        if self.noise.is_biased and not self.keeps_bias:
            # A channel at a time, which takes less memory, unless they are copies of one.
            for own in [slice(at, at + scaled.noise.copies) for at in range(len(scaled.data))]:
                data, is_known = scaled.samples(restored[own], own)
                self.noise.unbiased(data, restored[own], is_known, scaled.threads)
        if self.noise.is_biased or self.noise.is_stabilised or self.blur.star_width:
            np.clip(restored, *observation.box, out=restored)
        if self.barcode:
            restored = self.barcode.redrawn(observation.image, restored)
        if self.blur.share != 1:
            restored *= restored.dtype.type(self.blur.share)
        if self.marks is None:
            return restored
        return self.marks.levels_in(observation).put_back(observation, restored, self.blur.is_pointwise)


def unclipped_if_asked(observation: Observation, threads: int, seed: int) -> Observation:
    assert isinstance(observation.noise, NoiseKind)
    if not observation.noise.unclip:
        return observation
    from restore_cli.measure.noise.clipping import unclipped

    return unclipped(observation, seed, threads, observation.noise.unclip_reach)
