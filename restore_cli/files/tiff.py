"""TIFF, with the axes and voxel size that ImageJ and OME files declare."""

import logging
import math
import threading
from dataclasses import dataclass, field
from typing import Any, BinaryIO
from xml.etree import ElementTree

import numpy as np
import tifffile
from tifffile import PHOTOMETRIC

from restore_cli.files.picture import Admit, Picture
from restore_cli.files.raster import Raster, raster_in

_IMAGEJ_KEYS = ("spacing", "unit", "yunit", "zunit", "finterval", "fps", "mode", "Info", "Labels", "LUTs")
_MICRONS = {"m": 1e6, "cm": 1e4, "mm": 1e3, "µm": 1.0, "um": 1.0, "micron": 1.0, "nm": 1e-3}
_UNITS_AN_INCH = {2: 1.0, 3: 2.54}
_ORIENTATIONS = {2: "x", 3: "xy", 4: "y", 5: "t", 6: "tx", 7: "txy", 8: "ty"}  # transpose, then flips


@dataclass
class _Native:
    flavour: str | None  # imagej or ome
    metadata: dict[str, Any] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)  # for tifffile's writer
    premultiplied: bool = False


class _Complaints(logging.Handler):
    """tifffile logs a broken chain of pages and goes on with those it has, which would lose the rest."""

    def __init__(self) -> None:
        super().__init__(logging.ERROR)
        self.seen, self._thread = False, threading.get_ident()

    def emit(self, record: logging.LogRecord) -> None:
        self.seen |= record.thread == self._thread and "TiffTag" not in record.getMessage()


def _our_axes(theirs: str, is_colour: bool) -> str:
    """Their C is a microscope's channels, which are layers here; their S is colour."""
    spare, letters = iter("IJKMNPUVW"), ""
    for letter in theirs:
        ours = {"S": "C" if is_colour else "L", "C": "L"}.get(letter, letter if letter in "XYZT" else "")
        letters += ours if ours and ours not in letters else next(spare)
    return letters


def _native(tiff: Any, page: Any) -> _Native:
    native = _Native("ome" if tiff.is_ome else "imagej" if tiff.is_imagej else None)
    if tiff.is_ome:
        pixels = ElementTree.fromstring(tiff.ome_metadata).find(".//{*}Pixels")
        assert pixels is not None
        native.metadata = {k: v for k, v in pixels.attrib.items() if k.startswith(("Physical", "TimeIncr"))}
        if all(names := [channel.get("Name") for channel in pixels.findall("{*}Channel")]) and names:
            native.metadata["Channel"] = {"Name": names}
    elif tiff.is_imagej:
        native.metadata = {key: value for key, value in tiff.imagej_metadata.items() if key in _IMAGEJ_KEYS}
    fractions = [page.tags.valueof(name) for name in ("XResolution", "YResolution")]
    if all(isinstance(fraction, tuple) and all(fraction) for fraction in fractions):
        native.settings = {"resolution": tuple(fractions), "resolutionunit": page.resolutionunit}
    if page.compression != 1 and native.flavour != "imagej":
        native.settings["compression"] = "zlib"
    native.premultiplied = 1 in page.extrasamples
    return native


def _voxel_size(native: _Native, page: Any) -> tuple[float, ...] | None:
    known = native.metadata
    if native.flavour == "ome" and all(f"PhysicalSize{axis}" in known for axis in "ZYX"):
        sizes = [(known[f"PhysicalSize{axis}"], known.get(f"PhysicalSize{axis}Unit", "µm")) for axis in "ZYX"]
    elif native.flavour == "imagej" and "resolution" in native.settings:
        unit = known.get("unit")
        sizes = [(known.get("spacing", 1), known.get("zunit", unit))]
        sizes += [(1 / page.resolution[1], known.get("yunit", unit)), (1 / page.resolution[0], unit)]
    else:
        return None
    steps = tuple(abs(float(size)) * _MICRONS.get(unit, 1.0) for size, unit in sizes)
    return steps if 0 < max(steps) <= 1e4 * min(steps) < math.inf else None


