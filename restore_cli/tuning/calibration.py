"""Checks a PSF on the image that it is to deblur, since no PSF is exact.

Too narrow a PSF only sharpens less than it might. One that is too wide, or has the wrong shape, makes
ringing which the risk estimate takes for detail. So a PSF is narrowed until the image can have come from
it, and the misfit that is left counts as noise.
"""

import math
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from restore_cli.kernels.threads import run_all
from restore_cli.model.blur import Blur, NoBlur
from restore_cli.model.convolution import Convolution
from restore_cli.model.observation import Observation, ScaledObservation
from restore_cli.model.psf import trimmed
from restore_cli.options import Request
from restore_cli.psf.periodogram import Fit, Periodogram
from restore_cli.psf.resampling import centre_of_mass, mirrored, normalised, resampled, scaled
from restore_cli.psf.spots import centre_of, is_spot
from restore_cli.solvers.estimators import Estimator
from restore_cli.solvers.solve import solve, solver_for
from restore_cli.tuning.candidates import Candidate, NoiseUnits
from restore_cli.tuning.deblurring import excerpt_of, noise_floor

_SMALLEST = {2: 48, 3: 8}  # samples along each side: a smaller image shows too little of its spectrum
_STEP = 0.93  # between the widths tried
_MOST_STEPS = 24
_STEP_EVIDENCE = 0.002  # log-likelihood a frequency, that a narrower PSF must gain for each step
_AS_GOOD = 3.0  # of that evidence: more errs further on the narrow side, which is the safe one
_LOOK_AHEAD = 3  # steps that may gain nothing before the search ends
# What two steps narrower save of a sharp prior's energy. Under the first, the image's edges vouch for the
# PSF; over the second, they are too sharp for it; between the two, the spectrum decides.
_VOUCHED, _REFUTED = 0.0, 0.2
_OFF_CENTRE = 0.2  # samples: a smaller shift is not worth a test
_LOPSIDED = 0.2  # of a PSF's light: if less lacks a mirror, mirroring is not worth a test
_CLEAR_SAVING = 0.05  # of that energy, by centring or mirroring. Centring a well-sampled PSF saves none
_POINT = 0.35  # of the light on one pixel: a PSF narrowed to this is no more than the pixel's own blur
# The error over the blur's whole effect: that of a well-measured PSF; the most that is worth allowing for;
# and that from which deblurring does more harm than good.
_USUAL_ERROR, _MOST_ERROR, _HOPELESS = 0.1, 0.5, 1.0
_CAUTION = 3.0  # on the misfit of a PSF that may not be narrowed: it lies along edges, where it harms most
_NOTABLE = 0.9  # a PSF that had to be narrowed more than this is worth a warning
_CHANCE_LEAK = 0.3  # an exact PSF shows up to this, where the scene's spectrum is not smooth
_LEAK_EVIDENCE = 0.02  # log-likelihood a frequency. Under a PSF with no dips, any leak fits as well as none
_CHANCE_FLOOR = 1.15  # over the measured noise: the two estimates differ by this much when both are right
_ROUGHLY = {"tol": 1e-4, "max_iter": 120}


def centred(psf: np.ndarray) -> np.ndarray:
    return normalised(resampled(psf, centre_of(psf).tolist()))


