"""Finds in a sheet the rows of samples, the columns that are signals, and the groups of rows."""

import itertools
import math
import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field

import numpy as np

from restore_cli.files.pictures import Reading
from restore_cli.files.sheets import columns as kinds
from restore_cli.files.sheets.cells import Sheet
from restore_cli.files.sheets.columns import TIME_NAME, Column
from restore_cli.files.text import readable

Row = list[float | None]  # NaN is a missing value, and None is text
_LEAST_RUN = 2  # with shorter runs on average, the groups' rows are taken to alternate


@dataclass
class Table:
    sheet: Sheet
    lines: list[int]  # the sheet's rows that hold samples
    signals: list[Column]
    places: list[Column] = field(default_factory=list)  # time, or the position on a chromosome
    grouping: list[Column] = field(default_factory=list)
    passed_over: list[Column] = field(default_factory=list)  # numeric, and judged to be no signals
    errors: list[Column | None] = field(default_factory=list)  # of each signal

    def cell(self, row: int, column: Column) -> str:
        cells = self.sheet.rows[self.lines[row]]
        return cells[column.index].strip() if column.index < len(cells) else ""

    def label(self, row: int, column: Column) -> str | float:
        """A number if it is one, so that it is written with a decimal point."""
        value = float(column.values[row])
        return self.cell(row, column) if math.isnan(value) else int(value) if value.is_integer() else value

    def groups(self, labels: list[Column]) -> list[np.ndarray]:
        """The rows of each. A label that comes back after a run of others starts a group of its own."""
        keys = [tuple(self.cell(row, column) for column in labels) for row in range(len(self.lines))]
        runs = [list(rows) for _, rows in itertools.groupby(range(len(keys)), keys.__getitem__)]
        if len(keys) >= _LEAST_RUN * len(runs):
            return list(map(np.array, runs))
        by_key = defaultdict(list)
        for row, key in enumerate(keys):
            by_key[key].append(row)
        return list(map(np.array, by_key.values()))


def _is_number(value: float | None) -> bool:
    return value is not None and not math.isnan(value)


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


def _is_whole(row: Row, width: int, columns: list[int]) -> bool:
    has_all = bool(columns) and len(row) > max(columns) and not any(map(_is_number, row[width:]))
    return has_all and all(row[column] is not None for column in columns)


def _is_better_header(cells: list[str], header: list[str]) -> bool:
    """Than an earlier row. A title above the names, and a row of units below them, have fewer words."""

    def merit(row: list[str]) -> tuple[bool, int]:
        words = {cell for cell in row if any(map(str.isalpha, cell))}
        return any(TIME_NAME.fullmatch(cell.strip()) for cell in row), len(words)

    return not header or (not merit(header)[0] and merit(cells) > merit(header))


def _header_and_lines(
    sheet: Sheet, parsed: dict[int, Row], width: int, numeric: list[int]
) -> tuple[list[str], list[int]]:
    header: list[str] = []
    last_title = -1
    for line, row in parsed.items():
        is_pandas_header = not header and re.fullmatch(r",0(,\d+)*", sheet.lines[line])
        is_whole = _is_whole(row, width, numeric) and not is_pandas_header
        # A row with a number is a sample, if a damaged one, when it starts with one or follows the header.
        is_damaged = len(row) > 1 and any(map(_is_number, row if header and len(row) == width else row[:1]))
        if (is_whole and any(map(_is_number, row))) or is_damaged:
            return header, [later for later in parsed if later > last_title]
        if is_whole:  # with no number: a padded title if a header follows, and otherwise missing samples
            continue
        last_title = line
        if len(row) >= width and _is_better_header(sheet.rows[line], header):
            header = sheet.rows[line]
    raise ValueError("no column holds numbers throughout")


def _column(index: int, header: list[str], rows: list[Row]) -> Column:
    cells = [row[index] if index < len(row) else math.nan for row in rows]
    return Column(
        index, readable(header[index].strip()) if header else "", np.array(cells, float), cells.count(None)
    )


def _choose(table: Table, everything: list[Column], reading: Reading) -> None:
    columns, group_by = reading.columns, reading.group_by
    stated = kinds.named(everything, reading.errors or (), "--errors")
    numeric = [one for one in table.signals if one not in stated]
    table.grouping = kinds.named(everything, group_by or (), "--group-by")
    time = kinds.time_column(numeric) if numeric else None
    if time and numeric == [everything[0]] and TIME_NAME.fullmatch(time.name) and not columns:
        raise ValueError(f"it has no values beside '{time.name}'")
    if columns:
        table.signals = kinds.named(everything, columns, "--columns")
        if both := [column for column in table.signals if column in table.grouping]:
            raise LookupError(
                f"cannot have {both[0]} both restored and grouped by: drop it from one of the two"
            )
    else:
        candidates = [one for one in numeric if one not in table.grouping]
        candidates = [one for one in candidates if one is not time] or candidates
        chromosome = kinds.chromosomes_among(everything)
        table.signals = kinds.signals_among(candidates, table.groups(chromosome) if chromosome else [])
        mixed = [
            one for one in everything if one not in numeric and len(one.known) and one not in table.grouping
        ]
        table.passed_over = [one for one in candidates + mixed if one not in table.signals]
    others = [column for column in everything if column not in table.signals]
    table.errors = kinds.errors_among(others, table.signals) if reading.errors is None else [*stated]
    if len(stated) not in (0, 1, len(table.signals)):
        raise LookupError(f"has {len(table.signals)} signals: give --errors one column for each, or for all")
    table.passed_over = [one for one in table.passed_over if one not in table.errors]
    if group_by is None:
        table.grouping = kinds.grouping_among(others)
    places = [time] * (time in others) + kinds.places_among([one for one in numeric if one in others])
    table.places = [one for one in dict.fromkeys(places) if one and one not in table.grouping]


def find_table(sheet: Sheet, reading: Reading) -> Table:
    """Raises LookupError if the columns that `reading` names do not fit the sheet."""
    as_matrix, columns, group_by, errors, _ = reading
    parsed = {line: [sheet.value(cell) for cell in row] for line, row in enumerate(sheet.rows) if row}
    width, indices = _numeric_columns(list(parsed.values()))
    header, lines = _header_and_lines(sheet, parsed, width, indices)
    rows = [parsed[line] for line in lines]
    everything = [_column(index, header, rows) for index in range(width)]
    numeric = [everything[index] for index in indices]
    table = Table(sheet, lines, numeric)
    if columns or group_by or errors or (width > 1 and len(lines) > 1 and not as_matrix):
        _choose(table, everything, reading)
    if not table.signals:
        raise ValueError("no column holds numbers throughout")
    # Text in another numeric column shows a row that is no sample, such as one of totals.
    checked = table.signals + [
        one for one in numeric if not (one.may_hold_text or columns or one in table.grouping)
    ]
    required = [column.index for column in checked]
    for line, row in zip(lines, rows, strict=True):
        if not _is_whole(row, width, required):
            raise ValueError(
                f"line {sheet.number_of(line)}, '{sheet.lines[line][:40]}', "
                "is not a row of numbers like the others"
            )
    return table
