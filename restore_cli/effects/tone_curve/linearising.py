"""Makes the picture that a linear blur would have recorded, so that every solver and check can take it.

With u the pilot's scene and F the blur in light with its curve and its clipping, that is

    A min(u, white) + f − F(u)

The curve is then undone but for the pilot's error, and the lamps' light above white is gone with its trails.
"""

import math
from dataclasses import replace

import numpy as np

from restore_cli.evidence import weigh
from restore_cli.model.excerpts import typical_windows
from restore_cli.model.gaps import fill_gaps
from restore_cli.model.observation import (
    Linearised,
    Observation,
    ScaledObservation,
    mean_and_spread,
    with_saturated_as_data,
)
from restore_cli.model.units import raised
from restore_cli.solvers.linear_light import Fit, white_of
from restore_cli.tuning import work
from restore_cli.tuning.budget import FREE, Budget

_LEAST_NOISE = 0.003  # of the spread: no curve is known better, and the pilot would fit its error
_SIDE, _MOST_SIDE = (
    160,
    320,
)  # pixels of a part that is solved: at least; and at most, unless the kernel needs more
_KERNELS_A_SIDE = 2.5  # of that part, at least


def for_pilot(observation: Observation, least_noise: float = _LEAST_NOISE) -> ScaledObservation:
    level = max(observation.noise.level, least_noise * mean_and_spread(observation.known)[1])
    return ScaledObservation(replace(observation, noise=replace(observation.noise, level=level)))


def is_nonlinear(observation: Observation, gamma: float) -> bool:
    """Signals and volumes have no use for the nonlocal prior, and their solvers take bounds directly."""
    is_picture = observation.dimensions == 2 and observation.image.shape[1] == 1
    is_clipped = is_picture and white_of(observation) < math.inf
    return not observation.blur.is_pointwise and (gamma > 1 or is_clipped)


def strongest_part(observation: Observation) -> Observation:
    """One channel of it. Where contrast is weak, every curve is a line."""
    middle = len(observation.image) // 2
    image, weights = (
        None if one is None else one[middle : middle + 1] for one in (observation.image, observation.weights)
    )
    assert image is not None
    measured = image if weights is None else fill_gaps(image, weights > 0)
    side = max(
        _SIDE, min(min(image.shape[2:]) // 2, _MOST_SIDE), int(_KERNELS_A_SIDE * max(observation.blur.reach))
    )
    window = typical_windows(measured.__getitem__, image.shape[1:], (1, side, side), 2)[-1]
    return replace(
        observation,
        image=image[window],
        weights=None if weights is None else weights[window],
        blur=replace(observation.blur.part(window), boundary="unknown", error=0.0),
    )


def _gain_of_refining(observation: Observation, gamma: float, correction: float) -> float:
    """In dB, if the gathered pilot's `correction` of the whole frame has that mean square, over the noise's.

    A part shows what share of that correction is still wrong, and that much adds to the noise.
    """
    part, white = strongest_part(observation), white_of(observation)
    if not part.known.size:
        return math.inf
    scaled = for_pilot(part)
    fit = Fit(scaled, white, gamma, 1)
    rough = fit.as_if_linear()
    fit.refine()
    change = np.square(fit.as_if_linear() - rough).mean()
    share = change / (np.square(rough - scaled.data[scaled.frame]).mean() or 1)
    return 10 * math.log10(1 + share * correction)


def _pilot(
    observation: Observation, scaled: ScaledObservation, gamma: float, threads: int, budget: Budget
) -> tuple[np.ndarray, np.ndarray]:
    """Its scene, and the picture that a linear blur would have recorded."""
    white = white_of(observation)
    fit = Fit(scaled, white, gamma, threads)
    if budget.price:
        fit.allow_for_error()
        image = fit.as_if_linear()
        correction = (
            np.square(image - scaled.data[scaled.frame]).mean() * (scaled.scale / scaled.noise.level) ** 2
        )
        gain, price = (
            _gain_of_refining(observation, gamma, correction),
            work.price_of_pilot(budget, len(image)),
        )
        if not weigh("a finer pilot in light", gain > price, work.bargain(gain, price), "--effort"):
            return fit.scene, image
        del image
    fit.refine()
    return fit.scene, fit.as_if_linear()


def linearised(observation: Observation, gamma: float, threads: int, budget: Budget = FREE) -> Observation:
    if not is_nonlinear(observation, gamma):
        return observation
    scaled, white = for_pilot(observation), white_of(observation)
    scene, image = _pilot(observation, scaled, gamma, threads, budget)
    image = image.astype(observation.image.dtype)
    image = image * scaled.scale + scaled.offset
    excess = np.maximum(scene[scaled.frame] - (white - scaled.offset) / scaled.scale, 0) * image.dtype.type(
        scaled.scale
    )
    origin = Linearised(
        observation.image, observation.saturation, excess if white < observation.box[1] else None
    )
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
