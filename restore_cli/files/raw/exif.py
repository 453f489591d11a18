"""The tags of the photograph in a raw file, wherever its maker keeps them."""

import re
from typing import Any, BinaryIO

from restore_cli.files.picture import Tags
from restore_cli.files.raw.negative import RATIONAL, SHORT, Negative, fractions, whole_numbers
from restore_cli.files.tags.directories import (
    EXIF,
    GPS,
    INTEROPERABILITY,
    Directory,
    Entry,
    Order,
    block_of,
    directory_of,
    first_directory,
    text_entry,
)
from restore_cli.files.tags.raw_marks import MAKE, directories_in

XMP, MODEL, _MAKER_NOTE = 700, 272, 37500
# Description, make, model, software, date, artist, copyright, EXIF and position.
_OF_THE_PHOTOGRAPH = (270, MAKE, MODEL, 305, 306, 315, 33432, EXIF, GPS)
_TIME, _APERTURE, _ISO, _TAKEN, _FOCAL_LENGTH = 33434, 33437, 34855, 36867, 37386
# EXIF's tags of the exposure and the lens. TIFF/EP, and so DNG, allows them in the first directory too.
_OF_THE_EXPOSURE = (
    *(_TIME, _APERTURE, 34850, _ISO, *range(34864, 34868), _TAKEN, 36868, *range(36880, 36883)),
    *(*range(37377, 37387), *range(41986, 41990), *range(42033, 42038)),
)
_COLOUR_SPACE, _SRGB = 40961, 1
# They describe the camera's own JPEG: its colour space, its size, and its gamma.
_OF_THE_CAMERAS_PICTURE = (INTEROPERABILITY, 40962, 40963, 42240)
_HEAD_BYTES = 1 << 20


def _exif(tags: Directory) -> Directory:
    return own if isinstance(own := tags.get(EXIF), dict) else {}


def _picked(tags: Directory, wanted: tuple[int, ...]) -> Directory:
    return {tag: tags[tag] for tag in wanted if tags.get(tag)}


def without_maker_note(tags: Directory) -> tuple[Directory, bool]:
    """And whether there was one. It points at places in its own file, and would mislead in another."""
    if _MAKER_NOTE not in (exif := _exif(tags)):
        return tags, False
    return {**tags, EXIF: {tag: entry for tag, entry in exif.items() if tag != _MAKER_NOTE}}, True


def _embedded(head: bytes) -> tuple[Directory, Order]:
    """CR3 has a box for each directory, and RAF and RW2 a JPEG with EXIF."""
    marks = re.finditer(rb"(CMT[124]|Exif\0\0|\0TTW.{4})(?=II\*\0|MM\0\*)", head, re.DOTALL)
    blocks = {mark[1][:4]: head[mark.end() :] for mark in reversed(list(marks))}
    main = next((blocks[name] for name in (b"CMT1", b"\0TTW", b"Exif") if name in blocks), b"")
    own = {
        tag: directory_of(blocks[name]) for tag, name in ((EXIF, b"CMT2"), (GPS, b"CMT4")) if name in blocks
    }
    return directory_of(main) | own, first_directory(main)[0].order


def _known_to_libraw(shot: Any) -> Directory:
    """From makers' own tags, and from files that have no EXIF."""
    numbers = {_TIME: shot.shutter_speed, _APERTURE: shot.aperture, _FOCAL_LENGTH: shot.focal_length}
    tags: Directory = {tag: fractions(RATIONAL, value) for tag, value in numbers.items() if 0 < value < 1e6}
    if shot.iso_speed >= 1:
        tags[_ISO] = whole_numbers(SHORT, min(round(shot.iso_speed), 65535))
    if shot.timestamp and shot.timestamp.year > 1970:
        tags[_TAKEN] = text_entry(f"{shot.timestamp:%Y:%m:%d %H:%M:%S}".encode())
    return tags


def found_in(raw: Any, file: BinaryIO) -> tuple[Directory, Order]:
    """Those of a maker's own file, for a DNG. Most such files are TIFFs."""
    file.seek(0)
    head = file.read(_HEAD_BYTES)
    tags, order = _embedded(head)
    exposure = _known_to_libraw(raw.other) | _picked(_exif(tags), _OF_THE_EXPOSURE)
    if head[:2] in (b"II", b"MM"):
        layout, (first, *_) = directories_in(file, (*_OF_THE_PHOTOGRAPH, *_OF_THE_EXPOSURE, XMP))
        tags, order = (first, layout.order) if first else (tags, order)
    exif = exposure | _picked(tags, _OF_THE_EXPOSURE) | _exif(tags)
    return _picked(tags | {EXIF: exif}, (*_OF_THE_PHOTOGRAPH, XMP)), order


def photograph_of(negative: Negative, is_developed: bool = False) -> Tags:
    """As a picture holds them. A developed one is sRGB, whatever the camera was set to."""
    exif = _picked(negative.tags, _OF_THE_EXPOSURE) | _exif(negative.tags)
    if is_developed:
        exif = {tag: entry for tag, entry in exif.items() if tag not in _OF_THE_CAMERAS_PICTURE}
        exif |= {_COLOUR_SPACE: whole_numbers(SHORT, _SRGB)} if _COLOUR_SPACE in exif else {}
    tags, xmp = _picked(negative.tags | {EXIF: exif}, _OF_THE_PHOTOGRAPH), negative.tags.get(XMP)
    return Tags(
        block_of(tags, negative.order) if tags else None,
        xmp.values.tobytes().rstrip(b"\0") if isinstance(xmp, Entry) else None,
    )
