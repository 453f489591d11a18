"""JPEG, whose tags lie in segments of a limited length."""

import io
import struct
from dataclasses import replace
from typing import BinaryIO, NamedTuple

import numpy as np

from restore_cli.files import seals
from restore_cli.files.claims import check_claim
from restore_cli.files.everyday import jpeg_trailer, pillow
from restore_cli.files.picture import QUALITY, Picture, Tags
from restore_cli.files.source import Source
from restore_cli.files.tags import photoshop
from restore_cli.files.tags.orientation import EXIF_PREFIX, ORIENTATION, as_stored, swaps_sides

_LONGEST_SEGMENT = 65533
_LEAST_PIXEL_BYTES = 1 / 512  # a bit for each block of 8×8
_APP1, _APP13, _APP15, _COMMENT = 0xE1, 0xED, 0xEF, 0xFE
_XMP, _MORE_XMP = b"http://ns.adobe.com/xap/1.0/\0", b"http://ns.adobe.com/xmp/extension/\0"
# The segments that are written anew, and the signed record of provenance, which the result would break.
_NOT_CARRIED = (
    b"JFIF",
    b"JFXX",
    b"Exif",
    _XMP,
    b"ICC_PROFILE",
    b"Photoshop",
    b"Adobe",
    b"JP",
    seals.ROOM[:18],
)


class _Native(NamedTuple):
    segments: list[tuple[int, bytes]]  # extended XMP, and makers' own, such as a thermal camera's readings
    original: bytes  # the file, if it has a trailer
    orientation: int | None
    tags: Tags  # as they were before the picture was turned


def read(source: Source) -> list[Picture]:
    image, data = pillow.opened(source, "JPEG"), source.unpacked().read()
    check_claim(image.height * image.width, "pixels", _LEAST_PIXEL_BYTES, source.size)
    picture = pillow.described(pillow.decoded(image, "jpeg"), image)
    picture.extras = tuple(jpeg_trailer.extras(data))
    tables = (image.quantization.get(number, ()) for *_, number in image.layer[:2])
    picture.jpeg_steps = tuple(min(max(step, 1), 255) for table in tables for step in table)
    stale = _NOT_CARRIED if picture.extras else (*_NOT_CARRIED, jpeg_trailer.INDEX)
    own = [
        (0xE0 + int(name[3:]), content)
        for name, content in image.applist
        if name.startswith("APP") and not content.startswith(stale)
    ]
    if own or picture.extras:
        tags = picture.tags._replace(
            exif=image.info.get("exif", b"").removeprefix(EXIF_PREFIX), xmp=image.info.get("xmp")
        )
        picture.native = _Native(own, data * bool(picture.extras), image.getexif().get(ORIENTATION), tags)
        picture.native_parts = ("extended XMP",) * any(content.startswith(_MORE_XMP) for _, content in own)
    return [picture]


def _segments(picture: Picture) -> dict[str, tuple[int, bytes]]:
    exif, xmp, iptc, comment = picture.tags
    segments = {
        "EXIF": exif and (_APP1, EXIF_PREFIX + exif),
        "XMP": xmp and (_APP1, _XMP + xmp),
        "IPTC": iptc and (_APP13, b"Photoshop 3.0\0" + photoshop.resource_of(iptc)),
        "comment": comment and (_COMMENT, comment),
    }
    return {name: segment for name, segment in segments.items() if segment}


def losses(picture: Picture) -> list[str]:
    return [
        f"the {name} is too long for JPEG, and was dropped; .png or .tif would keep it"
        for name, (_, content) in _segments(picture).items()
        if len(content) > _LONGEST_SEGMENT
    ]


def _save(file: BinaryIO, picture: Picture, further: list[tuple[int, bytes]]) -> None:
    extra = b"".join(
        struct.pack(">BBH", 0xFF, marker, len(content) + 2) + content
        for marker, content in (*_segments(picture).values(), *further)
        if len(content) <= _LONGEST_SEGMENT
    )
    pillow.save(
        file, picture, quality=picture.quality or QUALITY, subsampling=0, extra=extra, exif=None, xmp=None
    )


def _turned_back(picture: Picture, native: _Native) -> Picture:
    """As its file had it, since a gain map or a second frame lies that way round."""
    dots = picture.dots_per_inch
    dots = (dots[1], dots[0]) if dots and swaps_sides(native.orientation) else dots
    samples = as_stored(np.asarray(picture.samples), native.orientation)
    return replace(picture, samples=samples, tags=native.tags, dots_per_inch=dots)


def write(file: BinaryIO, picture: Picture) -> None:
    native: _Native = picture.native or _Native([], b"", None, picture.tags)
    if picture.corner:  # the rest is about the whole frame
        _save(file, picture, [one for one in native.segments if one[1].startswith(_MORE_XMP)])
    elif not native.original:
        _save(file, picture, native.segments)
    else:
        _save(first := io.BytesIO(), _turned_back(picture, native), [(_APP15, seals.ROOM), *native.segments])
        file.write(jpeg_trailer.joined(first.getvalue(), native.original))
