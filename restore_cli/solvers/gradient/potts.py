"""The l0 potential on a signal, by dynamic programming over its steps.

Splitting methods settle in a local minimum, and the heavier the weight, the worse that is.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from restore_cli.model.gradient import dimensions_of
from restore_cli.model.problem import Problem
from restore_cli.model.segments import Segmenter
from restore_cli.solvers.solver import Solver
from restore_cli.solvers.stepper import Plan, Stepper, norm

_ITERATIVE_KEYS = ("init", "stop", "beta", "kappa", "average", "plain")


class _SegmentStepper(Stepper):
    def advance(self, count: int) -> None:
        scaled = self.problem.scaled
        segmenter = Segmenter(scaled.data.ravel(), None if scaled.weights is None else scaled.weights.ravel())
        edges = segmenter.edges(
            2 * float(self.problem.potential.value(1.0))
        )  # the misfit is half the squares
        self.u[...] = segmenter.painted(edges).reshape(self.u.shape)
        self.change = norm(self.u - scaled.data) / self.u.size**0.5


@dataclass(frozen=True, eq=False, kw_only=True)
class Potts(Solver):
    name = "potts"

    @classmethod
    def defaults(cls, problem: Problem, stated: Mapping[str, Any]) -> dict[str, Any]:
        return {"init": "observed"}

    @classmethod
    def objection(cls, problem: Problem) -> str | None:
        scaled = problem.scaled
        if problem.potential.name != "l0" or scaled.data.size != scaled.shape[3]:
            return "it is for --potential l0 on a signal"
        is_plain = scaled.blur.is_pointwise and scaled.data_term.is_quadratic and not scaled.gradient.periodic
        return None if is_plain else "it only denoises, with the squared misfit and ends that do not wrap"

    @classmethod
    def is_best_for(cls, problem: Problem, stated: Mapping[str, Any]) -> bool:
        """Slow noise calls for the heavy weights. A control of the iterations asks for iterations."""
        is_free = dimensions_of(problem.scaled.shape) <= 1 and not any(
            key in stated for key in _ITERATIVE_KEYS
        )
        return is_free and not cls.objection(problem) and problem.scaled.noise.spectrum.is_slow

    @property
    def is_literal(self) -> bool:
        return True

    def keys(self) -> dict[str, Any]:
        return {"algorithm": self.name}

    def plan(self, problem: Problem, start: np.ndarray) -> Plan:
        yield _SegmentStepper(problem, start), 1
