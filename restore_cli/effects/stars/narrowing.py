"""Narrows stars without ringing. With T the narrower profile, and A the blur:

    f = Σ stars + A·ground        result = Σ stars drawn as T + T ∗ ground

A star is thousands of times as bright as the ground beside it, so any error in deconvolving it would dig a
moat. Only the ground is deconvolved. This is the two-channel method of Magain, Courbin and Sohy (1998).
"""

import math
from dataclasses import replace

import numpy as np
from scipy import ndimage

from restore_cli.effects.noise.level import least_step
from restore_cli.effects.stars import profile, sky
from restore_cli.effects.stars.catalogue import Catalogue, excess_of
from restore_cli.effects.stars.fitting import Fit, chunks
from restore_cli.effects.stars.profile import CENTRE, HEIGHT, SHAPE
from restore_cli.effects.stars.spread import Spread
from restore_cli.model.blur import Blur
from restore_cli.model.observation import Linearised, Observation

_OWN = 0.2  # of a star's light at a pixel: what it leaves there up to this is its own, and not the ground's
_CLEAR = 2.0  # noise deviations
_SOFT_CEILING = 0.9  # of the range: flat-fielding spreads clipped samples down to here
_FLAT_TOP = (
    0.6  # of a star's area at half maximum: the top tenth of one that is not clipped has a quarter of this
)


def _round(sources: np.ndarray, width: float) -> np.ndarray:
    narrow = sources.copy()
    narrow[:, SHAPE] = math.log(width / 2), 0, 0
    return narrow


def _narrowed(sources: np.ndarray, breadths: np.ndarray, spread: Spread, width: float) -> np.ndarray:
    """A source that is no point keeps what it has beyond the PSF."""
    values, vectors = excess_of(sources, spread)
    narrow = sources.copy()
    narrow[:, SHAPE] = profile.shapes_of(
        (vectors * (np.maximum(values, 0) * breadths[:, None] + width**2 / 4)[:, None])
        @ vectors.swapaxes(1, 2)
    )
    return narrow


def _unit_stamps(sources: np.ndarray, reach: int) -> np.ndarray:
    stamps = profile.profiles(sources, reach)
    return stamps / stamps.sum((1, 2), keepdims=True)


def _flat_tops(plane: np.ndarray, spread: Spread) -> np.ndarray:
    """The samples near the top of the range, if they form a wider patch than a star's peak would."""
    is_high = plane > _SOFT_CEILING * plane.max() + (1 - _SOFT_CEILING) * np.median(plane)
    labels = ndimage.label(is_high)[0]
    areas = np.bincount(labels[is_high], minlength=1)
    least = max(_FLAT_TOP * math.pi * math.exp(2 * spread.shapes[:, 0].max()), 5)
    return is_high & ((areas > least) & (areas < 2 * spread.reach**2))[labels]


def _ground_under(left: np.ndarray, model: np.ndarray, fit: Fit, spread: Spread) -> np.ndarray:
    """A local mean, of the samples that the stars' errors reach least."""
    weights = fit.seen / (1 + (_OWN * model / fit.noise) ** 2).astype(float) + 1e-12
    blur = float(np.median(profile.widths_of(spread.shapes)[0]))
    return np.asarray(
        ndimage.gaussian_filter(weights * left, blur) / ndimage.gaussian_filter(weights, blur), np.float32
    )


def _around(is_clipped: np.ndarray) -> np.ndarray:
    """Clipped patches with their glare. The moon or a trail of overflowing charge is passed on as it is."""
    if not is_clipped.any():
        return is_clipped
    depths = ndimage.maximum_filter(ndimage.distance_transform_edt(is_clipped), 31)
    distances, nearest = ndimage.distance_transform_edt(~is_clipped, return_indices=True)
    return np.asarray(distances <= 1 + depths[tuple(nearest)])


