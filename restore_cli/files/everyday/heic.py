"""HEIC, through pillow-heif. libheif turns the picture upright itself, as the container says."""

from typing import Any, BinaryIO

import numpy as np
import pillow_heif

from restore_cli.files.everyday import heif
from restore_cli.files.everyday.depths import over_full_range
from restore_cli.files.picture import QUALITY, Picture, Tags, from_channels
from restore_cli.files.source import Source
from restore_cli.files.tags.orientation import EXIF_PREFIX, orientation_in, upright_tags

_BT601 = 6  # the matrix from RGB to luma and chroma


def read(source: Source) -> list[Picture]:
    data = source.file.read()
    file = pillow_heif.open_heif(data, convert_hdr_to_8bit=False, hdr_to_16bit=False)
    image: Any = file[file.primary_index]
    bits = image.info["bit_depth"]
    source.admit((*image.size[::-1], 3), np.dtype("u2" if bits > 8 else "u1"))
    pixels = np.asarray(image)
    picture = from_channels(over_full_range(pixels, 2**bits - 1, pixels.dtype), "heic", image.has_alpha)
    exif = image.info["exif"]
    picture.tags = upright_tags(Tags(exif, image.info.get("xmp")), orientation_in(exif))
    picture.icc_profile, picture.colours = image.info.get("icc_profile") or None, heif.colours_in(data)
    picture.extras = tuple(heif.extras(data))
    return [picture]


def losses(picture: Picture) -> list[str]:
    return ["HEIC holds 10 of the 16 bits"] * (picture.samples.dtype.itemsize > 1)


def write(file: BinaryIO, picture: Picture) -> None:
    pixels = np.ascontiguousarray(picture.with_alpha())
    mode = ("L", "LA", "RGB", "RGBA")[pixels[0, 0].size - 1] + ";16" * (pixels.itemsize > 1)
    exif, colours = picture.tags.exif, picture.colours
    settings: dict[str, Any] = {
        "exif": exif and EXIF_PREFIX + exif,
        "xmp": picture.tags.xmp,
        "icc_profile": picture.icc_profile,
    }
    if colours and colours.has_codes:
        settings |= {"color_primaries": colours.primaries, "transfer_characteristics": colours.curve}
        settings |= {"matrix_coefficients": _BT601, "full_range_flag": 1}
    settings = {name: value for name, value in settings.items() if value}
    pillow_heif.encode(
        mode,
        pixels.shape[1::-1],
        pixels.tobytes(),
        file,
        quality=picture.quality or QUALITY,
        chroma=444,
        **settings,
    )
