"""From an observation to its blur, and the words that say what was found."""

import math
from dataclasses import replace

import numpy as np

from restore_cli.effects.barcode.barcode import Barcode, find_barcode
from restore_cli.effects.blind import shapes
from restore_cli.effects.blind.crops import grey_of, measured_grey, reduced
from restore_cli.effects.blind.detection.blind_search import Finding, one_blur
from restore_cli.effects.blind.detection.contest import Verdict
from restore_cli.effects.blind.detection.partial_blur import Parts, differing_parts, spoilt_parts
from restore_cli.effects.blind.detection.varying import kernels_by_place
from restore_cli.effects.blind.proposals import Proposal
from restore_cli.effects.blind.views import View
from restore_cli.effects.noise.level import estimate_noise
from restore_cli.effects.psf.found import FoundBlur
from restore_cli.effects.stars.detection import blur_of_stars
from restore_cli.errors import InputError
from restore_cli.evidence import weigh
from restore_cli.model.blur import Blur, NoBlur
from restore_cli.model.observation import Observation, mean_and_spread
from restore_cli.model.psf import radius_of
from restore_cli.model.varying_blur import VaryingBlur
from restore_cli.notes import Note, ignored
from restore_cli.options import Request

_LEAST_SIDE = 32  # pixels: a smaller picture has too few edges to tell a blur from its scene
# The misfit that an estimate leaves, over the picture's deviation. It was fitted to the picture, so none
# shows in the spectrum. More gives a softer result, with less ringing.
_ERROR = 0.04  # for a kernel that is trusted
_DOUBTFUL_ERROR = 0.08  # for one that is in doubt
_LONG = (8.0, 24.0)  # radii between which a kernel becomes doubtful by its length alone
_LEAST_SEEN = 0.5  # of the pixels: with more gaps, the edges are those of the filling


def _words(blur: Proposal, reduction: float) -> str:
    measure, across = blur.measure * reduction, round(shapes.extent(blur.kernel) * reduction)
    return {
        "shake": f"a free-form blur {across} pixels across",
        "trail": f"a free-form blur {across} pixels across, from the lamps",
        "disc": f"a disc of radius {measure:.1f}",
        "Gaussian": f"a Gaussian of deviation {measure:.1f}",
        "line": f"a line {measure:.1f} pixels long",
    }[blur.kind]


def _left_in(verdict: Verdict, parts: Parts | None, boundary: str) -> FoundBlur:
    nothing = FoundBlur(NoBlur(boundary=boundary))
    if parts or verdict.varies:
        where = "sharp {} and blurred {}".format(*parts) if parts else "blurred in more than one way"
        caution = "the blur varies over the frame, so it was left in: crop to the part that matters"
        return nothing.told(f"the picture is {where}", cautions=(Note("blur-varies", caution),))
    if verdict.is_sharp:
        return nothing.told("the picture looks sharp: no blur to undo")
    caution = (
        "no estimate of the blur can be trusted, so it was left in: state --blur or --psf if you know it"
    )
    return nothing.told("the blur could not be measured", cautions=(Note("blur-unknown", caution),))


def _error(observation: Observation, doubt: float) -> float:
    """What an estimate leaves unexplained: its own error, and noise that only a coarser look can see."""
    deviation = mean_and_spread(observation.known)[1] / 4
    return math.hypot(deviation * (_ERROR + doubt * (_DOUBTFUL_ERROR - _ERROR)), _hidden_noise(observation))


def _hidden_noise(observation: Observation) -> float:
    """Measure the noise that shows only at half size: demosaicing and JPEG empty the finest frequencies."""
    if observation.has_gaps:
        return 0.0
    halved = Observation(np.array([reduced(one, 2, smooth=True) for one in observation.image[:, 0]])[:, None])
    return math.sqrt(max(4 * estimate_noise(halved)[0] ** 2 - estimate_noise(observation)[0] ** 2, 0))


