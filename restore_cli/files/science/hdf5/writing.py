"""Writes HDF5: a copy of the input with its images replaced, or a new file."""

import shutil
from collections.abc import Iterator
from typing import Any, BinaryIO

import h5py
import numpy as np

from restore_cli.files.picture import Picture
from restore_cli.files.science import conventions
from restore_cli.files.science.hdf5 import imaris
from restore_cli.files.science.hdf5.reading import MATLAB_CLASS, STEP_ATTRIBUTE
from restore_cli.files.science.matlab import arrays as matlab
from restore_cli.files.stored import Array, slabs


def _fill(dataset: Any, samples: Array) -> None:
    samples = conventions.as_type(samples, dataset.dtype)
    for box in slabs(dataset.shape, dataset.chunks):
        dataset[box] = samples[box]


def _describe_values(dataset: Any, picture: Picture) -> None:
    for key in (*conventions.OF_THE_TYPE, "MATLAB_int_decode"):
        dataset.attrs.pop(key, None)
    dataset.attrs.update(conventions.value_attributes(picture))
    if MATLAB_CLASS in dataset.attrs:
        dataset.attrs[MATLAB_CLASS] = np.bytes_(matlab.class_of(dataset.dtype))


def _is_retyped(picture: Picture) -> bool:
    old = picture.native.dataset
    return picture.samples.dtype.name != conventions.meant_type(old.attrs, old.dtype).name


def _hard_links(group: Any, target: Any, seen: set) -> Iterator[tuple[Any, str]]:
    for name in list(group):
        if isinstance(group.get(name, getlink=True), h5py.HardLink):
            if (node := group[name]) == target:
                yield group, name
            elif isinstance(node, h5py.Group) and node not in seen:
                seen.add(node)
                yield from _hard_links(node, target, seen)


def _redirect_cells(file: Any, old: Any, new: Any) -> None:
    """MATLAB's cells refer to their arrays by address."""

    def redirect(_: str, node: Any) -> None:
        if isinstance(node, h5py.Dataset) and h5py.check_ref_dtype(node.dtype) is h5py.Reference:
            for place, reference in np.ndenumerate(node[...]):
                if reference and file[reference] == old:
                    node[place] = new.ref

    file.visititems(redirect)


def _recreate(file: Any, picture: Picture) -> Any:
    """A dataset of the output's type in this file, under all the old one's names and with its attributes."""
    name, old = picture.names[0], picture.native.dataset
    packing = {"compression": "gzip", "shuffle": True} if old.id.get_create_plist().get_nfilters() else {}
    dtype, fill = (picture.samples.dtype, None) if _is_retyped(picture) else (old.dtype, old.fillvalue)
    layout = {"chunks": old.chunks, "maxshape": old.maxshape} if old.chunks else {}
    new = file.create_dataset(None, old.shape, dtype, fillvalue=fill, **layout, **packing)
    for key in set(old.attrs) - {"DIMENSION_LIST"}:
        new.attrs.create(key, old.attrs[key], dtype=old.attrs.get_id(key).dtype)
    if _is_retyped(picture):
        _describe_values(new, picture)
    links, scales = [(file, name)], []
    if isinstance(file.get(name, getlink=True), h5py.HardLink):
        links = list(_hard_links(file, file[name], {file["/"]}))
        scales = [
            (axis, scale) for axis, dimension in enumerate(file[name].dims) for scale in dimension.values()
        ]
        if picture.native.is_matlab:
            _redirect_cells(file, file[name], new)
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


def _replace(file: Any, picture: Picture) -> None:
    if isinstance(picture.native, imaris.Native):
        for level in imaris.datasets_of(file, picture):
            _replace(file, level)
        return
    is_new = picture.native.is_elsewhere or _is_retyped(picture)
    dataset = _recreate(file, picture) if is_new else file[picture.names[0]]
    _fill(dataset, matlab.transposed(picture.samples) if picture.native.is_matlab else picture.samples)


def write(target: BinaryIO, *pictures: Picture) -> None:
    if native := pictures[0].native:
        shutil.copyfileobj(native.source.unpacked(), target)
    with h5py.File(target, "r+" if native else "w") as file:
        for index, picture in enumerate(pictures):
            if native:
                _replace(file, picture)
            else:
                _fill(
                    _create(file, picture, f"data{index}" if len(pictures) > 1 else "data"), picture.samples
                )
