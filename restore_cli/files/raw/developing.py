"""Turns a restored raw file into an ordinary picture."""

import io

import numpy as np

from restore_cli.files.picture import Picture
from restore_cli.files.raw.cropping import has_lens_corrections, least_side
from restore_cli.files.raw.exif import photograph_of
from restore_cli.files.raw.libraw import rawpy
from restore_cli.files.raw.writing import most_factor, named_for_libraw, with_counts, write
from restore_cli.files.stored import Array
from restore_cli.files.tags.orientation import ORIENTATION, upright, upright_tags
from restore_cli.files.tags.raw_marks import number_in

_SRGB_CURVE = (2.4, 12.92)  # its power, and its slope in the dark
_NO_LENS_CORRECTIONS = (
    "the input's lens shading and other lens corrections were not applied: write a .dng, and develop that"
)


def developed(source: Picture, intensities: Array) -> Picture:
    """Upright, in 16 bits of sRGB, with the camera's white balance. The sensor's white level is white."""
    negative = io.BytesIO()
    write(negative, named_for_libraw(with_counts(source, intensities, most_factor(source.native))))
    negative.seek(0)
    with rawpy.imread(negative) as raw:
        is_small = min(source.samples.shape[:2]) < least_side(source)
        pixels = raw.postprocess(
            demosaic_algorithm=rawpy.DemosaicAlgorithm.LINEAR if is_small else None,
            use_camera_wb=True,
            output_color=rawpy.ColorSpace.sRGB,
            gamma=_SRGB_CURVE,
            output_bps=16,
            user_flip=0,
            no_auto_bright=True,
            adjust_maximum_thr=0.0,
        )
    orientation = number_in(source.native.tags, ORIENTATION, 1)
    pixels = np.ascontiguousarray(upright(pixels[source.native.shown], "YXC", orientation))
    pixels = pixels[..., 0] if pixels.shape[-1] == 1 else pixels
    tags = upright_tags(photograph_of(source.native, is_developed=True), orientation)
    notes = [_NO_LENS_CORRECTIONS] * has_lens_corrections(source.native)
    return Picture(
        pixels, "YXC"[: pixels.ndim], source.format, tags=tags, notes=notes, history=source.history
    )
