"""Moves short runs of an image's samples into lanes and back, a run to a lane.

Transposing whole runs is several times faster than moving each sample.
"""

from typing import Any

from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

from restore_cli.kernels.lanes import AVX512, LanesType, call, repeat
from restore_cli.kernels.runtime.calling import RUN_BYTES

_I32, _I64 = ir.IntType(32), ir.IntType(64)


def _indices(numbers: Any) -> Any:
    numbers = list(numbers)
    return ir.Constant(ir.VectorType(_I32, len(numbers)), numbers)


class _Emitter:
    def __init__(self, builder: Any, lanes: LanesType, length: Any) -> None:
        self.builder, self.whole, self.longest = builder, lanes.vector, 8 * RUN_BYTES // lanes.dtype.bitwidth
        self.run = ir.VectorType(lanes.vector.element, self.longest)
        self._suffix = f"v{self.longest}f{lanes.dtype.bitwidth}.p0"
        lengths = repeat(builder, builder.trunc(length, _I32), self.longest)
        self._mask = builder.icmp_signed("<", _indices(range(self.longest)), lengths)

    def address(self, kind: Any, pointer: Any, *terms: Any) -> Any:
        for term in terms:
            pointer = self.builder.gep(pointer, [term])
        return self.builder.bitcast(pointer, kind.as_pointer())

    def load_run(self, address: Any) -> Any:
        name, zero = f"llvm.masked.load.{self._suffix}", ir.Constant(self.run, None)
        return call(self.builder, name, self.run, address, _I32(4), self._mask, zero)

    def transposed(self, rows: list[Any]) -> list[Any]:
        """A square of runs. Only the last exchange is between a register's halves, which is the slow kind."""
        size, gap = self.longest, 1
        while gap < size:
            low = [k + (size - gap) * bool(k & gap) for k in range(size)]
            orders = _indices(low), _indices(k + gap for k in low)
            rows = [
                self.builder.shuffle_vector(rows[k & ~gap], rows[k | gap], orders[bool(k & gap)])
                for k in range(size)
            ]
            gap *= 2
        return rows

    def store_run(self, address: Any, run: Any) -> None:
        call(
            self.builder,
            f"llvm.masked.store.{self._suffix}",
            ir.VoidType(),
            run,
            address,
            _I32(4),
            self._mask,
        )


@intrinsic
def gather(
    context: Any, image: Any, starts: Any, offset: Any, length: Any, target: Any, at: Any, stride: Any
) -> Any:
    """The vector at `target[at + k·stride]` gets `image[starts[lane] + offset + k]`, for k below `length`."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        image, starts, offset, length, target, at, stride = arguments
        emit = _Emitter(builder, LanesType(signature.args[0].dtype), length)
        width = emit.whole.count
        firsts = (builder.load(builder.gep(starts, [_I64(lane)])) for lane in range(width))
        rows = [emit.load_run(emit.address(emit.run, image, offset, first)) for first in firsts]
        if width == emit.longest:
            rows = emit.transposed(rows)
        else:
            rows = [
                builder.shuffle_vector(*rows[k : k + 2], _indices(range(width))) for k in range(0, width, 2)
            ]
            for _ in range(emit.longest.bit_length() - 1):  # each round takes even and odd places apart
                rows = [
                    builder.shuffle_vector(*rows[k : k + 2], _indices(range(odd, 2 * width, 2)))
                    for odd in (0, 1)
                    for k in range(0, emit.longest, 2)
                ]
        for k, row in enumerate(rows):
            with builder.if_then(builder.icmp_signed("<", _I64(k), length)):
                builder.store(
                    row, emit.address(emit.whole, target, at, builder.mul(stride, _I64(k))), align=4
                )
        return context.get_dummy_value()

    return types.none(image, starts, types.int64, types.int64, target, types.int64, types.int64), lower


@intrinsic
def regroup(context: Any, vectors: Any, at: Any) -> Any:
    """Turns the vectors from `vectors[at]` on, one for each sample of a run, into a run for each lane."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        emit = _Emitter(builder, LanesType(signature.args[0].dtype), _I64(0))
        width, gap = emit.whole.count, emit.longest // 2
        places = [emit.address(emit.whole, *arguments, _I64(k * width)) for k in range(emit.longest)]
        rows = [builder.load(place, align=4) for place in places]
        if width == emit.longest:
            rows = emit.transposed(rows)
        else:
            orders = [
                _indices(base + k // 2 + k % 2 * width for k in range(width)) for base in (0, emit.longest)
            ]
            for _ in range(emit.longest.bit_length() - 1):
                rows = [
                    builder.shuffle_vector(rows[k], rows[k + gap], one) for k in range(gap) for one in orders
                ]
        for row, place in zip(rows, places, strict=True):
            builder.store(row, place, align=4)
        return context.get_dummy_value()

    return types.none(vectors, types.int64), lower


@intrinsic
def add(context: Any, target: Any, to: Any, source: Any, at: Any, length: Any) -> Any:
    """Adds the run at `source[at]` to that at `target[to]`."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        target, to, source, at, length = arguments
        emit = _Emitter(builder, LanesType(signature.args[0].dtype), length)
        if AVX512:
            place = emit.address(emit.run, target, to)
            run = builder.load(emit.address(emit.run, source, at), align=4)
            emit.store_run(place, builder.fadd(emit.load_run(place), run))
            return context.get_dummy_value()
        # Elsewhere a masked store is slow, so there are two plain ones, from either end, which may overlap.
        done = builder.append_basic_block()
        for size in (emit.longest >> shift for shift in range(1, emit.longest.bit_length())):
            with builder.if_then(builder.icmp_signed(">=", length, _I64(size))):
                kind, ends = ir.VectorType(emit.run.element, size), (_I64(0), builder.sub(length, _I64(size)))
                places = [emit.address(kind, target, to, end) for end in ends]
                parts = [builder.load(emit.address(kind, source, at, end), align=4) for end in ends]
                olds = [builder.load(place, align=4) for place in places]
                for place, old, part in zip(places, olds, parts, strict=True):
                    builder.store(builder.fadd(old, part), place, align=4)
                builder.branch(done)
        builder.branch(done)
        builder.position_at_end(done)
        return context.get_dummy_value()

    return types.none(target, types.int64, source, types.int64, types.int64), lower
