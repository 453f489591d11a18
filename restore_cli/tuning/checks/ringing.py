"""How much of a deblurring is ringing, as the network judges it: in the whole, and from place to place."""

import math

import numpy as np
from PIL import Image

from restore_cli.effects.blind import shapes, squares
from restore_cli.effects.blind.crops import reduced
from restore_cli.effects.blind.judging.judgement import WIDEST, judged, shares_by_place
from restore_cli.effects.blind.seeing.sight import look
from restore_cli.effects.blind.views import View
from restore_cli.model.observation import ScaledObservation
from restore_cli.model.psf import radius_of

_WILD = (0.5, 1.3)  # of that range: sharpened print moves by up to 0.35
_TOO_SHARP = (0.3, 0.6), (0.35, 0.0)  # by the radius that is seen, over the PSF's
_SQUARES, _LEAST_SIDE = 12, 48
# By the share of the change that is right in a place: how much of it is kept there.
_KEPT = (0.15, 0.55), (0.0, 1.0)


def _pair(
    scaled: ScaledObservation, start: np.ndarray, u: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """The input and the result in grey, from as far as the blur needs; and that reduction."""
    before, after = (one[scaled.frame].mean(0)[0] for one in (start, u))
    # What is brighter than anything that was recorded will not be seen.
    after = np.minimum(after, before.max()) if scaled.saturated.size or scaled.origin else after
    reduction = max(min(radius_of(scaled.blur.psf) / WIDEST, min(before.shape) / squares.SIDE), 1.0)
    return reduced(before, reduction), reduced(after, reduction), reduction


def right_share(scaled: ScaledObservation, start: np.ndarray, u: np.ndarray) -> float | None:
    """Of the change from the input `start` to `u`. None for a signal, a volume or a tiny picture."""
    if scaled.shape[1] > 1 or min(u[scaled.frame].shape[2:]) < _LEAST_SIDE:
        return None
    before, after, _ = _pair(scaled, start, u)
    corners = squares.busiest(View(before, np.ones(before.shape, bool)), _SQUARES)
    share = judged(squares.cut(before, corners), squares.cut(after, corners)).share
    # No blur hides a scene that differs from its picture by more than the picture's own range.
    moved = float(np.std(after - before) / (np.ptp(before) or 1))
    return min(share, float(np.interp(moved, _WILD, (1.5, 0))))


def doubt_by_sight(scaled: ScaledObservation, start: np.ndarray) -> float:
    """What to take off that share, if the picture looks far sharper than its PSF would have left it."""
    grey = start[scaled.frame].mean(0)[0]
    seen = look(View(grey, np.ones(grey.shape, bool))).radius()
    # Edges that lie along a streak stay sharp, so its width counts as much as its length.
    radius = math.sqrt(2 * shapes.deviations(shapes.squared(scaled.blur.psf[0])).prod())
    return float(np.interp(seen / max(radius, 1e-6), *_TOO_SHARP))


def kept_where_right(scaled: ScaledObservation, start: np.ndarray, u: np.ndarray) -> np.ndarray:
    """Return `u`, which gives way to the input `start` wherever it rings."""
    before, after, reduction = _pair(scaled, start, u)
    kept = Image.fromarray(np.interp(shares_by_place(before, after), *_KEPT).astype(np.float32))
    height, width = u[scaled.frame].shape[2:]
    box = (
        0,
        0,
        min(width / reduction / squares.CELL, kept.width),
        min(height / reduction / squares.CELL, kept.height),
    )
    mixed = u.copy()
    mixed[scaled.frame] += (1 - np.asarray(kept.resize((width, height), Image.Resampling.BILINEAR, box))) * (
        start - u
    )[scaled.frame]
    return mixed
