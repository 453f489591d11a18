"""Work on a Dask scheduler, within its workers' memory."""

import contextlib
import itertools
import queue
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from restore_cli.batch.workers import DIED, listeners
from restore_cli.errors import InputError, RunError

_USABLE = 0.7  # of a worker's limit; Dask pauses it at 0.8 and kills it at 0.95
_PATIENCE = 2.0  # seconds with no answer before the scheduler is asked whether it has workers
_CONNECT_SECONDS, _CLOSE_SECONDS = 10, 1


def _share(limit: int | None, threads: int) -> int | None:
    """Each of a worker's threads may be running a task."""
    return int(_USABLE * limit / max(threads, 1)) if limit else None


def task_memory() -> int | None:
    """What a task may use, if this runs in a Dask worker that has a limit."""
    import distributed

    try:
        worker = distributed.get_worker()
    except ValueError:
        return None
    return _share(worker.memory_manager.memory_limit, worker.state.nthreads)


@contextlib.contextmanager
def _connected(address: str) -> Iterator[Any]:
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask: install restore with its cluster extra") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(f"no Dask scheduler answers at {address}: check --scheduler") from None
    try:
        yield client
    except (OSError, ImportError, distributed.client.FutureCancelledError) as error:
        raise RunError(
            f"the cluster at {address} failed ({error}): check it, then run again to resume"
        ) from None
    finally:
        client.close(timeout=_CLOSE_SECONDS)


def _await_workers(client: Any, address: str) -> None:
    """For as long as it takes, since a queue may start them hours later."""
    if client.nthreads():
        return
    for listener in listeners:
        listener(f"the scheduler at {address} has no workers; waiting for one. Start some, or press Ctrl-C")
    while not client.nthreads():
        time.sleep(_PATIENCE / 4)


def least_task_memory(address: str) -> int | None:
    """What a task may use on the smallest worker."""
    with _connected(address) as client:
        _await_workers(client, address)
        workers = client.sync(client.scheduler.identity)[
            "workers"
        ].values()  # scheduler_info lists only a few
    return min(filter(None, (_share(one["memory_limit"], one["nthreads"]) for one in workers)), default=None)


def answers(function: Callable[[Any], Any], items: Iterable[Any], address: str) -> Iterator[tuple[int, Any]]:
    """Each item's index and result, as they finish."""
    waiting = enumerate(items)
    pending: dict[Any, int] = {}
    finished: queue.SimpleQueue = queue.SimpleQueue()

    def top_up(client: Any) -> None:
        # Enough to keep every worker busy, but not so many that all tiles sit in memory at once.
        room = 2 * max(2, sum(client.nthreads().values())) - len(pending)
        for index, item in itertools.islice(waiting, max(room, 0)):
            future = client.submit(function, item, pure=False)
            pending[future] = index
            future.add_done_callback(finished.put)

    with _connected(address) as client:
        from distributed import KilledWorker

        _await_workers(client, address)
        top_up(client)
        while pending:
            try:
                future = finished.get(timeout=_PATIENCE)
                answer = future.result()
            except queue.Empty:
                _await_workers(client, address)
                top_up(client)
                continue
            except KilledWorker:
                answer = RunError(DIED)
            yield pending.pop(future), answer
            top_up(client)
