"""Kernels in a process that forks, or whose environment was set for another program."""

import os
import subprocess
import sys

from tests.support import ROOT

FORK = """
import os, signal, threading, time
from restore_cli.kernels.runtime import loader

loader.linker.link = int
started = threading.Event()

def slow_build():
    started.set()
    time.sleep(0.3)
    return b"1", False

threading.Thread(target=loader.address_of, args=["slow", slow_build]).start()
started.wait()
if (child := os.fork()) == 0:
    signal.alarm(20)
    os._exit(loader.address_of("other", lambda: (b"7", False)))
print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
"""
DENOISE = """
import numpy, restore_cli
print(restore_cli.denoise(numpy.eye(8), potential="tv", alpha=1e-3, noise=0.1).image.std() < 0.01)
import numba
print(bool(numba.config.DISABLE_JIT))
"""


def printed(script, cache, **variables):
    environment = {**os.environ, "RESTORE_CACHE_DIR": str(cache), "PYTHONPATH": str(ROOT), **variables}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_a_child_forked_during_a_compilation_can_load_kernels(tmp_path):
    assert printed(FORK, tmp_path) == ["7"]


def test_kernels_are_compiled_though_numba_is_told_not_to(tmp_path):
    assert printed(DENOISE, tmp_path, NUMBA_DISABLE_JIT="1") == ["True", "True"]
