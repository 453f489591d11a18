"""The checked way from NumPy arrays into a kernel's machine code."""

import ctypes
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from restore_cli import clock
from restore_cli.kernels.runtime import loader
from restore_cli.kernels.runtime.threads import bands, run_all
from restore_cli.progress import checkpoint

_SCALARS: dict[str, Any] = {"int64": ctypes.c_int64, "float64": ctypes.c_double}
# A vector that is split over two registers leaves too few of them for a butterfly or a block of products.
VECTOR_BYTES = 64 if loader.cpu_features().get("AVX512F") else 32
RUN_BYTES = 32


class Variant(NamedTuple):
    """What is fixed when a kernel is compiled. Only the variants that a run needs are built."""

    real: str = "float32"
    volume: bool = False  # differences along Z too
    iso: bool = False
    coupled: bool = False  # iso over several channels
    curved: bool = False  # the prox comes from a table
    data: str = "squares"  # the data term
    is_complex: bool = False
    knotted: bool = False  # the prox's table has knots of its own
    given: frozenset[str] = frozenset()  # the optional arrays that are present

    @property
    def width(self) -> int:
        return VECTOR_BYTES // np.dtype(self.real).itemsize

    @property
    def strip(self) -> int:
        """The widest vector of any CPU. Sums and transforms are laid out by it, so that all round alike."""
        return 64 // np.dtype(self.real).itemsize

    @property
    def longest_run(self) -> int:
        """Of neighbouring samples that move into the lanes together."""
        return RUN_BYTES // np.dtype(self.real).itemsize


class _Parameter(NamedTuple):
    name: str
    kind: str
    axes: tuple[str, ...] | None  # None for a scalar
    optional: bool


class Kernel:
    """A kernel's interface, as 'name:type[AXES]' for arrays ('?' if optional) and 'name:type' for scalars.

    `real` is the variant's precision. An axis is a number, or a letter that must mean one length
    throughout. The machine code takes the parameters in order, then each letter's length, and returns
    a float64.
    """

    def __init__(self, name: str, interface: str) -> None:
        self.name = name
        self.parameters = [
            _Parameter(label, kind, tuple(axes.split(",")) if axes else None, bool(optional))
            for label, kind, axes, optional in re.findall(r"(\w+):(\w+)(?:\[(.*?)\])?(\??)", interface)
        ]
        axes = (axis for parameter in self.parameters for axis in parameter.axes or ())
        self.letters = [axis for axis in dict.fromkeys(axes) if not axis.isdigit()]

    def kinds(self, variant: Variant) -> list[str]:
        """The type of each argument of the machine code; a pointer's ends in *."""
        stated = [p.kind.replace("real", variant.real) + ("*" if p.axes else "") for p in self.parameters]
        return stated + ["int64"] * len(self.letters)

    def identity(self, variant: Variant) -> str:
        return repr((self.name, variant[:-1], sorted(variant.given)))

    def address(self, variant: Variant) -> int:
        """Of its machine code, which is compiled if the cache lacks it."""

        def build() -> tuple[bytes, bool]:
            from restore_cli.kernels.runtime import compiler

            return compiler.build(self.name, variant, self.kinds(variant))

        return loader.address_of(self.identity(variant), build)

    def bind(self, variant: Variant, **arguments: Any) -> "Call":
        """Checks the arguments once; the call that comes back can be made many times."""
        lengths: dict[str, int] = {}
        raw: list[Any] = []
        for parameter in self.parameters:
            value: Any = arguments.get(parameter.name) if parameter.optional else arguments[parameter.name]
            if parameter.axes is not None and not (value is None and parameter.optional):
                self._check(parameter, value, variant.real, lengths)
                value = value.ctypes.data
            raw.append(value)
        given = frozenset(p.name for p in self.parameters if p.optional and arguments.get(p.name) is not None)
        raw += [lengths.get(letter, 0) for letter in self.letters]
        return Call(_function(self, variant._replace(given=given)), raw, arguments)

    def spread(
        self, variant: Variant, length: int, samples: int, threads: int, **arguments: Any
    ) -> Callable[[], float]:
        """A call that shares first..stop = 0..length among threads, and adds up their results."""
        ranges = bands(length, samples, threads)
        calls = [self.bind(variant, first=first, stop=stop, **arguments) for first, stop in ranges]
        return calls[0] if len(calls) == 1 else lambda: sum(run_all(calls, threads))

    def _check(self, parameter: _Parameter, array: Any, real: str, lengths: dict[str, int]) -> None:
        dtype, axes = real if parameter.kind == "real" else parameter.kind, parameter.axes or ()
        fits = isinstance(array, np.ndarray) and array.dtype == dtype and array.flags.c_contiguous
        fits = fits and array.ndim == len(axes)
        for axis, size in zip(axes, array.shape if fits else (), strict=False):
            fits &= size == (int(axis) if axis.isdigit() else lengths.setdefault(axis, size))
        if not fits:
            raise TypeError(
                f"{self.name}: {parameter.name} must be contiguous {dtype}{list(axes)}, {lengths}"
            )


@dataclass(frozen=True, slots=True)
class Call:
    function: Any
    raw: list[Any]
    arguments: dict[str, Any]  # keeps the arrays alive while their addresses are in `raw`

    def __call__(self) -> float:
        checkpoint()
        return float(self.function(*self.raw))


@cache
def _function(kernel: Kernel, variant: Variant) -> Any:
    with clock.paused():
        kinds, address = kernel.kinds(variant), kernel.address(variant)
    # ctypes drops the GIL for the length of the call, which is what lets threads overlap.
    prototype = ctypes.CFUNCTYPE(ctypes.c_double, *(_SCALARS.get(kind, ctypes.c_void_p) for kind in kinds))
    return prototype(address)


def buffer(shape: tuple[int, ...], dtype: Any, contents: Any = None) -> np.ndarray:
    """An array, of zeros or `contents`, that starts on a cache line so that no vector straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + 64, np.uint8)
    start = -memory.ctypes.data % 64
    array = memory[start : start + size].view(dtype).reshape(shape)
    if contents is not None:
        array[...] = contents
    return array
