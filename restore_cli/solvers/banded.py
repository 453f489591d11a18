"""The spline prior, by one banded Cholesky solve."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from restore_cli.model.priors.spline import SplinePrior
from restore_cli.model.problem import Problem
from restore_cli.solvers.solver import Solver
from restore_cli.solvers.stepper import Plan, Stepper, norm


class _Stepper(Stepper):
    def advance(self, count: int) -> None:
        from restore_cli.model.splines import spline

        scaled, prior = self.problem.scaled, self.problem.prior
        assert isinstance(prior, SplinePrior)
        signal = scaled.data.ravel().astype(float)
        weights = np.ones(len(signal)) if scaled.weights is None else scaled.weights.ravel().astype(float)
        stiffness = 2 * float(prior.potential.value(1.0))  # the misfit is half the squares
        values = spline(prior.times_of(signal), signal, weights, stiffness).values
        self.u[...] = np.clip(values, *scaled.box).reshape(self.u.shape)
        self.change = norm(self.u - scaled.data) / self.u.size**0.5


@dataclass(frozen=True, eq=False, kw_only=True)
class Banded(Solver):
    name, prior = "banded", SplinePrior

    @classmethod
    def defaults(cls, problem: Problem, stated: Mapping[str, Any]) -> dict[str, Any]:
        return {"init": "observed"}

    @classmethod
    def objection(cls, problem: Problem) -> str | None:
        scaled, potential = problem.scaled, problem.potential
        if potential.name != "l2" or potential.tau < np.inf or not 2 < scaled.data.size == scaled.shape[3]:
            return "it is for --potential l2 on a signal"
        is_plain = scaled.blur.is_pointwise and scaled.data_term.is_quadratic and not scaled.gradient.periodic
        return None if is_plain else "it only denoises, with the squared misfit and ends that do not wrap"

    def keys(self) -> dict[str, Any]:
        """With no name: the prior implies it."""
        return {"algorithm": None}

    def plan(self, problem: Problem, start: np.ndarray) -> Plan:
        yield _Stepper(problem, start), 1
