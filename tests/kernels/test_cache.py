"""The machine-code cache, from fresh processes."""

import errno
import os
import platform
import subprocess
import sys
import time

import pytest

from restore_cli.kernels import catalog
from restore_cli.kernels.runtime import claims, compiler, linker, loader
from restore_cli.kernels.runtime.ahead import compile_ahead
from restore_cli.kernels.runtime.calling import Kernel, Variant
from tests.support import IS_LINUX

PROGRAM = """
import sys
import numpy as np
from restore_cli.kernels.runtime import loader
from restore_cli.model.regions import paint, region_sums
if len(sys.argv) > 1:
    loader.host_cpu = lambda: (sys.argv[1], "")
image, labels = np.float32([[[[1, 1.5, 9]]]]), np.int32([[[0, 0, 1]]])
sums, sizes = region_sums(image, labels, 2)
print(paint(image, labels, sums / sizes[:, None]).reshape(3, 1)[1:].tolist(), "numba" in sys.modules)
"""
COMPILED, LOADED = "[[1.25], [9.0]] True\n", "[[1.25], [9.0]] False\n"


def start(cache, *arguments):
    environment = {**os.environ, "RESTORE_CACHE_DIR": str(cache)}
    return subprocess.Popen(
        [sys.executable, "-c", PROGRAM, *arguments], env=environment, stdout=subprocess.PIPE, text=True
    )


def output(cache, *arguments):
    return start(cache, *arguments).communicate()[0]


def test_first_runs_at_once_compile_each_kernel_once_then_a_warm_one_then_damage(tmp_path):
    outputs = [run.communicate()[0] for run in [start(tmp_path) for _ in range(6)]]
    assert set(outputs) == {COMPILED, LOADED}
    assert outputs.count(COMPILED) <= 2  # there are two kernels
    assert output(tmp_path) == LOADED
    cut, flipped = tmp_path.iterdir()
    cut.write_bytes(cut.read_bytes()[:100])
    flipped.write_bytes(flipped.read_bytes()[:-200] + bytes(200))
    assert [output(tmp_path), output(tmp_path)] == [COMPILED, LOADED]


@pytest.mark.parametrize("name", [name for name, value in vars(catalog).items() if isinstance(value, Kernel)])
def test_every_kernel_can_be_cached(name):
    """A kernel that needed numba's runtime would compile in every process."""
    kernel = getattr(catalog, name)
    variant = Variant(curved=True, given=frozenset(p.name for p in kernel.parameters if p.optional))
    code, stands_alone = compiler.build(kernel.name, variant, kernel.kinds(variant))
    assert stands_alone
    assert linker.link_in_place(code) or not (IS_LINUX and platform.machine() == "x86_64")


def test_llvm_links_what_cannot_run_in_place(tmp_path):
    program = f"from restore_cli.kernels.runtime import linker; linker._X86_64 = 0{PROGRAM}"
    environment = {**os.environ, "RESTORE_CACHE_DIR": str(tmp_path)}
    assert output(tmp_path) == COMPILED
    assert subprocess.check_output([sys.executable, "-c", program], env=environment, text=True) == LOADED


def test_a_compilation_that_was_killed_holds_up_no_other(tmp_path, monkeypatch):
    program = "import os, restore_cli.kernels.runtime.loader as l; l.address_of('one', lambda: os._exit(9))"
    monkeypatch.setenv("RESTORE_CACHE_DIR", str(tmp_path))
    assert subprocess.call([sys.executable, "-c", program]) == 9
    monkeypatch.setattr(claims.time, "sleep", lambda _: pytest.fail("it waited"))
    monkeypatch.setattr(linker, "link", len)
    monkeypatch.setattr(loader, "_addresses", {})
    loader.address_of("one", lambda: (b"code", True))
    assert loader.cached("one") == b"code"


def test_a_holder_that_hangs_or_a_file_system_without_locks_costs_only_time(tmp_path, monkeypatch):
    def unsupported(descriptor):
        raise OSError(errno.ENOLCK, "no locks")

    monkeypatch.setattr(claims, "_PATIENCE", 0.05)
    with claims.claimed(tmp_path / "entry"), claims.claimed(tmp_path / "entry") as second:
        assert second.write(b"code") == 4
    monkeypatch.setattr(claims, "_lock", unsupported)
    with claims.claimed(tmp_path / "entry") as file:
        assert file.read() == b"code"


def test_a_kernel_that_is_foreseen_is_compiled_by_another_process(tmp_path, monkeypatch):
    monkeypatch.setenv("RESTORE_CACHE_DIR", str(tmp_path))
    kernel, deadline = catalog.SPECTRAL_PRODUCT, time.monotonic() + 120
    compile_ahead([(kernel, Variant())])
    while not loader.cached(kernel.identity(Variant())):
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_code_for_another_cpu_is_not_loaded(tmp_path):
    assert [output(tmp_path, "generic"), output(tmp_path)] == [COMPILED, COMPILED]


def test_an_unwritable_cache_costs_only_time(tmp_path):
    (tmp_path / "file").touch()
    assert output(tmp_path / "file" / "cache") == COMPILED


@pytest.mark.parametrize("command", ["", "denoise", "deblur", "sweep", "bound"])
def test_help_imports_no_numerical_library(command):
    arguments = [sys.executable, "-X", "importtime", "-m", "restore_cli", *command.split(), "--help"]
    finished = subprocess.run(arguments, capture_output=True, text=True, check=True)
    assert "Examples:" in finished.stdout
    assert not any(name in finished.stderr for name in ("numpy", "scipy", "numba", "llvmlite"))
