"""What an algorithm declares, so that a mismatch is named before any solving."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from restore_cli.model.problem import Problem
from restore_cli.options import Options
from restore_cli.solvers.stepper import Plan


@dataclass(frozen=True)
class Algorithm:
    # Takes options in which every key of `defaults` has a value.
    plan: Callable[[Problem, np.ndarray, Options], Plan]
    # Values, in the user's units, for the options that it reads.
    defaults: Callable[[Problem], dict[str, Any]]
    # Why it cannot take the problem, if it cannot.
    objection: Callable[[Problem], str | None] = lambda problem: None


def needs_derivative(problem: Problem) -> str | None:
    return "it needs a derivative, and l0 has none" if problem.potential.name == "l0" else None
