"""A table's parts are its columns, and the lines of text around them."""

from collections import Counter

import numpy as np

from restore_cli.files import text
from restore_cli.files.replacing.parts import Holdings, Part
from restore_cli.files.sheets.cells import ONE_COLUMN, Sheet, cut
from restore_cli.files.sheets.columns import TIME_NAME
from restore_cli.files.source import Source


def _rows(sheet: Sheet) -> list[list[str]]:
    """A sheet finds its delimiter by its numbers, which a list of names does not have."""
    lines = [line if row else "" for line, row in zip(sheet.lines, sheet.rows, strict=True)]
    for delimiter in ",;\t" if sheet.delimiter == ONE_COLUMN and sheet.decimal == "." else "":
        rows = [cut(line, delimiter) for line in lines]
        if len(widths := {len(row) for row in rows if row}) == 1 and widths != {1}:
            return rows
    return sheet.rows


def _numbers(sheet: Sheet, rows: list[list[str]]) -> np.ndarray | None:
    values = [[sheet.value(cell) for cell in row] for row in rows]
    return None if any(None in row for row in values) else np.array(values, float)


def _columns(sheet: Sheet, header: list[str], body: list[list[str]]) -> dict[str, Part]:
    parts: dict[str, Part] = {}
    for index, title in enumerate(header):
        cells, name = [row[index] for row in body], text.readable(title.strip())
        name = name if name and name not in parts else f"{name} {index + 1}".strip()
        values = np.array([sheet.value(cell) for cell in cells], float)
        parts[name] = Part(f"column {name}", cells.copy, values if np.isfinite(values).any() else None)
    return parts


def parts_of(source: Source) -> Holdings:
    content = text.decode(data := source.file.read())[0]
    sheet = Sheet.parse(content)
    every_row = _rows(sheet)
    widths = Counter(len(row) for row in every_row if row)
    # Rows may leave out their last cells, but one long title makes no table.
    width = max(widths) if widths and widths[1] < widths.total() / 2 else 1
    if width == 1 or widths.total() < 2:
        return Holdings({"": Part("content", [data].copy)}, is_one_image=True)
    first = next(index for index, row in enumerate(every_row) if len(row) == width)
    rows = [row + [""] * (width - len(row)) for row in every_row[first:] if row]
    if (matrix := _numbers(sheet, rows)) is None:
        is_trace = width == 2 and bool(TIME_NAME.fullmatch(rows[0][0].strip()))
        held = Holdings(_columns(sheet, rows[0], rows[1:]), is_one_signal=is_trace)
    elif (np.diff(matrix[:, 0]) > 0).all():  # times, which would make any two such tables look alike
        held = Holdings(_columns(sheet, [""] * width, rows), is_one_image=width == 2)
    else:
        held = Holdings({"": Part(f"{width} columns", rows.copy, matrix, is_marked=True)})
    lines = enumerate(zip(sheet.lines, every_row, strict=True))
    if words := [line for index, (line, row) in lines if line.strip() and (index < first or not row)]:
        held["\n"] = Part("titles and comments", words.copy)
    return held
