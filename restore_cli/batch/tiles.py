"""Restores an image that is too large for memory in overlapping tiles, with one setting for all of them."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from restore_cli import progress
from restore_cli.batch.executors import Executor
from restore_cli.batch.memory import room_for_arrays, working_room
from restore_cli.batch.whole import ALL_BLANK
from restore_cli.effects.psf.found import FoundBlur
from restore_cli.effects.unmeasured.fill_values import fill_note
from restore_cli.errors import InputError, RestoreError
from restore_cli.evidence import about, recording
from restore_cli.files.stored import Stored
from restore_cli.model.layout import Layout, Place, with_no_blank_plane
from restore_cli.model.units import intensity_type, to_intensity
from restore_cli.notes import Note, ignored
from restore_cli.options import STARTS, Request, as_config, parse_keys, split
from restore_cli.recipes.wording import Line
from restore_cli.resources import readable_size
from restore_cli.run import scores
from restore_cli.run.inputs import blurs, checks
from restore_cli.run.inputs.input import Input
from restore_cli.run.inputs.subjects import Subject
from restore_cli.run.planning.planner import Decisions
from restore_cli.run.planning.series_plans import (
    add_series_keys,
    better_axes,
    series_plans,
    turned_note,
    unused_series,
)
from restore_cli.run.regions import Region
from restore_cli.run.result import Summary
from restore_cli.run.steering import restore, run_notes
from restore_cli.run.tiles.choice import Chosen, choose, estimated_blur
from restore_cli.run.tiles.series import intensities_in, series_tiles
from restore_cli.run.tiles.sources import Sources, blank_share, blur_in, sources_of
from restore_cli.run.tiles.tiling import Tile, cuts, narrowed, tiles_of

if TYPE_CHECKING:
    from restore_cli.series.recipe import SeriesRecipe

_OVERLAP = {1: 512, 2: 64, 3: 12}  # by dimensions; a blur adds its own size
_MOST_TILE_SAMPLES = 1 << 24  # larger tiles save nothing
_CHOOSING_SECONDS, _ESTIMATING_SECONDS, _ESTIMATING_SHARE = 2.0, 10.0, 0.1  # as is usual for a layer
_BLANK = Line("all blank", "all blank")

Work = tuple[np.ndarray, Request, Decisions, FoundBlur | None]  # with the blur at its place
Store = Callable[[Place, np.ndarray], None]


def _restore_tile(work: Work) -> tuple[np.ndarray, Summary]:
    samples, request, decisions, blur = work
    if blank_share(samples) == 1:
        return np.zeros(samples.shape, intensity_type(samples.dtype)), Summary()
    if hasattr(samples, "mask"):
        samples = with_no_blank_plane(samples, samples.mask, Layout.of(samples.shape, request.axes))
    with recording():  # a tile has nothing to add to the evidence
        result = restore(Input(samples, request, blur=blur), given=decisions)
    return result.intensities, result.summary(with_config=False)


def _work(
    sources: Sources, tile: Tile, request: Request, decisions: Decisions, blur: FoundBlur | None
) -> Work:
    samples, own = sources.work(tile.read, request)
    axes = sources.layout.axes if samples.ndim == len(sources.layout.axes) else own.axes
    request = replace(request, axes=axes, mask=own.mask, reference=None)
    return samples, request, decisions, blur_in(sources.layout, tile.read, blur)


def _decisions(layers: list[Chosen | None], series: "SeriesRecipe | None") -> Decisions:
    return Decisions({index: one.plan for index, one in enumerate(layers) if one}, [series])


def _from_corner(window: Place, region: Region, axes: str) -> Place:
    """As the output counts it, which holds only `region`."""
    return tuple(
        slice(own.start - span.start, own.stop - span.start) if span.start and isinstance(own, slice) else own
        for own, span in zip(window, region.along(axes), strict=True)
    )


class _Tally:
    """Adds up the tiles' outcomes. If planes are cut, there is no energy: overlaps would count twice."""

    def __init__(self, sources: Sources, is_cut: bool) -> None:
        self.sources, self.summary = sources, Summary(energy=None if is_cut else 0.0)
        self._scored = self.fill_count = 0  # samples
        self.missing, self._errors, self._low, self._high = 0, np.zeros(2), math.inf, -math.inf

    def add(self, tile: Tile, restored: np.ndarray, part: Summary) -> None:
        """Also puts the fill values back into `restored`."""
        sources = self.sources
        self.summary.iterations = max(self.summary.iterations, part.iterations)
        self.summary.converged &= part.converged
        if self.summary.energy is not None and part.energy is not None:
            self.summary.energy += part.energy
        is_fill = False if sources.fill is None else sources.fill[tile.keep]
        if np.any(is_fill):
            np.copyto(restored, to_intensity(sources.samples[tile.keep]), where=is_fill)
            self.fill_count += int(np.count_nonzero(is_fill))
        if not (part.notes or sources.reference is not None):
            return
        samples = sources.read(tile.keep)
        observed, blank = to_intensity(np.asarray(samples)), getattr(samples, "mask", np.False_)
        gaps = (
            np.isnan(observed)
            if sources.mask is None
            else np.isnan(observed) | (sources.mask[tile.keep] != 0)
        )
        self.missing += int(np.count_nonzero(gaps & ~blank))
        if sources.reference is not None:
            clean = np.where(is_fill, np.nan, to_intensity(sources.reference[tile.keep]))
            self._scored += clean.size
            self._errors += [
                scores.mean_square_error(image, clean) * clean.size for image in (observed, restored)
            ]
            self._low, self._high = (
                np.fmin(self._low, np.fmin.reduce(clean, None)),
                np.fmax(self._high, np.fmax.reduce(clean, None)),
            )

    def score(self) -> None:
        if self.sources.reference is not None:
            peak = scores.peak_of(np.array([self._low, self._high]))
            self.summary.psnr_observed, self.summary.psnr = (
                scores.psnr(e / self._scored, peak) for e in self._errors
            )


