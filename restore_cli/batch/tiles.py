"""Restores an image that is too large for memory in overlapping tiles, with one setting for all of them."""

import math
import os
import time
from dataclasses import dataclass, replace

import numpy as np

from restore_cli.batch.executors import Executor
from restore_cli.batch.tiling import Tile, cuts, tiles_of
from restore_cli.errors import InputError, RestoreError
from restore_cli.files.atomic import Staging
from restore_cli.files.export import Export
from restore_cli.files.picture import Picture
from restore_cli.files.pictures import read_picture
from restore_cli.files.raster import Raster
from restore_cli.model.units import intensity_type, to_intensity, to_samples
from restore_cli.options import STARTS, Request, parse_keys, split
from restore_cli.pipeline import blurs, checks, companions, scores
from restore_cli.pipeline.inputs import Input
from restore_cli.pipeline.layout import Layout, Place
from restore_cli.pipeline.result import Summary
from restore_cli.pipeline.run import Progress, restore, run_notes
from restore_cli.resources import readable_size
from restore_cli.tuning.excerpts import typical_windows

_PROGRAM_BYTES = 300 << 20  # Python, the libraries and, in a first run, the compiler
_OVERLAP = {1: 512, 2: 64, 3: 12}  # by dimensions; a blur adds its own size
_SAMPLE_SIDE = {1: 1 << 16, 2: 512, 3: 64}
_LONG_STACK = 32 << 20
_MOST_TILE_SAMPLES = 1 << 24  # larger tiles save nothing


