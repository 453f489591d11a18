"""A vector type for numba, so that a kernel is vectorised by construction.

LLVM's loop vectoriser gives up on bodies that touch many pointers or look up a table. With explicit
vectors, LLVM only has to split them to fit the CPU. A scalar operand is spread over the lanes.
"""

import operator
import platform
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.registry import cpu_target
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from restore_cli.kernels.runtime.calling import VECTOR_BYTES
from restore_cli.kernels.runtime.lowering import inline as inline

# Names for annotations only: numba infers the real types.
Pointer = Any
Lanes = Any
Function = Callable[..., Any]

_I32, _I64 = ir.IntType(32), ir.IntType(64)
_X86 = platform.machine().lower() in ("x86_64", "amd64")
_FEATURES = cpu_target.target_context.codegen().magic_tuple()[2].split(",")
_AVX2, AVX512 = "+avx2" in _FEATURES, "+avx512f" in _FEATURES


class LanesType(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        self.width = VECTOR_BYTES * 8 // dtype.bitwidth
        self.vector = ir.VectorType(ir.FloatType() if dtype.bitwidth == 32 else ir.DoubleType(), self.width)
        self.suffix = f"v{self.width}f{dtype.bitwidth}"
        super().__init__(f"Lanes({dtype})")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: LanesType) -> None:
        super().__init__(manager, lanes, lanes.vector)


def repeat(builder: Any, scalar: Any, width: int) -> Any:
    blank = ir.Constant(ir.VectorType(scalar.type, width), ir.Undefined)
    first = builder.insert_element(blank, scalar, _I32(0))
    return builder.shuffle_vector(first, blank, ir.Constant(ir.VectorType(_I32, width), None))


def _spread(context: Any, builder: Any, value: Any, kind: Any, lanes: LanesType) -> Any:
    if isinstance(kind, LanesType):
        return value
    return repeat(builder, context.cast(builder, value, kind, lanes.dtype), lanes.width)


def call(builder: Any, name: str, result: Any, *arguments: Any, **flags: Any) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments, **flags)


def _lanes_among(*kinds: Any) -> LanesType | None:
    return next((kind for kind in kinds if isinstance(kind, LanesType)), None)


def _lowering(emit: Function) -> Function:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = signature.return_type
        pairs = zip(arguments, signature.args, strict=True)
        return emit(builder, lanes, *(_spread(context, builder, *pair, lanes) for pair in pairs))

    return lower


def _define_binary(functions: tuple[Any, ...], emit: Function) -> None:
    for function in functions:
        type_callable(function)(lambda context: lambda left, right: _lanes_among(left, right))
        for pair in ((LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType)):
            lower_builtin(function, *pair)(_lowering(emit))


_FUSE = ("contract",)
_define_binary((operator.add, operator.iadd), lambda b, _, x, y: b.fadd(x, y, flags=_FUSE))
_define_binary((operator.sub, operator.isub), lambda b, _, x, y: b.fsub(x, y, flags=_FUSE))
_define_binary((operator.mul, operator.imul), lambda b, _, x, y: b.fmul(x, y, flags=_FUSE))
_define_binary((operator.truediv,), lambda b, _, x, y: b.fdiv(x, y))


def _unary(name: str) -> Any:
    emit = _lowering(lambda b, lanes, x: call(b, f"llvm.{name}.{lanes.suffix}", lanes.vector, x))
    return intrinsic(lambda context, x: (x(x), emit))


def _binary(emit: Function) -> Any:
    return intrinsic(lambda context, x, y: (x(x, y), _lowering(emit)))


sqrt = _unary("sqrt")
absolute = _unary("fabs")
# A NaN in the second operand comes through, so that the solver's loop sees a divergence.
minimum = _binary(lambda b, _, x, y: b.select(b.fcmp_ordered("<", x, y), x, y))
maximum = _binary(lambda b, _, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))
copysign = _binary(lambda b, lanes, x, y: call(b, f"llvm.copysign.{lanes.suffix}", lanes.vector, x, y))