def _image_series(tiff: Any) -> list[Any]:
    series = [one for one in tiff.series if not one.keyframe.is_reduced] or tiff.series[:1]
    if any((one.shape, one.dtype) != (series[0].shape, series[0].dtype) for one in series):
        raise ValueError("its pages differ in size or type; save each kind to a file of its own")
    return series


def _as_intensities(pixels: np.ndarray, page: Any, axes: str, has_palette: bool) -> np.ndarray:
    """Undoes palettes, packing and min-is-white, so that samples grow with light over their type's range."""
    if has_palette:
        colours = page.colormap.T
        is_narrow = colours.max() < 256 or not (colours % 257).any() or not (colours % 256).any()
        narrow = (colours >> 8 if colours.max() > 255 else colours).astype(np.uint8)
        return (narrow if is_narrow else colours)[pixels.astype(np.intp)]
    if isinstance(page.bitspersample, int) and page.bitspersample < 8:
        pixels = np.rint(pixels * (255 / (2**page.bitspersample - 1))).astype(np.uint8)
    if _is_inverted(page):
        grey = np.moveaxis(pixels, axes.index("S"), 0)[0] if "S" in axes else pixels
        np.subtract(2 ** max(8, page.bitspersample) - 1, grey, out=grey)
    return pixels


def _is_inverted(page: Any) -> bool:
    # With no tag at all, tifffile reports min-is-white too.
    return page.photometric == PHOTOMETRIC.MINISWHITE and 262 in page.tags and page.dtype.kind in "bu"


def _upright(pixels: np.ndarray, axes: str, moves: str) -> np.ndarray:
    pixels = pixels.swapaxes(axes.index("Y"), axes.index("X")) if "t" in moves else pixels
    return np.flip(pixels, tuple(axes.index(move.upper()) for move in moves if move != "t"))


def _read(tiff: Any, file: BinaryIO, admit: Admit) -> Picture:
    series = _image_series(tiff)
    first, page = series[0], series[0].keyframe
    axes, shape = (
        "I" * (len(series) > 1) + first.axes,
        (len(series),) * (len(series) > 1) + tuple(first.shape),
    )
    is_jpeg = page.photometric == PHOTOMETRIC.YCBCR and page.compression in (6, 7)
    if page.photometric not in (0, 1, 2, 3, 5) and not is_jpeg:
        raise ValueError(f"its colour space is {PHOTOMETRIC(page.photometric).name}; save it as RGB or grey")
    # ImageJ's palette is a way to display the samples, not what they mean.
    has_palette = page.photometric == PHOTOMETRIC.PALETTE and not tiff.is_imagej
    has_alpha = "S" in axes and page.extrasamples[-1:] in ((1,), (2,))
    moves = _ORIENTATIONS.get(page.tags.valueof("Orientation"), "")
    is_raw = not (has_palette or has_alpha or moves or _is_inverted(page)) and page.bitspersample in (
        8,
        16,
        32,
        64,
    )
    samples: Any = None
    if is_raw and len(series) == 1 and first.dataoffset is not None:
        samples = raster_in(file, first.dataoffset, shape, first.dtype.newbyteorder(tiff.byteorder))
    if samples is None:
        admit(shape, first.dtype)
        for frame in (frame for one in series for frame in one if frame is not None):
            if (
                max(map(sum, zip(frame.dataoffsets, frame.databytecounts, strict=False)))
                > tiff.filehandle.size
            ):
                raise EOFError("it is cut short")
        samples = np.stack([one.asarray() for one in series]) if len(series) > 1 else first.asarray()
        samples = _upright(_as_intensities(samples.reshape(shape), page, axes, has_palette), axes, moves)
        axes += "S" * has_palette
    alpha = None
    if has_alpha:
        alpha, samples = samples.take(-1, axes.index("S")), np.delete(samples, -1, axes.index("S"))
        if samples.shape[axes.index("S")] == 1:
            samples, axes = samples.squeeze(axes.index("S")), axes.replace("S", "")
    is_colour = has_palette or page.photometric > 1
    if "X" not in axes:  # tifffile's own record of an array's shape may name no axes
        return Picture(samples, None, "tiff", alpha)
    picture = Picture(
        samples, _our_axes(axes, is_colour), "tiff", alpha, page.photometric == PHOTOMETRIC.SEPARATED
    )
    picture.native, picture.icc_profile = _native(tiff, page), page.tags.valueof(34675)
    picture.spacing = _voxel_size(picture.native, page)
    if "resolution" in picture.native.settings and (factor := _UNITS_AN_INCH.get(page.resolutionunit)):
        picture.dots_per_inch = (page.resolution[0] * factor, page.resolution[1] * factor)
    return picture


