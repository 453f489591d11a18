"""Reads any supported file into a Picture."""

import io
import logging
import math
import sys
import warnings
from pathlib import Path
from typing import BinaryIO

import numpy as np

from restore_cli.errors import InputError
from restore_cli.files.atomic import STANDARD_STREAM, is_stream
from restore_cli.files.formats import MAX_TEXT_BYTES, SUFFIXES, recognise
from restore_cli.files.picture import Picture
from restore_cli.resources import available_memory, readable_size

MAX_DECODED_SAMPLES = 2**31  # an uncompressed TIFF or NPY is not decoded, and has no limit

# libpng remarks on harmless things, such as interlacing, which would reach stderr.
logging.getLogger("imagecodecs").addHandler(logging.NullHandler())


def _open(path: str) -> BinaryIO:
    try:
        if is_stream(path):  # decoders seek
            return io.BytesIO(sys.stdin.buffer.read() if path == STANDARD_STREAM else Path(path).read_bytes())
        return Path(path).open("rb")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check the name") from None


def read_picture(path: str, as_matrix: bool = False, room: int | None = None) -> Picture:
    """`as_matrix` reads a CSV as an image. A file that would decode to over `room` bytes is refused."""
    name = "standard input" if path == STANDARD_STREAM else path

    def admit(shape: tuple[int, ...], dtype: np.dtype) -> None:
        needed = math.prod(shape) * dtype.itemsize
        allowed = min(room or available_memory() // 8, MAX_DECODED_SAMPLES * dtype.itemsize)
        if needed > allowed:
            raise InputError(
                f"{name} is too large: its {'×'.join(map(str, shape))} samples need {readable_size(needed)} "
                f"of memory, and the limit for decoding is {readable_size(allowed)}. Save it as an "
                "uncompressed TIFF or NPY, which is read in tiles, or raise --max-memory"
            )

    with _open(path) as file:
        start, size = file.read(8), file.seek(0, io.SEEK_END)
        file.seek(0)
        if not start:
            raise InputError(f"{name} is empty: copy or export it again")
        format = recognise(start, name)
        if format.name == "csv" and size > MAX_TEXT_BYTES:
            raise InputError(
                f"{name} is over the {readable_size(MAX_TEXT_BYTES)} limit for text: save it as NPY"
            )
        try:
            with warnings.catch_warnings(action="ignore"):
                picture: Picture = format.codec.read(file, as_matrix if format.name == "csv" else admit)
        except (InputError, MemoryError):
            raise
        except Exception as error:  # each decoder has its own ways to fail on a damaged file
            cause = " ".join(str(error).split())[:200] or "it is damaged"
            if format.name == "csv" and cause == "it is not text":
                raise InputError(
                    f"{name} is in no format that restore reads: save it as one of {SUFFIXES}"
                ) from None
            cure = "" if ";" in cause else ". Mend it or export it again"
            raise InputError(f"cannot read {name} as {format.name.upper()}: {cause}{cure}") from None
    if picture.samples.dtype.kind not in "biuf":
        raise InputError(f"{name} holds {picture.samples.dtype} values: save real numbers")
    return picture
