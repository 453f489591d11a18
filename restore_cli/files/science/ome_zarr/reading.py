"""Finds the images in a Zarr, following no path or link out of it."""

import base64
import json
import math
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import zarr

from restore_cli.errors import CurableFault
from restore_cli.files import ome_reading
from restore_cli.files.axes import SPARE_LETTERS
from restore_cli.files.lengths import in_seconds
from restore_cli.files.picture import Picture
from restore_cli.files.science import conventions
from restore_cli.files.source import Source

OME_XML = "OME/METADATA.ome.xml"


@dataclass
class _Native:
    root: Path
    levels: list[Path]  # the arrays of the pyramid, largest first, relative to the root
    attributes: dict[str, Any]  # of the largest


def read_json(folder: Path, name: str) -> dict[str, Any]:
    return json.loads((folder / name).read_bytes()) if (folder / name).is_file() else {}


def _is_array(folder: Path) -> bool:
    return (folder / ".zarray").is_file() or read_json(folder, "zarr.json").get("node_type") == "array"


def _attributes(folder: Path) -> dict[str, Any]:
    attributes = read_json(folder, "zarr.json").get("attributes") or read_json(folder, ".zattrs")
    found: dict[str, Any] = attributes.get("ome", attributes)
    return found


def _check_tree(source: Source, root: Path) -> None:
    """Adds up its size, and refuses links that lead out of it."""
    for folder, folders, files in os.walk(root):
        for path in (Path(folder, name) for name in folders + files):
            if path.is_symlink():
                source.beside(path.relative_to(root))
            source.size += path.stat().st_size if path.is_file() else 0


def open_array(folder: Path) -> Any:
    described = read_json(folder, ".zarray") or read_json(folder, "zarr.json")
    if "pickle" in json.dumps([described.get(key) for key in ("filters", "compressor", "codecs")]).lower():
        raise ValueError("it holds pickled objects, not real numbers")
    return zarr.open_array(zarr.storage.LocalStore(folder, read_only=True), mode="r")


def _nodes(folder: Path) -> Iterator[Path]:
    """Images and bare arrays. Those inside an image, its levels and labels, are not offered."""
    if _is_array(folder) or "multiscales" in _attributes(folder):
        yield folder
        return
    for child in sorted(folder.iterdir(), key=lambda path: (len(path.name), path.name)):
        if child.is_dir() and not child.is_symlink():
            yield from _nodes(child)


def _axes(described: list[Any]) -> str:
    spare, letters = iter(SPARE_LETTERS), ""
    for axis in described:
        name, kind = (axis, None) if isinstance(axis, str) else (axis.get("name", ""), axis.get("type"))
        letter = {"time": "T", "channel": "L"}.get(kind or "") or {"C": "L"}.get(name.upper(), name.upper())
        letters += letter if letter in tuple("TLZYX") and letter not in letters else next(spare)
    return letters


def _describe(picture: Picture, multiscale: dict[str, Any], attributes: dict[str, Any]) -> None:
    described = multiscale.get("axes") or list("tczyx"[-len(picture.samples.shape) :])
    axes = _axes(described)
    picture.axes = axes if "X" in axes and len(axes) == len(picture.samples.shape) else None
    changes = [
        *multiscale["datasets"][0].get("coordinateTransformations", []),
        *multiscale.get("coordinateTransformations", []),
    ]
    scales = [change["scale"] for change in changes if "scale" in change]
    steps = {
        letter: (math.prod(scale[index] for scale in scales), axis.get("unit"))
        for index, (letter, axis) in enumerate(zip(axes, described, strict=True))
        if scales and isinstance(axis, dict)
    }
    picture.set_steps({letter: step for letter, step in steps.items() if letter in "ZYX"})
    picture.frame_seconds = in_seconds(*steps.get("T", (None, None)))
    names = tuple(channel.get("label", "") for channel in attributes.get("omero", {}).get("channels", []))
    picture.channel_names = names if any(names) and len(names) == picture.length("L") else ()
    picture.names += (multiscale["name"],) if multiscale.get("name") else ()
    if any(any(change.get("translation", ())) for change in changes):
        picture.native_parts += ("Zarr translation",)
        place = np.zeros(len(axes))
        for change in changes:
            place = place * change.get("scale", 1) + change.get("translation", 0)
        sizes = np.prod([np.ones(len(axes)), *scales], axis=0)
        picture.origin = dict(zip(axes, (place / np.where(sizes, sizes, 1)).tolist(), strict=True))


