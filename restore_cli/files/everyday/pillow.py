"""The 8-bit formats that Pillow handles whole: JPEG, BMP and WebP, and for reading GIF and PBM."""

import contextlib
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np
from PIL import Image, ImageOps

from restore_cli.files.everyday.exif import ORIENTATION, swaps_sides, take_orientation
from restore_cli.files.picture import Picture, from_channels
from restore_cli.files.source import Source

ANIMATED = "it is animated, and only its first frame would be kept; use a multi-page TIFF"
_SETTINGS: dict[str, dict[str, Any]] = {
    "jpeg": {"quality": 95, "subsampling": 0},
    "webp": {"lossless": True, "exact": True},
    "bmp": {},
}


@contextlib.contextmanager
def unlimited() -> Iterator[None]:
    """The product's own limit on size stands in for Pillow's."""
    limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
    try:
        yield
    finally:
        Image.MAX_IMAGE_PIXELS = limit


def read(source: Source) -> list[Picture]:
    with unlimited():
        opened = Image.open(source.file, formats=["JPEG", "BMP", "WEBP", "GIF", "PPM"])
    source.admit((opened.height, opened.width, len(opened.getbands())), np.dtype("u1"))
    if opened.format != "MPO" and getattr(opened, "n_frames", 1) > 1:  # MPO's other frames are previews
        raise ValueError(ANIMATED)
    orientation, exif = opened.getexif().get(ORIENTATION), opened.info.get("exif")
    image = ImageOps.exif_transpose(opened)
    if image.mode not in ("L", "RGB", "RGBA", "CMYK"):
        image = image.convert("L" if image.mode == "1" else "RGBA" if image.has_transparency_data else "RGB")
    name = {"MPO": "jpeg", "GIF": "png", "PPM": "netpbm"}.get(opened.format or "", str(opened.format).lower())
    picture = from_channels(np.asarray(image), name, image.mode == "RGBA")
    picture.cmyk, picture.icc_profile = image.mode == "CMYK", image.info.get("icc_profile")
    across, down = map(float, image.info.get("dpi", (0, 0)))
    if across > 0 and down > 0:
        picture.dots_per_inch = (down, across) if swaps_sides(orientation) else (across, down)
    picture.native = take_orientation(exif)[1] if exif and name in _SETTINGS else None
    return [picture]


def write(file: BinaryIO, picture: Picture) -> None:
    pixels = np.ascontiguousarray(picture.with_alpha())
    image = (
        Image.frombytes("CMYK", pixels.shape[1::-1], pixels.tobytes())
        if picture.cmyk
        else Image.fromarray(pixels)
    )
    known = {"icc_profile": picture.icc_profile, "dpi": picture.dots_per_inch, "exif": picture.native}
    image.save(file, picture.format, **_SETTINGS[picture.format], **{k: v for k, v in known.items() if v})
