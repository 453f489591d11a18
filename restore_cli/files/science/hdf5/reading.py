"""Finds the images in an HDF5 file, following no link out of its folder."""

import contextlib
import posixpath
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from restore_cli.errors import CurableFault, InputError
from restore_cli.files.axes import SPARE_LETTERS
from restore_cli.files.picture import Picture
from restore_cli.files.science import conventions
from restore_cli.files.science.conventions import text_of
from restore_cli.files.science.hdf5 import imaris
from restore_cli.files.science.matlab import arrays as matlab
from restore_cli.files.source import Source
from restore_cli.files.stored import Computed

with contextlib.suppress(ImportError):
    import hdf5plugin  # noqa: F401  Registers the filters that detectors use, such as LZ4 and bitshuffle.

_AXIS_NAMES = {"x": "X", "y": "Y", "z": "Z", "t": "T", "time": "T", "c": "L", "channel": "L"}
STEP_ATTRIBUTE = "element_size_um"  # as Fiji and ilastik have it: Z, Y, X
MATLAB_CLASS = "MATLAB_class"
_MATLAB_NUMBERS = re.compile(r"double|single|u?int\d+|logical")
_NETCDF_MARKS = ("_Netcdf4Coordinates", "_Netcdf4Dimid")
_MOST_LINKS = 16  # files in a chain, so that a ring of them ends


@dataclass
class _Native:
    source: Source
    dataset: Any
    is_elsewhere: bool  # whether its samples lie in other files, which writing to it would change
    is_matlab: bool  # whether it is stored with columns before rows


def _open(source: Source, path: Path) -> Any:
    return source.hold(h5py.File(path, "r", locking=False))


def _follow(source: Source, group: Any, path: str, depth: int = 0) -> Any:
    """The object at `path`; None if a link dangles. The library would follow a link to any file at all."""
    node = group.file["/"] if path.startswith("/") else group
    for name in filter(lambda part: part not in ("", "."), path.split("/")):
        link = node.get(name, getlink=True) if isinstance(node, h5py.Group) and depth < _MOST_LINKS else None
        if isinstance(link, h5py.ExternalLink):
            other = source.beside(link.filename, Path(node.file.filename).parent)
            source.size += other.stat().st_size if other.is_file() else 0
            node = _follow(source, _open(source, other), link.path, depth + 1) if other.is_file() else None
        elif isinstance(link, h5py.SoftLink):
            node = _follow(source, node, link.path, depth + 1)
        else:
            node = None if link is None else node[name]
    return node


def _check_storage(source: Source, dataset: Any, depth: int = 0) -> None:
    """Refuses a dataset whose samples lie outside the input's folder, or are missing."""
    folder = Path(dataset.file.filename).parent
    for name, *_ in dataset.external or ():  # which the library looks for in the working folder
        source.beside(name, folder)
        raise CurableFault(
            f"the samples of {dataset.name} lie in the raw file {name}; join them with h5repack"
        )
    for part in dataset.virtual_sources() if dataset.is_virtual else ():
        path = source.beside(dataset.file.filename if part.file_name == "." else part.file_name, folder)
        found = _follow(source, _open(source, path), part.dset_name) if path.is_file() else None
        if found is None or depth >= _MOST_LINKS:
            raise CurableFault(
                f"{dataset.name} needs {part.dset_name} in {part.file_name}; put that file beside it"
            )
        source.size += path.stat().st_size
        _check_storage(source, found, depth + 1)


def _axes(dataset: Any) -> str | None:
    """From the labels of its dimensions, or an attribute such as axes = 'zyx'."""
    attributes = dataset.attrs
    stated = next((text_of(attributes[key]) for key in ("axes", "DimensionOrder") if key in attributes), "")
    labels = [text_of(label) for label in attributes.get("DIMENSION_LABELS", [])]
    for names in (labels, re.findall('"key": *"(.)"', text_of(attributes.get("axistags", ""))), list(stated)):
        letters = [
            name if name in (*SPARE_LETTERS, "L", "C") else _AXIS_NAMES.get(name.lower()) for name in names
        ]
        if len(set(letters) - {None}) == len(letters) == dataset.ndim and "X" in letters:
            return "".join(filter(None, letters))
    return "ZYX" if dataset.ndim == 3 == np.size(attributes.get(STEP_ATTRIBUTE, 0)) else None


def _dimension_names(dataset: Any) -> list[str]:
    """netCDF's dimensions are scales."""
    lists = dataset.attrs.get("DIMENSION_LIST", ())
    try:
        return [
            posixpath.basename(dataset.file[scales[0]].name or "") if len(scales) else "" for scales in lists
        ]
    except (KeyError, ValueError):  # a copy from another file points at nothing
        return []


