"""A deblurring of fixed work, tile by tile. Its transforms then run from the cache, and on every core."""

import math
from dataclasses import replace

import numpy as np

from restore_cli.model.observation import ScaledObservation
from restore_cli.model.problem import Problem
from restore_cli.model.tiles import solved_in_tiles, tiles_under_blur
from restore_cli.solvers import loop
from restore_cli.solvers.solver import Solver
from restore_cli.solvers.stepper import Plan, Stepper


class _TiledStepper(Stepper):
    """Its one step is the whole solve."""

    def __init__(self, problem: Problem, solver: Solver) -> None:
        super().__init__(problem, problem.scaled.data[:0])
        self.u, self._solver = problem.scaled.data, solver  # not a copy: the tiles fill an array of their own

    def _solved(self, part: ScaledObservation) -> np.ndarray:
        problem, solver = replace(self.problem, scaled=part, threads=part.threads), self._solver
        return loop.run(problem, solver.plan(problem, part.data), solver.max_iter, loop.Monitor()).u

    def advance(self, count: int) -> None:
        start = self.u
        self.u = solved_in_tiles(self.problem.scaled, self._solved, self.problem.threads, self.report)
        self.change = math.sqrt(np.square(self.u[..., ::8, :] - start[..., ::8, :]).mean())


def goes_in_tiles(problem: Problem, solver: Solver) -> bool:
    starts_from_data = isinstance(solver.init, str) and solver.init in ("observed", "tv")
    return solver.is_hasty and starts_from_data and len(tiles_under_blur(problem.scaled)) > 1


def tiled_plan(problem: Problem, solver: Solver) -> Plan:
    yield _TiledStepper(problem, solver), 1
