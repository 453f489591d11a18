"""The recipe of a solver that has no prior, so that there is no model to choose."""

from dataclasses import replace
from typing import Any

from restore_cli.model.observation import Observation, ScaledObservation
from restore_cli.model.potentials import Potential
from restore_cli.model.priors import GradientPrior
from restore_cli.options import BLEND_KEYS, Request
from restore_cli.solvers.estimators import Estimator
from restore_cli.tuning.recipe import Recipe
from restore_cli.tuning.unused import unused_options


class BaselineRecipe(Recipe):
    def keys(self) -> dict[str, Any]:
        return {**self.noise.keys(), **self.blur.keys(), **self.main.solver.keys()}

    def describe(self, with_noise: bool = True) -> str:
        solver = self.main.solver
        return "; ".join([*self.blur.describe(), f"{solver.name}, {solver.max_iter} iterations"])


def settle_baseline(observation: Observation, request: Request) -> tuple[ScaledObservation, Recipe]:
    """Its energy is the misfit alone."""
    scaled, nothing = ScaledObservation(observation), GradientPrior(Potential("tv", weight=0.0))
    recipe = BaselineRecipe.of(scaled, [(1.0, Estimator(nothing, 1.0))], request.stated())
    model = request.stated(*BLEND_KEYS, "blend")
    ignored = [f"ignored --{name.replace('_', '-')}: {request.algorithm} has no prior" for name in model]
    rest = replace(request, **dict.fromkeys(model))
    return scaled, replace(recipe, cautions=(*ignored, *unused_options(rest, recipe, scaled)))
