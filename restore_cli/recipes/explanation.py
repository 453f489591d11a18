"""How an input came about, as far as the evidence was accepted. It serves every frame of a layer."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from restore_cli.effects.jpeg.tables import in_words, spelled
from restore_cli.effects.noise.kinds.kind import NoiseKind
from restore_cli.effects.psf.found import FoundBlur
from restore_cli.effects.stars import Stars
from restore_cli.effects.tone_curve import ToneCurve
from restore_cli.model.blur import Blur
from restore_cli.model.compression import Compression
from restore_cli.model.observation import Observation, ScaledObservation, with_saturated_as_data

if TYPE_CHECKING:
    from restore_cli.effects.barcode.barcode import Barcode
    from restore_cli.effects.psf.fitting import Fitting
    from restore_cli.effects.unmeasured.marks import Marks


@dataclass(frozen=True)
class Explanation:
    noise: NoiseKind
    found: FoundBlur  # as its source gave it
    fitting: "Fitting | None" = None  # that makes `blur` of that one; None for a denoising
    curve: ToneCurve = field(default_factory=ToneCurve)
    marks: "Marks | None" = None  # of the samples that are no measurement
    compression: Compression | None = None  # that came after the noise, and is undone first
    keeps_bias: bool = False  # as one of the estimates of a series, whose blend has it taken out

    @cached_property
    def blur(self) -> Blur:
        """As it is undone."""
        return self.fitting.applied(self.found.blur) if self.fitting else self.found.blur

    @property
    def unused_psf(self) -> np.ndarray | None:
        """An estimate of the blur, if it is not undone."""
        is_set_aside = self.blur.is_pointwise and not self.found.blur.is_pointwise and self.found.blur.error
        return self.found.blur.psf if is_set_aside else self.found.unused_psf

    @property
    def stars(self) -> Stars | None:
        return self.found.stars

    @property
    def barcode(self) -> "Barcode | None":
        return self.found.barcode

    def under(self, blur: Blur) -> "Explanation":
        """Return the same for a part of the frame, whose source gives that `blur`."""
        return replace(self, found=replace(self.found, blur=replace(blur, margin=self.found.blur.margin)))

    def keys(self) -> dict[str, Any]:
        keys = {
            **self.noise.keys(),
            "boundary": self.blur.boundary,
            "star_width": self.stars and self.stars.width,
        }
        if self.fitting:
            keys |= {"centre_psf": self.fitting.is_centred, "psf_scale": self.fitting.scale}
            keys |= {"psf_error": self.blur.error, "margin": self.found.blur.margin}
        keys |= {"compression": spelled(self.compression)} if self.compression else {}
        keys |= self.marks.keys() if self.marks else {}
        return keys if self.blur.is_pointwise else keys | self.curve._asdict()

    @property
    def words(self) -> list[str]:
        """What was measured of the blur, or changed in it."""
        if self.fitting is None or self.found.blur.is_pointwise:
            undone = [f"removed the blocks of a {in_words(self.compression)}"] if self.compression else []
            return [*undone, *self.found.words]
        return [*self.found.words, *self.fitting.words]

    def describe(self) -> list[str]:
        """Give `words`, with the measured values."""
        words, gamma = self.words, self.curve.gamma or 1
        words += [f"stars narrowed to {self.stars.width:.1f} pixels"] if self.stars else []
        words += [f"PSF error {self.blur.error:.3g}"] if self.blur.error else []
        return words + ([f"blurred before gamma {gamma:g}"] if gamma > 1 else [])

    def under_blur(self, observation: Observation) -> Observation:
        """For an observation that has this noise already. The blur's error is added to it."""
        level = math.hypot(self.noise.level, self.blur.error)
        if self.blur.is_pointwise:  # nothing is then known of a saturated sample but its own value
            observation = with_saturated_as_data(observation)
        return replace(observation, blur=self.blur, noise=replace(observation.noise, level=level))

    def as_solved(self, repaired: Observation, threads: int) -> Observation:
        """Under the blur, which is linear in the result."""
        observation = self.under_blur(repaired)
        if self.stars:  # which are fitted in light, clipped or not
            return self.stars.removed(
                self.curve.undone(observation, threads) if self.curve.in_light else observation
            )
        return self.curve.undone(observation, threads)

    def applied(self, observation: Observation, threads: int, seed: int) -> Observation:
        """A frame as it is to be solved."""
        if self.compression:
            from restore_cli.solvers.patches.deblocking import deblocked

            observation = deblocked(observation, self.compression, threads)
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
        if self.stars:
            restored, (low, high) = self.stars.softened(restored, self.blur), observation.box
            if high == 1:  # an integer type's white, which narrower stars must pass to keep their light
                observation = replace(observation, box=(low, math.inf))
        if scaled.origin and scaled.origin.excess is not None:
            restored += scaled.origin.excess
        restored = self.curve.as_tones(restored, self.noise.dark)
        if self.noise.is_biased and not self.keeps_bias:
            # A channel at a time, which takes less memory, unless they are copies of one.
            for own in [slice(at, at + scaled.noise.copies) for at in range(len(scaled.data))]:
                data, is_known = scaled.samples(restored[own], own)
                self.noise.unbiased(data, restored[own], is_known, scaled.threads)
        if self.noise.is_biased or self.noise.is_stabilised or self.stars:
            np.clip(restored, *observation.box, out=restored)
        if self.barcode:
            restored = self.barcode.redrawn(observation.image, restored)
        if self.found.share != 1:
            restored *= restored.dtype.type(self.found.share)
        if self.marks is None:
            return restored
        return self.marks.levels_in(observation).put_back(observation, restored, self.blur.is_pointwise)


def unclipped_if_asked(observation: Observation, threads: int, seed: int) -> Observation:
    assert isinstance(observation.noise, NoiseKind)
    if not observation.noise.unclip:
        return observation
    from restore_cli.effects.noise.clipping import unclipped

    return unclipped(observation, seed, threads, observation.noise.unclip_reach)
