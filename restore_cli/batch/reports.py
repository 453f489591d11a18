"""The JSON object that describes one run."""

from pathlib import Path
from typing import Any

from restore_cli.batch.task import Outcome, Task
from restore_cli.files.configs import anchored

_FIGURES = ("psnr_observed", "psnr", "ssim", "energy", "iterations", "converged", "seconds")


def report(
    task: Task, outcome: Outcome | None, status: str = "ok", message: str | None = None
) -> dict[str, Any]:
    """Every key is there whatever the status: ok, skipped or failed."""
    summary = outcome and outcome.summary
    described: dict[str, Any] = {
        "input": task.input,
        "output": task.output,
        **{name: getattr(summary, name, None) for name in _FIGURES},
        # Absolute paths, so that the config repeats the run wherever it is saved.
        "config": summary and anchored(summary.config, Path.cwd()),
        "status": status,
        "message": message,
        "notes": summary.notes if summary else [],
        "evidence": [one._asdict() for one in summary.evidence] if summary else [],
    }
    if summary and len(summary.layers) > 1:
        described["layers"] = [anchored(layer, Path.cwd()) for layer in summary.layers]
    if outcome and outcome.datasets:
        described["datasets"] = [
            {
                "dataset": name,
                **{key: getattr(part, key) for key in _FIGURES},
                "config": anchored(part.config, Path.cwd()),
            }
            for name, part in outcome.datasets.items()
        ]
    return {**described, **(summary.findings if summary else {})}
