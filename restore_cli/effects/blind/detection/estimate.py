"""From an observation to its blur, and the words that say what was found."""

import math
from dataclasses import replace

import numpy as np

from restore_cli.effects.barcode.barcode import Barcode, find_barcode
from restore_cli.effects.blind import shapes
from restore_cli.effects.blind.crops import grey_of, measured_grey, reduced
from restore_cli.effects.blind.detection.blind_search import Finding, one_blur
from restore_cli.effects.blind.detection.contest import Entrant
from restore_cli.effects.blind.detection.varying import kernels_by_place
from restore_cli.effects.blind.seeing.sight import Sight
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
# The least misfit that a free-form kernel leaves, over the picture's deviation, by its radius. It was fitted
# to the picture, so none shows. More gives a softer result, with less ringing.
_LEAST_ERROR = (8.0, 24.0), (0.04, 0.08)
_SLIGHT = 1.5  # pixels of radius, below which the error shrinks with what the blur does
_NOTABLE_PART = 0.2  # of the squares
_MIDDLE, _SCATTERED = 0.14, 0.22  # of the frame: its middle's reach; the spread of what is in no one place
_LEAST_SEEN = 0.5  # of the pixels: with more gaps, the edges are those of the filling


def _words(blur: Entrant) -> str:
    across = round(shapes.extent(blur.kernel) * blur.reduction)
    return {
        "trail": f"a free-form blur {across} pixels across, from the lamps",
        "disc": f"a disc of radius {blur.measure:.1f}",
        "Gaussian": f"a Gaussian of deviation {blur.measure:.1f}",
        "line": f"a line {blur.measure:.1f} pixels long",
    }.get(blur.kind, f"a free-form blur {across} pixels across")


def _place(centres: np.ndarray) -> str:
    down, right = centres.mean(0) - 0.5
    sides = [("top", "bottom")[int(down > 0)]] * int(abs(down) > _MIDDLE)
    sides += [("left", "right")[int(right > 0)]] * int(abs(right) > _MIDDLE)
    if sides:
        return f"at the {' '.join(sides)}"
    return "in the middle" if np.hypot(*centres.std(0)) < _SCATTERED else "elsewhere"


def _parts(sight: Sight) -> str:
    sharp, blurred = (_place(sight.centres[one]) for one in (~sight.is_blurred, sight.is_blurred))
    sharp, blurred = ("in places", "in others") if sharp == blurred else (sharp, blurred)
    return f"the picture is sharp {sharp} and blurred {blurred}"


def _next_try(sight: Sight | None) -> str:
    """A sweep round the size that was seen, whose results can be compared by eye."""
    if sight is None or sight.chance("disc", "Gaussian") < sight.chance("line", "shake"):
        return "If it moved in a straight line, try --blur motion; if it missed the focus, --blur disk"
    radii = ";".join(f"disk,{2**0.5 * sight.radius('disc') * factor:.2g}" for factor in (0.7, 0.85, 1, 1.2))
    return f"Try --blur disk, or compare radii by eye: restore sweep FILE -o radii/ --grid 'blur={radii}'"


def _left_in(found: Finding | None, boundary: str) -> FoundBlur:
    nothing, sight = FoundBlur(NoBlur(boundary=boundary)), found and found.sight
    if found and found.best:
        nothing = replace(nothing, unused_psf=shapes.centred(found.best.kernel, found.best.reduction)[None])
    is_partial = found and found.is_partial and found.sight.is_blurred.mean() > _NOTABLE_PART
    if found and (is_partial or found.spoils):
        caution = "the blur varies over the frame, so it was left in: crop to the part that matters"
        words = _parts(found.sight) if is_partial else "the picture is blurred in more than one way"
        return nothing.told(words, cautions=(Note("blur-varies", caution),))
    if sight and not sight.likeliest:
        return nothing.told("the picture looks sharp: no blur to undo")
    caution = (
        f"no estimate of the blur can be trusted to sharpen cleanly, so it was left in. {_next_try(sight)}"
    )
    return nothing.told("the blur could not be measured", cautions=(Note("blur-unknown", caution),))


