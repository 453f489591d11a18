"""What marks a TIFF as a camera's raw file. Its first picture is often only a preview."""

import importlib
import io
import math
import re
from collections.abc import Container
from typing import BinaryIO

from restore_cli.files.tags.directories import Directory, Entry, Layout

PROCESSOR, PHOTOMETRIC, MAKE, SUB_DIRECTORIES, DNG_VERSION = 11, 262, 271, 330, 50706
CFA = 32803  # the photometric interpretation of a mosaic
_MOST_DIRECTORIES = 64
_KIND, _SIZES = 254, (256, 257, 258, 277)  # width, height, bits and channels
_MAKERS_MARKS = re.compile(rb"CR\x02|IIII.waR|MMMMRaw", re.DOTALL)  # Canon's and Phase One's


def number_in(directory: Directory, tag: int, default: int = 0) -> int:
    entry = directory.get(tag)
    return (
        int(entry.values.flat[0]) if isinstance(entry, Entry) and entry.values.dtype.kind in "iu" else default
    )


def directories_in(file: BinaryIO, wanted: Container[int] | None = None) -> tuple[Layout, list[Directory]]:
    """The first directory, and those that hang from it. Some makers change the number in TIFF's header."""
    file.seek(0)
    header = file.read(16).ljust(16, b"\0")
    layout = Layout(">" if header.startswith(b"MM") else "<", header[2:4] in (b"+\0", b"\0+"))
    first = layout.read(file, layout.offset.unpack_from(header, layout.offset.size)[0], wanted)
    entry = first.get(SUB_DIRECTORIES)
    starts = entry.values.ravel() if isinstance(entry, Entry) and entry.values.dtype.kind == "u" else ()
    found = [first, *(layout.read(file, int(start), wanted) for start in starts[:_MOST_DIRECTORIES])]
    file.seek(0)
    return layout, found


def _shows_little(file: BinaryIO, first: Directory) -> bool:
    """Whether its pictures would fill under half of the file, even unpacked."""
    size = file.seek(0, io.SEEK_END)
    file.seek(0)
    if 2 * math.prod(number_in(first, tag, 1) for tag in _SIZES) >= 8 * size:
        return False
    import tifffile

    try:
        with tifffile.TiffFile(file) as tiff:
            return 2 * sum(series.nbytes for series in tiff.series) < size
    except Exception:  # its reader says what is wrong with it
        return False
    finally:
        file.seek(0)


def _is_known_to_libraw(file: BinaryIO) -> bool:
    try:
        rawpy = importlib.import_module("restore_cli.files.raw.libraw").rawpy
    except ImportError:
        return False
    try:
        rawpy.RawPy().open_buffer(file)
    except rawpy.LibRawError:
        return False
    finally:
        file.seek(0)
    return True


def raw_kind(file: BinaryIO) -> str | None:
    """The name of its format, if it is more than a TIFF."""
    first, *others = directories_in(file, (_KIND, *_SIZES, PHOTOMETRIC, MAKE, SUB_DIRECTORIES, DNG_VERSION))[
        1
    ]
    if DNG_VERSION in first:
        return "dng"
    is_marked = bool(_MAKERS_MARKS.match(file.read(16), 8))
    file.seek(0)
    is_hidden = number_in(first, PHOTOMETRIC) != CFA and any(
        number_in(one, PHOTOMETRIC) == CFA for one in others
    )
    if is_marked or (MAKE in first and is_hidden):
        return "raw"
    # Other makers keep the samples where no tag of TIFF's points.
    is_preview = number_in(first, _KIND) % 2
    has_more = MAKE in first and _shows_little(file, first)
    return "raw" if has_more and (is_preview or _is_known_to_libraw(file)) else None


def is_restored_dng(file: BinaryIO) -> bool:
    entry = directories_in(file, (PROCESSOR,))[1][0].get(PROCESSOR)
    return isinstance(entry, Entry) and entry.values.tobytes().startswith(b"restore ")