def _varying(
    found: Finding, common: Proposal, observation: Observation, widest: int, threads: int
) -> FoundBlur | None:
    """Fit a kernel for each place. Not for print, lamps or parametric shapes, which that could only spoil."""
    if found.verdict.is_print or common.kind != "shake":
        return None
    if (grid := kernels_by_place(found.view, common.kernel, threads)) is None:
        return None
    zoom = found.reduction * grid[1]
    kernels = np.array([[shapes.enlarged(one, zoom, widest) for one in row] for row in grid[0]], float)
    words = "estimated {}, varying over {}×{} places".format(_words(common, found.reduction), *kernels.shape)
    blur = VaryingBlur.of(
        kernels / kernels.sum((2, 3), keepdims=True),
        observation.image.shape[2:],
        boundary=observation.blur.boundary,
        error=_error(observation, _doubt_of_length(common)),
    )
    return FoundBlur(blur, (words,))


def _doubt_of_length(common: Proposal) -> float:
    return float(np.interp(radius_of(common.kernel), _LONG, (0, 1)))


def _blur(found: Finding, observation: Observation, most: int | None, threads: int) -> FoundBlur:
    verdict, view, reduction = found
    boundary, common = observation.blur.boundary, verdict.blur
    if common is None:
        return _left_in(verdict, differing_parts(view), boundary)
    if parts := spoilt_parts(view, common.kernel):
        return _left_in(verdict, parts, boundary)
    widest = most or min(observation.image.shape[2:])
    if varying := _varying(found, common, observation, widest, threads):
        return varying
    psf = shapes.centred(common.kernel, reduction, widest).astype(float)
    caution = (
        "the blur varies over the frame, so some parts will be less sharp: crop to the part that matters"
    )
    error = _error(observation, max(verdict.doubt, _doubt_of_length(common)))
    return FoundBlur(
        Blur(psf[None] / psf.sum(), boundary, error=error),
        (f"estimated {_words(common, reduction)}",),
        (Note("blur-varies", caution),) * verdict.varies,
    )


def _bars(image: np.ndarray, is_wanted: bool | None) -> tuple[Barcode | None, tuple[Note, ...]]:
    """Find the bars to be drawn, or say why none are. A fence or a horizon can pass for them."""
    barcode = None if is_wanted is False else find_barcode(grey_of(image))
    if barcode is None:
        if is_wanted is not False:
            weigh("barcode", False, "no blurred bars were found", "--barcode")
        return None, (Note("no-barcode", "found no blurred barcode to redraw: crop to the code"),) * bool(
            is_wanted
        )
    text = barcode.text(image)
    outcome = f"they read {text!r}, and the check digit holds" if text else "no decoder confirms them"
    if not weigh("barcode", text or is_wanted, f"bars were fitted; {outcome}", "--barcode, --no-barcode"):
        return None, ()
    caution = f"drew a barcode's bars over the picture, as inferred: {outcome}. --no-barcode leaves them out"
    return replace(barcode, is_forced=bool(is_wanted), caution=Note("barcode-drawn", caution)), ()


def estimate_blur(
    observation: Observation,
    most: int | None = None,
    wants_bars: bool | None = None,
    threads: int = 1,
    stated: Request | None = None,
) -> FoundBlur:
    """Estimate the picture's blur, at most `most` pixels wide: a `NoBlur` if there is none to trust."""
    depth, *sides = observation.image.shape[1:]
    if depth > 1:
        raise InputError("the blur of a volume cannot be estimated: state it")
    grey, seen = measured_grey(observation)
    if min(sides) < _LEAST_SIDE or seen.mean() < _LEAST_SEEN or np.ptp(grey) == 0:
        return _left_in(Verdict(None), None, observation.blur.boundary)
    stated = stated or Request()
    if not wants_bars and (of_stars := blur_of_stars(observation, grey, stated)):
        return of_stars
    barcode, cautions = _bars(observation.image, wants_bars)
    if (stated.star_width or math.inf) < math.inf:
        cautions += (ignored("star_width", "too few stars agree on a shape. Give their PSF with --psf"),)
    finding = one_blur(View(grey, seen), most, barcode is not None, threads)
    found = _blur(finding, observation, most, threads)
    reason = "; ".join(filter(None, [found.words[0], finding.verdict.reason]))
    weigh("blur", not found.blur.is_pointwise, reason, "--blur, --psf")
    if barcode and found.blur.is_pointwise:
        found = FoundBlur(found.blur, ("no blur undone but the barcode's",))
    return replace(found, barcode=barcode).told(
        *["redrew a barcode's bars"] * bool(barcode), cautions=cautions
    )
