"""Lets one process at a time work on a file of the cache.

The lock is the operating system's, so it ends with its holder, however that ends. It only saves work: where
the file system has no locks, or the holder hangs, the others go ahead.
"""

import contextlib
import errno
import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

_PATIENCE, _PAUSE = 60.0, 0.02  # in seconds; the longest compilation takes about 3

if sys.platform == "win32":
    import msvcrt

    def _lock(descriptor: int) -> None:
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)

else:
    import fcntl

    def _lock(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _wait_for_lock(descriptor: int) -> None:
    deadline = time.monotonic() + _PATIENCE
    while time.monotonic() < deadline:
        try:
            return _lock(descriptor)
        except OSError as error:
            if error.errno not in (errno.EACCES, errno.EAGAIN):
                return None
        time.sleep(_PAUSE)
    return None


@contextlib.contextmanager
def claimed(path: Path) -> Iterator[BinaryIO | None]:
    """The file, made if need be, to be read and written; None if it cannot be."""
    try:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT | getattr(os, "O_BINARY", 0), 0o666)
    except OSError:
        yield None
        return
    file = os.fdopen(descriptor, "r+b", buffering=0)
    try:
        _wait_for_lock(descriptor)
        yield file
    finally:
        with contextlib.suppress(OSError):  # a network file system may report a full disk only now
            file.close()
