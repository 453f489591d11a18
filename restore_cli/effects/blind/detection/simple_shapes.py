"""A disc, a streak or a Gaussian: the network sees about how large, and the spectrum says exactly."""

import math
from collections.abc import Callable

import numpy as np
from scipy import ndimage

from restore_cli.effects.blind import shapes
from restore_cli.effects.blind.detection.contest import Contest, Entrant
from restore_cli.effects.blind.views import View

_SLACK = {"disc": 1.45, "line": 2.6}  # the factor by which the network may miss a size
_STEP, _MOST_STEPS = 1.07, 4  # between the sizes that are tried beside one
_SURE = 0.15  # dB, by which another size must beat the spectrum's
_FOR_DEPTH = 0.3  # dB, that each deviation of a trough's depth is worth
_SLIGHT, _LEAST_DEVIATION = 1.55, 0.4  # pixels: of a radius; of a Gaussian that still blurs
_MOST_EFFECT = 1.7 / 255  # undoing a blur changes a picture about twice as much as applying it again
_REST = 0.4  # of the exposure
_MODEST = 0.85  # of a Gaussian's deviation: the rest may be the scene's own, and undoing it gives halos


def _climbed(contest: Contest, shaped: Callable[[float], Entrant], size: float, step: float) -> Entrant:
    best = shaped(size)
    for factor in (1 / step, step):
        for _ in range(_MOST_STEPS):
            if contest.lead(rival := shaped(best.measure * factor), best) < _SURE:
                break
            best = rival
        if best.measure != size:
            break
    return best


def disc(contest: Contest, radius: float, widest: float) -> Entrant:
    """`radius` is the root mean square that was seen, and `widest` the most pixels across."""

    def shaped(size: float) -> Entrant:
        size = min(size, widest / 2 - 0.5)
        return Entrant("disc", shapes.disc(size), measure=size)

    (spectrum, reduction), seen = contest.spectrum(radius), 2**0.5 * radius
    ringed = reduction * spectrum.disc(*(seen / reduction * _SLACK["disc"] ** way for way in (-1, 1)))
    return _climbed(contest, shaped, contest.best([shaped(ringed), shaped(seen)], 2 * _SURE).measure, _STEP)


def line(contest: Contest, radius: float, widest: float) -> Entrant:
    spectrum, reduction = contest.spectrum(radius)
    low, high = (12**0.5 * radius / reduction * _SLACK["line"] ** way for way in (-1, 1))
    troughs = spectrum.lines(low, min(high, (widest - 2) / reduction))

    def shaped(move: np.ndarray, depth: float, rest: float = 0.0) -> Entrant:
        down, right = reduction * move
        return Entrant("line", shapes.line(down, right, rest), measure=math.hypot(down, right), clarity=depth)

    judged = zip(troughs, contest.each((shaped(*one) for one in troughs), radius), strict=True)
    (move, depth), _ = max(judged, key=lambda pair: pair[1].gain + _FOR_DEPTH * pair[0][1])
    # A hand that is set moving, or comes to rest, leaves more light at one end.
    return contest.best(
        [shaped(move, depth), *(shaped(way * move, depth, _REST) for way in (1, -1))], 3 * _SURE
    )


def gaussian(contest: Contest, radius: float, widest: float) -> Entrant:
    def shaped(size: float) -> Entrant:
        return Entrant("Gaussian", shapes.centred(shapes.gaussian(size), most=int(widest)), measure=size)

    return _climbed(contest, shaped, _MODEST * radius / 2**0.5, _STEP**2)


def modest(view: View, one: Entrant) -> Entrant:
    """Narrow a blur so slight that it may be the scene's own, until it does little to the picture."""
    size = one.radius / 2**0.5
    while one.radius < _SLIGHT and size > _LEAST_DEVIATION:
        if np.std(view.grey - ndimage.gaussian_filter(view.grey, size)) < _MOST_EFFECT:
            break
        size /= _STEP**2
        one = Entrant("Gaussian", shapes.gaussian(size), measure=size)
    return one


OF_KIND = {"disc": disc, "line": line, "Gaussian": gaussian}
