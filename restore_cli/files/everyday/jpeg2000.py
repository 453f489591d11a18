"""JPEG 2000 of any depth. Pillow would cut deep colour to 8 bits, so imagecodecs decodes it."""

import io
import struct
from typing import BinaryIO, NamedTuple

import imagecodecs
import numpy as np

from restore_cli.files.claims import check_claim
from restore_cli.files.everyday import pillow
from restore_cli.files.everyday.boxes import box, boxes, content_of
from restore_cli.files.everyday.depths import over_full_range
from restore_cli.files.picture import Picture, Scale, Tags, from_channels
from restore_cli.files.source import MAX_COMPRESSION, Source
from restore_cli.files.tags.orientation import make_upright

_CODESTREAM = b"\xffO\xffQ"
_COMPONENTS = 40  # where a codestream counts them
_LARGEST_BLANK = 2**24  # pixels; a blank picture takes next to no bytes, just as a false header does
_BY_PROFILE = b"\2\0\0"  # how a colour box starts that holds an ICC profile
_GEOJP2 = bytes.fromhex("b14bf8bd083d4b43a5ae8cd7d5a6ce03")
_DESCRIBING = (b"uuid", b"uinf", b"asoc", b"xml ", b"jp2i")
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


class _Native(NamedTuple):
    bits: int | None  # if the input's header suits a result of its type
    dtype: np.dtype
    header: bytes
    boxes: list[tuple[bytes, bytes]]  # those that no field of a picture stands for, such as GML and XML


def _is_carried(name: bytes, content: bytes) -> bool:
    return name in _DESCRIBING and not content.startswith((*_UUIDS.values(), _GEOJP2))


def _is_gml(name: bytes, content: bytes) -> bool:
    return name == b"asoc" and b"gml.data" in content[:32]


def _names_alpha(header: bytes) -> bool:
    kinds = np.frombuffer(content_of(header, b"cdef")[2:], ">u2")[1::3]
    return bool(np.isin(kinds, (1, 2)).any())


def read(source: Source) -> list[Picture]:
    image, data = pillow.opened(source, "JPEG2000"), source.unpacked().read()
    parts = [(b"jp2c", data)] if data.startswith(_CODESTREAM) else list(boxes(data))
    codestream, header = (dict(parts[::-1]).get(name, b"") for name in (b"jp2c", b"jp2h"))
    components = _components(codestream)
    right, bottom, left, top = struct.unpack_from(">4I", codestream, 8)
    source.admit((bottom - top, right - left, len(components)), np.dtype("u2"))
    if (count := (bottom - top) * (right - left)) > _LARGEST_BLANK:
        check_claim(count, "pixels", 1 / MAX_COMPRESSION, source.size)
    blocks = {content[:16]: content[16:] for name, content in parts if name == b"uuid"}
    carried = [one for one in parts if _is_carried(*one)]
    is_placed = _GEOJP2 in blocks or any(_is_gml(*one) for one in carried)
    colour = content_of(header, b"colr")
    profile = colour[len(_BY_PROFILE) :] if colour[:1] in (b"\2", b"\3") else None
    format, bits = "jpeg2000" if header else "j2k", None
    # imagecodecs takes only components that are all alike.
    is_mixed = (components[:, 1:] > 1).any() or np.ptp(components[:, 0]) > 0
    if is_mixed or image.mode in ("P", "PA"):
        picture = pillow.decoded(image, format)
        if (components[:, 0] % 128).max() >= 8 * picture.samples.dtype.itemsize:
            picture.notes.append(pillow.CUT_TO_BYTES)
    else:
        # Given the profile, the decoder would convert the samples to sRGB.
        pixels, bits = (
            imagecodecs.jpeg2k_decode(codestream if profile else data),
            int(components[0, 0]) % 128 + 1,
        )
        # A map's samples are counts, and its fourth band is no alpha unless it says so.
        has_alpha = image.mode in ("LA", "RGBA") and (not is_placed or _names_alpha(header))
        picture = from_channels(
            pixels if is_placed else _over_full_range(pixels, components), format, has_alpha
        )
        picture.scale = Scale() if is_placed else None
        picture.cmyk = image.mode == "CMYK"
    picture.icc_profile = profile
    picture.native = _Native(bits, picture.samples.dtype, header, carried)
    picture.native_parts = ("georeferencing",) * is_placed + ("XML",) * (b"xml " in dict(carried))
    if _GEOJP2 in blocks:
        from restore_cli.files.everyday import geojp2

        picture.geo_tags = geojp2.tags_in(blocks[_GEOJP2])
    picture.tags = Tags(**{name: blocks.get(uuid) for name, uuid in _UUIDS.items()})
    picture.dots_per_inch = image.info.get("dpi")
    make_upright(picture)
    return [picture]


def _own_depth(picture: Picture) -> int | None:
    """A map's, if the result is of its type and its counts still fit."""
    native = picture.native
    if not (picture.scale and native and native.bits and native.dtype == picture.samples.dtype):
        return None
    samples, top = np.asarray(picture.samples), 2 ** (native.bits - (native.dtype.kind == "i"))
    return native.bits if -top <= samples.min() and samples.max() < top else None


def _encoded(picture: Picture) -> bytes:
    is_bare, bits = picture.format == "j2k", _own_depth(picture)
    if picture.samples.dtype.itemsize > 1 or picture.scale:
        pixels, kind = np.ascontiguousarray(picture.with_alpha()), "j2k" if is_bare else "jp2"
        return bytes(imagecodecs.jpeg2k_encode(pixels, reversible=True, codecformat=kind, bitspersample=bits))
    pillow.image_of(picture).save(encoded := io.BytesIO(), "JPEG2000", irreversible=False, no_jp2=is_bare)
    return encoded.getvalue()


def _header(new: bytes, picture: Picture) -> bytes:
    """A map keeps the meaning of its bands, which the encoder would guess from their number."""
    parts = list(boxes(new))
    if picture.scale and picture.native and picture.native.bits:
        own = (one for one in boxes(picture.native.header) if one[0] not in (b"ihdr", b"bpcc"))
        parts = [parts[0], *own]
    profile = picture.icc_profile and _BY_PROFILE + picture.icc_profile
    return b"".join(box(name, profile if profile and name == b"colr" else own) for name, own in parts)


def _describing(picture: Picture) -> list[tuple[bytes, bytes]]:
    blocks = ((uuid, getattr(picture.tags, kind)) for kind, uuid in _UUIDS.items())
    parts = [(b"uuid", uuid + block) for uuid, block in blocks if block]
    if picture.geo_tags:
        from restore_cli.files.everyday import geojp2

        parts.append((b"uuid", _GEOJP2 + geojp2.content_for(picture.geo_tags)))
    carried = picture.native.boxes if picture.native else []
    return parts + [one for one in carried if not (picture.corner and _is_gml(*one))]


def losses(picture: Picture) -> list[str]:
    is_adrift = picture.corner and picture.native and picture.native_parts[:1] == ("georeferencing",)
    return ["a region is written without the georeferencing in GML"] * bool(
        is_adrift and not picture.geo_tags
    )


def write(file: BinaryIO, picture: Picture) -> None:
    encoded = _encoded(picture)
    if picture.format == "j2k":
        file.write(encoded)
        return
    for name, content in boxes(encoded):
        if name == b"jp2c":
            file.writelines(box(*one) for one in _describing(picture))
        file.write(box(name, _header(content, picture) if name == b"jp2h" else content))
