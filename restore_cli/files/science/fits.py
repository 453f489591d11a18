"""FITS, through astropy. Each HDU that is not restored is copied byte for byte."""

import math
import re
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np
from astropy.io import fits

from restore_cli.files import seals
from restore_cli.files.axes import SPARE_LETTERS, in_order
from restore_cli.files.picture import Blanks, Picture, Scale, Sensor
from restore_cli.files.source import Source
from restore_cli.files.stored import Array, mapped, write_raw
from restore_cli.files.text import printable_ascii
from restore_cli.model.mosaic import colours_of, shifted
from restore_cli.options.input_keys import is_pattern

_BLOCK = 2880
_STORED_TYPES = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}
# Planes that describe a measurement and are none themselves: errors, weights, flags and masks.
_AUXILIARY = re.compile(
    r"(.*[_\W])?(ERR\w*|UNCERT\w*|SIGMA|STDDEV|I?VAR\w*|RMS|WHT|WEIGHTS?|DQ|QUAL\w*|FLAGS?|MASK|BPM|CTX|CON"
    r"|SAMP|TIME|EXP\w*|AREA|PSF|SEG\w*|WAVE\w*|WCSDVARR|D2IMARR)([_\W].*)?",
    re.IGNORECASE,
)
_STALE = ("CHECKSUM", "DATASUM", "DATAMIN", "DATAMAX")
_SECTIONS = ("DATASEC", "BIASSEC", "TRIMSEC")  # these count the pixels of the whole image


@dataclass
class _Native:
    source: Source
    hdus: Any
    index: int


def _sign_shift(dtype: np.dtype) -> int:
    """The BZERO by which FITS holds a type of the signedness that it lacks; 0 for its own types."""
    is_foreign = dtype.kind == ("i" if dtype.itemsize == 1 else "u")
    return (-128 if dtype.itemsize == 1 else 2 ** (8 * dtype.itemsize - 1)) if is_foreign else 0


def _other_signedness(array: Array) -> Array:
    """Shifted by half the type's range, which is to flip the top bit."""
    size = array.dtype.itemsize
    other, top = np.dtype(f"{'i' if array.dtype.kind == 'u' else 'u'}{size}"), 1 << 8 * size - 1
    return mapped(
        array, lambda block: (block.astype(f"u{size}") ^ np.array(top, f"u{size}")).view(other), other
    )


def _stored(source: Source, hdus: Any, index: int) -> Array:
    hdu = hdus[index]
    shape, dtype = tuple(hdu.shape), np.dtype(_STORED_TYPES[hdu.header["BITPIX"]])
    if isinstance(hdu, fits.CompImageHDU):
        return source.in_pieces(shape, dtype, hdu.tile_shape, lambda box: hdu.section[box])
    return source.raw(hdu.fileinfo()["datLoc"], shape, dtype)


def _is_bottom_up(header: Any) -> bool:
    return str(header.get("ROWORDER", "")).strip().upper() == "BOTTOM-UP"


def _sensor(header: Any, shape: tuple[int, ...]) -> Sensor | None:
    """The pattern is for the picture as it is shown, from its top row."""
    named = (str(header.get(key, "")).strip().upper() for key in ("BAYERPAT", "COLORTYP"))
    pattern = next(filter(is_pattern, named), None)
    # Programs leave the card in when they interpolate, so three planes are the colours.
    if pattern is None or len(shape) < 2 or shape[-3:-2] == (3,):
        return None
    offsets = (header.get(key, 0) for key in ("YBAYROFF", "XBAYROFF"))
    down, across = (int(one) if isinstance(one, int | float) else 0 for one in offsets)
    if not _is_bottom_up(header):
        return Sensor(shifted(pattern, down, across))
    rows = colours_of(shifted(pattern, down + shape[-2], across))
    return Sensor("".join(rows[::-1].flat))


