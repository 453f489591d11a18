"""Fits restored images to their output format, and writes them."""

import contextlib
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from restore_cli.errors import InputError, RestoreError, RunError
from restore_cli.files import seals
from restore_cli.files.atomic import Staging, is_stream
from restore_cli.files.axes import renamed
from restore_cli.files.conversion import Conversion, nearest_type
from restore_cli.files.formats import BY_SUFFIX, FORMATS, SUFFIXES, Format, Holds, named_format, split_name
from restore_cli.files.losses import LOSSY, ONLY_COLOUR, has_grey_profile_for_colour, losses, widening
from restore_cli.files.picture import Picture, Scale
from restore_cli.files.raster import Raster
from restore_cli.files.source import cause_of
from restore_cli.files.stored import Array, arranged, derived, mapped, slabs
from restore_cli.model.units import to_intensity, to_samples
from restore_cli.notes import Note

_GZIP_LEVEL = 1  # noisy low bits hardly pack better for the time that higher levels take
_GZIP_FLAGS = 3  # their offset


def output_format(path: str, source: Picture) -> Format:
    """By the name. A pipe, or the folder of a DICOM series, takes the input's format."""
    format, own = named_format(path), FORMATS[source.format]
    if format is None and (is_stream(path) or own.name == "dicom-series"):
        format = BY_SUFFIX[own.written_as] if own.written_as else own
    if format is None:
        raise InputError(f"cannot tell a format from the name {path}: end it in one of {SUFFIXES}")
    if format.written_as:
        raise InputError(f"{path}: this format is read but not written: end the name in {format.written_as}")
    if format.is_folder and is_stream(path):
        raise InputError(f"{format} is a folder, which cannot go down a pipe: give -o a name")
    return format


def _is_native(source: Picture, format: Format) -> bool:
    return source.format in (format.name, format.kin) and source.native is not None


def is_developed(source: Picture, format: Format) -> bool:
    """Whether a raw file is to become an ordinary picture. Formats for measurements take its counts."""
    is_raw = FORMATS[source.format].is_raw and source.sensor is not None
    return is_raw and (format.is_flat or format.name == "tiff")


def _fits_shape(source: Picture, format: Format) -> bool:
    axes = source.axes or ""
    if format.is_flat:
        takes_any = Holds.ALPHA in format.holds and source.alpha is None
        colours = (1, 4) if source.cmyk else (1, 2, 3, 4) if takes_any else (1, 3)
        others = [letter for letter in axes if letter not in "YXC" and source.length(letter) > 1]
        return "Y" in axes and source.length("C") in colours and not others
    if format.name == "csv":
        return len(axes) <= 2
    if _is_native(source, format) and not format.kin:
        return True
    is_image = "Y" in axes or "Z" in axes
    return (is_image or Holds.SIGNALS in format.holds) and not (
        format.axes and not renamed(source, format.axes)
    )