def _parted(
    fit: Fit, sources: np.ndarray, narrow: np.ndarray, spread: Spread, is_clipped: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The ground, and the narrowed stars. They hold the plane's light between them."""
    model = fit.drawn(sources)
    left, light = fit.plane - model, np.maximum(model, 0)
    ground = _ground_under(left, light, fit, spread)
    is_spared = _around(is_clipped & (light < 0.5 * (fit.plane - ground)))
    # What was fitted to the rim of such a patch is no star. A clipped star is higher than its plateau.
    on_patch, level = (
        sky.stamps_of(one, sources[:, CENTRE], 2).max((1, 2)) for one in (is_clipped & is_spared, fit.plane)
    )
    if (is_false := on_patch & (sources[:, HEIGHT] < 0.8 * level)).any():
        return _parted(fit, sources[~is_false], narrow[~is_false], spread, is_clipped)
    # A clear hollow under a star is the fit's doing however deep it is, and would become a dark ring.
    deepest = np.clip(ground - left - _CLEAR * fit.noise, _OWN * light, light)
    own = np.clip(left - ground, -deepest, _OWN * light) * fit.seen
    growth, stars = own / np.maximum(light, 1e-20), np.zeros_like(left)
    for part in chunks(len(sources), spread.reach):
        stamps, centres = spread.stamps(sources[part]), sources[part, CENTRE]
        fluxes = (stamps + np.maximum(stamps, 0) * sky.stamps_of(growth, centres, spread.reach)).sum(
            (1, 2), keepdims=True
        )
        sky.add_stamps(stars, centres, fluxes * _unit_stamps(narrow[part], spread.reach))
    ground = sky.smoothly_filled(left - own, fit.seen & ~is_spared)
    return ground, stars + is_spared * np.maximum(left - own - ground, np.where(is_clipped, 0, -np.inf))


def without_stars(observation: Observation, width: float) -> Observation:
    """The ground alone, with the narrowed stars as its origin's excess."""
    image, weights, spread = observation.image[:, 0], observation.weights, Spread.of(observation.blur)
    is_clipped = image >= observation.saturation
    seen = np.ones(image.shape, bool) if weights is None else np.broadcast_to(weights[:, 0] > 0, image.shape)
    low, unit = float(observation.known.min()), float(np.ptp(observation.known)) or 1.0
    least_noise = max(least_step(observation) / unit / math.sqrt(12), 1e-6)

    def fit_of(channels: slice) -> tuple[Fit, np.ndarray]:
        clipped, known = map(np.asarray, (is_clipped[channels].any(0), (seen | is_clipped)[channels].all(0)))
        plane = sky.filled(((image[channels].mean(0) - low) / unit).astype(np.float32), known)
        noise = sky.noise_of(plane, known & ~clipped, least_noise)
        is_sound = known & ~sky.flaws_of(plane, noise)
        clipped = (clipped | _flat_tops(sky.filled(plane, is_sound), spread)) & is_sound
        return Fit(plane, is_sound & ~clipped, noise, spread.stamps, spread.reach), clipped

    whole = fit_of(np.s_[:])
    catalogue = Catalogue(whole[0], spread, whole[1])
    found, breadths = catalogue.sources()
    ground, stars = np.empty_like(observation.image), np.empty_like(observation.image)
    for channel in range(len(image)):
        fit, clipped = whole if len(image) == 1 else fit_of(np.s_[channel : channel + 1])
        sources = found if len(image) == 1 else catalogue.refitted(fit, found, 1.0, 3)[0]
        model = fit.drawn(sources)  # a flaw on a star shows only without it
        is_flaw = sky.flaws_of(sky.filled(fit.plane - model, fit.seen), fit.noise + _OWN * np.abs(model) / 5)
        fit = replace(fit, seen=fit.seen & ~is_flaw)
        sources = catalogue.refitted(fit, sources, breadths, 3)[0]
        narrow = _narrowed(sources, breadths, spread, width)
        ground[channel, 0], stars[channel, 0] = _parted(fit, sources, narrow, spread, clipped)
    ground, stars = ground * unit + low, stars * unit
    if weights is not None and is_clipped.any():  # they are filled in now
        weights = np.where(is_clipped[:, None], weights[weights > 0].min(), weights)
    origin = Linearised(ground, math.inf, stars)
    return replace(
        observation, image=ground, weights=weights, saturation=math.inf, origin=origin, between_stars=True
    )


def softened(ground: np.ndarray, blur: Blur, width: float) -> np.ndarray:
    """The deconvolved `ground` (channel, 1, Y, X), as the narrower profile would show it."""
    from scipy.signal import oaconvolve

    star = _round(Spread.of(blur.averaged()).stars_at(np.zeros((1, 2))), width)
    reach, level = profile.full_reach(star[:, SHAPE]), ground.mean()
    padded = np.pad(ground - level, [(0, 0), (0, 0), (reach, reach), (reach, reach)], "symmetric")
    return np.asarray(
        oaconvolve(padded, _unit_stamps(star, reach)[None], "valid", (2, 3)) + level, ground.dtype
    )
