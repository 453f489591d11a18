"""From an observation to its blur, and the words that say what was found."""

import math
from dataclasses import replace

import numpy as np

from restore_cli.errors import InputError
from restore_cli.judge.blind import Verdict, verdict_on
from restore_cli.measure.blind import shapes
from restore_cli.measure.blind.bars.barcode import Barcode, find_barcode
from restore_cli.measure.blind.crops import Regions, grey_of, measured_grey, reduced
from restore_cli.measure.blind.proposals import Proposal
from restore_cli.model.blur import Blur, NoBlur
from restore_cli.model.observation import Observation, mean_and_spread

_LEAST_SIDE = 32  # pixels: a smaller picture has too few edges to tell a blur from its scene
_SIDE_OVER_SIZE, _SMALL_SIZE, _LARGE_SIZE = 5, 37, 45  # kernels: larger ones find more shake, and more ghosts
_LARGE_SIDE = 400  # from which a picture has room for the large size
_REDUCTIONS = (4, 2, 1)  # for wide blurs on large pictures, where no size is stated
_RESOLVED = 0.45  # of the size: a kernel this wide on a reduced picture is not sought on a finer one
_UNSEEN, _SLACK = 4, 4  # coarse pixels: the blur that may pass for none, and room for faint ends
# The misfit that an estimate leaves, over the picture's deviation. It was fitted to the picture, so none
# shows in the spectrum. More gives a softer result, with less ringing.
_ERROR, _DOUBTFUL_ERROR = 0.035, 0.07
_LEAST_SEEN = 0.5  # of the pixels: with more gaps, the edges are those of the filling


def _usual_size(side: float) -> int:
    return _LARGE_SIZE if side >= _LARGE_SIDE else shapes.odd(min(_SMALL_SIZE, side / _SIDE_OVER_SIZE))


def _scales(side: int, most: int | None) -> list[tuple[int, int]]:
    """The reductions to try, coarsest first, each with the size of its kernel."""
    if most is None or most <= _usual_size(side):
        reductions = [one for one in _REDUCTIONS if one == 1 or (most is None and side >= one * _LARGE_SIDE)]
        return [(one, min(_usual_size(side / one), most or _LARGE_SIZE)) for one in reductions]
    # A generous cap is only a cap: if the blur turns out small, it is sought again in the usual window.
    most, scales = min(most, side // 2), [(1, _usual_size(side))]
    while scales[0][0] * _LARGE_SIZE < most:
        reduction = 2 * scales[0][0]
        scales.insert(0, (reduction, min(_LARGE_SIZE, most // reduction)))
    return scales if len(scales) > 1 else [(1, most), *scales]


def _search(grey: np.ndarray, seen: np.ndarray, most: int | None, has_bars: bool) -> tuple[Verdict, int]:
    """The verdict, and the reduction at which it was reached: the coarsest that resolves the blur."""
    widest = math.inf  # in the picture's own pixels, by what the coarser scale showed
    for reduction, size in _scales(min(grey.shape), most):
        regions = Regions.of(reduced(grey, reduction), reduced(seen, reduction, smooth=True) > 0.5)
        verdict = verdict_on(regions, shapes.odd(min(size, widest / reduction) - 1), has_bars)
        extent = shapes.extent(verdict.blur.kernel) if verdict.blur else 0
        if extent > _RESOLVED * size:
            break
        widest = (
            reduction * (max(extent, _UNSEEN) + _SLACK) if verdict.blur or verdict.is_narrow else math.inf
        )
    return verdict, reduction


def _words(found: Proposal, reduction: int) -> str:
    measure = found.measure * reduction
    return {
        "shake": f"a free-form blur {shapes.extent(found.kernel) * reduction} pixels across",
        "disc": f"a disc of radius {measure:.1f}",
        "Gaussian": f"a Gaussian of deviation {measure:.1f}",
        "line": f"a line {measure:.1f} pixels long",
    }[found.kind]


def _cautions(verdict: Verdict) -> tuple[str, ...]:
    if verdict.varies:
        outcome = "some parts will be less sharp" if verdict.blur else "it was left in"
        return (f"the blur varies over the frame, so {outcome}: crop to the part that matters",)
    if verdict.blur or verdict.is_sharp:
        return ()
    return (
        "no estimate of the blur can be trusted, so it was left in: state --blur or --psf if you know it",
    )


def _blur(verdict: Verdict, reduction: int, observation: Observation, most: int | None) -> Blur:
    boundary = observation.blur.boundary
    if verdict.blur is None:
        sharp = "the picture looks sharp" + (" in places" if verdict.varies else ": no blur to undo")
        words = sharp if verdict.is_sharp else "the blur could not be measured"
        return NoBlur(boundary=boundary, words=(words,), cautions=_cautions(verdict))
    psf = shapes.centred(verdict.blur.kernel, reduction, most or min(observation.image.shape[2:])).astype(
        float
    )
    deviation = mean_and_spread(observation.known)[1] / 4
    return Blur(
        psf[None] / psf.sum(),
        boundary,
        error=deviation * (_ERROR + verdict.doubt * (_DOUBTFUL_ERROR - _ERROR)),
        words=(f"estimated {_words(verdict.blur, reduction)}",),
        cautions=_cautions(verdict),
    )


def _bars(image: np.ndarray, is_wanted: bool | None) -> tuple[Barcode | None, tuple[str, ...]]:
    """Those to be drawn, or why none are. Bars are inferred, and a fence or a horizon can pass for them."""
    barcode = None if is_wanted is False else find_barcode(grey_of(image))
    if barcode is None:
        return None, ("found no blurred barcode to redraw: crop to the code",) * bool(is_wanted)
    text = barcode.text(image)
    if not (text or is_wanted):
        return None, ()
    outcome = f"they read {text!r}, and the check digit holds" if text else "no decoder confirms them"
    caution = f"drew a barcode's bars over the picture, as inferred: {outcome}. --no-barcode leaves them out"
    return replace(barcode, is_forced=bool(is_wanted), caution=caution), ()


def estimate_blur(
    observation: Observation, most: int | None = None, wants_bars: bool | None = None
) -> tuple[Blur, Barcode | None]:
    """The blur of a picture, no wider than `most`. It is a `NoBlur` if there is none, or none to trust."""
    depth, *sides = observation.image.shape[1:]
    if depth > 1:
        raise InputError("the blur of a volume cannot be estimated: state it")
    grey, seen = measured_grey(observation)
    if min(sides) < _LEAST_SIDE or seen.mean() < _LEAST_SEEN or np.ptp(grey) == 0:
        return _blur(Verdict(None), 1, observation, most), None
    barcode, cautions = _bars(observation.image, wants_bars)
    blur = _blur(*_search(grey, seen, most, barcode is not None), observation, most)
    if barcode and blur.is_pointwise:
        blur = replace(blur, words=("no blur undone but the barcode's",), cautions=())
    words = (*blur.words, *["redrew a barcode's bars"] * bool(barcode))
    return replace(blur, words=words, cautions=(*blur.cautions, *cautions)), barcode
