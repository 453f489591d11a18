"""A Zarr's parts are its images, its other arrays, their attributes, and any other files in it."""

import os
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from restore_cli.files.replacing.parts import Holdings, Part
from restore_cli.files.science import conventions
from restore_cli.files.science.ome_zarr.reading import OME_XML, open_array, read_json
from restore_cli.files.science.ome_zarr.writing import NODE_FILES, fail, is_chunk
from restore_cli.files.seals import ZARR_FILE
from restore_cli.files.source import Source

_NEW_ATTRIBUTES = ("multiscales", "omero", "bioformats2raw.layout", *conventions.OF_THE_TYPE)
_BOOKKEEPING = (*NODE_FILES, ".zmetadata", ".DS_Store", ZARR_FILE)


def _content(folder: Path, files: list[Path]) -> Iterator[object]:
    for file in files:
        yield file.relative_to(folder), file.read_bytes()


def _untyped_xml(file: Path) -> list[bytes]:
    """A result of another sample type says so in its copy."""
    return [re.sub(rb'\sType="\w+"', b"", file.read_bytes())]


def _attributes(folder: Path) -> dict[str, Any]:
    attributes = read_json(folder, "zarr.json").get("attributes") or read_json(folder, ".zattrs")
    return {**attributes.pop("ome", {}), **attributes}


def _is_array(folder: Path) -> bool:
    return (folder / ".zarray").is_file() or read_json(folder, "zarr.json").get("node_type") == "array"


class _Walk:
    def __init__(self, root: Path) -> None:
        self.root = root
        self.parts: dict[str, Part] = {}
        self._chunks: dict[Path, list[Path]] = {}  # by array
        self._levels: dict[Path, Path] = {}  # the image that each belongs to
        for folder, folders, files in os.walk(root, onerror=fail):
            folders.sort()
            self._node(Path(folder))
            links = [name for name in folders if Path(folder, name).is_symlink()]
            for name in sorted(files + links):
                self._file(Path(folder, name))
        self._arrays()

    def _name(self, path: Path) -> str:
        return path.relative_to(self.root).as_posix()

    def _node(self, folder: Path) -> None:
        attributes, name = _attributes(folder), self._name(folder)
        if _is_array(folder):
            self._chunks[folder] = []
        for multiscale in attributes.get("multiscales", [])[:1]:
            self._levels |= {folder / level["path"]: folder for level in multiscale["datasets"]}
        for key in sorted(attributes.keys() - _NEW_ATTRIBUTES):
            label = f"attribute {key}" + f" of {name}" * (name != ".")
            self.parts[f"{name}//{key}"] = Part(label, [attributes[key]].copy)

    def _file(self, file: Path) -> None:
        name, array = self._name(file), next((one for one in file.parents if one in self._chunks), None)
        if array and is_chunk(file.relative_to(array)):
            self._chunks[array].append(file)
        elif file.name in _BOOKKEEPING:
            return
        elif not file.is_file():
            way = os.path.relpath(os.path.realpath(file), self.root)
            self.parts[name] = Part(f"link {name}", [way].copy)
        elif file.stat().st_size:  # an empty one only marks the earlier output as done
            content = partial(_untyped_xml, file) if name == OME_XML else partial(_content, self.root, [file])
            self.parts[name] = Part(f"file {name}", content)

    def _arrays(self) -> None:
        """An image stands for all its levels, and is judged by the first."""
        members: dict[Path, list[Path]] = {}
        for array in [*(one for one in self._levels if one in self._chunks), *self._chunks]:
            if array not in (levels := members.setdefault(self._levels.get(array, array), [])):
                levels.append(array)
        arrays = {}
        for node, levels in members.items():
            name, is_image = self._name(node), node != levels[0]
            first = open_array(levels[0])
            arrays[name] = Part(
                ("image" if is_image else "array") + f" {name}" * (name != "."),
                partial(_content, node, [chunk for level in levels for chunk in self._chunks[level]]),
                first if first.dtype.kind in "biuf" else None,
                is_marked=(is_image and (name == "." or name.isdigit())) or None,
            )
        self.parts = arrays | self.parts


def parts_of(source: Source) -> Holdings:
    assert source.path is not None
    return Holdings(_Walk(source.path.resolve()).parts)