class _Evidence:
    """What a typical part of the image says of PSFs."""

    def __init__(self, observation: Observation, threads: int) -> None:
        level = max(observation.noise.level, noise_floor(observation))
        self._part = excerpt_of(replace(observation, noise=replace(observation.noise, level=level)))
        self._threads, self._energies = threads, dict[bytes, float]()
        self._keys = NoiseUnits.of(self._part).keys(Candidate("lp", "iso"), {})

    @cached_property
    def spectrum(self) -> Periodogram:
        return Periodogram(self._filled)

    @cached_property
    def _filled(self) -> np.ndarray:
        image, weights = self._part.image.astype(np.float64), self._part.weights
        if weights is not None and not weights.all():
            # A gap is filled from a restoration, whose blurred edges add no power of their own.
            part, u = self._solved(self._part.blur.psf)
            predicted = part.operator().apply(u)[part.frame] * np.float64(part.scale) + part.offset
            image = np.where(weights > 0, image, predicted)
        return image

    def excess(self, floor: float) -> float:
        """The noise that the spectrum's `floor` shows, beyond what was measured."""
        weights = self._part.weights
        spread = 1.0 if weights is None else float(np.mean(1 / weights[weights > 0]))  # of the variances
        ratio = floor / math.sqrt(spread) / self._part.noise.level
        return self._part.noise.level * math.sqrt(ratio**2 - 1) if ratio > _CHANCE_FLOOR else 0.0

    def _solved(self, psf: np.ndarray) -> tuple[ScaledObservation, np.ndarray]:
        part = ScaledObservation(replace(self._part, blur=replace(self._part.blur, psf=psf)))
        problem = Estimator.of(self._keys, part).problem(part)
        return part, solve(problem, solver_for(problem, _ROUGHLY), finish=False).u

    def _energy(self, psf: np.ndarray) -> float:
        if (key := psf.tobytes()) not in self._energies:
            part, u = self._solved(psf)
            self._energies[key] = Estimator.of(self._keys, part).problem(part).energy(u).total
        return self._energies[key]

    def _blurred(self, scene: np.ndarray, psf: np.ndarray) -> np.ndarray:
        return Convolution(psf, scene.shape, "float64", False, 1).apply(scene)

    def effect(self, psf: np.ndarray) -> float:
        """What blurring the image once more would change it by."""
        return float(np.std(self._filled - self._blurred(self._filled, psf)))

    def difference(self, psf: np.ndarray, truer: np.ndarray) -> float:
        """The misfit that `psf` leaves, if the image was blurred by `truer`."""
        part, u = self._solved(truer)
        scene = part.intensities(u, np.dtype(np.float64))
        return float(np.std(self._blurred(scene, psf) - self._blurred(scene, truer)))

    def saving(self, psf: np.ndarray, rival: np.ndarray) -> float:
        """The share of the energy that `rival` saves, leaving out what the noise must cost."""
        own, other = run_all([partial(self._energy, one) for one in (psf, rival)], self._threads)
        noise, count = self._part.noise, self._part.known.size
        of_noise = (
            self._keys["alpha"] * count * noise.level * noise.pull(float(self._part.known.mean()), 1) / 2
        )
        return (own - other) / max(own - of_noise, 0.2 * own, 1e-300)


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


def _width(evidence: _Evidence, psf: np.ndarray) -> float:
    """The most of its width that the image allows `psf`."""

    def saving(steps: int) -> float:
        return evidence.saving(scaled(psf, _STEP**steps), scaled(psf, _STEP ** (steps + 2)))

    if (saved := saving(0)) < _VOUCHED:
        return 1.0
    steps = _steps_by_spectrum(evidence.spectrum, psf)
    saved = saving(steps) if steps else saved
    while saved > _REFUTED and steps < _MOST_STEPS:
        steps += 2
        saved = saving(steps)
    is_gone = steps >= _MOST_STEPS or (steps > _LOOK_AHEAD and scaled(psf, _STEP**steps).max() > _POINT)
    return 0.0 if is_gone else round(_STEP**steps, 2)


def _is_better_mirrored(evidence: _Evidence, psf: np.ndarray) -> bool:
    """The spectrum cannot tell a kernel for correlation from one for convolution."""
    about_mass = resampled(psf, centre_of_mass(psf).tolist())
    is_lopsided = np.abs(about_mass - mirrored(about_mass)).sum() / 2 > _LOPSIDED
    return bool(is_lopsided) and evidence.saving(psf, mirrored(psf)) > _CLEAR_SAVING


