"""Plans each layer once, on samples of it, and cuts the input into tiles that are handed those plans."""

import math
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from restore_cli import progress
from restore_cli.effects.psf.found import FoundBlur
from restore_cli.errors import InputError
from restore_cli.evidence import about
from restore_cli.notes import ignored
from restore_cli.options import STARTS, Request, as_config, parse_keys, split
from restore_cli.recipes.wording import Line
from restore_cli.run.inputs import blurs, checks
from restore_cli.run.inputs.subjects import Subject
from restore_cli.run.planning.planner import Decisions
from restore_cli.run.planning.series_plans import (
    SeriesPlan,
    add_series_keys,
    better_axes,
    series_plans,
    turned_note,
    unused_series,
)
from restore_cli.run.regions import Region
from restore_cli.run.result import Summary
from restore_cli.run.tiles.choice import Chosen, choose, estimated_blur
from restore_cli.run.tiles.series import intensities_in, series_tiles
from restore_cli.run.tiles.sources import Sources, sources_of
from restore_cli.run.tiles.tiling import Tile, cuts, narrowed, tiles_of

if TYPE_CHECKING:
    from restore_cli.series.recipe import SeriesRecipe

_OVERLAP = {1: 512, 2: 64, 3: 12}  # samples, by dimensions; a blur adds its own size
_MOST_TILE_SAMPLES = 1 << 24  # larger tiles save nothing
_CHOOSING_SECONDS = 2.0  # as is usual for a layer
_ESTIMATING_SECONDS = 10.0  # for a layer's blur
_ESTIMATING_SHARE = 0.1  # of the run's time
_BLANK = Line(*["all blank"] * 3)
# These keys are the input's own. The sample that a layer is planned on has others.
_OF_THE_INPUT = ("axes", "mask", "reference", "simulate", "barcode", "series", "series_noise", "region")


class Room(NamedTuple):
    """In bytes."""

    for_arrays: int  # that are read from the input at once
    for_planning: int
    for_a_tile: int


class Piece(NamedTuple):
    """A tile, with all that it takes to restore it."""

    tile: Tile
    request: Request
    decisions: Decisions
    blur: FoundBlur | None  # of the whole frame; None if the tile makes it from the request


class TilePlan(NamedTuple):
    sources: Sources
    stated: Request
    pieces: list[Piece]
    summary: Summary  # of what was chosen, and with an energy only if the tiles' add up to it
    is_cut: bool  # whether planes, or runs of a series, are
    is_blank: bool


def _decisions(layers: list[Chosen | None], series: "SeriesRecipe | None") -> Decisions:
    return Decisions({index: one.plan for index, one in enumerate(layers) if one}, [series])


def _blurs(sources: Sources, stated: Request, room: int) -> list[FoundBlur]:
    """Find each layer's blur, as it is stated or by estimating it."""
    layout, layers = sources.layout, list(sources.layout.layers())
    found = [blurs.stated_blur(stated, layout, index) for index in range(len(layers))]
    if blurs.for_layer(stated, layout, 0).blind:
        progress.stage("estimating the blur")
        with progress.part(_ESTIMATING_SHARE, _ESTIMATING_SECONDS * len(layers)):
            for index, places in enumerate(layers):
                with about(layer=index):
                    found[index] = estimated_blur(sources, places, stated, room)
    return found


def _summary(
    subject: Subject,
    stated: Request,
    layers: list[Request],
    chosen: list[Chosen | None],
    plans: list[SeriesPlan],
) -> Summary:
    summary, own = Summary(), {key: getattr(stated, key) for key in _OF_THE_INPUT}
    summary.set_configs([as_config(replace(one, **own)) for one in layers], stated)
    add_series_keys(plans, summary)
    for series, recipe, _ in plans:
        parts = [one and one.summary for one in (chosen[index] for index in series.layers)]
        lines, dtype = [one.lines[0] if one else _BLANK for one in parts], subject.picture.samples.dtype
        summary.lines += [recipe.line(series.describe(), lines, dtype, stated)] if recipe else lines
        for one in filter(None, parts):
            summary.psfs += one.psfs
            summary.psf_grids += one.psf_grids
            summary.cautions += one.cautions if not recipe or recipe.alone else []
    summary.cautions += unused_series(plans, stated)
    summary.cautions += [ignored("barcode", "tiles cannot redraw bars. Crop to the code")] * bool(
        stated.barcode
    )
    return summary


