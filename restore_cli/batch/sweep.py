"""Runs what a sweep still lacks, and writes its summary."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

from restore_cli.batch import guard
from restore_cli.batch.executors import shard_of
from restore_cli.batch.grids import Setting, Sweep
from restore_cli.batch.naming import with_own_companions
from restore_cli.batch.records import Keys, Record, SweepFolder
from restore_cli.batch.reports import report
from restore_cli.batch.running import perform_all
from restore_cli.batch.task import Task, blame
from restore_cli.errors import RestoreError
from restore_cli.files import figures, sweep_figures
from restore_cli.files.atomic import Staging, check_writable, make_folder
from restore_cli.files.configs import anchored, config_text
from restore_cli.files.formats import result_name
from restore_cli.files.replacing.parts import Holdings
from restore_cli.files.replacing.places import Output, check_places, identity
from restore_cli.files.replacing.rule import check_replacement
from restore_cli.files.tables import table_text
from restore_cli.options import KEYS, Job, as_config, split
from restore_cli.run.inputs.blurs import has_blur
from restore_cli.run.inputs.checks import checked_request

_COLUMNS = ("psnr", "ssim", "risk", "energy", "iterations", "converged", "seconds", "status", "message")
_MOST_PREVIEWS = 48
_BEST = "The best setting of the sweep"
# The summary's files, and what each has near its start.
_SUMMARY = {
    "results.csv": b",status,message,run",
    "best.yaml": _BEST.encode(),
    "scores.png": b"Matplotlib",
    "contact.png": b"Matplotlib",
}


class Run(NamedTuple):
    key: str
    setting: Setting
    task: Task


class Ranked(NamedTuple):
    swept: dict[str, Any]
    score: float  # the mean over inputs and seeds
    runs: list[Run]


def plan_runs(sweep: Sweep, job: Job) -> list[Run]:
    assert job.output is not None
    keys, settings, runs = Keys(), sweep.settings(), []
    stated = [split(setting.keys)[0] for setting in settings]
    for request in stated:
        checked_request(request, deblur=has_blur(request))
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
                    Task(input, request, image, log, overwrite=bool(job.overwrite), in_sweep=True),
                )
            )
    return runs


def _is_column_of_results(held: Holdings, name: str) -> bool:
    return name in ("input", "name", "run", *_COLUMNS, *KEYS)


def _summary_of(folder: SweepFolder) -> list[Output]:
    def is_signed(name: str, start: bytes) -> bool:
        return _SUMMARY[name] in start and folder.is_begun

    return [
        Output(
            str(folder.path / name),
            is_own_part=_is_column_of_results if name == "results.csv" else None,
            is_own_file=partial(is_signed, name),
        )
        for name in _SUMMARY
    ]


def check_folder(runs: list[Run], folder: SweepFolder, config: str | None, job: Job) -> None:
    """The summary takes the place of no other files, and nothing is written over what the runs read."""
    summary = _summary_of(folder)
    tasks = [run.task for run in runs]
    # Runs that would do the very same share their outputs.
    kept = {output.path: output for task in tasks for output in guard.outputs_of(task)}
    # A sweep may start from the best setting of the last.
    is_refining = config is not None and identity(config) == identity(folder.path / "best.yaml")
    companions = guard.companions_of(tasks, None if is_refining else config)
    check_places([*summary, *kept.values()], {task.input for task in tasks}, companions)
    for output in summary:
        if folder.path.is_dir():
            check_writable(output.path)
        check_replacement(output._replace(is_forced=bool(job.overwrite)))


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
            folder.write(key, record, preview)
            finished(record)


@dataclass
class Standings:
    """A whole sweep's records. Settings are ranked by PSNR, or without a reference by the risk estimate."""

    runs: list[Run]
    records: dict[str, Record]

    @property
    def measure(self) -> str:
        return "psnr" if any(record.get("psnr") is not None for record in self.records.values()) else "risk"

    def rows(self) -> list[dict[str, Any]]:
        swept = dict.fromkeys(key for run in self.runs for key in run.setting.swept)
        return [
            {
                "input": run.task.input,
                **{**swept, **run.setting.swept},
                **{column: self.records[run.key].get(column) for column in _COLUMNS},
                "run": run.key,
            }
            for run in self.runs
        ]

    def ranking(self) -> list[Ranked]:
        groups: dict[tuple[Any, ...], list[Run]] = defaultdict(list)
        for run in self.runs:
            groups[tuple(item for item in run.setting.swept.items() if item[0] != "seed")].append(run)
        measure = self.measure
        # An input that fails under every setting, such as a damaged file, must not empty the ranking.
        scored = {run.task.input for run in self.runs if self.records[run.key].get(measure) is not None}
        ranked = []
        for swept, runs in groups.items():
            runs = [run for run in runs if run.task.input in scored]
            scores: list[Any] = [self.records[run.key].get(measure) for run in runs]
            if scores and None not in scores:
                ranked.append(Ranked(dict(swept), fmean(scores), runs))
        return sorted(ranked, key=lambda entry: -entry.score if measure == "psnr" else entry.score)

    def _best_config(self, best: Ranked) -> bytes:
        request = split(best.runs[0].setting.keys)[0]
        config = anchored({**as_config(request), "threads": None}, Path.cwd())
        comment = f"{_BEST}, with a mean {self.measure} of {best.score:.4f}.\n"
        command = "deblur" if has_blur(request) else "denoise"
        comment += f"Use it with: restore {command} INPUT -c best.yaml -o OUTPUT"
        if request.simulate:
            comment += "\nIt still simulates: for an input that is degraded already, add --no-simulate."
        return config_text(config, comment)

    def _previews(self, folder: SweepFolder, ranking: list[Ranked]) -> list[sweep_figures.Preview]:
        best_first = [run for entry in ranking for run in entry.runs] or self.runs
        several = len({run.task.input for run in self.runs}) > 1
        previews = []
        for key, setting, task in best_first[:_MOST_PREVIEWS]:
            title = (Path(task.input).name + "\n") * several + sweep_figures.label_of(setting.swept)
            if (view := folder.preview(key)) is not None:
                previews.append(sweep_figures.Preview(task.input, title, view))
        return previews

    def write(self, folder: SweepFolder, with_figures: bool) -> None:
        ranking = self.ranking()
        files: dict[str, bytes | None] = dict.fromkeys(_SUMMARY)
        files["results.csv"] = table_text(self.rows())
        if ranking:
            files["best.yaml"] = self._best_config(ranking[0])
        if ranking and with_figures:
            figure = sweep_figures.draw_scores(
                [(entry.swept, entry.score) for entry in ranking], self.measure
            )
            files["scores.png"] = figures.rendered(figure, "scores.png")
        if with_figures and self.measure == "risk" and (previews := self._previews(folder, ranking)):
            files["contact.png"] = figures.rendered(sweep_figures.draw_contact_sheet(previews), "contact.png")
        with Staging() as staging:
            for name, content in files.items():
                if content is not None:
                    staging.write(folder.path / name, content)
        for name in (name for name, content in files.items() if content is None):
            (folder.path / name).unlink(missing_ok=True)  # it would describe an earlier grid


def standings(runs: list[Run], folder: SweepFolder) -> Standings | None:
    """None while other shards have runs left. Only a whole summary is written, so shards cannot race."""
    keys = {run.key for run in runs}
    records = folder.read(keys)
    return Standings(runs, records) if len(records) == len(keys) else None
