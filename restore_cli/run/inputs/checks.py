"""Defaults that do not depend on the samples, and the refusals that come before any solving."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from restore_cli.effects.noise.kinds.table import kind_for
from restore_cli.errors import InputError
from restore_cli.model.layout import Layout
from restore_cli.model.mosaic import side_of
from restore_cli.model.potentials import Potential
from restore_cli.model.units import is_scaled
from restore_cli.options import BLEND_KEYS, Request, filled
from restore_cli.resources import available_cpus
from restore_cli.run.inputs.blurs import for_command, has_blur

LARGEST_SAMPLE = 1e100
MAX_PLANE_SAMPLES = 2**31 - 2**27  # regions are numbered in 32 bits, on a grid with a margin


def checked_request(request: Request, deblur: bool) -> Request:
    """`request` for that command. Refuses what can be refused without looking at an input."""
    request = for_command(request, deblur)
    request = replace(request, plain=None) if request.plain is False else request  # which asks for nothing
    if request.simulate and request.reference is not None:
        raise InputError("with simulate the input is the reference: leave out --reference or --simulate")
    kind_for(request).check(request, is_degraded=deblur or request.mask is not None)
    if (request.potential or "").startswith("tr-") and request.tau == math.inf:
        raise InputError(f"potential {request.potential} is truncated, and tau is none: drop one of the two")
    for key in (
        request.stated("potential", "prior", "algorithm", "root", "frames") if request.denoiser else ()
    ):
        raise InputError(f"a denoiser is the prior, and has its own algorithm: leave out {key} or denoiser")
    if request.potential in request.functions:
        Potential.of(request.stated()).formula  # noqa: B018 (one that cannot be used is refused here)
    for key in ("refine", "texture", "calm", "passband", "blend", "input_share") if request.plain else ():
        if getattr(request, key):
            raise InputError(
                f"plain has no finishing or mixing, and {key} asks for some: drop one of the two"
            )
    return request


def with_fixed_defaults(request: Request, layout: Layout, dtype: np.dtype) -> Request:
    defaults: dict[str, Any] = {
        "box": (0.0, 1.0) if is_scaled(dtype) else (-math.inf, math.inf),
        "strength": 1.0,
        "simulate": False,
        "seed": 0,
        "precision": "float32",
        "threads": available_cpus(),
    }
    if request.simulate:
        defaults |= kind_for(request).simulation_defaults(request)
    if request.spacing is not None and len(request.spacing) != layout.dimensions:
        raise InputError(
            f"spacing has {len(request.spacing)} steps and the input has {layout.dimensions} spatial axes: "
            "give one for each, or say with --axes ZYX that it is a volume"
        )
    if request.frames and (layout.dimensions != 2 or layout.plane_count == layout.length("L")):
        raise InputError("frames is for a series of 2-D images, held whole: give --axes TYX, or leave it out")
    return filled(request, defaults)


def is_open_to_series(request: Request) -> bool:
    """A key of the model or its solver asks for that model, which takes one image at a time."""
    if request.series is not None:
        return any(request.series) and not has_blur(request)
    is_modelled = request.stated(
        *BLEND_KEYS, "denoiser", "blend", "frames", "algorithm", "plain", "init", "input_share", "errors"
    )
    has_squares = request.noise_model not in ("poisson", "impulse")
    return has_squares and not (is_modelled or has_blur(request))


def box_of(stated: tuple[float, float], zero: float, image: np.ndarray) -> tuple[float, float]:
    """A box in intensities, for an `image` in which the sample 0 has the intensity `zero`.

    A signed type has its sample 0 in mid-range, and a box counts from there, as it would if the type were
    unsigned. Ends past a half cannot be meant so, and count from the bottom of the range.
    """
    if zero and stated == (0.0, 1.0) and np.fmin.reduce(image, None) >= zero:  # counts, which stay positive
        return zero, 1.0
    if any(0.5 <= end < math.inf for end in stated):
        return stated
    return stated[0] + zero, stated[1] + zero


def check_samples(image: np.ndarray, request: Request, scaled: bool) -> None:
    """`image` holds intensities, with NaN where they are missing."""
    low, high = float(np.fmin.reduce(image, None)), float(np.fmax.reduce(image, None))
    if math.isnan(low):
        raise InputError("every sample of an image is NaN or masked: there is nothing to restore it from")
    size = max(-low, high)
    if size > LARGEST_SAMPLE:
        raise InputError(
            "the input holds infinite or enormous values: set them to NaN to have them filled in"
        )
    if 0 < size < 1 / LARGEST_SAMPLE:
        raise InputError(f"the input's values are all below {1 / LARGEST_SAMPLE:g}: scale them up")
    if request.noise and request.noise > 1 and (scaled or request.noise > 2 * size):
        raise InputError(
            f"noise {request.noise:g} is more than the whole signal, which lies on "
            f"[{0 if scaled else low:.3g}, {1 if scaled else high:.3g}]: "
            f"for 8-bit levels write {request.noise:g}/255"
        )
    for key in ("gain", "offset") if scaled and request.is_automatic else ():
        if (value := getattr(request, key) or 0) > size:
            raise InputError(
                f"{key} {value:g} is more than the whole signal, which once scaled reaches {size:.3g}: "
                f"for 16-bit counts write {value:g}/65535, and for 8-bit ones {value:g}/255"
            )
    for key in ("noise", "gain"):
        if 0 < 1e6 * size < (getattr(request, key) or 0):
            raise InputError(
                f"{key} is over a million times the input's largest value, {size:.3g}: check its units"
            )


def working_bytes(request: Request, has_grid: bool = False) -> int:
    """An upper estimate of the memory that one sample of one image needs while it is solved."""
    is_split = has_blur(request) or request.algorithm not in (None, "pd", "pdhg") or request.denoiser
    is_plain = (
        not request.chooses_weight
        and kind_for(request).stated(request, 0.0).data_term.is_quadratic
        and not (request.refine or request.texture or request.calm or (request.gamma and has_blur(request)))
    )
    is_grouped = (
        request.prior == "nonlocal"
        or bool(request.blend)
        or (request.chooses_weight and request.effort != "fast")
    )
    words = (
        is_grouped * 10 * (1 + 2 * (request.frames or 0))
        + 4 * (side_of(request.mosaic) > 1)
        + (28 if is_split else 10)
        + 4 * (request.strength not in (None, 1) or request.colour_strength is not None)
        + 16 * has_grid  # of PSFs, four of which count at each place
        + (0 if is_plain and request.mask is None else 14)
    )
    return words * (8 if request.precision == "float64" else 4)
