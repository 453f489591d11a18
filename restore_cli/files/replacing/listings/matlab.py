"""A MAT-file's parts are its variables, and the members of its structures and cells. Version 7.3 is HDF5."""

import pickle
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.io import loadmat

from restore_cli.files.replacing.parts import NEW_NAME, Holdings, Part
from restore_cli.files.source import Source


def _parts(name: str, value: Any) -> Iterator[tuple[str, Part]]:
    is_array = isinstance(value, np.ndarray)
    if not (is_array and value.dtype.hasobject):
        samples = value if is_array and value.dtype.kind in "biuf" else None
        is_new = bool(NEW_NAME.fullmatch(name))
        # Pickling only makes any kind of value comparable. Nothing is loaded from it.
        yield name, Part(f"variable {name}", lambda: [pickle.dumps(value)], samples, is_new or None)
        return
    for number, member in enumerate(value.ravel("F"), 1):
        inner = name if value.dtype.names and value.size == 1 else f"{name}/{number}"
        for field in value.dtype.names or [None]:
            yield from _parts(f"{inner}/{field}", member[field]) if field else _parts(inner, member)


def parts_of(source: Source) -> Holdings:
    source.admit((source.size,), np.dtype(np.uint8))
    found = {name: value for name, value in loadmat(source.file).items() if not name.startswith("__")}
    return Holdings(dict(part for name, value in found.items() for part in _parts(name, value)))
