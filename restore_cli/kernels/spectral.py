"""The linear step of the splitting methods, where the blur and the Laplacian are diagonal."""

from restore_cli.kernels import lanes
from restore_cli.kernels.lanes import Function, Pointer, load, spread, store
from restore_cli.kernels.runtime.calling import Variant

# fmt: off


def solve(variant: Variant) -> Function:
    """force ← Δ = (residual − force − Hᵀ·pull) / (μ|H|² + β·laplacian + ν); `step` is (μ, β, ν, relaxation).

    Then residual ← residual − relaxation·|H|²Δ and pull ← HΔ, ready for the next iteration.
    """
    is_complex, width = variant.is_complex, variant.width
    has_residual, has_pull, has_blur = (name in variant.given for name in ("residual", "pull", "blur"))

    def kernel(
        force: Pointer, residual: Pointer, pull: Pointer, blur: Pointer, laplacian: Pointer, step: Pointer,
        first: int, stop: int, channels: int, vectors: int, parts: int, lane_count: int,
    ) -> float:
        mode = lanes.flush_denormals()
        mu, beta, nu, relaxation = step[0], step[1], step[2], step[3]
        zero = spread(force, 0)
        for channel in range(channels):
            for vector in range(first, stop):
                at = (channel * vectors + vector) * parts * width
                h_re = load(blur, vector * parts * width, width) if has_blur else zero + 1
                h_im = load(blur, (2 * vector + 1) * width, width) if has_blur and is_complex else zero
                gram = h_re * h_re + h_im * h_im
                re = zero - load(force, at, width)
                im = zero - load(force, at + width, width) if is_complex else zero
                r_re = load(residual, at, width) if has_residual else zero
                r_im = load(residual, at + width, width) if has_residual and is_complex else zero
                if has_pull:
                    y_re, y_im = load(pull, at, width), load(pull, at + width, width) if is_complex else zero
                    re, im = re - (h_re * y_re + h_im * y_im), im - (h_re * y_im - h_im * y_re)
                # The floor is for the unused lanes that pad a spectrum.
                metric = lanes.maximum(gram * mu + load(laplacian, vector * width, width) * beta + nu, 1e-30)
                inverse = 1 / metric
                re, im = (re + r_re) * inverse, (im + r_im) * inverse
                store(force, at, width, re)
                if has_residual:
                    store(residual, at, width, r_re - gram * re * relaxation)
                if has_pull:
                    store(pull, at, width, h_re * re - h_im * im)
                if is_complex:
                    store(force, at + width, width, im)
                    if has_residual:
                        store(residual, at + width, width, r_im - gram * im * relaxation)
                    if has_pull:
                        store(pull, at + width, width, h_re * im + h_im * re)
        lanes.restore_float_mode(mode)
        return 0.0

    return kernel


def product(variant: Variant) -> Function:
    """spectrum ← H·spectrum, or the conjugate of H if `sign` is −1."""
    width = variant.width

    def kernel(
        spectrum: Pointer, blur: Pointer, sign: int, first: int, stop: int,
        channels: int, vectors: int, lane_count: int,
    ) -> float:
        for channel in range(channels):
            for vector in range(first, stop):
                at = (channel * vectors + vector) * 2 * width
                h_re = load(blur, 2 * vector * width, width)
                h_im = load(blur, (2 * vector + 1) * width, width) * sign
                re, im = load(spectrum, at, width), load(spectrum, at + width, width)
                store(spectrum, at, width, h_re * re - h_im * im)
                store(spectrum, at + width, width, h_re * im + h_im * re)
        return 0.0

    return kernel
