"""Compiles a kernel with numba, and turns it into object code that stands alone."""

import contextlib
import importlib
import re
from collections.abc import Iterator, Sequence
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np

from restore_cli.kernels import linker

# What object code may refer to: any process can resolve these.
_C_LIBRARY = re.compile(r"llvm\..*|mem(set|cpy|move)|(exp|log|sqrt)f?")


def _numba_type(kind: str) -> Any:
    scalar = numba.from_dtype(np.dtype(kind.removesuffix("*")))
    return numba.types.CPointer(scalar) if kind.endswith("*") else scalar


def _object_code(function: Any) -> bytes | None:
    """None if the code still needs numba or CPython, which a later process may not have loaded."""
    module = llvm.parse_assembly(function.inspect_llvm())
    for symbol in (*module.functions, *module.global_variables):
        if symbol.name == function.native_name:
            symbol.name = linker.ENTRY_POINT
        elif not symbol.is_declaration and not symbol.name.startswith("llvm."):
            symbol.linkage = "internal"
    machine = linker.target_machine()
    # With all else internal, the C wrapper's error path is provably dead, and goes with its symbols.
    passes = llvm.create_new_module_pass_manager()
    passes.add_ipsccp_pass()
    passes.add_simplify_cfg_pass()
    passes.add_global_dead_code_eliminate_pass()
    passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
    needed = [
        symbol.name for symbol in (*module.functions, *module.global_variables) if symbol.is_declaration
    ]
    return machine.emit_object(module) if all(map(_C_LIBRARY.fullmatch, needed)) else None


@contextlib.contextmanager
def _compiling_regardless() -> Iterator[None]:
    """NUMBA_DISABLE_JIT is for debugging other code: a kernel made of intrinsics has no form in Python."""
    stated, numba.config.DISABLE_JIT = numba.config.DISABLE_JIT, 0
    try:
        yield
    finally:
        numba.config.DISABLE_JIT = stated


@_compiling_regardless()
def build(name: str, variant: Any, kinds: Sequence[str]) -> tuple[Any, bytes | None]:
    """The cfunc and object code of the kernel that `module.builder`, given `variant`, returns."""
    module, builder = name.split(".")
    source = getattr(importlib.import_module(f"restore_cli.kernels.{module}"), builder)(variant)
    signature = numba.types.float64(*map(_numba_type, kinds))
    function = numba.cfunc(signature, _nrt=False, error_model="numpy")(source)
    try:
        return function, _object_code(function)
    except (RuntimeError, AttributeError):  # an llvmlite that works otherwise costs the cache, not the run
        return function, None
