"""A TIFF's own tags of authorship and of the camera, which are the same as EXIF's, with its XMP and IPTC."""

import io
from collections.abc import Sequence
from typing import Any, BinaryIO

import tifffile

from restore_cli.files.picture import Tags
from restore_cli.files.tags import photoshop
from restore_cli.files.tags.directories import (
    ASCII,
    EXIF,
    GPS,
    LONG,
    LONG8,
    Directory,
    Entry,
    Layout,
    block_of,
    directory_of,
)
from restore_cli.files.tags.orientation import upright_tags

_DESCRIPTION, _SOFTWARE = 270, 305
# Document, make, model, page, date, artist, computer, two ratings, copyright, and Windows's five texts.
_PLAIN = (269, 271, 272, 285, 306, 315, 316, 18246, 18249, 33432, *range(40091, 40096))
_XMP, _IPTC, _PHOTOSHOP = 700, 33723, 34377
_BYTE, _UNDEFINED = 1, 7
_NO_FLAVOUR = ("generic", "uniform", "shaped")  # tifffile's kinds of series


def tags_of(series: Any, orientation: int | None) -> Tags:
    """`orientation` is the one that was applied."""
    page = series.keyframe
    wanted = {*_PLAIN, EXIF, GPS, _XMP, _IPTC, _PHOTOSHOP}
    # A flavour's description tells the input's layout.
    if series.kind in _NO_FLAVOUR and not (page.is_ome or page.is_imagej):
        wanted |= {_DESCRIPTION} if page.description != page.shaped_description else set()
        wanted |= {_SOFTWARE} if page.software != "tifffile.py" else set()
    if page.parent.filehandle.closed or not any(tag in page.tags for tag in wanted):
        return Tags()
    layout = Layout(page.parent.byteorder, page.parent.is_bigtiff)
    directory = layout.read(page.parent.filehandle, page.offset, wanted)
    xmp, iptc, resources = (_taken(directory, tag) for tag in (_XMP, _IPTC, _PHOTOSHOP))
    is_told = any(
        isinstance(one, dict) or one.values.any() for tag, one in directory.items() if tag != _SOFTWARE
    )
    exif = block_of(directory, layout.order) if is_told else None
    return upright_tags(
        Tags(exif, xmp.rstrip(b"\0") or None, iptc or photoshop.iptc_in(resources)), orientation
    )


def _taken(directory: Directory, tag: int) -> bytes:
    entry = directory.pop(tag, None)
    return entry.values.tobytes() if isinstance(entry, Entry) else b""


def description_in(tags: Tags) -> bytes:
    return _taken(directory_of(tags.exif or b""), _DESCRIPTION).rstrip(b"\0 ")


def _nested(tags: Tags) -> dict[int, Directory]:
    directory = directory_of(tags.exif or b"")
    return {tag: entry for tag in (EXIF, GPS) if isinstance(entry := directory.get(tag), dict)}


def settings_for(tags: Tags) -> dict[str, Any]:
    """For tifffile's writer. It refuses pointers to directories, so each has a stand-in just below it."""
    directory = directory_of(tags.exif or b"")
    extra: list[tuple] = [(tag - 1, LONG, 1, 0, True) for tag in _nested(tags)]
    for tag in _PLAIN:
        if isinstance(entry := directory.get(tag), Entry) and entry.kind in tifffile.TIFF.DATA_FORMATS:
            data = entry.values.astype(entry.values.dtype.newbyteorder("=")).tobytes()
            extra.append((tag, entry.kind, 0 if entry.kind == ASCII else len(entry.values), data, True))
    blocks = ((_XMP, _BYTE, tags.xmp), (_IPTC, _UNDEFINED, tags.iptc))
    extra += [(tag, kind, len(block), block, True) for tag, kind, block in blocks if block]
    texts = {"description": description_in(tags), "software": _taken(directory, _SOFTWARE).rstrip(b"\0")}
    return {"extratags": extra, **{name: words for name, words in texts.items() if words}}


def append_directories(file: BinaryIO, tags: Sequence[Tags]) -> None:
    """To a whole TIFF whose series have these tags. Each stand-in becomes a pointer."""
    waiting = list(filter(None, map(_nested, tags)))
    if not waiting:
        return
    file.seek(0)
    with tifffile.TiffFile(file) as tiff:
        layout = Layout(tiff.byteorder, tiff.is_bigtiff)
        pages = (page.aspage() for page in tiff.pages)
        marked = (page for page in pages if EXIF - 1 in page.tags or GPS - 1 in page.tags)
        places = [
            (tag, directory, page.tags[tag - 1].offset)
            for nested, page in zip(waiting, marked, strict=False)
            for tag, directory in nested.items()
        ]
    for tag, directory, place in places:
        file.write(bytes(file.seek(0, io.SEEK_END) % 2))
        start = file.tell()
        file.write(layout.packed(directory, start))
        file.seek(place)
        file.write(layout.entry.pack(tag, LONG8 if layout.is_big else LONG, 1, layout.offset.pack(start)))
    file.seek(0, io.SEEK_END)
