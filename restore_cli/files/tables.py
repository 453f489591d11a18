"""Rows of results as CSV, and as LaTeX."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from numbers import Number
from typing import Any

# A spreadsheet would run text that starts like a formula. Some also start a cell after a semicolon or a tab.
_BEFORE_A_FORMULA = re.compile(r"""(?:^|(?<=[;\t\r\n]))(?=[ "]*[-=+@＝＋－＠])|^(?=[\t\r])""")


_LATEX = {one: f"\\{one}" for one in "&%$#_{}"} | {"±": r"$\pm$", "<": "$<$", ">": "$>$", "|": "$|$"}
_LATEX |= {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "[": "{[}",
    "*": "{*}",
}


def _cell(value: Any) -> Any:
    return value if value is None or isinstance(value, Number) else _BEFORE_A_FORMULA.sub("'", str(value))


def table_text(rows: Sequence[Mapping[str, Any]], columns: Sequence[str] = ()) -> bytes:
    """`columns` first, then any others in order of appearance. A value that a row lacks is left blank."""
    stream = io.StringIO()
    names = list(dict.fromkeys([*columns, *(name for row in rows for name in row)]))
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(_cell, names))
    writer.writerows([_cell(row.get(name)) for name in names] for row in rows)
    return stream.getvalue().encode("utf-8", "surrogateescape")


def latex_text(comment: str, header: Sequence[str], rows: Sequence[Sequence[str]], alignment: str) -> bytes:
    """A tabular to \\input, which needs no package."""
    top, *body = (
        " & ".join(cell.translate(str.maketrans(_LATEX)) for cell in row) + r" \\" for row in (header, *rows)
    )
    lines = [
        f"% {comment}",
        rf"\begin{{tabular}}{{{alignment}}}",
        r"\hline",
        top,
        r"\hline",
        *body,
        r"\hline",
    ]
    return "\n".join([*lines, r"\end{tabular}", ""]).encode("utf-8", "surrogateescape")
