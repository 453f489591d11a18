"""Lists what is at a path, by its content and not its name."""

import contextlib
import importlib
import re
import struct
import warnings
from collections.abc import Iterator
from functools import partial

from restore_cli.errors import InputError, RestoreError
from restore_cli.files.formats import FORMATS, SIGNATURE_BYTES, Format, Holds, named_format, recognise
from restore_cli.files.pictures import format_of
from restore_cli.files.replacing.parts import Holdings, Part, pieces_of
from restore_cli.files.source import Source, cause_of
from restore_cli.files.tags.raw_marks import is_restored_dng

# The module in `listings` for each format that may hold more than one picture.
_LISTINGS = {name: name for name in ("dicom", "fits", "hdf5", "matlab", "netcdf", "tiff")}
_LISTINGS |= {"csv": "table", "zarr": "zarr_store"}
# The module in `everyday` that finds them.
_HAVE_EXTRAS = {"jpeg": "jpeg_trailer", "png": "png", "avif": "heif", "heic": "heif", "jpegxl": "jpegxl"}
_DRAWINGS = (b"%PDF", b"<?xml", b"<svg")
_LARGEST_PLOT = 1 << 26


def _holds_one(format: Format | None) -> bool:
    if format is None or format.name in _LISTINGS or Holds.SEVERAL in format.holds or format.is_raw:
        return False
    return format.written_as != ".ome.tif"  # as a microscope's file of many scenes is


def _start(source: Source) -> bytes:
    source.file.seek(0)
    return source.file.read(SIGNATURE_BYTES)


def _format(source: Source) -> Format | None:
    """Text is a table whatever its name, so that a few words under a container's name are no container."""
    start = _start(source)
    if start.startswith(_DRAWINGS):
        return None
    if start and start.isascii() and b"\0" not in start and recognise(start, "") is FORMATS["csv"]:
        return FORMATS["csv"]
    try:
        source.file.seek(0)
        return format_of(source)
    except InputError:
        return None


def _extras(source: Source, format: Format | None) -> dict[str, bytes]:
    """What a file that passes for one picture holds besides, by name."""
    if format is None or format.name not in _HAVE_EXTRAS:
        return {}
    with contextlib.suppress(
        ValueError, EOFError, LookupError, RuntimeError, struct.error
    ):  # what is damaged counts as one picture
        module = importlib.import_module(f"restore_cli.files.everyday.{_HAVE_EXTRAS[format.name]}")
        return dict(module.extras(source.unpacked().read()))
    return {}


def _is_one_picture(source: Source, format: Format | None) -> bool:
    if source.is_folder:
        return False
    if (start := _start(source)).startswith(b"%PDF"):
        plot = start + source.file.read(_LARGEST_PLOT)
        return b"Matplotlib" in plot and bool(re.search(rb"/Count 1\b", plot))
    if start.startswith(_DRAWINGS):
        return b"<svg" in start
    if format and format.is_raw:  # a camera's own file cannot be made again
        return format.name == "dng" and is_restored_dng(source.file)
    # What no reader knows is taken at its name, since a failed program may have left it there.
    return _holds_one(format or named_format(source.name)) and not _extras(source, format)


def is_one_picture(path: str) -> bool:
    """Whether it holds no more than that, as far as that shows without listing it."""
    source = Source(path)
    try:
        return _is_one_picture(source, _format(source))
    finally:
        source.close()


def _listed(source: Source, like: Holdings | None) -> Holdings:
    format = _format(source)
    kind = _LISTINGS.get(format.name) if format else None
    if extras := _extras(source, format):
        return Holdings({name: Part(name, [content].copy) for name, content in extras.items()})
    if like is not None and (kind is None or kind != like.kind):
        return Holdings({})
    if source.path and source.is_folder and format is not FORMATS["zarr"]:
        return Holdings({entry.name: Part(entry.name) for entry in sorted(source.path.iterdir())})
    label = "raw data" if format and format.is_raw else "content"
    whole = {"": Part(label, partial(pieces_of, source.file, 0, source.size))}
    if _is_one_picture(source, format):
        return Holdings(whole, is_one_image=True)
    if format is None or kind is None:
        return Holdings(whole)
    format.codec(source.name)  # which names its library, if that is missing
    source.file.seek(0)
    held: Holdings = importlib.import_module(f"restore_cli.files.replacing.listings.{kind}").parts_of(source)
    held.kind = kind
    return held


@contextlib.contextmanager
def holdings_of(source: Source, like: Holdings | None = None) -> Iterator[Holdings]:
    """Its parts can be read within the block. With `like`, it has none unless it is of the same kind."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield _listed(source, like)
    except (RestoreError, MemoryError):
        raise
    except Exception as error:  # each library has its own ways to fail on a damaged file
        if like is not None:  # the block of the output that it is compared with explains it
            raise
        raise InputError(
            f"cannot tell what would be lost with {source.name} ({cause_of(error)}): "
            "choose another name, or delete it or give --overwrite"
        ) from None
    finally:
        source.close()
