"""The less common picture formats, most of which are only read."""

from typing import Any

import numpy as np

from restore_cli.files.everyday import pillow, sgi
from restore_cli.files.everyday.pillow import write
from restore_cli.files.picture import Picture, from_channels
from restore_cli.files.source import Source

__all__ = ["read", "write"]


def _is_deep_texture(image: Any) -> bool:
    """Whether a DDS holds half floats, or has a mask of over 8 bits for a channel."""
    [(decoder, _, _, settings)] = image.tile
    if decoder == "dds_rgb":
        return any(mask.bit_count() > 8 for mask in settings[1])
    return str(getattr(image, "pixel_format", "")).startswith("BC6")


def read(source: Source) -> list[Picture]:
    image = pillow.opened(source, "PCX", "SGI", "QOI", "DDS", "PSD", "SUN", "PPM", "ICO", "TGA")
    if image.format == "SGI" and sgi.is_deep(data := source.unpacked().read()):
        source.admit((image.height, image.width, len(image.getbands())), np.dtype(np.uint16))
        return [from_channels(sgi.decode(data), "other", image.mode == "RGBA")]
    notes = [pillow.CUT_TO_BYTES] * (image.format == "DDS" and _is_deep_texture(image))
    picture = pillow.decoded(image, "tga" if image.format == "TGA" else "other")
    picture.notes = notes
    return [pillow.described(picture, image)]
