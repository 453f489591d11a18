"""One run from a file to files, as data: what is asked for, and what came of it."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from restore_cli.files.configs import anchored
from restore_cli.options import Request
from restore_cli.run.result import Summary

_PATHS = ("output", "log", "plot", "degraded", "steps", "psf", "outliers")


@dataclass(frozen=True)
class Task:
    input: str
    request: Request
    output: str | None = None
    log: str | None = None
    plot: str | None = None
    degraded: str | None = None
    steps: str | None = None
    psf: str | None = None
    outliers: str | None = None
    quality: int | None = None
    memory: int | None = None
    overwrite: bool = False
    overwrite_input: bool = False
    in_sweep: bool = False  # if there is no reference, also estimate the risk and keep a preview
    is_traced: bool = False  # whether its convergence is wanted, though no log is written
    is_reported: bool = True  # whether its config is wanted, which may take a measurement of its own

    @property
    def outputs(self) -> list[str]:
        return [path for name in _PATHS if (path := getattr(self, name))]

    @property
    def is_image_only(self) -> bool:
        """Whether it can do without the result in memory. The PSF is known even after tiles."""
        return not (self.log or self.plot or self.degraded or self.steps or self.outliers)

    def portable(self) -> "Task":
        """With absolute paths, for a worker in another folder."""
        paths = {name: getattr(self, name) for name in ("input", *_PATHS)}
        absolute: dict[str, Any] = {name: str(Path(path).absolute()) for name, path in paths.items() if path}
        return replace(self, request=Request(**anchored(vars(self.request), Path.cwd())), **absolute)


@dataclass
class Outcome:
    summary: Summary
    preview: np.ndarray | None = field(default=None, repr=False)
    convergence: dict[str, list[Any]] | None = field(default=None, repr=False)
    datasets: dict[str, Summary] = field(default_factory=dict, repr=False)  # if the file held several


def blame(path: str, error: Exception) -> str:
    """The error's text, naming `path` if it does not already."""
    return str(error) if path in str(error) else f"{path}: {error}"
