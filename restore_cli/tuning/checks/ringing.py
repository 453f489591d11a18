"""How much of a deblurring is ringing.

Undoing the right blur gathers a picture's gradients into few, strong edges, and leaves its calm areas calm.
Ringing spreads them, overshoots, and lies at the frequencies that the blur all but stops. These signs are
measured on the result, and their weighted sum is the share of the input that is best mixed back in.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from restore_cli.effects.blind import shapes
from restore_cli.effects.blind.crops import Regions, reduced
from restore_cli.effects.blind.marginal_likelihood import Evidence
from restore_cli.effects.blind.signatures import Signatures
from restore_cli.effects.fitted import RINGING
from restore_cli.model.bases import wrapped
from restore_cli.model.excerpts import typical_windows
from restore_cli.model.observation import ScaledObservation
from restore_cli.model.psf import radius_of
from restore_cli.recipes.runner import aligned_input

_SIDE, _WINDOWS, _LEAST_SIDE = 288, 3, 48
_WIDEST = 9.0  # the radius of the blurs that the weights were fitted on. A wider one is looked at from afar
_TINY = 1e-12
_TRAILS = 3.0  # on the error of lamps' trails, which is certain, while the signs err on the safe side
# The change over the picture's whole range, which sharpened print takes to 0.35. The weights never saw more.
_WILD = (0.7, 1.3)
_NEAR_WHITE, _LAMP_SIDE = 0.15, 5  # in spreads; in pixels


def _white(scaled: ScaledObservation) -> float:
    """Where a linearised picture's lamps were cut off, in the solver's units."""
    if scaled.origin is None:
        return math.inf
    return min((scaled.origin.saturation - scaled.offset) / scaled.scale, scaled.box[1])


class Sharpened(NamedTuple):
    """Grey windows (window, Y, X), in the solver's units."""

    before: np.ndarray
    after: np.ndarray
    misfit: np.ndarray
    seen: np.ndarray
    psf: np.ndarray
    noise: float  # with the PSF's error
    is_estimated: bool
    at_lamps: np.ndarray  # where the result is meant to be far brighter than the linearised picture

    @classmethod
    def of(cls, scaled: ScaledObservation, u: np.ndarray, is_estimated: bool) -> "Sharpened":
        known = np.ones_like(u) if scaled.weights is None else scaled.weights > 0
        images = (aligned_input(scaled, u), u, (scaled.operator().apply(u) - scaled.data) * known, known)
        before, after, misfit, known = (one[scaled.frame].mean(0, keepdims=True) for one in images)
        # What is brighter than anything that was recorded will not be seen.
        after = np.minimum(after, before.max()) if scaled.saturated.size else after
        psf = scaled.blur.psf[0]
        if (reduction := radius_of(psf) / _WIDEST) > 1:
            before, after, misfit, known = (
                reduced(one[0, 0], reduction, smooth=True)[None, None]
                for one in (before, after, misfit, known)
            )
            psf = shapes.resized(shapes.squared(psf), 1 / reduction)
        windows = typical_windows(after.__getitem__, after.shape[1:], (1, _SIDE, _SIDE), _WINDOWS)
        before, after, misfit, known = (
            np.concatenate([one[at][0] for at in windows]) for one in (before, after, misfit, known)
        )
        noise = scaled.noise.level / scaled.scale
        at_lamps = ndimage.maximum_filter(after > _white(scaled) - _NEAR_WHITE, (0, _LAMP_SIDE, _LAMP_SIDE))
        return cls(before, after, misfit, known > 0.999, psf, noise, is_estimated, at_lamps)


def _log_ratio(one: float, other: float) -> float:
    return math.log((one + _TINY) / (other + _TINY))


def _slopes(images: np.ndarray) -> np.ndarray:
    return np.hypot(*np.gradient(ndimage.gaussian_filter(images, (0, 0.7, 0.7)), axis=(1, 2)))


