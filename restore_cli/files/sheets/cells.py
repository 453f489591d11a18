"""Delimited text as rows of cells, and the numbers in them, in the dialects that spreadsheets write."""

import csv
import itertools
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

from restore_cli.errors import CurableFault

_MISSING = {"", "nan", "na", "n/a", "null", "none"}
_FORMULA_ERROR = re.compile(r"\s*#(N/A|[A-Z/0]+[!?])\s*")
_NUMBER = re.compile(r"[+-]?(?:(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|inf(?:inity)?)", re.IGNORECASE | re.ASCII)
_SPACES_IN_A_NUMBER = re.compile(r"(?<=\d)[ \u00a0\u202f'’](?=\d{3}(?!\d))")
# Up to a line's end that is not within a quoted cell. The csv module would not give the text as it was.
_RECORD = re.compile(r'((?:[^\r\n"]++|(?<![^,;\t|\r\n])"(?:[^"]|"")*+"(?=[,;\t|\r\n])|")*+)(?:\r\n|\r|\n)')
_NEWLINE = re.compile(r"\r\n|\r|\n")
WHITESPACE, ONE_COLUMN = " ", "\x1f"


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in _MISSING or bool(_FORMULA_ERROR.fullmatch(cell))


def _is_comment(row: list[str]) -> bool:
    return row[0].lstrip().startswith("#") and not is_missing(row[0])


def number(cell: str, decimal: str) -> float | None:
    """The value of `cell` where `decimal` is the decimal mark; None if it is not a number."""
    text = _SPACES_IN_A_NUMBER.sub("", unicodedata.normalize("NFKC", cell).strip().replace("−", "-"))
    grouping = "," if decimal == "." else "."
    if grouping in text:
        if not re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}(\{grouping}\d{{3}})+(\{decimal}\d*)?", text):
            return None
        text = text.replace(grouping, "")
    text = text.replace(decimal, ".")
    return float(text) if _NUMBER.fullmatch(text) else None


def _is_numeric(cell: str) -> bool:
    return number(cell, ".") is not None or number(cell, ",") is not None


def cut(line: str, delimiter: str) -> list[str]:
    """Its cells, with a space for each line break in one."""
    line = line.replace("\r", " ").replace("\n", " ")
    return line.split() if delimiter == WHITESPACE else next(csv.reader([line], delimiter=delimiter), [])


def _commas_are_decimal(lines: list[str]) -> bool:
    """For rows such as 0,25, which may be one number or two."""
    pairs = [re.fullmatch(r"\s*([+−-]?\d+)(?:,(\d+(?:[eE][+-]?\d+)?))?\s*", line) for line in lines]
    first = next((index for index, pair in enumerate(pairs) if pair), len(pairs))
    rows = [pair for pair in pairs[first:] if pair]
    if len(rows) < len(pairs) - first or not any(row[2] for row in rows):
        return False
    if any(row[2] is None or re.match(r"0\d", row[2]) or row[1] == "-0" for row in rows):
        return True
    times = [float(row[1].replace("−", "-")) for row in rows]
    if (first and "," in lines[first - 1]) or times == sorted(set(times)):
        return False
    if first:
        return True
    raise CurableFault(
        f"'{rows[0][0].strip()}' may be one number with a decimal comma or two columns; "
        "add a header row, or use decimal points"
    )


def _delimiter(lines: list[str]) -> str:
    content = [line for line in lines if line.strip() and not line.lstrip().startswith("#")]
    if content and (declared := re.fullmatch(r'"?sep=(.)"?', content[0])):
        return declared[1]
    sample = content[-200:]
    for delimiter in (";", "\t", "|", ",", WHITESPACE):
        rows = [cut(line, delimiter) for line in sample]
        if 2 * sum(len(row) > 1 and any(map(_is_numeric, row)) for row in rows) >= len(rows):
            return ONE_COLUMN if delimiter == "," and _commas_are_decimal(content) else delimiter
    return ONE_COLUMN


def _decimal_mark(rows: list[list[str]], delimiter: str) -> str:
    marked = [cell for row in rows for cell in row if "," in cell]
    if not any(map(_is_numeric, marked)):
        return "."
    votes = Counter((number(cell, ".") is None, number(cell, ",") is None) for row in rows for cell in row)
    for_comma, for_point = votes[True, False], votes[False, True]
    if for_comma == for_point == 0 and delimiter != ";":
        raise CurableFault(
            f"the comma in '{next(filter(_is_numeric, marked)).strip()}' may mark decimals or thousands; "
            "use decimal points and no grouping"
        )
    return "," if for_comma >= for_point else "."


@dataclass
class Sheet:
    lines: list[str]  # a quoted cell may have line breaks of its own
    newline: str
    delimiter: str
    decimal: str
    rows: list[list[str]]  # one for each line; empty for blank lines and comments

    @classmethod
    def parse(cls, text: str) -> "Sheet":
        lines = _RECORD.findall(text + "\r")
        delimiter = _delimiter(lines)
        rows = [cut(line, delimiter) for line in lines]
        rows = [row if "".join(row).strip() and not _is_comment(row) else [] for row in rows]
        ending = _NEWLINE.match(text, len(lines[0]))
        return cls(lines, ending[0] if ending else "\n", delimiter, _decimal_mark(rows, delimiter), rows)

    def number_of(self, line: int) -> int:
        """As an editor counts it."""
        return line + 1 + sum(len(_NEWLINE.findall(earlier)) for earlier in self.lines[:line])

    def value(self, cell: str) -> float | None:
        """NaN for a missing value, and None for text."""
        return math.nan if is_missing(cell) else number(cell, self.decimal)

    def rewritten(self, line: int, values: Mapping[int, object]) -> str:
        """The line with `values` in those columns, and every other character as it was."""
        mark = re.escape(self.delimiter)
        cell = r"\S+" if self.delimiter == WHITESPACE else rf'(?:^|(?<={mark}))(?:"(?:[^"]|"")*"?)?[^{mark}]*'
        columns = itertools.count()

        def replaced(found: re.Match) -> str:
            if (column := next(columns)) not in values:
                return str(found[0])
            written = str(values[column]).replace(".", self.decimal)
            return f'"{written}"' if self.delimiter in written else written

        return re.sub(cell, replaced, self.lines[line])
