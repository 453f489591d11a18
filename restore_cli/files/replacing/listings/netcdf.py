"""A classic netCDF file's parts are its variables and attributes."""

from collections.abc import Iterator
from functools import partial

from restore_cli.files.replacing.parts import Holdings, Part, pieces_of
from restore_cli.files.science import conventions
from restore_cli.files.science.netcdf import variables
from restore_cli.files.science.netcdf.header import Header, Variable, read_header
from restore_cli.files.source import Source


def _content(source: Source, header: Header, variable: Variable) -> Iterator[bytes]:
    for record in range(header.records if header.has_records(variable) else 1):
        start = variable.offset + record * header.record_length
        yield from pieces_of(source.file, start, start + header.length(variable))


def parts_of(source: Source) -> Holdings:
    header = read_header(source.file, source.size)
    source.file.seek(0)
    samples = {picture.names[0]: picture.samples for picture in variables.read(source)}
    parts, described = {}, {"": header.attributes}
    for variable in header.variables:
        name = variable.name.decode(errors="replace")
        parts[name] = Part(f"variable {name}", partial(_content, source, header, variable), samples.get(name))
        described[name] = variable.attributes
    for name, attributes in described.items():
        for spelling, values in attributes.items():
            if (key := spelling.decode(errors="replace")) not in conventions.OF_THE_TYPE:
                label = f"attribute {key}" + f" of {name}" * bool(name)
                parts[f"{name}//{key}"] = Part(label, [values.tobytes()].copy)
    return Holdings(parts)
