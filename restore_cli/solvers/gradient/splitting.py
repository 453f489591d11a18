"""Iterations whose primal step is a linear solve in the Fourier or cosine basis.

With p the dual of ∇u, y that of the data term and z that of the box, each iteration takes the dual
steps and then

    u ← u − (μAᵀA + σL + ν)⁻¹ (Aᵀy + ∇ᵀp + z)

With L = ∇ᵀ∇ this is ADMM with penalty σ. With L = ‖∇‖² it is the primal-dual method with an exact
data step. If p is forgotten between iterations, it is quadratic splitting. A Gaussian data term that
the basis diagonalises needs no dual: y is Au − f, and μ is 1. Under the second-order prior, ∇ is
the Hessian, and L is the Laplacian squared, which bounds it at a reflecting border.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from restore_cli.kernels import catalog
from restore_cli.kernels.runtime.calling import Kernel, Variant, buffer
from restore_cli.model.bases import Basis
from restore_cli.model.problem import Problem
from restore_cli.model.prox import HUGE
from restore_cli.solvers.stepper import DualStepper

Step = Callable[[], Any]
_KERNELS = {
    1: (catalog.DUAL_STEP, catalog.GRADIENT_ADJOINT),
    2: (catalog.CURVATURE_STEP, catalog.CURVATURE_ADJOINT),
}


class SplitStepper(DualStepper):
    def __init__(self, problem: Problem, start: np.ndarray, explicit_gradient: bool = False) -> None:
        super().__init__(problem, start)
        scaled = problem.scaled
        self.forgetful = False  # drop the multiplier of ∇u, as quadratic splitting does
        self.explicit_gradient = explicit_gradient
        self._mean_response = scaled.blur.sharpness**2
        self._basis = Basis(scaled.shape, scaled.real, not scaled.blur.wraps, problem.threads)
        self._dual_step, self._solve_step, self._move_step, self._data_step, self._box_step = (
            np.zeros(length, scaled.real) for length in (3, 4, 2, 2, 2)
        )
        self._dual_calls: dict[tuple[Variant, bool, bool], Step] = {}
        self._laplacian = np.ascontiguousarray(self._basis.laplacian(self.differences.scales))
        self._laplacian **= self.differences.order
        self._dual_kernel, self._adjoint_kernel = _KERNELS[self.differences.order]
        if explicit_gradient:
            self._laplacian.fill(scaled.gradient.norm_squared(scaled.shape))
        self._work, self._force = self._new_image(), self._basis.new_spectrum()
        self._assemble()

    def _new_image(self, contents: np.ndarray | None = None) -> np.ndarray:
        return buffer(self.u.shape, self.u.dtype, contents)

    def _by_lines(self, kernel: Kernel, variant: Variant | None = None, **arguments: Any) -> Step:
        _, depth, height, _ = self.u.shape
        variant = variant or Variant(self.variant.real)
        return kernel.spread(variant, depth * height, self.u.size, self.problem.threads, **arguments)

    def _pointwise_dual(self, dual: np.ndarray, at: np.ndarray, with_data: bool, with_box: bool) -> Step:
        scaled = self.problem.scaled
        weights, bounds = scaled.weights, scaled.saturated
        if with_data and weights is not None and bounds.size:
            weights = self._new_image(weights)
            weights.flat[bounds] = scaled.bound_weight
        step = self._by_lines(
            catalog.DATA_DUAL_STEP,
            Variant(scaled.real, data=scaled.data_term.name if with_data else "none"),
            dual=dual,
            ahead=at,
            data=scaled.data if with_data else None,
            weights=weights if with_data else None,
            box=self._box if with_box else np.array([-HUGE, HUGE], scaled.real),
            step=self._data_step if with_data else self._box_step,
        )
        if not (with_data and bounds.size):
            return step
        flat = dual.reshape(-1)

        def one_sided() -> None:
            """A lower bound may pull the prediction up, and never down."""
            step()
            flat[bounds] = np.minimum(flat[bounds], 0)

        return one_sided

    def _extrapolation(self, current: np.ndarray, ahead: np.ndarray) -> Step:
        return self._by_lines(
            catalog.EXTRAPOLATE, u=current, ahead=ahead, move=self._work, step=self._move_step
        )

    def _assemble(self) -> None:
        """Lists the calls of one iteration that come before and after the move of u."""
        scaled, basis = self.problem.scaled, self._basis
        diagonal, symbol = scaled.blur.is_diagonal, scaled.blur.symbol(basis)
        self._direct = diagonal and scaled.data_term.is_quadratic and scaled.weights is None
        residual = pull = pointwise = None
        duals: list[Step] = []
        forces: list[Step] = []
        self._after_move: list[Step] = []

        # Without a blur, one dual serves both the data term and the box.
        joint = scaled.blur.is_pointwise and not self._direct
        self._box_has_dual = scaled.boxed and not joint
        if joint or scaled.boxed:
            pointwise = self._new_image()
            duals.append(self._pointwise_dual(pointwise, self.ahead, joint, with_box=True))

        blur = scaled.operator(self.problem.threads)
        if self._direct:
            residual = basis.of(blur.adjoint(scaled.data - blur.apply(self.u)))
        elif not joint:
            y, blurred_ahead = self._new_image(), self._new_image(blur.apply(self.u))
            duals.append(self._pointwise_dual(y, blurred_ahead, with_data=True, with_box=False))
            if diagonal:
                pull, blurred = basis.new_spectrum(), self._new_image(blurred_ahead)
                forces.append(basis.forward(y, pull))
                self._after_move = [
                    basis.inverse(pull, self._work),
                    self._extrapolation(blurred, blurred_ahead),
                ]
            else:
                forces.append(lambda: np.add(self._work, blur.adjoint(y), out=self._work))
                self._after_move = [lambda: np.copyto(blurred_ahead, blur.apply(self.ahead))]

        adjoint = self._by_lines(
            self._adjoint_kernel,
            Variant(scaled.real, scaled.gradient.volume),
            out=self._work,
            p=self.p,
            plus=pointwise,
            scales=self._scales,
        )
        solve = catalog.SPECTRAL_SOLVE.spread(
            Variant(scaled.real, is_complex=not basis.cosine),
            len(self._laplacian),
            self.u.size,
            self.problem.threads,
            force=self._force,
            residual=residual,
            pull=pull,
            blur=symbol,
            laplacian=self._laplacian,
            step=self._solve_step,
        )
        transforms = [basis.forward(self._work, self._force), solve, basis.inverse(self._force, self._work)]
        self._before_move = [*duals, adjoint, *forces, *transforms]
        self._move = self._extrapolation(self.u, self.ahead)

    def _penalties(self) -> tuple[float, float]:
        """μ for the data term and ν for the box."""
        blur, sigma = self.problem.scaled.blur, self.sigma
        if blur.margin != "full" and self._box_has_dual:
            # Under a light prior it is the box that holds a sparse volume, so it must weigh as the blur does.
            sigma = max(sigma, 2 * self._mean_response)
        mu = 1.5 * math.sqrt(sigma)  # between the penalty and the data term's curvature of 1
        if self.problem.scaled.data_term.is_quadratic:
            mu = 1.0 if self._direct else min(mu, 1.0)
        return mu, sigma / 2 if self._box_has_dual else 0.0

    def advance(self, count: int) -> None:
        mu, nu = self._penalties()
        relaxation = self.relaxation
        self._dual_step[:] = self.sigma, not self.forgetful, relaxation
        self._solve_step[:] = mu, self.sigma, nu, relaxation
        self._data_step[:], self._box_step[:] = (mu, relaxation), (nu, relaxation)
        self._move_step[:] = relaxation, 2
        key = (self.variant, self.caps is None, self.forgetful)
        if key not in self._dual_calls:
            arguments = {**self.dual_arguments(), "ahead": self.u if self.forgetful else self.ahead}
            self._dual_calls[key] = self._by_lines(
                self._dual_kernel, self.variant, step=self._dual_step, **arguments
            )
        for _ in range(count):
            self._dual_calls[key]()
            for step in self._before_move:
                step()
            moved = self._move()
            for step in self._after_move:
                step()
        self.change = math.sqrt(moved / self.u.size)

    def multiplier(self) -> np.ndarray:
        if self.explicit_gradient:
            return super().multiplier()
        return self.p + self.sigma * self.differences.apply(self.ahead - self.u)

    def diagnostics(self) -> dict[str, float]:
        if self.forgetful:  # the constraint's violation is then all of p / σ, not its change
            self._logged_multiplier = 0.0
        return super().diagnostics()
