"""The choice of settings for all tiles, from a few parts of the image."""

import math
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from restore_cli.effects.flaws.flaw import Flaws, found_flaws, without_flaws
from restore_cli.effects.flaws.windows import repaired
from restore_cli.effects.noise.kinds.table import kind_for
from restore_cli.effects.psf.found import FoundBlur
from restore_cli.files.stored import blocks
from restore_cli.model.excerpts import typical_windows
from restore_cli.model.layout import Place
from restore_cli.mosaic.cells import by_cells
from restore_cli.options import Request
from restore_cli.recipes.wording import Line, listed
from restore_cli.run.inputs import blurs
from restore_cli.run.inputs.subjects import Subject
from restore_cli.run.planning.plan import Plan
from restore_cli.run.result import Summary
from restore_cli.run.steering import restore
from restore_cli.run.tiles.sources import Parts, Sources, blank_share, blur_in, changed, like, window_of

_SAMPLE_SIDE = {1: 1 << 16, 2: 512, 3: 64}  # by dimensions
# Sampled windows start and end on multiples of this, so that JPEG's blocks and colour mosaics stay in step.
_GRID = 48


def _typical_parts(
    sources: Sources, place: Place, request: Request, is_cut: bool, reach: int = 0
) -> list[Place]:
    """Pick windows that stand for one plane; none if it is all blank."""
    layout = sources.layout

    window = partial(window_of, layout, place)

    def read(parts: Parts) -> np.ndarray:
        samples: Any = sources.read(window(parts))
        if share := blank_share(samples):  # the edge of a blank must not pass for a busy part
            samples = samples.filled(0 if share == 1 else np.median(samples.compressed()))
        return layout.view(samples)

    side = _SAMPLE_SIDE[layout.dimensions]
    side, count = (max(side, 3 * reach), 1) if blurs.has_blur(request) else (side // 2, 6)
    grid = _GRID if layout.dimensions == 2 else 1
    # Joined windows must each be a whole number of periods wide.
    width = side if count == 1 else min(side, layout.length("X")) // grid * grid or side
    found = (
        typical_windows(read, layout.plane_shape[1:], (side, side, width), count, grid)
        if is_cut
        else [(slice(None),) * 4]
    )
    windows = list(map(window, found))
    if sources.blanks is None and sources.fill is None:
        return windows
    windows = [one for one in windows if blank_share(sources.read(one)) < 1]
    everywhere = map(
        window, blocks(layout.plane_shape, (layout.plane_shape[0], side, side, side)) if is_cut else ()
    )
    return windows or next(([one] for one in everywhere if blank_share(sources.read(one)) < 1), [])


def _without(flaws: Flaws, sources: Sources, window: Place, request: Request) -> tuple[np.ndarray, Request]:
    """Read a window without its `flaws`, since joining it to others would break them."""
    samples, request = sources.cut(window, request)
    if not any(flaws):
        return samples, request
    offsets, others = sources.offsets_in(window, flaws)
    repair = partial(repaired, repair=partial(without_flaws, flaws=others))
    repair = partial(by_cells, repair, sources.pattern) if sources.pattern else repair
    less = changed(samples, sources.layout, lambda image: repair(image - offsets), blurs.has_blur(request))
    absent: dict[str, Any] = {flaw.key: type(flaw)().size for flaw in flaws}
    return like(samples, less), replace(request, noise_model="camera", **absent)


class Chosen(NamedTuple):
    plan: Plan
    summary: Summary  # of the sample that it was made on


def _with(flaws: Flaws, chosen: Chosen) -> Chosen:
    """Put `flaws` into what was chosen on a sample that they were taken out of."""
    plan, summary = chosen.plan.with_flaws(flaws), chosen.summary
    [config], [line] = summary.layers, summary.lines
    config = config | {flaw.key: list(flaw.size) for flaw in flaws}
    found = [flaw for flaw in flaws[::-1] if flaw]
    told = [flaw.noun for flaw in found], *[[words for flaw in found for words in flaw.describe()]] * 2
    line = Line(*(f"took out {listed(words)}; {rest}" for words, rest in zip(told, line, strict=True)))
    return Chosen(
        plan, replace(summary, config=config, layers=[config], noises=[plan.recipe.noise], lines=[line])
    )


def _outwards(places: list[Place]) -> list[Place]:
    return [places[at] for at in sorted(range(len(places)), key=lambda at: abs(at - len(places) // 2))]


def estimated_blur(sources: Sources, places: list[Place], request: Request, room: int) -> FoundBlur:
    """Estimate a layer's blur, on the plane that it is planned on."""
    from restore_cli.run.tiles.blur import blur_of_plane

    place = next((one for one in _outwards(places) if _typical_parts(sources, one, request, True)), places[0])
    return blur_of_plane(partial(sources.intensities, place), sources.layout.plane_shape, request, room)


def choose(
    subject: Subject,
    sources: Sources,
    places: list[Place],
    request: Request,
    is_cut: bool,
    blur: FoundBlur | None,
) -> Chosen | None:
    """Plan a layer on its middle plane or typical parts of that. None if it is all blank."""
    reach = max(blur.blur.reach) if blur else 0
    found = ((one, _typical_parts(sources, one, request, is_cut, reach)) for one in _outwards(places))
    place, windows = next((pair for pair in found if pair[1]), ((), []))
    if not windows:
        return None
    is_open = is_cut and kind_for(request).is_open
    flaws = found_flaws(sources.frame(place), request)[0] if is_open else ()
    pieces = [_without(flaws, sources, window, request) for window in windows]
    across = sources.layout.plane_axes.index("X")
    mask = None if sources.mask is None else np.concatenate([piece.mask for _, piece in pieces], across)
    join = np.ma.concatenate if any(blank_share(samples) for samples, _ in pieces) else np.concatenate
    sample = join([samples for samples, _ in pieces], across)
    source = subject.input(
        sample, replace(pieces[0][1], mask=mask), blur_in(sources.layout, windows[0], blur)
    )
    source.whole_pixels = math.prod(sources.layout.plane_shape[1:])
    result = restore(source, with_config=True)
    plan = result.decisions.plans[0]
    chosen = Chosen(plan._replace(request=replace(plan.request, mask=None)), result.summary())
    return _with(flaws, chosen) if any(flaws) else chosen
