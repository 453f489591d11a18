"""From a request to a recipe: measure the noise, choose the model, and say what went unused."""

from dataclasses import replace

from restore_cli.model.observation import Observation, ScaledObservation
from restore_cli.noise.kinds import kind_for
from restore_cli.options import Request, filled
from restore_cli.options.solver_keys import BASELINES
from restore_cli.solvers.estimators import Estimator
from restore_cli.tuning.choice import choose_model
from restore_cli.tuning.recipe import Recipe
from restore_cli.tuning.stated import is_complete
from restore_cli.tuning.unused import unused_options


def without_measuring(request: Request) -> Request | None:
    """`request` with stand-ins for its noise, if it leaves that out and no result could depend on it."""
    reads_noise = request.refine or request.texture or request.blend or request.algorithm in BASELINES
    if reads_noise or request.blind or not is_complete(request):
        return None
    stand_ins = kind_for(request).stand_ins(request)
    return filled(request, stand_ins) if stand_ins.keys() - request.stated() else None


def with_noise(observation: Observation, request: Request) -> Observation:
    """`observation` as it is to be solved, with its noise measured where `request` is silent."""
    return kind_for(request).fit(observation, request)


def settle(observation: Observation, request: Request) -> tuple[ScaledObservation, Recipe]:
    """For an observation that has been through `with_noise`."""
    members = choose_model(observation, request)
    scaled = ScaledObservation(observation)
    shares = [(share, Estimator.of(keys, scaled)) for share, keys in members]
    recipe = Recipe.of(scaled, shares, request.stated())
    return scaled, replace(recipe, cautions=(*recipe.cautions, *unused_options(request, recipe, scaled)))
