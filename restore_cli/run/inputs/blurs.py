"""Where a run's blur comes from."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from restore_cli.effects.psf.found import FoundBlur
from restore_cli.effects.psf.spots import floor_of
from restore_cli.errors import InputError
from restore_cli.files.picture import Picture
from restore_cli.model.blur import Blur, NoBlur
from restore_cli.model.layout import Layout
from restore_cli.model.psf import check_width, named_psf, trimmed, widest_for
from restore_cli.model.units import is_scaled
from restore_cli.model.varying_blur import VaryingBlur
from restore_cli.notes import Note
from restore_cli.options import Request, filled
from restore_cli.options.blur_keys import OPTICS_KEYS, UNSTATED, BlurKeys
from restore_cli.options.keys import keys_of
from restore_cli.run.inputs import microscopes, psf_files
from restore_cli.values import BLUR_KINDS

_CURE = "give --psf FILE, --blur G,SIZE,SIGMA, or --na and --wavelength"
_STRAY_NEGATIVES = 0.05  # of the brightest sample: how far noise may take light below zero


class BlurSource(NamedTuple):
    is_asked_for: Callable[[Request], bool]
    make: Callable[[Request, Layout], FoundBlur]  # for one layer


def boundary_for(request: Request) -> str:
    """A simulation is periodic, as the papers' are. A real picture gets light from outside its frame."""
    return request.boundary or ("periodic" if request.simulate else "unknown")


def _named(request: Request, layout: Layout) -> FoundBlur:
    psf = named_psf(str(request.blur), layout.dimensions, widest_for(layout.plane_shape))
    return FoundBlur(Blur(psf, boundary_for(request)))


def _given(request: Request, layout: Layout) -> FoundBlur:
    psf, steps = psf_files.load_psf(request, layout)
    check_width("the PSF", max(psf.shape), widest_for(layout.plane_shape))
    blur = Blur(psf) if psf.ndim == 3 else VaryingBlur.of(psf, layout.plane_shape[2:])
    blur = replace(blur, boundary=boundary_for(request))
    if request.raw_psf and floor_of(blur.psf):
        caution = "the PSF has a background or noise, which deblurring takes for haze: leave out --raw-psf"
        return FoundBlur(blur, tuple(steps), (Note("raw-psf", caution),))
    return FoundBlur(blur, (f"PSF: {', '.join(steps)}",) if steps else ())


