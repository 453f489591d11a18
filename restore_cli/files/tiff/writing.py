"""Writes TIFF: plain, or with the description of ImageJ, OME or GeoTIFF."""

import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, BinaryIO

import numpy as np
import tifffile

from restore_cli.files.axes import in_order, renamed
from restore_cli.files.formats import FORMATS
from restore_cli.files.picture import Picture
from restore_cli.files.pyramids import shrunk
from restore_cli.files.raster import Raster
from restore_cli.files.stored import Array, arranged, blocks, mapped, slabs
from restore_cli.files.tiff import cfa, geo, imagej, tags
from restore_cli.files.tiff.native import Native

CLASSIC_LIMIT = 2**32 - 2**25  # bytes of samples that leave room for the tags within 32-bit offsets
_OME_ORDER = "TLZYXC"
_TILE = (256, 256)
_LARGEST_PAGE_IN_STRIPS = 1 << 24  # samples; tifffile takes strips to compress only a whole page at a time
_TAG_BYTES = 512  # of a page
_REDUCED, _MASK = 1, 4


@dataclass
class _Series:
    picture: Picture  # with its axes in the order that they are written in
    axes: str  # in tifffile's letters, alpha included
    settings: dict[str, Any]
    is_imagej: bool = False

    @property
    def samples(self) -> Array:
        return self.picture.samples if self.picture.alpha is None else self.picture.with_alpha()

    @property
    def pages(self) -> int:
        sizes = zip(self.axes, self.picture.samples.shape, strict=False)
        return math.prod(size for letter, size in sizes if letter not in "YXS")

    @property
    def levels(self) -> list[tuple[int, int]]:
        return [] if self.is_imagej else _native(self.picture).levels

    @property
    def most_bytes(self) -> float:
        """Compression may not shrink noise at all. A pyramid, a mask and padded tiles add up to a half."""
        is_padded = (
            self.levels
            or self.settings.get("tile")
            or self.settings.get("compression")
            or self.mask is not None
        )
        alpha = 0 if self.picture.alpha is None else self.picture.alpha.nbytes
        return (self.picture.samples.nbytes + alpha) * (1.5 if is_padded else 1) + _TAG_BYTES * self.pages

    @property
    def mask(self) -> Array | None:
        """(Y, X), true where there is data. Only a plain file of one page has a place for it."""
        blanks = self.picture.blanks
        if blanks is None or blanks.mask is None or self.pages > 1 or self.is_imagej:
            return None
        return mapped(arranged(blanks.mask, self.picture.axes or "", "YX"), np.logical_not, bool)


def _native(picture: Picture) -> Native:
    native: Native = picture.native or Native(None, "", picture.samples.dtype)
    return native


def _their_axes(picture: Picture) -> str:
    """Bands of one pixel must be its samples, S, or other programs would take rows for pages."""
    native, ours = _native(picture), picture.axes or ""
    if native.axes == ours and "S" in native.their_axes:
        band = ours[native.their_axes.index("S")]
    elif ours[-3:-1] == "YX" and picture.samples.shape[-1] > 1:
        band = ours[-1]
    else:
        band = "C" if ours.endswith("CYX") and picture.length("C") == (4 if picture.cmyk else 3) else ""
    names = {"C": "C", "L": "C" if "C" not in ours or band == "C" else "Q", band: "S"}
    axes = "".join(names.get(letter, letter if letter in "XYZT" else "Q") for letter in ours)
    return axes + "S" * (picture.alpha is not None and picture.alpha.ndim == len(ours))


def _series(picture: Picture) -> _Series:
    native, axes = _native(picture), _their_axes(picture)
    settings = {"photometric": "minisblack", **native.settings, "iccprofile": picture.icc_profile}
    if "S" in axes:
        band = (picture.axes or "")[axes.index("S") :][:1]
        count = picture.length(band)
        colours = 4 if picture.cmyk else 3 if band == "C" and count >= 3 else 1
        extra = ["unspecified"] * (count - colours)
        extra += ["assocalpha" if native.premultiplied else "unassalpha"] * (picture.alpha is not None)
        settings["photometric"] = {1: "minisblack", 3: "rgb", 4: "separated"}[colours]
        settings |= {"planarconfig": "contig" if axes.endswith("S") else "separate", "extrasamples": extra}
    if not axes.replace("S", "").endswith("YX"):
        settings.pop("tile", None)
    if "resolution" not in settings and picture.dots_per_inch:
        settings |= {"resolution": picture.dots_per_inch, "resolutionunit": "inch"}
    settings |= {**tags.settings_for(picture.tags), "metadata": {"axes": axes}}
    settings["extratags"] += (
        native.tags + picture.geo_tags + geo.nodata_tags(picture) + cfa.pattern_tags(picture)
    )
    return _Series(picture, axes, settings)


