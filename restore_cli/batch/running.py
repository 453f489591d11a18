"""Carries out a task: opens its input, restores it whole or in tiles, and writes its outputs."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np

from restore_cli import __version__
from restore_cli.batch import guard, memory
from restore_cli.batch.executors import Executor, memory_here
from restore_cli.batch.summaries import joined, labelled
from restore_cli.batch.task import Outcome, Task
from restore_cli.batch.whole import restore_whole
from restore_cli.errors import InputError, RestoreError
from restore_cli.evidence import about, recording
from restore_cli.files.atomic import Staging, explained_write
from restore_cli.files.configs import is_file_name
from restore_cli.files.export import Export, is_developed, output_format, write_images
from restore_cli.files.formats import Format
from restore_cli.files.raster import Raster
from restore_cli.files.source import Source
from restore_cli.files.stored import Array
from restore_cli.model.layout import Place
from restore_cli.model.units import intensity_type
from restore_cli.notes import Note
from restore_cli.options import Job, Request, as_config
from restore_cli.resources import readable_size
from restore_cli.run.inputs.blurs import has_blur
from restore_cli.run.inputs.subjects import Subject, open_contents, passed_over, subjects_in
from restore_cli.run.result import Result, Summary


def _history(request: Request) -> str:
    """The same for every file of a batch, so it has only what was stated. A path is cut to its last name."""
    stated = {
        key: value for key, value in as_config(replace(request, threads=None)).items() if value is not None
    }
    words = [f"{k}={Path(v).name if is_file_name(k, v) else v}" for k, v in stated.items()]
    return " ".join(["restore", __version__, "deblur" if has_blur(request) else "denoise", *words])


def _may_widen(request: Request, export: Export) -> bool:
    """Whether the file's type is known only once all of the result is."""
    return export.wider_type is not None and (has_blur(request) or request.box not in (None, (0.0, 1.0)))


@dataclass
class _Run:
    """A task under way."""

    task: Task
    memory: int
    staging: Staging
    executor: Executor | None
    source: Source

    @property
    def room(self) -> int:
        return memory.room_for_arrays(self.memory)

    def needs_tiles(self, subject: Subject, export: Export | None) -> bool:
        is_image_only = self.task.is_image_only
        if memory.fits(subject, self.memory):
            is_free = is_image_only and subject.picture.errors is None
            return is_free and not self.task.in_sweep and memory.is_long_stack(subject, export)
        if subject.picture.errors is not None:
            raise InputError(
                "it needs tiles, which take no errors: raise --max-memory, or give --errors none"
            )
        if not is_image_only:
            raise InputError(
                "it needs tiles, which write the image only: raise --max-memory, or drop the other outputs"
            )
        if export and not export.is_piecewise and math.prod(export.source.samples.shape) * 8 > self.room:
            raise InputError(
                f"it needs tiles, and {export.path} would have to be held whole, which takes over "
                f"{readable_size(self.room)} of memory: write a .tif or .npy file without alpha, "
                "or raise --max-memory"
            )
        return True

    def in_tiles(self, subject: Subject, store: Callable[[Place, np.ndarray], None] | None) -> Summary:
        from restore_cli.batch.tiles import restore_in_tiles

        return restore_in_tiles(subject, store, self.memory, self.executor)

    def straight_to_file(self, subject: Subject, export: Export) -> Summary:
        """In tiles, each of which is written to its place."""
        conversion, clipped = export.conversion(), []
        with self.staging.open(export.path) as file:
            raster = export.reserve(file)

            def store(window: Place, intensities: np.ndarray) -> None:
                clipped.append(conversion.clipped(intensities))
                raster[window] = conversion.samples(intensities, window)

            summary = self.in_tiles(subject, store)
        summary.notes += export.notes(conversion, sum(clipped))
        return summary

    def keeper(self, export: Export, is_on_disk: bool) -> np.ndarray | Raster:
        """Room for a result's intensities until they are written."""
        shape, dtype = export.source.samples.shape, intensity_type(export.source.samples.dtype)
        if not is_on_disk:
            return np.empty(shape, dtype)
        return Raster(
            str(self.staging.scratch(export.path, math.prod(shape) * dtype.itemsize)), 0, shape, dtype
        )

    def restored(
        self, subject: Subject, export: Export | None, is_crowded: bool
    ) -> tuple[Summary, Array | None]:
        """A whole Result, unless it took tiles or `is_crowded`, when the intensities wait on disk."""
        task, is_tiled = self.task, self.needs_tiles(subject, export)
        if not (is_tiled or is_crowded):
            result = restore_whole(
                subject, bool(task.log or task.plot or task.is_traced), task.in_sweep, task.is_reported
            )
            return result, result.intensities
        with explained_write(task.output or task.input):
            kept = None if export is None else self.keeper(export, export.is_piecewise)
            if is_tiled:
                return self.in_tiles(subject, None if kept is None else kept.__setitem__), kept
            result = restore_whole(subject, False, task.in_sweep, task.is_reported)
            if kept is not None:
                kept[()] = result.intensities
        return result.summary(task.is_reported), kept

    def one_by_one(self, subjects: list[Subject], exports: list[Export | None]) -> list[Summary]:
        """Restores them all, and then writes them together."""
        is_crowded = len(subjects) > 1 and self.task.is_image_only
        is_crowded &= sum(math.prod(one.layout.shape) for one in subjects) * 8 > self.room
        outcomes = []
        for subject, export in zip(subjects, exports, strict=True):
            with about(dataset=subject.picture.names[0] if subjects[1:] else None):
                outcomes.append(self.restored(subject, export, is_crowded))
        summaries = [summary for summary, _ in outcomes]
        results = [kept for _, kept in outcomes if kept is not None]
        is_automatic = self.task.request.is_automatic and not exports[1:]
        if (first := exports[0]) and is_automatic and first.would_only_lose(results[0]):
            self.source.file.seek(0)
            self.staging.write(first.path, self.source.file.read())
        elif first:
            summaries[-1].notes += write_images(self.staging, list(filter(None, exports)), results)
        return summaries

    def carry_out(self, subjects: list[Subject], format: Format | None) -> list[Summary]:
        task, history, written = self.task, _history(self.task.request), subjects
        if task.request.region:
            from restore_cli.batch.regions import with_region

            pairs = (with_region(one, bool(format and is_developed(one.picture, format))) for one in subjects)
            subjects, written = map(list, zip(*pairs, strict=True))
        exports = [
            Export.plan(
                task.output, replace(one.picture, history=history, quality=task.quality), one.request.dtype
            )
            if task.output
            else None
            for one in written
        ]
        if has_side_outputs := bool(task.psf or not task.is_image_only):
            from restore_cli.batch import side_outputs

            side_outputs.check(task, written)
        first = exports[0]
        is_direct = (
            len(subjects) == 1 and first and self.needs_tiles(subjects[0], first) and first.can_reserve
        )
        if first and is_direct and not _may_widen(subjects[0].request, first):
            summaries = [self.straight_to_file(subjects[0], first)]
        else:
            summaries = self.one_by_one(subjects, exports)
        if has_side_outputs:
            side_outputs.write(task, self.staging, written, summaries)
        for summary, part in zip(summaries, written, strict=True) if task.request.region else ():
            summary.notes += [Note("region", words) for words in part.picture.notes if task.output]
            for config in (summary.config, *summary.layers) if task.is_reported else ():
                config["region"] = list(task.request.region or ())
        return summaries


