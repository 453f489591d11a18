"""A table with a signal in each row. A header may number the samples, beside columns that label the rows."""

import math
from typing import NamedTuple

import numpy as np

from restore_cli.files.sheets.cells import Sheet
from restore_cli.files.sheets.columns import Column, is_named_label


class Rows(NamedTuple):
    sheet: Sheet
    lines: list[int]  # the sheet's rows that are signals
    columns: list[int]  # that hold their samples
    values: np.ndarray  # (sample, signal)

    def rewritten(self, samples: np.ndarray, first: int) -> str:
        """The sheet's text, with `samples` from that `first` one on."""
        lines = list(self.sheet.lines)
        for line, signal in zip(self.lines, samples.reshape(len(samples), -1).T, strict=True):
            pairs = zip(self.columns[first:], signal, strict=False)
            lines[line] = self.sheet.rewritten(
                line, {at: value for at, value in pairs if not math.isnan(value)}
            )
        return self.sheet.newline.join(lines)


def _counts_samples(values: np.ndarray) -> bool:
    """Whether a row rises in even steps, as a header of times or frames does."""
    moves = np.diff(values[np.isfinite(values)])
    return len(moves) > 1 and moves.min() > 0 and moves.max() < 1.5 * moves.min()


def find_rows(sheet: Sheet) -> Rows:
    parsed = {
        line: [sheet.value(cell) for cell in row] for line, row in enumerate(sheet.rows) if len(row) > 1
    }
    width = max(map(len, parsed.values()), default=0)
    cells = {line: np.array(row + [math.nan] * (width - len(row)), float) for line, row in parsed.items()}
    lines = [line for line, row in parsed.items() if np.isfinite(cells[line]).sum() > max(row.count(None), 1)]
    is_sample = np.ones(width, bool)
    if len(lines) > 1 and _counts_samples(cells[lines[0]]):
        is_sample = np.isfinite(cells[lines.pop(0)])
    elif titles := [line for line in parsed if lines and line < lines[0]]:
        for at, name in enumerate(sheet.rows[titles[-1]]):
            is_sample[at] = not is_named_label(
                Column(at, name, np.array([cells[one][at] for one in lines]), 0)
            )
    if not lines:
        raise ValueError("no row holds a signal: leave out --rows if they lie in columns")
    values = np.array([cells[line] for line in lines]).T
    is_text = np.array(
        [[at < len(parsed[one]) and parsed[one][at] is None for one in lines] for at in range(width)]
    )
    last = np.flatnonzero(np.isfinite(values).any(1))[-1]
    columns = np.flatnonzero(is_sample & ~is_text.any(1) & (np.arange(width) <= last))
    # Text is a label only before or after the samples, and only if its whole column is text.
    is_mixed = np.isfinite(values).any(1) | (np.arange(width) > min(columns, default=width))
    for at, row in np.argwhere(is_text & (is_sample & is_mixed & (np.arange(width) <= last))[:, None])[:1]:
        cell = sheet.rows[lines[row]][at].strip()
        raise ValueError(
            f"line {sheet.number_of(lines[row])} has '{cell[:40]}' among its samples, which is no number"
        )
    if len(columns) < 2:
        raise ValueError("its rows have no two samples: leave out --rows if the signals lie in columns")
    return Rows(sheet, lines, columns.tolist(), values[columns])
