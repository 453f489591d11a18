"""What a solver is: its own settings, what it needs of a problem, and a plan of iterations."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Self

import numpy as np

from restore_cli.model.priors.gradient import GradientPrior
from restore_cli.model.priors.prior import Prior
from restore_cli.model.problem import Problem
from restore_cli.solvers.stepper import Plan, Stepper

COUNTED_BLOCKS = {"brief": 4, "brisk": 6, "crisp": 6}  # by schedule; the others go on until they have settled


@dataclass(frozen=True, eq=False, kw_only=True)
class Solver:
    """Each field is the key of that name in the schema, in the user's units. A solver reads no others."""

    init: Any  # a word, or an image in the user's intensities
    tol: float = 1e-5
    max_iter: int = 5000
    plain: bool = False  # as its paper prints it

    name: ClassVar[str]
    prior: ClassVar[type[Prior]] = GradientPrior  # the one that it has a step for

    @classmethod
    def of(cls, problem: Problem, stated: Mapping[str, Any]) -> Self:
        read = {entry.name: stated[entry.name] for entry in fields(cls) if entry.name in stated}
        is_cold = problem.potential.convex or "beta" in stated or stated.get("plain")
        printed = cls.printed(problem) if stated.get("plain") else {}
        usual = cls.defaults(problem, {**printed, **stated})
        return cls(**{"init": "observed" if is_cold else "tv", **usual, **printed, **read})

    @classmethod
    def printed(cls, problem: Problem) -> dict[str, Any]:
        """The settings that `plain` implies: its paper's, or ours where the paper gives none."""
        return {}

    @classmethod
    def defaults(cls, problem: Problem, stated: Mapping[str, Any]) -> dict[str, Any]:
        """Those that depend on the problem, or on another setting."""
        return {}

    @classmethod
    def has_step_for(cls, prior: Prior) -> bool:
        return type(prior) is cls.prior

    @classmethod
    def is_best_for(cls, problem: Problem, stated: Mapping[str, Any]) -> bool:
        """Whether it beats the solvers that its prior lists after it, as measured in docs/algorithms.md."""
        return True

    @classmethod
    def objection(cls, problem: Problem) -> str | None:
        """Why it cannot take the problem, if it cannot."""
        return None

    def plan(self, problem: Problem, start: np.ndarray) -> Plan:
        raise NotImplementedError

    @property
    def is_literal(self) -> bool:
        """Whether its last iterate is wanted as it is, with nearly flat regions left unlevelled."""
        return self.plain

    @property
    def is_hasty(self) -> bool:
        """Whether it follows a schedule for large pictures."""
        return False

    def flattens(self, prior: Prior) -> bool:
        """Whether a result that gets no other finish has its nearly flat regions levelled."""
        has_flats = not prior.potential.convex and prior.potential.slope(0.0) > 0
        return bool(has_flats and prior.has_flats and not self.is_literal)

    @property
    def starts_from_tv(self) -> bool:
        return isinstance(self.init, str) and self.init == "tv"

    def has_settled(self, stepper: Stepper) -> bool:
        return bool(self.tol and stepper.change <= self.tol)

    def keys(self) -> dict[str, Any]:
        return {"algorithm": self.name, **vars(self), "plain": self.plain or None}


@dataclass(frozen=True, eq=False, kw_only=True)
class PenaltySolver(Solver):
    """One with a penalty on ∇u. It follows a schedule of ours unless it is given these two."""

    beta: float | None = None
    kappa: float | None = None

    @property
    def is_literal(self) -> bool:
        return self.plain or self.beta is not None


@dataclass(frozen=True, eq=False, kw_only=True)
class ScheduledSolver(PenaltySolver):
    """One whose schedule can be cut to a fixed number of iterations."""

    schedule: str | None = None

    @property
    def is_hasty(self) -> bool:
        return self.beta is None and self.schedule in COUNTED_BLOCKS

    def keys(self) -> dict[str, Any]:
        return super().keys() | ({} if self.is_hasty else {"schedule": None})


def needs_derivative(problem: Problem) -> str | None:
    potential = problem.potential
    return None if potential.flat_from else f"it needs a derivative, and {potential.name} has none"
