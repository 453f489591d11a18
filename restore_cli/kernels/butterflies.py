"""The FFT's innermost pieces, unrolled straight into LLVM vectors: small DFTs and a square transpose."""

import cmath
from typing import Any

from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

from restore_cli.kernels.lanes import LanesType, repeat

Complex = tuple[Any, Any]  # vectors of real and of imaginary parts


class _Emitter:
    def __init__(self, builder: Any, lanes: LanesType) -> None:
        self.builder, self.lanes = builder, lanes

    def address(self, pointer: Any, at: Any, stride: Any, index: int, extra: int = 0) -> Any:
        b = self.builder
        offset = b.add(at, b.add(b.mul(stride, at.type(index)), at.type(extra)))
        return b.bitcast(b.gep(pointer, [offset]), self.lanes.vector.as_pointer())

    def each(self, operation: str, x: Complex, y: Complex) -> Complex:
        emit = getattr(self.builder, operation)
        return emit(x[0], y[0], flags=("contract",)), emit(x[1], y[1], flags=("contract",))

    def scaled(self, x: Complex, factor: float) -> Complex:
        constant = ir.Constant(self.lanes.vector, [factor] * self.lanes.width)
        return self.each("fmul", x, (constant, constant))

    def quarter_turn(self, x: Complex) -> Complex:
        """x times −i."""
        return x[1], self.builder.fneg(x[0])

    def times(self, x: Complex, w: Complex) -> Complex:
        turned = self.each("fmul", self.quarter_turn(x), (w[1], w[1]))
        return self.each("fsub", self.each("fmul", x, (w[0], w[0])), turned)

    def rotated(self, x: Complex, k: int, n: int) -> Complex:
        if k == 0 or 4 * k == n:
            return self.quarter_turn(x) if k else x
        w = cmath.exp(-2j * cmath.pi * k / n)
        return self.each("fsub", self.scaled(x, w.real), self.scaled(self.quarter_turn(x), w.imag))

    def dft(self, x: list[Complex]) -> list[Complex]:
        n, half = len(x), len(x) // 2
        if n % 2 == 0:
            even = self.dft(x[::2])
            odd = [self.rotated(value, k, n) for k, value in enumerate(self.dft(x[1::2]))]
            return [self.each(sign, even[k], odd[k]) for sign in ("fadd", "fsub") for k in range(half)]
        # Pairing x[j] with x[n − j] halves the products.
        sums = {j: self.each("fadd", x[j], x[n - j]) for j in range(1, half + 1)}
        gaps = {j: self.quarter_turn(self.each("fsub", x[j], x[n - j])) for j in sums}
        result = [x[0]] * n
        for k in sums:
            result[0] = self.each("fadd", result[0], sums[k])
            cosines, sines = x[0], None
            for j in sums:
                w = cmath.exp(2j * cmath.pi * j * k / n)
                cosines = self.each("fadd", cosines, self.scaled(sums[j], w.real))
                term = self.scaled(gaps[j], w.imag)
                sines = self.each("fadd", sines, term) if sines else term
            assert sines
            result[k], result[n - k] = self.each("fadd", cosines, sines), self.each("fsub", cosines, sines)
        return result


def butterfly(radix: int, inverse: bool) -> Any:
    """An in-place DFT of `radix` complex vectors, `stride` apart from `data[at]` on.

    Forwards, twiddles follow the DFT; backwards, they come first. Exchanging real and imaginary parts
    on the way in and out turns the same arithmetic into its conjugate.
    """

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data, at, stride, twiddles, twiddle_at = arguments
        emit = _Emitter(builder, LanesType(signature.args[0].dtype))
        width = emit.lanes.width
        parts = (width, 0) if inverse else (0, width)
        places = [[emit.address(data, at, stride, k, part) for part in parts] for k in range(radix)]

        def factor(index: int) -> Any:
            return repeat(
                builder, builder.load(builder.gep(twiddles, [builder.add(twiddle_at, at.type(index))])), width
            )

        def twiddled(x: list[Complex]) -> list[Complex]:
            return x[:1] + [emit.times(v, (factor(2 * k), factor(2 * k + 1))) for k, v in enumerate(x[1:])]

        x = [(builder.load(re, align=4), builder.load(im, align=4)) for re, im in places]
        x = emit.dft(twiddled(x)) if inverse else twiddled(emit.dft(x))
        for value, place in zip(x, places, strict=True):
            builder.store(value[0], place[0], align=4)
            builder.store(value[1], place[1], align=4)
        return context.get_dummy_value()

    def typer(context: Any, data: Any, at: Any, stride: Any, twiddles: Any, twiddle_at: Any) -> Any:
        return types.none(data, types.int64, types.int64, twiddles, types.int64), lower

    return intrinsic(typer)


@intrinsic
def transpose(context: Any, source: Any, source_at: Any, target: Any, target_at: Any, stride: Any) -> Any:
    """Copies a square of vectors, `stride` apart on both sides, with rows and lanes exchanged."""
    lanes = LanesType(source.dtype)
    width, half = lanes.width, lanes.width // 2

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        emit = _Emitter(builder, lanes)
        rows = [builder.load(emit.address(args[0], args[1], args[4], k), align=4) for k in range(width)]
        order = [[base + k // 2 + k % 2 * width for k in range(width)] for base in (0, half)]
        masks = [ir.Constant(ir.VectorType(ir.IntType(32), width), lanes_taken) for lanes_taken in order]
        for _ in range(width.bit_length() - 1):  # that many perfect shuffles make a transpose
            rows = [builder.shuffle_vector(rows[k], rows[k + half], m) for k in range(half) for m in masks]
        for k, row in enumerate(rows):
            builder.store(row, emit.address(args[2], args[3], args[4], k), align=4)
        return context.get_dummy_value()

    return types.none(source, types.int64, target, types.int64, types.int64), lower
