"""Makes the picture that a linear blur would have recorded, so that every solver and check can take it.

With u the pilot's scene and F the blur in light with its curve and its clipping, that is

    A min(u, white) + f − F(u)

The curve is then undone but for the pilot's error, and the lamps' light above white is gone with its trails.
"""

import math
from dataclasses import replace

import numpy as np

from restore_cli.model.observation import (
    Linearised,
    Observation,
    ScaledObservation,
    mean_and_spread,
    with_saturated_as_data,
)
from restore_cli.model.tiles import WHOLE, Tile, for_each, tiles_under_blur
from restore_cli.model.units import raised
from restore_cli.solvers.linear_light import ROUNDS, Fit, ends_of, white_of

_LEAST_NOISE = 0.003  # of the spread: no curve is known better, and the pilot would fit its error


def for_pilot(observation: Observation, least_noise: float = _LEAST_NOISE) -> ScaledObservation:
    level = max(observation.noise.level, least_noise * mean_and_spread(observation.known)[1])
    return ScaledObservation(replace(observation, noise=replace(observation.noise, level=level)))


def is_nonlinear(observation: Observation, gamma: float) -> bool:
    """Signals and volumes have no use for the nonlocal prior, and their solvers take bounds directly."""
    is_picture = observation.dimensions == 2 and observation.image.shape[1] == 1
    is_clipped = is_picture and white_of(observation) < math.inf
    return not observation.blur.is_pointwise and (gamma > 1 or is_clipped)


def linearised(
    observation: Observation, gamma: float, threads: int, rounds: int | None = None
) -> Observation:
    """With a number of `rounds` for the pilot, a large picture goes in tiles."""
    if not is_nonlinear(observation, gamma):
        return observation
    scaled, white = for_pilot(observation), white_of(observation)
    tiles, ends = [WHOLE] if rounds is None else tiles_under_blur(scaled), ends_of(scaled)
    image = np.empty(scaled.data[scaled.frame].shape, observation.image.dtype)
    excess = np.empty_like(image) if white < observation.box[1] else None

    def work(tile: Tile) -> None:
        own_threads = max(threads // len(tiles), 1)
        part = scaled.part(tile.read, own_threads) if len(tiles) > 1 else scaled
        fit = Fit(part, white, gamma, own_threads, ends)
        fit.refine(ROUNDS if rounds is None else rounds)
        image[tile.kept] = fit.as_if_linear()[tile.inner].astype(image.dtype) * scaled.scale + scaled.offset
        if excess is not None:
            above = fit.scene[part.frame][tile.inner] - (white - scaled.offset) / scaled.scale
            excess[tile.kept] = np.maximum(above, 0) * image.dtype.type(scaled.scale)

    for_each(work, tiles, threads)
    origin = Linearised(observation.image, observation.saturation, excess)
    # The pilot has filled in the saturated samples.
    return replace(with_saturated_as_data(observation), image=image, saturation=math.inf, origin=origin)


def as_light(observation: Observation, gamma: float) -> Observation:
    """With the curve simply undone. That suits print: it has two levels on any scale, and no deep shadows."""
    noise = observation.noise
    image = raised(observation.image, noise.dark, gamma)
    low, high, saturation = raised(
        np.array([*observation.box, observation.saturation]), noise.dark, gamma
    ).tolist()
    slopes = gamma * np.abs(observation.known - noise.dark) ** (gamma - 1)
    noise = replace(noise, level=noise.level * math.sqrt(np.square(slopes).mean()), gain=0.0)
    origin = Linearised(image, saturation, None)
    return replace(
        observation, image=image, noise=noise, box=(low, high), saturation=saturation, origin=origin
    )