def perform(task: Task, executor: Executor | None = None) -> Outcome:
    """`executor` takes the tiles, if the image needs them."""
    guard.check_can_write(task)
    allowed = memory_here(task.memory)
    # The input is closed before the outputs land, since Windows cannot replace a file that is open.
    with (
        recording() as evidence,
        Staging() as staging,
        open_contents(task.input, task.request, memory.room_for_arrays(allowed)) as contents,
    ):
        format = output_format(task.output, contents.pictures[0]) if task.output else None
        subjects = subjects_in(contents, task.request, format)
        with guard.watching(task, contents, subjects, staging) as sealed:
            summaries = _Run(task, allowed, staging, executor, contents.source).carry_out(subjects, format)
    guard.issue_receipts(sealed, task.input)
    first = summaries[0]
    preview = None
    if task.in_sweep and isinstance(first, Result) and first.reference is None:
        from restore_cli.batch.side_outputs import preview_of

        preview = preview_of(first)
    convergence = None
    if task.is_traced and isinstance(first, Result):
        from restore_cli.batch.comparisons import thinned

        convergence = thinned(first.history)
    parts = [
        labelled(*pair, len(subjects) > 1, task.is_reported) for pair in zip(subjects, summaries, strict=True)
    ]
    summary = parts[0] if len(parts) == 1 else joined(parts, task.request)
    summary.evidence = list(evidence)
    summary.notes = passed_over(contents, task.request) + summary.notes
    names = [subject.picture.names[0] for subject in subjects]
    return Outcome(
        summary, preview, convergence, dict(zip(names, parts, strict=True)) if len(parts) > 1 else {}
    )


def perform_all(
    tasks: Sequence[Task], job: Job
) -> AbstractContextManager[Iterator[tuple[int, Outcome | RestoreError]]]:
    """As `Executor.map`, with the job's CPUs and memory shared among its workers."""
    executor = Executor.of(job, len(tasks))
    memory, threads_each = executor.memory_each(job.max_memory), cache(executor.threads_each)

    def sized(task: Task) -> Task:
        task = replace(
            task, request=replace(task.request, threads=threads_each(task.request.threads)), memory=memory
        )
        return task.portable() if executor.scheduler else task

    return executor.map(perform, map(sized, tasks))
