"""An HDF5 file's parts are its datasets, links and attributes. No link is followed."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import h5py
import numpy as np

from restore_cli.files.replacing.parts import NEW_NAME, Holdings, Part
from restore_cli.files.science import conventions
from restore_cli.files.science.hdf5.reading import STEP_ATTRIBUTE
from restore_cli.files.source import Source
from restore_cli.files.stored import slabs

# Those that a result is given anew, and those in which libraries keep their own books.
_REWRITTEN = (*conventions.OF_THE_TYPE, STEP_ATTRIBUTE, "units")
_BOOKKEEPING = ("_", "DIMENSION_", "REFERENCE_LIST", "MATLAB_")


def _comparable(values: Any) -> object:
    array = np.asarray(values)
    return repr(array.tolist()) if array.dtype.hasobject else array.tobytes()


def _is_here(dataset: Any) -> bool:
    return not (dataset.is_virtual or dataset.external) and dataset.id.get_storage_size() > 0


def _content(dataset: Any) -> Iterator[object]:
    yield dataset.shape, str(dataset.dtype)
    if dataset.is_virtual:
        yield [(part.file_name, part.dset_name) for part in dataset.virtual_sources()]
    for box in slabs(dataset.shape) if _is_here(dataset) else ():
        yield _comparable(dataset[box])


def _attribute(node: Any, key: str) -> Iterator[object]:
    yield _comparable(node.attrs[key])


def _parts(node: Any, path: str, seen: set[Any]) -> Iterator[tuple[str, Part]]:
    seen.add(node)
    if isinstance(node, h5py.Dataset):
        samples = node if node.dtype.kind in "biuf" and _is_here(node) else None
        is_new = bool(NEW_NAME.fullmatch(path)) and "DIMENSION_LABELS" in node.attrs
        yield path, Part(f"dataset {path}", partial(_content, node), samples, is_new or None)
    for name in node if isinstance(node, h5py.Group) else ():
        link, inner = node.get(name, getlink=True), f"{path}/{name}".lstrip("/")
        if not isinstance(link, h5py.HardLink):
            yield inner, Part(f"link {inner}", [getattr(link, "filename", None), link.path].copy)
        elif node[name] not in seen:
            yield from _parts(node[name], inner, seen)
    for key in node.attrs:
        if key not in _REWRITTEN and not key.startswith(_BOOKKEEPING):
            yield f"{path}//{key}", Part(f"attribute {key} of {path or '/'}", partial(_attribute, node, key))


def parts_of(source: Source) -> Holdings:
    file = source.hold(h5py.File(source.file, "r"))
    return Holdings(dict(_parts(file["/"], "", set())))
