"""Doubts a PSF that the user gave, on the image that it is to deblur.

Too narrow a PSF only sharpens less than it might. One that is too wide, or turned round, makes ringing which
the risk estimate takes for detail. But gamma, lamps and a scene's own patterns each mislead some witness
about a right PSF. So it is changed only if all of them speak against it. The misfit that is left counts as
noise.
"""

import math
from dataclasses import replace

import numpy as np

from restore_cli.effects.psf.by_place import by_place
from restore_cli.effects.psf.fitting import Fitting, centred
from restore_cli.effects.psf.periodogram import Fit, Periodogram
from restore_cli.effects.psf.psf_likelihood import PsfLikelihood
from restore_cli.effects.psf.resampling import centre_of_mass, mirrored, resampled, scaled
from restore_cli.effects.psf.spots import centre_of, is_spot
from restore_cli.effects.stars import Stars
from restore_cli.effects.tone_curve import ToneCurve
from restore_cli.effects.tone_curve.after_blur import Curve, curve_of, rounds_of_pilot
from restore_cli.effects.tone_curve.linearising import is_nonlinear, linearised
from restore_cli.evidence import weigh
from restore_cli.model.blur import Blur
from restore_cli.model.observation import Observation
from restore_cli.model.priors.prior import NoiseUnits
from restore_cli.notes import Note
from restore_cli.options import Request
from restore_cli.options.solver_keys import BASELINES
from restore_cli.tuning.budget import Budget
from restore_cli.tuning.candidates import Candidate, keys_of_candidate
from restore_cli.tuning.deblurring import excerpt_of, noise_floor

_SMALLEST = {2: 48, 3: 8}  # samples along each side: a smaller image shows too little of its spectrum
_STEP = 0.93  # between the widths tried
_MOST_STEPS = 24
_STEP_EVIDENCE = 0.002  # log-likelihood a frequency, that a narrower PSF must gain for each step
_AS_GOOD = 3.0  # of that evidence: more errs further on the narrow side, which is the safe one
_LOOK_AHEAD = 3  # steps that may gain nothing before the search ends
_TOO_SHARP = 0.2  # what two steps narrower save of a sharp prior's energy, if the edges are too sharp still
_MOST_PARTS = 0.75  # of a picture, in which a rival must be the likelier
# A scene with few edges that explains the image down to the noise shows the PSF to be exact.
_FEW_EDGES, _CLOSE_FIT = (0.12, 0.3), (1.05, 1.3)
_OFF_CENTRE = 0.2  # samples: a smaller shift is not worth a test
_LOPSIDED = 0.2  # of a PSF's light: if less lacks a mirror, mirroring is not worth a test
_CLEAR_SAVING = 0.05  # of that energy, by centring or mirroring. Centring a well-sampled PSF saves none
_POINT = 0.35  # of the light on one pixel: a PSF narrowed to this is no more than the pixel's own blur
# The error over the blur's whole effect: that of a well-measured PSF, and the most to allow for.
_USUAL_ERROR, _MOST_ERROR = 0.1, 0.5
_CAUTION = 3.0  # on the misfit of a PSF that may not be narrowed: it lies along edges, where it harms most
_NOTABLE = 0.9  # a PSF that had to be narrowed more than this is worth a warning
_CHANCE_LEAK = 0.3  # an exact PSF shows up to this, where the scene's spectrum is not smooth
_LEAK_EVIDENCE = 0.02  # log-likelihood a frequency. Under a PSF with no dips, any leak fits as well as none

# An error worth a warning, over the noise and over the image's deviation. A measured kernel leaves less.
_NOTABLE_OVER_NOISE, _NOTABLE_ERROR = 3.0, 0.1


