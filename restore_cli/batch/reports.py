"""The JSON object that describes one run."""

from pathlib import Path
from typing import Any

from restore_cli import __version__
from restore_cli.batch.task import Outcome, Task
from restore_cli.files.configs import anchored
from restore_cli.run.result import Summary

_FIGURES = ("psnr_observed", "psnr", "ssim", "energy", "iterations", "converged", "seconds")


def figures_of(summary: Summary | None) -> dict[str, Any]:
    return {name: getattr(summary, name, None) for name in _FIGURES}


def report(
    task: Task, outcome: Outcome | None, status: str = "ok", message: str | None = None
) -> dict[str, Any]:
    """Every key is there whatever the status: ok, skipped or failed."""
    summary = outcome.summary if outcome else None
    described: dict[str, Any] = {
        "input": task.input,
        "output": task.output,
        **figures_of(summary),
        # Absolute paths, so that the config repeats the run wherever it is saved.
        "config": summary and anchored(summary.config, Path.cwd()),
        "status": status,
        "message": message,
        "notes": summary.notes if summary else [],
        "evidence": [one._asdict() for one in summary.evidence] if summary else [],
        "methods": summary and summary.methods,
        "version": __version__,
    }
    if summary and len(summary.layers) > 1:
        described["layers"] = [anchored(layer, Path.cwd()) for layer in summary.layers]
    if outcome and outcome.datasets:
        described["datasets"] = [
            {
                "dataset": name,
                **figures_of(part),
                "config": anchored(part.config, Path.cwd()),
            }
            for name, part in outcome.datasets.items()
        ]
    return {**described, **(summary.findings if summary else {})}
