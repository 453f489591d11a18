"""Turns a kernel into object code."""

import contextlib
import importlib
import re
from collections.abc import Iterator, Sequence
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
from numba.core.compiler_lock import global_compiler_lock

from restore_cli.kernels.runtime import linker
from restore_cli.kernels.runtime.lowering import as_c_function

# What object code may refer to: any process can resolve these.
_C_LIBRARY = re.compile(r"llvm\..*|mem(set|cpy|move)|(exp|log|sqrt)f?")


def _numba_type(kind: str) -> Any:
    scalar = numba.from_dtype(np.dtype(kind.removesuffix("*")))
    return numba.types.CPointer(scalar) if kind.endswith("*") else scalar


@contextlib.contextmanager
def _compiling_regardless() -> Iterator[None]:
    """NUMBA_DISABLE_JIT is for debugging other code: a kernel made of intrinsics has no form in Python."""
    stated, numba.config.DISABLE_JIT = numba.config.DISABLE_JIT, 0
    try:
        yield
    finally:
        numba.config.DISABLE_JIT = stated


@global_compiler_lock
@_compiling_regardless()
def build(name: str, variant: Any, kinds: Sequence[str]) -> tuple[bytes, bool]:
    """The code of the kernel that `module.builder` returns for `variant`, and whether it stands alone.

    If not, it needs numba or CPython, which a later process may not have loaded.
    """
    source, builder = name.split(".")
    function = getattr(importlib.import_module(f"restore_cli.kernels.{source}"), builder)(variant)
    text = as_c_function(function, tuple(map(_numba_type, kinds)), linker.ENTRY_POINT)
    module, machine = llvm.parse_assembly(text), linker.target_machine()
    for symbol in (*module.functions, *module.global_variables):
        if not (symbol.is_declaration or symbol.name.startswith(("llvm.", linker.ENTRY_POINT))):
            symbol.linkage = "internal"  # so that it goes once it is inlined
    tuning = llvm.create_pipeline_tuning_options(speed_level=3)
    tuning.slp_vectorization = False
    passes = llvm.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)
    needed = [one.name for one in (*module.functions, *module.global_variables) if one.is_declaration]
    return machine.emit_object(module), all(map(_C_LIBRARY.fullmatch, needed))
