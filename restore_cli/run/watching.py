"""How a solve is followed from outside: by its log, and by a caller's callback."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from restore_cli import progress
from restore_cli.model.layout import Layout
from restore_cli.model.observation import ScaledObservation
from restore_cli.run import scores
from restore_cli.solvers.loop import Monitor

Callback = Callable[[int, np.ndarray], object]  # takes the iteration, and the iterate in intensities
_callback: ContextVar[Callback | None] = ContextVar("callback", default=None)


@contextmanager
def calling_back(callback: Callback | None) -> Iterator[None]:
    """For the solves inside. A result that repeats its run later does not call it again."""
    token = _callback.set(callback)
    try:
        yield
    finally:
        _callback.reset(token)


def monitor_for(
    scaled: ScaledObservation,
    layout: Layout,
    dtype: np.dtype,
    record: bool,
    clean: np.ndarray | None,
    peak: float,
) -> Monitor:
    monitor = Monitor([] if record else None, progress=progress.reached)
    if clean is not None:
        monitor.score = lambda u: scores.psnr(
            scores.mean_square_error(scaled.intensities(u, dtype), clean), peak
        )
    if callback := _callback.get():
        monitor.callback = lambda iteration, u: callback(
            iteration, layout.unview(scaled.intensities(u, dtype))
        )
    return monitor
