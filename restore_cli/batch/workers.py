"""What all kinds of worker share: how they are stopped, and what is told when one is dead or absent."""

import signal
from collections.abc import Callable
from typing import Any

DIED = "its worker died, most likely for want of memory: lower --jobs or give --max-memory"

# Called with words for the user, when a cluster has no worker to wait for.
listeners: list[Callable[[str], None]] = []


class Stopped(BaseException):
    """SIGINT, SIGTERM or SIGHUP, raised so that every block on the way out cleans up."""

    def __init__(self, number: int) -> None:
        self.number = number


def hang_up() -> list[int]:
    """SIGHUP, unless this system lacks it, or it is ignored as under nohup."""
    number = getattr(signal, "SIGHUP", None)
    return [] if number is None or signal.getsignal(number) == signal.SIG_IGN else [number]


def stop_on_signals(*numbers: int) -> None:
    def stop(number: int, frame: Any) -> None:
        for other in numbers:  # a second signal must not cut the cleaning short
            signal.signal(other, signal.SIG_IGN)
        raise Stopped(number)

    for number in numbers:
        signal.signal(number, stop)
