"""A quasi-Newton descent on s = √(u − floor), for the second-order prior on the root of the light.

    E(s) = Σ ρ(‖H s‖) + Σ w·misfit(A(floor + s²), f)

The direction is that of BFGS with one remembered move, so an iteration is one blur and one adjoint, as in
Richardson-Lucy. A move that raised the energy is partly taken back. The prior's gradient is that of its
Moreau envelope, which the dual step gives for every potential.
"""

import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from restore_cli.kernels import catalog
from restore_cli.kernels.runtime.calling import Kernel, Variant, buffer
from restore_cli.model.data_terms import DISTANCE
from restore_cli.model.priors.hessian import RootPrior
from restore_cli.model.problem import Problem
from restore_cli.solvers.gradient.schedules import strength
from restore_cli.solvers.solver import Solver
from restore_cli.solvers.stepper import DualStepper, Plan

_BLOCK = 10
_ITERATIONS = {"fast": 50, "normal": 100, "best": 200}
_DIMMEST_START = 0.05  # of the mean light: a root that starts at zero has no gradient to leave it by
_RETREAT, _MOST_RETREATS = 0.7, 6  # the share of a bad move that is taken back
_ROUNDED = 0.01  # the size below which a potential's corner is rounded, in roots of the data's spread
_LEAST_RATE, _ROUNDING = 1e-6, 1e-7  # in spreads; of the energy, in float32
_EXACT = 1e4  # over a smooth potential's curvature: the envelope is then the potential itself


class _Stepper(DualStepper):
    def __init__(self, problem: Problem, start: np.ndarray) -> None:
        super().__init__(problem, start)
        scaled, prior, threads = problem.scaled, problem.prior, problem.threads
        assert isinstance(prior, RootPrior)
        self._floor, self._blur = prior.floor, scaled.operator(threads)
        rise = problem.potential.rise
        self.configure(
            problem.potential, _EXACT * rise if rise < math.inf else strength(problem.potential) / _ROUNDED
        )

        light = self.u - prior.floor
        root = np.sqrt(np.maximum(light, _DIMMEST_START * abs(float(light.mean()))), out=self.ahead)
        gradient, moves, turns, bend, self._pull, self._force = (
            buffer(root.shape, root.dtype) for _ in range(6)
        )
        lines, plain = math.prod(root.shape[1:3]), Variant(scaled.real)
        rows, envelope = len(root) * lines, np.array([self.sigma, 0, 1], scaled.real)
        self._step, self._sums = np.array([0, 0, 0, prior.floor], scaled.real), np.zeros((rows, 4))
        images = {"root": root, "u": self.u, "gradient": gradient, "moves": moves, "turns": turns}
        flat = {
            name: one.reshape(rows, -1) for name, one in {**images, "pull": self._pull, "bend": bend}.items()
        }

        def call(kernel: Kernel, variant: Variant, length: int, **arguments: Any) -> Callable[[], float]:
            return kernel.spread(variant, length, root.size, threads, **arguments)

        volume = Variant(scaled.real, scaled.gradient.volume)
        self._differentiate = (
            call(catalog.CURVATURE_STEP, self.variant, lines, step=envelope, **self.dual_arguments()),
            call(catalog.CURVATURE_ADJOINT, volume, lines, out=bend, p=self.p, scales=self._scales),
            call(catalog.ROOT_TURN, plain, rows, sums=self._sums, **flat),
        )
        self._move = call(catalog.ROOT_MOVE, plain, rows, step=self._step, **flat)
        weights = np.ones(1) if scaled.weights is None else scaled.weights[scaled.weights > 0]
        heaviest, self._bound_weight = float(weights.max()), float(weights.min())
        self._reach = 0.1 / (max(float(light.max()), 1.0) * heaviest)  # a first step that is surely short
        self._move()
        self._energy = self._measure()

    def _measure(self) -> float:
        """The energy at the root. Its gradient is left in place."""
        problem, scaled = self.problem, self.problem.scaled
        predicted, frame = self._blur.apply(self.u), scaled.frame
        force = np.subtract(predicted[frame], scaled.data[frame], out=self._force[frame])
        misfit = scaled.data_term.misfit(predicted[frame], scaled.data[frame])
        if scaled.data_term.needs_rates:
            force /= np.maximum(predicted[frame], _LEAST_RATE)
        if scaled.weights is not None:
            force *= scaled.weights[frame]
            misfit *= scaled.weights[frame]
        energy = float(misfit.sum(-1).sum(dtype=np.float64))
        if (bounds := scaled.saturated).size:  # a lower bound may pull the prediction up, and never down
            short = np.minimum(predicted.flat[bounds] - scaled.data.flat[bounds], 0)
            self._force.flat[bounds] = self._bound_weight * short
            energy += self._bound_weight * float(np.square(short).sum()) / 2
        self._pull[...] = self._blur.adjoint(self._force)
        envelope, *_ = [step() for step in self._differentiate]
        is_convex = problem.potential.convex
        return energy + (envelope / self.sigma if is_convex else problem.prior.cost(self.u, scaled.gradient))

    def _factors(self) -> tuple[float, float, float]:
        """Of the gradient, the last move and the gradient's last turn, in the next move."""
        slope, curvature, lean, size = self._sums.sum(0)
        if not (curvature > 0 and size > 0):
            return -self._reach, 0.0, 0.0
        reach, back = curvature / size, slope / curvature
        self._reach = reach
        return -reach, reach * lean / curvature - 2 * back, reach * back

    def advance(self, count: int) -> None:
        moved = 0.0
        for _ in range(count):
            self._step[:3] = self._factors()
            moved += self._move()
            gone = 1.0  # from the last good point, in units of the last move
            for _ in range(_MOST_RETREATS):
                if (energy := self._measure()) <= self._energy + _ROUNDING * abs(self._energy):
                    break
                self._step[:3] = 0.0, -_RETREAT * gone, 0.0
                self._move()
                gone, self._reach = 1 - 1 / _RETREAT, self._reach * (1 - _RETREAT)
            else:
                energy = self._measure()
            self._energy = energy
        self.change = math.sqrt(moved / count / self.u.size)

    def diagnostics(self) -> dict[str, float]:
        return {}


@dataclass(frozen=True, eq=False, kw_only=True)
class QuasiNewton(Solver):
    """Without a tolerance it runs a fixed number of iterations. What more would change is mostly the haze."""

    tol: float = 0.0

    name = "bfgs"
    prior = RootPrior

    @classmethod
    def defaults(cls, problem: Problem, stated: Mapping[str, Any]) -> dict[str, Any]:
        limit = {} if stated.get("tol") else {"max_iter": _ITERATIONS[stated.get("effort") or "normal"]}
        return {"init": "observed", **limit}

    @classmethod
    def objection(cls, problem: Problem) -> str | None:
        return "it needs a smooth data term" if problem.scaled.data_term is DISTANCE else None

    def plan(self, problem: Problem, start: np.ndarray) -> Plan:
        stepper = _Stepper(problem, start)
        for done in itertools.count(0, _BLOCK):
            if self.has_settled(stepper) or (done >= self.max_iter and not self.tol):
                return
            yield stepper, _BLOCK
