"""Reads classic netCDF. Writes netCDF of the input's version, or a new file of version 4."""

from dataclasses import dataclass, replace
from typing import Any, BinaryIO

import numpy as np

from restore_cli.files.formats import FORMATS
from restore_cli.files.picture import Picture
from restore_cli.files.science import conventions
from restore_cli.files.science.netcdf.header import Header, Variable, read_header
from restore_cli.files.source import Source
from restore_cli.files.stored import Array, Box, gathered, slabs


@dataclass
class _Native:
    source: Source
    header: Header
    variable: Variable


def _stored(source: Source, header: Header, variable: Variable) -> Array:
    shape, dtype = header.shape(variable), variable.dtype
    if not header.has_records(variable):
        return source.raw(variable.offset, shape or (1,), dtype)
    step = header.record_length

    def record(index: tuple, part: Box) -> np.ndarray:
        samples = source.raw(variable.offset + index[0] * step, (1, *shape[1:]), dtype)
        return samples[(slice(0, 1), *part)][0]

    return source.in_pieces(shape, dtype, (1,), lambda box: gathered(box, 1, dtype, record))


def _attributes(variable: Variable) -> dict[str, Any]:
    return {
        name.decode(errors="replace"): values.tobytes().rstrip(b"\0") if values.dtype.kind == "S" else values
        for name, values in variable.attributes.items()
    }


def read(source: Source) -> list[Picture]:
    header, pictures = read_header(source.file, source.size), []
    described = {one.name.decode(errors="replace"): (one, _attributes(one)) for one in header.variables}
    pointed_at = conventions.pointed_at((name, attributes) for name, (_, attributes) in described.items())
    for name, (variable, attributes) in described.items():
        if variable.dtype.kind == "S" or np.prod(header.shape(variable)) <= 1:
            continue
        dimensions = [header.dimensions[index][0].decode(errors="replace") for index in variable.dimensions]
        picture = Picture(_stored(source, header, variable), None, "netcdf", names=(name,))
        picture.axes = conventions.axes_of(dimensions, picture.samples.shape)
        conventions.describe(picture, attributes, conventions.DEFAULT_FILLS[variable.dtype.name])
        if not picture.is_wide or name in pointed_at or conventions.is_description(name, attributes):
            picture.role = "auxiliary"
        picture.native = _Native(source, header, variable)
        picture.native_parts = ("netCDF attributes", "other variables")
        pictures.append(picture)
    return pictures


def _restored(header: Header, picture: Picture) -> Variable:
    """Its variable, in the type of its samples."""
    variable: Variable = picture.native.variable
    dtype = picture.samples.dtype
    if dtype.name == conventions.meant_type(_attributes(variable), variable.dtype).name:
        return variable
    added = {name: np.ravel(value) for name, value in conventions.value_attributes(picture).items()}
    if dtype.kind == "u" and not header.holds(dtype):
        dtype = np.dtype(f"i{dtype.itemsize}")
        added = {name: one.astype(dtype) if one.dtype.kind == "u" else one for name, one in added.items()}
        added["_Unsigned"] = np.frombuffer(b"true", "S1")
    stale = [name.encode() for name in conventions.OF_THE_TYPE]
    attributes = {name: values for name, values in variable.attributes.items() if name not in stale}
    attributes |= {name.encode(): values for name, values in added.items()}
    return replace(variable, attributes=attributes, dtype=dtype.newbyteorder(">"))


def _rewrite(file: BinaryIO, pictures: tuple[Picture, ...]) -> None:
    source, before = pictures[0].native.source, pictures[0].native.header
    restored = {picture.native.variable.name: picture for picture in pictures}
    variables = [
        _restored(before, restored[one.name]) if one.name in restored else one for one in before.variables
    ]
    header = replace(before, variables=variables).laid_out()
    file.write(bytes(header))
    end, step = file.tell(), header.record_length
    for old, new in zip(before.variables, header.variables, strict=True):
        samples = restored[new.name].samples if new.name in restored else _stored(source, before, old)
        has_records, padding = header.has_records(new), bytes(header.padded_length(new) - header.length(new))
        for record in range(header.records if has_records else 1):
            file.seek(new.offset + record * step)
            leading = (slice(record, record + 1),) * has_records
            for box in slabs(samples.shape[has_records:]):
                file.write(samples[leading + box].astype(new.dtype).tobytes())
            file.write(padding)
            end = max(end, file.tell())
    file.seek(end)


def write(file: BinaryIO, *pictures: Picture) -> None:
    if isinstance(pictures[0].native, _Native):
        _rewrite(file, pictures)
    else:
        FORMATS["hdf5"].codec("netCDF-4").write(file, *pictures)
