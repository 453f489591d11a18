"""Outputs that appear whole or not at all."""

import contextlib
import io
import os
import stat
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from restore_cli.errors import InputError, RunError

STANDARD_STREAM = "-"


def is_stream(path: str) -> bool:
    """Standard input or output, a pipe or a device: something that cannot be replaced, or read twice."""
    try:
        return path == STANDARD_STREAM or stat.S_IFMT(Path(path).stat().st_mode) not in (
            stat.S_IFREG,
            stat.S_IFDIR,
        )
    except OSError:
        return False


def _partial_beside(target: Path) -> Path:
    return target.with_name(f".{target.name[:40]}.{os.urandom(6).hex()}.part")


def check_writable(path: str) -> None:
    """Refuses, before any work, a path that could not be written afterwards."""
    if is_stream(path):
        return
    try:
        target = Path(path).resolve()
        if target.is_dir():
            raise InputError(f"{path} is a folder: give a file name")
        if not target.parent.is_dir():
            raise InputError(f"cannot write {path}: there is no folder {Path(path).parent}. Create it first")
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"cannot write {path}: it is read-only. Choose another name")
        probe = _partial_beside(target)
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}. Choose another place") from None


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {path}: {error.strerror}. Choose another place") from None


class Staging:
    """Collects files under hidden names, and puts them in place together if the block ends well.

    The file opened first lands last, so once a Make target exists its side outputs do too.
    """

    def __init__(self, durable: bool = True) -> None:
        self._durable = durable  # also survive a power cut, at the cost of waiting for the disk
        self._staged: list[tuple[str, Path | bytes]] = []

    def __enter__(self) -> "Staging":
        return self

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        try:
            for path, content in reversed(self._staged) if kind is None else ():
                with _explained(path):
                    _land(path, content)
        finally:
            for _, content in self._staged:
                if isinstance(content, Path):
                    content.unlink(missing_ok=True)

    @contextlib.contextmanager
    def open(self, path: str | Path) -> Iterator[BinaryIO]:
        path = str(path)
        with _explained(path):
            if is_stream(path):
                memory = io.BytesIO()
                yield memory
                self._staged.append((path, memory.getvalue()))
                return
            partial = _partial_beside(Path(path).resolve())
            self._staged.append((path, partial))
            with partial.open("xb+") as file:
                yield file
                file.flush()
                if self._durable:
                    os.fsync(file.fileno())

    def write(self, path: str | Path, content: bytes) -> None:
        with self.open(path) as file:
            file.write(content)


@contextlib.contextmanager
def _explained(path: str) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        cause = error.strerror or "the write fell short"
        raise RunError(f"cannot write {path}: {cause}. Free some space or choose another place") from None


def _land(path: str, content: Path | bytes) -> None:
    if isinstance(content, Path):
        target = Path(path).resolve()  # through a link, not over it
        with contextlib.suppress(OSError):
            content.chmod(stat.S_IMODE(target.stat().st_mode))
        content.replace(target)
    elif path == STANDARD_STREAM:
        sys.stdout.buffer.write(content)
        sys.stdout.buffer.flush()
    else:
        Path(path).write_bytes(content)
