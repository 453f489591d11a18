"""Where work runs: in this process, in worker processes, or on a Dask scheduler."""

import contextlib
import itertools
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from restore_cli.batch import dask_cluster
from restore_cli.errors import RestoreError, RunError
from restore_cli.options import Job
from restore_cli.resources import available_cpus, default_max_memory

Item = TypeVar("Item")
Value = TypeVar("Value")
Answers = Iterator[tuple[int, Any]]
_GRACE_SECONDS = 0.5
_DIED = "its worker died, most likely for want of memory: lower --jobs or give --max-memory"


class Stopped(BaseException):
    """SIGINT or SIGTERM, raised so that every block on the way out cleans up."""

    def __init__(self, number: int) -> None:
        self.number = number


def stop_on_signals(*numbers: int) -> None:
    def stop(number: int, frame: Any) -> None:
        for other in numbers:  # a second signal must not cut the cleaning short
            signal.signal(other, signal.SIG_IGN)
        raise Stopped(number)

    for number in numbers:
        signal.signal(number, stop)


def _answer(function: Callable[[Item], Value], item: Item) -> Value | RestoreError:
    try:
        return function(item)
    except RestoreError as error:
        return error
    except MemoryError:
        return RunError("out of memory: give --max-memory, to restore in tiles")


def _leave_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.1)
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(_GRACE_SECONDS)
    os._exit(1)


def _serve(connection: Any, function: Callable[[Any], Any], parent: int) -> None:
    sys.stderr = sys.__stderr__  # not the progress bar's stand-in, whose lock the fork may have caught shut
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent hears it too, and ends its workers
    stop_on_signals(signal.SIGTERM)
    threading.Thread(target=_leave_with, args=[parent], daemon=True).start()
    with contextlib.suppress(Stopped, EOFError, ConnectionError):
        while True:
            connection.send(function(connection.recv()))


def _in_processes(function: Callable[[Any], Any], items: Iterable[Any], count: int) -> Answers:
    """Unlike the standard pools, this outlives a worker's death and can stop workers in mid-task."""
    import multiprocessing
    from multiprocessing.connection import wait

    # A forked worker starts with the libraries loaded.
    context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    waiting, workers = enumerate(items), {}
    busy: dict[Any, int] = {}

    def hand_out(connection: Any) -> None:
        for index, item in itertools.islice(waiting, 1):
            if connection is None:
                connection, theirs = context.Pipe()
                workers[connection] = context.Process(target=_serve, args=(theirs, function, os.getpid()))
                workers[connection].start()
                theirs.close()
            busy[connection] = index
            with contextlib.suppress(ConnectionError):  # a dead worker shows when its answer is read
                connection.send(item)

    try:
        for _ in range(count):
            hand_out(None)
        while busy:
            ready: list[Any] = wait(list(busy))
            for connection in ready:
                index = busy.pop(connection)
                try:
                    answer = connection.recv()
                except (EOFError, ConnectionError):
                    answer, connection = RunError(_DIED), None
                hand_out(connection)
                yield index, answer
    finally:
        started = [worker for worker in workers.values() if worker.pid]
        for worker in started:
            worker.terminate()
        deadline = time.monotonic() + _GRACE_SECONDS
        for worker in started:
            worker.join(max(0.0, deadline - time.monotonic()))
            worker.kill()
            worker.join()


@dataclass(frozen=True)
class Executor:
    workers: int = 1
    scheduler: str | None = None

    @classmethod
    def of(cls, job: Job, items: int | None = None) -> "Executor":
        return cls(min(job.jobs or 1, available_cpus(), items or sys.maxsize), job.scheduler)

    def threads_each(self, stated: int | None) -> int:
        """Dask gives a task one CPU. Here, the workers share those that the job was given."""
        if self.scheduler:
            return stated or 1
        share = max(1, available_cpus() // self.workers)
        return min(stated or share, share)

    def memory_each(self, stated: int | None) -> int | None:
        """None leaves it to a remote worker, which knows its own limit: see `memory_here`."""
        return stated if self.scheduler else (stated or default_max_memory()) // self.workers

    def most_for_a_piece(self) -> int | None:
        """The memory that a remote worker has for one item; None if there is no such limit."""
        return dask_cluster.least_task_memory(self.scheduler) if self.scheduler else None

    @contextlib.contextmanager
    def map(
        self, function: Callable[[Item], Value], items: Iterable[Item]
    ) -> Iterator[Iterator[tuple[int, Value | RestoreError]]]:
        """Each item's index and its result or error, as they finish. Leaving the block ends the workers."""
        guarded = partial(_answer, function)
        answers: Any
        if self.scheduler:
            answers = dask_cluster.answers(guarded, items, self.scheduler, RunError(_DIED))
        elif self.workers > 1:
            answers = _in_processes(guarded, items, self.workers)
        else:
            answers = ((index, guarded(item)) for index, item in enumerate(items))
        with contextlib.closing(answers):
            yield answers


def memory_here(stated: int | None) -> int:
    """For a task in this process, which may be a Dask worker that would be killed for passing its limit."""
    return min(stated or default_max_memory(), dask_cluster.task_memory() or sys.maxsize)


def shard_of(items: list[Item], shard: tuple[int, int] | None) -> list[Item]:
    """Dealt like cards, so that slow neighbours in a grid land in different shards."""
    return items[shard[0] - 1 :: shard[1]] if shard else items
