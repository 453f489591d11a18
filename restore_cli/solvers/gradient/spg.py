"""The smoothing projected gradient method, as Chen, Ng and Zhang use it.

Projected gradient steps run on an objective whose |·| is rounded off below μ, and μ shrinks whenever
the projected gradient is small. Trial steps are Barzilai and Borwein's, under a nonmonotone Armijo test.
The plain method takes only their long step, insists on descent, and shrinks μ for no other reason.
"""

import math
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from restore_cli.kernels import catalog
from restore_cli.kernels.runtime.calling import Variant, buffer
from restore_cli.model.conjugate import dot
from restore_cli.model.problem import Problem
from restore_cli.model.prox import HUGE
from restore_cli.solvers.gradient import schedules
from restore_cli.solvers.solver import Solver, needs_derivative
from restore_cli.solvers.stepper import Plan, Stepper, variant_for

_MEMORY = 10  # energies that the Armijo test looks back on
_SHORTEST_MOVE = 1e-8  # root mean square; below it, float32 energies cannot tell steps apart
_LEAST_MU = 1e-9
_PATIENCE = 250  # iterations at one μ; a non-Lipschitz potential may never pass the gradient test


def _table(curve: Callable[[np.ndarray], np.ndarray], real: str) -> np.ndarray:
    nodes = np.linspace(1, 2, catalog.PENALTY_TERMS)
    octave, part = np.divmod(np.arange(catalog.PENALTY_PIECES), 1 << catalog.PENALTY_SPLIT_BITS)
    x = 2.0 ** (octave + 1) * (1 + (part + nodes[:, None] - 1) / (1 << catalog.PENALTY_SPLIT_BITS))
    values = np.minimum(curve(x / catalog.PENALTY_ZOOM), HUGE)
    return np.ascontiguousarray(np.linalg.inv(np.vander(nodes)) @ values, real)


class SmoothedObjective:
    """The smoothed energy at `point`, in the solver's units, and its gradient."""

    def __init__(self, problem: Problem, mu: float) -> None:
        scaled, untruncated = problem.scaled, replace(problem.potential, tau=math.inf)
        self._canvas, self._blur = scaled, scaled.operator(problem.threads)
        self.point, self._residual, self._gradient = (buffer(scaled.shape, scaled.real) for _ in range(3))
        self.shape = np.array([mu, min(problem.potential.flat_from, HUGE)], scaled.real)
        field = buffer((scaled.gradient.directions, *scaled.shape), scaled.real)
        scales = np.array(scaled.gradient.scales, scaled.real)
        work = (scaled.shape[1] * scaled.shape[2], 8 * self.point.size, problem.threads)
        self._penalty = catalog.SMOOTHED_PENALTY.spread(
            variant_for(problem),
            *work,
            u=self.point,
            p=field,
            scales=scales,
            periodic=scaled.gradient.periodic,
            values=_table(untruncated.value, scaled.real),
            slopes=_table(untruncated.slope, scaled.real),
            shape=self.shape,
        )
        self._adjoint = catalog.GRADIENT_ADJOINT.spread(
            Variant(scaled.real, scaled.gradient.volume), *work, out=self._gradient, p=field, scales=scales
        )

    def value(self) -> float:
        scaled = self._canvas
        np.subtract(self._blur.apply(self.point), scaled.data, out=self._residual)
        weighted = (
            self._residual
            if scaled.weights is None
            else np.multiply(self._residual, scaled.weights, out=self._gradient)
        )
        misfit = dot(self._residual, weighted) / 2
        self._residual[...] = weighted
        return misfit + self._penalty()

    def gradient(self, out: np.ndarray) -> None:
        """At the point of the last `value`."""
        self._adjoint()
        np.add(self._gradient, self._blur.adjoint(self._residual), out=out)


