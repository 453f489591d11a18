"""A restored signal as a table of its segments."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from restore_cli.errors import InputError
from restore_cli.files.sheets.table import Table
from restore_cli.model.units import type_range
from restore_cli.recipes.strength import Dose
from restore_cli.run.inputs.blurs import has_blur
from restore_cli.run.inputs.subjects import Subject
from restore_cli.run.result import Result
from restore_cli.run.segments import segments_of, steps_between, unshrunk

STEP_COLUMNS = ("start", "end", "level", "length")
ERROR_COLUMNS = ("height", "height_error", "start_error")  # of the step that a segment starts with


def check_is_signal(subject: Subject) -> None:
    if (axes := subject.layout.axes).replace("L", "") != "X":
        raise InputError(f"--steps takes signals, and this has axes {axes}: leave it out, or give --axes XL")


def _labels(subject: Subject, first: int, last: int) -> tuple[dict[str, Any], dict[str, Any]]:
    """From a table: the segment's group, and where it starts and ends in time or position."""
    if (
        subject.picture.format != "csv"
        or not isinstance(table := subject.picture.native.table, Table)
        or len(table.lines) == 1
    ):
        return {}, {}
    group = {str(column): table.label(first, column) for column in table.grouping}
    ends = (("start", first), ("end", last))
    return group, {f"{end} {one}": table.label(row, one) for one in table.places for end, row in ends}


def _named_apart(group: dict[str, Any], taken: set[str]) -> dict[str, Any]:
    """With "group" before each of the input's names that the table of steps has a use for."""
    named = {}
    for own, label in group.items():
        name = own
        while name in taken or name in named or (name != own and name in group):
            name = f"group {name}"
        named[name] = label
    return named


def step_rows(subject: Subject, result: Result) -> Iterator[dict[str, Any]]:
    """Samples count from 0, and a segment includes its end. Levels are in the file's own units."""
    picture, layout = subject.picture, subject.layout
    zero, one = type_range(picture.samples.dtype)
    slope, intercept = (picture.scale.slope, picture.scale.intercept) if picture.scale else (1.0, 0.0)
    start = picture.corner[layout.axes.index("X")] if picture.corner else 0
    groups = picture.groups or [np.arange(layout.length("X"))]
    factor = Dose.of(subject.request.strength, has_blur(subject.request)).factor
    for layer, [place] in enumerate(layout.layers()):
        restored = result.intensities[place].astype(np.float64)
        samples = unshrunk(result.observed[place], restored)
        values = restored if has_blur(subject.request) else samples
        name = picture.channel_names[layer] if picture.channel_names else layer
        segments = segments_of(result.observed[place], restored, groups, factor)
        steps = (
            steps_between(values, samples, segments, {int(rows[0]) for rows in groups}) if segments else ()
        )
        for rows, (mean, height, error, place_error) in zip(segments, steps, strict=True):
            first, last = start + int(rows[0]), start + int(rows[-1])
            level = (zero + (one - zero) * mean) * slope + intercept
            group, places = _labels(subject, first, last)
            known = dict(zip(STEP_COLUMNS, (first, last, float(f"{level:.8g}"), len(rows)), strict=True))
            unit = (one - zero) * slope
            figures = (
                (math.nan,) * 3
                if height is None
                else (float(f"{height * unit:.8g}"), float(f"{error * abs(unit):.3g}"), round(place_error, 2))
            )
            step = dict(zip(ERROR_COLUMNS, figures, strict=True))
            column = {"column": name} if layout.length("L") > 1 else {}
            yield {
                **column,
                **_named_apart(group, {*column, *known, *places, *step}),
                **known,
                **places,
                **step,
            }
