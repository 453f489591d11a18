"""JPEG XL. Its tags lie in boxes around the codestream, and its orientation in the codestream itself."""

from typing import BinaryIO

import imagecodecs
import numpy as np

from restore_cli.files.everyday import libjxl
from restore_cli.files.everyday.boxes import box, boxes
from restore_cli.files.picture import Picture, Tags, from_channels
from restore_cli.files.source import Source
from restore_cli.files.tags.orientation import orientation_in, upright_tags

_CODESTREAM = b"\xff\x0a"
_NO_COLOURS = "this build of imagecodecs hides JPEG XL's colour description, so the colours count as sRGB"


def _boxes(data: bytes) -> dict[bytes, bytes]:
    """Any of them may be packed with Brotli."""
    found = [] if data.startswith(_CODESTREAM) else boxes(data)
    return dict(
        (content[:4], bytes(imagecodecs.brotli_decode(content[4:]))) if name == b"brob" else (name, content)
        for name, content in found
    )


def extras(data: bytes) -> dict[str, bytes]:
    return {"HDR gain map": data} if b"jhgm" in _boxes(data) else {}


def read(source: Source) -> list[Picture]:
    data = source.file.read()
    if libjxl.library():
        pixels, profile, colours, has_more = libjxl.decoded(data, source)
    else:
        pixels, profile, colours, has_more = np.atleast_3d(imagecodecs.jpegxl_decode(data)), None, None, False
    channels = pixels.shape[-1]
    picture = from_channels(pixels[..., 0] if channels == 1 else pixels, "jpegxl", channels % 2 == 0)
    picture.icc_profile, picture.colours = profile, colours
    picture.notes += [_NO_COLOURS] * (not libjxl.library())
    picture.extras = (*extras(data), *["further channels"] * has_more)
    parts = _boxes(data)
    exif = parts.get(b"Exif", b"")
    exif = exif[4 + int.from_bytes(exif[:4]) :]  # the offset of its TIFF header comes first
    picture.tags = upright_tags(Tags(exif, parts.get(b"xml ")), orientation_in(exif))
    return [picture]


def losses(picture: Picture) -> list[str]:
    return [_NO_COLOURS] * bool((picture.icc_profile or picture.colours) and not libjxl.library())


def write(file: BinaryIO, picture: Picture) -> None:
    pixels = np.ascontiguousarray(picture.with_alpha())
    if libjxl.library():
        data = libjxl.encoded(pixels, picture.icc_profile, picture.colours)
    else:
        data = bytes(imagecodecs.jpegxl_encode(pixels, lossless=True, usecontainer=True))
    blocks = {b"Exif": picture.tags.exif and bytes(4) + picture.tags.exif, b"xml ": picture.tags.xmp}
    tags = [box(name, block) for name, block in blocks.items() if block]
    for name, content in boxes(data):
        while tags and name in (b"jxlc", b"jxlp"):
            file.write(tags.pop(0))
        file.write(box(name, content))