class _GradientStepper(Stepper):
    def __init__(self, problem: Problem, start: np.ndarray, solver: "SmoothingGradient") -> None:
        super().__init__(problem, np.clip(start, *problem.scaled.box))
        self._mu_factor, self._rho_hat = solver.mu_factor, solver.rho_hat
        self._armijo, self._backtrack, self._is_plain = solver.armijo, solver.backtrack, solver.plain
        self._objective = SmoothedObjective(problem, 1.0)
        self._gradient, self._next_gradient, self._move = (np.empty_like(self.u) for _ in range(3))
        self._step, self._stationarity, self._parity = 1.0, math.inf, 0
        self._smooth_by(solver.mu0 / problem.scaled.scale)

    def _smooth_by(self, mu: float) -> None:
        self.mu, self._patience = mu, math.inf if self._is_plain else _PATIENCE
        self._objective.shape[0] = min(max(mu, _LEAST_MU), 1 / _LEAST_MU)
        self._objective.point[...] = self.u
        self._energies = deque([self._objective.value()], 1 if self._is_plain else _MEMORY)
        self._objective.gradient(self._gradient)

    def _search(self) -> float | None:
        """Backtracks to an acceptable point. Returns its energy, or None if no step makes progress."""
        trial = self._objective.point
        while True:
            np.multiply(self._gradient, -self._step, out=trial)
            trial += self.u
            np.clip(trial, *self.problem.scaled.box, out=trial)
            np.subtract(trial, self.u, out=self._move)
            self.change = math.sqrt(dot(self._move, self._move) / trial.size)
            energy = self._objective.value()
            if energy <= max(self._energies) + self._armijo * dot(self._gradient, self._move):
                return energy
            if not self.change > _SHORTEST_MOVE:
                return None
            self._step *= self._backtrack

    def advance(self, count: int) -> None:
        for _ in range(count):
            energy = self._search()
            # Chen's objective is twice ours, and so is its gradient.
            self._stationarity = 2 * self.change * math.sqrt(self.u.size) / self._step
            if energy is not None:
                self._accept(energy)
            self._patience -= 1
            if energy is None or not self._patience or self._stationarity < self._rho_hat * self.mu:
                self._smooth_by(self.mu * self._mu_factor)

    def _accept(self, energy: float) -> None:
        self.u[...] = self._objective.point
        self._energies.append(energy)
        self._objective.gradient(self._next_gradient)
        turn = np.subtract(self._next_gradient, self._gradient, out=self._gradient)
        curvature = dot(self._move, turn)
        if curvature > 0:  # the long and the short step in turn beat either alone
            self._parity ^= 1
            long, short = (
                dot(self._move, self._move) / curvature,
                curvature / (dot(turn, turn) or curvature),
            )
            self._step = long if self._parity or self._is_plain else short
        else:
            self._step *= 2
        self._step = min(max(self._step, 1e-12), 1e6)
        self._gradient, self._next_gradient = self._next_gradient, turn

    def diagnostics(self) -> dict[str, float]:
        scaled = self.problem.scaled
        gradient_unit = self.problem.energy_unit / scaled.scale
        return {"dual_residual": self._stationarity / 2 * gradient_unit, "mu": self.mu * scaled.scale}


@dataclass(frozen=True, eq=False, kw_only=True)
class SmoothingGradient(Solver):
    max_iter: int = 10000
    mu0: float
    mu_min: float
    mu_factor: float = 0.5
    rho_hat: float
    armijo: float = 1e-3
    backtrack: float = 0.25

    name = "spg"

    @classmethod
    def defaults(cls, problem: Problem, stated: Mapping[str, Any]) -> dict[str, Any]:
        scale, samples = problem.scaled.scale, problem.scaled.data.size
        # The gradient grows with the image and the weight, so a fixed ρ̂ would be lax or out of reach.
        rho_hat = 10 * schedules.strength(problem.potential) * math.sqrt(samples)
        return {"mu0": 0.1 * scale, "mu_min": 1e-5 * scale, "rho_hat": rho_hat}

    @classmethod
    def objection(cls, problem: Problem) -> str | None:
        if not problem.scaled.data_term.is_quadratic:
            return "it needs a smooth data term, and this noise model's is not"
        return needs_derivative(problem)

    def plan(self, problem: Problem, start: np.ndarray) -> Plan:
        if self.starts_from_tv:
            warm = schedules.quickest_stepper(problem, start)
            yield from schedules.warm_up(warm, self)
            start = warm.u
        stepper = _GradientStepper(problem, start, self)
        yield stepper, 1
        while self.tol == 0 or stepper.mu * problem.scaled.scale >= self.mu_min:
            yield stepper, 1
