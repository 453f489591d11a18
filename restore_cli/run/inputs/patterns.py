"""Whether a run takes its input for a colour mosaic: by the request, by the file, or by the samples."""

from dataclasses import replace

import numpy as np

from restore_cli.errors import InputError
from restore_cli.files.picture import Picture
from restore_cli.model.layout import Layout
from restore_cli.model.mosaic import sampled, side_of
from restore_cli.options import Request
from restore_cli.run.inputs.blurs import has_blur

_WINDOW = 512  # samples a side that are looked at


def _is_grey_image(layout: Layout) -> bool:
    return layout.length("C") == 1 and "Y" in layout.axes and "X" in layout.axes


def _evident(picture: Picture, layout: Layout) -> str | None:
    """From the middle of the middle plane."""
    from restore_cli.mosaic.detection import evident_pattern

    window = tuple(
        slice(max(size - _WINDOW, 0) // 4 * 2, (size + _WINDOW) // 2) if letter in "YX" else size // 2
        for letter, size in zip(layout.axes, layout.shape, strict=True)
    )
    samples = picture.samples[window]
    image = np.where(picture.blanks.among(samples, window), np.nan, samples) if picture.blanks else samples
    return evident_pattern(image)  # both Bayer diagonals survive a transposition


def _recorded(picture: Picture, request: Request) -> tuple[Picture, Request]:
    """For a simulation on a colour picture, the mosaic that a sensor would make of it."""
    shape, pattern = picture.samples.shape, request.mosaic or ""
    # A config has the axes of the mosaic.
    axes = Layout.of(shape, request.axes if len(request.axes or "") == len(shape) else picture.axes).axes
    if "C" not in axes or "Y" not in axes or shape[axes.index("C")] != 3 or set(pattern) - set("RGB"):
        return picture, request
    flat = "".join(letter for letter in axes if letter not in "YXC") + "YX"
    colour = np.asarray(picture.samples).transpose([axes.index(letter) for letter in flat + "C"])
    return Picture(sampled(colour, pattern), flat, picture.format), replace(request, axes=flat)


def _check(layout: Layout, request: Request) -> None:
    pattern = request.mosaic
    if not _is_grey_image(layout):
        raise InputError(
            f"mosaic {pattern} is for an image of one channel, and this has shape {layout.shape} with axes "
            f"{layout.axes}: give --mosaic none, or other --axes"
        )
    if min(layout.length("Y"), layout.length("X")) < side_of(pattern):
        raise InputError(f"the image is smaller than one cell of mosaic {pattern}: give --mosaic none")
    if has_blur(request):
        raise InputError(
            f"deblur takes no colour mosaic, and this is one ({pattern}): denoise it, develop it and deblur "
            "the picture, or give --mosaic none to take it for grey"
        )


def with_pattern(picture: Picture, request: Request) -> tuple[Picture, Request]:
    """`request` with the pattern to restore by, if there is one. Its axes are the user's, or else the file's.

    A stated weight asks for the plain energy, and deblurring has no use for a pattern. Only a file that means
    nothing as a grey image overrules those.
    """
    if request.simulate and side_of(request.mosaic) > 1:
        picture, request = _recorded(picture, request)
    if request.mosaic in (None, "auto"):
        sensor, pattern = picture.sensor, None
        is_sought = (request.chooses_weight and not has_blur(request)) or request.mosaic == "auto"
        if sensor and (is_sought or sensor.is_binding):
            pattern = sensor.pattern
        elif sensor:
            note = "it is a colour mosaic, and " + (
                "deblur takes it for grey: denoise it, develop it, and deblur the picture"
                if has_blur(request)
                else "a stated weight takes it for grey: add --mosaic auto"
            )
            picture = replace(picture, notes=[*picture.notes, note])
        elif is_sought and _is_grey_image(layout := Layout.of(picture.samples.shape, request.axes)):
            pattern = _evident(picture, layout)
        request = replace(request, mosaic=pattern)
    if side_of(request.mosaic) > 1:
        _check(Layout.of(picture.samples.shape, request.axes), request)
    return picture, request
