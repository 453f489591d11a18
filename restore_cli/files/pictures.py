"""Opens any supported file, and picks the images in it that are to be restored."""

import contextlib
import logging
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from restore_cli.errors import InputError, NotText
from restore_cli.files.atomic import is_stream
from restore_cli.files.formats import (
    FORMATS,
    MAX_TEXT_BYTES,
    SIGNATURE_BYTES,
    SUFFIXES,
    Format,
    Holds,
    folder_format,
    named_format,
    recognise,
)
from restore_cli.files.picture import Picture
from restore_cli.files.source import Source
from restore_cli.files.stored import Stored
from restore_cli.resources import readable_size

_MOST_LISTED, _MOST_NAMED = 12, 6
_MAY_BE_GZIPPED = ("fits", "nifti", "mrc")

# These remark on harmless things, such as a PNG's interlacing, which would reach stderr.
for _library in ("imagecodecs", "tifffile", "liffile", "pydicom"):
    logging.getLogger(_library).addHandler(logging.NullHandler())


class Reading(NamedTuple):
    """What the user said about how to read a table."""

    as_matrix: bool = False  # as an image
    columns: tuple[str, ...] | None = None
    group_by: tuple[str, ...] | None = None
    errors: tuple[str, ...] | None = ()  # the columns that hold them; None finds those
    as_rows: bool = False


def in_short(entries: Sequence[str], most: int = _MOST_NAMED) -> str:
    """For a message: the first few, and how many more there are."""
    return ", ".join(entries[:most]) + f" and {len(entries) - most} more" * (len(entries) > most)


def listed(pictures: list[Picture], most: int = _MOST_LISTED) -> str:
    """For a message: each one's name and shape."""
    entries = [
        f"{one.names[0]} ({' '.join([*one.names[1:2], '×'.join(map(str, one.samples.shape))])})"
        for one in pictures
    ]
    return in_short(entries, most)


class Contents(NamedTuple):
    """The images in a file. They can be read until this is closed, or they are forgotten."""

    source: Source
    pictures: list[Picture]

    def __enter__(self) -> "Contents":
        return self

    def __exit__(self, *details: object) -> None:
        self.source.close()

    @property
    def stack(self) -> Picture | None:
        return next((one for one in self.pictures if one.role == "stack"), None)

    def _named(self, dataset: str) -> list[Picture]:
        offered = [one for one in self.pictures if one.role != "stack"]
        offered.sort(key=lambda one: one.role != "image")
        wanted = dataset.strip().strip("/")
        found = [one for one in offered if one.names[0] == wanted]
        found = found or [one for one in offered if wanted.lower() in map(str.lower, one.names + one.aliases)]
        if not found:
            raise InputError(
                f"{self.source.name} has no image '{dataset}': give --dataset one of {listed(offered)}"
            )
        return found

    def chosen(self, dataset: str | None, as_stack: bool = False) -> list[Picture]:
        """Those that `dataset` names, or else every image. `as_stack` joins them if the file allows it."""
        if dataset is not None:
            found = self._named(dataset)
        elif as_stack and self.stack:
            found = [self.stack]
        else:
            found = [one for one in self.pictures if one.role == "image"] or self.pictures
            if found[0].role != "image" and len(found) > 1:
                raise InputError(
                    f"{self.source.name} holds nothing that is plainly an image: "
                    f"give --dataset one of {listed(found)}"
                )
        for picture in found:
            if picture.samples.dtype.kind not in "biuf":
                raise InputError(
                    f"{self.source.name} holds {picture.samples.dtype} values: save real numbers"
                )
            if isinstance(picture.samples, Stored):
                picture.samples.vet()
        return found

    def only(self, dataset: str | None = None) -> Picture:
        found = self.chosen(dataset, as_stack=True)
        if len(found) > 1:
            raise InputError(
                f"{self.source.name} holds {len(found)} images where one is needed, {listed(found)}: "
                "save that one to a file of its own"
            )
        return found[0]


def format_of(source: Source) -> Format:
    if source.path and source.is_folder:
        if format := folder_format(source.path):
            return format
        raise InputError(
            f"cannot read {source.name}: it is a folder, but no Zarr or DICOM series. Name a file"
        )
    start = source.file.read(1 << 16)
    source.file.seek(0)
    if not start:
        raise InputError(f"{source.name} is empty: copy or export it again")
    if start.startswith(b"\x1f\x8b\x08"):
        with source.explained():
            format = recognise(zlib.decompressobj(31).decompress(start, SIGNATURE_BYTES), source.name)
        if format.name not in _MAY_BE_GZIPPED:
            raise InputError(f"{source.name} is compressed with gzip: unpack it first")
        source.is_gzipped = True
        return format
    format = recognise(start[:SIGNATURE_BYTES], source.name)
    if format.name == "tiff":
        from restore_cli.files.tags.raw_marks import raw_kind

        named = named_format(source.name)
        return FORMATS[raw_kind(source.file) or ("raw" if named and named.is_raw else "tiff")]
    if format.name == "csv" and source.size > MAX_TEXT_BYTES:
        raise InputError(
            f"{source.name} is over the {readable_size(MAX_TEXT_BYTES)} limit for text: save it as NPY"
        )
    return format


def _read(source: Source, reading: Reading) -> list[Picture]:
    format = format_of(source)
    if format is not FORMATS["csv"] and (reading.columns or reading.group_by):
        raise InputError(f"{source.name} is {format}, not a table: leave out --columns and --group-by")
    source.kind, codec = str(format), format.codec(source.name)
    with source.explained():
        try:
            pictures: list[Picture] = (
                codec.read(source, reading) if format.name == "csv" else codec.read(source)
            )
        except NotText:
            raise InputError(
                f"{source.name} is in no format that restore reads: save it as one of {SUFFIXES}"
            ) from None
    if not pictures:
        raise InputError(f"{source.name} holds no image: check that it is the right file")
    return pictures


def open_file(path: str, reading: Reading | None = None, room: int | None = None) -> Contents:
    """Reads the headers. Whatever would decode to over `room` bytes in one piece is refused."""
    source = Source(path, room)
    try:
        return Contents(source, _read(source, reading or Reading()))
    except BaseException:
        source.close()
        raise


def files_behind(path: str) -> set[Path]:
    """The file itself, and those that its images are spread over."""
    found, format = {Path(path)}, named_format(path)
    if not is_stream(path) and (format is None or Holds.SEVERAL in format.holds):
        # Whoever needs its samples reports what is wrong with it.
        with contextlib.suppress(InputError), open_file(path) as contents:
            contents.chosen(None)
            found |= contents.source.followed
    return found


def read_picture(path: str, as_matrix: bool = False, room: int | None = None) -> Picture:
    """The one image in a file. `as_matrix` reads a CSV as an image."""
    return open_file(path, Reading(as_matrix), room).only()
