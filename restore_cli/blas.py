"""Holds BLAS to one thread while a call from Python runs, as the command does for its whole process.

Its matrices are small, so more threads only spin, on CPUs that the kernels need or the job was not given.
"""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from typing import Any


@lru_cache(maxsize=1)
def _libraries(modules: int) -> Any:
    """The search takes as long as a small solve, so it is repeated only when `modules` have been imported."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


class _Hold:
    """The limit is the process's own, so the last of several calls at once lifts it."""

    def __init__(self) -> None:
        self.lock, self.calls, self.limits = threading.Lock(), 0, ExitStack()


_hold = _Hold()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: setattr(_hold, "lock", threading.Lock()))


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Unless the environment states a number."""
    with _hold.lock:
        if not _hold.calls and "OPENBLAS_NUM_THREADS" not in os.environ:
            _hold.limits.enter_context(_libraries(len(sys.modules)).limit(limits=1, user_api="blas"))
        _hold.calls += 1
    try:
        yield
    finally:
        with _hold.lock:
            _hold.calls -= 1
            if not _hold.calls:
                _hold.limits.close()