def _error(observation: Observation, found: Finding) -> float:
    """What an estimate leaves unexplained: its own error, and noise that only a coarser look can see."""
    assert found.best is not None
    # Lamps lie in one part of the frame and are clipped, so their trail is never quite the scene's.
    radius = math.inf if found.best.kind == "trail" else radius_of(found.best.kernel)
    share = max(
        found.error * min(radius / _SLIGHT, 1) ** 2,
        0.0 if found.best.measure else float(np.interp(radius, *_LEAST_ERROR)),
    )
    return math.hypot(share * mean_and_spread(observation.known)[1] / 4, _hidden_noise(observation))


def _hidden_noise(observation: Observation) -> float:
    """Measure the noise that shows only at half size: demosaicing and JPEG empty the finest frequencies."""
    if observation.has_gaps:
        return 0.0
    halved = Observation(np.array([reduced(one, 2, smooth=True) for one in observation.image[:, 0]])[:, None])
    return math.sqrt(max(4 * estimate_noise(halved)[0] ** 2 - estimate_noise(observation)[0] ** 2, 0))


def _varying(
    common: Entrant, error: float, observation: Observation, widest: int, threads: int
) -> FoundBlur | None:
    """Fit a kernel for each place. Not for print, lamps or simple shapes, which that could only spoil."""
    if common.kind != "shake" or common.view is None:
        return None
    if (grid := kernels_by_place(common.view, common.kernel, threads)) is None:
        return None
    zoom = common.reduction * grid[1]
    kernels = np.array([[shapes.enlarged(one, zoom, widest) for one in row] for row in grid[0]], float)
    words = "estimated {}, varying over {}×{} places".format(_words(common), *kernels.shape)
    blur = VaryingBlur.of(
        kernels / kernels.sum((2, 3), keepdims=True),
        observation.image.shape[2:],
        boundary=observation.blur.boundary,
        error=error,
    )
    return FoundBlur(blur, (words,))


def _blur(found: Finding, observation: Observation, most: int | None, threads: int) -> FoundBlur:
    boundary, best, widest = observation.blur.boundary, found.best, most or min(observation.image.shape[2:])
    if not (best and found.is_accepted):
        return _left_in(found, boundary)
    error = _error(observation, found)
    if varying := _varying(best, error, observation, widest, threads):
        return varying
    psf = shapes.centred(best.kernel, best.reduction, widest).astype(float)
    caution = "the blur varies over the frame, so some parts will ring: crop to the part that matters"
    return FoundBlur(
        Blur(psf[None] / psf.sum(), boundary, error=error),
        (f"estimated {_words(best)}",),
        (Note("blur-varies", caution),) * found.spoils,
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
        return _left_in(None, observation.blur.boundary)
    stated = stated or Request()
    kind = {"disk": "disc", "motion": "line"}.get(stated.blur or "")
    if not (wants_bars or kind) and (of_stars := blur_of_stars(observation, grey, stated)):
        return of_stars
    barcode, cautions = _bars(observation.image, wants_bars)
    if (stated.star_width or math.inf) < math.inf:
        cautions += (ignored("star_width", "too few stars agree on a shape. Give their PSF with --psf"),)
    regions = (view := View(grey, seen)).regions
    if regions.has_corners and regions.has_scene:
        finding = one_blur(view, most, kind, barcode is not None, threads)
        found, reason = _blur(finding, observation, most, threads), "no kind of blur is likely"
        if finding.best and not finding.judgement:
            reason = "the lamps all have one trail, and the scene is as blurred"
        elif finding.best and finding.judgement:
            reason = f"undoing {_words(finding.best)} is judged to gain {finding.judgement.gain:.1f} dB"
    else:
        found, reason = _left_in(None, observation.blur.boundary), "it has too few corners to show one"
    weigh("blur", not found.blur.is_pointwise, reason, "--blur, --psf")
    if barcode and found.blur.is_pointwise:
        found = FoundBlur(found.blur, ("no blur undone but the barcode's",))
    return replace(found, barcode=barcode).told(
        *["redrew a barcode's bars"] * bool(barcode), cautions=cautions
    )
