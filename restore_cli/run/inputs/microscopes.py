"""The microscope that a request describes, with what its file adds."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from restore_cli.effects.psf.diffraction import Microscope, diffraction_psf
from restore_cli.errors import InputError
from restore_cli.files.optics import ChannelOptics, Optics
from restore_cli.model.layout import Layout
from restore_cli.options import Request, filled
from restore_cli.options.blur_keys import MEDIA

PER_CHANNEL = ("wavelength", "pinhole", "excitation")
NO_PSF = 0.0  # the wavelength of a channel that is not fluorescence; the schema writes it as none
_USUAL_PINHOLE = 1.0  # Airy units
_WIDEST_PINHOLE = 20.0  # a wider one rejects nothing that a stack can show
# The largest aperture that is sold for each medium.
_MEDIUM_UP_TO = ((0.95, "air"), (1.27, "water"), (math.inf, "oil"))
_PIXELS = (1e-3, 100.0)  # the least and most, in radii of the Airy disc, that can be meant in micrometres


def _is_fluorescence(channel: ChannelOptics) -> bool:
    return channel.emission_nm is not None and channel.modality not in ("transmitted", "other")


def gives_psf(optics: Optics | None) -> bool:
    return bool(optics and optics.numerical_aperture and any(map(_is_fluorescence, optics.channels)))


def with_file_optics(request: Request, optics: Optics) -> Request:
    channels = optics.channels
    keys: dict[str, Any] = {"na": optics.numerical_aperture}
    # Some files state the index of air for every objective.
    if (optics.immersion_index or 0) > (request.na or optics.numerical_aperture or 0):
        keys["immersion"] = optics.immersion_index
    if any(map(_is_fluorescence, channels)):
        keys["wavelength"] = tuple(one.emission_nm if _is_fluorescence(one) else NO_PSF for one in channels)
    if any(one.modality == "confocal" for one in channels):
        keys["pinhole"] = tuple(
            min(one.pinhole_airy or _USUAL_PINHOLE, _WIDEST_PINHOLE)
            if one.modality == "confocal"
            else math.inf
            for one in channels
        )
        keys["excitation"] = tuple(one.excitation_nm or 0.0 for one in channels)
    return filled(request, keys)


def of_channel(name: str, values: Sequence[float], layer: int, count: int) -> tuple[float]:
    if len(values) not in (1, count):
        raise InputError(
            f"{name} has {len(values)} values and the input has {count} channel{'s' * (count > 1)}: "
            "give one for each, or one for all"
        )
    return (values[layer % len(values)],)


def microscope_of(request: Request, layout: Layout) -> Microscope:
    """For a request that is about one channel."""
    needed = {"--na": request.na, "--wavelength": request.wavelength, "--spacing (µm)": request.spacing}
    if not (request.na and request.wavelength and request.spacing):
        missing = " and ".join(flag for flag, value in needed.items() if not value)
        raise InputError(f"a PSF from the optics needs {missing}, which the input does not state")
    if "Y" not in layout.axes and "Z" not in layout.axes:
        raise InputError("a PSF from the optics is for an image or a volume: give a signal --blur or --psf")
    immersion = request.immersion or next(MEDIA[name] for most, name in _MEDIUM_UP_TO if request.na <= most)
    if request.na >= immersion:
        raise InputError(
            f"na {request.na:g} needs an immersion index above it, not {immersion:g}: check both"
        )
    sample = request.sample_index or immersion
    half_stack = layout.length("Z") // 2 * request.spacing[0]
    pinhole, excitation = (request.pinhole or (math.inf,))[0], (request.excitation or (0.0,))[0]
    return Microscope(
        request.na,
        request.wavelength[0] / 1000,
        immersion,
        sample,
        0.0 if sample == immersion else half_stack if request.depth is None else abs(request.depth),
        pinhole if math.isfinite(pinhole) else None,
        excitation / 1000 or None,
    )


def psf_of(scope: Microscope, request: Request, layout: Layout, is_periodic: bool) -> np.ndarray:
    """Every plane lights every other. A PSF cut off sooner would leave a bright sheet in the middle."""
    assert request.spacing is not None
    spacing = (request.spacing[0],) * (3 - len(request.spacing)) + request.spacing
    if not _PIXELS[0] < spacing[2] / scope.airy_radius < _PIXELS[1]:
        raise InputError(
            f"pixels of {spacing[2]:g} µm do not go with optics that resolve {scope.airy_radius:.2g} µm: "
            "give --spacing in micrometres"
        )
    _, depth, *sides = layout.plane_shape
    psf = diffraction_psf(scope, spacing, (depth if is_periodic else 2 * depth - 1, *sides))
    return psf[::-1].copy() if (request.depth or 0) < 0 else psf


def described(scope: Microscope) -> str:
    kind = "widefield" if scope.pinhole is None else f"confocal ({scope.pinhole:.2g} Airy)"
    words = (
        f"{kind} PSF for NA {scope.aperture:g}, {1000 * scope.wavelength:.0f} nm, index {scope.immersion:g}"
    )
    return words + (f", {scope.depth:.3g} µm into index {scope.sample:g}" if scope.depth else "")
