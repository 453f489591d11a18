"""Rows of results as CSV."""

import csv
import io
from collections.abc import Mapping, Sequence
from typing import Any


def _cell(value: Any) -> Any:
    # A spreadsheet would run text that starts like a formula.
    is_formula = isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{value}" if is_formula else value


def table_text(rows: Sequence[Mapping[str, Any]], columns: Sequence[str] = ()) -> bytes:
    """`columns` first, then any others in order of appearance. A value that a row lacks is left blank."""
    stream = io.StringIO()
    names = list(dict.fromkeys([*columns, *(name for row in rows for name in row)]))
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(names)
    writer.writerows([_cell(row.get(name)) for name in names] for row in rows)
    return stream.getvalue().encode("utf-8", "surrogateescape")