def _optical(request: Request, layout: Layout) -> FoundBlur:
    if request.wavelength == (microscopes.NO_PSF,):
        caution = "a channel that is not fluorescence has no PSF from the optics, and was only denoised"
        return FoundBlur(NoBlur(), cautions=(Note("no-optics", caution),))
    scope = microscopes.microscope_of(request, layout)
    boundary, half = boundary_for(request), layout.length("Z") // 2
    psf = trimmed(microscopes.psf_of(scope, request, layout, boundary == "periodic"))
    within = float(psf[max(0, len(psf) // 2 - half) : len(psf) // 2 + half + 1].sum())
    share = within if boundary == "unknown" and not request.simulate else 1.0
    return FoundBlur(Blur(psf, boundary), (microscopes.described(scope),), share=share)


def _states_optics(request: Request) -> bool:
    return bool(request.stated(*OPTICS_KEYS))


def _is_only_blind(request: Request) -> bool:
    is_stated = request.blur not in (None, *BLUR_KINDS) or request.psf is not None or _states_optics(request)
    return bool(request.blind or request.blur in BLUR_KINDS) and not is_stated


def _unknown(request: Request, layout: Layout) -> FoundBlur:
    """Holds the place of the estimate, which each layer makes for itself."""
    if layout.dimensions != 2:
        raise InputError(
            f"deblur needs the blur of a {'signal' if layout.dimensions < 2 else 'volume'}: {_CURE}"
        )
    return FoundBlur(NoBlur(boundary=boundary_for(request)))


def _blind(request: Request) -> Request:
    if request.simulate or request.blind is False:
        raise InputError(f"{'simulate' if request.simulate else 'deblur'} needs the blur: {_CURE}")
    return replace(request, blur=request.blur if request.blur in BLUR_KINDS else None, blind=True)


SOURCES = (
    BlurSource(lambda request: request.blur not in (None, *BLUR_KINDS), _named),
    BlurSource(lambda request: request.psf is not None, _given),
    BlurSource(_states_optics, _optical),
    BlurSource(_is_only_blind, _unknown),
)


def has_blur(request: Request) -> bool:
    return any(source.is_asked_for(request) for source in SOURCES)


def for_command(request: Request, deblur: bool) -> Request:
    """`request` as `deblur` or `denoise` takes it."""
    if deblur and not has_blur(request):
        request = replace(request, blur=UNSTATED)
    is_implied = request.blur == UNSTATED and (request.blind or request.psf_size or request.barcode)
    if deblur and (is_implied or _is_only_blind(request)):
        request = _blind(request)
    if request.blur in BLUR_KINDS and _states_optics(request):
        raise InputError("the optics and 'blur' both give the blur: keep one")
    if has_blur(request) and not deblur and not request.blind:
        raise InputError("denoise takes no blur, psf or optics: use deblur")
    if not deblur and (stated := request.stated(*(key for key in keys_of(BlurKeys) if key != "blank"))):
        raise InputError(f"{next(iter(stated))} is about a blur, and denoise takes none: use deblur")
    if sum(source.is_asked_for(request) for source in SOURCES) > 1:
        optics = next(iter(request.stated(*OPTICS_KEYS)))
        raise InputError(f"'{optics}' and '{'blur' if request.blur else 'psf'}' both give the blur: keep one")
    if request.blind and not (request.simulate or _is_only_blind(request)):
        raise InputError("blind estimates the blur, and one is stated too: keep one, or add --simulate")
    if request.psf_size and not request.blind:
        raise InputError("psf_size caps an estimated blur, and the blur is stated: leave one of them out")
    if request.barcode and not request.blind:
        raise InputError("barcode is for an estimated blur, and the blur is stated: leave one of them out")
    if request.psf is None and (stated := request.stated("psf_spacing", "psf_channel", "psf_grid")):
        raise InputError(f"{next(iter(stated))} is about a PSF's file: give --psf too, or leave it out")
    return request


def _is_light(samples: np.ndarray, layout: Layout) -> bool:
    """Whether floats look like light: not negative, or in a volume no more so than noise makes them."""
    low, high = np.fmin.reduce(samples, None), np.fmax.reduce(samples, None)
    slack = _STRAY_NEGATIVES * high if layout.dimensions == 3 else 0
    return bool(layout.dimensions > 1 and low >= -slack and high > 0)


def _are_counts(samples: Any, layout: Layout) -> bool:
    """Whether integers are measurements, whose gathered light may pass their range, and no photograph."""
    is_deep = samples.dtype.itemsize > 1 and layout.length("C") == 1
    return is_scaled(samples.dtype) and samples.dtype.kind != "b" and (layout.dimensions == 3 or is_deep)


def _box_of_counts(samples: Any) -> tuple[float, float]:
    is_positive = samples.dtype.kind == "u" or (isinstance(samples, np.ndarray) and samples.min() >= 0)
    return 0.0 if is_positive else -math.inf, math.inf


def for_input(request: Request, samples: Any) -> Request:
    """`request` with what its blur says of `samples`, which may be on disk: their axes, and their sign."""
    if not has_blur(request):
        return request
    if request.blur == UNSTATED:
        request = _blind(request)
    layout = Layout.of(samples.shape, request.axes)
    axes = layout.axes
    if request.psf is not None:
        axes = psf_files.implied_axes(request, layout)
    elif _states_optics(request):
        is_volume = len(request.spacing or ()) == 3 and axes.count("I") == 1 and "Z" not in axes
        axes = axes.replace("I", "Z") if is_volume else axes
        if len(request.wavelength or ()) > 1 and "L" not in axes:
            axes = axes.replace("C" if "C" in axes else "I", "L")
    if axes != layout.axes:
        request, layout = replace(request, axes=axes), Layout.of(samples.shape, axes)
    if not request.is_automatic:
        return request
    if samples.dtype.kind != "f":
        return filled(request, {"box": _box_of_counts(samples)}) if _are_counts(samples, layout) else request
    is_light = _is_light(samples, layout) if isinstance(samples, np.ndarray) else _states_optics(request)
    return filled(request, {"box": (0.0, math.inf)}) if is_light else request


def for_picture(request: Request, picture: Picture) -> Request:
    """As `for_input`, and with what the file says of its optics and its voxel size."""
    if not has_blur(request):
        return request
    is_implied = request.blur == UNSTATED and microscopes.gives_psf(picture.optics)
    if picture.optics and (is_implied or _states_optics(request)):
        request = microscopes.with_file_optics(replace(request, blur=None), picture.optics)
    layout, steps = Layout.of(picture.samples.shape, request.axes or picture.axes), picture.micrometres or {}
    if _states_optics(request) and request.spacing is None and "I" in layout.axes and "Z" in steps:
        request = replace(request, axes=layout.axes.replace("I", "Z"))
    implied = for_input(replace(request, axes=request.axes or picture.axes), picture.samples)
    request = implied if implied.axes != picture.axes else replace(implied, axes=request.axes)
    letters = "ZYX"[-Layout.of(layout.shape, implied.axes).dimensions :]
    own = (
        tuple(steps.get(axis, steps["X"]) for axis in letters) if {"X", letters[0]} <= steps.keys() else None
    )
    is_compared = request.psf is not None and not request.raw_psf
    if is_compared and request.psf_spacing is None:
        theirs = psf_files.given_psf(request, Layout.of(layout.shape, implied.axes)).micrometres
        if own is None and request.spacing in (None, picture.spacing) and picture.spacing and theirs:
            return replace(request, psf_spacing=picture.spacing, spacing=picture.spacing)  # an unknown unit
        is_compared = any(theirs.get(axis, step) != step for axis, step in steps.items())
    # Steps that only repeat the proportions of the file's own are not micrometres.
    stated = request.spacing or own or ()
    is_proportional = own and len(stated) == len(own) and (stated[-1] == 1 or stated == own)
    if is_proportional and (is_compared or _states_optics(request)):
        return replace(request, spacing=tuple(step * steps["X"] / stated[-1] for step in stated))
    return request


def for_layer(request: Request, layout: Layout, layer: int) -> Request:
    """`request` for that layer alone, with its own of whatever is stated for each channel."""
    request = _blind(request) if request.blur == UNSTATED else request
    count = layout.length("L")
    own: dict[str, Any] = {
        name: microscopes.of_channel(name, values, layer, count)
        for name, values in request.stated(*microscopes.PER_CHANNEL).items()
    }
    if request.psf is not None and count > 1 and psf_files.channel_count(request, layout) == count:
        request = filled(request, {"psf_channel": layer})
    return replace(request, **own) if own else request


def stated_blur(request: Request, layout: Layout, layer: int = 0) -> FoundBlur:
    request = for_layer(request, layout, layer)
    if (request.star_width or math.inf) < math.inf and layout.dimensions != 2:
        raise InputError("star_width is for a 2-D picture: leave it out, to undo the blur in full")
    for source in SOURCES:
        if source.is_asked_for(request):
            return source.make(request, layout)
    return FoundBlur(NoBlur(boundary=request.boundary or "reflect"))
