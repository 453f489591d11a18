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

from restore_cli.errors import InputError
from restore_cli.files.axes import SPARE_LETTERS
from restore_cli.files.picture import Blanks, Picture, Scale
from restore_cli.files.source import Source
from restore_cli.files.stored import Computed

with contextlib.suppress(ImportError):
    import hdf5plugin  # noqa: F401  Registers the filters that detectors use, such as LZ4 and bitshuffle.

_AUXILIARY = re.compile(
    r"(.*[_\W])?(masks?|labels?|seg\w*|flags?|quality|errors?|sigma|variances?|weights?|flat_?field"
    r"|lat|lon|latitude|longitude|bounds|bnds|coord\w*|positions?|palette)([_\W].*)?",
    re.IGNORECASE,
)
_AXIS_NAMES = {"x": "X", "y": "Y", "z": "Z", "t": "T", "time": "T", "c": "L", "channel": "L"}
STEP_ATTRIBUTE = "element_size_um"  # as Fiji and ilastik have it: Z, Y, X
PACKING = ("scale_factor", "add_offset")
_MOST_LINKS = 16  # files in a chain, so that a ring of them ends


@dataclass
class _Native:
    source: Source
    dataset: Any
    is_elsewhere: bool  # whether its samples lie in other files, which writing to it would change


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
        raise ValueError(f"the samples of {dataset.name} lie in the raw file {name}; join them with h5repack")
    for part in dataset.virtual_sources() if dataset.is_virtual else ():
        path = source.beside(dataset.file.filename if part.file_name == "." else part.file_name, folder)
        found = _follow(source, _open(source, path), part.dset_name) if path.is_file() else None
        if found is None or depth >= _MOST_LINKS:
            raise ValueError(
                f"{dataset.name} needs {part.dset_name} in {part.file_name}; put that file beside it"
            )
        source.size += path.stat().st_size
        _check_storage(source, found, depth + 1)


def _text(value: Any) -> str:
    value = value.ravel()[0] if isinstance(value, np.ndarray) and value.size else value
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _number(value: Any) -> float | None:
    array = np.ravel(value)
    return float(array[0]) if array.size == 1 and array.dtype.kind in "iuf" else None


def _axes(dataset: Any) -> str | None:
    """From the labels of its dimensions, or an attribute such as axes = 'zyx'."""
    attributes = dataset.attrs
    stated = next((_text(attributes[key]) for key in ("axes", "DimensionOrder") if key in attributes), "")
    labels = [_text(label) for label in attributes.get("DIMENSION_LABELS", [])]
    for names in (labels, re.findall('"key": *"(.)"', _text(attributes.get("axistags", ""))), list(stated)):
        letters = [
            name if name in (*SPARE_LETTERS, "L", "C") else _AXIS_NAMES.get(name.lower()) for name in names
        ]
        if len(set(letters) - {None}) == len(letters) == dataset.ndim and "X" in letters:
            return "".join(filter(None, letters))
    return "ZYX" if dataset.ndim == 3 == np.size(attributes.get(STEP_ATTRIBUTE, 0)) else None


def _is_description(name: str, dataset: Any) -> bool:
    """Whether it only tells of some other dataset, as a mask or a grid of latitudes does."""
    is_labels = dataset.dtype.kind == "b" or h5py.check_enum_dtype(dataset.dtype) is not None
    return is_labels or dataset.is_scale or bool(_AUXILIARY.fullmatch(posixpath.basename(name)))


def _picture(source: Source, name: str, dataset: Any, is_linked: bool) -> Picture:
    attributes = dataset.attrs
    pieces = source.in_pieces(dataset.shape, dataset.dtype, dataset.chunks or (1,), dataset.__getitem__)

    def vet() -> None:
        with source.explained():
            _check_storage(source, dataset)
        pieces.vet()

    picture = Picture(Computed(pieces.shape, pieces.dtype, pieces.read, vet), _axes(dataset), "hdf5")
    picture.names, picture.role = (
        (name,),
        "image" if picture.is_wide and not _is_description(name, dataset) else "auxiliary",
    )
    slope, intercept = (_number(attributes.get(key)) for key in PACKING)
    unit = _text(attributes["units"]) if "units" in attributes else None
    picture.scale = Scale(slope or 1.0, intercept or 0.0, unit)
    fill = next(
        (_number(attributes[key]) for key in ("_FillValue", "missing_value") if key in attributes), None
    )
    picture.blanks = Blanks(fill) if fill is not None or dataset.dtype.kind == "f" else None
    steps = np.ravel(attributes.get(STEP_ATTRIBUTE, []))
    picture.set_steps({axis: (str(step), "µm") for axis, step in zip("XYZ", steps[::-1], strict=False)})
    picture.native = _Native(source, dataset, is_linked or dataset.is_virtual)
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
        if isinstance(node, h5py.Dataset) and node.dtype.kind in "biuf" and (node.size or 0) > 1
    ]
    if walk.notes and not any(picture.role == "image" for picture in pictures):
        raise ValueError(f"{walk.notes[0]}; put the data beside it")
    for picture in pictures:
        picture.aliases, picture.notes = tuple(walk.other_paths(picture.names[0])), walk.notes
    return pictures
