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

Row = list[float | None]  # NaN is a missing value, and None is text


@dataclass
class _Table:
    sheet: Sheet
    encoding: str
    lines: list[int]  # the sheet's rows that hold samples
    columns: list[int]


def _is_number(value: float | None) -> bool:
    return value is not None and not math.isnan(value)


def _time_column(values: np.ndarray, names: list[str]) -> int | None:
    """A column that is named like time and never turns back, or else a first one that always moves on."""
    steps = [np.diff(column[np.isfinite(column)]) for column in values.T]
    for index, name in enumerate(names):
        if _TIME_NAME.fullmatch(name.strip()) and ((steps[index] >= 0).all() or (steps[index] <= 0).all()):
            return index
    return 0 if (steps[0] > 0).all() or (steps[0] < 0).all() else None


def _numeric_columns(rows: list[Row]) -> tuple[int, list[int]]:
    """The usual width of a row of samples, and the columns that mostly hold numbers."""
    rows = [row for row in rows if any(map(_is_number, row))]
    if not rows:
        raise ValueError("it holds no numbers")
    width = Counter(map(len, reversed(rows))).most_common(1)[0][0]
    cells = zip(*(row for row in rows if len(row) == width), strict=True)
    return width, [
        index for index, column in enumerate(cells) if sum(map(_is_number, column)) > column.count(None)
    ]


def _find_samples(sheet: Sheet, as_matrix: bool) -> tuple[list[int], list[int], np.ndarray]:
    """The lines and columns that hold samples, and their values."""
    parsed = {line: [sheet.value(cell) for cell in row] for line, row in enumerate(sheet.rows) if row}
    width, columns = _numeric_columns(list(parsed.values()))
    lines: list[int] = []
    header: list[str] = []
    for line, row in parsed.items():
        is_whole = bool(columns) and len(row) > columns[-1] and not any(map(_is_number, row[width:]))
        is_pandas_header = not lines and not header and re.fullmatch(r",0(,\d+)*", sheet.lines[line])
        if is_whole and all(row[column] is not None for column in columns) and not is_pandas_header:
            lines.append(line)
        # A row with a number is a damaged sample, not a title, if it starts with one or follows the header.
        elif lines or (
            len(row) > 1 and any(map(_is_number, row if header and len(row) == width else row[:1]))
        ):
            raise ValueError(
                f"line {line + 1}, '{sheet.lines[line][:40]}', is not a row of numbers like the others"
            )
        elif len(row) >= width and not any(_TIME_NAME.fullmatch(cell.strip()) for cell in header):
            header = sheet.rows[line]  # the last such row, unless it is a row of units under a clear header
    if not lines:
        raise ValueError("no column holds numbers throughout")
    values = np.array([[parsed[line][column] for column in columns] for line in lines], float)
    if width > 1 and len(lines) > 1 and not as_matrix:
        names = [header[column] for column in columns if header]
        time = _time_column(values, names)
        if time is not None and len(columns) > 1:
            return lines, columns[:time] + columns[time + 1 :], np.delete(values, time, 1)
        if time is not None and names and columns == [0] and _TIME_NAME.fullmatch(names[0].strip()):
            raise ValueError(f"it has no values beside '{names[0]}'")
    return lines, columns, values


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
