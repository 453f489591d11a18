"""Turns clipped noise and impulses into what the Gaussian data term expects."""

import math
from dataclasses import replace
from statistics import NormalDist

import numpy as np

from restore_cli.model.gradient import dimensions_of
from restore_cli.model.potentials import Potential
from restore_cli.model.problem import UNBOUNDED, Canvas, Observation, mean_and_spread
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
    means = _pilot(observation, Potential("ln", theta=0.5 / noise, tau=4 * noise), 0.38 / noise**2, threads)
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


def _robust_pilot(observation: Observation, fidelity: float, threads: int) -> np.ndarray:
    """An ℓ1-TV estimate. It drops small clusters of any contrast; more `fidelity` keeps smaller ones."""
    neighbours = {2: 1.0, 3: 1.5}.get(dimensions_of(observation.image.shape), 0.4)
    return _pilot(observation, Potential("tv"), fidelity * neighbours, threads)


def _salt_and_pepper(outliers: np.ndarray, pilot: np.ndarray, slack: float) -> list[float]:
    """The values, at most one at each end of the scene's range, that many outliers share."""
    levels, counts = np.unique(outliers, return_counts=True)
    common = levels[(counts > 0.08 * outliers.size) & (counts > 1)].tolist()
    dark, light = np.percentile(pilot, [1, 99])
    return [v for v in common[:1] if v <= dark + slack] + [v for v in common[-1:] if v >= light - slack]


def without_impulses(
    observation: Observation, reject: float | None, threads: int
) -> tuple[Observation, float]:
    """Marks impulses as missing, and returns the threshold used. The data term on the rest is Gaussian."""
    image, pilot = observation.image, _robust_pilot(observation, 1.2, threads)
    sizes, spread = np.abs(image - pilot), mean_and_spread(pilot)[1]
    # Clear of the Gaussian noise, which most samples show, and of fine texture.
    reject = (
        reject or min(max(5 * float(np.median(sizes)), 0.1 * spread), 0.3 * float(np.ptp(image))) or spread
    )
    if levels := _salt_and_pepper(image[sizes > reject], pilot, reject / 4):
        # A sample that stands out with any other value is fine detail.
        is_impulse = np.zeros(image.shape, bool)
        for level in levels:
            is_in_scene = np.mean(np.abs(pilot - level) <= 0.01 * spread) > 0.03
            is_impulse |= (image == level) & (sizes > reject / 4 if is_in_scene else True)
    else:
        is_impulse = np.abs(image - _robust_pilot(observation, 1.7, threads)) > reject
    kept = ~is_impulse if observation.weights is None else ~is_impulse & (observation.weights > 0)
    weights = kept.astype(observation.real) if kept.any() and is_impulse.any() else observation.weights
    return replace(observation, weights=weights, noise_model="gaussian"), reject
