"""Noise that was cut off at the ends of a file's range."""

from dataclasses import replace

import numpy as np

from restore_cli.effects.noise import normal
from restore_cli.effects.noise.level import clipped_ends
from restore_cli.effects.noise.pilot import pilot
from restore_cli.model.observation import UNBOUNDED, Observation
from restore_cli.model.potentials import Potential
from restore_cli.model.strips import in_strips

Z = np.linspace(-6, 8, 561)
TAIL = np.array([normal.below(-z) for z in Z])
EXCESS = np.array([normal.density(z) for z in Z]) - Z * TAIL  # the mean of max(n − z, 0)
_NEAR = 3.5  # noise deviations from an end
_SATURATED = 1.5  # noise deviations past an end, beyond which an area is simply out of range


def _levels_around(observation: Observation, places: np.ndarray, end: float, reach: int) -> np.ndarray:
    """At flat `places`, the mean of the samples around that lie near `end`. Others are across an edge."""
    image, (height, width) = observation.image, observation.image.shape[2:]
    steps = np.arange(-reach, reach + 1)

    def work(some: slice) -> np.ndarray:
        lines, x = np.divmod(places[some], width)
        y, columns = lines % height, np.clip(x + steps[:, None], 0, width - 1)
        sums, counts = np.zeros((2, len(x)), image.dtype)
        for step in steps:
            heights = image.take((lines + np.clip(y + step, 0, height - 1) - y) * width + columns) - end
            is_near = np.abs(heights) < _NEAR * observation.noise.level
            sums += (heights * is_near).sum(0)
            counts += is_near.sum(0, image.dtype)
        return np.asarray(end + sums / counts)

    return np.concatenate(
        [[], *in_strips(work, len(places), places.size * steps.size**2, observation.threads)]
    )


def unclipped(observation: Observation, seed: int, threads: int, reach: int = 0) -> Observation:
    """Redraws each clipped sample from the tail that it was cut from.

    Clipping pulls the mean of a black or white area inwards by up to 0.4 noise deviations, which no
    smoothing undoes. The level there is that of a rough solution, or the mean within `reach` pixels.
    """
    noise = observation.noise.level
    low, high = ends = clipped_ends(observation.known)
    if ends == UNBOUNDED or not noise or low == high:
        return observation
    places = [np.flatnonzero(observation.image == end) for end in ends]
    if reach:
        levels = [_levels_around(observation, *pair, reach) for pair in zip(places, ends, strict=True)]
    else:
        means = pilot(
            observation, Potential("ln", theta=0.5 / noise, tau=4 * noise), 0.38 / noise**2, threads
        )
        levels = [
            means.take(one) for one in places
        ]  # of grey that was saved as colour, from its first channel
    image, rng = observation.image.copy(), np.random.default_rng([seed, 3])
    for end, outwards, clipped, level in zip(ends, (-1, 1), places, levels, strict=True):
        # A level z deviations inside the end has a clipped mean z + excess(z) inside it.
        inside = np.interp(outwards * (end - level) / noise, Z + EXCESS, Z)
        beyond = np.interp(-rng.random(inside.size) * np.interp(inside, Z, TAIL), -TAIL, Z) - inside
        image.put(clipped, end + outwards * noise * np.where(inside > -_SATURATED, np.maximum(beyond, 0), 0))
    box = observation.box
    if observation.blur.is_pointwise and max(box[0], low) < min(box[1], high):
        box = (max(box[0], low), min(box[1], high))  # nothing can be said of levels past the ends
    return replace(observation, image=image, box=box)
