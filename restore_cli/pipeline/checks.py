"""Defaults that do not depend on the samples, and the refusals that come before any solving."""

import math
from typing import Any

import numpy as np

from restore_cli.errors import InputError
from restore_cli.model.units import is_scaled
from restore_cli.options import Options, filled
from restore_cli.pipeline.layout import Layout
from restore_cli.resources import available_cpus

LARGEST_SAMPLE = 1e100
MAX_PLANE_SAMPLES = 2**31 - 2**27  # regions are numbered in 32 bits, on a canvas with a margin


def has_blur(options: Options) -> bool:
    return options.blur is not None or options.psf is not None


def check_request(options: Options, deblur: bool) -> None:
    """What can be refused without looking at an input."""
    if deblur and not has_blur(options):
        raise InputError("deblur needs the blur: give --psf FILE or --blur G,SIZE,SIGMA")
    if has_blur(options) and not deblur:
        raise InputError("denoise takes no blur or psf: use deblur")
    if options.simulate:
        if options.reference is not None:
            raise InputError("with simulate the input is the reference: leave out --reference or --simulate")
        if options.noise_model == "poisson" and options.gain is None:
            raise InputError("simulate needs the light level for poisson: give --peak PHOTONS or --gain")
        if (
            options.noise_model in (None, "gaussian")
            and options.noise is None
            and not deblur
            and options.mask is None
        ):
            raise InputError("simulate needs the noise to add: give --noise, such as 25/255")
    if options.noise_model == "poisson" and options.box and options.box[1] <= 0:
        raise InputError("poisson rates are positive, and the box has no room for them: raise its upper end")
    if (options.potential or "").startswith("tr-") and options.tau == math.inf:
        raise InputError(f"potential {options.potential} is truncated, and tau is none: drop one of the two")


def with_fixed_defaults(options: Options, layout: Layout, dtype: np.dtype) -> Options:
    blurred_boundary = "periodic" if options.simulate else "unknown"
    defaults: dict[str, Any] = {
        "box": (0.0, 1.0) if is_scaled(dtype) else (-math.inf, math.inf),
        "boundary": blurred_boundary if has_blur(options) else "reflect",
        "noise_model": "gaussian",
        "simulate": False,
        "seed": 0,
        "precision": "float32",
        "threads": available_cpus(),
    }
    if options.simulate and options.noise_model != "poisson":
        defaults["noise"] = 0.0
    if options.simulate and options.noise_model == "impulse":
        defaults["impulses"] = 0.1
    if options.spacing is not None and len(options.spacing) != layout.dimensions:
        raise InputError(
            f"spacing has {len(options.spacing)} steps and the input has {layout.dimensions} spatial axes: "
            "give one for each, or say with --axes ZYX that it is a volume"
        )
    return filled(options, defaults)


def check_samples(image: np.ndarray, options: Options, scaled: bool) -> None:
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
    if options.noise and options.noise > 1 and (scaled or options.noise > 2 * size):
        raise InputError(
            f"noise {options.noise:g} is more than the whole signal, which lies on "
            f"[{0 if scaled else low:.3g}, {1 if scaled else high:.3g}]: "
            f"for 8-bit levels write {options.noise:g}/255"
        )
    for key in ("noise", "gain"):
        if 0 < 1e6 * size < (getattr(options, key) or 0):
            raise InputError(
                f"{key} is over a million times the input's largest value, {size:.3g}: check its units"
            )
    if options.noise_model == "poisson" and low < 0 and not options.simulate:
        raise InputError(
            f"poisson counts cannot be negative, and the input goes down to {low:g}: remove its offset"
        )


def working_bytes(options: Options) -> int:
    """An upper estimate of the memory that one sample of one image needs while it is solved."""
    is_split = has_blur(options) or options.algorithm not in (None, "pd")
    is_plain = (
        options.alpha is not None
        and options.noise_model in (None, "gaussian")
        and not (options.refine or options.texture)
    )
    words = (28 if is_split else 10) + (0 if is_plain and options.mask is None else 14)
    return words * (8 if options.precision == "float64" else 4)
