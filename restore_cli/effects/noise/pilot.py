"""Quick estimates of an observation without its noise, for measuring and repairing that noise."""

from dataclasses import replace

import numpy as np

from restore_cli.model.blur import NoBlur
from restore_cli.model.observation import UNBOUNDED, Observation, ScaledObservation
from restore_cli.model.potentials import Potential
from restore_cli.model.priors.gradient import GradientPrior
from restore_cli.model.problem import Problem
from restore_cli.solvers.solve import solve, solver_for

_ROUGHLY = {"max_iter": 120, "tol": 1e-4}  # its error stays well under the noise


def pilot(observation: Observation, potential: Potential, alpha: float, threads: int) -> np.ndarray:
    """Any blur stays in it."""
    scaled = ScaledObservation(replace(observation, blur=NoBlur(), box=UNBOUNDED))
    problem = Problem.of(scaled, GradientPrior(potential), alpha, threads)
    solution = solve(problem, solver_for(problem, _ROUGHLY), finish=False)
    return scaled.intensities(solution.u, observation.image.dtype)
