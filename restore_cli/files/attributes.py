"""A file's extended attributes, or on Windows its alternate data streams. Many file systems keep none."""

import contextlib
import ctypes
import os
import sys
from pathlib import Path

_MOST_BYTES = 8192


def _call(function_name: str, path: Path, name: str, value: bytes | ctypes.Array[ctypes.c_char]) -> int:
    """Python lacks these calls on macOS. There they take two more arguments, which Linux can ignore."""
    function = getattr(ctypes.CDLL(None), function_name, None)
    size = ctypes.c_size_t(len(value))
    return int(function(bytes(path), name.encode(), value, size, 0, 0)) if function else -1


def store(path: Path, name: str, value: bytes) -> None:
    if sys.platform != "win32":
        _call("setxattr", path, name, value)
        return
    with contextlib.suppress(OSError):
        before = path.stat()
        Path(f"{path}:{name}").write_bytes(value)
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))  # writing a stream counts as a change


def stored(path: Path, name: str) -> bytes:
    """Empty if there is none."""
    if sys.platform == "win32":
        with contextlib.suppress(OSError):
            return Path(f"{path}:{name}").read_bytes()
        return b""
    buffer = ctypes.create_string_buffer(_MOST_BYTES)
    size = _call("getxattr", path, name, buffer)
    return buffer.raw[: max(size, 0)]