def _steps_by_spectrum(spectrum: Periodogram, psf: np.ndarray) -> int:
    """Once the stated width is refuted, it is the narrowest that fits about as well as any."""
    first = spectrum.fit(psf, curved=False)
    costs, best = [0.0], 0
    while len(costs) <= min(best + _LOOK_AHEAD, _MOST_STEPS):
        cost = spectrum.fit(scaled(psf, _STEP ** len(costs)), curved=False).cost
        costs.append((cost - first.cost) / (_STEP_EVIDENCE * max(first.lit, 100)))
        best = int(np.argmin(costs + np.arange(len(costs))))
    is_next_as_good = 0 < best < len(costs) - 1 and costs[best + 1] < min(costs[best] + _AS_GOOD, 0)
    return best + is_next_as_good


def _is_likelier(evidence: PsfLikelihood, psf: np.ndarray, rival: np.ndarray) -> bool:
    """Only a picture has this witness."""
    if not evidence.is_picture:
        return True
    gains = evidence.likelihood_gains(psf, rival)
    return bool(gains.mean() > 0 and np.mean(gains > 0) >= _MOST_PARTS)


def _width(evidence: PsfLikelihood, psf: np.ndarray) -> float:
    """The most of its width that the image allows `psf`."""

    def saving(steps: int) -> float:
        return evidence.saving(scaled(psf, _STEP**steps), scaled(psf, _STEP ** (steps + 2)))

    steps = _steps_by_spectrum(evidence.spectrum, psf)
    if not (steps and _is_likelier(evidence, psf, scaled(psf, _STEP**steps)) and saving(0) > 0):
        return 1.0
    while steps < _MOST_STEPS and saving(steps) > _TOO_SHARP:
        steps += 2
    is_gone = steps >= _MOST_STEPS or (steps > _LOOK_AHEAD and scaled(psf, _STEP**steps).max() > _POINT)
    return 0.0 if is_gone else round(_STEP**steps, 2)


def _is_better_mirrored(evidence: PsfLikelihood, psf: np.ndarray) -> bool:
    """The spectrum cannot tell a kernel for correlation from one for convolution."""
    about_mass, rival = resampled(psf, centre_of_mass(psf).tolist()), mirrored(psf)
    is_lopsided = np.abs(about_mass - mirrored(about_mass)).sum() / 2 > _LOPSIDED
    return bool(
        is_lopsided and _is_likelier(evidence, psf, rival) and evidence.saving(psf, rival) > _CLEAR_SAVING
    )


