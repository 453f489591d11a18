"""Reads each series of a TIFF."""

import logging
import threading
from dataclasses import replace
from typing import Any

import numpy as np
import tifffile
from tifffile import PHOTOMETRIC

from restore_cli.errors import CurableFault
from restore_cli.files.axes import SPARE_LETTERS
from restore_cli.files.picture import Blanks, Picture, Scale
from restore_cli.files.source import Source
from restore_cli.files.stored import Array, Computed, arranged, derived, gathered, mapped, sides_of
from restore_cli.files.tags import colours
from restore_cli.files.tags.orientation import ORIENTATION, is_turned, swaps_sides, upright
from restore_cli.files.tiff import cfa, geo, imagej
from restore_cli.files.tiff.native import Native
from restore_cli.files.tiff.ome_sets import open_tiff
from restore_cli.files.tiff.segments import samples_of
from restore_cli.files.tiff.tags import tags_of

_UNITS_AN_INCH = {2: 1.0, 3: 2.54}
_ICC_PROFILE, _PHOTOMETRIC = 34675, 262
_WHITE_POINT, _PRIMARIES, _LAYERS = 318, 319, 37724
_PREVIEWS = ("Thumbnail", "Label", "Macro")  # what tifffile calls a slide's pictures of itself


class _Complaints(logging.Handler):
    """tifffile logs a broken chain of pages and goes on with those it has, which would lose the rest."""

    def __init__(self) -> None:
        super().__init__(logging.ERROR)
        self.seen, self._thread = False, threading.get_ident()

    def emit(self, record: logging.LogRecord) -> None:
        self.seen |= record.thread == self._thread and "TiffTag" not in record.getMessage()


def _our_axes(theirs: str, is_colour: bool) -> str:
    """Their C is a microscope's channels, which are layers here; their S is colour."""
    spare, letters = iter(SPARE_LETTERS), ""
    for letter in theirs:
        ours = {"S": "C" if is_colour else "L", "C": "L"}.get(letter, letter if letter in "XYZT" else "")
        letters += ours if ours and ours not in letters else next(spare)
    return letters


def _is_inverted(page: Any) -> bool:
    # With no tag at all, tifffile reports min-is-white too. ImageJ's calibration is of the samples as stored.
    is_calibrated = page.parent.is_imagej and "cf" in page.parent.imagej_metadata
    is_white = page.photometric == PHOTOMETRIC.MINISWHITE and _PHOTOMETRIC in page.tags
    return is_white and page.dtype.kind in "bu" and not is_calibrated


def _through_palette(indices: Array, page: Any) -> Array:
    table = page.colormap.T
    if table.max() < 256 or not (table % 257).any() or not (table % 256).any():
        table = (table >> 8 if table.max() > 255 else table).astype(np.uint8)
    shape = (*indices.shape, 3)
    return derived(indices, shape, table.dtype, lambda box: table[indices[box[:-1]].astype(np.intp), box[-1]])


def _widened(pixels: Array, page: Any) -> Array:
    """Samples of under 8 bits, over the range of a byte."""
    bits = page.bitspersample
    if isinstance(bits, int) and bits < 8:
        pixels = mapped(
            pixels, lambda block: np.rint(block * (255 / (2**bits - 1))).astype(np.uint8), np.uint8
        )
    return pixels


def _native(series: Any, picture: Picture, axes: str, orientation: int | None) -> Native:
    page = series.keyframe
    native = Native(picture.axes, axes, picture.samples.dtype, tags=geo.carried_tags(page))
    turn = -1 if swaps_sides(orientation) else 1
    fractions = [page.tags.valueof(name) for name in ("XResolution", "YResolution")][::turn]
    if all(isinstance(fraction, tuple) and all(fraction) for fraction in fractions):
        native.settings = {"resolution": tuple(fractions), "resolutionunit": page.resolutionunit}
        if factor := _UNITS_AN_INCH.get(page.resolutionunit):
            picture.dots_per_inch = (page.resolution[0] * factor, page.resolution[1] * factor)[::turn]
    if page.compression != 1:
        native.settings["compression"] = "zlib"
    if page.is_tiled and page.tilelength % 16 == page.tilewidth % 16 == 0 and "S" not in axes[:-3]:
        native.settings["tile"] = (page.tilelength, page.tilewidth)
    native.premultiplied = 1 in page.extrasamples
    native.levels = [(one.keyframe.imagelength, one.keyframe.imagewidth)[::turn] for one in series.levels[1:]]
    return native


