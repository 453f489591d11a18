"""Writes HDF5: a copy of the input with its images replaced, or a new file."""

import shutil
from collections.abc import Iterator
from typing import Any, BinaryIO

import h5py
import numpy as np

from restore_cli.files.picture import Picture, Scale
from restore_cli.files.science.hdf5.reading import PACKING, STEP_ATTRIBUTE
from restore_cli.files.stored import slabs


def _fill(dataset: Any, picture: Picture) -> None:
    for box in slabs(dataset.shape, dataset.chunks):
        dataset[box] = picture.samples[box]


def _describe_values(dataset: Any, picture: Picture) -> None:
    scale, blanks = picture.scale or Scale(), picture.blanks
    for key in (*PACKING, "_FillValue", "missing_value", "valid_range", "valid_min", "valid_max"):
        dataset.attrs.pop(key, None)
    if not scale.is_identity:
        dataset.attrs.update(zip(PACKING, (scale.slope, scale.intercept), strict=True))
    if blanks and blanks.value is not None:
        dataset.attrs["_FillValue"] = np.array(blanks.value).astype(dataset.dtype)


def _hard_links(group: Any, target: Any, seen: set) -> Iterator[tuple[Any, str]]:
    for name in list(group):
        if isinstance(group.get(name, getlink=True), h5py.HardLink):
            if (node := group[name]) == target:
                yield group, name
            elif isinstance(node, h5py.Group) and node not in seen:
                seen.add(node)
                yield from _hard_links(node, target, seen)


def _recreate(file: Any, picture: Picture) -> Any:
    """A dataset of the output's type in this file, under all the old one's names and with its attributes."""
    name, old = picture.names[0], picture.native.dataset
    packing = {"compression": "gzip", "shuffle": True} if old.id.get_create_plist().get_nfilters() else {}
    new = file.create_dataset(None, old.shape, picture.samples.dtype, chunks=old.chunks, **packing)
    for key in set(old.attrs) - {"DIMENSION_LIST"}:
        new.attrs.create(key, old.attrs[key], dtype=old.attrs.get_id(key).dtype)
    if picture.samples.dtype.name != old.dtype.name:
        _describe_values(new, picture)
    links, scales = [(file, name)], []
    if isinstance(file.get(name, getlink=True), h5py.HardLink):
        links = list(_hard_links(file, file[name], {file["/"]}))
        scales = [
            (axis, scale) for axis, dimension in enumerate(file[name].dims) for scale in dimension.values()
        ]
        for axis, scale in scales:
            file[name].dims[axis].detach_scale(scale)
    for group, link in links:
        del group[link]
        group[link] = new
    for axis, scale in scales:
        new.dims[axis].attach_scale(scale)
    return new


def _create(file: Any, picture: Picture, name: str) -> Any:
    dataset = file.create_dataset(name, picture.samples.shape, picture.samples.dtype)
    _describe_values(dataset, picture)
    for dimension, letter in zip(dataset.dims, picture.axes or "", strict=False):
        dimension.label = letter.lower() if letter in "XYZT" else letter
    if steps := picture.micrometres:
        dataset.attrs[STEP_ATTRIBUTE] = [steps[axis] for axis in "ZYX" if axis in steps]
    if picture.scale and picture.scale.unit:
        dataset.attrs["units"] = picture.scale.unit
    return dataset


def write(target: BinaryIO, *pictures: Picture) -> None:
    if native := pictures[0].native:
        shutil.copyfileobj(native.source.unpacked(), target)
    with h5py.File(target, "r+" if native else "w") as file:
        for index, picture in enumerate(pictures):
            if not native:
                dataset = _create(file, picture, f"data{index}" if len(pictures) > 1 else "data")
            elif (
                picture.native.is_elsewhere or picture.samples.dtype.name != picture.native.dataset.dtype.name
            ):
                dataset = _recreate(file, picture)
            else:
                dataset = file[picture.names[0]]
            _fill(dataset, picture)
