"""One run from a file to files."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from restore_cli.batch import tiles
from restore_cli.batch.executors import Executor
from restore_cli.errors import InputError, RestoreError
from restore_cli.files import figures, run_figure
from restore_cli.files.atomic import Staging, check_writable
from restore_cli.files.configs import anchored
from restore_cli.files.export import Export
from restore_cli.files.picture import Picture
from restore_cli.files.pictures import read_picture
from restore_cli.files.tables import table_text
from restore_cli.model.units import intensity_type
from restore_cli.options import Job, Request
from restore_cli.pipeline.inputs import Input
from restore_cli.pipeline.layout import Layout
from restore_cli.pipeline.result import Result, Summary
from restore_cli.pipeline.run import Progress, restore
from restore_cli.resources import default_max_memory

_RESIDUALS = ("primal_residual", "dual_residual", "multiplier_change", "change")
_LOG_COLUMNS = ("iteration", "energy", "regulariser", "data", *_RESIDUALS, "psnr", "seconds")
_PREVIEW_SIDE = 320


@dataclass(frozen=True)
class Task:
    input: str
    request: Request
    output: str | None = None
    log: str | None = None
    plot: str | None = None
    degraded: str | None = None
    memory: int | None = None
    in_sweep: bool = False  # if there is no reference, also estimate the risk and keep a preview

    @property
    def outputs(self) -> list[str]:
        return [path for path in (self.output, self.log, self.plot, self.degraded) if path]

    def portable(self) -> "Task":
        """With absolute paths, for a worker in another folder."""
        paths = {name: getattr(self, name) for name in ("input", "output", "log", "plot", "degraded")}
        absolute: dict[str, Any] = {name: str(Path(path).absolute()) for name, path in paths.items() if path}
        return replace(self, request=Request(**anchored(vars(self.request), Path.cwd())), **absolute)


@dataclass
class Outcome:
    summary: Summary
    preview: np.ndarray | None = field(default=None, repr=False)


def open_input(path: str, request: Request, room: int | None = None) -> tuple[Picture, Request]:
    """The picture with its axes settled, and `request` with what the file says of axes and spacing."""
    picture = read_picture(path, as_matrix="Y" in (request.axes or ""), room=room)
    axes = request.axes or picture.axes
    layout = Layout.of(picture.samples.shape, axes)
    spacing = request.spacing or (picture.spacing if layout.dimensions == 3 else None)
    return replace(picture, axes=layout.axes), replace(request, axes=axes, spacing=spacing)


def _write_all(task: Task, result: Result, exports: dict[str, Export]) -> None:
    with Staging() as staging:
        for name, export in exports.items():
            with staging.open(export.path) as file:
                result.notes += export.write(
                    file, result.intensities if name == "output" else result.observed
                )
        if task.log:
            staging.write(task.log, table_text(result.history, _LOG_COLUMNS))
        if task.plot:
            images = {"observed": result.observed, "restored": result.intensities}
            if result.reference is not None:
                images["clean"] = result.reference
            psnrs = {"observed": result.psnr_observed, "restored": result.psnr}
            figure = run_figure.draw(images, result.axes, psnrs, result.history)
            staging.write(task.plot, figures.rendered(figure, task.plot))


def _preview(result: Result) -> np.ndarray:
    """The centre at full resolution, since shrinking would hide the noise that is to be judged."""
    view = figures.middle_view(result.intensities, result.axes)
    side = _PREVIEW_SIDE if view.ndim > 1 else _PREVIEW_SIDE**2
    return view[
        tuple(slice(max(0, (size - side) // 2), (size + side) // 2) for size in view.shape[:2])
    ].copy()


def perform(task: Task, progress: Progress | None = None, executor: Executor | None = None) -> Outcome:
    """`executor` takes the tiles, if the image needs them."""
    for path in task.outputs:
        check_writable(path)
    memory = task.memory or default_max_memory()
    picture, request = open_input(task.input, task.request, tiles.room_for_arrays(memory))
    exports = {}
    if task.output:
        exports["output"] = Export.plan(task.output, picture, request.dtype)
    if task.degraded:
        floats = intensity_type(picture.samples.dtype)
        export = Export.plan(task.degraded, picture, None, floats)
        exports["degraded"] = Export.plan(task.degraded, picture, None) if export.narrowed else export
    is_image_only = task.outputs in ([], [task.output])
    is_streamed = (
        is_image_only and not task.in_sweep and tiles.is_long_stack(picture, request, exports.get("output"))
    )
    if is_streamed or not tiles.fits(picture, request, memory):
        if not is_image_only:
            raise InputError(
                "it needs tiles, which write the image only: raise --max-memory, or drop the other outputs"
            )
        return Outcome(
            tiles.restore_in_tiles(picture, request, exports.get("output"), memory, executor, progress)
        )
    result = restore(
        Input(np.asarray(picture.samples), request), bool(task.log or task.plot), progress, task.in_sweep
    )
    _write_all(task, result, exports)
    return Outcome(result.summary(), _preview(result) if task.in_sweep and result.reference is None else None)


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


def blame(path: str, error: Exception) -> str:
    """The error's text, naming `path` if it does not already."""
    return str(error) if path in str(error) else f"{path}: {error}"
