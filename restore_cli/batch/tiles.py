"""Restores an image that is too large for memory in overlapping tiles, with one setting for all of them."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from restore_cli import clock, progress
from restore_cli.batch.executors import Executor
from restore_cli.batch.memory import room_for_arrays, working_room
from restore_cli.batch.whole import ALL_BLANK
from restore_cli.effects.psf.found import FoundBlur
from restore_cli.effects.unmeasured.fill_values import fill_note
from restore_cli.errors import RestoreError
from restore_cli.evidence import recording
from restore_cli.files.stored import Stored
from restore_cli.model.layout import Layout, Place, with_no_blank_plane
from restore_cli.model.units import intensity_type, to_intensity
from restore_cli.notes import Note
from restore_cli.options import Request
from restore_cli.recipes.strength import Dose
from restore_cli.resources import available_cpus, readable_size
from restore_cli.run import scores
from restore_cli.run.inputs.blurs import has_blur
from restore_cli.run.inputs.input import Input
from restore_cli.run.inputs.subjects import Subject
from restore_cli.run.planning.planner import Decisions
from restore_cli.run.regions import Region
from restore_cli.run.result import Summary
from restore_cli.run.steering import restore, run_notes
from restore_cli.run.tiles.planning import Piece, Room, plan_tiles
from restore_cli.run.tiles.sources import Sources, blank_share, blur_in
from restore_cli.run.tiles.tiling import Tile

Store = Callable[[Place, np.ndarray], None]


class _Work(NamedTuple):
    samples: np.ndarray
    request: Request
    decisions: Decisions
    blur: FoundBlur | None  # at its place
    faded: np.ndarray | None  # of the flaws that were taken out, what a low strength leaves in the result
    corner: tuple[int, int]  # in the image, whose grids of blocks and patches it keeps to


def _restore_tile(work: _Work) -> tuple[np.ndarray, Summary]:
    samples, request = work.samples, work.request
    if blank_share(samples) == 1:
        return np.zeros(samples.shape, intensity_type(samples.dtype)), Summary()
    if hasattr(samples, "mask"):
        samples = with_no_blank_plane(samples, samples.mask, Layout.of(samples.shape, request.axes))
    with recording():  # a tile has nothing to add to the evidence
        source = Input(samples, request, blur=work.blur)
        source.corner = work.corner
        result = restore(source, given=work.decisions)
    image = result.intensities if work.faded is None else result.intensities + work.faded
    return image, result.summary(with_config=False)


def _work(sources: Sources, piece: Piece) -> _Work:
    window, plans, is_blurred = piece.tile.read, piece.decisions.plans, has_blur(piece.request)
    samples, request = sources.cut(window, piece.request)
    if samples.ndim == len(sources.layout.axes):
        request = replace(request, axes=sources.layout.axes)
    faded, kept = None, Dose.of(request.strength, is_blurred).kept
    # Strength 0 returns the input to the last bit, which subtracting and adding again would not.
    flaws = {index: one.recipe.noise.flaws for index, one in plans.items() if kept}
    less, gone = sources.without_flaws(window, samples, flaws, is_blurred)
    decisions = replace(piece.decisions, plans={index: one.without(gone) for index, one in plans.items()})
    if gone and kept < 1:
        faded = (1 - kept) * np.nan_to_num(to_intensity(np.asarray(samples)) - to_intensity(np.asarray(less)))
    starts = {
        letter: getattr(one, "start", 0) or 0 for letter, one in zip(sources.layout.axes, window, strict=True)
    }
    corner = starts.get("Y", 0), starts.get("X", 0)
    return _Work(less, request, decisions, blur_in(sources.layout, window, piece.blur), faded, corner)


def _from_corner(window: Place, region: Region, axes: str) -> Place:
    """As the output counts it, which holds only `region`."""
    return tuple(
        slice(own.start - span.start, own.stop - span.start) if span.start and isinstance(own, slice) else own
        for own, span in zip(window, region.along(axes), strict=True)
    )


class _Tally:
    """Adds up the tiles' outcomes in `summary`."""

    def __init__(self, sources: Sources, summary: Summary) -> None:
        self.sources, self.summary = sources, summary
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


@clock.running()
def restore_in_tiles(
    subject: Subject, store: Store | None, memory: int, executor: Executor | None
) -> Summary:
    """Restore `subject` within `memory`. `store` is given each window of the result, in any order."""
    started, executor = clock.now(), executor or Executor()
    samples, for_arrays = subject.picture.samples, room_for_arrays(memory)
    free = max(working_room(memory) - (0 if isinstance(samples, Stored) else samples.nbytes), memory // 4)
    share = free // executor.workers
    if remote := executor.most_for_a_piece():
        share, memory = min(share, working_room(remote)), min(memory, remote)
    threads = executor.threads_each(subject.request.threads or available_cpus())
    plan = plan_tiles(subject, Room(for_arrays, free, share), threads)
    sources, pieces, summary = plan.sources, plan.pieces, plan.summary
    region, tally = Region.stated(plan.stated.region, sources.layout), _Tally(sources, summary)
    with executor.map(_restore_tile, (_work(sources, one) for one in pieces)) as answers:
        for done in range(len(pieces)):
            progress.stage("restoring")
            with progress.part(1 / (len(pieces) - done)):
                index, answer = next(answers)
            if isinstance(answer, RestoreError):
                raise answer
            tile = pieces[index].tile
            restored = answer[0][tile.within]
            tally.add(tile, restored, answer[1])
            if store:
                store(_from_corner(tile.keep, region, sources.layout.axes), restored)
    tally.score()
    words = f"restored in {len(pieces)} tiles, to stay within {readable_size(memory)}"
    summary.notes += [Note("tiles", words)] * plan.is_cut + [ALL_BLANK] * plan.is_blank
    summary.notes += [fill_note(tally.fill_count)] * bool(tally.fill_count)
    summary.notes += run_notes(sources.layout, plan.stated, tally.missing, summary)
    summary.seconds = clock.now() - started
    return summary
