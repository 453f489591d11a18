"""The orientation that EXIF and TIFF record, and turning an image upright by it."""

import re

import numpy as np

from restore_cli.files.picture import Picture, Tags
from restore_cli.files.tags.directories import EXIF, Directory, Entry, directory_of, first_directory

_MOVES = {2: "x", 3: "xy", 4: "y", 5: "t", 6: "tx", 7: "txy", 8: "ty"}  # transpose, then flips
ORIENTATION = 274
EXIF_PREFIX = b"Exif\0\0"
_RESOLUTIONS, _SIDES = (282, 283), (40962, 40963)
_OF_THE_SAMPLES = {ORIENTATION, *_RESOLUTIONS, 296, 531}  # with the unit, and the place of chroma samples
_IN_XMP = re.compile(rb"""(tiff:Orientation(?:\s*=\s*["']|>))[2-8]""")


def is_turned(orientation: int | None) -> bool:
    return orientation in _MOVES


def swaps_sides(orientation: int | None) -> bool:
    return "t" in _MOVES.get(orientation or 1, "")


def upright(pixels: np.ndarray, axes: str, orientation: int | None) -> np.ndarray:
    if not is_turned(orientation):
        return pixels
    pixels = pixels.swapaxes(axes.index("Y"), axes.index("X")) if swaps_sides(orientation) else pixels
    return np.flip(
        pixels, tuple(axes.index(move.upper()) for move in _MOVES[orientation or 1] if move != "t")
    )


def as_stored(pixels: np.ndarray, orientation: int | None) -> np.ndarray:
    """Undo `upright`, for pixels whose first axes are Y and X."""
    return upright(pixels, "YX", {6: 8, 8: 6}.get(orientation or 1, orientation))


def stored_spans(spans: tuple[slice, ...], shape: tuple[int, ...], orientation: int | None) -> list[slice]:
    """The stored rows and columns that become these `spans` of an upright picture of `shape` (Y, X)."""
    moves = _MOVES.get(orientation or 1, "")
    unflipped = [
        slice(length - span.stop, length - span.start) if letter in moves else span
        for letter, span, length in zip("yx", spans, shape, strict=True)
    ]
    return unflipped[::-1] if "t" in moves else unflipped


def without_orientation(block: bytes) -> bytes:
    """Nothing else in the EXIF block moves, since a maker's note may point into it."""
    entry = directory_of(block).get(ORIENTATION)
    layout, start = first_directory(block)
    if not isinstance(entry, Entry) or entry.values.nbytes > layout.offset.size:
        return block
    [count], size = layout.length.unpack_from(block, start), layout.entry.size
    table, own = start + layout.length.size, entry.place + layout.offset.size - size
    end = table + count * size
    # With no pointer to the next directory goes the thumbnail, which would lie on its side.
    entries = block[table:own] + block[own + size : end] + bytes(size + layout.offset.size)
    return block[:start] + layout.length.pack(count - 1) + entries + block[end + layout.offset.size :]


def _swap(block: bytearray, directory: "Entry | Directory | None", tags: tuple[int, int]) -> None:
    first, second = (directory.get(tag) if isinstance(directory, dict) else None for tag in tags)
    if isinstance(first, Entry) and isinstance(second, Entry) and first.values.shape == second.values.shape:
        for one, other in ((first, second), (second, first)):
            block[one.place : one.place + one.values.nbytes] = other.values.astype(one.values.dtype).tobytes()


def upright_tags(tags: Tags, orientation: int | None) -> Tags:
    """As they should be once the image has been turned by `orientation`."""
    exif = bytearray((tags.exif or b"").removeprefix(EXIF_PREFIX))
    directory = directory_of(bytes(exif))
    if swaps_sides(orientation):
        _swap(exif, directory, _RESOLUTIONS)
        _swap(exif, directory.get(EXIF), _SIDES)
    block = without_orientation(bytes(exif)) if is_turned(orientation) else bytes(exif)
    is_told = directory.keys() - _OF_THE_SAMPLES
    return tags._replace(exif=block if is_told else None, xmp=tags.xmp and _IN_XMP.sub(rb"\g<1>1", tags.xmp))


def orientation_in(exif: bytes | None) -> int | None:
    entry = directory_of((exif or b"").removeprefix(EXIF_PREFIX)).get(ORIENTATION)
    return int(entry.values.flat[0]) if isinstance(entry, Entry) and entry.values.dtype.kind in "iu" else None


def make_upright(picture: Picture, orientation: int | None = None) -> int | None:
    """Turns a flat picture by `orientation`, or else as its EXIF says. Returns the one that was applied."""
    orientation = orientation_in(picture.tags.exif) if orientation is None else orientation
    picture.samples = upright(np.asarray(picture.samples), "YX", orientation)
    picture.alpha = None if picture.alpha is None else upright(picture.alpha, "YX", orientation)
    if picture.dots_per_inch and swaps_sides(orientation):
        picture.dots_per_inch = picture.dots_per_inch[::-1]
    picture.tags = upright_tags(picture.tags, orientation)
    return orientation
