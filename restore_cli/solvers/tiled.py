"""A deblurring with a fixed number of iterations, tile by tile, so that it runs from the cache."""

import math
from dataclasses import replace

from restore_cli.model.observation import ScaledObservation
from restore_cli.model.problem import Problem
from restore_cli.model.tiles import Tile, for_each, tiles_under_blur
from restore_cli.solvers import loop
from restore_cli.solvers.solver import Solver
from restore_cli.solvers.stepper import Stepper, norm


def _spans(scaled: ScaledObservation, part: ScaledObservation, tile: Tile, axis: int) -> tuple[slice, slice]:
    """What a tile gives of the grid, and the same on its own. At the frame's edge it gives its margin too."""
    kept, whole, own = tile.kept[axis], scaled.frame[axis], part.frame[axis]
    start, stop = whole.start + kept.start, whole.start + kept.stop
    shift = own.start - whole.start - tile.read[axis].start
    if start == whole.start:
        start = max(0, -shift)
    if stop == whole.stop:
        stop = min(scaled.shape[axis], part.shape[axis] - shift)
    return slice(start, stop), slice(start + shift, stop + shift)


class _TiledStepper(Stepper):
    """Its one step is the whole solve."""

    def __init__(self, problem: Problem, solver: Solver) -> None:
        super().__init__(problem, problem.scaled.data)
        self._solver, self._tiles = solver, tiles_under_blur(problem.scaled)
        self.endings: set[tuple[int, bool]] = set()  # iterations, and whether they converged

    def _solve(self, tile: Tile) -> float:
        """Returns the squares of its move. Channels that the prior does not tie go one at a time."""
        scaled, solver, squares = self.problem.scaled, self._solver, 0.0
        threads = max(self.problem.threads // len(self._tiles), 1)
        for channels in (
            [slice(None)] if self.problem.iso else [slice(at, at + 1) for at in range(len(self.u))]
        ):
            part = scaled.part(tile.read, threads, channels)
            problem = replace(self.problem, scaled=part, threads=threads)
            solved = loop.run(problem, solver.plan(problem, part.data), solver.max_iter, loop.Monitor())
            self.endings.add((solved.iterations, solved.converged))
            whole, own = zip(*(_spans(scaled, part, tile, axis) for axis in (-2, -1)), strict=True)
            squares += norm(solved.u[:, :, *own] - self.u[channels, :, *whole]) ** 2
            self.u[channels, :, *whole] = solved.u[:, :, *own]
        return squares

    def advance(self, count: int) -> None:
        squares = for_each(self._solve, self._tiles, self.problem.threads, self.report)
        self.change = math.sqrt(sum(squares) / self.u.size)


def goes_in_tiles(problem: Problem, solver: Solver) -> bool:
    starts_from_data = isinstance(solver.init, str) and solver.init in ("observed", "tv")
    return solver.is_hasty and starts_from_data and len(tiles_under_blur(problem.scaled)) > 1


def solved_in_tiles(problem: Problem, solver: Solver, monitor: loop.Monitor) -> loop.Solution:
    """The `monitor` sees only the start and the end."""
    stepper = _TiledStepper(problem, solver)
    solution = loop.run(problem, iter([(stepper, 1)]), 1, monitor)
    solution.iterations = max(iterations for iterations, _ in stepper.endings)
    solution.converged = all(converged for _, converged in stepper.endings)
    if monitor.log:
        monitor.log[-1]["iteration"] = solution.iterations
    return solution
