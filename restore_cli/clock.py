"""The clock behind `seconds`. It stands still while code is compiled or loaded, or a log is measured."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class _Clock:
    """The threads of one run share it. Their pauses may overlap, and then count once."""

    def __init__(self) -> None:
        self._lock, self._pauses, self._stood, self._since = threading.Lock(), 0, 0.0, 0.0

    def read(self, more_pauses: int = 0) -> float:
        with self._lock:
            moment = time.perf_counter()
            self._stood += moment - self._since if self._pauses else 0.0
            self._pauses, self._since = self._pauses + more_pauses, moment
            return moment - self._stood


_clock: ContextVar[_Clock | None] = ContextVar("clock", default=None)


def now() -> float:
    clock = _clock.get()
    return clock.read() if clock else time.perf_counter()


@contextmanager
def running() -> Iterator[None]:
    """Give a run a clock of its own, unless it is part of one that has."""
    token = _clock.set(_clock.get() or _Clock())
    try:
        yield
    finally:
        _clock.reset(token)


@contextmanager
def paused() -> Iterator[None]:
    clock = _clock.get() or _Clock()
    clock.read(1)
    try:
        yield
    finally:
        clock.read(-1)
