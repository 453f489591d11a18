"""Where work runs: in this process, in worker processes, or on a Dask scheduler."""

import contextlib
import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from restore_cli.errors import RestoreError, RunError
from restore_cli.options import Job
from restore_cli.resources import available_cpus, default_max_memory

Item = TypeVar("Item")
Value = TypeVar("Value")


def _answer(function: Callable[[Item], Value], item: Item) -> Value | RestoreError:
    try:
        return function(item)
    except RestoreError as error:
        return error
    except MemoryError:
        return RunError("out of memory: give --max-memory, to restore in tiles")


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
        if not self.scheduler:
            return None
        from restore_cli.batch.dask_cluster import least_task_memory

        return least_task_memory(self.scheduler)

    @contextlib.contextmanager
    def map(
        self, function: Callable[[Item], Value], items: Iterable[Item]
    ) -> Iterator[Iterator[tuple[int, Value | RestoreError]]]:
        """Each item's index and its result or error, as they finish. Leaving the block ends the workers."""
        guarded = partial(_answer, function)
        answers: Any
        if self.scheduler:
            from restore_cli.batch import dask_cluster

            answers = dask_cluster.answers(guarded, items, self.scheduler)
        elif self.workers > 1:
            from restore_cli.batch import processes

            answers = processes.answers(guarded, items, self.workers)
        else:
            answers = ((index, guarded(item)) for index, item in enumerate(items))
        with contextlib.closing(answers):
            yield answers


def memory_here(stated: int | None) -> int:
    """For a task in this process, which may be a Dask worker that would be killed for passing its limit."""
    memory = stated or default_max_memory()
    if "distributed" not in sys.modules:
        return memory
    from restore_cli.batch.dask_cluster import task_memory

    return min(memory, task_memory() or memory)


def shard_of(items: list[Item], shard: tuple[int, int] | None) -> list[Item]:
    """Dealt like cards, so that slow neighbours in a grid land in different shards."""
    return items[shard[0] - 1 :: shard[1]] if shard else items
