"""From a request to a recipe: measure the noise, choose the model, and say what went unused."""

from dataclasses import replace

from restore_cli.model.observation import Observation, ScaledObservation
from restore_cli.noise.kinds import kind_for
from restore_cli.options import Request
from restore_cli.solvers.estimators import Estimator
from restore_cli.tuning.choice import choose_model
from restore_cli.tuning.recipe import Recipe
from restore_cli.tuning.unused import unused_options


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
