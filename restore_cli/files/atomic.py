"""Outputs that appear whole or not at all."""

import contextlib
import errno
import io
import os
import stat
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from restore_cli.errors import InputError, RunError
from restore_cli.resources import readable_size

STANDARD_STREAM = "-"
_HERE, _RENAME_EXCHANGE = -100, 2  # Linux's AT_FDCWD, and its flag for renameat2
_IN_USE = (5, 32)  # Windows' errors for renaming a file that is open, or replacing one
_PAUSES = (0.02, 0.1, 0.3, 1.0)  # seconds


def is_stream(path: str) -> bool:
    """Standard input or output, a pipe or a device: something that cannot be replaced, or read twice."""
    try:
        return path == STANDARD_STREAM or stat.S_IFMT(Path(path).stat().st_mode) not in (
            stat.S_IFREG,
            stat.S_IFDIR,
        )
    except OSError:
        return False


class _CheckedFile(io.BufferedRandom):
    """Hides its descriptor. Pillow and NumPy would write to that themselves, and overlook a short write."""

    def fileno(self) -> int:
        raise io.UnsupportedOperation("fileno")


def _partial_beside(target: Path) -> Path:
    return target.with_name(f".{target.name[:40]}.{os.urandom(6).hex()}.part")


def _remove(path: Path) -> None:
    if path.is_dir():
        import shutil

        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


def _is_in_use(error: OSError) -> bool:
    return getattr(error, "winerror", None) in _IN_USE


def _move(old: Path, new: Path) -> None:
    """On Windows, a virus scanner or another shard that looks at either name blocks the move for a moment."""
    for pause in _PAUSES:
        try:
            old.replace(new)
            return
        except OSError as error:
            if not _is_in_use(error):
                raise
        time.sleep(pause)
    old.replace(new)


def _sync(path: Path) -> None:
    """Windows syncs only a file that is open for writing, and cannot open a folder."""
    try:
        descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    except PermissionError:
        return
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _sync_all(content: Path | io.BytesIO) -> None:
    for entry in (*content.rglob("*"), content) if isinstance(content, Path) else ():
        if not entry.is_symlink():
            _sync(entry)


def check_writable(path: str, is_folder: bool = False) -> None:
    """Refuses, before any work, a path that could not be written afterwards."""
    if is_stream(path):
        return
    try:
        target = Path(path).resolve()
        if target.is_dir() and not is_folder:
            raise InputError(f"{path} is a folder: give a file name")
        if is_folder and target.is_file():
            raise InputError(f"{path} is a file, and the output is a folder: choose another name")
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
        self._staged: list[tuple[str, Path | io.BytesIO]] = []
        self._scratch: list[Path] = []
        self._shared: set[str] = set()  # folders whose other files stay

    def __enter__(self) -> "Staging":
        return self

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        try:
            for path, content in self._staged if kind is None and self._durable else ():
                with explained_write(path):
                    _sync_all(content)
            for path, content in reversed(self._staged) if kind is None else ():
                with explained_write(path):
                    _land(path, content, path in self._shared)
        finally:
            for content in (*self._scratch, *(content for _, content in self._staged)):
                if isinstance(content, Path):
                    _remove(content)

    @contextlib.contextmanager
    def open(self, path: str | Path) -> Iterator[BinaryIO]:
        path = str(path)
        with explained_write(path):
            if is_stream(path):
                self._staged.append((path, memory := io.BytesIO()))
                yield memory
                return
            partial = _partial_beside(Path(path).resolve())
            self._staged.append((path, partial))
            with _CheckedFile(io.FileIO(str(partial), "x+")) as file:
                yield file

    @contextlib.contextmanager
    def open_folder(self, path: str, is_shared: bool = False) -> Iterator[Path]:
        """An empty folder that will take the place of `path`. If `is_shared`, its files join those there."""
        if is_shared:
            self._shared.add(path)
        with explained_write(path):
            partial = _partial_beside(Path(path).resolve())
            self._staged.append((path, partial))
            partial.mkdir()
            yield partial

    def staged(self, path: str) -> Path | io.BytesIO:
        """What has been written for `path`, which can still be changed."""
        return dict(self._staged)[path]

    def scratch(self, path: str, size: int) -> Path:
        """A file of `size` bytes on the way to `path`, which goes when the block ends."""
        import shutil
        import tempfile

        target = Path(tempfile.gettempdir(), "restore") if is_stream(path) else Path(path).resolve()
        with explained_write(path):
            if shutil.disk_usage(target.parent).free < size:
                raise OSError(errno.ENOSPC, f"it needs {readable_size(size)} of disk while it is made")
            self._scratch.append(partial := _partial_beside(target))
            with partial.open("xb") as file:
                file.truncate(size)
        return partial

    def write(self, path: str | Path, content: bytes) -> None:
        with self.open(path) as file:
            file.write(content)


@contextlib.contextmanager
def explained_write(path: str) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        cause = error.strerror or "the write fell short"
        cure = "Close any program that has it open," if _is_in_use(error) else "Free some space"
        if path == STANDARD_STREAM:
            raise RunError(f"cannot write to standard output: {cause}. Give -o a file's name") from None
        raise RunError(f"cannot write {path}: {cause}. {cure} or choose another place") from None


def _exchange(one: Path, other: Path) -> bool:
    """Swaps two names in one step, if the system and the file system can."""
    import ctypes

    rename = getattr(ctypes.CDLL(None), "renameat2", None) if sys.platform == "linux" else None
    names = (_HERE, os.fsencode(one), _HERE, os.fsencode(other))
    return rename is not None and rename(*names, _RENAME_EXCHANGE) == 0


def _swap_folder(new: Path, target: Path) -> None:
    """A plain rename cannot replace a folder that has files. Afterwards the old one is at `new`, or gone."""
    if _exchange(new, target):
        return
    # Not hidden, since a kill between the two renames leaves the only copy under this name.
    old = target.with_name(f"{target.name[:40]}.{os.urandom(3).hex()}.old")
    try:
        _move(target, old)
        _move(new, target)
    finally:
        if not target.exists():
            _move(old, target)
        _remove(old)


def _keep_mode(new: Path, old: Path) -> None:
    with contextlib.suppress(OSError):
        new.chmod(stat.S_IMODE(old.stat().st_mode))


def _join_folder(new: Path, target: Path) -> None:
    """File by file, so that nothing else in `target` is ever touched."""

    def move_the_rest() -> None:
        for file in sorted(new.iterdir()):
            _keep_mode(file, target / file.name)
            _move(file, target / file.name)

    try:
        move_the_rest()
    finally:  # a signal must not leave half of the files old
        move_the_rest()


def _land(path: str, content: Path | io.BytesIO, is_shared: bool) -> None:
    if isinstance(content, Path):
        target = Path(path).resolve()  # through a link, not over it
        if is_shared and target.is_dir():
            _join_folder(content, target)
            return
        _keep_mode(content, target)
        if content.is_dir() and target.is_dir():
            _swap_folder(content, target)
        else:
            _move(content, target)
    elif path == STANDARD_STREAM:
        sys.stdout.buffer.write(content.getvalue())
        sys.stdout.buffer.flush()
    else:
        Path(path).write_bytes(content.getvalue())
