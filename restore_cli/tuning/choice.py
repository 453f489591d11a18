"""Chooses what the user left out of the model, and estimates the risk of a choice."""

import copy
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from restore_cli.evidence import weigh
from restore_cli.model.observation import Observation
from restore_cli.model.priors.denoiser import DenoiserPrior
from restore_cli.model.priors.prior import NoiseUnits
from restore_cli.options import BLEND_KEYS, Request
from restore_cli.recipes.recipe import Recipe
from restore_cli.recipes.runner import solved
from restore_cli.solvers.loop import Monitor
from restore_cli.tuning import curvature, group_solvers, grouping, specimens, stated
from restore_cli.tuning.budget import Budget
from restore_cli.tuning.candidates import Shares, asks_for_curvature, keys_of_candidate
from restore_cli.tuning.denoising import DENOISING
from restore_cli.tuning.economies import economised
from restore_cli.tuning.families import Family, Strategy, search_families
from restore_cli.tuning.risk import NOISE_GROWTH, WHOLE_SIGNAL, risk
from restore_cli.tuning.search import Search

if TYPE_CHECKING:
    from restore_cli.tuning.calm_signals import Calm

_FEWEST_SAMPLES = 16  # below this the risk estimate is all noise
_NEGLIGIBLE = 0.01  # a stated weight this far under the usual one changes nothing, whatever the potential


def _strategy(observation: Observation) -> Strategy:
    if observation.blur.is_pointwise:
        return DENOISING
    from restore_cli.tuning.deblurring import DEBLURRING

    return DEBLURRING


def _with_noise_floor(observation: Observation) -> Observation:
    level = max(observation.noise.level, _strategy(observation).noise_floor(observation))
    return replace(observation, noise=replace(observation.noise, level=level))


def _is_worth_a_search(observation: Observation, units: NoiseUnits, request: Request) -> bool:
    is_negligible = (request.alpha or 0) * units.usual_strength * _NEGLIGIBLE > 1 and not request.potential
    is_clean = observation.noise.level < units.noise.level and _strategy(observation).spares_clean(
        observation
    )
    can_compare = observation.known.size >= _FEWEST_SAMPLES and observation.noise.has_variance
    return stated.leaves_choices(request) and can_compare and not is_clean and not is_negligible


def _weigh_priors(search: Search, shares: Shares) -> None:
    """Record the best risk that each prior and potential reached in the search."""
    risks: dict[tuple[str, str], list[float]] = {}
    for one, residual in search.residuals.items():
        risks.setdefault((one.prior, one.potential), []).append(risk(residual))
    least = min(map(min, risks.values()), default=0.0) or 1.0
    for pair, own in risks.items():
        share = sum(part for one, part in shares.items() if (one.prior, one.potential) == pair)
        reason = f"its estimated risk is {min(own) / least:.3f} times the least, and its share {share:.0%}"
        weigh("{} prior with {}".format(*pair), share, reason, "--prior, --potential")


def _calm(observation: Observation, request: Request) -> "Calm | None":
    is_signal = observation.dimensions == 1 and observation.blur.is_pointwise and observation.noise.level
    if not (is_signal and stated.leaves_all(request) and curvature.may_curve(request)) or asks_for_curvature(
        request
    ):
        return None
    from restore_cli.tuning.calm_signals import calm_candidate

    return calm_candidate(observation)


def _chosen(observation: Observation, request: Request) -> list[tuple[float, dict[str, Any]]]:
    start, keys = stated.allowed_starts(request)[0], request.stated(*BLEND_KEYS)
    if request.denoiser:
        usual = DenoiserPrior.usual_alpha(NoiseUnits.of(observation))
        return [(1.0, {"alpha": usual, "model": "iso", **keys, "denoiser": request.denoiser})]
    if request.prior == "spline":
        from restore_cli.tuning.calm_signals import likeliest_spline

        return [(1.0, keys_of_candidate(likeliest_spline(observation), NoiseUnits.of(observation), keys))]
    if stated.is_complete(request):
        implied = {key: getattr(start, key) for key in ("prior", "root", "potential", "model")}
        return [(1.0, {**implied, **keys})]
    strategy, floored = _strategy(observation), _with_noise_floor(observation)
    units = NoiseUnits.of(floored)
    shares: Shares = {start: 1.0}
    budget, calm = Budget.of(observation, request), _calm(observation, request)
    groups, is_large = grouping.grouped(request), budget.is_large
    if (
        observation.noise.compression
        and observation.blur.is_pointwise
        and grouping.allows_groups(request, True)
    ):
        shares = {group_solvers.for_compression(groups, observation, request, is_large): 1.0}
    elif calm and (calm.is_final or observation.image.size > WHOLE_SIGNAL):
        shares = {calm.candidate: 1.0}
    elif grouping.insists_on_groups(request):
        shares = {groups: 1.0}
    elif grouping.is_foregone(observation, request, is_large):
        shares = {group_solvers.under_blur(groups, observation.noise, request, is_large): 1.0}
    elif _is_worth_a_search(observation, units, request):
        trial = strategy.trial(floored, request.seed or 0)
        search = Search(trial, units, request, budget, grouping.haste_of(trial, request, budget))
        families = curvature.ASKED if asks_for_curvature(request) else strategy.families
        families = [Family("calm signal", lambda _: [calm.candidate]), *families] if calm else families
        shares = search_families(search, families if stated.leaves_all(request) else stated.STATED)
        shares = economised(search, grouping.with_groups(search, shares))
        _weigh_priors(search, shares)
        shares = specimens.with_passband(search, shares, observation)
        shares = {search.as_solved(one): share for one, share in shares.items()}
    return [
        (share, {**keys_of_candidate(one, units, keys), "solver": dict(one.solver)})
        for one, share in shares.items()
    ]


def choose_model(observation: Observation, request: Request) -> list[tuple[float, dict[str, Any]]]:
    """Each member's share and keys, the main one first. A chosen solver's are under `solver`."""
    members = _chosen(observation, request)
    if request.blend is not None:
        members[1:] = [(one["share"], {"model": members[0][1]["model"], **one}) for one in request.blend]
    return members


def estimate_risk(observation: Observation, recipe: Recipe, kept: float = 1.0) -> float | None:
    """In noise variances, if that share of the change is `kept`. It only compares settings on one image."""
    if not observation.noise.has_variance:
        return None
    floored = _with_noise_floor(observation)
    trial = _strategy(observation).trial(floored, recipe.seed)
    # Shrinking the noisier copy back to the real noise level lets the recipe apply as it is.
    shrunk = copy.copy(trial.scaled)
    shrunk.scale, shrunk.noise = shrunk.scale / NOISE_GROWTH, observation.noise
    if not isinstance(recipe.main.solver.init, str):  # a start for the whole image does not fit an excerpt
        recipe = recipe.starting_from("observed" if recipe.main.estimator.prior.potential.convex else "tv")
    u = solved(recipe, shrunk, Monitor()).u
    u = u if kept == 1 else shrunk.data + kept * (u - shrunk.data)
    return risk(trial.residual(u)) * (trial.scaled.scale / floored.noise.level) ** 2