def _takes_imagej(pictures: Sequence[Picture]) -> bool:
    picture = pictures[0]
    if _native(picture).imagej is None or len(pictures) > 1 or picture.format == "ome-tiff":
        return False
    axes = _their_axes(picture)
    is_in_order = axes == "".join(letter for letter in "TZCYXS" if letter in axes)
    return is_in_order and picture.samples.dtype.char in ("B" if "S" in axes else "BHhf")


def _has_own_ome(picture: Picture) -> bool:
    return _native(picture).ome is not None and _native(picture).axes == picture.axes


def _takes_ome(pictures: Sequence[Picture]) -> bool:
    """Where it was asked for, and wherever a plain TIFF would lose what OME can hold."""

    def has_use(one: Picture) -> bool:
        has_size = one.micrometres and not one.is_spacing_stated
        return bool(
            one.format == "ome-tiff" or _native(one).ome or has_size or one.optics or one.channel_names
        )

    def fits(one: Picture) -> bool:
        is_image = _has_own_ome(one) or (len(one.axes or "") > 1 and renamed(one, _OME_ORDER))
        return bool(is_image) and one.samples.dtype.name in FORMATS["ome-tiff"].types

    return not _takes_imagej(pictures) and any(map(has_use, pictures)) and all(map(fits, pictures))


def _in_ome_order(picture: Picture) -> Picture:
    ordered = in_order(picture, _OME_ORDER)
    if picture.alpha is not None:
        axes = "".join(letter for letter in renamed(picture, _OME_ORDER) or "" if letter != "C")
        is_whole = len(axes) == picture.alpha.ndim
        ordered.alpha = (
            np.asarray(arranged(picture.alpha, axes, (ordered.axes or "").replace("C", "")))
            if is_whole
            else None
        )
    if picture.native:
        ordered.native = replace(picture.native, axes=None)
    return ordered


def _plan(pictures: Sequence[Picture]) -> list[_Series]:
    if _takes_imagej(pictures):
        only = replace(_series(pictures[0]), is_imagej=True)
        only.settings |= imagej.settings_for(only.picture, _native(only.picture))
        only.settings["metadata"]["axes"] = only.axes
        only.settings.pop("description", None)
        return [only]
    if not _takes_ome(pictures):
        return list(map(_series, pictures))
    from restore_cli.files import ome_writing

    is_own = all(map(_has_own_ome, pictures))
    planned = [_series(picture if is_own else _in_ome_order(picture)) for picture in pictures]
    originals = [one.native.ome for one in pictures] if is_own else []
    xml = ome_writing.description([one.picture for one in planned], [one.pages for one in planned], originals)
    for index, one in enumerate(planned):
        one.settings |= {"metadata": None, "description": None if index else xml}
    return planned


def losses(picture: Picture) -> list[str]:
    """Those that come of the choice between flavours."""
    if _takes_imagej([picture]):
        is_lost = "cf" in picture.native.imagej and picture.scale is None
        parts = ["ImageJ value calibration"] * (is_lost and picture.samples.dtype != picture.native.dtype)
    else:
        parts = [part for part in picture.native_parts if picture.native and part.startswith("ImageJ")]
        has_more = (
            (picture.micrometres and not picture.is_spacing_stated) or picture.optics or picture.channel_names
        )
        parts += ["pixel size, channels and optics"] * bool(has_more and not _takes_ome([picture]))
    if tags.description_in(picture.tags) and (_takes_imagej([picture]) or _takes_ome([picture])):
        parts.append("description")
    return [f"this kind of TIFF has no place for the {', '.join(parts)}"] * bool(parts)


def _tiles(samples: Array, axes: str, tile: tuple[int, int]) -> Iterator[np.ndarray]:
    sides = {"Y": tile[0], "X": tile[1], "S": samples.shape[-1] if axes.endswith("S") else 1}
    across = axes.index("X")
    for box in slabs(samples.shape, [sides.get(letter, 1) for letter in axes]):
        slab = samples[box]
        for part in blocks(slab.shape, [sides.get(letter, 1) for letter in axes]):
            yield slab[part].reshape(slab[part].shape[across - 1 :])


