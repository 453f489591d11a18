"""Reads a raw file's samples as the sensor gave them: linear, above their black level, and not turned."""

import contextlib
import os
import tempfile
from collections.abc import Iterator
from typing import Any

import numpy as np

from restore_cli.errors import InputError
from restore_cli.files.picture import Picture, Scale, Sensor
from restore_cli.files.raw import exif, levels, tags
from restore_cli.files.raw.libraw import colours_at, pattern_of, rawpy
from restore_cli.files.raw.negative import TOP, WHITE, Negative, whole_numbers
from restore_cli.files.source import Source
from restore_cli.files.tags.directories import LONG, Directory, Entry
from restore_cli.files.tags.raw_marks import DNG_VERSION, directories_in, number_in

_KIND, _WIDTH, _HEIGHT, _COMPRESSION, _SAMPLES, _SAMPLE_FORMAT = 254, 256, 257, 259, 277, 339
_PIECES = ((273, 279), (324, 325))  # the offsets and the lengths of strips, and of tiles
_LOSSY, _FLOAT, _PREVIEW = 34892, 3, 1
_SURVEYED = 24  # sites a side, in which the pattern has to repeat
_CURE = "develop it to a 16-bit TIFF, and restore that"


@contextlib.contextmanager
def _heard() -> Iterator[None]:
    """LibRaw reports damage on the standard error stream, and may then go on with wrong samples."""
    with tempfile.TemporaryFile() as said:
        own = os.dup(2)
        os.dup2(said.fileno(), 2)
        try:
            yield
        except rawpy.LibRawFileUnsupportedError:
            raise ValueError("LibRaw does not know this camera or this packing") from None
        except rawpy.LibRawError:
            raise ValueError("it is cut short or damaged") from None
        finally:
            os.dup2(own, 2)
            os.close(own)
        said.seek(0)
        if b"data corrupted" in said.read():
            raise ValueError("its samples are damaged")


def _check_dng(main: Directory, source: Source) -> None:
    if number_in(main, _SAMPLE_FORMAT) == _FLOAT or number_in(main, _COMPRESSION) == _LOSSY:
        raise InputError(
            f"{source.name} is a lossy or floating-point DNG, no longer a sensor's counts: {_CURE}"
        )
    source.admit([number_in(main, tag, 1) for tag in (_HEIGHT, _WIDTH, _SAMPLES)], np.dtype(np.uint16))
    for starts, lengths in (map(main.get, pair) for pair in _PIECES):
        if not (isinstance(starts, Entry) and isinstance(lengths, Entry)):
            continue
        if (starts.values.astype(np.int64) + lengths.values).max() > source.size:
            raise EOFError("it is cut short")


def _cell(raw: Any, source: Source) -> np.ndarray:
    """LibRaw's number for the colour of each site, from the first visible one on."""
    colours = colours_at(raw, _SURVEYED)
    letters = np.frombuffer(raw.color_desc, np.uint8)[colours]
    for side in range(2, 9):
        if (letters[side:] == letters[:-side]).all() and (letters[:, side:] == letters[:, :-side]).all():
            return colours[:side, :side]
    raise InputError(f"{source.name} has a colour filter with no small square cell: {_CURE}")


def _negative(raw: Any, source: Source, cell: np.ndarray | None) -> Negative:
    sizes, (layout, directories) = raw.sizes, directories_in(source.file)
    visible = np.s_[
        sizes.top_margin : sizes.top_margin + sizes.height,
        sizes.left_margin : sizes.left_margin + sizes.width,
    ]
    images = [one for one in directories if not number_in(one, _KIND) & _PREVIEW]
    main, sensor, white = _main(directories), raw.raw_image, int(raw.white_level)
    black = float(np.mean(raw.black_level_per_channel[: raw.num_colors]))
    if main and sensor.shape[:2] == (number_in(main, _HEIGHT), number_in(main, _WIDTH)):
        own, order = tags.carried(directories[0], main), layout.order
        sensor = sensor[..., : number_in(main, _SAMPLES, 1)] if sensor.ndim == 3 else sensor
        dropped = ["depth maps, masks or further frames"] * (len(images) > 1)
    elif cell is not None and raw.num_colors == 3 and sensor[visible].shape == (sizes.height, sizes.width):
        reported = float(np.mean(np.array(raw.black_level_per_channel)[cell]))
        (sensor, blacks), visible = levels.corrected(raw, cell), np.s_[:, :]
        (own, order), dropped = tags.made_for(raw, source.file, cell, blacks), ["maker's notes"]
        black = float(blacks.mean())
        white = levels.saturation_of(sensor, white + round(black - reported))
    else:
        raise InputError(
            f"{source.name} holds no upright red, green and blue mosaic: convert it to DNG first"
        )
    own, had_note = exif.without_maker_note(own)
    own.setdefault(WHITE, whole_numbers(LONG, [min(white, TOP)] * sensor[0, 0].size))
    dropped = list(dict.fromkeys(["maker's notes"] * had_note + dropped))
    return Negative(sensor.copy(), visible, black, white, own, order, tuple(dropped))


def _main(directories: list[Directory]) -> Directory | None:
    """The one that holds a DNG's samples; None for any other file."""
    candidates = (one for one in directories if not number_in(one, _KIND) and DNG_VERSION in directories[0])
    return next(candidates, None)


def read(source: Source) -> list[Picture]:
    if main := _main(directories_in(source.file)[1]):
        _check_dng(main, source)
    with _heard(), rawpy.imread(source.file) as raw:
        source.admit((raw.sizes.raw_height, raw.sizes.raw_width), np.dtype(np.uint16))
        is_mosaic = raw.raw_image.ndim == 2 and raw.num_colors > 1
        cell = _cell(raw, source) if is_mosaic else None
        pattern = None if cell is None else pattern_of(raw, cell)
        negative = _negative(raw, source, cell)
    samples = negative.sensor[negative.visible]
    samples = samples[..., 0] if samples.shape[2:] == (1,) else samples
    picture = Picture(
        samples, "YXC"[: samples.ndim], "dng" if main else "raw", tags=exif.photograph_of(negative)
    )
    picture.sensor, picture.scale = Sensor(pattern, negative.black, is_binding=True), Scale()
    picture.native, picture.native_parts = negative, ("camera's colours and levels",)
    return [picture]
