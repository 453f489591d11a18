"""What the loop advances, and the state that the primal-dual family shares."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from restore_cli.kernels.catalog import PROX_OCTAVES, PROX_TERMS
from restore_cli.kernels.runtime.calling import Variant, buffer
from restore_cli.model.potentials import Potential
from restore_cli.model.problem import Problem
from restore_cli.model.prox import HUGE, shrinkage

WARM_START, MAIN, FINISHING = "warm start", "main", "finishing"  # the phases of a log
_LEAST_STEP, _GREATEST_STEP = 1e-14, 1e9  # beyond these, float32 loses the dual or the data


def variant_for(problem: Problem) -> Variant:
    scaled = problem.scaled
    coupled = problem.iso and scaled.shape[0] > 1
    return Variant(scaled.real, scaled.gradient.volume, problem.iso, coupled)


def norm(array: np.ndarray) -> float:
    # Not np.linalg.norm, which wakes BLAS's threads.
    return math.sqrt(float(np.square(array).sum(dtype=np.float64)))


class Stepper:
    """An iterate `u` that can be advanced. `change` is the root mean square of its last move."""

    def __init__(self, problem: Problem, start: np.ndarray) -> None:
        self.problem = problem
        self.u = buffer(start.shape, start.dtype, start)
        self.change, self.phase = math.inf, MAIN
        self.findings: dict[str, float] = {}  # reported beside the energy
        self.report: Callable[[float], None] = lambda done: None  # takes the fraction of the solve done

    def advance(self, count: int) -> None:
        raise NotImplementedError

    def estimate(self) -> np.ndarray:
        """What the run would return now."""
        return self.u

    def diagnostics(self) -> dict[str, float]:
        """Columns for the log, in the user's units. Called after every iteration, or never."""
        return {}


# An algorithm yields (stepper, iterations to run) and ends when it has converged.
Plan = Iterator[tuple[Stepper, int]]


class DualStepper(Stepper):
    """Keeps a dual field `p` for ∇u, stepped from the extrapolated iterate `ahead` with step `sigma`."""

    def __init__(self, problem: Problem, start: np.ndarray) -> None:
        super().__init__(problem, start)
        scaled = problem.scaled
        self.ahead = buffer(scaled.shape, scaled.real, start)
        self.differences = problem.prior.differences(scaled.gradient)
        self.p = buffer((self.differences.directions, *scaled.shape), scaled.real)
        self.caps: np.ndarray | None = None  # once set, each difference has its own ℓ1 weight
        self.sigma = self.relaxation = 1.0
        self.variant = variant_for(problem)
        self._box = np.clip(scaled.box, -HUGE, HUGE).astype(scaled.real)
        self._scales = np.array(self.differences.scales, scaled.real)
        self._shape = np.zeros(7, scaled.real)
        self._table = buffer((PROX_TERMS, PROX_OCTAVES), scaled.real)
        self._logged_multiplier: np.ndarray | float = 0.0

    def configure(self, potential: Potential, sigma: float, relaxation: float = 1.0) -> None:
        """Sets the iterations to come. Steppers that cannot over-relax ignore `relaxation`."""
        self.sigma, self.relaxation = min(max(sigma, _LEAST_STEP), _GREATEST_STEP), relaxation
        *self._shape[:], self._table[...] = shrinkage(potential, self.sigma)
        self.variant = self.variant._replace(curved=potential.pieces is None, knotted=potential.is_own)

    def dual_arguments(self) -> dict[str, Any]:
        periodic = self.problem.scaled.gradient.periodic
        shared = {"ahead": self.ahead, "p": self.p, "scales": self._scales, "periodic": periodic}
        return {**shared, "shape": self._shape, "table": self._table, "caps": self.caps}

    def multiplier(self) -> np.ndarray:
        """The Lagrange multiplier of the constraint q = ∇u."""
        return self.p.copy()

    def diagnostics(self) -> dict[str, float]:
        problem, multiplier = self.problem, self.multiplier()
        scale, multiplier_unit = problem.scaled.scale, problem.energy_unit / problem.scaled.scale
        moved = norm(multiplier - self._logged_multiplier)
        self._logged_multiplier = multiplier
        gradient_move = norm(self.differences.apply(self.ahead - self.u))
        return {
            "primal_residual": moved / self.sigma * scale,
            "dual_residual": self.sigma * gradient_move * multiplier_unit,
            "multiplier_change": moved * multiplier_unit,
        }