def restore_in_tiles(
    subject: Subject, store: Store | None, memory: int, executor: Executor | None
) -> Summary:
    """`store` is given each window of the result, in any order."""
    started, executor = time.perf_counter(), executor or Executor()
    samples, room, notes = subject.picture.samples, room_for_arrays(memory), []
    bare = Sources(subject.layout, samples, None, None, subject.picture.blanks)
    if axes := better_axes(subject.layout, subject.request, partial(intensities_in, bare)):
        notes = [turned_note(subject.layout)]
        subject = subject._replace(request=replace(subject.request, axes=axes))
    layout = subject.layout
    if subject.request.init not in (None, *STARTS):
        raise InputError("it needs tiles, which cannot start from a file: raise --max-memory, or drop --init")
    if subject.picture.groups:
        raise InputError("it needs tiles, which cannot keep groups apart: raise --max-memory")
    stated = checks.with_fixed_defaults(subject.request, layout, samples.dtype)
    layer_blurs = [blurs.stated_blur(stated, layout, index) for index in range(layout.length("L"))]
    held = 0 if isinstance(samples, Stored) else samples.nbytes
    free = max(working_room(memory) - held, memory // 4)
    share = free // executor.workers
    if remote := executor.most_for_a_piece():
        share, memory = min(share, working_room(remote)), min(memory, remote)
    sources, places = sources_of(subject, stated, room), list(layout.layers())
    region = Region.stated(stated.region, layout)
    request = replace(stated, simulate=False, region=None, threads=executor.threads_each(stated.threads))
    if blurs.for_layer(stated, layout, 0).blind:
        progress.stage("estimating the blur")
        with progress.part(_ESTIMATING_SHARE, _ESTIMATING_SECONDS * len(places)):
            for index, own in enumerate(places):
                with about(layer=index):
                    layer_blurs[index] = estimated_blur(sources, own, stated, free)
        request = replace(request, barcode=False)  # bars that cross tiles cannot be drawn
    # Any other blur, a tile makes for itself from its request.
    of_whole = [one if one.is_estimated or not one.blur.is_uniform else None for one in layer_blurs]
    reaches = [one.blur.reach for one in layer_blurs]
    margins = [_OVERLAP[layout.dimensions] + max(sizes) - 1 for sizes in zip(*reaches, strict=True)]
    cost = checks.working_bytes(stated, has_grid=not all(one.blur.is_uniform for one in layer_blurs)) + 32
    counts = cuts(layout, margins, min(share // cost, _MOST_TILE_SAMPLES))
    is_cut = counts != [1, 1, 1]
    if is_cut and any(one.blur.is_periodic for one in layer_blurs):
        raise InputError("it needs tiles, which cannot wrap around: use --boundary reflect or unknown")
    plans = series_plans(layout, request, partial(intensities_in, sources))
    request = replace(request, series=None, series_noise=None)
    with progress.part(1 / (1 + math.prod(counts) * len(places[0])), _CHOOSING_SECONDS * len(places)):
        chosen = []
        for index, own in enumerate(places):
            with about(layer=index):
                asked = blurs.for_layer(request, layout, index)
                chosen.append(choose(subject, sources, own, asked, is_cut, of_whole[index]))
    choices = [one and one.summary for one in chosen]
    layers = [split(parse_keys(one.config))[0] if one else request for one in choices]
    plan: list[tuple[Tile, Request, Decisions, FoundBlur | None]] = []
    for series, recipe, _ in plans:
        if recipe:
            tiles = series_tiles(series, share, checks.working_bytes(stated))
            decisions = _decisions([chosen[index] for index in series.layers], recipe)
            plan += [(tile, layers[series.layers.start], decisions, None) for tile in tiles]
            is_cut |= len(tiles) > len(list(series.runs()))
            continue
        for index in series.layers:
            apart = layers[index], _decisions([chosen[index]], None), of_whole[index]
            plan += [(tile, *apart) for at in places[index] for tile in tiles_of(layout, at, margins, counts)]
    if stated.region:
        around = None if any(one.blur.is_periodic for one in layer_blurs) else margins
        plan = [(part, *one[1:]) for one in plan if (part := narrowed(one[0], region, layout, around))]

    tally = _Tally(sources, is_cut or bool(stated.region) or any(one.recipe for one in plans))
    with executor.map(_restore_tile, (_work(sources, *one) for one in plan)) as answers:
        for done in range(len(plan)):
            progress.stage("restoring")
            with progress.part(1 / (len(plan) - done)):
                index, answer = next(answers)
            if isinstance(answer, RestoreError):
                raise answer
            tile = plan[index][0]
            restored = answer[0][tile.within]
            tally.add(tile, restored, answer[1])
            if store:
                store(_from_corner(tile.keep, region, layout.axes), restored)
    tally.score()
    summary = tally.summary
    of_input = {
        key: getattr(stated, key)
        for key in ("axes", "mask", "reference", "simulate", "barcode", "series", "series_noise", "region")
    }
    summary.set_configs([as_config(replace(one, **of_input)) for one in layers], stated)
    add_series_keys(plans, summary)
    for series, recipe, _ in plans:
        lines = [one.lines[0] if (one := choices[index]) else _BLANK for index in series.layers]
        summary.lines += [recipe.line(series.describe(), lines, samples.dtype, stated)] if recipe else lines
    summary.psfs = [psf for one in filter(None, choices) for psf in one.psfs]
    summary.psf_grids = [grid for one in filter(None, choices) for grid in one.psf_grids]
    alone = [choices[i] for series, recipe, _ in plans if not recipe or recipe.alone for i in series.layers]
    summary.cautions = [words for one in filter(None, alone) for words in one.cautions]
    summary.cautions += unused_series(plans, stated)
    summary.notes = (
        notes
        + [Note("tiles", f"restored in {len(plan)} tiles, to stay within {readable_size(memory)}")] * is_cut
    )
    summary.notes += [ignored("barcode", "tiles cannot redraw bars. Crop to the code")] * bool(stated.barcode)
    summary.notes += [ALL_BLANK] * (not any(choices))
    summary.notes += [fill_note(tally.fill_count)] * bool(tally.fill_count)
    summary.notes += run_notes(layout, stated, tally.missing, summary)
    summary.seconds = time.perf_counter() - started
    return summary
