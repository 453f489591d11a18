"""A part of a picture, with all that places it kept right.

A writer that takes over its input's header finds the part's place in `Picture.corner`, and moves the header's
own origin by it.
"""

import re
from dataclasses import replace

import numpy as np

from restore_cli.files.formats import FORMATS
from restore_cli.files.picture import Picture, Tags
from restore_cli.files.stored import Array, Box, box_of, derived, sides_of
from restore_cli.files.tags.directories import EXIF, Entry, directory_of, first_directory
from restore_cli.files.tags.orientation import EXIF_PREFIX
from restore_cli.model.mosaic import shifted

# Their writers copy the whole file around the image, whose other contents would no longer fit it.
_CONTAINERS = ("hdf5", "netcdf", "matlab", "imaris", "zarr")
_SIDES = {"X": (256, 40962), "Y": (257, 40963)}  # EXIF's tags
_JPEG = re.compile(rb"\xff\xd8\xff.*?\xff\xd9", re.DOTALL)


def cut(array: Array, box: Box) -> Array:
    """What is on disk stays there."""

    def read(inner: Box) -> np.ndarray:
        spans = zip(box, inner, strict=True)
        return array[tuple(slice(own.start + one.start, own.start + one.stop) for own, one in spans)]

    return derived(array, sides_of(box), array.dtype, read)


def _exif(exif: bytes, part: Picture) -> bytes:
    """With the part's size, and without the thumbnail, which would show all that was cut away."""
    block = bytearray(exif.removeprefix(EXIF_PREFIX))
    if not (main := directory_of(bytes(block))):
        return exif
    own = main.get(EXIF)
    entries = {**main, **(own if isinstance(own, dict) else {})}
    for letter, tags in _SIDES.items():
        for entry in map(entries.get, tags):
            if isinstance(entry, Entry) and entry.values.size == 1 and entry.values.dtype.kind in "iu":
                length = np.array([part.length(letter)]).astype(entry.values.dtype).tobytes()
                block[entry.place : entry.place + len(length)] = length
    layout, start = first_directory(bytes(block))
    end = start + layout.length.size + layout.length.unpack_from(block, start)[0] * layout.entry.size
    if end + layout.offset.size <= len(block) and (following := layout.offset.unpack_from(block, end)[0]):
        layout.offset.pack_into(block, end, 0)
        if thumbnail := _JPEG.search(bytes(block), following):
            block[thumbnail.start() : thumbnail.end()] = bytes(len(thumbnail[0]))
    return exif[: len(exif) - len(block)] + bytes(block)


def _with_tags(part: Picture, tags: Tags) -> Picture:
    if not tags.exif:
        return part
    native = part.native
    if part.format == "png" and native:
        native = [(name, _exif(content, part) if name == b"eXIf" else content) for name, content in native]
    return replace(part, tags=tags._replace(exif=_exif(tags.exif, part)), native=native)


def _alone(part: Picture) -> Picture:
    """Out of its container."""
    lost = [name for name in part.native_parts if name != "Zarr translation"]
    notes = [f"a region is written alone, without the input's {' and '.join(lost)}"] * bool(lost)
    return replace(part, native=None, native_parts=(), notes=notes)


def cropped(picture: Picture, window: tuple[slice, ...]) -> Picture:
    """`window` is on the axes of its samples. The part's `notes` say only what the cut has lost."""
    box, axes = box_of(window, picture.samples.shape), picture.axes or ""
    corner = tuple(side.start for side in box)
    starts = {"Z": 0, "Y": 0, "X": 0} | dict(zip(axes, corner, strict=True))
    part = replace(picture, samples=cut(picture.samples, box), corner=corner, notes=[])
    part.origin = {
        letter: (picture.origin or {}).get(letter, 0.0) + start for letter, start in starts.items()
    }
    if (alpha := picture.alpha) is not None:
        sides = zip(axes, box, strict=True)
        part.alpha = alpha[tuple(side for letter, side in sides if letter != "C" or alpha.ndim == len(axes))]
    if picture.blanks and picture.blanks.mask is not None:
        part.blanks = replace(picture.blanks, mask=cut(picture.blanks.mask, box))
    if picture.sensor and picture.sensor.pattern:
        pattern = shifted(picture.sensor.pattern, starts["Y"], starts["X"])
        part.sensor = picture.sensor._replace(pattern=pattern)
    if picture.affine is not None:
        part.affine = picture.affine.copy()
        part.affine[:, 3] = picture.affine @ [starts["X"], starts["Y"], starts["Z"], 1]
    if picture.groups:
        kept = (rows[(rows >= box[0].start) & (rows < box[0].stop)] - box[0].start for rows in picture.groups)
        part.groups = [rows for rows in kept if len(rows)]
    part = _with_tags(part, picture.tags)
    if picture.geo_tags:
        from restore_cli.files.tiff.cropping import moved_tags

        part.geo_tags = moved_tags(picture.geo_tags, starts["X"], starts["Y"])
    if picture.format in _CONTAINERS:
        return _alone(part)
    if picture.native is not None and FORMATS[picture.format].module == "tiff":
        from restore_cli.files.tiff.cropping import with_moved_tags

        return with_moved_tags(part)
    if FORMATS[picture.format].is_raw:
        from restore_cli.files.raw.cropping import with_cut_negative

        return with_cut_negative(part)
    return part
