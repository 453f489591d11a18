"""Loads a kernel's machine code from the cache, so that a warm run imports no compiler."""

import contextlib
import hashlib
import importlib.util
import itertools
import os
import sys
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numpy as np

from restore_cli.kernels import linker

_CPU_FACTS = ("vendor_id", "cpu family", "model", "stepping", "flags")
_DIGEST_BYTES = 32

# Called before each compilation. The command line uses it to say why the first run is slow.
compile_listeners: list[Callable[[], None]] = []

_lock = threading.Lock()
_addresses: dict[str, int] = {}
_code_owners: list[Any] = []  # machine code lives only as long as these do

if hasattr(os, "register_at_fork"):
    # A fork waits for another thread's compilation, or the child would find this lock and numba's held.
    os.register_at_fork(before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release)


def cache_folder() -> Path:
    stated = os.environ.get("RESTORE_CACHE_DIR")
    base = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 (never raises)
    return Path(stated) if stated else Path(base) / "restore-cli"


def host_cpu() -> tuple[str, str]:
    """What tells one kind of CPU from another."""
    with contextlib.suppress(OSError, KeyError, AttributeError), Path("/proc/cpuinfo").open() as file:
        lines = (line.partition(":") for line in itertools.takewhile(str.strip, file))
        facts = {name.strip(): value for name, _, value in lines}
        # An emulator shows its host's file, so NumPy's word on the instructions counts too.
        features = np._core._multiarray_umath.__cpu_features__  # type: ignore[attr-defined]
        return "".join(facts[name] for name in _CPU_FACTS), repr(features)
    return linker.llvm_cpu()


@cache
def _fingerprint() -> bytes:
    """All that the machine code depends on, besides the kernel's name and variant."""
    sources = sorted(Path(__file__).parent.glob("*.py"))
    numba = importlib.util.find_spec("numba")
    if numba and numba.origin:
        sources += Path(numba.origin).parent.glob("_version.py")
    facts = (llvmlite.__version__, sys.platform, sys.maxsize, host_cpu())
    return hashlib.sha256(repr(facts).encode() + b"".join(path.read_bytes() for path in sources)).digest()


def _read(path: Path, key: bytes) -> bytes | None:
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    digest, code = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
    # The key is under the checksum, so a file for another kernel or CPU is refused like a damaged one.
    return code if hashlib.sha256(key + code).digest() == digest else None


def _write(path: Path, key: bytes, code: bytes) -> None:
    partial = path.with_name(f".{path.name}.{os.urandom(8).hex()}")
    try:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        partial.write_bytes(hashlib.sha256(key + code).digest() + code)
        partial.replace(path)
    except OSError:
        pass  # without a cache every run compiles, but it still works
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def address_of(identity: str, build: Callable[[], tuple[Any, bytes | None]]) -> int:
    """The address of the kernel called `identity`. On a miss, `build` gives a cfunc and its object code."""
    with _lock:
        if identity not in _addresses:
            key = hashlib.sha256(_fingerprint() + identity.encode()).digest()
            path = cache_folder() / f"{key.hex()[:32]}.kernel"
            code = _read(path, key)
            address = linker.link(code) if code else 0
            if not address:
                for listener in compile_listeners:
                    listener()
                function, code = build()
                _code_owners.append(function)
                address = function.address
                if code:
                    _write(path, key, code)
            _addresses[identity] = address
        return _addresses[identity]