def plan_tiles(subject: Subject, room: Room, threads: int) -> TilePlan:
    """Decide all that tiles share. Each may use that many `threads`."""
    picture, notes = subject.picture, []
    bare = Sources(subject.layout, picture.samples, None, None, picture.blanks)
    if axes := better_axes(subject.layout, subject.request, partial(intensities_in, bare)):
        notes = [turned_note(subject.layout)]
        subject = subject._replace(request=replace(subject.request, axes=axes))
    if subject.request.init not in (None, *STARTS):
        raise InputError("it needs tiles, which cannot start from a file: raise --max-memory, or drop --init")
    if picture.groups:
        raise InputError("it needs tiles, which cannot keep groups apart: raise --max-memory")
    layout, places = subject.layout, list(subject.layout.layers())
    stated = checks.with_fixed_defaults(subject.request, layout, picture.samples.dtype)
    sources, region = sources_of(subject, stated, room.for_arrays), Region.stated(stated.region, layout)
    request = replace(stated, simulate=False, region=None, threads=threads)
    found = _blurs(sources, stated, room.for_planning)
    if found[0].is_estimated:
        request = replace(request, barcode=False)  # bars that cross tiles cannot be drawn
    of_whole = [one if one.is_estimated or not one.blur.is_uniform else None for one in found]

    reaches = [one.blur.reach for one in found]
    margins = [_OVERLAP[layout.dimensions] + max(sizes) - 1 for sizes in zip(*reaches, strict=True)]
    cost = checks.working_bytes(stated, has_grid=not all(one.blur.is_uniform for one in found)) + 32
    counts = cuts(layout, margins, min(room.for_a_tile // cost, _MOST_TILE_SAMPLES))
    is_cut, is_periodic = counts != [1, 1, 1], any(one.blur.is_periodic for one in found)
    if is_cut and is_periodic:
        raise InputError("it needs tiles, which cannot wrap around: use --boundary reflect or unknown")

    plans = series_plans(layout, request, partial(intensities_in, sources))
    request, chosen = replace(request, series=None, series_noise=None), []
    with progress.part(1 / (1 + math.prod(counts) * len(places[0])), _CHOOSING_SECONDS * len(places)):
        for index, own in enumerate(places):
            with about(layer=index):
                asked = blurs.for_layer(request, layout, index)
                chosen.append(choose(subject, sources, own, asked, is_cut, of_whole[index]))
    # With every key stated, a tile's input is taken as it is, and not judged again.
    layers = [split(parse_keys(one.summary.config))[0] if one else request for one in chosen]

    pieces: list[Piece] = []
    for series, recipe, _ in plans:
        if recipe:
            tiles = series_tiles(series, room.for_a_tile, checks.working_bytes(stated))
            decisions = _decisions([chosen[index] for index in series.layers], recipe)
            pieces += [Piece(tile, layers[series.layers.start], decisions, None) for tile in tiles]
            is_cut |= len(tiles) > len(list(series.runs()))
            continue
        for index in series.layers:
            apart = layers[index], _decisions([chosen[index]], None), of_whole[index]
            pieces += [
                Piece(tile, *apart) for at in places[index] for tile in tiles_of(layout, at, margins, counts)
            ]
    if stated.region:
        parts = (
            (narrowed(one.tile, region, layout, None if is_periodic else margins), one) for one in pieces
        )
        pieces = [one._replace(tile=part) for part, one in parts if part]

    summary = _summary(subject, stated, layers, chosen, plans)
    # Overlaps would count twice.
    summary.energy = None if is_cut or stated.region or any(one.recipe for one in plans) else 0.0
    summary.notes = notes
    return TilePlan(sources, stated, pieces, summary, is_cut, not any(chosen))
