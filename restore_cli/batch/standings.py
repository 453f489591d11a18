"""A finished sweep's ranking, tables and figures."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

from restore_cli import __version__
from restore_cli.batch import comparisons
from restore_cli.batch.records import Record, SweepFolder
from restore_cli.batch.sweep import BEST, COLUMNS, CONVERGENCE, SUMMARY, Run
from restore_cli.files import figures, sweep_figures
from restore_cli.files.atomic import Staging
from restore_cli.files.configs import anchored, config_text
from restore_cli.files.tables import table_text
from restore_cli.options import as_config, split
from restore_cli.options.keys import keys_of
from restore_cli.options.solver_keys import SolverKeys
from restore_cli.run.inputs.blurs import has_blur

_MOST_PREVIEWS, _MOST_CURVES = 48, 10


class Ranked(NamedTuple):
    swept: dict[str, Any]
    score: float  # the mean over inputs and seeds
    runs: list[Run]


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
                **{column: self.records[run.key].get(column) for column in COLUMNS},
                "run": run.key,
            }
            for run in self.runs
        ]

    def _settings(self) -> dict[tuple[Any, ...], list[Run]]:
        """Each setting's runs, on all inputs and seeds."""
        groups: dict[tuple[Any, ...], list[Run]] = defaultdict(list)
        for run in self.runs:
            groups[tuple(item for item in run.setting.swept.items() if item[0] != "seed")].append(run)
        return groups

    def other_versions(self) -> Counter[str | None]:
        return Counter(
            one.get("version") for one in self.records.values() if one.get("version") != __version__
        )

    def _tables(self) -> dict[str, bytes | None]:
        settings = self._settings()
        swept = dict.fromkeys(key for setting in settings for key, _ in setting)
        rows = [
            swept
            | dict(setting)
            | comparisons.spread_over_seeds(
                [run.task.request.seed for run in runs], [self.records[run.key] for run in runs]
            )
            for setting, runs in settings.items()
        ]
        tables = table_text(self.rows()), table_text(rows), comparisons.as_latex(rows, list(swept))
        return dict(zip(("results.csv", "summary.csv", "summary.tex"), tables, strict=True))

    def _convergence(self, ranking: list[Ranked]) -> bytes | None:
        """Draw the best setting beside those that minimise the same energy, on one input and seed."""
        traced = [
            (one.swept, one.runs[0]) for one in ranking if self.records[one.runs[0].key].get("convergence")
        ]
        if not traced:
            return None

        def model(run: Run) -> dict[str, Any]:
            return {key: value for key, value in run.setting.keys.items() if key not in keys_of(SolverKeys)}

        best, first = traced[0]
        rivals = [(swept, run) for swept, run in traced if model(run) == model(first)]
        if not rivals[1:]:  # no other has its energy, so each algorithm is drawn at its own best
            rivals = list({run.task.request.algorithm: (swept, run) for swept, run in traced[::-1]}.values())
        rivals = sorted(rivals[:_MOST_CURVES], key=lambda one: self.runs.index(one[1]))
        shared = {
            key: value for key, value in best.items() if all(one.get(key) == value for one, _ in rivals)
        }
        curves = {
            sweep_figures.label_of(
                {k: v for k, v in swept.items() if k not in shared} or swept
            ): self.records[run.key]["convergence"]
            for swept, run in rivals
        }
        title = f"{Path(first.task.input).name} {sweep_figures.label_of(shared)}"
        return figures.rendered(
            sweep_figures.draw_convergence(curves, title), "convergence.png", Title=CONVERGENCE
        )

    def ranking(self) -> list[Ranked]:
        measure = self.measure
        # An input that fails under every setting, such as a damaged file, must not empty the ranking.
        scored = {run.task.input for run in self.runs if self.records[run.key].get(measure) is not None}
        ranked = []
        for swept, runs in self._settings().items():
            runs = [run for run in runs if run.task.input in scored]
            scores: list[Any] = [self.records[run.key].get(measure) for run in runs]
            if scores and None not in scores:
                ranked.append(Ranked(dict(swept), fmean(scores), runs))
        return sorted(ranked, key=lambda entry: -entry.score if measure == "psnr" else entry.score)

    def _best_config(self, best: Ranked) -> bytes:
        request = split(best.runs[0].setting.keys)[0]
        config = anchored({**as_config(request), "threads": None}, Path.cwd())
        comment = f"{BEST}, with a mean {self.measure} of {best.score:.4f}.\n"
        command = "deblur" if has_blur(request) else "denoise"
        comment += f"Use it with: restore {command} INPUT -c best.yaml -o OUTPUT"
        comment += "".join(
            {f" --plugin {Path(one.plugin.path).name}": 0 for one in request.functions if one.plugin}
        )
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

    def write(self, folder: SweepFolder, with_figures: bool, foreign: list[str]) -> None:
        ranking = self.ranking()
        files: dict[str, bytes | None] = dict.fromkeys(SUMMARY)
        files |= self._tables()
        if ranking:
            files["best.yaml"] = self._best_config(ranking[0])
        if ranking and with_figures:
            figure = sweep_figures.draw_scores(
                [(entry.swept, entry.score) for entry in ranking], self.measure
            )
            files["scores.png"] = figures.rendered(figure, "scores.png")
            files["convergence.png"] = self._convergence(ranking)
        if with_figures and self.measure == "risk" and (previews := self._previews(folder, ranking)):
            files["contact.png"] = figures.rendered(sweep_figures.draw_contact_sheet(previews), "contact.png")
        files = {name: content for name, content in files.items() if name not in foreign}
        with Staging() as staging:
            for name, content in files.items():
                if content is not None:
                    staging.write(folder.path / name, content)
        for name in (name for name, content in files.items() if content is None):
            (folder.path / name).unlink(missing_ok=True)  # it would describe an earlier grid


def standings_of(runs: list[Run], folder: SweepFolder) -> Standings | None:
    """None while other shards have runs left. Only a whole summary is written, so shards cannot race."""
    keys = {run.key for run in runs}
    records = folder.read(keys)
    return Standings(runs, records) if len(records) == len(keys) else None