def _in_space(picture: Sharpened, change: np.ndarray) -> dict[str, float]:
    before, squares = picture.before, np.square(change)
    radius, changed = radius_of(picture.psf), float(squares.mean())
    square = (1, *[2 * min(math.ceil(1.5 * radius) + 1, min(before.shape[1:]) // 4) + 1] * 2)
    old, new = _slopes(before), _slopes(picture.after)
    activity = ndimage.uniform_filter(np.square(old), square)
    is_calm = activity <= np.quantile(activity[:, ::4, ::4], 0.4)
    low, high = (rank(before, square) for rank in (ndimage.minimum_filter, ndimage.maximum_filter))
    above = np.maximum(before + change - high, 0) * ~picture.at_lamps
    return {
        "radius": math.log(radius + 1),
        "change": _log_ratio(changed, before.var()),
        "change over noise": _log_ratio(changed, picture.noise**2),
        "misfit": _log_ratio(np.square(picture.misfit).mean(), picture.noise**2),
        "strong slopes": _log_ratio(np.square(new).mean(), np.square(old).mean()),
        "faint slopes": _log_ratio(np.sqrt(new).mean(), np.sqrt(old).mean()),
        "sparsity before": min(_log_ratio(np.square(old).mean(), old.mean() ** 2), 2.5),
        "change where calm": _log_ratio(squares[is_calm].mean(), changed),
        "undershoot": math.sqrt(np.square(np.maximum(low - before - change, 0)).mean() / (changed + _TINY)),
        "overshoot": math.sqrt(np.square(above).mean() / (changed + _TINY)),
    }


def _in_frequency(picture: Sharpened, change: np.ndarray) -> dict[str, float]:
    shape = change.shape[1:]
    taper = np.sqrt(np.outer(*map(np.hanning, shape)))
    before, after, changed = (
        np.square(np.abs(np.fft.rfft2((one - one.mean()) * taper))).sum(0) + _TINY
        for one in (picture.before, picture.after, change)
    )
    passed = np.abs(np.fft.rfft2(wrapped(picture.psf[None], (1, *shape))[0]))
    radii = np.hypot(np.fft.fftfreq(shape[0])[:, None], np.fft.rfftfreq(shape[1]))
    rings = (64 * radii).astype(int)
    usual = (np.bincount(rings.ravel(), passed.ravel()) / np.maximum(np.bincount(rings.ravel()), 1))[rings]
    depth = np.log((passed + 0.01) / (usual + 0.01))
    is_lit = (usual > 0.03) & (rings > 1)

    def lean(power: np.ndarray) -> float:
        """How it follows the blur's dips: a scene by 0, and its blurred picture by up to 2."""
        slope = depth * np.log(power * (radii + 0.01) ** 2.5 / np.median(power * (radii + 0.01) ** 2.5))
        return float(slope[is_lit].sum() / (np.square(depth[is_lit]).sum() + 0.02 * is_lit.sum() + 1))

    return {
        "amplification": _log_ratio(changed.sum(), (before * np.square(1 - passed)).sum()),
        "passed where changed": float(np.average(np.log(passed + 0.01), weights=changed)),
        "change in the dips": float(np.average(depth, weights=changed)),
        "dips before": float(np.clip(lean(before), -2, 3)),
        "dips after": float(np.clip(lean(after), -3, 2)),
    }


def _in_likelihood(picture: Sharpened) -> dict[str, float]:
    regions, kernel = Regions.scaled(picture.before, picture.seen), shapes.squared(picture.psf)
    evidence = Evidence(regions, Signatures(regions).noise, len(kernel) + 1)
    (scores, overshoot, _), sharp, soft = (
        evidence.of(kernel),
        *(evidence.of(shapes.POINT, one).scores for one in (0, 1)),
    )
    leads = scores - np.maximum(sharp, soft)
    nats = {"lead": (scores - sharp).mean(), "worst lead": leads.min(), "best lead": leads.max()}
    signs = {
        name: math.asinh(10 * value) for name, value in (nats | {"crispness": (sharp - soft).mean()}).items()
    }
    return signs | {"out of range": math.log(overshoot + 0.05)}


def signs_of(picture: Sharpened) -> dict[str, np.ndarray]:
    change = ndimage.gaussian_filter(picture.after - picture.before, (0, 0.7, 0.7))
    signs = {"always": 1.0, "estimated": float(picture.is_estimated)}
    signs |= _in_space(picture, change) | _in_frequency(picture, change) | _in_likelihood(picture)
    return {name: np.array(value) for name, value in signs.items()}


def _linear_part(scaled: ScaledObservation, u: np.ndarray) -> float:
    """Of the whole change. The signs weigh only that, while the input also brings back the lamps' trails."""
    if scaled.origin is None:
        return 1.0
    linear, recorded = (aligned_input(scaled, u, as_recorded)[scaled.frame] for as_recorded in (False, True))
    sharpening = float(np.square(np.minimum(u[scaled.frame], _white(scaled)) - linear).mean())
    # Only clipped trails count: a wrong blur differs under a curve too, but gathers nothing.
    trails = np.square(recorded - linear) * (recorded > _white(scaled) - _NEAR_WHITE)
    return sharpening / (sharpening + _TRAILS * float(trails.mean()) + _TINY)


def safest_share(scaled: ScaledObservation, u: np.ndarray, is_estimated: bool) -> float:
    """Of the input. It is 0 for a signal, a volume or a tiny picture, whose ringing cannot be told so."""
    if scaled.shape[1] > 1 or min(u[scaled.frame].shape[2:]) < _LEAST_SIDE:
        return 0.0
    picture = Sharpened.of(scaled, u, is_estimated)
    share = float(np.clip(sum(RINGING[name] * sign for name, sign in signs_of(picture).items()), 0, 1))
    moved = float(np.std(picture.after - picture.before) / (np.ptp(picture.before) + _TINY))
    return max(share and share * _linear_part(scaled, u), float(np.interp(moved, _WILD, (0, 1))))
