"""Writes a DNG: one uncompressed image of 16 bits, in the first directory."""

import contextlib
import io
import math
from dataclasses import replace
from typing import BinaryIO

import numpy as np

from restore_cli.errors import InputError
from restore_cli.files.picture import Picture
from restore_cli.files.raw.cropping import least_side
from restore_cli.files.raw.exif import MODEL
from restore_cli.files.raw.libraw import colours_at, pattern_of, rawpy
from restore_cli.files.raw.negative import (
    BLACK,
    BLACK_OF_COLUMNS,
    BLACK_OF_ROWS,
    RATIONAL,
    SHORT,
    SIGNED_RATIONAL,
    TOP,
    WHITE,
    Negative,
    fractions,
    values_of,
    whole_numbers,
)
from restore_cli.files.raw.tags import words_in
from restore_cli.files.stored import Array, slabs, write_raw
from restore_cli.files.tags.directories import LONG, Directory, Entry, block_of, text_entry
from restore_cli.files.tags.raw_marks import MAKE, PROCESSOR
from restore_cli.files.text import printable_ascii

_STEPS_A_DEVIATION = 8  # of the noise that was removed: rounding then adds a 768th of its variance
_SHADOWS = 0.2  # the darkest share of the samples, where the noise is least
_MOST_READ = 1 << 18
_NEARLY_WHITE = 0.9  # of the range above black
_ON_STORED_VALUES = 51008  # opcodes that a reader applies to the counts themselves


def check(path: str, source: Picture) -> None:
    if not isinstance(source.native, Negative):
        raise InputError(f"{path}: a DNG needs the camera's colours, which only a raw file has: write .tif")


def most_factor(negative: Negative) -> int:
    """The largest power of two by which the counts can grow within 16 bits."""
    is_tied = _ON_STORED_VALUES in negative.tags
    return 1 if is_tied else 2 ** max((TOP // max(negative.white, 1)).bit_length() - 1, 0)


def _needed_factor(source: Picture, intensities: Array) -> int:
    """The least power of two that makes rounding harmless."""
    stride = math.ceil(math.prod(intensities.shape) / _MOST_READ) | 1  # odd, to meet every row of a cell
    restored = TOP * np.concatenate([intensities[box][::stride].ravel() for box in slabs(intensities.shape)])
    counts = np.concatenate([source.samples[box][::stride].ravel() for box in slabs(intensities.shape)])
    is_dark = restored <= np.quantile(restored, _SHADOWS)
    removed = float(np.abs(restored - counts)[is_dark].mean()) * math.sqrt(math.pi / 2)
    is_changed = np.abs(restored - counts).max() > 0.01
    return 2 ** max(math.ceil(math.log2(_STEPS_A_DEVIATION / max(removed, 0.01))), 0) if is_changed else 1


def _scaled_levels(tags: Directory, factor: int) -> Directory:
    kinds = {BLACK: RATIONAL, BLACK_OF_COLUMNS: SIGNED_RATIONAL, BLACK_OF_ROWS: SIGNED_RATIONAL, WHITE: LONG}
    scaled = dict(tags)
    for tag, kind in kinds.items():
        if factor > 1 and isinstance(entry := tags.get(tag), Entry):
            values = values_of(entry) * factor
            scaled[tag] = whole_numbers(kind, values) if kind == LONG else fractions(kind, values)
    return scaled


def with_counts(source: Picture, intensities: Array, factor: int) -> Picture:
    """The DNG of a result, with its counts and levels that many times the input's.

    What was saturated stays so, or a developer would tint the highlights. A stuck pixel does not come back.
    """
    negative: Negative = source.native
    sensor = np.minimum(negative.sensor, TOP // factor) * np.uint16(factor)
    visible = sensor[negative.visible]
    visible = visible if visible.ndim == len(intensities.shape) else visible[..., 0]
    bright = negative.black + _NEARLY_WHITE * (negative.white - negative.black)
    for box in slabs(intensities.shape):
        counts = TOP * intensities[box].astype(np.float64)
        stays = (source.samples[box] >= negative.white) & (counts > bright)
        if negative.white > TOP:  # the tag cannot say so, so the counts come down with it
            counts = negative.black + (counts - negative.black) * (TOP - negative.black) / (
                negative.white - negative.black
            )
        visible[box] = np.where(stays, visible[box], np.rint(np.clip(counts * factor, 0, TOP)))
    written = replace(negative, sensor=sensor, tags=_scaled_levels(negative.tags, factor))
    return replace(source, samples=visible, format="dng", native=written)


def _is_read_as_meant(picture: Picture) -> bool:
    """Whether LibRaw finds the picture's size and pattern in its DNG. One that is too small for it passes."""
    write(file := io.BytesIO(), picture)
    file.seek(0)
    with contextlib.suppress(rawpy.LibRawError), rawpy.imread(file) as raw:
        if (raw.sizes.height, raw.sizes.width) != picture.samples.shape[:2]:
            return False
        pattern = picture.sensor.pattern if picture.sensor else None
        return not pattern or pattern_of(raw, colours_at(raw, math.isqrt(len(pattern)))) == pattern
    return True


def named_for_libraw(picture: Picture) -> Picture:
    """LibRaw has rules for some cameras, such as a fixed width, which it applies to any DNG of that name."""
    negative: Negative = picture.native
    make, model = (words_in(negative.tags.get(tag)) for tag in (MAKE, MODEL))
    marked: Directory = {MODEL: text_entry(model + b" (restored)")}
    unknown: Directory = {MAKE: text_entry(b"restore"), MODEL: text_entry(b"from " + make + b" " + model)}
    others = (
        replace(picture, native=replace(negative, tags=negative.tags | one)) for one in (marked, unknown)
    )
    return next(filter(_is_read_as_meant, (picture, *others)), picture)


def fitted(source: Picture, intensities: Array) -> tuple[Picture, list[str]]:
    """The picture to write, and what the user should know of it."""
    negative: Negative = source.native
    factor = min(_needed_factor(source, intensities), most_factor(negative))
    notes = [f"the {part} were dropped" for part in negative.dropped]
    if factor > 1:
        notes.append(f"its counts and levels are {factor} times the input's, so that rounding loses less")
    picture = with_counts(source, intensities, factor)
    if (named := named_for_libraw(picture)) is not picture:
        notes.append("its camera's name is marked as restored, or LibRaw would apply that model's own layout")
    if min(source.samples.shape[:2]) < (least := least_side(source)):
        notes.append(
            f"LibRaw develops an X-Trans mosaic under {least} pixels a side only at half size, or bilinearly"
        )
    return named, notes


def write(file: BinaryIO, picture: Picture) -> None:
    negative: Negative = picture.native
    sensor = negative.sensor
    (height, width), colours = sensor.shape[:2], sensor[0, 0].size
    longs = {254: 0, 256: width, 257: height, 273: 0, 278: height, 279: sensor.nbytes}
    shorts = {258: [16] * colours, 259: [1], 277: [colours], 284: [1]}
    tags = negative.tags | {PROCESSOR: text_entry(printable_ascii(picture.history or "restore ").encode())}
    tags |= {tag: whole_numbers(LONG, value) for tag, value in longs.items()}
    tags |= {tag: whole_numbers(SHORT, values) for tag, values in shorts.items()}
    tags[273] = whole_numbers(LONG, len(block_of(tags, negative.order)))  # the samples follow the tags
    file.write(block_of(tags, negative.order))
    write_raw(file, sensor, np.dtype(negative.order + "u2"))
