"""An output's record of the input that it was written for, which holds until the output is changed.

It is an extended attribute, so it suits every format and leaves the content alone. Where the file system
keeps none, or a copy has lost it, the content has to tell: see `likeness.py`.
"""

import contextlib
import hashlib
import os
from pathlib import Path

_ATTRIBUTE = "user.restore.input"


def stamp(path: str | Path) -> bytes:
    """Changes whenever the file, or any file in the folder, does. Empty if nothing is there."""
    top = Path(path)
    try:
        files = [Path(folder, name) for folder, inner, names in os.walk(top) for name in inner + names]
        statuses = {str(file.relative_to(top)): file.lstat() for file in files} or {"": top.stat()}
    except OSError:
        return b""
    listing = sorted((name, status.st_size, status.st_mtime_ns) for name, status in statuses.items())
    return hashlib.sha256(ascii(listing).encode()).hexdigest()[:32].encode()


def issue(output: str, input: str) -> None:
    """The input is named from the output's folder, so that the two can be moved together."""
    if hasattr(os, "setxattr"):
        way = os.path.relpath(Path(input).resolve(), Path(output).resolve().parent)
        with contextlib.suppress(OSError):
            os.setxattr(output, _ATTRIBUTE, stamp(output) + b" " + os.fsencode(way))


def input_of(output: str | Path) -> Path | None:
    """None if that is not known, or if the output has been changed since."""
    if not hasattr(os, "getxattr"):
        return None
    try:
        then, _, way = os.getxattr(output, _ATTRIBUTE).partition(b" ")
    except OSError:
        return None
    input = Path(output).resolve().parent / os.fsdecode(way)
    return Path(os.path.realpath(input)) if then == stamp(output) else None