def _colours(page: Any) -> colours.Colours | None:
    white = page.tags.valueof(_WHITE_POINT, (3127, 10_000, 3290, 10_000))
    pairs = np.array([*white, *page.tags.valueof(_PRIMARIES)], float)
    return colours.from_numbers(tuple(pairs[::2] / pairs[1::2].clip(1)), None) if len(pairs) == 16 else None


def _spread(mask: Array, axes: str, shape: tuple[int, ...]) -> Array:
    """A (Y, X) mask for every band."""
    flat = arranged(mask, "YX", axes)

    def read(box: tuple[slice, ...]) -> np.ndarray:
        parts = tuple(part if letter in "YX" else slice(0, 1) for letter, part in zip(axes, box, strict=True))
        return np.broadcast_to(flat[parts], sides_of(box))

    return derived(mask, shape, bool, read)


def _picture(series: Any, mask: Array | None, source: Source) -> Picture:
    page, axes = series.keyframe, series.axes
    is_jpeg = page.photometric == PHOTOMETRIC.YCBCR and page.compression in (6, 7)
    sensor = cfa.sensor_of(page)
    if page.photometric not in (0, 1, 2, 3, 5, PHOTOMETRIC.CFA) and not is_jpeg:
        raise CurableFault(
            f"its colour space is {PHOTOMETRIC(page.photometric).name}; save it as RGB or grey"
        )
    samples, nodata, alpha = samples_of(series, source), geo.nodata(page), None
    # ImageJ's palette is a way to display the samples, not what they mean.
    has_palette = page.photometric == PHOTOMETRIC.PALETTE and not series.parent.is_imagej
    if has_palette and nodata is not None and axes == "YX":
        mask = mapped(samples, Blanks(nodata).among, bool)
    if has_palette:
        samples, axes, nodata = _through_palette(samples, page), axes + "S", None
    else:
        samples = _widened(samples, page)
    # A map's tags place its samples as they are stored.
    is_fixed = geo.is_placed(geo.carried_tags(page)) or mask is not None or sensor
    orientation = None if is_fixed else page.tags.valueof(ORIENTATION)
    has_alpha = "S" in axes and page.extrasamples[-1:] in ((1,), (2,))
    if has_alpha or is_turned(orientation):
        source.admit(samples.shape, samples.dtype)
        samples = upright(np.asarray(samples), axes, orientation)
        if has_alpha:
            alpha, samples = samples.take(-1, axes.index("S")), np.delete(samples, -1, axes.index("S"))
            if samples.shape[axes.index("S")] == 1:
                samples, axes = samples.squeeze(axes.index("S")), axes.replace("S", "")
    if _is_inverted(page):
        white = 2 ** max(8, page.bitspersample) - 1
        samples = mapped(samples, lambda block: white - block, samples.dtype.newbyteorder("="))
        nodata = None if nodata is None else white - nodata
    if "X" not in axes:  # tifffile's own record of an array's shape may name no axes
        return Picture(samples, None, "tiff", alpha, tags=tags_of(series, orientation))
    is_colour = has_palette or page.photometric > 1
    picture = Picture(
        samples, _our_axes(axes, is_colour), "tiff", alpha, page.photometric == PHOTOMETRIC.SEPARATED
    )
    picture.native, picture.icc_profile = (
        _native(series, picture, axes, orientation),
        page.tags.valueof(_ICC_PROFILE),
    )
    picture.tags, picture.sensor = tags_of(series, orientation), sensor
    picture.extras = ("Photoshop layers",) * (_LAYERS in page.tags)
    if _PRIMARIES in page.tags and not picture.icc_profile:
        picture.colours = _colours(page)
    if sensor:
        picture.native.tags += cfa.carried_tags(page)
        picture.native.settings |= {"photometric": "cfa"} if sensor.is_binding else {}
    if samples.dtype.kind in "iu" and page.bitspersample in range(9, 32) and page.bitspersample % 16:
        picture.notes.append(
            f"its {page.bitspersample}-bit counts are kept, so they look dark as {samples.dtype}"
        )
    if nodata is not None or mask is not None:
        picture.blanks = Blanks(nodata, mask=None if mask is None else _spread(mask, axes, samples.shape))
    if geo.is_placed(picture.native.tags):
        picture.scale, picture.native_parts = Scale(), ("georeferencing",)
    if series.parent.is_imagej:
        imagej.describe(picture, picture.native, series.parent.imagej_metadata, page)
    return picture


