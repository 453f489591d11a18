"""The leading eigenvectors of small symmetric matrices, a matrix to a lane.

An array here is a run of vectors, and its indices count vectors. Householder reflections make the matrix
tridiagonal, bisection finds the eigenvalues above a floor, and inverse iteration their vectors. Patch groups
have few such, so this is several times cheaper than a full decomposition.
"""

from functools import cache
from typing import NamedTuple

from restore_cli.kernels import lanes
from restore_cli.kernels.lanes import Function, Lanes, Pointer, inline, load, spread, store

Four = tuple[Lanes, Lanes, Lanes, Lanes]
_TINY = 1e-30
_LEAST_PIVOT = 1e-7  # of the eigenvalue: about its rounding error


class Routines(NamedTuple):
    get: Function
    put: Function
    multiply: Function
    tridiagonalise: Function
    leading_values: Function
    leading_vectors: Function
    reflect_back: Function


@cache
def routines(w: int, halvings: int) -> Routines:
    """For `w` lanes. A matrix has trace 1, and `pitch`, a multiple of 4, vectors to a row."""
    is_roomy = lanes.AVX512  # with 32 registers, and not 16

    @inline
    def get(array: Pointer, index: int) -> Lanes:
        return load(array, index * w, w)

    @inline
    def put(array: Pointer, index: int, value: Lanes) -> None:
        store(array, index * w, w, value)

    @inline
    def get_four(array: Pointer, at: int, gap: int) -> Four:
        return get(array, at), get(array, at + gap), get(array, at + 2 * gap), get(array, at + 3 * gap)

    @inline
    def put_four(array: Pointer, index: int, gap: int, a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> None:
        put(array, index, a)
        put(array, index + gap, b)
        put(array, index + 2 * gap, c)
        put(array, index + 3 * gap, d)

    @inline
    def multiply(
        out: Pointer,
        pitch: int,
        rows: int,
        columns: int,
        terms: int,
        left: Pointer,
        li: int,
        lk: int,
        right: Pointer,
        rj: int,
        rk: int,
        lower: bool,
    ) -> None:
        """out[i, j] = Σ left[i·li + k·lk] · right[j·rj + k·rk], in blocks that stay in registers."""
        for i in range(0, rows, 4):
            for j in range(0, i + 4 if lower else columns, 4 if is_roomy else 2):
                a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = c0 = c1 = c2 = c3 = d0 = d1 = d2 = d3 = spread(out, 0)
                for k in range(terms):
                    at, to = i * li + k * lk, j * rj + k * rk
                    r0, r1 = get(right, to), get(right, to + rj)
                    a, b, c, d = get_four(left, at, li)
                    a0, a1, b0, b1 = a0 + a * r0, a1 + a * r1, b0 + b * r0, b1 + b * r1
                    c0, c1, d0, d1 = c0 + c * r0, c1 + c * r1, d0 + d * r0, d1 + d * r1
                    if is_roomy:
                        r2, r3 = get(right, to + 2 * rj), get(right, to + 3 * rj)
                        a2, a3, b2, b3 = a2 + a * r2, a3 + a * r3, b2 + b * r2, b3 + b * r3
                        c2, c3, d2, d3 = c2 + c * r2, c3 + c * r3, d2 + d * r2, d3 + d * r3
                put_four(out, i * pitch + j, pitch, a0, b0, c0, d0)
                put_four(out, i * pitch + j + 1, pitch, a1, b1, c1, d1)
                if is_roomy:
                    put_four(out, i * pitch + j + 2, pitch, a2, b2, c2, d2)
                    put_four(out, i * pitch + j + 3, pitch, a3, b3, c3, d3)

    @inline
    def tridiagonalise(matrix: Pointer, n: int, pitch: int, bands: Pointer) -> None:
        """From the lower triangle. Row i becomes the reflection I − vvᵀ that cleared it.

        Rows 0 and 1 of `bands` get the diagonal and the entries left of it; rows 2 and 3 are scratch. Each
        reflection's update is put off, and made in the pass that multiplies by the next.
        """
        old, new, zero = 2 * pitch, 3 * pitch, spread(matrix, 0)
        for j in range(n):
            put(bands, old + j, zero)
        for i in range(n - 1, -1, -1):
            row, before = i * pitch, min(i + 1, n - 1) * pitch
            v_i, q_i, norm = get(matrix, before + i), get(bands, old + i), zero
            for j in range(i):
                entry = get(matrix, row + j) - v_i * get(bands, old + j) - q_i * get(matrix, before + j)
                put(matrix, row + j, entry)
                norm += entry * entry
            put(bands, i, get(matrix, row + i) - v_i * q_i * 2)
            if i == 0:
                put(bands, pitch, zero)
                break
            last = get(matrix, row + i - 1)
            length = lanes.copysign(lanes.sqrt(norm), last)
            put(bands, pitch + i, zero - length)
            put(matrix, row + i - 1, last + length)
            unit = lanes.where_less(norm, _TINY, 0, 1 / lanes.sqrt(norm + last * length + _TINY))
            for j in range(i):
                put(matrix, row + j, get(matrix, row + j) * unit)
            bend = zero
            for r in range(i):
                v_r, q_r, u_r, product = (
                    get(matrix, before + r),
                    get(bands, old + r),
                    get(matrix, row + r),
                    zero,
                )
                for j in range(r):
                    entry = (
                        get(matrix, r * pitch + j) - v_r * get(bands, old + j) - q_r * get(matrix, before + j)
                    )
                    put(matrix, r * pitch + j, entry)
                    product += entry * get(matrix, row + j)
                    put(bands, new + j, get(bands, new + j) + entry * u_r)
                entry = get(matrix, r * pitch + r) - v_r * q_r * 2
                put(matrix, r * pitch + r, entry)
                put(bands, new + r, product + entry * u_r)
                bend += (product + entry * u_r * 0.5) * u_r
            for j in range(i):
                put(bands, old + j, get(bands, new + j) - bend * get(matrix, row + j))

    @inline
    def next_pivot(diagonal: Lanes, square: Lanes, shift: Lanes, pivot: Lanes) -> Lanes:
        return diagonal - shift - square / pivot

    @inline
    def above(count: Lanes, pivot: Lanes) -> Lanes:
        return lanes.where_less(pivot, 0, count, count + 1)

    @inline
    def leading_values(bands: Pointer, n: int, pitch: int, floor: Lanes, values: Pointer) -> int:
        """Finds the eigenvalues from the greatest down, and returns how many any lane has above `floor`.

        Where a lane has fewer, the rest come out as `floor`.
        """
        zero, squares = spread(bands, 0), 2 * pitch
        count, pivot = zero, zero + 1
        for i in range(n):
            # Never quite zero, so that a zero pivot gives an infinity, which the next step absorbs.
            put(bands, squares + i, get(bands, pitch + i) * get(bands, pitch + i) + _TINY)
            pivot = next_pivot(get(bands, i), get(bands, squares + i), floor, pivot)
            count = above(count, pivot)
        most = 0
        while lanes.total(lanes.where_less(count, most + 0.5, 0, 1)) > 0:
            most += 1
        ceiling = lanes.maximum(floor, 1.001)
        for first in range(0, most, 4):
            # Four at a time, since each is a chain of divisions. Halving is of the logarithm.
            a = b = c = d = floor
            ratio = ceiling / floor
            for _ in range(halvings):
                ratio = lanes.sqrt(ratio)
                na = nb = nc = nd = zero
                pa = pb = pc = pd = zero + 1
                ta, tb, tc, td = a * ratio, b * ratio, c * ratio, d * ratio
                for i in range(n):
                    diagonal, square = get(bands, i), get(bands, squares + i)
                    pa, pb = next_pivot(diagonal, square, ta, pa), next_pivot(diagonal, square, tb, pb)
                    pc, pd = next_pivot(diagonal, square, tc, pc), next_pivot(diagonal, square, td, pd)
                    na, nb, nc, nd = above(na, pa), above(nb, pb), above(nc, pc), above(nd, pd)
                a, b = lanes.where_less(na, first + 0.5, a, ta), lanes.where_less(nb, first + 1.5, b, tb)
                c, d = lanes.where_less(nc, first + 2.5, c, tc), lanes.where_less(nd, first + 3.5, d, td)
            put_four(values, first, 1, a, b, c, d)
            ceiling = d * ratio
        return most

    @inline
    def times(a: Four, b: Four) -> Four:
        return a[0] * b[0], a[1] * b[1], a[2] * b[2], a[3] * b[3]

    @inline
    def less(a: Four, b: Four, factor: Lanes) -> Four:
        return a[0] - b[0] * factor, a[1] - b[1] * factor, a[2] - b[2] * factor, a[3] - b[3] * factor

    @inline
    def dot(vectors: Pointer, pitch: int, one: int, other: int) -> Lanes:
        a = b = c = d = spread(vectors, 0)
        for i in range(0, pitch, 4):
            x = times(get_four(vectors, one * pitch + i, 1), get_four(vectors, other * pitch + i, 1))
            a, b, c, d = a + x[0], b + x[1], c + x[2], d + x[3]
        return (a + b) + (c + d)

    @inline
    def inverse_pivot(diagonal: Lanes, square: Lanes, value: Lanes, inverse: Lanes) -> Lanes:
        pivot = diagonal - value - square * inverse
        return 1 / lanes.copysign(lanes.maximum(lanes.absolute(pivot), value * _LEAST_PIVOT), pivot)

    @inline
    def inverse_iteration(
        bands: Pointer, n: int, pitch: int, values: Four, vectors: Pointer, first: int
    ) -> None:
        """For four rows of `vectors` at once, since each is a chain. Rows 3 to 6 of `bands` are scratch."""
        zero, row, inverses = spread(bands, 0), first * pitch, 3 * pitch
        a = b = c = d = zero
        for i in range(n):
            diagonal, square = get(bands, i), get(bands, 2 * pitch + i)
            a, b = (
                inverse_pivot(diagonal, square, values[0], a),
                inverse_pivot(diagonal, square, values[1], b),
            )
            c, d = (
                inverse_pivot(diagonal, square, values[2], c),
                inverse_pivot(diagonal, square, values[3], d),
            )
            put_four(bands, inverses + i, pitch, a, b, c, d)
            # Any start will do that differs between rows, so that equal eigenvalues get different vectors.
            for index in range(first, first + 4):
                start = ((i + 1) * (index + 3) * 40503 + i * i * 977) & 255
                put(vectors, index * pitch + i, zero + start / 128 - 0.998)
        for _ in range(2):
            x = zero, zero, zero, zero
            for i in range(n):
                x = less(times(get_four(vectors, row + i, pitch), values), x, get(bands, pitch + i))
                x = times(x, get_four(bands, inverses + i, pitch))
                put_four(vectors, row + i, pitch, x[0], x[1], x[2], x[3])
            for i in range(n - 2, -1, -1):
                x = times(x, get_four(bands, inverses + i, pitch))
                x = less(get_four(vectors, row + i, pitch), x, get(bands, pitch + i + 1))
                put_four(vectors, row + i, pitch, x[0], x[1], x[2], x[3])
            for index in range(first, first + 4):
                normalise(vectors, n, pitch, index)

    @inline
    def normalise(vectors: Pointer, n: int, pitch: int, index: int) -> None:
        unit = 1 / lanes.sqrt(dot(vectors, pitch, index, index) + _TINY)
        for i in range(index * pitch, index * pitch + n):
            put(vectors, i, get(vectors, i) * unit)

    @inline
    def leading_vectors(
        bands: Pointer, n: int, pitch: int, values: Pointer, vectors: Pointer, count: int
    ) -> None:
        """The rows of `vectors` become the tridiagonal's unit eigenvectors for `values`."""
        for first in range(0, count, 4):
            inverse_iteration(bands, n, pitch, get_four(values, first, 1), vectors, first)
        # Vectors of nearly the same eigenvalue can have come out alike.
        for index in range(1, count):
            for other in range(index):
                overlap = dot(vectors, pitch, index, other)
                for i in range(n):
                    at = index * pitch + i
                    put(vectors, at, get(vectors, at) - overlap * get(vectors, other * pitch + i))
            normalise(vectors, n, pitch, index)

    @inline
    def reflect_back(matrix: Pointer, n: int, pitch: int, vectors: Pointer, count: int) -> None:
        """Turns eigenvectors of the tridiagonal into those of the matrix, four at a time."""
        for first in range(0, count, 4):
            a, b, c, d = first * pitch, (first + 1) * pitch, (first + 2) * pitch, (first + 3) * pitch
            for i in range(1, n):
                sa = sb = sc = sd = spread(matrix, 0)
                for j in range(i):
                    v = get(matrix, i * pitch + j)
                    sa, sb = sa + v * get(vectors, a + j), sb + v * get(vectors, b + j)
                    sc, sd = sc + v * get(vectors, c + j), sd + v * get(vectors, d + j)
                for j in range(i):
                    v = get(matrix, i * pitch + j)
                    put(vectors, a + j, get(vectors, a + j) - v * sa)
                    put(vectors, b + j, get(vectors, b + j) - v * sb)
                    put(vectors, c + j, get(vectors, c + j) - v * sc)
                    put(vectors, d + j, get(vectors, d + j) - v * sd)

    return Routines(get, put, multiply, tridiagonalise, leading_values, leading_vectors, reflect_back)
