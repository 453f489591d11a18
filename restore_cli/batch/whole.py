"""Restores an image that fits in memory, around its blanks and within its groups."""

from dataclasses import replace

import numpy as np

from restore_cli.model.layout import Layout, with_no_blank_plane
from restore_cli.notes import Note
from restore_cli.options import STARTS, parse_keys, split
from restore_cli.run import scores
from restore_cli.run.inputs.subjects import Subject
from restore_cli.run.regions import Region
from restore_cli.run.result import Result
from restore_cli.run.steering import restore, run_notes

ALL_BLANK = Note(
    "all-blank",
    "every sample is marked blank, so nothing was restored: check the fill value and the valid range",
)


def _around_blanks(samples: np.ndarray, blank: np.ndarray, layout: Layout) -> np.ndarray:
    if blank.all():
        return np.zeros_like(samples)
    return with_no_blank_plane(np.ma.masked_array(samples, blank), blank, layout)


def _within_groups(subject: Subject, result: Result, record: bool, window: tuple[slice, ...]) -> None:
    """Solves each group alone, with the settings that were chosen for its whole column. Keeps `window`."""
    observed, restored = (
        signals.reshape(len(signals), -1) for signals in (result.observed, result.intensities)
    )
    result.energy, result.iterations, result.converged = 0.0, 0, True
    history = []
    for layer, config in enumerate(result.layers):
        request = replace(split(parse_keys(config))[0], axes="X", simulate=False, mask=None, reference=None)
        request = request if request.init in (None, *STARTS) else replace(request, init=None)
        for group, rows in enumerate(subject.picture.groups or ()):
            signal = observed[rows, layer]
            known = signal[~np.isnan(signal)]
            if not known.size or not np.ptp(known):
                restored[rows, layer] = known[0] if known.size else np.nan
                continue
            part = restore(subject.input(signal, request, facts=subject.facts.of_rows(rows, layer)), record)
            restored[rows, layer] = part.intensities
            result.energy += part.energy or 0.0
            result.iterations = max(result.iterations, part.iterations)
            result.converged &= part.converged
            history += [{"plane": layer, "group": group, **row} for row in (part.history if record else ())]
    result.recall, result.findings = history.copy, {k: v for k, v in result.findings.items() if k == "risk"}
    result.observed, result.intensities = result.observed[window], result.intensities[window]
    if result.reference is not None:
        result.reference = result.reference[window]
        error = scores.mean_square_error(result.intensities, result.reference)
        result.psnr, result.ssim = scores.psnr(error, scores.peak_of(result.reference)), None


def restore_whole(subject: Subject, record: bool, with_risk: bool, with_config: bool) -> Result:
    picture, layout = subject.picture, subject.layout
    samples = np.asarray(picture.samples)
    blank = picture.blanks.among(samples) if picture.blanks else None
    has_blanks = blank is not None and bool(blank.any())
    samples = _around_blanks(samples, blank, layout) if blank is not None and has_blanks else samples
    window = (
        Region.stated(subject.request.region, layout).along(layout.axes) if subject.request.region else ()
    )
    # A group may reach beyond a region, and its rows need not be neighbours.
    source = subject.input(samples, replace(subject.request, region=None) if picture.groups else None)
    result = restore(source, record and not picture.groups, with_risk, with_config)
    if not (has_blanks or picture.groups):
        return result
    before = run_notes(layout, source.request, int(np.count_nonzero(np.isnan(result.observed))), result)
    outdated = {note.code for note in before}
    if picture.groups:
        _within_groups(subject, result, record, window)
    stay_missing = np.isnan(result.intensities) if blank is None else blank[window]
    filled = int(np.count_nonzero(np.isnan(result.observed) & ~stay_missing))
    result.notes = [note for note in result.notes if note.code not in outdated]
    result.notes += run_notes(layout, source.request, filled, result)
    result.notes += [ALL_BLANK] * bool(blank is not None and blank.all())
    return result
