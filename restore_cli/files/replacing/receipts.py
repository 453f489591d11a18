"""An output's record of the input that it was written for, which holds until the output is touched.

It is an extended attribute, so it suits every format, and spares reading a large file to check its seal.
"""

import hashlib
import os
from pathlib import Path

from restore_cli.files import attributes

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
    source, target = Path(input).resolve(), Path(output).resolve()
    way = os.path.relpath(source, target.parent) if source.drive == target.drive else source
    attributes.store(target, _ATTRIBUTE, stamp(output) + b" " + os.fsencode(way))


def input_of(output: str | Path) -> Path | None:
    """None if that is not known, or if the output has been changed since."""
    target = Path(os.path.realpath(output))
    then, _, way = attributes.stored(target, _ATTRIBUTE).partition(b" ")
    return Path(os.path.realpath(target.parent / os.fsdecode(way))) if way and then == stamp(output) else None
