"""Which inputs a command has, and what their outputs are called."""

import glob
import os
import sys
from collections.abc import Sequence
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from restore_cli.batch.task import Task
from restore_cli.errors import InputError
from restore_cli.files.atomic import STANDARD_STREAM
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
from restore_cli.files.pictures import in_short
from restore_cli.options import Job, Request
from restore_cli.run.inputs.blurs import has_blur


def _is_input(file: Path) -> bool:
    """Without its extra, a HEIC is left out: a phone's folder mixes them with JPEGs, which must not fail."""
    format = named_format(file)
    return format is not None and (format.name != "heic" or find_spec("pillow_heif") is not None)


def _sorted_out(folder: Path) -> tuple[list[Path], list[Path]]:
    """The inputs in it, and what else is to be seen there."""
    try:
        entries = sorted(path for path in folder.iterdir() if path.name[0] != ".")
    except OSError as error:
        raise InputError(f"cannot list {folder}: {error.strerror}. Check its permissions") from None
    inputs = {path for path in entries if (folder_format(path) if path.is_dir() else _is_input(path))}
    return sorted(inputs), [path for path in entries if path not in inputs]


def is_folder(path: str) -> bool:
    """Whether it is a folder of files, and not one image such as a Zarr."""
    try:
        return Path(path).is_dir() and folder_format(Path(path)) is None
    except OSError:  # such as a name that is too long, which whoever opens it will report
        return False


def expand_wildcards(paths: Sequence[str]) -> list[str]:
    """The shells of Windows leave this to the program. No name there can hold * or ?, but one may hold [."""
    if sys.platform != "win32":
        return list(paths)
    matches = (sorted(glob.glob(path.replace("[", "[[]"))) for path in paths)  # noqa: PTH207
    return [name for path, found in zip(paths, matches, strict=True) for name in found or [path]]


def expand_folders(paths: Sequence[str]) -> list[str]:
    found: list[str] = []
    for path in paths:
        files = list(map(str, _sorted_out(Path(path))[0])) if is_folder(path) else [path]
        if not files:
            raise InputError(
                f"the folder {path} holds no file that ends in {SUFFIXES}: name the files instead"
            )
        found += files
    return found


def left_out(paths: Sequence[str], output: str | None) -> list[str]:
    """A note for each folder among `paths` that holds more than inputs and the folder of results."""
    notes, results = [], Path(output).resolve() if output else None
    for folder in filter(is_folder, paths):
        others = [one for one in _sorted_out(Path(folder))[1] if one.resolve() != results]
        if names := [one.name + "/" * one.is_dir() for one in others]:
            notes.append(
                f"{folder}: left out {in_short(names)}. Folders within it and files of unknown endings "
                "are restored only when they are named"
                + ", and HEIC needs restore-cli[heic]"
                * any(map(named_format, filter(Path.is_file, others)))
            )
    return notes


def with_own_companions(request: Request, input: str) -> Request:
    """Where the reference, mask, PSF or start is a folder, takes the file there named like `input`."""
    for key in ("reference", "mask", "psf", "init", "errors"):
        folder = getattr(request, key)
        if is_file_name(key, folder) and is_folder(folder):
            same = Path(folder, Path(input).name)
            others = (same.with_name(split_name(same)[0] + suffix) for suffix in BY_SUFFIX)
            found: dict[str, Any] = {key: str(next(filter(Path.exists, (same, *others)), same))}
            request = replace(request, **found)
    return request


def _names_a_folder(output: str, input: str, format: str | None) -> bool:
    """Whether one input's result goes into `output`, rather than being it, as a Zarr or a series is."""
    if is_folder_output(output, input) and (format is None or named_format(output)):
        return False
    try:
        return output.endswith(("/", os.sep)) or Path(output).is_dir()
    except OSError:
        return False


def plan_tasks(paths: Sequence[str], request: Request, job: Job) -> tuple[list[Task], bool]:
    """A task for each input, and whether they make a batch, whose `-o` is a folder."""
    paths = expand_wildcards(paths)
    inputs = expand_folders(paths)
    is_batch = len(paths) > 1 or is_folder(paths[0])
    if not (
        job.output
        or job.json
        or job.log
        or job.plot
        or job.steps
        or job.save_psf
        or job.save_outliers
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
        log, plot, degraded, steps, psf, outliers = (
            str(Path(path).with_name(f"{Path(input).stem}.{Path(path).name}")) if path and is_batch else path
            for path in (job.log, job.plot, job.save_degraded, job.steps, job.save_psf, job.save_outliers)
        )
        task = Task(
            input, with_own_companions(request, input), output, log, plot, degraded, steps, psf, outliers
        )
        return replace(
            task,
            is_reported=bool(job.json or task.plot or task.psf or task.outliers),
            quality=job.quality,
            overwrite=bool(job.overwrite),
            overwrite_input=bool(job.overwrite_input),
        )

    return [task_for(input) for input in inputs], is_batch