def _describe_values(picture: Picture, array: Any) -> None:
    attributes = dict(array.attrs)
    if isinstance(mark := attributes.get("_FillValue"), str) and array.dtype.kind == "f":
        # JSON has no NaN, so xarray writes a float's eight bytes in base 64.
        attributes["_FillValue"] = (
            np.frombuffer(base64.b64decode(mark), "<f8") if mark.endswith("=") else float(mark)
        )
    picture.samples = conventions.as_type(picture.samples, conventions.meant_type(attributes, array.dtype))
    picture.blanks = conventions.blanks_of(attributes, array.dtype, array.metadata.fill_value)
    if not (scale := conventions.scale_of(attributes)).is_identity:
        picture.scale = scale


def retyped(like: Any, picture: Picture) -> dict[str, Any]:
    """The attributes and the fill value for an array that takes the place of `like` in another type."""
    attributes = {key: value for key, value in like.attrs.items() if key not in conventions.OF_THE_TYPE}
    attributes |= conventions.value_attributes(picture)
    fill = attributes.pop("_FillValue", np.zeros((), picture.samples.dtype))
    if picture.blanks and fill.dtype.kind != "f":
        attributes["_FillValue"] = fill.item()  # without which a mark of zero would pass for none
    return {"attributes": attributes, "fill_value": fill.item()}


def _is_in_table(root: Path, folder: Path) -> bool:
    """AnnData, which plates keep their measurements and regions in, marks each of its groups."""
    places = (place for place in (folder, *folder.parents) if place.is_relative_to(root))
    return any(_attributes(place).get("encoding-type") == "anndata" for place in places)


def _picture(source: Source, root: Path, folder: Path) -> Picture:
    attributes = {} if _is_array(folder) else _attributes(folder)
    multiscale = attributes["multiscales"][0] if attributes else None
    paths = [level["path"] for level in multiscale["datasets"]] if multiscale else ["."]
    levels = [source.beside(path, folder) for path in paths]
    array, *_ = map(open_array, levels)  # each is opened, so that a damaged one shows before any work
    samples = source.in_pieces(array.shape, array.dtype, array.chunks, array.__getitem__)
    picture = Picture(samples, None, "zarr", names=(folder.relative_to(root).as_posix(),))
    picture.native = _Native(root, [level.relative_to(root) for level in levels], dict(array.attrs))
    _describe_values(picture, array)
    if multiscale:
        _describe(picture, multiscale, attributes)
    else:
        names = array.attrs.get("_ARRAY_DIMENSIONS") or getattr(array.metadata, "dimension_names", None) or ()
        picture.axes = conventions.axes_of(list(map(str, names)), array.shape)
    if (folder / "labels").is_dir():
        picture.native_parts += ("Zarr labels",)
    # An OME image is one whatever it is called, such as Position 1, unless its group is for labels.
    path = picture.names[0].rpartition("/")[0] + "/" if multiscale else picture.names[0]
    is_description = "image-label" in attributes or conventions.is_description(path, array.attrs)
    is_image = array.dtype.kind in "iuf" and (array.ndim > 1 if multiscale else picture.is_wide)
    if is_description or not is_image or _is_in_table(root, folder):
        picture.role = "auxiliary"
    return picture


def read(source: Source) -> list[Picture]:
    if source.path is None or not source.is_folder:
        raise CurableFault("it is a file, and a Zarr is a folder; unpack it first")
    root = source.path.resolve()
    _check_tree(source, root)
    pictures = [_picture(source, root, folder) for folder in _nodes(root)]
    pointed_at = conventions.pointed_at((one.names[0], one.native.attributes) for one in pictures)
    for picture in pictures:
        picture.role = "auxiliary" if picture.names[0] in pointed_at else picture.role
    if (root / OME_XML).is_file():
        series = [picture for picture in pictures if picture.role == "image"]
        document = ElementTree.parse(root / OME_XML).getroot()
        images = document.findall("{*}Image")
        for picture, image in zip(series, images if len(images) == len(series) else [], strict=False):
            picture.optics = ome_reading.optics_of(document, image, picture.length("L"))
    return pictures
