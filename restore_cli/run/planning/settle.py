"""From a request to a recipe: explain the input, choose the model, and say what went unused."""

import math
from dataclasses import replace
from typing import NamedTuple

from restore_cli import progress
from restore_cli.effects.noise.kinds.gaussian import GaussianNoise
from restore_cli.effects.noise.kinds.kind import NoiseKind
from restore_cli.effects.noise.kinds.table import CAMERA_KEYS, kind_for
from restore_cli.effects.noise.level import clipped_ends
from restore_cli.effects.noise.uneven import EVEN
from restore_cli.effects.psf.found import FoundBlur
from restore_cli.evidence import weigh
from restore_cli.model.compression import Compression
from restore_cli.model.observation import Observation, ScaledObservation
from restore_cli.model.potentials import Potential
from restore_cli.model.priors.gradient import GradientPrior
from restore_cli.notes import Note
from restore_cli.options import BLEND_KEYS, Request, filled
from restore_cli.options.keys import keys_of
from restore_cli.options.solver_keys import BASELINES, SolverKeys
from restore_cli.recipes.explanation import Explanation, unclipped_if_asked
from restore_cli.recipes.recipe import BaselineRecipe, Recipe
from restore_cli.solvers.estimators import Estimator
from restore_cli.tuning.budget import unclipping_reach
from restore_cli.tuning.choice import choose_model
from restore_cli.tuning.grouping import allows_groups
from restore_cli.tuning.stated import is_complete
from restore_cli.tuning.unused import unused_options

_DULLED = 1.3  # the grain, in samples, that JPEG gives white noise
_COARSE, _UNDER_RINGING = 5 / 255, 1.5  # a JPEG's error, and the nats that noise must then have for it
_HIDDEN = 1.25  # white noise is measured at the high frequencies, which JPEG partly empties


class Choice(NamedTuple):
    recipe: Recipe
    repaired: Observation  # the frame that it was made on, as its noise left it
    typical: Observation  # the same, under its blur
    scaled: ScaledObservation  # and ready to be solved

    def warning(self, *cautions: Note) -> "Choice":
        return self._replace(recipe=replace(self.recipe, cautions=(*self.recipe.cautions, *cautions)))


def can_skip_noise(request: Request) -> bool:
    """Whether `request` leaves out its noise, and no result could depend on that."""
    reads_noise = (
        any(request.stated("refine", "texture", "calm", "passband", "blend").values())
        or request.algorithm in BASELINES
    )
    if reads_noise or request.blind or request.gamma or not is_complete(request):
        return False
    return kind_for(request).can_go_unmeasured(request)


def _wants_unclipping(observation: Observation, request: Request) -> bool:
    if request.unclip is not None or not request.is_automatic:
        return bool(request.unclip)
    from restore_cli.effects.noise.detection.repairs import lead_of_unclipping

    lead = lead_of_unclipping(observation)
    reason = f"clipped noise explains the pile at black better than photons do, by {lead:.1f} nats"
    if math.isinf(lead):
        reason = "any pile at an end is not one of photons" if lead > 0 else "nothing is well clear of black"
    return weigh("unclipping", lead > 0, reason, "--unclip, --no-unclip")


def with_noise(observation: Observation, request: Request, skip_noise: bool = False) -> Observation:
    """Measure the noise where `request` is silent, and return `observation` repaired and weighted."""
    if request.gamma and observation.blur.psf.size > 1:  # the tone curve is then undone with the blur
        request = replace(request, gamma=None)
    kind = kind_for(request)
    if request.errors is not None and observation.noise.level:  # the samples' own errors have set it
        white = {"correlation": "none", "noise_curve": (), "uneven": EVEN, "unclip": False}
        request = filled(request, {"noise": observation.noise.level, **white})
    kind.check_samples(observation, request)
    if skip_noise:
        return replace(observation, noise=kind.stated(request, observation.noise.dark))
    progress.stage("measuring the noise")
    if kind.is_open:
        from restore_cli.effects.noise.detection.camera import with_camera_noise

        observation = with_camera_noise(observation, request)
    else:
        observation = kind.measured(observation, request)
    noise = observation.noise
    assert isinstance(noise, NoiseKind)
    unclip = (
        noise.can_unclip and bool(noise.level or request.unclip) and _wants_unclipping(observation, request)
    )
    noise = replace(noise, unclip=unclip, unclip_reach=unclipping_reach(observation, request))
    if unclip:
        noise = replace(noise, is_piled=any(map(math.isfinite, clipped_ends(observation.known))))
    return unclipped_if_asked(replace(observation, noise=noise), request.threads or 1, request.seed or 0)