def read(file: BinaryIO, admit: Admit) -> Picture:
    complaints, logger = _Complaints(), logging.getLogger("tifffile")
    logger.addHandler(complaints)
    try:
        with tifffile.TiffFile(file) as tiff:
            picture = _read(tiff, file, admit)
    finally:
        logger.removeHandler(complaints)
    if complaints.seen:
        raise EOFError("some of its pages are missing or damaged")
    return picture


def _layout(picture: Picture, shape: tuple[int, ...], dtype: np.dtype) -> dict[str, Any]:
    """The arguments of tifffile's writer for `picture`, whose samples with alpha have `shape`."""
    native, ours = picture.native or _Native(None), picture.axes or ""
    colours = picture.samples.shape[ours.index("C")] if "C" in ours else 0
    is_colour = colours == (4 if picture.cmyk else 3) and ours.endswith(("YXC", "CYX"))
    names = {"C": "S" if is_colour else "C", "L": "C" if "C" not in ours or is_colour else "Q"}
    axes = "".join(names.get(letter, letter if letter in "XYZT" else "Q") for letter in ours)
    axes += "S" * (len(shape) > len(axes))
    settings = {"photometric": "minisblack", **native.settings, "iccprofile": picture.icc_profile}
    if is_colour:
        settings["photometric"] = "separated" if picture.cmyk else "rgb"
    if "S" in axes:
        settings["planarconfig"] = "contig" if axes.endswith("S") else "separate"
    if picture.alpha is not None:
        settings["extrasamples"] = ["assocalpha" if native.premultiplied else "unassalpha"]
    if "resolution" not in settings and picture.dots_per_inch:
        settings |= {"resolution": picture.dots_per_inch, "resolutionunit": "inch"}
    in_imagej_order = axes == "".join(letter for letter in "TZCYXS" if letter in axes)
    imagej = native.flavour == "imagej" and in_imagej_order and dtype.char in ("B" if "S" in axes else "BHhf")
    ome = (
        native.flavour == "ome"
        and "Q" not in axes
        and axes.removesuffix("S").endswith("YX")
        and dtype != "f2"
    )
    # Otherwise the metadata goes into a JSON description, which takes no arrays.
    plain = {key: value for key, value in native.metadata.items() if isinstance(value, str | int | float)}
    metadata = {**(native.metadata if imagej or ome else plain), "axes": axes}
    return {**settings, "imagej": imagej, "ome": ome, "metadata": metadata}


def write(file: BinaryIO, picture: Picture) -> None:
    pixels = picture.with_alpha()
    tifffile.imwrite(file, pixels, **_layout(picture, pixels.shape, pixels.dtype))


def reserve(file: BinaryIO, like: Picture, dtype: np.dtype) -> Raster:
    shape = like.samples.shape
    settings: dict[str, Any] = {**_layout(like, shape, dtype), "compression": None}
    settings["bigtiff"] = math.prod(shape) * dtype.itemsize > 2**32 - 2**25 and not settings["imagej"]
    place = tifffile.imwrite(file, shape=shape, dtype=dtype, returnoffset=True, **settings)
    assert place is not None
    file.flush()
    return Raster(file.name, place[0], shape, dtype)
