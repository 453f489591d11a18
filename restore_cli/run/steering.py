"""Restores an input as its strengths and its region steer it, and scores the outcome."""

from dataclasses import replace
from functools import partial
from typing import Any, Protocol

import numpy as np

from restore_cli import clock, progress
from restore_cli.effects.unmeasured.fill_values import fill_note
from restore_cli.model.layout import Layout
from restore_cli.notes import Note, ignored
from restore_cli.options import KEYS, Request
from restore_cli.recipes.strength import Dose, colour_in, colour_in_mosaic
from restore_cli.run import scores
from restore_cli.run.inputs.blurs import has_blur
from restore_cli.run.inputs.input import Input
from restore_cli.run.planning.planner import Decisions
from restore_cli.run.regions import Region
from restore_cli.run.result import Result, Summary
from restore_cli.run.settlement import Settlement
from restore_cli.solvers.loop import Row
from restore_cli.tuning.checks.rounding import rounding_cautions

# These warnings are about how much was smoothed, which a strength has taken into the user's own hands.
_ON_SMOOTHING = ("noise-left", "detail-removed")


class _Settled(Protocol):
    source: Input
    notes: list[Note]
    decisions: Decisions

    def restored(self, region: Region, factor: float, kept: float | None, record: bool) -> Result: ...


def _score(source: Input, result: Result) -> None:
    if (reference := source.reference) is None:
        return
    peak = scores.peak_of(reference)
    result.psnr_observed = scores.psnr(scores.mean_square_error(source.observed, reference), peak)
    result.psnr = scores.psnr(scores.mean_square_error(result.intensities, reference), peak)
    pairs = [(source.plane(result.intensities, at), source.plane(reference, at)) for at in source.places]
    similarities = [value for pair in pairs if (value := scores.ssim(*pair, peak)) is not None]
    result.ssim = float(np.mean(similarities)) if similarities else None


def run_notes(layout: Layout, request: Request, missing: int, result: Summary) -> list[Note]:
    notes = list(dict.fromkeys(result.cautions))
    if request.axes is None and layout.plane_count > 1:
        cure = "--axes ZYX would make it a volume"
        notes.append(Note("stack", f"took shape {layout.shape} for a stack of images; {cure}"))
    notes += [Note("filled-in", f"filled in {missing} missing samples")] * bool(missing)
    if not result.converged and request.tol != 0:
        words = f"stopped at the iteration limit ({result.iterations}) before converging; raise --max-iter"
        notes.append(Note("unconverged", words))
    return notes


def _has_colour(layout: Layout) -> bool:
    return layout.length("C") > 1 or layout.cell > 1


def _with_colour(settled: _Settled, region: Region, doses: tuple[Dose, Dose], record: bool) -> Result:
    """The brightness of one dose's result, and the colour of the other's."""
    source, (brightness, colour) = settled.source, doses
    layout = source.layout
    # A mosaic's colour comes from the cells around.
    around = region.grown((2 * layout.cell,) * 2, layout.cell, layout) if layout.cell > 1 else region
    results, factors = {}, sorted({brightness.factor, colour.factor}, key=lambda factor: factor != 1)
    for done, factor in enumerate(factors):
        with progress.part(1 / (len(factors) - done)):
            results[factor] = settled.restored(around, factor, None, record and factor == brightness.factor)
    observed = source.observed[around.along(layout.axes)]
    image, coloured = (dose.applied(observed, results[dose.factor].intensities) for dose in doses)
    if layout.cell > 1:
        frame = [layout.axes.index(letter) for letter in "YX"]
        change = colour_in_mosaic(np.moveaxis(coloured - image, frame, (-2, -1)), source.request.mosaic or "")
        change = np.moveaxis(change, (-2, -1), frame)
    else:
        change = colour_in(coloured - image, layout.axes.index("C"))
    # The box holds, but for samples that the input itself has outside it.
    low, high = np.minimum(image, source.box[0]), np.maximum(image, source.box[1])
    result = results[brightness.factor]
    result.intensities = np.clip(image + change, low, high)[region.within(around).along(layout.axes)]
    result.converged &= results[colour.factor].converged
    return result


def _steered(settled: _Settled, request: Request, record: bool, started: float) -> Result:
    """`request` is that of the settled input, but for the keys that steer."""
    layout, region = settled.source.layout, Region.stated(request.region, settled.source.layout)
    part, strength = settled.source.part(region), 1.0 if request.strength is None else request.strength
    colour = request.colour_strength if _has_colour(layout) else None
    dose = Dose.of(strength, has_blur(request))
    if colour in (None, strength):
        result = settled.restored(region, dose.factor, dose.kept, record)
        result.intensities = dose.applied(part.observed, result.intensities)
    else:
        result = _with_colour(settled, region, (dose, Dose.of(colour, has_blur(request))), record)
    result.observed, result.reference = part.observed, part.reference
    result.energy = result.energy if part is settled.source else None
    if strength != 1 or colour not in (None, 1):
        result.cautions = [note for note in result.cautions if note.code not in _ON_SMOOTHING]
        words = f", at strength {strength:g}" + ("" if colour is None else f" and {colour:g} for colour")
        result.lines = [line.before(words) for line in result.lines]
    if request.colour_strength is not None and colour is None:
        result.cautions.append(ignored("colour_strength", "the input has no colour"))
    if request.chooses_weight and request.dtype is None and strength >= 1:
        result.cautions += rounding_cautions(part.observed, result.intensities, result.dtype)
    part.keep_blank(result.intensities)
    result.seconds = clock.now() - started
    _score(part, result)
    result.intensities, result.observed = part.with_fill(result.intensities), part.with_fill(part.observed)
    missing = part.missing
    if part.fill is not None and (count := int(np.count_nonzero(~np.isnan(part.fill)))):
        result.cautions.append(fill_note(count))
        missing = int(np.count_nonzero(np.isnan(result.observed)))
    result.notes = settled.notes + run_notes(layout, request, missing, result)
    result.recall = result.recall if record else partial(_history, settled, request)
    result.resteer, result.decisions = partial(_again, settled), settled.decisions
    return result


@clock.running()
def _history(settled: _Settled, request: Request) -> list[Row]:
    return _steered(settled, request, True, 0.0).history


@clock.running()
def _again(settled: _Settled, keys: dict[str, Any]) -> Result:
    """With these parsed keys in place of those that steered the first run."""
    keys = {"strength": 1.0, "colour_strength": None, "region": None} | keys
    result = _steered(settled, replace(settled.source.request, **keys), False, clock.now())
    written = {name: None if value is None else KEYS[name].write(value) for name, value in keys.items()}
    result.config, result.layers = result.config | written, [one | written for one in result.layers]
    return result


@clock.running()
def restore(
    source: Input,
    record: bool = False,
    with_risk: bool = False,
    with_config: bool = False,
    given: Decisions | None = None,
) -> Result:
    """Restore `source`, as was decided if that is `given`, and else as it is planned now.

    `record` keeps the history. `with_risk` adds the risk estimate if there is no reference.
    `with_config` says that the config will be read, so that nothing in it is worth putting off.
    """
    started = clock.now()
    if source.request.region and source.layout.axes != "IYX":  # which may yet prove to have its bands last
        Region.stated(source.request.region, source.layout)
    if source.layout.cell > 1:
        from restore_cli.run.mosaics import MosaicSettlement

        return _steered(MosaicSettlement(source, with_risk, given), source.request, record, started)
    settled = Settlement(source, with_risk, with_config, given)
    return _steered(settled, settled.source.request, record, started)