def _picture(source: Source, hdus: Any, index: int) -> Picture:
    hdu, samples = hdus[index], _stored(source, hdus, index)
    header, dimensions = hdu.header, len(hdu.shape)
    slope, zero, blank = header.get("BSCALE", 1), header.get("BZERO", 0), header.get("BLANK")
    blank = blank if isinstance(blank, int) and samples.dtype.kind != "f" else None
    if (
        samples.dtype.kind != "f"
        and slope == 1
        and zero == _sign_shift((flipped := _other_signedness(samples)).dtype)
    ):
        samples, blank, zero = flipped, None if blank is None else blank + int(zero), 0
    name = str(header.get("EXTNAME", "PRIMARY" if index == 0 else "")).strip()
    picture = Picture(samples, SPARE_LETTERS[: max(dimensions - 2, 0)] + "YX"[-dimensions:], "fits")
    picture.names = (str(index), f"{name},{hdu.ver}") if name else (str(index),)
    picture.aliases = (name,)
    picture.role = "auxiliary" if _AUXILIARY.fullmatch(name) or dimensions == 1 else "image"
    picture.scale = Scale(float(slope), float(zero), header.get("BUNIT"))
    picture.blanks = Blanks(blank) if blank is not None or samples.dtype.kind == "f" else None
    picture.sensor = _sensor(header, hdu.shape)
    picture.native = _Native(source, hdus, index)
    picture.native_parts = ("FITS header", *["WCS"] * any(key in header for key in ("CTYPE1", "CD1_1")))
    return picture


def read(source: Source) -> list[Picture]:
    # astropy unpacks gzip itself, and only skips over the data, so a bomb is never held in memory.
    settings = {"memmap": False, "do_not_scale_image_data": True, "uint": False, "lazy_load_hdus": False}
    hdus = source.hold(fits.open(source.file, **settings))
    last = hdus[-1].fileinfo()
    if not source.is_gzipped and last["datLoc"] + last["datSpan"] - _BLOCK >= source.size:
        raise EOFError("it is cut short")
    images = [i for i, hdu in enumerate(hdus) if hdu.is_image and hdu.shape and math.prod(hdu.shape)]
    return [_picture(source, hdus, index) for index in images]


def _set(header: Any, key: str, value: Any, default: Any = None) -> None:
    """Leaves a card that is right as it is, with its digits and comment."""
    if value is None:
        header.remove(key, ignore_missing=True)
    elif header.get(key, default) != value:
        header[key] = value


def _write_image(file: BinaryIO, header: Any, picture: Picture) -> None:
    samples, scale, shift = picture.samples, picture.scale or Scale(), _sign_shift(picture.samples.dtype)
    bits = 8 * samples.dtype.itemsize * (-1 if samples.dtype.kind == "f" else 1)
    blank = picture.blanks.value if picture.blanks and bits > 0 else None
    header["BITPIX"] = (bits, seals.ROOM.decode())
    _set(header, "BSCALE", scale.slope, 1)
    _set(header, "BZERO", shift if scale.is_identity else scale.intercept + scale.slope * shift, 0)
    _set(header, "BLANK", None if blank is None else int(blank) - shift)
    _set(header, "BUNIT", scale.unit and printable_ascii(str(scale.unit)))
    for key in _STALE:
        header.remove(key, ignore_missing=True)
    header.add_history(printable_ascii(picture.history or "restore"))
    file.write(header.tostring().encode("ascii", "replace"))
    write_raw(file, _other_signedness(samples) if shift else samples, np.dtype(_STORED_TYPES[bits]))
    file.write(bytes(-samples.nbytes % _BLOCK))


def _new_header(shape: tuple[int, ...], is_primary: bool) -> Any:
    empty = np.broadcast_to(np.uint8(0), shape) if shape else None
    header = (fits.PrimaryHDU if is_primary else fits.ImageHDU)(empty).header
    if is_primary:
        header.set("EXTEND", True, after=f"NAXIS{len(shape) or ''}")
    return header


def _copy(file: BinaryIO, content: BinaryIO, start: int, stop: int) -> None:
    content.seek(start)
    for position in range(start, stop, _BLOCK << 10):
        length = min(_BLOCK << 10, stop - position)
        file.write(content.read(length).ljust(length, b"\0"))  # some programs leave the last block unpadded


