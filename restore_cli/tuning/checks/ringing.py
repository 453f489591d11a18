"""How much of a deblurring is ringing, as the network judges it."""

import itertools
import math

import numpy as np

from restore_cli.effects.blind import shapes, squares
from restore_cli.effects.blind.crops import reduced
from restore_cli.effects.blind.judging.judgement import WIDEST, judged
from restore_cli.effects.blind.seeing.sight import look
from restore_cli.effects.blind.views import View
from restore_cli.model.observation import ScaledObservation
from restore_cli.model.psf import radius_of

_WILD = (0.5, 1.3)  # of that range: sharpened print moves by up to 0.35
_TOO_SHARP = (0.3, 0.6), (0.35, 0.0)  # by the radius that is seen, over the PSF's
_SQUARES, _LEAST_SIDE = 12, 48
_LEAST_JUDGED = 64  # pixels a side: in less, a square is mostly its own mirror images


def _judged_share(before: np.ndarray, after: np.ndarray) -> float:
    """Squares are drawn in proportion to their squared change. Rings run far into what was calm."""
    starts = (
        np.linspace(0, max(side - squares.SIDE, 0), math.ceil(side / squares.SIDE)) for side in before.shape
    )
    corners, change = np.array(list(itertools.product(*starts)), int), np.square(after - before)
    totals = np.cumsum([change[top:, left:][: squares.SIDE, : squares.SIDE].sum() for top, left in corners])
    marks = (np.arange(_SQUARES) + 0.5) / _SQUARES * totals[-1]
    drawn, counts = np.unique(np.searchsorted(totals, marks), return_counts=True)
    judgement = judged(*(squares.cut(one, corners[drawn]) for one in (before, after)))
    return float(np.average(judgement.shares, weights=counts))


def right_share(scaled: ScaledObservation, start: np.ndarray, u: np.ndarray) -> float | None:
    """Of the change from the input `start` to `u`. None for a signal, a volume or a tiny picture."""
    if scaled.shape[1] > 1 or min(u[scaled.frame].shape[2:]) < _LEAST_SIDE:
        return None
    before, after = (one[scaled.frame].mean(0)[0] for one in (start, u))
    # What is brighter than anything that was recorded will not be seen.
    after = np.minimum(after, before.max()) if scaled.saturated.size or scaled.origin else after
    reduction = max(min(radius_of(scaled.blur.psf) / WIDEST, min(before.shape) / squares.SIDE), 1.0)
    before, after = reduced(before, reduction), reduced(after, reduction)
    share = _judged_share(before, after) if min(before.shape) >= _LEAST_JUDGED else 1.0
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
