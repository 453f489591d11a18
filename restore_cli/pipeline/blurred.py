"""A layer under a blur: its unmeasured samples, its PSF's error, and a choice that cannot run away."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from restore_cli.model.blur import Blur
from restore_cli.model.observation import Observation, ScaledObservation
from restore_cli.noise.kind import NoiseKind
from restore_cli.options import Request, filled
from restore_cli.options.blur_keys import UNSTATED
from restore_cli.options.solver_keys import BASELINES
from restore_cli.pipeline.layers import Layer
from restore_cli.pipeline.layout import Place
from restore_cli.tuning import calibration, sanity, unmeasured
from restore_cli.tuning.baseline import settle_baseline
from restore_cli.tuning.blurred_noise import with_blurred_noise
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
# An error worth a warning, over the noise and over the image's deviation. A measured kernel leaves less.
_NOTABLE_OVER_NOISE, _NOTABLE_ERROR = 3.0, 0.1
_FITS_POORLY = "the PSF fits the image poorly, so it was sharpened with caution. Check the PSF"
_RAN_AWAY = (
    "the PSF and the noise do not explain the image, and a sharper result would have been mostly noise: "
    "fell back to a safer one. Check the PSF and --noise"
)


def _levels(observation: Observation, request: Request) -> unmeasured.Levels:
    """Where one was found in the middle frame, it holds for all. Otherwise each frame is looked at."""
    blank, saturation = (math.inf if one is None else one for one in (request.blank, request.saturation))
    if isinstance(blank, str):
        blank = unmeasured.blank_of(observation)
    if isinstance(saturation, str):
        saturation = unmeasured.saturation_of(unmeasured.without_blank(observation, blank))
    return unmeasured.Levels(blank, saturation)


def _allowing_for(observation: Observation, blur: Blur) -> Observation:
    """Under `blur`, whose error is added to the noise."""
    noise = observation.noise
    if blur.error:
        noise = replace(noise, level=math.hypot(noise.level, blur.error))
    return replace(observation, blur=blur, noise=noise)


def _under_blur(observation: Observation, request: Request) -> tuple[Observation, Request]:
    """With its noise measured, and the blur's keys settled."""
    is_automatic = request.alpha is None and not request.simulate
    if is_automatic:
        request = filled(request, {"blank": UNSTATED, "saturation": UNSTATED})
        request = filled(request, {"margin": "short"} if observation.dimensions == 3 else {})
    levels = _levels(observation, request)
    request = replace(
        request, **{name: level for name, level in levels._asdict().items() if level < math.inf}
    )
    observation = levels.applied(observation)
    if request.blind:
        from restore_cli.blind.estimate import estimate_blur

        observation = replace(observation, blur=estimate_blur(observation, request.psf_size))
        if request.alpha is None:  # it was fitted to the spectrum, which then shows nothing of its error
            request = filled(request, {"psf_error": observation.blur.error})
    words = (*observation.blur.words, *levels.describe(observation.image))
    blur = replace(observation.blur, has_short_margin=request.margin == "short", words=words)
    observation = with_blurred_noise(replace(observation, blur=blur), request)
    measured: dict[str, Any] = {}
    if is_automatic and not blur.is_pointwise and request.algorithm not in BASELINES:
        measured = calibration.measured_keys(observation, request)
    cautions = calibration.cautions_on(measured.get("psf_scale", 1)) if request.psf_scale is None else ()
    error = measured.get("psf_error", 0) if request.psf_error is None else 0
    if error > max(_NOTABLE_OVER_NOISE * observation.noise.level, _NOTABLE_ERROR * observation.known.std()):
        cautions += (_FITS_POORLY,)
    blur = replace(blur, cautions=(*blur.cautions, *cautions))
    request = filled(request, _AS_GIVEN | measured)
    return replace(observation, blur=calibration.adjusted(blur, request)), request


def _settled(observation: Observation, request: Request) -> tuple[Observation, ScaledObservation, Recipe]:
    typical = _allowing_for(observation, observation.blur)
    if observation.saturation < math.inf:  # the nonlocal prior's solver takes no lower bounds, and rings
        request = filled(request, {"effort": "fast"})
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


def settle_blurred(
    observation: Observation, request: Request
) -> tuple[Request, Observation, ScaledObservation, Recipe]:
    is_open = request.alpha is None and request.psf_error is None and request.algorithm not in BASELINES
    observation, request = _under_blur(observation, request)
    choose = _safely if is_open and not observation.blur.is_pointwise else _settled
    typical, scaled, recipe = choose(observation, request)
    # The config holds the noise as it was measured, and the PSF's error beside it.
    assert isinstance(observation.noise, NoiseKind)
    recipe = replace(recipe, noise=observation.noise, cautions=(*recipe.blur.cautions, *recipe.cautions))
    return replace(request, psf_error=recipe.blur.error), typical, scaled, recipe


class BlurredLayer(Layer):
    def observation_at(self, place: Place) -> Observation:
        blur, observation = self.recipe.blur, self.source.observation(place)
        observation = replace(_levels(observation, self.request).applied(observation), blur=blur)
        return _allowing_for(with_noise(observation, self.request), blur)

    def finished(self, place: Place, restored: np.ndarray) -> np.ndarray:
        observation = self.source.observation(place)
        restored = self.recipe.blur.finish(observation.image, restored)
        return _levels(observation, self.request).put_back(observation, restored)
