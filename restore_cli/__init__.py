"""Denoise and deblur images and signals with nonconvex and truncated regularisers."""

from typing import TYPE_CHECKING, Any

from restore_cli.errors import InputError, RestoreError, RunError

if TYPE_CHECKING:
    from restore_cli.api import Result, deblur, denoise
    from restore_cli.experiments import bound, reconstruct, sweep

__version__ = "0.2.0"
__all__ = [
    "InputError",
    "RestoreError",
    "Result",
    "RunError",
    "bound",
    "deblur",
    "denoise",
    "reconstruct",
    "sweep",
]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `restore --help` imports no numerical library.
    if name in ("Result", "deblur", "denoise"):
        from restore_cli import api

        return getattr(api, name)
    if name in __all__:
        from restore_cli import experiments

        return getattr(experiments, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