def _is_clean(observation: Observation, request: Request) -> bool:
    """Whether nothing was found wrong with it, and nothing was asked for."""
    noise, asked = (
        observation.noise,
        request.stated(*BLEND_KEYS, *keys_of(SolverKeys), "blend", "input_share"),
    )
    is_whole = observation.blur.is_pointwise and not observation.has_gaps and noise.has_variance
    is_untouched = isinstance(noise, NoiseKind) and not (noise.level or noise.is_biased or any(noise.flaws))
    return is_whole and is_untouched and request.chooses_weight and asked.keys() <= {"threads", "precision"}


def settle(repaired: Observation, explanation: Explanation, request: Request) -> Choice:
    """Choose the prior and the solver, for an observation that has been through `with_noise`."""
    progress.stage("choosing settings")
    typical = explanation.as_solved(repaired, request.threads or 1)
    if request.algorithm in BASELINES:  # it has no prior, so its energy is the misfit alone
        scaled, nothing = (
            ScaledObservation(typical),
            Estimator(GradientPrior(Potential("tv", weight=0.0)), 1.0),
        )
        recipe = BaselineRecipe.of(explanation, scaled, [(1.0, nothing)], request.stated())
    else:
        members, scaled = choose_model(typical, request), ScaledObservation(typical)
        shares = [(share, Estimator.of(keys, scaled)) for share, keys in members]
        solver = {**members[0][1].get("solver", {}), **request.stated()}
        solver |= {"input_share": 1.0} if _is_clean(typical, request) else {}
        recipe = Recipe.of(explanation, scaled, shares, solver)
    return Choice(recipe, repaired, typical, scaled).warning(*unused_options(request, recipe, scaled))


def _compression(observation: Observation, request: Request, noise: float) -> Compression | None:
    """As stated, or as found in a picture whose damage and model are both left open."""
    is_told = request.stated("noise", "gain", "noise_model", "frames", *CAMERA_KEYS)
    is_open = request.is_automatic and allows_groups(request, are_quick=True) and not is_told
    is_open = is_open and observation.dimensions == 2 and observation.weights is None
    if request.compression == "none" or not (request.compression or is_open):
        return None
    from restore_cli.effects.jpeg.weighing import compression_of

    return compression_of(observation, request, noise)


def _is_ringing(compression: Compression, observation: Observation) -> bool:
    """Whether what looks like noise is as well explained by a coarse compression, as around small print."""
    from restore_cli.effects.noise.seeing.sight import look

    sight = look(observation) if compression.error > _COARSE else None
    return sight is not None and sight.odds["clean"] > -_UNDER_RINGING


def _through(
    compression: Compression, observation: Observation, repaired: Observation, request: Request
) -> Observation:
    """Correct the noise of `repaired` for what rounding the coefficients did to it."""
    # It leaves noise in some blocks and not in others, and dulls it. Neither is the instrument's doing.
    spectrum = repaired.noise.spectrum
    is_dulled = not (spectrum.is_white or spectrum.ties_channels) and spectrum.grain < _DULLED
    if is_dulled or any(getattr(repaired.noise, "uneven", ())):
        plain = {"uneven": EVEN, **({"correlation": "none"} if is_dulled else {})}
        repaired = with_noise(observation, filled(request, plain))
    noise = repaired.noise
    if noise.spectrum.is_white and noise.level and not (noise.grows or is_dulled):
        noise = replace(noise, level=_HIDDEN * math.hypot(noise.level, compression.error))
    return replace(repaired, noise=noise)


def choose_denoising(observation: Observation, request: Request, skip_noise: bool = False) -> Choice:
    repaired, blur = with_noise(observation, request, skip_noise), FoundBlur(observation.blur)
    noise, threads = repaired.noise, request.threads or 1
    assert isinstance(noise, NoiseKind)
    compression = None if noise.compression else _compression(observation, request, noise.level)
    if (
        compression
        and noise.level
        and request.noise is None
        and not request.noise_model
        and _is_ringing(compression, observation)
    ):
        repaired = replace(observation, noise=(noise := GaussianNoise(dark=noise.dark)))
    elif compression and noise.level and request.noise is None:
        repaired = _through(compression, observation, repaired, request)
    # Outliers alone are no noise here: they are the ringing of a highlight.
    if compression and not (noise.level or any(noise.flaws) or request.stated("noise_model", "reject")):
        from restore_cli.effects.noise.kinds.jpeg import JpegNoise

        noise = JpegNoise.of(compression, noise.dark)
        return settle(noise.applied(observation, threads), Explanation(noise, blur), request)
    noise = repaired.noise
    assert isinstance(noise, NoiseKind)
    # The noise was measured through the compression, so the model is chosen through it too.
    choice = settle(repaired, explanation := Explanation(noise, blur, compression=compression), request)
    if compression:
        fitted = explanation.applied(observation, threads, request.seed or 0)
        return Choice(choice.recipe, fitted, fitted, ScaledObservation(fitted))
    return choice
