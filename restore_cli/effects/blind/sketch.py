"""The sketch: a guess at the sharp picture that keeps only its clear edges, by ℓ0 on the gradient."""

import math

import numpy as np

from restore_cli.effects.blind.grid import REAL, Grid
from restore_cli.kernels import catalog
from restore_cli.kernels.runtime.calling import Variant, buffer
from restore_cli.model.prox import HUGE

_FIRST_PENALTY = 6.0  # over the edge cost: less starts from fewer, stronger edges, in more steps
_LAST_PENALTY = 5.0  # more makes the regions flatter, in more steps
_PENALTY_GROWTH = 1.8  # less finds a lower energy, in more steps
_CUT = 4  # the place of the threshold among the prox's parameters


class Sketcher:
    """Minimises ‖k∗u − f‖² + cost·‖∇u‖₀ by quadratic splitting (Xu, Zheng and Jia, 2013).

    For print, it also pays for each pixel that is not bare paper, which is at 0, and has nothing lighter.
    """

    def __init__(self, grid: Grid) -> None:
        basis, height = grid.basis, grid.shape[1]
        self._u, self._move, self._pull = (buffer(basis.shape, REAL) for _ in range(3))
        dual, force = buffer((2, *basis.shape), REAL), basis.new_spectrum()
        self._residual, self._symbol = basis.new_spectrum(), buffer(force.shape[1:], REAL)
        self.laplacian = basis.laplacian((1, 1, 1))
        self._dual_step, self._solve_step = np.array([1, 0, 1], REAL), np.array([1, 1, 0, 1], REAL)
        self._prox = np.array([1, HUGE, HUGE, 0, 1, 0, 1], REAL)  # a hard threshold
        field = {"p": dual, "scales": np.ones(3, REAL)}
        table, threads = np.zeros((catalog.PROX_TERMS, catalog.PROX_OCTAVES), REAL), basis.threads
        self._iteration = (
            catalog.DUAL_STEP.spread(
                Variant(REAL, iso=True),
                height,
                self._u.size,
                threads,
                ahead=self._u,
                periodic=1,
                shape=self._prox,
                table=table,
                step=self._dual_step,
                **field,
            ),
            catalog.GRADIENT_ADJOINT.spread(
                Variant(REAL), height, self._u.size, threads, out=self._move, plus=self._pull, **field
            ),
            basis.forward(self._move, force),
            catalog.SPECTRAL_SOLVE.spread(
                Variant(REAL, is_complex=True),
                len(self.laplacian),
                self._u.size,
                threads,
                force=force,
                residual=self._residual,
                blur=self._symbol,
                laplacian=self.laplacian,
                step=self._solve_step,
            ),
            basis.inverse(force, self._move),
        )

    def sketch(
        self, images: np.ndarray, spectrum: np.ndarray, symbol: np.ndarray, cost: float, ink_cost: float = 0.0
    ) -> np.ndarray:
        """`ink_cost` is over `cost`, and 0 for a photograph. The next call overwrites the result."""
        u, residual = self._u, spectrum * ((1 - symbol) * symbol.conj())
        u[:, 0] = images
        self._residual[:, :, 0], self._residual[:, :, 1] = residual.real, residual.imag
        self._symbol[:, 0], self._symbol[:, 1] = symbol.real, symbol.imag
        self._pull.fill(0)
        penalty = _FIRST_PENALTY * cost
        while penalty < _LAST_PENALTY:
            self._dual_step[0] = penalty
            self._prox[_CUT] = math.sqrt(cost * penalty)
            self._solve_step[1:3] = penalty, penalty if ink_cost else 0
            if ink_cost:
                np.multiply(u, u > -math.sqrt(ink_cost * cost / penalty), out=self._pull)
                self._pull *= penalty
            for step in self._iteration:
                step()
            u += self._move
            penalty *= _PENALTY_GROWTH
        return u[:, 0]

    @staticmethod
    def least_edge(cost: float) -> float:
        """The squared gradient below which a sketch holds only what the splitting left unfinished."""
        return 2 * cost / _LAST_PENALTY
