"""ADMM under a user's own operator, with its linear step by preconditioned conjugate gradients.

    u ← u − (mN + σL + ν)⁻¹ (m(Nu − b) + k·z + ∇ᵀp + r),        z ← m(Nu − b) + k·z

p and r are the duals of ∇u and of the box, as in `splitting.py`, and L is the periodic Laplacian. z is Aᴴ of
the data's multiplier. With k = 1 − m it lets the data weigh only m in each step, which keeps the system
well conditioned, and with k = 1 it makes the data a constraint. If N is circulant, the preconditioner is
exact.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from restore_cli.kernels import catalog
from restore_cli.kernels.runtime.calling import Variant, buffer
from restore_cli.model.conjugate import dot
from restore_cli.model.measurement import MeasuredProblem
from restore_cli.model.potentials import Potential
from restore_cli.model.problem import Problem
from restore_cli.solvers.gradient import schedules
from restore_cli.solvers.solver import PenaltySolver
from restore_cli.solvers.stepper import MAIN, WARM_START, DualStepper, Plan

# Penalties are over the potential's strength. Data weights are over the penalty.
_CONVEX_PENALTY, _CONVEX_GROWTH, _CONVEX_SPAN = 6, 1.002, 30  # a larger one settles sooner, and moves slower
_WARM_ITERATIONS = 200
# Few measurements leave many minima. While the penalty is in this span, the iterate wanders among them, and
# the longer it has, the fewer measurements it needs to find the true one.
_FIRST_PENALTY, _WANDERING_SPAN, _LATE_GROWTH = 2.5, 6, 1.005
_WANDERING, _WANDERING_IN_NOISE = 3000, 500  # iterations
# Conjugate gradients a step, and the data's weight that they can bear: by how many of "the data is exact" and
# "the potential is not convex" hold, since each calls for a truer step.
_THOROUGHNESS = ((1, 0.15), (2, 0.5), (3, 2.0))
_CIRCULANT_WEIGHT = 1e3
_RELAXATION = 1.8
_BOX_PENALTY = 0.3


class NormalEquations:
    """Solves (m·N + D) x = g for a circulant D, and keeps the data's slope at the iterate that it moves."""

    def __init__(self, problem: MeasuredProblem, start: np.ndarray, steps: int) -> None:
        self.steps = steps
        self._measurement, self._is_exact = problem.measurement, problem.is_exact
        self._slope = self._measurement.normal(start) - problem.back_projection  # Nu − b
        self._pull = np.zeros_like(start)  # z

    def move(self, force: np.ndarray, stiffness: np.ndarray, m: float, relaxation: float = 1.0) -> np.ndarray:
        """Return what u is to lose before `relaxation`, under the other terms' `force`. D is `stiffness`."""
        measurement = self._measurement
        kept = 1 if self._is_exact else 1 - m
        force += kept * self._pull
        force += m * self._slope
        gains = 1 / (m * measurement.spectrum + stiffness + 1e-9 * m)
        if measurement.is_circulant:
            move = measurement.filtered(force, gains)
            seen = measurement.normal(move)
        else:
            move, seen = self._descent(force, stiffness, m, gains)
        self._pull *= 1 + relaxation * (kept - 1)
        self._pull += relaxation * m * (self._slope - seen)
        self._slope -= relaxation * seen
        return move

    def _descent(
        self, residual: np.ndarray, stiffness: np.ndarray, m: float, gains: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """A few conjugate gradients. They add up N x too, which spares a call of the operator."""
        measurement, size = self._measurement, 1.0
        move, seen, direction = (np.zeros_like(residual) for _ in range(3))
        for _ in range(self.steps):
            steered = measurement.filtered(residual, gains)
            size, before = dot(residual, steered), size
            if not size > 0:
                break
            direction = steered + size / before * direction
            normal = measurement.normal(direction)
            change = m * normal + measurement.filtered(direction, stiffness)
            length = size / dot(direction, change)
            move += length * direction
            seen += length * normal
            residual -= length * change
        return move, seen


class _Stepper(DualStepper):
    def __init__(self, problem: MeasuredProblem, start: np.ndarray) -> None:
        super().__init__(problem, start)
        steps, self._weight = _THOROUGHNESS[problem.is_exact + (not problem.potential.convex)]
        self._weight = _CIRCULANT_WEIGHT if problem.measurement.is_circulant else self._weight
        self._most_weight = math.inf if problem.is_exact else 1.0
        self._data, self._bound = NormalEquations(problem, self.u, steps), np.zeros_like(self.u)
        self._laplacian = problem.measurement.basis.laplacian(self.differences.scales)[None, :, None]
        self._force, self._step = buffer(self.u.shape, self.u.dtype), np.ones(3, self.u.dtype)
        self._lines = (self.u.shape[1] * self.u.shape[2], self.u.size, problem.threads)
        plain = Variant(self.variant.real, self.variant.volume)
        self._adjoint = catalog.GRADIENT_ADJOINT.spread(
            plain, *self._lines, out=self._force, p=self.p, plus=self._bound, scales=self._scales
        )

    def advance(self, count: int) -> None:
        scaled, sigma = self.problem.scaled, self.sigma
        relaxation = self.relaxation
        self._step[:], nu = (sigma, 1, relaxation), _BOX_PENALTY * sigma * scaled.boxed
        dual = catalog.DUAL_STEP.spread(self.variant, *self._lines, step=self._step, **self.dual_arguments())
        stiffness, m = sigma * self._laplacian + nu, min(self._weight * sigma, self._most_weight)
        for _ in range(count):
            dual()
            if nu:
                self._bound += (
                    relaxation * nu * (self.ahead - np.clip(self.ahead + self._bound / nu, *scaled.box))
                )
            self._adjoint()
            move = self._data.move(self._force, stiffness, m, relaxation)
            np.subtract(self.u, 2 * move, out=self.ahead)
            self.u -= relaxation * move
        self.change = math.sqrt(dot(move, move) / move.size)

    def multiplier(self) -> np.ndarray:
        return self.p + self.sigma * self.differences.apply(self.ahead - self.u)


@dataclass(frozen=True, eq=False, kw_only=True)
class MeasuredADMM(PenaltySolver):
    max_iter: int = 10000

    name = "admm"

    @classmethod
    def defaults(cls, problem: Problem, stated: Mapping[str, Any]) -> dict[str, Any]:
        return {"tol": 1e-6} if isinstance(problem, MeasuredProblem) and problem.is_exact else {}

    @classmethod
    def printed(cls, problem: Problem) -> dict[str, Any]:
        return {"beta": problem.beta(_CONVEX_PENALTY * schedules.strength(problem.potential))}

    def _growing(
        self, stepper: DualStepper, potential: Potential, sigma: float, growth: float, limit: float = math.inf
    ) -> Plan:
        while limit > 0 and not self.has_settled(stepper):
            stepper.configure(potential, sigma, _RELAXATION if potential.convex else 1.0)
            yield stepper, schedules.BLOCK
            sigma, limit = stepper.sigma * growth**schedules.BLOCK, limit - schedules.BLOCK

    def plan(self, problem: Problem, start: np.ndarray) -> Plan:
        assert isinstance(problem, MeasuredProblem)
        stepper, potential = _Stepper(problem, start), problem.potential
        strength = schedules.strength(potential)
        if self.starts_from_tv:
            stepper.phase, limit = WARM_START, min(_WARM_ITERATIONS, self.max_iter // 4)
            yield from self._growing(
                stepper, schedules.matching_tv(problem), _CONVEX_PENALTY * strength, 1, limit
            )
            stepper.phase, stepper.change = MAIN, math.inf
        sigma = (
            min(_CONVEX_PENALTY * strength, 2 * potential.rise)
            if potential.convex
            else _FIRST_PENALTY * strength
        )
        if self.beta or self.kappa:
            sigma = problem.penalty(self.beta) if self.beta else sigma
            yield from self._growing(stepper, potential, sigma, self.kappa or 1)
        elif potential.convex:
            yield from self._growing(
                stepper, potential, sigma, _CONVEX_GROWTH, math.log(_CONVEX_SPAN, _CONVEX_GROWTH)
            )
            yield from self._growing(stepper, potential, stepper.sigma, 1)
        else:
            count = min(_WANDERING if problem.is_exact else _WANDERING_IN_NOISE, self.max_iter // 2 + 1)
            yield from self._growing(stepper, potential, sigma, _WANDERING_SPAN ** (1 / count), count)
            yield from self._growing(stepper, potential, stepper.sigma, _LATE_GROWTH)
