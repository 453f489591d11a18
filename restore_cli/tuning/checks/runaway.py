"""Whether a choice has run away: whether its result would be mostly amplified misfit.

The risk estimate believes the noise that it is told of. This check does not. It flips the signs of what
the result leaves unexplained, adds that to the data, and sees how far the result moves. A light weight may
explain even the noise, so what the image shows of that, beyond what was assumed, is added too.
"""

import math
from dataclasses import replace

import numpy as np

from restore_cli.effects.noise.level import estimate_noise
from restore_cli.model.observation import Observation, ScaledObservation
from restore_cli.model.priors.gradient import GradientPrior
from restore_cli.model.priors.prior import TYPICAL_EDGE, NoiseUnits
from restore_cli.recipes.recipe import Recipe
from restore_cli.solvers.estimators import Estimator
from restore_cli.solvers.solve import solve, solver_for
from restore_cli.tuning.candidates import SAFE_WEIGHT
from restore_cli.tuning.deblurring import excerpt_of, noise_floor

_NUDGE = 0.5  # of the misfit: less is lost in the solver's own error
# A result whose noise is half of the squared change that it made is no better than its input.
_MOST_NOISE = 0.5
_ROUGHLY = {"tol": 1e-4, "max_iter": 150}


def _relative_weight(observation: Observation, estimator: Estimator) -> float:
    level = max(observation.noise.level, noise_floor(observation))
    units = NoiseUnits.of(replace(observation, noise=replace(observation.noise, level=level)))
    edge = TYPICAL_EDGE * min(level / units.sharpness, units.spread / 2)
    return float(estimator.prior.potential.value(edge)) / edge / estimator.alpha / units.usual_strength


def noise_share(observation: Observation, estimator: Estimator, seed: int) -> float:
    """The variance of the result, over the squared change from the input."""
    part, wide = excerpt_of(observation), np.dtype(np.float64)

    def restored(image: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The scene, and the image that it predicts."""
        scaled = ScaledObservation(replace(part, image=image))
        problem = estimator.problem(scaled)
        u = solve(problem, solver_for(problem, _ROUGHLY), finish=False).u
        return scaled.intensities(u, wide), scaled.intensities(scaled.operator().apply(u), wide)

    scene, predicted = restored(part.image)
    counts = np.ones(scene.shape, bool) if part.weights is None else part.weights > 0
    signs = np.random.default_rng([seed, 5]).choice([-_NUDGE, _NUDGE], scene.shape)
    overlooked = max(estimate_noise(part)[0] ** 2 - part.noise.level**2, 0)
    misfit = part.image - predicted
    misfit = np.copysign(np.sqrt(np.square(misfit) + overlooked), misfit)
    nudged, _ = restored(part.image + signs * misfit * counts)
    moved, changed = ((scene - nudged)[counts] / _NUDGE, (scene - part.image)[counts])
    return float(np.square(moved).sum() / (np.square(changed).sum() or math.inf))


def has_run_away(observation: Observation, recipe: Recipe) -> bool:
    """The nonlocal prior's weight is not searched, so in a blend the first of the others speaks for all."""
    estimators = (member.estimator for member in recipe.members)
    searched = next((one for one in estimators if isinstance(one.prior, GradientPrior)), None)
    if searched is None or not observation.noise.has_variance:
        return False
    is_light = _relative_weight(observation, searched) < SAFE_WEIGHT
    return is_light and noise_share(observation, searched, recipe.seed) > _MOST_NOISE
