"""Which inputs a command has, what their outputs are called, and whether any of those names clash."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from restore_cli.batch.task import Task
from restore_cli.errors import InputError
from restore_cli.files.atomic import STANDARD_STREAM, is_stream
from restore_cli.files.configs import is_file_name
from restore_cli.files.figures import check_figure_name
from restore_cli.files.formats import (
    BY_SUFFIX,
    SUFFIXES,
    folder_format,
    is_folder_output,
    named_format,
    result_name,
    split_name,
)
from restore_cli.options import Job, Request
from restore_cli.pipeline.blurs import has_blur


def _pictures_in(folder: Path) -> list[Path]:
    try:
        entries = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"cannot list {folder}: {error.strerror}. Check its permissions") from None
    return [
        path
        for path in entries
        if path.name[0] != "." and (folder_format(path) if path.is_dir() else named_format(path))
    ]


def is_folder(path: str) -> bool:
    """Whether it is a folder of files, and not one image such as a Zarr."""
    try:
        return Path(path).is_dir() and folder_format(Path(path)) is None
    except OSError:  # such as a name that is too long, which whoever opens it will report
        return False


def expand_folders(paths: Sequence[str]) -> list[str]:
    found: list[str] = []
    for path in paths:
        files = list(map(str, _pictures_in(Path(path)))) if is_folder(path) else [path]
        if not files:
            raise InputError(
                f"the folder {path} holds no file that ends in {SUFFIXES}: name the files instead"
            )
        found += files
    return found


def with_own_companions(request: Request, input: str) -> Request:
    """Where the reference, mask, PSF or start is a folder, takes the file there named like `input`."""
    for key in ("reference", "mask", "psf", "init"):
        folder = getattr(request, key)
        if is_file_name(key, folder) and is_folder(folder):
            same = Path(folder, Path(input).name)
            others = (same.with_name(split_name(same)[0] + suffix) for suffix in BY_SUFFIX)
            found: dict[str, Any] = {key: str(next(filter(Path.exists, (same, *others)), same))}
            request = replace(request, **found)
    return request


def _identity(path: str) -> object:
    """The same for all names of one file, links included."""
    try:
        status = Path(path).stat()
    except OSError:
        return Path(path).resolve()
    return status.st_dev, status.st_ino


def check_clashes(tasks: Sequence[Task], job: Job, config: str | None) -> None:
    sources = {task.input for task in tasks} | ({config} if config else set())
    sources |= {
        value for task in tasks for key, value in vars(task.request).items() if is_file_name(key, value)
    }
    protected = {_identity(path): path for path in sources if not is_stream(path)}
    folders = {Path(path).resolve(): path for path in sources if named_format(path) and Path(path).is_dir()}
    writers: dict[object, Task] = {STANDARD_STREAM: tasks[0]} if job.json else {}
    for task in tasks:
        for path in task.outputs:
            if is_stream(path) and path != STANDARD_STREAM:
                continue
            identity = path if path == STANDARD_STREAM else _identity(path)
            if identity in protected and not job.overwrite_input:
                raise InputError(
                    f"{path} would replace an input: choose another name, or give --overwrite-input"
                )
            for folder in Path(path).resolve().parents if folders else ():
                if folder in folders:
                    raise InputError(
                        f"{path} would lie inside the input {folders[folder]}: choose another place"
                    )
            if identity in writers:
                other = writers[identity]
                clash = "two outputs" if other is task else f"{other.input} and {task.input}"
                raise InputError(f"{clash} would both go to {path}: give each a name or folder of its own")
            writers[identity] = task


def _names_a_folder(output: str, input: str, format: str | None) -> bool:
    """Whether one input's result goes into `output`, rather than being it, as a Zarr or a series is."""
    if is_folder_output(output, input) and (format is None or named_format(output)):
        return False
    try:
        return output.endswith("/") or Path(output).is_dir()
    except OSError:
        return False


def plan_tasks(paths: Sequence[str], request: Request, job: Job) -> tuple[list[Task], bool]:
    """A task for each input, and whether they make a batch, whose `-o` is a folder."""
    inputs = expand_folders(paths)
    is_batch = len(paths) > 1 or is_folder(paths[0])
    if not (
        job.output
        or job.json
        or job.log
        or job.plot
        or job.steps
        or job.save_psf
        or job.save_degraded
        or request.simulate
        or request.reference
    ):
        raise InputError("the result would go nowhere: give -o FILE, or -o - for stdout")
    if job.save_degraded and not request.simulate:
        raise InputError("save_degraded needs a simulation: add --simulate")
    if job.save_psf and not has_blur(request):
        raise InputError("save_psf needs a blur: use deblur")
    if job.plot:
        check_figure_name(job.plot)
    if is_batch and STANDARD_STREAM in (*inputs, job.output):
        raise InputError("a pipe carries one image: give one input with -, or a folder with -o")
    to_folder = job.output is not None and (is_batch or _names_a_folder(job.output, inputs[0], job.format))
    if is_batch and job.output and named_format(job.output) and not is_folder(job.output):
        raise InputError(f"there are several inputs, and {job.output} names one file: give -o a folder")

    def task_for(input: str) -> Task:
        output = (
            str(Path(job.output, result_name(input, job.format))) if job.output and to_folder else job.output
        )
        log, plot, degraded, steps, psf = (
            str(Path(path).with_name(f"{Path(input).stem}.{Path(path).name}")) if path and is_batch else path
            for path in (job.log, job.plot, job.save_degraded, job.steps, job.save_psf)
        )
        task = Task(input, with_own_companions(request, input), output, log, plot, degraded, steps, psf)
        return replace(task, is_reported=bool(job.json or plot or psf))

    return [task_for(input) for input in inputs], is_batch
