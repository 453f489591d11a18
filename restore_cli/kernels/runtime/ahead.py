"""Compiles kernels in a second process before they are needed, since numba can use only one core."""

import atexit
import contextlib
import pickle
import sys
from collections.abc import Sequence

from restore_cli.kernels.runtime import loader
from restore_cli.kernels.runtime.calling import Kernel, Variant

_PROGRAM = """
import gc, pickle, sys
gc.disable()
sys.path[:] = pickle.load(sys.stdin.buffer)
for kernel, variant in pickle.load(sys.stdin.buffer):
    kernel.address(variant)
"""
_foreseen: set[str] = set()


def compile_ahead(wanted: Sequence[tuple[Kernel, Variant]]) -> None:
    """Returns at once. Whichever process comes to a kernel first compiles it, and the other waits."""
    new = {one[0].identity(one[1]): one for one in wanted if one[0].identity(one[1]) not in _foreseen}
    _foreseen.update(new)
    missing = [one for identity, one in new.items() if not loader.cached(identity)]
    # In a frozen program the executable is no interpreter.
    if not missing or not sys.executable or hasattr(sys, "frozen") or not loader.can_store():
        return
    import subprocess

    with contextlib.suppress(OSError):  # this process will then compile them itself
        words, nowhere = [sys.executable, "-P", "-c", _PROGRAM], subprocess.DEVNULL
        helper = subprocess.Popen(words, stdin=subprocess.PIPE, stdout=nowhere, stderr=nowhere)
        atexit.register(helper.wait)
        atexit.register(helper.kill)
        assert helper.stdin
        with helper.stdin:
            helper.stdin.write(pickle.dumps(sys.path) + pickle.dumps(missing))
