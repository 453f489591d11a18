"""A JPEG 2000 file's place on the Earth, in GeoJP2's box, which holds a GeoTIFF of one pixel."""

import io
from typing import Any

import numpy as np
import tifffile

from restore_cli.files.tiff import geo


def tags_in(content: bytes) -> list[tuple[Any, ...]]:
    """From what follows the UUID, as a TIFF's writer takes them."""
    with tifffile.TiffFile(io.BytesIO(content)) as tiff:
        return geo.carried_tags(tiff.pages[0])


def content_for(tags: list[tuple[Any, ...]]) -> bytes:
    tifffile.imwrite(tiff := io.BytesIO(), np.zeros((1, 1), np.uint8), extratags=tags, metadata=None)
    return tiff.getvalue()
