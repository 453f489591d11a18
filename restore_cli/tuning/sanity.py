"""Whether a choice has run away: whether its result would be mostly amplified misfit.

The risk estimate believes the noise that it is told of. This check does not. It flips the signs of what
the result leaves unexplained, adds that to the data, and sees how far the result moves.
"""

import math
from dataclasses import replace

import numpy as np

from restore_cli.model.observation import Observation, ScaledObservation
from restore_cli.solvers.solve import solve, solver_for
from restore_cli.tuning.candidates import NoiseUnits
from restore_cli.tuning.deblurring import excerpt_of, noise_floor
from restore_cli.tuning.recipe import Recipe

_SAFE_WEIGHT = 0.3  # of the usual weight: anything heavier goes unchecked, which saves two solves
_TYPICAL_EDGE = 3  # in noise deviations after deblurring, where potentials are compared with TV
_NUDGE = 0.5  # of the misfit: less is lost in the solver's own error
# A result whose noise is half of the squared change that it made is no better than its input.
_MOST_NOISE = 0.5
_ROUGHLY = {"tol": 1e-4, "max_iter": 150}


def _relative_weight(observation: Observation, recipe: Recipe) -> float:
    level = max(observation.noise.level, noise_floor(observation))
    units = NoiseUnits.of(replace(observation, noise=replace(observation.noise, level=level)))
    estimator, edge = recipe.main.estimator, _TYPICAL_EDGE * min(level / units.sharpness, units.spread / 2)
    return float(estimator.prior.potential.value(edge)) / edge / estimator.alpha / units.usual_strength


def noise_share(observation: Observation, recipe: Recipe) -> float:
    """The variance of the result, over the squared change from the input."""
    part, estimator, wide = excerpt_of(observation), recipe.main.estimator, np.dtype(np.float64)

    def restored(image: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The scene, and the image that it predicts."""
        scaled = ScaledObservation(replace(part, image=image))
        problem = estimator.problem(scaled)
        u = solve(problem, solver_for(problem, _ROUGHLY), finish=False).u
        return scaled.intensities(u, wide), scaled.intensities(scaled.operator().apply(u), wide)

    scene, predicted = restored(part.image)
    counts = np.ones(scene.shape, bool) if part.weights is None else part.weights > 0
    signs = np.random.default_rng([recipe.seed, 5]).choice([-_NUDGE, _NUDGE], scene.shape)
    nudged, _ = restored(part.image + signs * (part.image - predicted) * counts)
    moved, changed = ((scene - nudged)[counts] / _NUDGE, (scene - part.image)[counts])
    return float(np.square(moved).sum() / (np.square(changed).sum() or math.inf))


def has_run_away(observation: Observation, recipe: Recipe) -> bool:
    if not observation.noise.has_variance or _relative_weight(observation, recipe) >= _SAFE_WEIGHT:
        return False
    return noise_share(observation, recipe) > _MOST_NOISE
