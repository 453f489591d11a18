"""Signals in CSV files. All but the measured values comes through as it was: titles, header, labels, time."""

import math
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from restore_cli.errors import InputError
from restore_cli.files import text
from restore_cli.files.picture import Picture
from restore_cli.files.pictures import Reading
from restore_cli.files.sheets.cells import Sheet
from restore_cli.files.sheets.columns import irregular_times
from restore_cli.files.sheets.rows import Rows, find_rows
from restore_cli.files.sheets.table import Table, find_table
from restore_cli.files.source import Source


@dataclass
class Native:
    table: Table | Rows
    encoding: str


def read(source: Source, reading: Reading) -> list[Picture]:
    """Each column that is a signal is a layer, unless there is one row or it is read as a matrix."""
    content, encoding = text.decode(source.file.read())
    if reading.as_rows:
        if reading.columns or reading.group_by or reading.errors or reading.as_matrix:
            raise InputError(
                "rows takes every row for a signal: leave out --columns, --group-by, --errors and --axes"
            )
        rows = find_rows(Sheet.parse(content))
        names = tuple(f"row {number}" for number in range(1, len(rows.lines) + 1))
        return [Picture(rows.values, "XL", "csv", channel_names=names, native=Native(rows, encoding))]
    try:
        table = find_table(Sheet.parse(content), reading)
    except LookupError as error:
        raise InputError(f"{source.name} {error}") from None
    values = np.stack([column.values for column in table.signals], 1)
    axes = "YX" if reading.as_matrix else "X" if 1 in values.shape else "XL"
    picture = Picture(values.ravel() if axes == "X" else values, axes, "csv", native=Native(table, encoding))
    if reading.as_matrix or len(values) == 1:
        return [picture]
    if table.signals[0].name or len(table.sheet.rows[table.lines[0]]) > 1:
        picture.channel_names = tuple(map(str, table.signals))
    if any(table.errors):
        errors = [np.full(len(values), np.nan) if one is None else one.values for one in table.errors]
        picture.errors = np.broadcast_to(np.stack(errors, 1), values.shape).reshape(picture.samples.shape)
    picture.times = irregular_times(table.places)
    restored = ", ".join(map(str, table.signals))
    if table.grouping and len(groups := table.groups(table.grouping)) > 1:
        picture.groups = groups
        restored += f" within each {' and '.join(map(str, table.grouping))}"
    if table.passed_over:
        picture.notes.append(
            f"restored {restored}, and took {', '.join(map(str, table.passed_over))} for no signals; "
            "--columns chooses others"
        )
    return [picture]


def write(file: BinaryIO, picture: Picture) -> None:
    samples = np.asarray(picture.samples)
    if (
        picture.native
        and isinstance(across := picture.native.table, Rows)
        and samples[0].size == len(across.lines)
    ):
        content = across.rewritten(samples, picture.corner[0] if picture.corner else 0)
        file.write(content.encode(picture.native.encoding, "surrogateescape"))
        return
    # Of a table, a region can only be some of its rows.
    table = picture.native and picture.native.table
    if not isinstance(table, Table) or (picture.corner and samples[0].size != len(table.signals)):
        rows = samples.reshape(len(samples), -1)
        file.write("".join(",".join(map(str, row)) + "\n" for row in rows).encode())
        return
    sheet, lines = table.sheet, list(table.sheet.lines)
    own = table.lines[picture.corner[0] :][: len(samples)] if picture.corner else table.lines
    for line, values in zip(own, samples.reshape(len(own), -1), strict=True):
        pairs = zip(table.signals, values, strict=True)
        lines[line] = sheet.rewritten(
            line, {one.index: value for one, value in pairs if not math.isnan(value)}
        )
    left_out = set(table.lines) - set(own)
    lines = [line for number, line in enumerate(lines) if number not in left_out]
    file.write(sheet.newline.join(lines).encode(picture.native.encoding, "surrogateescape"))