def room_for_arrays(memory: int) -> int:
    """For whole arrays: a decoded input, or an output that cannot be written piecewise."""
    return max(memory // 6, 32 << 20)


def _working_room(memory: int) -> int:
    return max(memory - _PROGRAM_BYTES, memory // 2)


def is_long_stack(picture: Picture, request: Request, export: Export | None) -> bool:
    """Whether frames can go from disk to disk one at a time, and are enough for that to be worth it."""
    samples = picture.samples
    is_on_disk = isinstance(samples, Raster) and export is not None and export.can_reserve
    is_plain = not request.simulate and request.reference is None and request.init in (None, *STARTS)
    return (
        is_on_disk
        and is_plain
        and samples.nbytes > _LONG_STACK
        and Layout.of(samples.shape, picture.axes).plane_count > 4
    )


def fits(picture: Picture, request: Request, memory: int) -> bool:
    """Whether the whole input and output can be held while one image is solved."""
    layout = Layout.of(picture.samples.shape, picture.axes)
    plane = math.prod(layout.plane_shape)
    is_scored = request.simulate or request.reference is not None
    held = (
        picture.samples.dtype.itemsize
        + (6 if is_scored else 3) * intensity_type(picture.samples.dtype).itemsize
    )
    needed = plane * checks.working_bytes(request) + math.prod(layout.shape) * held
    return needed <= _working_room(memory) and plane <= checks.MAX_PLANE_SAMPLES


@dataclass
class _Sources:
    """The input and its companions, any of which may still be on disk."""

    layout: Layout
    samples: np.ndarray | Raster
    reference: np.ndarray | Raster | None
    mask: np.ndarray | Raster | None

    def work(self, window: Place, request: Request) -> tuple[np.ndarray, Request]:
        mask = None if self.mask is None else self.mask[window] != 0
        return self.samples[window], replace(request, axes=self.layout.plane_axes, mask=mask, reference=None)


def _companion(key: str, path: str | None, layout: Layout, room: int) -> np.ndarray | Raster | None:
    if path is None:
        return None
    samples = read_picture(path, "Y" in layout.axes, room).samples
    if samples.shape == layout.shape:
        return samples
    if key == "mask":  # one mask for every plane or channel
        return companions.load_mask(path, layout)
    raise companions.wrong_shape(key, path, samples.shape, layout)


def _sources(picture: Picture, request: Request, room: int) -> _Sources:
    layout = Layout.of(picture.samples.shape, picture.axes)
    if not request.simulate:
        reference, mask = (
            _companion(key, getattr(request, key), layout, room) for key in ("reference", "mask")
        )
        return _Sources(layout, picture.samples, reference, mask)
    if math.prod(layout.shape) * 8 > room:
        raise InputError(
            "simulate degrades the whole image in memory, and it is too large: raise --max-memory"
        )
    whole = Input(np.asarray(picture.samples), request)
    return _Sources(layout, whole.observed, whole.reference, None)


def _choose(sources: _Sources, place: Place, request: Request, is_cut: bool) -> Summary:
    """Settings for a whole layer, from one of its planes or, if that is cut, from typical parts of it."""
    layout = sources.layout

    def window(parts: tuple[slice, ...]) -> Place:
        named = dict(zip("CZYX", parts, strict=True))
        return tuple(named.get(letter, index) for letter, index in zip(layout.axes, place, strict=True))

    def read(parts: tuple[slice, ...]) -> np.ndarray:
        return layout.view(sources.samples[window(parts)])

    side = _SAMPLE_SIDE[layout.dimensions]
    side, count = (side, 1) if blurs.has_blur(request) else (side // 2, 6)
    windows = (
        typical_windows(read, layout.plane_shape[1:], (side,) * 3, count) if is_cut else [(slice(None),) * 4]
    )
    pieces = [sources.work(window(parts), request) for parts in windows]
    across = layout.plane_axes.index("X")
    mask = None if sources.mask is None else np.concatenate([piece.mask for _, piece in pieces], across)
    sample = np.concatenate([samples for samples, _ in pieces], across)
    return restore(Input(sample, replace(pieces[0][1], mask=mask))).summary()


def _restore_tile(work: tuple[np.ndarray, Request]) -> tuple[np.ndarray, Summary]:
    result = restore(Input(*work))
    return result.intensities, result.summary()


class _Tally:
    """Adds up the tiles' outcomes. If planes are cut, there is no energy: overlaps would count twice."""

    def __init__(self, sources: _Sources, is_cut: bool) -> None:
        self.sources, self.summary = sources, Summary(energy=None if is_cut else 0.0)
        self.missing, self._errors, self._low, self._high = 0, np.zeros(2), math.inf, -math.inf

    def add(self, tile: Tile, restored: np.ndarray, part: Summary) -> None:
        sources = self.sources
        self.summary.iterations = max(self.summary.iterations, part.iterations)
        self.summary.converged &= part.converged
        if self.summary.energy is not None and part.energy is not None:
            self.summary.energy += part.energy
        if not (part.notes or sources.reference is not None):
            return
        observed = to_intensity(sources.samples[tile.keep])
        gaps = np.isnan(observed)
        self.missing += int(
            np.count_nonzero(gaps if sources.mask is None else gaps | (sources.mask[tile.keep] != 0))
        )
        if sources.reference is not None:
            clean = to_intensity(sources.reference[tile.keep])
            self._errors += [
                scores.mean_square_error(image, clean) * clean.size for image in (observed, restored)
            ]
            self._low, self._high = (
                np.fmin(self._low, np.nanmin(clean)),
                np.fmax(self._high, np.nanmax(clean)),
            )

    def score(self) -> None:
        if self.sources.reference is not None:
            peak, size = (
                scores.peak_of(np.array([self._low, self._high])),
                math.prod(self.sources.layout.shape),
            )
            self.summary.psnr_observed, self.summary.psnr = (
                scores.psnr(e / size, peak) for e in self._errors
            )


def _refuse_what_tiles_cannot(request: Request, export: Export | None, layout: Layout, room: int) -> None:
    if request.init not in (None, *STARTS):
        raise InputError("it needs tiles, which cannot start from a file: raise --max-memory, or drop --init")
    if export and not export.can_reserve and math.prod(layout.shape) * 8 > room:
        raise InputError(
            f"it needs tiles, and {export.path} would have to be held whole, which takes over "
            f"{readable_size(room)} of memory: write a .tif or .npy file without alpha, or raise --max-memory"
        )


def restore_in_tiles(
    picture: Picture,
    stated: Request,
    export: Export | None,
    memory: int,
    executor: Executor | None,
    progress: Progress | None,
) -> Summary:
    started, executor, room = time.perf_counter(), executor or Executor(), room_for_arrays(memory)
    layout = Layout.of(picture.samples.shape, picture.axes)
    _refuse_what_tiles_cannot(stated, export, layout, room)
    stated = checks.with_fixed_defaults(stated, layout, picture.samples.dtype)
    blur = blurs.stated_blur(stated, layout)
    margins = [_OVERLAP[layout.dimensions] + size - 1 for size in blur.reach]
    held = 0 if isinstance(picture.samples, Raster) else picture.samples.nbytes
    share = max(_working_room(memory) - held, memory // 4) // executor.workers
    counts = cuts(layout, margins, min(share // (checks.working_bytes(stated) + 32), _MOST_TILE_SAMPLES))
    is_cut = counts != [1, 1, 1]
    if blur.is_periodic and is_cut:
        raise InputError("it needs tiles, which cannot wrap around: use --boundary reflect or unknown")
    sources = _sources(picture, stated, room)
    request = replace(stated, simulate=False, threads=executor.threads_each(stated.threads))
    choices = [_choose(sources, places[len(places) // 2], request, is_cut) for places in layout.layers()]
    layers = [
        (split(parse_keys(one.config))[0], places)
        for one, places in zip(choices, layout.layers(), strict=True)
    ]
    plan = [
        (tile, one)
        for one, places in layers
        for at in places
        for tile in tiles_of(layout, at, margins, counts)
    ]

    tally, clipped = _Tally(sources, is_cut), 0
    with Staging() as staging, staging.open(export.path if export else os.devnull) as file:
        raster = export.reserve(file) if export and export.can_reserve else None
        whole = np.empty(layout.shape if export and not raster else 0, intensity_type(sources.samples.dtype))
        with executor.map(_restore_tile, (sources.work(tile.read, one) for tile, one in plan)) as answers:
            for done, (index, answer) in enumerate(answers, 1):
                if isinstance(answer, RestoreError):
                    raise answer
                tile = plan[index][0]
                restored = answer[0][tile.within]
                tally.add(tile, restored, answer[1])
                if export and raster:
                    clipped += export.clipped(restored)
                    raster[tile.keep] = to_samples(restored, raster.dtype)
                elif export:
                    whole[tile.keep] = restored
                if progress:
                    progress(f"tile {done} of {len(plan)}")
        losses = [] if not export else export.notes(clipped) if raster else export.write(file, whole)
    tally.score()
    summary = tally.summary
    own = {key: getattr(stated, key) for key in ("axes", "mask", "reference", "simulate")}
    summary.set_configs([replace(one, **own) for one, _ in layers], stated)
    summary.choices = [words for one in choices for words in one.choices]
    summary.cautions = [words for one in choices for words in one.cautions]
    summary.notes = [f"restored in {len(plan)} tiles, to stay within {readable_size(memory)}"] * is_cut
    summary.notes += run_notes(layout, stated, tally.missing, summary) + losses
    summary.seconds = time.perf_counter() - started
    return summary
