"""Signals in CSV files. All but the measured values comes through as it was: titles, header, time column."""

import csv
import io
import math
import re
from collections import Counter
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from restore_cli.files import text
from restore_cli.files.cells import Sheet
from restore_cli.files.picture import Picture

_TIME_NAME = re.compile(
    r"\W*(t|x|i|n|time\w*|date\w*|index|sample|frame|step|sec\w*|ms|wavelength)\b.*", re.I
)


@dataclass
class _Table:
    sheet: Sheet
    encoding: str
    lines: list[int]  # the sheet's rows that hold samples
    columns: list[int]


def _is_number(value: float | None) -> bool:
    return value is not None and not math.isnan(value)


def _is_time(values: list[float | None], name: str) -> bool:
    steps = np.diff(np.array(values, float))
    if _TIME_NAME.fullmatch(name.strip()):
        return bool((steps >= 0).all() or (steps <= 0).all())
    return bool((steps > 0).all() or (steps < 0).all())


def _find_samples(sheet: Sheet, as_matrix: bool) -> tuple[list[int], list[int], np.ndarray]:
    """The lines and columns that hold samples, and their values."""
    parsed = {line: [sheet.value(cell) for cell in row] for line, row in enumerate(sheet.rows) if row}
    with_numbers = [row for row in parsed.values() if any(map(_is_number, row))]
    if not with_numbers:
        raise ValueError("it holds no numbers")
    width = Counter(map(len, reversed(with_numbers))).most_common(1)[0][0]
    full = [row for row in with_numbers if len(row) == width]
    columns = [
        column
        for column in range(width)
        if sum(_is_number(row[column]) for row in full) > sum(row[column] is None for row in full)
    ]

    def fits(row: list[float | None]) -> bool:
        is_whole = len(row) > max(columns, default=0) and not any(map(_is_number, row[width:]))
        return is_whole and all(row[column] is not None for column in columns)

    lines = list(parsed)
    first = next((index for index, line in enumerate(lines) if fits(parsed[line])), None)
    if first is None or not columns:
        raise ValueError("no column holds numbers throughout")
    if len(lines) > first + 1 and re.fullmatch(r",0(,\d+)*", sheet.lines[lines[first]]):
        first += 1  # the header that pandas gives to unnamed columns
    for index, line in enumerate(lines):
        row = parsed[line]
        # Above the samples, a row that starts with a number is a damaged sample, not a title.
        if not fits(row) and (index > first or (_is_number(row[0]) and len(row) > 1)):
            raise ValueError(
                f"line {line + 1}, '{sheet.lines[line][:40]}', is not a row of numbers like the others"
            )
    header = sheet.rows[lines[first - 1]] if first else []
    lines = lines[first:]
    if len(columns) > 1 and len(lines) > 1 and not as_matrix:
        name = header[columns[0]] if len(header) > columns[0] else ""
        if _is_time([parsed[line][columns[0]] for line in lines], name):
            columns = columns[1:]
    return lines, columns, np.array([[parsed[line][column] for column in columns] for line in lines], float)


def read(file: BinaryIO, as_matrix: bool) -> Picture:
    """Each column is a signal, unless there is one row or `as_matrix`."""
    content, encoding = text.decode(file.read())
    sheet = Sheet.parse(content)
    lines, columns, values = _find_samples(sheet, as_matrix)
    axes = "YX" if as_matrix else "X" if 1 in values.shape else "XL"
    table = _Table(sheet, encoding, lines, columns)
    return Picture(values.ravel() if axes == "X" else values, axes, "csv", native=table)


def write(file: BinaryIO, picture: Picture) -> None:
    samples, table = np.asarray(picture.samples), picture.native
    if table is None:
        rows = samples.reshape(len(samples), -1)
        file.write("".join(",".join(map(str, row)) + "\n" for row in rows).encode())
        return
    sheet, lines = table.sheet, list(table.sheet.lines)
    for line, values in zip(table.lines, samples.reshape(len(table.lines), -1), strict=True):
        cells, joined = list(sheet.rows[line]), io.StringIO()
        for column, value in zip(table.columns, values, strict=True):
            cells[column] = str(value).replace(".", sheet.decimal)
        csv.writer(joined, delimiter=sheet.delimiter, lineterminator="").writerow(cells)
        lines[line] = joined.getvalue()
    file.write(sheet.newline.join(lines).encode(table.encoding, "surrogateescape"))