@dataclass(frozen=True)
class Export:
    """A checked plan to write an image like `source`, whose axes are known, to `path`."""

    path: str
    format: Format
    dtype: np.dtype
    source: Picture
    narrowed: bool  # whether the format, not the user, changed the sample type
    is_demanded: bool = False  # whether the user stated that type

    @classmethod
    def plan(
        cls, path: str, source: Picture, dtype: str | None, preferred: np.dtype | None = None
    ) -> "Export":
        """`dtype` is a demand; `preferred`, by default the source's type, gives way to the format."""
        format, shape = output_format(path, source), source.samples.shape
        if not _fits_shape(source, format):
            cure = ".csv or .npy" if "Y" not in (source.axes or "") and len(shape) < 3 else ".tif or .npy"
            raise InputError(
                f"{path}: {format} cannot hold shape {shape} with axes {source.axes}: write {cure}"
            )
        if max(shape) > format.longest_side:
            raise InputError(
                f"{path}: {format} holds at most {format.longest_side} pixels a side: write .tif"
            )
        own = source.samples.dtype
        wanted = np.dtype(dtype or (own if preferred is None else preferred)).newbyteorder("=")
        wanted = np.dtype(np.uint8) if wanted.kind == "b" else wanted
        if hasattr(codec := format.codec(path), "check"):
            codec.check(path, source)
        keeps_any_type = not format.kin and (not format.is_flat or source.scale is not None)
        if _is_native(source, format) and keeps_any_type and wanted.name == own.name:
            return cls(path, format, wanted, source, False, bool(dtype))  # whatever it held before
        if dtype and format.types and dtype not in format.types:
            raise InputError(
                f"{path}: {format} cannot hold {dtype}: write .tif or .npy, or leave out --dtype"
            )
        # ImageJ's calibration is a way to read counts, which stay counts.
        is_rescaled = source.scale and not source.scale.is_identity and source.format != "tiff"
        is_rescaled = is_rescaled and not _is_native(source, format)
        if is_rescaled and not dtype and Holds.SCALE not in format.holds and not format.is_flat:
            wanted = np.result_type(
                wanted, np.float32
            )  # the values themselves, since their scale would be lost
        held = nearest_type(wanted, format)
        if format.is_raw or is_developed(source, format):
            return cls(path, format, held, source, False, bool(dtype))
        if held != wanted and source.scale is None and Holds.SCALE in format.holds:
            source = replace(source, scale=Scale())
        return cls(path, format, held, source, held != wanted, bool(dtype))

    @property
    def _is_native(self) -> bool:
        return _is_native(self.source, self.format)

    @property
    def wider_type(self) -> np.dtype | None:
        """What is written instead if the result passes the range of `dtype`; None if it is then clipped.

        An 8-bit picture stays one: its white is where a screen ends, and few viewers show floats.
        """
        source, format = self.source, self.format
        is_picture = self.dtype.itemsize == 1 and source.scale is None and source.length("Z") == 1
        if self.is_demanded or is_picture or format.is_flat or format.is_raw or is_developed(source, format):
            return None
        wider = nearest_type(np.dtype(np.float32) if self.dtype.itemsize <= 2 else np.dtype(float), format)
        return wider if wider.kind == "f" and wider.itemsize > self.dtype.itemsize else None

    def conversion(self, intensities: Array | None = None) -> Conversion:
        return Conversion.of(self.source, self.dtype, self._is_native, intensities)

    def notes(self, conversion: Conversion, clipped: int) -> list[Note]:
        notes = losses(conversion, self.format, self._is_native, self.narrowed, clipped)
        if hasattr(codec := self.format.codec(self.path), "losses"):  # for a format with several flavours
            notes += codec.losses(self._template(conversion))
        return self._on_output(notes)

    def _on_output(self, sentences: list[str]) -> list[Note]:
        return [Note("output", sentence, self.path) for sentence in sentences]

    def _profile(self) -> bytes | None:
        """The input's ICC profile, or one that says what it states of its colours in another way."""
        source, holds, colours = self.source, self.format.holds, self.source.colours
        if source.icc_profile or not (colours and colours.fits_a_profile and Holds.ICC in holds):
            return None if has_grey_profile_for_colour(source, self.format) else source.icc_profile
        # Few readers know PNG's codes yet, so they get a profile beside them.
        has_place = (
            self._is_native
            if self.format.name == "png"
            else Holds.COLOUR_CODES in holds and colours.has_codes
        )
        if has_place:
            return None
        return colours.profile(is_grey=source.length("C") < 3 and self.format.name not in ONLY_COLOUR)

    def _template(self, conversion: Conversion) -> Picture:
        """The output, but for the values of its samples."""
        source, alpha = self.source, self.source.alpha if Holds.ALPHA in self.format.holds else None
        return replace(
            source,
            samples=np.broadcast_to(np.zeros((), self.dtype), source.samples.shape),
            format=self.format.name,
            alpha=alpha
            if alpha is None or alpha.dtype == self.dtype
            else to_samples(to_intensity(alpha), self.dtype),
            icc_profile=self._profile(),
            scale=conversion.scale,
            blanks=conversion.blanks,
            native=source.native if self._is_native else None,
        )

    def _flattened(self, picture: Picture, intensities: Array) -> Picture:
        """As (Y, X) or (Y, X, C), in the colours that the format has."""
        axes = picture.axes or ""
        order = "YXC" if picture.length("C") > 1 else "YX"
        if picture.cmyk and Holds.CMYK not in self.format.holds:
            inks = np.asarray(arranged(intensities, axes, order))
            colours = to_samples((1 - inks[..., :3]) * (1 - inks[..., 3:]), self.dtype)
            return replace(picture, samples=colours, axes=order, cmyk=False, icc_profile=None)
        return replace(picture, samples=np.asarray(arranged(picture.samples, axes, order)), axes=order)

    def fitted(self, intensities: Array) -> tuple[Picture, list[Note]]:
        """The picture to write, and a note for each loss."""
        if self.format.is_raw:
            picture, notes = self.format.codec(self.path).fitted(self.source, intensities)
            return picture, self._on_output(notes)
        if is_developed(self.source, self.format):
            with _explained(self.path, self.format):
                picture = FORMATS["dng"].codec(self.path).developed(self.source, intensities)
            own = self._on_output(picture.notes)
            picture, notes = replace(self, source=picture).fitted(
                mapped(picture.samples, to_intensity, np.float32)
            )
            return picture, own + notes
        conversion = self.conversion(intensities)
        clipped = sum(conversion.clipped(intensities[box]) for box in slabs(intensities.shape))
        if clipped and (wider := self.wider_type) is not None:
            # With a scale, samples keep their values under another type, so counts stay counts.
            source = replace(self.source, scale=self.source.scale or Scale())
            picture, notes = replace(self, dtype=wider, source=source, narrowed=False).fitted(intensities)
            return picture, self._on_output([widening(clipped, self.dtype, wider)]) + notes
        picture = self._template(conversion)
        picture.samples = derived(
            intensities, intensities.shape, self.dtype, lambda box: conversion.samples(intensities[box], box)
        )
        picture = self._flattened(picture, intensities) if self.format.is_flat else picture
        return picture, self.notes(conversion, clipped)

    def would_only_lose(self, intensities: Array) -> bool:
        """Whether the result is the input's own picture, which its lossy format should not encode again."""
        source = self.source
        is_same = self.format.name == source.format in LOSSY and self.dtype == source.samples.dtype
        if not is_same or source.quality or source.corner or split_name(self.path)[1].endswith(".gz"):
            return False
        return np.array_equal(to_samples(np.asarray(intensities), self.dtype), source.samples)

    @property
    def is_piecewise(self) -> bool:
        """Whether it can be written without being held in memory."""
        return Holds.LARGE in self.format.holds and self.source.alpha is None and not is_stream(self.path)

    @property
    def can_reserve(self) -> bool:
        """Whether pieces can go straight to their place in the file, in any order."""
        needs_result = Conversion.needs_result(self.source, self.dtype)
        if not self.is_piecewise or needs_result or is_developed(self.source, self.format):
            return False
        codec = self.format.codec(self.path)
        return hasattr(codec, "reserve") and codec.can_reserve(self._template(self.conversion()))

    def reserve(self, file: BinaryIO) -> Raster:
        """Writes all but the samples, which the caller then fills in."""
        raster: Raster = self.format.codec(self.path).reserve(file, self._template(self.conversion()))
        return raster


