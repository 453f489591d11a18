"""Work in worker processes on this machine."""

import contextlib
import itertools
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from restore_cli.batch.workers import DIED, Stopped, stop_on_signals
from restore_cli.errors import RunError

_GRACE_SECONDS = 0.5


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


def answers(function: Callable[[Any], Any], items: Iterable[Any], count: int) -> Iterator[tuple[int, Any]]:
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
                    answer, connection = RunError(DIED), None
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
