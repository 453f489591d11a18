"""From a Python function to LLVM's IR, with numba.

Left to itself, numba would optimise each helper of a kernel and make machine code of it, only to inline it.
Here it stops at the IR, and `compiler.py` does both once, for the whole kernel.
"""

import inspect
import math
from collections.abc import Callable
from functools import cache
from typing import Any

from llvmlite import ir
from numba.core import codegen, compiler, compiler_machinery, typed_passes, types, untyped_passes
from numba.core.registry import cpu_target
from numba.extending import intrinsic

# Kernels have no arrays, closures, contexts or exceptions, so they need none of the passes for those.
_PASSES = (
    untyped_passes.TranslateByteCode,
    untyped_passes.FixupArgs,
    untyped_passes.IRProcessing,
    untyped_passes.DeadBranchPrune,
    untyped_passes.GenericRewrites,
    untyped_passes.ReconstructSSA,
    typed_passes.NopythonTypeInference,
    typed_passes.PreLowerStripPhis,
    typed_passes.IRLegalization,
    typed_passes.AnnotateTypes,
    typed_passes.NativeLowering,
    typed_passes.NoPythonBackend,
)


class _Pipeline(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        manager = compiler_machinery.PassManager("kernel")
        for one in _PASSES:
            manager.add_pass(one)
        manager.finalize()
        return [manager]


class _UnbuiltLibrary(codegen.JITCodeLibrary):
    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = self._final_module.data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def lowered(function: Callable[..., Any], arguments: tuple[Any, ...], result: Any = None) -> Any:
    """numba's record of `function`, for `arguments` of those types."""
    flags, target = compiler.Flags(), cpu_target.target_context
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = flags.forceinline = True
    flags.nrt, flags.error_model = False, "numpy"
    library = _UnbuiltLibrary(target.codegen(), function.__qualname__)
    return compiler.compile_extra(
        cpu_target.typing_context, target, function, arguments, result, flags, {}, library, _Pipeline
    )


def as_c_function(function: Callable[..., Any], arguments: tuple[Any, ...], name: str) -> str:
    """The IR of a module in which C can call `function` by that `name`, for a float64.

    Where Python would raise, it returns NaN, so that the code needs nothing of CPython.
    """
    found, context = lowered(function, arguments, types.float64), cpu_target.target_context
    module, double = found.library.create_ir_module(name), ir.DoubleType()
    entry = ir.Function(module, ir.FunctionType(double, [*map(context.get_value_type, arguments)]), name)
    builder, inner = ir.IRBuilder(entry.append_basic_block()), context.declare_function(module, found.fndesc)
    status, value = context.call_conv.call_function(
        builder, inner, types.float64, arguments, entry.args, attrs=("alwaysinline",)
    )
    builder.ret(builder.select(status.is_error, double(math.nan), value))
    found.library.add_ir_module(module)
    found.library.finalize()
    return str(found.library.get_llvm_str())


def inline(function: Callable[..., Any]) -> Any:
    """Makes `function` a helper that kernels can call."""
    for_types = cache(lambda arguments: lowered(function, arguments))

    def typer(context: Any, *arguments: Any, **named: Any) -> Any:
        found = for_types(arguments)

        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            context.add_linking_libs([found.library])
            return context.call_internal(builder, found.fndesc, signature, values)

        return found.signature.replace(pysig=None), lower

    own = inspect.signature(function).parameters.values()
    context = inspect.Parameter("_context", inspect.Parameter.POSITIONAL_OR_KEYWORD)
    typer.__signature__ = inspect.Signature([context, *own])  # type: ignore[attr-defined]
    typer.__name__ = function.__name__
    return intrinsic(typer)
