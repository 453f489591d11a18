"""What all kinds of worker share: how they are stopped, and what is told when one is dead or absent."""

import signal
from collections.abc import Callable
from typing import Any

DIED = "its worker died, most likely for want of memory: lower --jobs or give --max-memory"

# Called with words for the user, when a cluster has no worker to wait for.
listeners: list[Callable[[str], None]] = []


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
