"""PNG of every depth and colour type. libpng does the pixels; the chunks around them are carried over."""

import struct
import zlib
from collections.abc import Iterator
from typing import TYPE_CHECKING, BinaryIO

import imagecodecs
import numpy as np

from restore_cli.errors import CurableFault
from restore_cli.files.everyday import png_text
from restore_cli.files.picture import Picture, from_channels
from restore_cli.files.source import Source
from restore_cli.files.tags.orientation import make_upright, swaps_sides

if TYPE_CHECKING:
    from restore_cli.files.tags.colours import Colours

_SIGNATURE_BYTES, _HEADER_END = 8, 33
_CARRIED = (b"gAMA", b"cHRM", b"sRGB", b"cICP", b"mDCV", b"cLLI", b"pHYs")
_GAIN_MAP = b"gdAT"
_FIXED_POINT = 1e5
_INCH = 0.0254
_LARGEST_PROFILE = 1 << 24
_PALETTE = 3
_NEARLY_OPAQUE = 254  # colour quantisers round an opaque picture's alpha down to this, and mean nothing by it


def _chunks(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    """All but the pixel data."""
    position = _SIGNATURE_BYTES
    while position + 12 <= len(data):
        length, name = struct.unpack_from(">I4s", data, position)
        if name == b"IEND":  # which is given whatever follows it
            yield name, data[position + 12 :]
            return
        if name != b"IDAT":
            yield name, data[position + 8 : position + 8 + length]
        position += length + 12
    raise EOFError("it is cut short")


def _chunk(name: bytes, content: bytes) -> bytes:
    return struct.pack(">I", len(content)) + name + content + struct.pack(">I", zlib.crc32(name + content))


def _extras(named: dict[bytes, bytes]) -> dict[str, bytes]:
    parts = {"HDR gain map": named.get(_GAIN_MAP), "data after the picture": named[b"IEND"].strip(b"\0 \r\n")}
    return {name: content for name, content in parts.items() if content}


def extras(data: bytes) -> dict[str, bytes]:
    return _extras(dict(_chunks(data)))


def _colours(named: dict[bytes, bytes]) -> "Colours | None":
    """The codes outrank a profile, and that or the mark of sRGB outranks the numbers."""
    if not named.keys() & {b"cICP", b"cHRM", b"gAMA"}:
        return None
    from restore_cli.files.tags import colours

    if len(codes := named.get(b"cICP", b"")) == 4:
        return colours.from_codes(*codes[:2])
    if named.keys() & {b"iCCP", b"sRGB"}:
        return None
    points, slope = named.get(b"cHRM", b""), int.from_bytes(named.get(b"gAMA", b""))
    chromaticities = tuple(np.frombuffer(points, ">u4") / _FIXED_POINT) if len(points) == 32 else None
    return colours.from_numbers(chromaticities, _FIXED_POINT / slope if slope else None)


def read(source: Source) -> list[Picture]:
    data = source.file.read()
    width, height, depth, colour_type = struct.unpack_from(">IIBB", data, 16)
    source.admit(
        (height, width, 3) if colour_type & 2 else (height, width), np.dtype("u2" if depth == 16 else "u1")
    )
    chunks = list(_chunks(data))
    named = dict(chunks)
    if b"acTL" in named:
        raise CurableFault("it is animated, and only its first frame would be kept; use a multi-page TIFF")
    pixels = imagecodecs.png_decode(data)
    picture = from_channels(pixels, "png", pixels.ndim == 3 and pixels.shape[2] in (2, 4))
    if colour_type == _PALETTE and picture.alpha is not None and picture.alpha.min() >= _NEARLY_OPAQUE:
        picture.alpha = None
    if b"iCCP" in named:
        packed = named[b"iCCP"].partition(b"\0")[2][1:]
        picture.icc_profile = zlib.decompressobj().decompress(packed, _LARGEST_PROFILE)
    if named.get(b"pHYs", b"")[8:] == b"\1":
        across, down = struct.unpack_from(">II", named[b"pHYs"])
        picture.dots_per_inch = (across * _INCH, down * _INCH) if across and down else None
    picture.colours, picture.extras = _colours(named), tuple(_extras(named))
    texts = png_text.texts_among(chunks)
    picture.tags = texts.tags
    if swaps_sides(make_upright(picture)) and b"pHYs" in named:
        named[b"pHYs"] = named[b"pHYs"][4:8] + named[b"pHYs"][:4] + named[b"pHYs"][8:]
    carried = [(name, content) for name, content in named.items() if name in _CARRIED]
    picture.native = carried + png_text.chunks_of(picture.tags) + texts.chunks
    picture.tags = png_text.with_plain_text(picture.tags, texts)
    picture.native_parts = ("PNG text",) * texts.exceeds(picture.tags)
    return [picture]


def write(file: BinaryIO, picture: Picture) -> None:
    chunks = png_text.chunks_of(picture.tags) if picture.native is None else list(picture.native)
    if (colours := picture.colours) and colours.has_codes and picture.native is None:
        chunks.append((b"cICP", bytes([colours.primaries, colours.curve, 0, 1])))
    if picture.icc_profile:
        chunks.append((b"iCCP", b"ICC profile\0\0" + zlib.compress(picture.icc_profile)))
    if picture.dots_per_inch and not picture.native:
        per_metre = [min(round(dots / _INCH), 2**31 - 1) for dots in picture.dots_per_inch]
        chunks.append((b"pHYs", struct.pack(">IIB", *per_metre, 1)))
    data = bytes(imagecodecs.png_encode(np.ascontiguousarray(picture.with_alpha()), level=3))
    file.write(data[:_HEADER_END] + b"".join(_chunk(*chunk) for chunk in chunks) + data[_HEADER_END:])
