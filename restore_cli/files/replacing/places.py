"""Refuses outputs by where they lie: on, around or inside what is read, or on one another."""

import contextlib
import os
import stat
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import IO, Any, NamedTuple

from restore_cli.errors import InputError
from restore_cli.files.atomic import STANDARD_STREAM, is_stream
from restore_cli.files.formats import FORMATS, folder_format, named_format
from restore_cli.files.replacing.parts import Holdings

_CASE_BLIND = ("darwin", "win32")  # as their file systems are by default


class Output(NamedTuple):
    path: str
    input: str | None = None  # the one that it is written for
    is_result: bool = False  # as against a side output
    # For an output that is no likeness of its input, such as a log: whether a part is of its own kind.
    is_own_part: Callable[[Holdings, str], bool] | None = None
    # For an output whose name the user did not choose: whether a file that starts so is an earlier one.
    is_own_file: Callable[[bytes], bool] | None = None
    is_forced: bool = False  # by --overwrite
    may_replace_input: bool = False


def identity(path: str | Path) -> object:
    """The same for all names of one file, links included."""
    with contextlib.suppress(OSError):
        status = Path(path).stat()
        if status.st_ino:  # some network drives number every file 0
            return status.st_dev, status.st_ino
    name = os.path.realpath(path)
    return Path(name.casefold() if sys.platform in _CASE_BLIND else name)


def redirected(stream: IO[Any]) -> object | None:
    """The identity of the file that a shell has put behind a standard stream, if it has."""
    with contextlib.suppress(OSError, ValueError):
        status = os.fstat(stream.fileno())
        if stat.S_ISREG(status.st_mode) and status.st_ino:
            return status.st_dev, status.st_ino
    return None


def check_is_no_read(output: Output, read: str, role: str) -> None:
    if role != "input":
        raise InputError(f"{output.path} would replace the {role}: choose another name")
    if not (output.is_result and output.input and identity(output.input) == identity(read)):
        raise InputError(
            f"{output.path} would replace an input, which only its own result may do, "
            "with --overwrite-input: choose another name"
        )
    if not output.may_replace_input:
        raise InputError(
            f"{output.path} would replace an input: choose another name, or give --overwrite-input"
        )


def check_places(outputs: Sequence[Output], inputs: Iterable[str], companions: Mapping[str, str]) -> None:
    """`companions` are the other files that are read, each with its role, such as "mask"."""

    @cache
    def lineage(folder: Path) -> list[object]:
        return [identity(one) for one in (folder, *folder.parents)]

    def folders_around(path: str) -> list[object]:
        return lineage(Path(os.path.realpath(path)).parent)

    named = [*((path, "input") for path in inputs), *companions.items()]
    reads = {identity(path): (path, role) for path, role in named if not is_stream(path)}
    holders = {folder: read for read in reads.values() for folder in folders_around(read[0])}
    # A Zarr is read and written as a whole, whereas a series shares its folder.
    stores = {key: read for key, read in reads.items() if folder_format(Path(read[0])) is FORMATS["zarr"]}
    zarrs = (one.path for one in outputs if named_format(one.path) is FORMATS["zarr"])
    written_stores = {identity(path): (path, "output") for path in zarrs}
    if piped := [read for read in named if read[0] == STANDARD_STREAM and redirected(sys.stdin)]:
        reads[redirected(sys.stdin)] = piped[-1]
    writers: dict[object, Output] = {}
    for output in outputs:
        if is_stream(path := output.path) and path != STANDARD_STREAM:
            continue
        place = path if path == STANDARD_STREAM else identity(path)
        if place in reads:
            check_is_no_read(output, *reads[place])
        if path == STANDARD_STREAM and (read := reads.get(redirected(sys.stdout))):
            raise InputError(f"standard output goes into the {read[1]} {read[0]}: send it to another file")
        if place in written_stores and place in holders:
            held, role = holders[place]
            cure = f"choose another name, or restore {path} itself with --dataset"
            raise InputError(
                f"{path} holds the {role} {held}, which would be lost with it: "
                + (cure if role == "input" else "choose another name")
            )
        for folder in folders_around(path) if path != STANDARD_STREAM and (stores or written_stores) else ():
            if store := stores.get(folder) or written_stores.get(folder):
                raise InputError(f"{path} would lie inside the {store[1]} {store[0]}: choose another place")
        if (other := writers.setdefault(place, output)) is not output:
            clash = "two outputs" if other.input == output.input else f"{other.input} and {output.input}"
            raise InputError(f"{clash} would both go to {path}: give each a name or folder of its own")
