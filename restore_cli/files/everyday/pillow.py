"""Pictures through Pillow. It handles BMP, WebP and TGA whole, and for reading GIF and PBM."""

from typing import Any, BinaryIO

import numpy as np
from PIL import Image

from restore_cli.errors import CurableFault
from restore_cli.files.picture import Picture, Tags, from_channels
from restore_cli.files.source import Source
from restore_cli.files.tags import photoshop
from restore_cli.files.tags.orientation import ORIENTATION, make_upright

CUT_TO_BYTES = (
    "its samples have more than 8 bits, but were read as 8; a TIFF or PNG of it would keep them all"
)
_KEPT_MODES = ("L", "LA", "RGB", "RGBA", "CMYK", "I", "I;16", "I;16B", "F")
_MAY_BE_ANIMATED = ("GIF", "WEBP", "AVIF")  # other formats' further frames are previews or layers
_PHOTOSHOP_EXIF, _PHOTOSHOP_XMP = 0x0422, 0x0424


def opened(source: Source, *kinds: str) -> Any:
    """Its header. `kinds` are named, since Pillow would hand others, such as EPS, to another program."""
    limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None  # the product's own limit stands in
    try:
        image = Image.open(source.file, formats=kinds)
    finally:
        Image.MAX_IMAGE_PIXELS = limit
    size = {"I": 4, "F": 4, "I;16": 2, "I;16B": 2}.get(image.mode, 1)
    source.admit((image.height, image.width, len(image.getbands())), np.dtype(f"u{size}"))
    if image.format in _MAY_BE_ANIMATED and getattr(image, "n_frames", 1) > 1:
        raise CurableFault("it is animated, and only its first frame would be kept; use a multi-page TIFF")
    return image


def decoded(image: Any, format: str) -> Picture:
    image.load()  # until which an icon's mode is not known
    if image.mode not in _KEPT_MODES:
        image = image.convert("L" if image.mode == "1" else "RGBA" if image.has_transparency_data else "RGB")
    picture = from_channels(np.asarray(image), format, image.mode in ("LA", "RGBA"))
    picture.cmyk = image.mode == "CMYK"
    return picture


def described(picture: Picture, image: Any) -> Picture:
    """With the profile, pixel size and tags of `image`, and turned as they say."""
    info = image.info
    resources = info.get("photoshop") or {code: data for code, _, data in getattr(image, "resources", ())}
    picture.tags = Tags(
        info.get("exif") or resources.get(_PHOTOSHOP_EXIF),
        info.get("xmp") or resources.get(_PHOTOSHOP_XMP),
        resources.get(photoshop.IPTC),
        info.get("comment"),
    )
    picture.icc_profile = info.get("icc_profile")
    across, down = map(float, info.get("dpi", (0, 0)))
    picture.dots_per_inch = (across, down) if across > 0 and down > 0 else None
    make_upright(picture, image.getexif().get(ORIENTATION))  # which Pillow also finds in XMP
    return picture


def read(source: Source) -> list[Picture]:
    image = opened(source, "BMP", "WEBP", "GIF", "PPM")
    format = {"GIF": "png", "PPM": "netpbm"}.get(image.format, image.format.lower())
    return [described(decoded(image, format), image)]


def image_of(picture: Picture) -> Any:
    pixels = np.ascontiguousarray(picture.with_alpha())
    if picture.cmyk:
        return Image.frombytes("CMYK", pixels.shape[1::-1], pixels.tobytes())
    return Image.fromarray(pixels)


def save(file: BinaryIO, picture: Picture, **settings: Any) -> None:
    """Each of Pillow's writers takes what its format has a place for."""
    known = {"icc_profile": picture.icc_profile, "dpi": picture.dots_per_inch}
    settings = {**known, "exif": picture.tags.exif, "xmp": picture.tags.xmp, **settings}
    image_of(picture).save(file, picture.format, **{k: v for k, v in settings.items() if v is not None})


def write(file: BinaryIO, picture: Picture) -> None:
    save(file, picture, **({"lossless": True, "exact": True} if picture.format == "webp" else {}))
