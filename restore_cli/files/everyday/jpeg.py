"""JPEG, whose tags lie in segments of a limited length."""

import struct
from typing import BinaryIO

from restore_cli.files.claims import check_claim
from restore_cli.files.everyday import pillow
from restore_cli.files.picture import Picture
from restore_cli.files.source import Source
from restore_cli.files.tags import photoshop
from restore_cli.files.tags.orientation import EXIF_PREFIX

_LONGEST_SEGMENT = 65533
_LEAST_PIXEL_BYTES = 1 / 512  # a bit for each block of 8×8
_APP1, _APP13, _COMMENT = 0xE1, 0xED, 0xFE
_XMP, _MORE_XMP = b"http://ns.adobe.com/xap/1.0/\0", b"http://ns.adobe.com/xmp/extension/\0"


def read(source: Source) -> list[Picture]:
    image = pillow.opened(source, "JPEG")
    check_claim(image.height * image.width, "pixels", _LEAST_PIXEL_BYTES, source.size)
    picture = pillow.described(pillow.decoded(image, "jpeg"), image)
    if more := [content for _, content in image.applist if content.startswith(_MORE_XMP)]:
        picture.native, picture.native_parts = more, ("extended XMP",)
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


def write(file: BinaryIO, picture: Picture) -> None:
    segments = [*_segments(picture).values(), *((_APP1, content) for content in picture.native or ())]
    extra = b"".join(
        struct.pack(">BBH", 0xFF, marker, len(content) + 2) + content
        for marker, content in segments
        if len(content) <= _LONGEST_SEGMENT
    )
    pillow.save(file, picture, quality=95, subsampling=0, extra=extra, exif=None, xmp=None)
