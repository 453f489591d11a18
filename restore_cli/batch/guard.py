"""Puts a task's outputs to the rule of what may be replaced, which is in `files/replacing/`."""

import contextlib
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from restore_cli.batch import memory
from restore_cli.batch.executors import memory_here
from restore_cli.batch.task import Task
from restore_cli.errors import InputError
from restore_cli.files import seals
from restore_cli.files.atomic import STANDARD_STREAM, Staging, check_writable, explained_write, is_stream
from restore_cli.files.configs import is_file_name
from restore_cli.files.formats import is_dicom, is_folder_output, named_format
from restore_cli.files.pictures import Contents, files_behind
from restore_cli.files.replacing import receipts
from restore_cli.files.replacing.places import Output, check_places, identity, redirected
from restore_cli.files.replacing.rule import (
    Origin,
    check_is_not_read,
    check_replacement,
    is_occupied,
    is_plainly_free,
    parts_read,
)
from restore_cli.options import Job
from restore_cli.run.inputs.subjects import Subject, open_contents

_ROLES = {"psf": "PSF", "init": "--init file"}


def outputs_of(task: Task) -> list[Output]:
    outputs = [Output(task.output, task.input, is_result=True)] if task.output else []
    outputs += [Output(path, task.input) for path in (task.degraded, task.plot, task.outliers) if path]
    if task.log or task.steps or task.psf:
        from restore_cli.batch.side_outputs import is_part_of_log, is_part_of_psf, is_part_of_steps

        kinds = ((task.log, is_part_of_log), (task.steps, is_part_of_steps), (task.psf, is_part_of_psf))
        outputs += [Output(path, task.input, is_own_part=is_own) for path, is_own in kinds if path]
    return [one._replace(is_forced=task.overwrite, may_replace_input=task.overwrite_input) for one in outputs]


def companions_of(tasks: Sequence[Task], config: str | None = None) -> dict[str, str]:
    """The files that are read besides the inputs, each with its role."""
    stated = (item for task in tasks for item in vars(task.request).items() if isinstance(item[1], str))
    found = {value: _ROLES.get(key, key) for key, value in stated if is_file_name(key, value)}
    found |= {one.plugin.path: "plugin" for task in tasks for one in task.request.functions if one.plugin}
    return found | ({config: "config"} if config else {})


def check_clashes(tasks: Sequence[Task], job: Job, config: str | None) -> None:
    """By the names alone, and for all tasks together."""
    outputs = [Output(STANDARD_STREAM, tasks[0].input)] if job.json else []
    outputs += [output for task in tasks for output in outputs_of(task)]
    inputs = [task.input for task in tasks]
    for task in tasks:
        path = task.output
        read = redirected(sys.stdin) if task.input == STANDARD_STREAM else identity(task.input)
        if task.request.region and path and not is_stream(path) and identity(path) == read:
            raise InputError(f"{path} is the input, and a region would lose the rest: choose another name")
    check_places(outputs, inputs, companions_of(tasks, config))


def check_plot(path: str, job: Job) -> None:
    """For a command that restores nothing."""
    check_replacement(Output(path, is_forced=bool(job.overwrite)))


def _check_suits_a_series(folder: str, task: Task) -> None:
    """Hundreds of slices are not strewn among files that have nothing to do with them."""
    own = set(map(identity, task.outputs))
    others = [path for path in Path(folder).glob("[!.]*") if identity(path) not in own]
    if others and not any(map(is_dicom, others)) and identity(folder) != identity(task.input):
        raise InputError(f"{folder} holds other files, and no DICOM file: give the series a new folder")


def check_can_write(task: Task) -> None:
    for path in task.outputs:
        is_folder = path in (task.output, task.degraded, task.psf) and is_folder_output(path, task.input)
        check_writable(path, is_folder)
        if is_folder and not (named_format(path) or task.overwrite):
            _check_suits_a_series(path, task)


@contextlib.contextmanager
def watching(
    task: Task, contents: Contents, subjects: list[Subject], staging: Staging
) -> Iterator[list[str]]:
    """Checks before the block's work, and after it for whatever was put at an output's path meanwhile.

    Yields the outputs that it will seal. One that replaces its input is the only copy, and gets no seal.
    """
    origin = Origin(contents, [one.picture for one in subjects], list(companions_of([task])))
    outputs = [output for output in outputs_of(task) if not is_stream(output.path)]
    stamps = [receipts.stamp(output.path) for output in outputs]
    for output in outputs:
        check_replacement(output, origin)
    yield (sealed := [path for path in task.outputs if not origin.is_at(path)])
    for path in sealed:
        with explained_write(path):
            seals.seal(staging.staged(path), has_several=path == task.output and len(subjects) > 1)
    for output, stamp in zip(outputs, stamps, strict=True):
        if receipts.stamp(output.path) != stamp:
            check_replacement(output, origin)


def check_batch(tasks: Sequence[Task], job: Job) -> None:
    """So that no input is restored if the result of another is to be refused."""
    room = memory.room_for_arrays(memory_here(job.max_memory))
    if occupied := [path for task in tasks for path in task.outputs if is_occupied(path)]:
        files = parts_read({task.input: files_behind(task.input) for task in tasks}, {})
        for path in occupied:
            check_is_not_read(path, files)
    for task in tasks:
        doubtful = [output for output in outputs_of(task) if not is_plainly_free(output)]
        if not doubtful or is_stream(task.input):
            continue
        with contextlib.ExitStack() as stack:
            try:
                check_can_write(task)
                contents = stack.enter_context(open_contents(task.input, task.request, room))
                origin = Origin(contents, contents.chosen(task.request.dataset))
            except InputError:  # it fails in its turn, and the rest go on
                continue
            for output in doubtful:
                check_replacement(output, origin)


def issue_receipts(paths: Sequence[str], input: str) -> None:
    """A series gets none, since it shares its folder."""
    for path in paths:
        if not is_stream(path) and (named_format(path) or not Path(path).is_dir()):
            receipts.issue(path, input)