@intrinsic
def where_less(context: Any, x: Any, limit: Any, below: Any, otherwise: Any) -> Any:
    emit = _lowering(lambda b, _, x, limit, low, high: b.select(b.fcmp_ordered("<", x, limit), low, high))
    return x(x, limit, below, otherwise), emit


@intrinsic
def spread(context: Any, like: Any, value: Any) -> Any:
    """`value` in every lane, with the element type of the pointer `like`."""
    lanes = LanesType(like.dtype)
    return lanes(like, value), lambda context, builder, _, args: _spread(
        context, builder, args[1], value, lanes
    )


@intrinsic
def total(context: Any, x: Any) -> Any:
    """The sum of the lanes, as a float64."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        wide = builder.fpext(arguments[0], ir.VectorType(ir.DoubleType(), x.width))
        name, zero = f"llvm.vector.reduce.fadd.v{x.width}f64", ir.DoubleType()(0)
        return call(builder, name, zero.type, zero, wide, fastmath=("reassoc",))

    return types.float64(x), lower


def _window(builder: Any, lanes: LanesType, pointer: Any, at: Any, first: Any, stop: Any) -> tuple[Any, Any]:
    """The vector's address and the mask of lanes first..stop. A constant full mask is optimised away."""
    index = ir.Constant(ir.VectorType(_I32, lanes.width), list(range(lanes.width)))
    low, high = (repeat(builder, builder.trunc(end, _I32), lanes.width) for end in (first, stop))
    mask = builder.and_(builder.icmp_signed(">=", index, low), builder.icmp_signed("<", index, high))
    return builder.bitcast(builder.gep(pointer, [at]), lanes.vector.as_pointer()), mask


def _masked_load(builder: Any, lanes: LanesType, window: tuple[Any, Any], fill: Any) -> Any:
    name = f"llvm.masked.load.{lanes.suffix}.p0"
    return call(builder, name, lanes.vector, window[0], _I32(4), window[1], fill)


@intrinsic
def load(context: Any, pointer: Any, at: Any, count: Any) -> Any:
    """`count` elements from `pointer[at]` on; the other lanes are zero."""
    lanes = LanesType(pointer.dtype)

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        window = _window(builder, lanes, args[0], args[1], _I64(0), args[2])
        return _masked_load(builder, lanes, window, ir.Constant(lanes.vector, None))

    return lanes(pointer, types.int64, types.int64), lower


