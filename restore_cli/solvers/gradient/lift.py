"""Convex relaxation over discrete grey levels, with a lower bound on the discretised energy.

The grid is split into chains along its axes, each of which dynamic programming solves exactly, and
message passing raises the bound that they give together. A signal is one chain, so its result is exact.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from restore_cli.errors import InputError
from restore_cli.kernels import catalog
from restore_cli.kernels.runtime.calling import Variant
from restore_cli.model.problem import Problem
from restore_cli.resources import available_memory, readable_size
from restore_cli.solvers.solver import Solver
from restore_cli.solvers.stepper import Plan, Stepper, norm

_FORBIDDEN = 1e100


def _is_signal(problem: Problem) -> bool:
    return sum(length > 1 for length in problem.scaled.shape) <= 1


def _grey_levels(problem: Problem, count: int) -> np.ndarray:
    """Even steps across the box, or across the data where the box is open."""
    scaled = problem.scaled
    extremes = np.clip([scaled.data.min(), scaled.data.max()], *scaled.box)
    low, high = np.where(np.isfinite(scaled.box), scaled.box, extremes)
    return np.linspace(low, high, count).astype(scaled.real).astype(np.float64)


def _check_memory(problem: Problem, levels: int) -> None:
    scaled = problem.scaled
    needed = 8 * scaled.data.size * levels * (1 + scaled.gradient.directions)
    if needed > 0.8 * available_memory():
        raise InputError(
            f"lift needs {readable_size(needed)} for {levels} levels at this size, and the job has "
            f"{readable_size(available_memory())}: lower --levels, crop the image, or use --algorithm pd"
        )


class _MessageStepper(Stepper):
    """`u` is the best labelling so far. An iteration is a pass forwards and a pass back."""

    def __init__(self, problem: Problem, levels: int) -> None:
        scaled = problem.scaled
        super().__init__(problem, scaled.data)
        self._levels = _grey_levels(problem, levels)
        self._costs = np.empty((*scaled.shape[1:], levels))
        for index, level in enumerate(self._levels):
            misfit = scaled.data_term.misfit(level, scaled.data[0].astype(np.float64))
            self._costs[..., index] = misfit if scaled.weights is None else misfit * scaled.weights[0]
        self._messages = np.zeros((scaled.gradient.directions, *self._costs.shape))
        self._labels = np.zeros(scaled.shape[1:], np.int32)
        gaps = np.abs(self._levels[:, None] - self._levels)
        scales = scaled.gradient.scales[: scaled.gradient.directions]
        arguments = {
            "costs": self._costs,
            "messages": self._messages,
            "jumps": np.stack([problem.potential.value(scale * gaps) for scale in scales]),
            "labels": self._labels,
            "scratch": np.zeros((3, levels)),
            "edges": np.zeros((6, 2), np.int64),
            "periodic": scaled.gradient.periodic,
        }
        self._passes = [
            catalog.PASS_MESSAGES.bind(Variant("float64"), backward=way, **arguments) for way in (0, 1)
        ]
        self.energy, self.bound = math.inf, -math.inf

    def _pass_both_ways(self) -> float:
        bound = max(one_way() for one_way in self._passes) * self.problem.energy_unit
        candidate = self._levels[self._labels][None].astype(self.u.dtype)
        energy = self.problem.energy(candidate).total
        if energy < self.energy:
            self.energy, self.u = energy, candidate
        return bound

    def _solve_ring(self) -> float:
        """A periodic signal is a chain once its first sample is fixed, so try each level there."""
        first = self._costs.reshape(-1, len(self._levels))[0]
        free, bounds = first.copy(), []
        for level in range(len(free)):
            first[:], first[level] = _FORBIDDEN, free[level]
            self._messages.fill(0)
            bounds.append(self._pass_both_ways())
        first[:] = free
        return min(bounds)

    def advance(self, count: int) -> None:
        before = self.u
        is_ring = _is_signal(self.problem) and self.problem.scaled.gradient.periodic
        for _ in range(count):
            self.bound = max(self.bound, self._solve_ring() if is_ring else self._pass_both_ways())
        self.bound = min(self.bound, self.energy)  # they can cross by rounding only
        self.change = norm(self.u - before) / math.sqrt(before.size)
        self.findings = {"lower_bound": self.bound, "gap": self.energy - self.bound}

    def diagnostics(self) -> dict[str, float]:
        return self.findings


@dataclass(frozen=True, eq=False, kw_only=True)
class Lifting(Solver):
    tol: float = 1e-6
    max_iter: int = 300
    levels: int

    name = "lift"

    @classmethod
    def defaults(cls, problem: Problem, stated: Mapping[str, Any]) -> dict[str, Any]:
        return {"levels": 256 if _is_signal(problem) else 32, "init": "observed"}

    @classmethod
    def objection(cls, problem: Problem) -> str | None:
        if not problem.scaled.blur.is_pointwise:
            return "it only denoises"
        if problem.scaled.shape[0] > 1:
            return "it takes one channel only"
        return "it takes --model ani only" if problem.iso and not _is_signal(problem) else None

    @property
    def is_literal(self) -> bool:
        return True

    def keys(self) -> dict[str, Any]:
        return {**super().keys(), "init": None}  # it has no start

    def plan(self, problem: Problem, start: np.ndarray) -> Plan:
        _check_memory(problem, self.levels)
        stepper = _MessageStepper(problem, self.levels)
        while True:
            before = stepper.bound
            yield stepper, 1
            room = min(stepper.energy - stepper.bound, stepper.bound - before)
            if self.tol and room <= self.tol * stepper.energy:
                return
