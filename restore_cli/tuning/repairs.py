"""Turns clipped noise and impulses into what the Gaussian data term expects."""

import math
from dataclasses import replace
from statistics import NormalDist

import numpy as np

from restore_cli.model.potentials import Potential
from restore_cli.model.problem import UNBOUNDED, Canvas, Observation
from restore_cli.options import Options
from restore_cli.solvers.solve import solve
from restore_cli.tuning.noise import clipped_ends

_Z = np.linspace(-6, 8, 561)
_TAIL = np.array([math.erfc(z / math.sqrt(2)) / 2 for z in _Z])
_EXCESS = np.array([NormalDist().pdf(z) for z in _Z]) - _Z * _TAIL  # the mean of max(n − z, 0)
_SATURATED = 1.5  # noise deviations past an end, beyond which an area is simply out of range


def _pilot(observation: Observation, potential: Potential, alpha: float, threads: int) -> np.ndarray:
    """A quick estimate of the observation without its noise, blur and all."""
    canvas = Canvas(replace(observation, psf=None, box=UNBOUNDED, boundary="reflect"))
    problem = canvas.problem(potential, alpha, False, threads)
    solution = solve(problem, Options(max_iter=120, tol=1e-4), finish=False)
    return canvas.intensities(solution.u, observation.image.dtype)


def unclipped(observation: Observation, noise: float, seed: int, threads: int) -> Observation:
    """Redraws each clipped sample from the tail that it was cut from.

    Clipping pulls the mean of a black or white area inwards by up to 0.4 noise deviations, which no
    smoothing undoes.
    """
    low, high = ends = clipped_ends(observation.known)
    if ends == UNBOUNDED or not noise or low == high:
        return observation
    means = _pilot(observation, Potential("tv", tau=3 * noise), 1 / noise, threads)
    image, rng = observation.image.copy(), np.random.default_rng([seed, 3])
    for end, outwards in ((low, -1), (high, 1)):
        clipped = observation.image == end
        # A level z deviations inside the end has a clipped mean z + excess(z) inside it.
        inside = np.interp(outwards * (end - means[clipped]) / noise, _Z + _EXCESS, _Z)
        beyond = np.interp(-rng.random(inside.size) * np.interp(inside, _Z, _TAIL), -_TAIL, _Z) - inside
        image[clipped] = end + outwards * noise * np.where(inside > -_SATURATED, np.maximum(beyond, 0), 0)
    box = observation.box
    if observation.psf is None and max(box[0], low) < min(box[1], high):
        box = (max(box[0], low), min(box[1], high))  # nothing can be said of levels past the ends
    return replace(observation, image=image, box=box)


def impulse_sizes(observation: Observation, threads: int) -> np.ndarray:
    """How far each sample stands out from an ℓ1-TV estimate, which ignores impulses."""
    return np.abs(observation.image - _pilot(observation, Potential("tv"), 1.4, threads))


def without_impulses(observation: Observation, sizes: np.ndarray, reject: float) -> Observation:
    """Marks impulses as missing. The data term on the rest is Gaussian: in all, a truncated quadratic."""
    image = observation.image
    is_impulse = sizes > reject
    is_extreme = (image == observation.known.min()) | (image == observation.known.max())
    # Salt and pepper sits at the extremes; then a sample that stands out elsewhere is fine detail.
    if np.count_nonzero(is_impulse & is_extreme) > 0.5 * np.count_nonzero(is_impulse):
        is_impulse = is_extreme & (sizes > reject / 4)
    kept = ~is_impulse if observation.weights is None else ~is_impulse & (observation.weights > 0)
    weights = kept.astype(observation.real) if kept.any() else observation.weights
    return replace(observation, weights=weights, noise_model="gaussian")