def _write_array(writer: Any, samples: Array, axes: str, settings: dict[str, Any]) -> None:
    data: Any = samples
    if not isinstance(samples, np.ndarray):
        page = [size if letter in "YXS" else 1 for letter, size in zip(axes, samples.shape, strict=True)]
        is_packed = settings.get("compression") or samples.dtype == bool
        if not axes.replace("S", "").endswith("YX") and is_packed:
            settings, is_packed = {**settings, "compression": None}, False
        if is_packed and math.prod(page) > _LARGEST_PAGE_IN_STRIPS:
            settings = {**settings, "tile": settings.get("tile") or _TILE}
        if settings.get("tile"):
            data = _tiles(samples, axes, settings["tile"])
        else:
            data = (
                samples[box] for box in (blocks(samples.shape, page) if is_packed else slabs(samples.shape))
            )
    writer.write(data, shape=samples.shape, dtype=samples.dtype, **settings)


def _write_series(writer: Any, series: _Series) -> None:
    samples, axes, mask = series.samples, series.axes, series.mask
    # OME keeps a pyramid's levels under their page, and GDAL keeps them after it.
    is_nested = series.settings["metadata"] is None or series.pages > 1
    # tifffile's record of the shape would be a second description, which other programs show in its place.
    is_described = series.settings.get("description") and axes in ("YX", "YXS", "SYX")
    plain = {"metadata": None} if mask is not None or series.levels or is_described else {}
    nested = {"subifds": len(series.levels)} if is_nested and series.levels else {}
    _write_array(writer, samples, axes, {**series.settings, **({} if is_nested else plain), **nested})
    masking = {
        "photometric": "mask",
        "compression": "zlib",
        "metadata": None,
        "tile": series.settings.get("tile"),
    }
    if mask is not None and not is_nested:
        _write_array(writer, mask, "YX", {**masking, "subfiletype": _MASK})
    smaller = {key: value for key, value in series.settings.items() if not key.startswith("resolution")}
    smaller |= {"metadata": None, "description": None, "subfiletype": _REDUCED}
    smaller["extratags"] = geo.nodata_tags(series.picture)
    for level in series.levels:
        sides = dict(zip("YX", level, strict=True))
        shape = [sides.get(letter, size) for letter, size in zip(axes, samples.shape, strict=True)]
        _write_array(writer, shrunk(samples, shape, series.picture.blanks is not None), axes, smaller)
        if mask is not None and not is_nested:
            _write_array(
                writer, shrunk(mask, level, True), "YX", {**masking, "subfiletype": _MASK | _REDUCED}
            )


def _writer(file: BinaryIO, planned: list[_Series]) -> Any:
    is_imagej = planned[0].is_imagej
    size = sum(one.most_bytes for one in planned)
    return tifffile.TiffWriter(
        file, bigtiff=size > CLASSIC_LIMIT and not is_imagej, imagej=is_imagej, ome=False
    )


def write(file: BinaryIO, *pictures: Picture) -> None:
    planned = _plan(pictures)
    # Past 4 GB, ImageJ's own way is one page of tags for the whole stack, of which tifffile warns.
    with warnings.catch_warnings(action="ignore"), _writer(file, planned) as writer:
        for series in planned:
            _write_series(writer, series)
    tags.append_directories(file, [picture.tags for picture in pictures])


def can_reserve(like: Picture) -> bool:
    [series] = _plan([like])
    is_raw = not (series.settings.get("compression") or series.settings.get("tile") or series.levels)
    is_in_order = series.picture.samples.shape == like.samples.shape and (
        series.picture.axes in (like.axes, renamed(like, _OME_ORDER))
    )
    return is_raw and is_in_order and series.mask is None


def reserve(file: BinaryIO, like: Picture) -> Raster:
    planned, shape, dtype = _plan([like]), like.samples.shape, like.samples.dtype
    with warnings.catch_warnings(action="ignore"), _writer(file, planned) as writer:
        offset, _ = writer.write(shape=shape, dtype=dtype, returnoffset=True, **planned[0].settings)
    tags.append_directories(file, [like.tags])
    file.flush()
    return Raster(file.name, offset, shape, dtype)
