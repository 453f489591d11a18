"""Explains an input under a blur: its unmeasured samples, its blur, and that blur's error."""

import math
from dataclasses import replace
from typing import Any

from restore_cli import progress
from restore_cli.effects.jpeg.under_blur import deviation_under_blur
from restore_cli.effects.noise.kinds.kind import NoiseKind
from restore_cli.effects.psf import calibration
from restore_cli.effects.psf.found import FoundBlur
from restore_cli.effects.stars import Stars
from restore_cli.effects.tone_curve import ToneCurve
from restore_cli.effects.unmeasured.marks import Marks
from restore_cli.evidence import weigh
from restore_cli.model.blur import NoBlur
from restore_cli.model.observation import Observation, with_saturated_as_data
from restore_cli.notes import Note
from restore_cli.options import Request
from restore_cli.options.solver_keys import BASELINES
from restore_cli.recipes.explanation import Explanation
from restore_cli.run.planning.settle import Choice, settle, with_noise
from restore_cli.tuning.checks.runaway import has_run_away
from restore_cli.tuning.deblurring import noise_floor

_RETREAT = 2.0  # on the noise: a larger step gets to safety sooner, and overshoots
_MOST_RETREATS = 4  # before the PSF is set aside


def _ran_away(outcome: str) -> Note:
    fault = (
        "the PSF and the noise do not explain the image, and a sharper result would have been mostly noise"
    )
    return Note("ran-away", f"{fault}: {outcome}. Check the PSF and --noise")


def _with_noise_under(
    found: FoundBlur, observation: Observation, request: Request, skip_noise: bool
) -> Observation:
    blur = found.blur
    if not found.stars or request.stabilise:
        return with_noise(replace(observation, blur=blur), request, skip_noise)
    # A sky spans such a range that it needs the laws of noise, which are sought only where there is no blur.
    plain = replace(request, gamma=None, stabilise=() if request.is_automatic else request.stabilise)
    return replace(with_noise(replace(observation, blur=NoBlur()), plain, skip_noise), blur=blur)


def _compression(observation: Observation, repaired: Observation, request: Request) -> float:
    """What a JPEG has lost, beyond the noise that still shows in it."""
    if not request.is_automatic or request.stated("psf_error", "noise") or request.algorithm in BASELINES:
        return 0.0
    return math.sqrt(max(deviation_under_blur(observation) ** 2 - repaired.noise.level**2, 0))


def _explained(
    observation: Observation, found: FoundBlur, request: Request, skip_noise: bool
) -> tuple[Observation, Explanation]:
    marks = Marks.of(observation, request.blank, request.saturation, request.is_automatic)
    observation = marks.found.applied(observation)
    if request.blind and not found.is_estimated:
        from restore_cli.effects.blind.detection.estimate import estimate_blur

        progress.stage("estimating the blur")
        found = estimate_blur(observation, request.psf_size, request.barcode, request.threads or 1, request)
    elif not request.blind and request.star_width and request.star_width < math.inf:
        found = replace(found, stars=Stars(request.star_width))
    margin = request.margin or ("deep" if request.is_automatic and observation.dimensions == 3 else "full")
    found = replace(found, blur=replace(found.blur, margin=margin)).told(
        *marks.found.describe(observation.image)
    )
    observation = with_saturated_as_data(observation) if found.blur.is_pointwise else observation
    repaired = _with_noise_under(found, observation, request, skip_noise)
    assert isinstance(repaired.noise, NoiseKind)
    progress.stage("checking the blur")
    fitting, curve, cautions = calibration.fitted_to(repaired, request, found.stars)
    explanation = Explanation(repaired.noise, found.told(cautions=cautions), fitting, curve, marks)
    if not fitting.scale:
        return repaired, _without_blur(explanation)
    if not (found.blur.is_pointwise or found.stars):
        explanation = _fitted(
            explanation, error=max(fitting.error, _compression(observation, repaired, request))
        )
    return repaired, explanation


def _fitted(explanation: Explanation, **changes: Any) -> Explanation:
    assert explanation.fitting
    return replace(explanation, fitting=explanation.fitting._replace(**changes))


def _without_blur(explanation: Explanation) -> Explanation:
    """Set the PSF aside, and with it all that depends on it."""
    found = replace(explanation.found, stars=None, share=1.0)
    return _fitted(replace(explanation, found=found, curve=ToneCurve()), scale=0.0)


def set_aside(choice: Choice, request: Request, caution: Note) -> Choice:
    """Choose again, for a denoising alone."""
    explanation = choice.recipe.explanation
    found = replace(explanation.found, cautions=(caution,))
    return settle(choice.repaired, _without_blur(replace(explanation, found=found)), request)


def with_error(choice: Choice, request: Request, error: float) -> Choice:
    """Choose again, with that allowance for the blur's error."""
    return settle(choice.repaired, _fitted(choice.recipe.explanation, error=error), request)


def _safely(choice: Choice, request: Request) -> Choice:
    """Chooses again with more allowance for error, for as long as the choice runs away."""
    for retreats in range(_MOST_RETREATS + 1):
        typical = choice.typical
        is_safe = not has_run_away(typical, choice.recipe)
        reason = f"the change was mostly amplified noise for {retreats + (not is_safe)} of the settings tried"
        weigh("runaway", retreats or not is_safe, reason, "--psf-error")
        if is_safe:
            return choice.warning(*[_ran_away("fell back to a safer one")] * bool(retreats))
        if retreats < _MOST_RETREATS:
            level = _RETREAT * max(typical.noise.level, noise_floor(typical))
            choice = with_error(choice, request, math.sqrt(max(level**2 - choice.recipe.noise.level**2, 0)))
    if request.psf_scale is None:
        return set_aside(choice, request, _ran_away("it was only denoised"))
    return choice.warning(_ran_away("even the most cautious one is"))


def choose_deblurring(
    observation: Observation, found: FoundBlur, request: Request, skip_noise: bool = False
) -> Choice:
    choice = settle(*_explained(observation, found, request, skip_noise), request)
    is_open = request.chooses_weight and request.psf_error is None and request.algorithm not in BASELINES
    return _safely(choice, request) if is_open and not choice.recipe.blur.is_pointwise else choice
