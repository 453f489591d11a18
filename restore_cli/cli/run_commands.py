"""`restore denoise` and `restore deblur`."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from restore_cli.cli.flags import schema_command, stated_keys
from restore_cli.cli.terminal import Terminal, print_json, warn
from restore_cli.errors import RestoreError
from restore_cli.options import Job, split
from restore_cli.options.blur_keys import BlurKeys
from restore_cli.options.keys import keys_of

if TYPE_CHECKING:
    from restore_cli.batch.task import Outcome, Task

_INPUTS = click.argument("inputs", metavar="INPUT...", nargs=-1, required=True)
_RESEARCH = "config simulate potential model algorithm log"


@schema_command(
    "denoise",
    "output strength colour_strength region effort axes steps jobs json verbose",
    research=_RESEARCH,
    without=[*keys_of(BlurKeys).keys() - {"blank"}, "save_psf"],
)
@_INPUTS
def denoise(inputs: Sequence[str], config: str | None, **flags: Any) -> int:
    """Remove noise from images, volumes and signals.

    What you state is kept. What you leave out is chosen from the input, and reported.

    \b
    Examples:
      restore denoise noisy.png -o clean.png
      restore denoise noisy.png --strength 0.7 --region 800,600,400,300 -o preview.png
      restore denoise scans/ -o restored/ --jobs 4 --skip-existing
      restore denoise trace.csv -o clean.csv --steps steps.csv
      restore denoise stack.czi -o clean.ome.tif
      restore denoise phantom.png --simulate --noise 25/255 --plot look.png
      restore denoise phantom.png -c experiment.yaml --algorithm admm --log log.csv
    """
    return _run(inputs, config, flags, is_blurred=False)


@schema_command(
    "deblur", "output psf blur na wavelength spacing strength region jobs json verbose", research=_RESEARCH
)
@_INPUTS
def deblur(inputs: Sequence[str], config: str | None, **flags: Any) -> int:
    """Undo a blur, and remove noise.

    What you state is kept. What you leave out is chosen from the input, and reported.
    With no blur stated, it comes from the file's optics, or else is estimated.

    \b
    Examples:
      restore deblur photo.jpg -o sharp.png
      restore deblur shaken.tif --psf psf.tif -o sharp.tif
      restore deblur stack.nd2 -o sharp.ome.tif
      restore deblur stack.tif --na 1.4 --wavelength 520 --spacing 0.3,0.1,0.1 -o sharp.tif
      restore deblur defocused.png --blur disk,3 -o sharp.png
      restore deblur phantom.png --simulate --blur G,9,5 --noise 3/255 --json
    """
    return _run(inputs, config, flags, is_blurred=True)


def _tell(task: "Task", outcome: "Outcome", job: Job, terminal: Terminal) -> None:
    from restore_cli.batch.reports import report
    from restore_cli.files.losses import IS_LOSSY

    summary = outcome.summary
    for line in summary.lines:
        for words in line[: 2 if job.verbose else 1]:
            terminal.say(f"{task.input}: {words}")
    for one in summary.evidence if job.verbose else ():
        terminal.say(f"{task.input}: {one.sentence(has_layers=len(summary.lines) > 1)}")
    if job.verbose:
        terminal.say(f"{task.input}: {summary.methods}")
    if "lower_bound" in summary.findings:
        terminal.say(
            "{}: lower bound {lower_bound:.8g}, gap {gap:.3g}".format(task.input, **summary.findings)
        )
    for note in summary.notes:
        if note.endswith(IS_LOSSY) and not terminal.is_news(note.removeprefix(f"{note.path}: ")):
            continue
        warn(note if note.path else f"{task.input}: {note}")
    if job.json:
        print_json(report(task, outcome))
    elif summary.psnr is not None:
        scores = f"{task.input}: PSNR {summary.psnr_observed:.2f} -> {summary.psnr:.2f} dB"
        scores += "" if summary.ssim is None else f", SSIM {summary.ssim:.4f}"
        (terminal.say if "-" in task.outputs else print)(scores)


def _run_alone(task: "Task", job: Job, terminal: Terminal) -> int:
    from restore_cli.batch.executors import Executor
    from restore_cli.batch.running import perform
    from restore_cli.batch.task import blame

    request = replace(task.request, threads=Executor().threads_each(task.request.threads))
    task = replace(task, request=request, memory=job.max_memory)
    try:
        with terminal.working(None):
            outcome = perform(task, Executor.of(job))
    except RestoreError as error:
        raise type(error)(blame(task.input, error)) from None
    _tell(task, outcome, job, terminal)
    return 0


def _run_batch(tasks: list["Task"], job: Job, terminal: Terminal) -> int:
    from restore_cli.batch.reports import report
    from restore_cli.batch.running import perform_all
    from restore_cli.batch.task import blame

    failures = 0
    with terminal.working(len(tasks)), perform_all(tasks, job) as answers:
        for index, answer in answers:
            task = tasks[index]
            terminal.show(task.input, advance=1)
            if isinstance(answer, RestoreError):
                failures += 1
                warn(blame(task.input, answer))
                if job.json:
                    print_json(report(task, None, "failed", str(answer)))
            else:
                _tell(task, answer, job, terminal)
    if failures:
        warn(f"{failures} of {len(tasks)} inputs failed")
    return 1 if failures else 0


def _is_there(path: str) -> bool:
    """A folder that is empty was made for the output, and is not yet it."""
    from restore_cli.files.atomic import is_stream

    place = Path(path)
    return not is_stream(path) and place.exists() and (not place.is_dir() or any(place.iterdir()))


def _run(paths: Sequence[str], config: str | None, flags: dict[str, Any], is_blurred: bool) -> int:
    request, job = split(stated_keys(config, flags))
    from restore_cli.batch import guard, naming
    from restore_cli.batch.executors import shard_of
    from restore_cli.batch.reports import report
    from restore_cli.files.atomic import make_folder
    from restore_cli.run.inputs.checks import checked_request

    request = checked_request(request, is_blurred)
    terminal = Terminal(job.quiet)
    tasks, is_batch = naming.plan_tasks(paths, request, job)
    guard.check_clashes(tasks, job, config)
    due = []
    for task in shard_of(tasks, job.shard):
        if not (job.skip_existing and task.outputs and all(map(_is_there, task.outputs))):
            due.append(task)
        elif job.json and not job.dry_run:
            print_json(report(task, None, "skipped"))
        else:
            terminal.say(f"{task.input}: skipped, since its output exists")
    if job.dry_run:
        print(f"{len(due)} runs")
        return 0
    if not due:
        return 0
    if is_batch:
        guard.check_batch(due, job)
    if job.output and due[0].output != job.output:
        make_folder(Path(job.output))
    guard.check_can_write(due[0])
    for note in naming.left_out(paths, job.output):
        warn(note)
    return _run_batch(due, job, terminal) if is_batch else _run_alone(due[0], job, terminal)
