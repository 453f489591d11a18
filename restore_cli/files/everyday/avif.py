"""AVIF. Pillow has its tags and writes it, but would cut 10 and 12 bits to 8."""

from typing import BinaryIO

import imagecodecs
import numpy as np
from PIL import features

from restore_cli.errors import InputError
from restore_cli.files.everyday import pillow
from restore_cli.files.everyday.boxes import boxes, content_of
from restore_cli.files.everyday.depths import over_full_range
from restore_cli.files.picture import Picture, from_channels
from restore_cli.files.source import Source
from restore_cli.files.tags.orientation import without_orientation

_IS_DEEP, _HAS_TWELVE_BITS = 0x40, 0x20  # in the third byte of the codec's configuration
_HIGH_DYNAMIC_RANGE = (b"\0\x10", b"\0\x12")  # the transfer curves PQ and HLG


def _properties(data: bytes) -> list[tuple[bytes, bytes]]:
    after_its_version = content_of(data, b"meta")[4:]
    return list(boxes(content_of(content_of(after_its_version, b"iprp"), b"ipco")))


def check(path: str, like: Picture | None = None) -> None:
    if not features.check("avif"):
        raise InputError(f"{path}: this Pillow was built without AVIF: pip install --upgrade pillow")


def read(source: Source) -> list[Picture]:
    check(source.name)
    image, data = pillow.opened(source, "AVIF"), source.unpacked().read()
    properties = _properties(data)
    deep = [content[2] for name, content in properties if name == b"av1C" and content[2] & _IS_DEEP]
    # The deep part may be only a gain map, beside a picture of 8 bits.
    if deep and (pixels := imagecodecs.avif_decode(data)).dtype.itemsize > 1:
        pixels = over_full_range(pixels, 4095 if deep[0] & _HAS_TWELVE_BITS else 1023, np.dtype(np.uint16))
        picture = from_channels(pixels, "avif", pixels.shape[2:] in ((2,), (4,)))
    else:
        picture = pillow.decoded(image, "avif")
    colours = [content for name, content in properties if name == b"colr" and content.startswith(b"nclx")]
    if any(content[6:8] in _HIGH_DYNAMIC_RANGE for content in colours):
        picture.native_parts = ("mark of high dynamic range",)
    return [pillow.described(picture, image)]


def write(file: BinaryIO, picture: Picture) -> None:
    exif = picture.tags.exif and without_orientation(picture.tags.exif)  # or Pillow would write it all anew
    pillow.save(file, picture, quality=95, subsampling="4:4:4", exif=exif)
