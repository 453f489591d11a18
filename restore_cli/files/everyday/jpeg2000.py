"""JPEG 2000 of any depth. Pillow would cut deep colour to 8 bits, so imagecodecs decodes it."""

import io
import struct
from typing import BinaryIO

import imagecodecs
import numpy as np

from restore_cli.files.claims import check_claim
from restore_cli.files.everyday import pillow
from restore_cli.files.everyday.boxes import box, boxes, content_of
from restore_cli.files.everyday.depths import over_full_range
from restore_cli.files.picture import Picture, Tags, from_channels
from restore_cli.files.source import MAX_COMPRESSION, Source
from restore_cli.files.tags.orientation import make_upright

_CODESTREAM = b"\xffO\xffQ"
_COMPONENTS = 40  # where a codestream counts them
_LARGEST_BLANK = 2**24  # pixels; a blank picture takes next to no bytes, just as a false header does
_BY_PROFILE = b"\2\0\0"  # how a colour box starts that holds an ICC profile
_UUIDS = {
    "exif": b"JpgTiffExif->JP2",
    "xmp": bytes.fromhex("be7acfcb97a942e89c71999491e3afac"),
    "iptc": bytes.fromhex("33c7a4d2b81d4723a0baf1a3e097ad38"),
}


def _components(codestream: bytes) -> np.ndarray:
    """For each: its sign and depth, and its steps across and down."""
    [count] = struct.unpack_from(">H", codestream, _COMPONENTS)
    return np.frombuffer(codestream, np.uint8, 3 * count, _COMPONENTS + 2).reshape(-1, 3).astype(np.int64)


def _over_full_range(pixels: np.ndarray, components: np.ndarray) -> np.ndarray:
    is_signed, depths = np.divmod(components[:, 0], 128) + np.array([[0], [1]])
    return over_full_range(
        pixels + (is_signed << depths - 1) if is_signed.any() else pixels, 2**depths - 1, pixels.dtype
    )


def read(source: Source) -> list[Picture]:
    image, data = pillow.opened(source, "JPEG2000"), source.unpacked().read()
    parts = [(b"jp2c", data)] if data.startswith(_CODESTREAM) else list(boxes(data))
    codestream, header = (dict(parts[::-1]).get(name, b"") for name in (b"jp2c", b"jp2h"))
    components = _components(codestream)
    right, bottom, left, top = struct.unpack_from(">4I", codestream, 8)
    source.admit((bottom - top, right - left, len(components)), np.dtype("u2"))
    if (count := (bottom - top) * (right - left)) > _LARGEST_BLANK:
        check_claim(count, "pixels", 1 / MAX_COMPRESSION, source.size)
    # imagecodecs takes only components that are all alike.
    is_mixed = (components[:, 1:] > 1).any() or np.ptp(components[:, 0]) > 0
    if is_mixed or image.mode in ("P", "PA"):
        picture = pillow.decoded(image, "jpeg2000")
        if (components[:, 0] % 128).max() >= 8 * picture.samples.dtype.itemsize:
            picture.notes.append(pillow.CUT_TO_BYTES)
    else:
        pixels = _over_full_range(imagecodecs.jpeg2k_decode(data), components)
        picture = from_channels(pixels, "jpeg2000", image.mode in ("LA", "RGBA"))
        picture.cmyk = image.mode == "CMYK"
    if (colour := content_of(header, b"colr"))[:1] in (b"\2", b"\3"):
        picture.icc_profile = colour[len(_BY_PROFILE) :]
    blocks = {content[:16]: content[16:] for name, content in parts if name == b"uuid"}
    picture.tags = Tags(**{name: blocks.get(uuid) for name, uuid in _UUIDS.items()})
    picture.dots_per_inch = image.info.get("dpi")
    make_upright(picture)
    return [picture]


def _encoded(picture: Picture) -> bytes:
    if picture.samples.dtype.itemsize > 1:
        pixels = np.ascontiguousarray(picture.with_alpha())
        return bytes(imagecodecs.jpeg2k_encode(pixels, reversible=True, codecformat="jp2"))
    pillow.image_of(picture).save(encoded := io.BytesIO(), "JPEG2000", irreversible=False)
    return encoded.getvalue()


def write(file: BinaryIO, picture: Picture) -> None:
    for name, content in boxes(_encoded(picture)):
        if name == b"jp2h" and picture.icc_profile:
            profile = _BY_PROFILE + picture.icc_profile
            content = b"".join(box(part, profile if part == b"colr" else own) for part, own in boxes(content))
        if name == b"jp2c":
            blocks = ((uuid, getattr(picture.tags, kind)) for kind, uuid in _UUIDS.items())
            file.writelines(box(b"uuid", uuid + block) for uuid, block in blocks if block)
        file.write(box(name, content))
