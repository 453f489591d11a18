"""Whether a picture is a field of stars or spots, whose shape is then its blur."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from restore_cli.effects.noise.level import least_step
from restore_cli.effects.psf.found import FoundBlur
from restore_cli.effects.stars import Stars
from restore_cli.evidence import weigh
from restore_cli.model.blur import Blur, NoBlur
from restore_cli.model.observation import Observation
from restore_cli.model.units import raised
from restore_cli.model.varying_blur import VaryingBlur
from restore_cli.notes import Note
from restore_cli.options import Request

if TYPE_CHECKING:
    from restore_cli.effects.stars.census import Census

_LEAST_SKEW = 0.3  # of the curvature: points give about 0.9, and edges 0
_GLANCE = 1 << 18  # pixels that this is judged on
_SAMPLE = 1200  # pixels a side of the part of a large picture that is counted first
_PLAIN_NO = -3.0  # log odds in that part, which save counting the rest
_PLAINLY_POINTS = 0.7  # a skew that overrules those odds
_USUAL_GAMMA = 2.2  # sRGB's
_CURVE_LEAD = 1.1  # the factor by which more stars must agree once that curve is undone
_NARROWEST = 1.6  # pixels at half maximum: a narrower star changes shape with its place in the pixel
_UNDERSAMPLED = 2.0  # pixels at half maximum, below which stars are left as they are


def _skew(grey: np.ndarray) -> float:
    """Measure the skew of the curvature: a quick look, which spares most photographs the search."""
    step = math.ceil(math.sqrt(grey.size / _GLANCE))
    rows, columns = (length // step for length in grey.shape)
    small = (
        grey[: rows * step, : columns * step]
        .reshape(rows, step, -1)
        .sum(1)
        .reshape(rows, columns, step)
        .sum(2)
    )
    for extreme in (np.maximum, np.minimum):  # a closing, which takes out dead pixels and lines
        small = extreme(small[1:], small[:-1])
        small = extreme(small[:, 1:], small[:, :-1])
    curvature = (
        4 * small[3:-3, 3:-3] - small[6:, 3:-3] - small[:-6, 3:-3] - small[3:-3, 6:] - small[3:-3, :-6]
    )
    cubes = curvature * curvature * curvature
    return float(cubes.sum() / max(np.abs(cubes).sum(), 1e-30))


def _lead(census: "Census", skew: float) -> float:
    """Roughly the log odds of a field of stars, against a scene that has points of light in it."""
    return (
        2 * math.log(np.clip(census.accord, 0.01, 0.6) / 0.25)  # lamps and glints come in all sizes
        + 4 * (census.share - 0.7)  # and have edges beside them
        + 5 * (skew - 0.8)
        - 40 * max(census.misfit - 0.15, 0)  # printed dots are alike too, but have flat tops
        - 5 / census.votes
    )


def _census(observation: Observation, gamma: float) -> "Census | None":
    from restore_cli.effects.stars.census import census_of
    from restore_cli.effects.stars.sky import filled

    image, weights = observation.image, observation.weights
    is_clipped = np.asarray((image[:, 0] >= observation.saturation).any(0))
    seen = np.ones(is_clipped.shape, bool) if weights is None else (weights > 0).all((0, 1)) | is_clipped
    light = image[:, 0] if gamma == 1 else raised(image[:, 0], observation.noise.dark, gamma)
    plane = light.mean(0)
    low, unit = plane[seen].min(), np.ptp(plane[seen]) or 1.0
    least_noise = least_step(observation) / float(np.ptp(observation.known)) / math.sqrt(12) / gamma**2
    plane = filled(((plane - low) / unit).astype(np.float32), np.asarray(seen))
    return census_of(plane, np.asarray(seen), is_clipped, max(least_noise, 1e-6))


def _is_worth_a_census(observation: Observation, skew: float) -> bool:
    """Whether to count the stars. A large picture's middle comes first, and only a plain no counts."""
    if observation.image[0].size <= 2 * _SAMPLE**2:
        return True
    middle: Any = (
        ...,
        *(slice(max(side - _SAMPLE, 0) // 2, (side + _SAMPLE) // 2) for side in observation.image.shape[2:]),
    )
    weights = None if observation.weights is None else observation.weights[middle]
    part = replace(observation, image=observation.image[middle], weights=weights)
    if not (part.known.size and np.ptp(part.known)):
        return True
    census = _census(part, 1.0)
    return skew > _PLAINLY_POINTS or (census is not None and _lead(census, skew) > _PLAIN_NO)


def _may_have_curve(observation: Observation) -> bool:
    """Whether it lies between black and white, as a picture that was made for a screen does."""
    return observation.noise.dark == 0 and observation.known.min() >= 0 and observation.known.max() <= 1


def blur_of_stars(observation: Observation, grey: np.ndarray, stated: Request) -> FoundBlur | None:
    """Measure the blur on the stars; None if it is no such field.

    A stated width says that it is, if any stars agree.
    """
    width, gamma = stated.star_width, stated.gamma
    if width == math.inf:
        return None
    skew = 1.0 if width else _skew(grey)
    is_likely = skew >= _LEAST_SKEW and (width is not None or _is_worth_a_census(observation, skew))
    if not is_likely or (census := _census(observation, gamma or 1.0)) is None:
        reason = f"too few points of light agree on a shape; the curvature's skew is {skew:.2f}"
        weigh("stars", False, reason, "--star-width")
        return None
    # Under a tone curve, a star's shape depends on its brightness, so fewer of them agree.
    if gamma is None and _may_have_curve(observation):
        other = _census(observation, _USUAL_GAMMA)
        if other and other.votes > _CURVE_LEAD * census.votes:
            census, gamma = other._replace(share=census.share), _USUAL_GAMMA
    lead = _lead(census, skew)
    reason = f"{census.stars} points agree on a shape, and the log odds of a star field are {lead:.1f}"
    if width is None and not weigh("stars", lead > 0, reason, "--star-width"):
        return None
    least, most = census.widths
    usual, boundary = math.sqrt(least * most), observation.blur.boundary
    across = f"{least:.1f} by {most:.1f}" if most > 1.2 * least else f"{usual:.1f}"
    words = f"PSF from {census.stars} stars, {across} pixels wide"
    if usual < _UNDERSAMPLED:
        caution = f"the stars are undersampled, at {across} pixels wide, so they were not narrowed"
        return FoundBlur(
            NoBlur(boundary=boundary), ("a field of sharp stars",), (Note("undersampled", caution),)
        )
    blur = Blur(census.kernels[0].astype(float))
    if len(census.kernels) > 1:
        blur = VaryingBlur.of(census.kernels.astype(float), grey.shape)
        words += ", varying over {}×{} places".format(*census.kernels.shape)
    width = width or round(max(min(usual / 2, least), _NARROWEST), 2)
    return FoundBlur(replace(blur, boundary=boundary), (words,), stars=Stars(width, gamma))