@intrinsic
def load_over(context: Any, pointer: Any, at: Any, first: Any, stop: Any, fill: Any) -> Any:
    """Lanes first..stop from `pointer[at + lane]`, and the others from `fill`."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _masked_load(builder, fill, _window(builder, fill, *args[:4]), args[4])

    return fill(pointer, types.int64, types.int64, types.int64, fill), lower


@intrinsic
def store(context: Any, pointer: Any, at: Any, count: Any, x: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address, mask = _window(builder, x, args[0], args[1], _I64(0), args[2])
        # Before AVX-512, a masked store can cost twenty plain ones.
        is_whole = builder.icmp_signed(">=", args[2], _I64(x.width))
        with builder.if_else(cgutils.false_bit if AVX512 else is_whole, likely=True) as (whole, part):
            with whole:
                builder.store(args[3], address, align=4)
            with part:
                call(
                    builder,
                    f"llvm.masked.store.{x.suffix}.p0",
                    ir.VoidType(),
                    args[3],
                    address,
                    _I32(4),
                    mask,
                )
        return context.get_dummy_value()

    return types.none(pointer, types.int64, types.int64, x), lower


def _permuted(builder: Any, x: Any, order: Any) -> Any:
    return call(builder, "llvm.x86.avx2.permps", x.type, x, order)


def _packing_order(builder: Any, bits: Any) -> Any:
    """The numbers of the eight lanes, with those whose bit is set first."""
    row = ir.VectorType(ir.IntType(8), 8)
    orders = [row(sorted(range(8), key=lambda lane: ~mask >> lane & 1)) for mask in range(256)]
    name = builder.module.get_unique_name("orders")
    table = cgutils.global_constant(builder, name, ir.ArrayType(row, 256)(orders))
    order = builder.load(builder.gep(table, [_I64(0), builder.zext(bits, _I64)]))
    return builder.zext(order, ir.VectorType(_I32, 8))


@intrinsic
def store_where_less(context: Any, pointer: Any, at: Any, values: Any, x: Any, limit: Any) -> Any:
    """Packs the lanes of `values` where `x` is below `limit` into `pointer[at]` on, and counts them.

    It may write a whole vector.
    """

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        mask = builder.fcmp_ordered("<", args[3], _spread(context, builder, args[4], limit, x))
        address = builder.gep(args[0], [args[1]])
        bits = builder.bitcast(mask, ir.IntType(x.width))
        if _AVX2 and x.suffix == "v8f32":
            packed = _permuted(builder, args[2], _packing_order(builder, bits))
            builder.store(packed, builder.bitcast(address, x.vector.as_pointer()), align=4)
        else:
            call(builder, f"llvm.masked.compressstore.{x.suffix}", ir.VoidType(), args[2], address, mask)
        return builder.zext(builder.ctpop(bits), _I64)

    return types.int64(pointer, types.int64, values, x, limit), lower


@intrinsic
def count_less(context: Any, x: Any, limit: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        mask = builder.fcmp_ordered("<", args[0], _spread(context, builder, args[1], limit, x))
        return builder.zext(builder.ctpop(builder.bitcast(mask, ir.IntType(x.width))), _I64)

    return types.int64(x, limit), lower


@intrinsic
def all_less(context: Any, x: Any, limit: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        mask = builder.fcmp_ordered("<", args[0], _spread(context, builder, args[1], limit, x))
        return builder.icmp_signed("==", builder.bitcast(mask, ir.IntType(x.width)), ir.IntType(x.width)(-1))

    return types.boolean(x, limit), lower


@intrinsic
def first_lanes(context: Any, x: Any, count: Any) -> Any:
    """`x` with the lanes from `count` on set to zero."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        _, mask = _window(builder, x, x.vector.element.as_pointer()(None), _I64(0), _I64(0), args[1])
        return builder.select(mask, args[0], ir.Constant(x.vector, None))

    return x(x, types.int64), lower


def _look_up(builder: Any, lanes: LanesType, table: Any, index: Any, entries: int) -> Any:
    if AVX512 and lanes.width == 16 and entries == 32:
        # The whole table sits in two registers, and one instruction does sixteen look-ups.
        halves = builder.bitcast(table, lanes.vector.as_pointer())
        low, high = (builder.load(builder.gep(halves, [_I32(half)]), align=4) for half in (0, 1))
        for half in (low, high):
            half.set_metadata("invariant.load", builder.module.add_metadata([]))
        return call(builder, "llvm.x86.avx512.vpermi2var.ps.512", lanes.vector, low, index, high)
    if _AVX2 and lanes.suffix == "v8f32" and entries == 32:
        rows = builder.bitcast(table, lanes.vector.as_pointer())
        loaded = (builder.load(builder.gep(rows, [_I32(k)]), align=4) for k in range(4))
        parts, shift = [_permuted(builder, row, index) for row in loaded], 28
        while len(parts) > 1:  # the shift makes the index's next bit its sign
            is_set = builder.icmp_signed("<", builder.shl(index, index.type([shift] * 8)), index.type(None))
            parts = [
                builder.select(is_set, high, low) for low, high in zip(parts[::2], parts[1::2], strict=True)
            ]
            shift -= 1
        return parts[0]
    found = ir.Constant(lanes.vector, ir.Undefined)
    for lane in map(_I32, range(lanes.width)):
        entry = builder.load(builder.gep(table, [builder.extract_element(index, lane)]))
        found = builder.insert_element(found, entry, lane)
    return found


