"""The threads that run kernels."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextvars import copy_context
from functools import cache
from typing import TypeVar

from restore_cli.progress import checkpoint

T = TypeVar("T")

# Waking a thread costs about as much as one pass over this many samples.
SAMPLES_WORTH_A_THREAD = 300_000


@cache
def _pool(size: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(size, thread_name_prefix="restore")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)  # a forked child has none of the threads


def _begun(task: Callable[[], T]) -> T:
    checkpoint()
    return task()


def run_all(tasks: Sequence[Callable[[], T]], threads: int) -> list[T]:
    """The tasks' results in order, from at most `threads` threads, of which the caller takes the first."""
    if threads == 1 or len(tasks) <= 1:
        return list(map(_begun, tasks))
    results: dict[int, T] = {}
    waiting = list(enumerate(tasks))[:0:-1]

    def work() -> None:
        while True:
            try:
                index, task = waiting.pop()
            except IndexError:
                return
            results[index] = _begun(task)

    helpers = [
        _pool(threads - 1).submit(copy_context().run, work) for _ in range(min(threads, len(tasks)) - 1)
    ]
    try:
        results[0] = tasks[0]()
        work()
    finally:
        # After an error or a signal, start nothing new, and let no kernel outlive its arrays.
        waiting.clear()
        started = [helper for helper in helpers if not helper.cancel()]
        wait(started)
    for helper in started:
        helper.result()
    return [results[index] for index in range(len(tasks))]


def bands(length: int, samples: int, threads: int) -> list[tuple[int, int]]:
    """Splits range(length), which stands for `samples` samples of work, among the threads worth waking."""
    count = max(1, min(threads, length, samples // SAMPLES_WORTH_A_THREAD))
    return [(length * band // count, length * (band + 1) // count) for band in range(count)]