def _is_better_centred(evidence: PsfLikelihood, psf: np.ndarray) -> bool:
    if not is_spot(psf) or np.abs(centre_of(psf) - np.array(psf.shape) // 2).max() < _OFF_CENTRE:
        return False
    return evidence.saving(psf, centred(psf)) > _CLEAR_SAVING


def _can_check(observation: Observation) -> bool:
    sides = [length for length in observation.image.shape[1:] if length > 1]
    is_large = (
        min(sides, default=0) >= _SMALLEST.get(len(sides), math.inf) and max(sides) >= _SMALLEST[2] // 2
    )
    is_blurred = not observation.blur.is_pointwise
    return is_blurred and is_large and observation.noise.has_variance and np.ptp(observation.known) > 0


def _stray(evidence: PsfLikelihood, psf: np.ndarray, fit: Fit) -> float:
    """What the power in the PSF's dips is worth as noise, as far as it is more than chance."""
    stray = fit.stray * max(0.0, 1 - _CHANCE_LEAK / fit.leak)
    if stray and evidence.spectrum.fit(psf, curved=True).cost - fit.cost < _LEAK_EVIDENCE * fit.lit:
        return min(stray, _USUAL_ERROR * evidence.effect(psf))
    return stray


def likelihood_of(observation: Observation, threads: int) -> PsfLikelihood:
    level = max(observation.noise.level, noise_floor(observation))
    part = excerpt_of(replace(observation, noise=replace(observation.noise, level=level)))
    return PsfLikelihood(
        observation, part, keys_of_candidate(Candidate("lp", "iso"), NoiseUnits.of(part), {}), threads
    )


def _is_doubted(blur: Blur) -> bool:
    return bool(blur.psf.min() >= 0 and blur.psf.size > 1)


def _has_open_width(observation: Observation) -> bool:
    """A cone hides so much of the scene that any PSF would seem too wide. Too wide a one does little harm.

    Under a PSF that is deeper than the stack, the stack's faces pass for detail that it would have blurred.
    """
    blur = observation.blur
    return _is_doubted(blur) and not blur.is_hazy and len(blur.psf) <= observation.image.shape[1]


def _is_refuted_in_light(observation: Observation, scale: float, threads: int) -> bool:
    """The other witnesses take the blur for linear, so a curve or lamps can mislead them all."""
    own = curve_of(_under(observation, Fitting()), threads)
    return bool(
        own.gamma and own.energy < curve_of(_under(observation, Fitting(scale=scale)), threads).energy
    )


def _shaped(evidence: PsfLikelihood, observation: Observation, request: Request, stated: Fitting) -> Fitting:
    blur, threads = observation.blur, request.threads or 1
    if request.raw_psf or not _is_doubted(blur):
        return stated
    is_centred = _is_better_centred(evidence, blur.psf) if request.centre_psf is None else stated.is_centred
    psf, scale = centred(blur.psf) if is_centred else blur.psf, stated.scale
    if _has_open_width(observation) and request.psf_scale is None:
        is_mirrored = _is_better_mirrored(evidence, psf)
        sign = -1 if is_mirrored and not _is_refuted_in_light(observation, -1, threads) else 1
        scale = sign * _width(evidence, scaled(psf, sign)) or 0.0
        if abs(scale) < 1 and _is_refuted_in_light(observation, scale, threads):
            scale = 1.0
    return Fitting(is_centred, scale, stated.error)


def _error(evidence: PsfLikelihood, observation: Observation, request: Request, fitting: Fitting) -> float:
    blur = observation.blur
    psf = scaled(centred(blur.psf) if fitting.is_centred else blur.psf, fitting.scale)
    if request.psf_error is not None or psf.size == 1:
        return fitting.error
    fit = evidence.spectrum.fit(psf, curved=True, leaky=True)
    stray = min(_stray(evidence, psf, fit), _MOST_ERROR * evidence.effect(psf))
    if stray > observation.noise.level:  # a code's own spectrum has dips and lobes
        edges, misfit = evidence.plainness(psf)
        stray *= float(max(np.interp(edges, _FEW_EDGES, (0, 1)), np.interp(misfit, _CLOSE_FIT, (0, 1))))
    error = math.hypot(stray, evidence.excess(fit.noise) if request.noise is None else 0.0)
    is_fixed = request.raw_psf or request.psf_scale is not None
    if _has_open_width(observation) and is_fixed and (width := _width(evidence, psf)) < 1:
        error = math.hypot(error, _CAUTION * evidence.difference(psf, scaled(psf, width)))
    return error


def _under(observation: Observation, fitting: Fitting) -> Observation:
    noise = replace(observation.noise, level=math.hypot(observation.noise.level, fitting.error))
    return replace(observation, blur=fitting.applied(observation.blur), noise=noise)


def _curve_under(
    observation: Observation, request: Request, fitting: Fitting, stars: Stars | None
) -> ToneCurve:
    """Find the tone curve that came after the blur, unless `request` states it."""
    blurred, curve = _under(observation, fitting), Curve(request.gamma)
    if blurred.blur.is_pointwise:
        return ToneCurve()
    if stars:  # they tell their own curve, and are fitted in light
        gamma = request.gamma or stars.gamma
        return ToneCurve(gamma, (gamma or 1) > 1)
    if request.is_automatic and request.algorithm not in BASELINES and not request.gamma:
        curve = curve_of(blurred, request.threads or 1, Budget.of(blurred, request).is_large)
        reason = f"gamma {curve.gamma or 1:g} explains the blurred edges best"
        weigh("tone curve", (curve.gamma or 1) > 1, reason, "--gamma")
    in_light = curve.in_light if request.in_light is None else request.in_light
    if (in_light and (curve.gamma or 1) > 1) or not curve.gamma:
        return ToneCurve(curve.gamma, bool(curve.gamma))
    return ToneCurve(curve.gamma, False, rounds_of_pilot(blurred, curve.gamma, request))


def _measured(observation: Observation, request: Request, stated: Fitting) -> Fitting:
    evidence = likelihood_of(observation, request.threads or 1)
    fitting = _shaped(evidence, observation, request, stated)
    return fitting._replace(error=_error(evidence, observation, request, fitting))


def _error_in_light(observation: Observation, request: Request, fitting: Fitting, gamma: float) -> float:
    """What the curve and the lamps leave is no error of the PSF."""
    blurred, threads = _under(observation, fitting), request.threads or 1
    if not (fitting.error and request.psf_error is None and is_nonlinear(blurred, gamma)):
        return fitting.error

    def measure(part: Observation, request: Request, stated: Fitting) -> Fitting:
        return stated._replace(error=_error(likelihood_of(part, threads), part, request, stated))

    part = replace(linearised(excerpt_of(blurred), gamma, threads), noise=observation.noise)
    return by_place(measure, part, request, Fitting(error=fitting.error)).error


def _cautions_on(scale: float) -> tuple[Note, ...]:
    cure = "Check the PSF and its sampling, or give --psf-scale 1"
    if scale == 0:
        return (
            Note(
                "psf-set-aside",
                f"the image cannot have been blurred by this PSF, so it was only denoised. {cure}",
            ),
        )
    faults = ["fits the image far better mirrored"] * (scale < 0)
    faults += [f"is too wide for the image, and was narrowed to {abs(scale):.0%}"] * (abs(scale) < _NOTABLE)
    return (Note("psf-changed", f"the PSF {' but '.join(faults)}. {cure}"),) if faults else ()


def fitted_to(
    observation: Observation, request: Request, stars: Stars | None = None
) -> tuple[Fitting, ToneCurve, tuple[Note, ...]]:
    """Fit the PSF and the tone curve to the image where `request` is silent, and warn of what was changed."""
    # An estimate was fitted to the spectrum, which then shows nothing of its error. It brings its own.
    error = (
        observation.blur.error * request.chooses_weight if request.psf_error is None else request.psf_error
    )
    stated = Fitting(bool(request.centre_psf), 1.0 if request.psf_scale is None else request.psf_scale, error)
    is_open = len(request.stated("centre_psf", "psf_scale", "psf_error")) < 3 and not request.blind
    if not (
        request.is_automatic and is_open and request.algorithm not in BASELINES and _can_check(observation)
    ):
        return stated, _curve_under(observation, request, stated, stars), ()
    found = by_place(_measured, observation, request, stated)
    if (curve := _curve_under(observation, request, found, stars)).gamma:
        found = found._replace(error=_error_in_light(observation, request, found, curve.gamma))
    if request.psf_scale is None:
        reason = f"it fits the image best at {abs(found.scale):.0%} of its width" + ", mirrored" * bool(
            found.scale < 0
        )
        weigh("wrong PSF", found.scale != 1, reason, "--psf-scale")
    if request.centre_psf is None:
        reason = f"the image is explained {'better' if found.is_centred else 'no better'} with it centred"
        weigh("off-centre PSF", found.is_centred, reason, "--centre-psf, --no-centre-psf")
    if request.psf_error is None:
        reason = f"it leaves a misfit of {found.error:.2g}, beside noise of {observation.noise.level:.2g}"
        weigh("PSF error", found.error, reason, "--psf-error")
    cautions = _cautions_on(found.scale) if request.psf_scale is None else ()
    notable = max(_NOTABLE_OVER_NOISE * observation.noise.level, _NOTABLE_ERROR * observation.known.std())
    if request.psf_error is None and found.error > notable:
        cautions += (
            Note(
                "psf-error", "the PSF fits the image poorly, so it was sharpened with caution. Check the PSF"
            ),
        )
    return found, curve, cautions