def _fill_of(dataset: Any) -> Any:
    """netCDF's default marks a blank even where the file was written with no filling, except in bytes."""
    is_netcdf = "_NCProperties" in dataset.file.attrs or any(mark in dataset.attrs for mark in _NETCDF_MARKS)
    if dataset.id.get_create_plist().fill_value_defined() == h5py.h5d.FILL_VALUE_USER_DEFINED:
        return dataset.fillvalue
    return (
        conventions.DEFAULT_FILLS.get(dataset.dtype.name)
        if is_netcdf and dataset.dtype.itemsize > 1
        else None
    )


def _holds_numbers(name: str, node: Any) -> bool:
    """MATLAB keeps its text, its objects and the shapes of its empty arrays as integers too."""
    if not isinstance(node, h5py.Dataset) or node.dtype.kind not in "biuf" or (node.size or 0) <= 1:
        return False
    is_internal = "MATLAB_empty" in node.attrs or name.startswith("#subsystem#/")
    return not is_internal and bool(
        _MATLAB_NUMBERS.fullmatch(text_of(node.attrs.get(MATLAB_CLASS, "double")))
    )


def _is_description(name: str, dataset: Any) -> bool:
    is_labels = dataset.dtype.kind == "b" or h5py.check_enum_dtype(dataset.dtype) is not None
    is_logical = text_of(dataset.attrs.get(MATLAB_CLASS, "")) == "logical"
    return is_labels or is_logical or dataset.is_scale or conventions.is_description(name, dataset.attrs)


def _picture(source: Source, name: str, dataset: Any, is_linked: bool) -> Picture:
    attributes = dataset.attrs
    pieces = source.in_pieces(dataset.shape, dataset.dtype, dataset.chunks or (1,), dataset.__getitem__)

    def vet() -> None:
        with source.explained():
            _check_storage(source, dataset)
        pieces.vet()

    picture = Picture(Computed(pieces.shape, pieces.dtype, pieces.read, vet), None, "hdf5", names=(name,))
    conventions.describe(picture, attributes, _fill_of(dataset))
    if is_matlab := MATLAB_CLASS in attributes:
        picture.samples = matlab.transposed(picture.samples)
        picture.axes = matlab.axes_of(picture.samples.shape)
    else:
        picture.axes = _axes(dataset) or conventions.axes_of(_dimension_names(dataset), dataset.shape)
    picture.role = "image" if picture.is_wide and not _is_description(name, dataset) else "auxiliary"
    steps = np.ravel(attributes.get(STEP_ATTRIBUTE, []))
    picture.set_steps({axis: (str(step), "µm") for axis, step in zip("XYZ", steps[::-1], strict=False)})
    picture.native = _Native(source, dataset, is_linked or dataset.is_virtual, is_matlab)
    picture.native_parts = ("HDF5 attributes", "other datasets")
    return picture


class _Walk:
    """Finds each dataset once, under its first name, and the other paths that lead to it."""

    def __init__(self, source: Source, file: Any) -> None:
        self.source = source
        self.names: dict[Any, str] = {file["/"]: ""}
        self.aliases: dict[str, Any] = {}
        self.notes: list[str] = []
        self._visit(file, "")

    def _visit(self, group: Any, prefix: str) -> None:
        for name in group:
            path, link = prefix + name, group.get(name, getlink=True)
            try:
                node, fault = _follow(self.source, group, name), "missing"
            except InputError:
                node, fault = None, "outside its folder and was not read"
            if node is None:
                self.notes += (
                    [f"{path} links to {link.filename}, which is {fault}"]
                    if hasattr(link, "filename")
                    else []
                )
            elif isinstance(link, h5py.SoftLink) or node in self.names:
                self.aliases[path] = node
            elif isinstance(node, h5py.Group) and isinstance(link, h5py.ExternalLink):
                self.notes.append(f"{path} is a group in {link.filename}: restore that file to include it")
            else:
                self.names[node] = path
                if isinstance(node, h5py.Group):
                    self._visit(node, f"{path}/")

    def other_paths(self, path: str) -> Iterator[str]:
        for alias, node in self.aliases.items():
            first = self.names.get(node)
            if first and (path == first or path.startswith(f"{first}/")):
                yield alias + path.removeprefix(first)


def read(source: Source) -> list[Picture]:
    file = _open(source, source.path) if source.path else source.hold(h5py.File(source.file, "r"))
    walk = _Walk(source, file)
    pictures = [
        _picture(source, name, node, node.file != file)
        for node, name in walk.names.items()
        if _holds_numbers(name, node)
    ]
    pointed_at = conventions.pointed_at((one.names[0], one.native.dataset.attrs) for one in pictures)
    for picture in pictures:
        picture.role = "auxiliary" if picture.names[0] in pointed_at else picture.role
    groups = {name: node for node, name in walk.names.items() if isinstance(node, h5py.Group)}
    pictures = imaris.images_among(source, groups, pictures)
    if walk.notes and not any(picture.role == "image" for picture in pictures):
        raise CurableFault(f"{walk.notes[0]}; put the data beside it")
    for picture in pictures:
        picture.aliases, picture.notes = tuple(walk.other_paths(picture.names[0])), walk.notes
    return pictures