def octave_polynomial(terms: int, entries: int, split_bits: int = 0) -> Any:
    """Evaluates a piecewise polynomial of x ≥ 2, with 2**split_bits pieces to an octave.

    `table[term * entries + piece]` holds the coefficients, highest first, in a variable that runs
    from 1 to 2 over the piece. Both the piece and that variable are read off the bits of x.
    """

    def emit(builder: Any, lanes: LanesType, table: Any, x: Any) -> Any:
        size = lanes.dtype.bitwidth
        mantissa = 23 if size == 32 else 52
        words = ir.VectorType(ir.IntType(size), lanes.width)

        def word(number: int) -> Any:
            return ir.Constant(words, [number] * lanes.width)

        bits = builder.bitcast(x, words)
        # The biased exponent of 2 is a large power of two, so masking alone makes it piece 0.
        piece = builder.and_(builder.lshr(bits, word(mantissa - split_bits)), word(entries - 1))
        fraction = builder.and_(builder.shl(bits, word(split_bits)), word((1 << mantissa) - 1))
        one = (1 << (size - 2)) - (1 << mantissa)
        local = builder.bitcast(builder.or_(fraction, word(one)), lanes.vector)
        result = _look_up(builder, lanes, table, piece, entries)
        for term in range(1, terms):
            coefficient = _look_up(builder, lanes, builder.gep(table, [_I32(term * entries)]), piece, entries)
            result = builder.fadd(builder.fmul(result, local, flags=_FUSE), coefficient, flags=_FUSE)
        return result

    return intrinsic(lambda context, table, x: (x(table, x), lambda _, b, sig, args: emit(b, x, *args)))


def knotted_polynomial(terms: int, entries: int) -> Any:
    """Evaluates a piecewise polynomial of x, with its piece found by bisection.

    `table[piece]` is where a piece starts. Its coefficients follow as in `octave_polynomial`, in the
    distance from there.
    """

    def emit(builder: Any, lanes: LanesType, table: Any, x: Any) -> Any:
        words = ir.VectorType(ir.IntType(lanes.dtype.bitwidth), lanes.width)
        piece, stride = ir.Constant(words, None), entries

        def entry(row: int, index: Any) -> Any:
            return _look_up(builder, lanes, builder.gep(table, [_I32(row * entries)]), index, entries)

        while stride := stride // 2:
            further = builder.or_(piece, ir.Constant(words, [stride] * lanes.width))
            piece = builder.select(builder.fcmp_ordered("<", x, entry(0, further)), piece, further)
        local, result = builder.fsub(x, entry(0, piece)), entry(1, piece)
        for row in range(2, terms + 1):
            result = builder.fadd(builder.fmul(result, local, flags=_FUSE), entry(row, piece), flags=_FUSE)
        return result

    return intrinsic(lambda context, table, x: (x(table, x), lambda _, b, sig, args: emit(b, x, *args)))


def _swap_float_mode(builder: Any, change: Function) -> Any:
    if not _X86:  # other CPUs handle denormals at full speed
        return _I32(0)
    slot = cgutils.alloca_once(builder, _I32)
    call(builder, "llvm.x86.sse.stmxcsr", ir.VoidType(), slot)
    previous = builder.load(slot)
    builder.store(change(previous), slot)
    call(builder, "llvm.x86.sse.ldmxcsr", ir.VoidType(), slot)
    return previous


@intrinsic
def flush_denormals(context: Any) -> Any:
    """Treats denormals as zero on this thread, and returns the mode to restore.

    Differences in flat regions underflow, and a denormal operand costs up to 60 times as much.
    """
    return types.int32(), lambda _, b, sig, args: _swap_float_mode(b, lambda mode: b.or_(mode, _I32(0x8040)))


@intrinsic
def restore_float_mode(context: Any, mode: Any) -> Any:
    return types.int32(types.int32), lambda _, b, sig, args: _swap_float_mode(b, lambda _: args[0])


def along(body: Function, width: int) -> Function:
    """A loop over `length` elements, which sums `body(state, x, count, is_last)` over its vectors."""

    @inline
    def loop(state: Any, length: int) -> Lanes:
        x = 0
        sums = spread(state[0], 0)
        while x + width < length:
            sums += body(state, x, width, False)
            x += width
        return sums + first_lanes(body(state, x, length - x, True), length - x)

    return loop