def _printable_header(content: BinaryIO, start: int, stop: int) -> Any:
    """Cameras put degree signs and tabs in their cards, which astropy would read but not write."""
    content.seek(start)
    return fits.Header.fromstring(re.sub(rb"[^ -~]", b" ", content.read(stop - start)))


def _move_origin(header: Any, part: Picture) -> None:
    """Makes it the header of a region."""
    axes = zip(part.samples.shape[::-1], part.corner[::-1], strict=True)
    for axis, (length, start) in enumerate(axes, 1):
        header[f"NAXIS{axis}"] = length
        if not start:
            continue
        systems = (re.fullmatch(rf"(?:CRPIX|CTYPE|CRVAL){axis}([A-Z]?)", key) for key in header)
        for key in [*sorted({f"CRPIX{axis}{found[1]}" for found in systems if found}), f"LTV{axis}"]:
            header[key] = float(header.get(key, 0)) - start
        if f"CNPIX{axis}" in header:  # the corner on a survey's plate
            header[f"CNPIX{axis}"] += start
    for key in _SECTIONS:
        header.remove(key, ignore_missing=True)
    if part.sensor and (pattern := part.sensor.pattern):
        if _is_bottom_up(header):
            pattern = shifted("".join(colours_of(pattern)[::-1].flat), -part.samples.shape[-2], 0)
        header["BAYERPAT"] = pattern
        header.update({key: 0 for key in ("XBAYROFF", "YBAYROFF") if key in header})
        header.update({"COLORTYP": pattern} if is_pattern(str(header.get("COLORTYP", "")).strip()) else {})


def _cut_alike(part: Picture) -> dict[int, Picture]:
    """The same region of each image that has the same size, such as its errors and its mask."""
    from restore_cli.files.cropping import cropped

    native, spans = part.native, zip(part.corner, part.samples.shape, strict=True)
    window = tuple(slice(start, start + length) for start, length in spans)[-2:]
    sides = native.hdus[native.index].shape[-2:]
    alike = (index for index, hdu in enumerate(native.hdus) if hdu.is_image and hdu.shape[-2:] == sides)
    wholes = {index: _picture(native.source, native.hdus, index) for index in alike}
    return {
        index: cropped(whole, (*[slice(None)] * (len(whole.samples.shape) - len(window)), *window))
        for index, whole in wholes.items()
    }


def _rewrite(file: BinaryIO, pictures: tuple[Picture, ...]) -> None:
    native, restored = pictures[0].native, {picture.native.index: picture for picture in pictures}
    restored = _cut_alike(pictures[0]) | restored if pictures[0].corner else restored
    for index, hdu in enumerate(native.hdus):
        place = hdu.fileinfo()
        if index not in restored:
            _copy(file, native.source.unpacked(), place["hdrLoc"], place["datLoc"] + place["datSpan"])
            continue
        if isinstance(hdu, fits.CompImageHDU):  # to pack floats again would round the result
            header = _new_header(hdu.shape, is_primary=False)
            header.extend(hdu.header, strip=True)
        else:
            header = _printable_header(native.source.unpacked(), place["hdrLoc"], place["datLoc"])
        if restored[index].corner:
            _move_origin(header, restored[index])
        _write_image(file, header, restored[index])


def losses(picture: Picture) -> list[str]:
    is_packed = picture.native and isinstance(picture.native.hdus[picture.native.index], fits.CompImageHDU)
    return ["the restored images are not tile-compressed; fpack would pack them again"] * bool(is_packed)


def write(file: BinaryIO, *pictures: Picture) -> None:
    if pictures[0].native:
        _rewrite(file, pictures)
        return
    if len(pictures) > 1:
        file.write(_new_header((), is_primary=True).tostring().encode())
    for picture in pictures:
        picture = in_order(picture, "TLZYX", always="X")
        header = _new_header(picture.samples.shape, is_primary=len(pictures) == 1)
        if len(pictures) > 1:
            header["EXTNAME"] = printable_ascii(picture.names[-1])
        if picture.sensor and picture.sensor.pattern:
            header["BAYERPAT"] = picture.sensor.pattern
        _write_image(file, header, picture)
