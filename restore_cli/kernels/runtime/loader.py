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

import llvmlite
import numpy as np

from restore_cli.kernels.runtime import linker
from restore_cli.kernels.runtime.claims import claimed

Build = Callable[[], tuple[bytes, bool]]  # gives object code, and whether another process could run it

_CPU_FACTS = ("vendor_id", "cpu family", "model", "stepping", "flags")
_DIGEST_BYTES = 32

# Called before each compilation. The command line uses it to say why the first run is slow.
compile_listeners: list[Callable[[], None]] = []

_lock = threading.Lock()
_addresses: dict[str, int] = {}

if hasattr(os, "register_at_fork"):
    # A fork waits for another thread's compilation, or the child would find this lock and numba's held.
    os.register_at_fork(before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release)


def cache_folder() -> Path:
    stated = os.environ.get("RESTORE_CACHE_DIR")
    base = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 (never raises)
    return Path(stated) if stated else Path(base) / "restore-cli"


def can_store() -> bool:
    with contextlib.suppress(OSError):
        cache_folder().mkdir(mode=0o700, parents=True, exist_ok=True)
    return os.access(cache_folder(), os.W_OK)


def cpu_features() -> dict[str, bool]:
    return dict(np._core._multiarray_umath.__cpu_features__)  # type: ignore[attr-defined]


def host_cpu() -> tuple[str, str]:
    """What tells one kind of CPU from another."""
    with contextlib.suppress(OSError, KeyError, AttributeError), Path("/proc/cpuinfo").open() as file:
        lines = (line.partition(":") for line in itertools.takewhile(str.strip, file))
        facts = {name.strip(): value for name, _, value in lines}
        # An emulator shows its host's file, so NumPy's word on the instructions counts too.
        return "".join(facts[name] for name in _CPU_FACTS), repr(cpu_features())
    return linker.llvm_cpu()


@cache
def _fingerprint() -> bytes:
    """All that the machine code depends on, besides the kernel's name and variant."""
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    numba = importlib.util.find_spec("numba")
    if numba and numba.origin:
        sources += Path(numba.origin).parent.glob("_version.py")
    facts = (llvmlite.__version__, sys.platform, sys.maxsize, host_cpu(), cpu_features().get("AVX512F"))
    return hashlib.sha256(repr(facts).encode() + b"".join(path.read_bytes() for path in sources)).digest()


def _entry(identity: str) -> tuple[Path, bytes]:
    key = hashlib.sha256(_fingerprint() + identity.encode()).digest()
    return cache_folder() / f"{key.hex()[:32]}.kernel", key


def _checked(stored: bytes, key: bytes) -> bytes | None:
    digest, code = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
    # The key is under the checksum, so a file for another kernel or CPU is refused like a damaged one.
    return code if hashlib.sha256(key + code).digest() == digest else None


def cached(identity: str) -> bytes | None:
    path, key = _entry(identity)
    try:
        return _checked(path.read_bytes(), key)
    except OSError:
        return None


def _compiled_once(identity: str, build: Build) -> bytes:
    """By the first process to claim the entry. It is written in place: half of it fails the checksum."""
    path, key = _entry(identity)
    for listener in compile_listeners:
        listener()
    with claimed(path) if can_store() else contextlib.nullcontext() as file:
        with contextlib.suppress(OSError):
            if file and (stored := _checked(file.read(), key)):
                return stored
        code, stands_alone = build()
        if file and stands_alone:
            with contextlib.suppress(OSError):  # without a cache every run compiles, but it still works
                file.seek(0)
                file.write(hashlib.sha256(key + code).digest() + code)
                file.truncate()
        return code


def address_of(identity: str, build: Build) -> int:
    """The address of the kernel called `identity`."""
    with _lock:
        if identity not in _addresses:
            _addresses[identity] = linker.link(cached(identity) or _compiled_once(identity, build))
        return _addresses[identity]
