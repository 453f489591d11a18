"""AVIF. Pillow has its tags and writes it, but would cut 10 and 12 bits to 8."""

import io
import struct
from typing import BinaryIO

import imagecodecs
import numpy as np
from PIL import features

from restore_cli.errors import InputError
from restore_cli.files.everyday import heif, pillow
from restore_cli.files.everyday.depths import over_full_range
from restore_cli.files.picture import QUALITY, Picture, from_channels
from restore_cli.files.source import Source
from restore_cli.files.tags.orientation import without_orientation

_CODES = b"colrnclx"
_IS_DEEP, _HAS_TWELVE_BITS = 0x40, 0x20  # in the third byte of the codec's configuration


def check(path: str, like: Picture | None = None) -> None:
    if not features.check("avif"):
        raise InputError(f"{path}: this Pillow was built without AVIF: pip install --upgrade pillow")


def read(source: Source) -> list[Picture]:
    check(source.name)
    image, data = pillow.opened(source, "AVIF"), source.unpacked().read()
    deep = [
        content[2] for name, content in heif.properties(data) if name == b"av1C" and content[2] & _IS_DEEP
    ]
    # The deep part may be only a gain map, beside a picture of 8 bits.
    if deep and (pixels := imagecodecs.avif_decode(data)).dtype.itemsize > 1:
        pixels = over_full_range(pixels, 4095 if deep[0] & _HAS_TWELVE_BITS else 1023, np.dtype(np.uint16))
        picture = from_channels(pixels, "avif", pixels.shape[2:] in ((2,), (4,)))
    else:
        picture = pillow.decoded(image, "avif")
    picture.colours, picture.extras = heif.colours_in(data), tuple(heif.extras(data))
    return [pillow.described(picture, image)]


def write(file: BinaryIO, picture: Picture) -> None:
    exif = picture.tags.exif and without_orientation(picture.tags.exif)  # or Pillow would write it all anew
    pillow.save(
        saved := io.BytesIO(), picture, quality=picture.quality or QUALITY, subsampling="4:4:4", exif=exif
    )
    data = bytearray(saved.getvalue())
    if (colours := picture.colours) and colours.has_codes:  # for which Pillow has no setting
        struct.pack_into(">HH", data, data.index(_CODES) + len(_CODES), colours.primaries, colours.curve)
    file.write(data)
