"""The 8-bit formats that Pillow handles whole: JPEG, BMP and WebP, and for reading GIF and PBM."""

from typing import Any, BinaryIO

import numpy as np
from PIL import Image, ImageOps

from restore_cli.files.picture import Admit, Picture, from_channels

_SETTINGS: dict[str, dict[str, Any]] = {
    "jpeg": {"quality": 95, "subsampling": 0},
    "webp": {"lossless": True, "exact": True},
    "bmp": {},
}


def read(file: BinaryIO, admit: Admit) -> Picture:
    # The product's own limit, in `admit`, stands in for Pillow's.
    limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
    try:
        opened = Image.open(file, formats=["JPEG", "BMP", "WEBP", "GIF", "PPM"])
    finally:
        Image.MAX_IMAGE_PIXELS = limit
    admit((opened.height, opened.width, len(opened.getbands())), np.dtype("u1"))
    if opened.format != "MPO" and getattr(opened, "n_frames", 1) > 1:  # MPO's other frames are previews
        raise ValueError("it is animated, and only its first frame would be kept; use a multi-page TIFF")
    image = ImageOps.exif_transpose(opened)
    if image.mode not in ("L", "RGB", "RGBA", "CMYK"):
        image = image.convert("L" if image.mode == "1" else "RGBA" if image.has_transparency_data else "RGB")
    name = {"MPO": "jpeg", "GIF": "png", "PPM": "netpbm"}.get(opened.format or "", str(opened.format).lower())
    picture = from_channels(np.asarray(image), name, image.mode == "RGBA")
    picture.cmyk, picture.icc_profile = image.mode == "CMYK", image.info.get("icc_profile")
    across, down = map(float, image.info.get("dpi", (0, 0)))
    if across > 0 and down > 0:
        picture.dots_per_inch = (across, down) if image.size == opened.size else (down, across)
    picture.native = (
        image.info.get("exif") if name in _SETTINGS else None
    )  # less the orientation, now applied
    return picture


def write(file: BinaryIO, picture: Picture) -> None:
    pixels = np.ascontiguousarray(picture.with_alpha())
    image = (
        Image.frombytes("CMYK", pixels.shape[1::-1], pixels.tobytes())
        if picture.cmyk
        else Image.fromarray(pixels)
    )
    known = {"icc_profile": picture.icc_profile, "dpi": picture.dots_per_inch, "exif": picture.native}
    image.save(file, picture.format, **_SETTINGS[picture.format], **{k: v for k, v in known.items() if v})