def _is_better_centred(evidence: _Evidence, psf: np.ndarray) -> bool:
    if not is_spot(psf) or np.abs(centre_of(psf) - np.array(psf.shape) // 2).max() < _OFF_CENTRE:
        return False
    return evidence.saving(psf, centred(psf)) > _CLEAR_SAVING


def _can_check(observation: Observation) -> bool:
    sides = [length for length in observation.image.shape[1:] if length > 1]
    is_large = (
        min(sides, default=0) >= _SMALLEST.get(len(sides), math.inf) and max(sides) >= _SMALLEST[2] // 2
    )
    return is_large and observation.noise.has_variance and np.ptp(observation.known) > 0


def _stray(evidence: _Evidence, psf: np.ndarray, fit: Fit) -> float:
    """What the power in the PSF's dips is worth as noise, as far as it is more than chance."""
    stray = fit.stray * max(0.0, 1 - _CHANCE_LEAK / fit.leak)
    if stray and evidence.spectrum.fit(psf, curved=True).cost - fit.cost < _LEAK_EVIDENCE * fit.lit:
        return min(stray, _USUAL_ERROR * evidence.effect(psf))
    return stray


def measured_keys(observation: Observation, request: Request) -> dict[str, Any]:
    """`centre_psf`, `psf_scale` and `psf_error`, where `request` leaves them out."""
    blur, keys = observation.blur, request.stated("centre_psf", "psf_scale", "psf_error")
    if len(keys) == 3 or not _can_check(observation):
        return {}
    evidence, psf = _Evidence(observation, request.threads or 1), blur.psf
    is_doubted = blur.is_foreign and psf.min() >= 0 and psf.size > 1
    may_change = is_doubted and not request.raw_psf
    if may_change and "centre_psf" not in keys:
        keys["centre_psf"] = _is_better_centred(evidence, psf)
    psf = centred(psf) if keys.get("centre_psf") else psf
    # A cone hides so much of the scene that any PSF would seem too wide. Too wide a one does little harm.
    is_doubted &= not blur.is_hazy
    if may_scale := is_doubted and may_change and "psf_scale" not in keys:
        sign = -1 if _is_better_mirrored(evidence, psf) else 1
        keys["psf_scale"] = sign * _width(evidence, scaled(psf, sign)) or 0.0
    psf = scaled(psf, keys.get("psf_scale", 1.0))
    if "psf_error" in keys or psf.size == 1:
        return keys
    fit = evidence.spectrum.fit(psf, curved=True, leaky=True)
    if stray := _stray(evidence, psf, fit):
        effect = evidence.effect(psf)
        if may_scale and stray > _HOPELESS * math.hypot(effect, observation.noise.level):
            return {**keys, "psf_scale": 0.0}
        stray = min(stray, _MOST_ERROR * effect)
    error = math.hypot(stray, evidence.excess(fit.noise) if request.noise is None else 0.0)
    if is_doubted and not may_scale and (width := _width(evidence, psf)) < 1:
        error = math.hypot(error, _CAUTION * evidence.difference(psf, scaled(psf, width)))
    return {**keys, "psf_error": max(error, blur.error)}


def cautions_on(scale: float) -> tuple[str, ...]:
    """For a scale that was measured."""
    cure = "Check the PSF and its sampling, or give --psf-scale 1"
    if scale == 0:
        return (f"the image cannot have been blurred by this PSF, so it was only denoised. {cure}",)
    faults = ["fits the image far better mirrored"] * (scale < 0)
    faults += [f"is too wide for the image, and was narrowed to {abs(scale):.0%}"] * (abs(scale) < _NOTABLE)
    return (f"the PSF {' but '.join(faults)}. {cure}",) if faults else ()


def adjusted(blur: Blur, request: Request) -> Blur:
    """`blur` as the keys of a complete `request` have it."""
    psf, scale, words = blur.psf, 1.0 if request.psf_scale is None else request.psf_scale, []
    if blur.is_pointwise:
        return blur
    if scale == 0:
        return NoBlur(boundary=blur.boundary, words=(*blur.words, "PSF set aside"), cautions=blur.cautions)
    if request.centre_psf:
        psf, words = centred(psf), ["PSF centred"]
    if scale != 1:
        psf = trimmed(scaled(psf, scale))
        words += ["PSF mirrored"] * (scale < 0) + [f"PSF scaled to {abs(scale):.0%}"] * (scale != -1)
    return replace(blur, psf=psf, error=request.psf_error or 0.0, words=(*blur.words, *words))
