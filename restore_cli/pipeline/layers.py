"""Settles how one layer is restored, on its middle frame, so that a time series does not flicker."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from restore_cli.model.blur import Blur
from restore_cli.model.observation import Observation, ScaledObservation
from restore_cli.noise.kind import NoiseKind
from restore_cli.options import Request, filled
from restore_cli.options.solver_keys import BASELINES
from restore_cli.pipeline import blurs
from restore_cli.pipeline.inputs import Input
from restore_cli.pipeline.layout import Place
from restore_cli.tuning import calibration, sanity, unmeasured
from restore_cli.tuning.baseline import settle_baseline
from restore_cli.tuning.deblurring import noise_floor
from restore_cli.tuning.recipe import Recipe
from restore_cli.tuning.settle import settle, with_noise

# What holds where the weight is stated, as it is in every saved config: the PSF and the samples as they are.
_AS_GIVEN = {
    "psf_scale": 1.0,
    "centre_psf": False,
    "psf_error": 0.0,
    "margin": "full",
    "saturation": math.inf,
    "blank": math.inf,
}
_RETREAT, _MOST_RETREATS = 2.0, 4  # on the noise: a larger step gets to safety sooner, and overshoots
_NOTABLE_ERROR = 0.1  # of the image's deviation: a measured shake kernel leaves a third of this
_FITS_POORLY = "the PSF fits the image poorly, so it was sharpened with caution. Check the PSF"
_RAN_AWAY = (
    "the PSF and the noise do not explain the image, and a sharper result would have been mostly noise: "
    "fell back to a safer one. Check the PSF and --noise"
)


def _measured_only(observation: Observation, request: Request) -> Observation:
    observation = unmeasured.without_blank(observation, math.inf if request.blank is None else request.blank)
    return unmeasured.without_saturated(
        observation, math.inf if request.saturation is None else request.saturation
    )


def _allowing_for(observation: Observation, blur: Blur) -> Observation:
    """Under `blur`, whose error is added to the noise."""
    noise = observation.noise
    if blur.error:
        noise = replace(noise, level=math.hypot(noise.level, blur.error))
    return replace(observation, blur=blur, noise=noise)


@dataclass(frozen=True)
class Layer:
    source: Input
    request: Request  # with every key that was measured or chosen
    recipe: Recipe
    middle: Place
    typical: Observation  # of the middle frame
    scaled: ScaledObservation  # the same

    def scaled_at(self, place: Place) -> ScaledObservation:
        if place is self.middle:
            return self.scaled
        blur = self.recipe.blur
        observation = _measured_only(replace(self.source.observation(place), blur=blur), self.request)
        return ScaledObservation(_allowing_for(with_noise(observation, self.request), blur))

    def finished(self, place: Place, restored: np.ndarray) -> np.ndarray:
        if not blurs.has_blur(self.request):
            return restored
        observation, blank = self.source.observation(place), self.request.blank
        if self.request.saturation not in (None, math.inf):  # the solve had no upper bound
            restored = np.minimum(restored, observation.box[1])
        if blank is not None and blank != math.inf:
            np.copyto(restored, blank, where=unmeasured.blank_samples(observation.image, blank))
        return self.recipe.blur.finish(observation.image, restored)


def _with_unmeasured(observation: Observation, request: Request) -> Request:
    if request.blank is None:
        request = replace(request, blank=unmeasured.blank_of(observation))
    if request.saturation is None:
        request = replace(request, saturation=unmeasured.saturation_of(_measured_only(observation, request)))
    return request


def _on_samples(observation: Observation, request: Request) -> tuple[str, ...]:
    words = []
    if request.blank is not None and request.blank != math.inf:
        words.append(f"{unmeasured.blank_samples(observation.image, request.blank).mean():.0%} blank")
    if request.saturation is not None and request.saturation != math.inf:
        words.append(
            f"{unmeasured.saturated_samples(observation.image, request.saturation).sum()} samples saturated"
        )
    return tuple(words)


def _under_blur(observation: Observation, request: Request) -> tuple[Observation, Request]:
    """With its noise measured, and the blur's keys settled."""
    is_automatic = request.alpha is None and not request.simulate
    if is_automatic:
        request = _with_unmeasured(observation, request)
        request = filled(request, {"margin": "short"} if observation.dimensions == 3 else {})
    observation = _measured_only(observation, request)
    if request.blind:
        from restore_cli.blind.estimate import estimate_blur

        observation = replace(observation, blur=estimate_blur(observation, request.psf_size))
        if request.alpha is None:  # it was fitted to the spectrum, which then shows nothing of its error
            request = filled(request, {"psf_error": observation.blur.error})
    words = (*observation.blur.words, *_on_samples(observation, request))
    blur = replace(observation.blur, has_short_margin=request.margin == "short", words=words)
    observation = with_noise(replace(observation, blur=blur), request)
    measured: dict[str, Any] = {}
    if is_automatic and not blur.is_pointwise and request.algorithm not in BASELINES:
        measured = calibration.measured_keys(observation, request)
    if request.psf_scale is None:
        blur = replace(
            blur, cautions=(*blur.cautions, *calibration.cautions_on(measured.get("psf_scale", 1)))
        )
    if measured.get("psf_error", 0) > max(
        3 * observation.noise.level, _NOTABLE_ERROR * observation.known.std()
    ):
        blur = replace(blur, cautions=(*blur.cautions, _FITS_POORLY))
    request = filled(request, _AS_GIVEN | measured)
    return replace(observation, blur=calibration.adjusted(blur, request)), request


def _settled(observation: Observation, request: Request) -> tuple[Observation, ScaledObservation, Recipe]:
    typical = _allowing_for(observation, observation.blur)
    return typical, *(settle_baseline if request.algorithm in BASELINES else settle)(typical, request)


def _safely(observation: Observation, request: Request) -> tuple[Observation, ScaledObservation, Recipe]:
    """Chooses again with more allowance for error, for as long as the choice runs away."""
    typical, scaled, recipe = _settled(observation, request)
    for _ in range(_MOST_RETREATS):
        if not sanity.has_run_away(typical, recipe):
            break
        level = _RETREAT * max(typical.noise.level, noise_floor(typical))
        error = math.sqrt(level**2 - observation.noise.level**2)
        blur = replace(observation.blur, error=error, cautions=(*observation.blur.cautions, _RAN_AWAY))
        typical, scaled, recipe = _settled(replace(observation, blur=blur), request)
    return typical, scaled, recipe


def settle_layer(source: Input, index: int, places: list[Place]) -> Layer:
    middle, request = places[len(places) // 2], blurs.for_layer(source.request, source.layout, index)
    observation, choose = source.observation(middle), _settled
    if blurs.has_blur(request):
        is_open = request.alpha is None and request.psf_error is None and request.algorithm not in BASELINES
        observation, request = _under_blur(observation, request)
        choose = _safely if is_open and not observation.blur.is_pointwise else _settled
    else:
        observation = with_noise(observation, request)
    typical, scaled, recipe = choose(observation, request)
    if blurs.has_blur(request):
        request = replace(request, psf_error=recipe.blur.error)
    # The config holds the noise as it was measured, and the PSF's error beside it.
    assert isinstance(observation.noise, NoiseKind)
    recipe = replace(recipe, noise=observation.noise, cautions=(*recipe.blur.cautions, *recipe.cautions))
    return Layer(source, filled(request, recipe.keys()), recipe, middle, typical, scaled)
