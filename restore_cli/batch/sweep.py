"""Runs what a sweep still lacks."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from restore_cli.batch import comparisons, guard
from restore_cli.batch.executors import shard_of
from restore_cli.batch.grids import Setting, Sweep
from restore_cli.batch.naming import with_own_companions
from restore_cli.batch.records import Keys, Record, SweepFolder
from restore_cli.batch.reports import report
from restore_cli.batch.running import perform_all
from restore_cli.batch.task import Task, blame
from restore_cli.errors import InputError, RestoreError
from restore_cli.files.atomic import check_writable, make_folder
from restore_cli.files.formats import result_name
from restore_cli.files.replacing.parts import Holdings
from restore_cli.files.replacing.places import Output, check_places, identity
from restore_cli.files.replacing.rule import check_replacement
from restore_cli.options import KEYS, Job, split
from restore_cli.run.inputs.blurs import has_blur
from restore_cli.run.inputs.checks import checked_request

COLUMNS = ("psnr", "ssim", "risk", "energy", "iterations", "converged", "seconds", "status", "message")
CONVERGENCE = "The convergence of the sweep"
BEST = "The best setting of the sweep"
# The summary's files, and what each has near its start.
SUMMARY = {
    "results.csv": b",status,message,run",
    "best.yaml": BEST.encode(),
    "scores.png": b"Matplotlib",
    "contact.png": b"Matplotlib",
    "summary.csv": b"runs,failed,seeds,psnr_mean",
    "summary.tex": comparisons.TITLE.encode(),
    "convergence.png": CONVERGENCE.encode(),
}
# Older folders may hold a user's own files of these names. They stay, and do not stop the sweep.
_OPTIONAL = ("summary.csv", "summary.tex", "convergence.png")


class Run(NamedTuple):
    key: str
    setting: Setting
    task: Task


def plan_runs(sweep: Sweep, job: Job) -> list[Run]:
    assert job.output is not None
    keys, settings, runs = Keys(), sweep.settings(), []
    stated = [split(setting.keys)[0] for setting in settings]
    for request in stated:
        checked_request(request, deblur=has_blur(request))
    is_traced = sweep.save_logs or len({(one.algorithm, one.plain) for one in stated}) > 1
    for input in sweep.inputs:
        for setting, shared in zip(settings, stated, strict=True):
            request = with_own_companions(shared, input)
            key = keys.of(input, request)
            name, log_name = (result_name(input, suffix, f"-{key}") for suffix in (job.format, "csv"))
            image = str(Path(job.output, "images", name)) if sweep.save_images else None
            log = str(Path(job.output, "logs", log_name)) if sweep.save_logs else None
            runs.append(
                Run(
                    key,
                    setting,
                    Task(
                        input,
                        request,
                        image,
                        log,
                        overwrite=bool(job.overwrite),
                        in_sweep=True,
                        is_traced=is_traced,
                    ),
                )
            )
    return runs


def _is_column_of_results(held: Holdings, name: str) -> bool:
    return name in ("input", "name", "run", "runs", "failed", "seeds", *COLUMNS, *comparisons.SPREADS, *KEYS)


def _summary_of(folder: SweepFolder) -> list[Output]:
    def is_signed(name: str, start: bytes) -> bool:
        return SUMMARY[name] in start and folder.is_begun

    return [
        Output(
            str(folder.path / name),
            is_own_part=_is_column_of_results if name.endswith(".csv") else None,
            is_own_file=partial(is_signed, name),
        )
        for name in SUMMARY
    ]


def check_folder(runs: list[Run], folder: SweepFolder, config: str | None, job: Job) -> list[str]:
    """Refuse to replace other files, or what the runs read. Returns the optional files that must stay."""
    summary = _summary_of(folder)
    tasks = [run.task for run in runs]
    # Runs that would do the very same share their outputs.
    kept = {output.path: output for task in tasks for output in guard.outputs_of(task)}
    # A sweep may start from the best setting of the last.
    is_refining = config is not None and identity(config) == identity(folder.path / "best.yaml")
    companions = guard.companions_of(tasks, None if is_refining else config)
    check_places([*summary, *kept.values()], {task.input for task in tasks}, companions)
    foreign = []
    for name, output in zip(SUMMARY, summary, strict=True):
        try:
            if folder.path.is_dir():
                check_writable(output.path)
            check_replacement(output._replace(is_forced=bool(job.overwrite)))
        except InputError:
            if name not in _OPTIONAL:
                raise
            foreign.append(name)
    return foreign


def missing_runs(runs: list[Run], folder: SweepFolder, shard: tuple[int, int] | None) -> list[Run]:
    """Failed runs are tried again. Runs that would do the very same are done once."""
    mine = shard_of(list({(run.key, *run.task.outputs): run for run in runs}.values()), shard)
    records = folder.read({run.key for run in mine})

    def is_done(run: Run) -> bool:
        return records.get(run.key, {}).get("status") == "ok" and all(
            Path(p).exists() for p in run.task.outputs
        )

    return [run for run in mine if not is_done(run)]


def carry_out(runs: list[Run], folder: SweepFolder, job: Job, finished: Callable[[Record], None]) -> None:
    for parent in {Path(path).parent for run in runs for path in run.task.outputs}:
        make_folder(parent)
    with perform_all([run.task for run in runs], job) as answers:
        for index, answer in answers:
            key, _, task = runs[index]
            if isinstance(answer, RestoreError):
                record, preview = report(task, None, "failed", blame(task.input, answer)), None
            else:
                record, preview = report(task, answer), answer.preview
                record |= {"convergence": answer.convergence} if answer.convergence else {}
            folder.write(key, record, preview)
            finished(record)