def _internal_mask(tiff: Any, series: Any, source: Source) -> Array | None:
    """True where GDAL's mask says that there is no data."""
    page = series.keyframe
    for one in tiff.series:
        if one.keyframe.is_mask and tuple(one.shape) == (page.imagelength, page.imagewidth):
            return mapped(samples_of(one, source), lambda valid: valid == 0, bool)
    return None


def _stacked(pictures: list[Picture]) -> Picture | None:
    """Series of one shape and type, as frames."""
    first = pictures[0]
    kinds = {(one.samples.shape, one.samples.dtype.name, one.axes, one.alpha is None) for one in pictures}
    if len(pictures) < 2 or len(kinds) > 1:
        return None
    shape, dtype = (len(pictures), *first.samples.shape), first.samples.dtype.newbyteorder("=")
    samples = Computed(
        shape,
        dtype,
        lambda box: gathered(box, 1, dtype, lambda index, part: pictures[index[0]].samples[part]),
        getattr(first.samples, "vet", None),
    )
    axes = first.axes and next(letter for letter in SPARE_LETTERS if letter not in first.axes) + first.axes
    native = first.native and replace(
        first.native, axes=axes, their_axes="I" + first.native.their_axes, ome=None
    )
    alpha = None if first.alpha is None else np.array([one.alpha for one in pictures])
    return replace(first, samples=samples, axes=axes, alpha=alpha, native=native, role="stack")


def _describe_ome(pictures: list[Picture], root: Any) -> None:
    from restore_cli.files import ome_reading

    images = [image for image in root.iterfind("{*}Image") if image.find("{*}Pixels/{*}TiffData") is not None]
    for picture, image in zip(pictures, images if len(images) == len(pictures) else [], strict=False):
        if picture.native:
            ome_reading.describe(picture, root, image)
            picture.native.ome = (root, image)


def _read(source: Source) -> list[Picture]:
    tiff, root, notes = open_tiff(source)
    images = [one for one in tiff.series if not one.keyframe.is_mask]
    images = [one for one in images if not one.keyframe.is_reduced] or images[:1]
    pictures = [_picture(series, _internal_mask(tiff, series, source), source) for series in images]
    for index, (picture, series) in enumerate(zip(pictures, images, strict=True)):
        picture.names = (str(index), series.name) if series.name else (str(index),)
        picture.role = "auxiliary" if index and series.name in _PREVIEWS else "image"
        picture.notes += notes + geo.sidecar_notes(source.path)
    if root is not None:
        _describe_ome(pictures, root)
    if (stack := _stacked(pictures)) is None:
        return pictures
    # Only OME tells separate images from frames that were merely written one by one.
    return [*pictures, stack] if root is not None else [replace(stack, role="image")]


def read(source: Source) -> list[Picture]:
    complaints, logger = _Complaints(), logging.getLogger(tifffile.__name__)
    logger.addHandler(complaints)
    try:
        pictures = _read(source)
    finally:
        logger.removeHandler(complaints)
    if complaints.seen:
        raise EOFError("some of its pages are missing or damaged")
    return pictures
