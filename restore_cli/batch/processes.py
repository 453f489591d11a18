"""Work in worker processes on this machine."""

import contextlib
import itertools
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from restore_cli.batch.workers import DIED, Stopped, hang_up, stop_on_signals
from restore_cli.errors import RunError

_GRACE_SECONDS = 0.5
_MOST_ON_WINDOWS = 61  # it cannot wait for more pipes at once


def _leave_when_cut(lifeline: Any) -> None:
    """The parent closes its end of the lifeline to stop its workers, and its death does the same.

    A signal from outside would not do: on Windows it kills at once, and leaves half-written files.
    """
    with contextlib.suppress(EOFError, OSError):
        lifeline.recv_bytes()
    if hasattr(signal, "pthread_kill"):  # which also wakes a worker that is waiting
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)
    else:
        signal.raise_signal(signal.SIGTERM)
    time.sleep(_GRACE_SECONDS)
    os._exit(1)


def _serve(connection: Any, function: Callable[[Any], Any], lifeline: Any, parents_end: Any) -> None:
    parents_end.close()
    sys.stderr = sys.__stderr__  # not the progress bar's stand-in, whose lock the fork may have caught shut
    for number in (signal.SIGINT, *hang_up()):  # the parent hears these too, and ends its workers
        signal.signal(number, signal.SIG_IGN)
    warnings.simplefilter("ignore", RuntimeWarning)  # as in the parent, of which a spawned worker has nothing
    watcher = threading.Thread(target=_leave_when_cut, args=[lifeline], daemon=True)
    with contextlib.suppress(Stopped):
        stop_on_signals(signal.SIGTERM)
        watcher.start()
        with contextlib.suppress(EOFError, ConnectionError):
            while True:
                connection.send(function(connection.recv()))
        watcher.join()  # the parent is gone, and the signal that follows must arrive within this block


def answers(function: Callable[[Any], Any], items: Iterable[Any], count: int) -> Iterator[tuple[int, Any]]:
    """Unlike the standard pools, this outlives a worker's death and can stop workers in mid-task."""
    import multiprocessing
    from multiprocessing.connection import wait

    # A forked worker starts with the libraries loaded.
    context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    waiting, workers = enumerate(items), {}
    busy: dict[Any, int] = {}
    lifeline, parents_end = context.Pipe(duplex=False)

    def hand_out(connection: Any) -> None:
        for index, item in itertools.islice(waiting, 1):
            if connection is None:
                connection, theirs = context.Pipe()
                arguments = (theirs, function, lifeline, parents_end)
                workers[connection] = context.Process(target=_serve, args=arguments)
                workers[connection].start()
                theirs.close()
            busy[connection] = index
            with contextlib.suppress(ConnectionError):  # a dead worker shows when its answer is read
                connection.send(item)

    try:
        for _ in range(min(count, _MOST_ON_WINDOWS) if sys.platform == "win32" else count):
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
        parents_end.close()
        lifeline.close()
        deadline = time.monotonic() + _GRACE_SECONDS
        for worker in started:
            worker.join(max(0.0, deadline - time.monotonic()))
            worker.kill()
            worker.join()