@contextlib.contextmanager
def _explained(path: str, format: Format) -> Iterator[None]:
    """A library may read metadata that it then remarks on, or will not write."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (RestoreError, MemoryError, OSError):
        raise
    except Exception as error:
        raise RunError(
            f"cannot write {path} as {format}: {cause_of(error)}. Write another format, such as .npy"
        ) from None


@contextlib.contextmanager
def _packed(file: BinaryIO, path: str) -> Iterator[Any]:
    if not split_name(path)[1].endswith(".gz"):
        yield file
        return
    import gzip

    # gzip writes no comment, but a name has the same form. Only FITS can hold more than one picture.
    room = seals.ROOM.decode() * (named_format(path) is FORMATS["fits"])
    with gzip.GzipFile(room, "wb", _GZIP_LEVEL, file, mtime=0) as packing:
        yield packing
    if room:
        file.seek(_GZIP_FLAGS)
        file.write(bytes([gzip.FCOMMENT]))


def write_images(staging: Staging, exports: Sequence[Export], results: Sequence[Array]) -> list[Note]:
    """Writes the intensities `results` to the one path that `exports` share. Returns a note for each loss."""
    path, format = exports[0].path, exports[0].format
    pictures, notes = zip(*map(Export.fitted, exports, results), strict=True)
    with contextlib.ExitStack() as stack:
        target: Path | BinaryIO
        if format.is_folder:
            is_shared = format.name == "dicom-series"  # its folder may hold a whole study
            target = stack.enter_context(staging.open_folder(path, is_shared))
        else:
            target = stack.enter_context(_packed(stack.enter_context(staging.open(path)), path))
        with _explained(path, format):
            format.codec(path).write(target, *pictures)
    return list(dict.fromkeys(note for some in notes for note in some))
