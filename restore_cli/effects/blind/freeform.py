"""A kernel of any shape: sketch the picture, fit the kernel to the sketch's edges, and repeat."""

import math
from typing import NamedTuple

import numpy as np

from restore_cli.effects.blind import shapes
from restore_cli.effects.blind.crops import Regions
from restore_cli.effects.blind.grid import REAL, Grid, gradient, gradient_adjoint, power
from restore_cli.effects.blind.sketch import Sketcher
from restore_cli.kernels.fft_plan import fast_length

LEVEL_RATIO = math.sqrt(2)  # between levels of the pyramid: less loses the kernel less often, in more levels
_COARSEST_SIZE = 5  # of the kernel at the top: less starts nearer a point, on fewer pixels
_ROOM = 6  # pixels by which polishing may widen a kernel: more admits more ghosts
_DIRECTIONS = 24  # that are given an equal say: more let noise set the weights
_FIT_STEPS = 10  # the kernel need not converge, since the next sketch moves it again
_FILL_STEPS, _FILL_SMOOTHNESS = 5, 0.05  # for the first guess at what lies beyond the border


class Schedule(NamedTuple):
    """Costs are of an edge pixel, where five standard deviations of the picture make 1."""

    costs: tuple[float, float]  # at a level's first and last round: more keeps fewer, safer edges
    rounds: int  # on each level
    polish: tuple[float, float]  # costs at the end, low enough to keep texture, which thins the kernel
    coarse_boost: float  # the power of the reduction by which coarse levels cost more
    whitening: float  # more fits the kernel to finer detail, where scene and kernel are less alike
    ink_cost: float = 0.0  # of a pixel that is not paper, over an edge's: more loses thin strokes
    pruning: float = 1.0  # over the usual: more keeps ghosts out of a wide window, and breaks faint trails
    ridge: float = 0.0  # on the kernel, over the edges' energy: it keeps a long trail in one piece


PHOTOGRAPH = Schedule((4e-3, 1e-3), 7, (1e-3, 1.5e-4), 0.5, 0.1)
BOLD = Schedule((1e-2, 2e-3), 7, (2e-3, 1.5e-4), 0.5, 0.2)
PRINT = Schedule((4e-3, 1e-3), 7, (1e-3, 1.5e-4), 0.7, 0.1, 3.0)


def equations(grid: Grid, size: int, gram: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A kernel's normal equations, from their spectra: an autocorrelation, and a right side."""
    return grid.lags(gram, 2 * size - 1), grid.lags(target, size)


class KernelFit:
    """Least squares for a kernel of `size` that is nowhere negative."""

    def __init__(self, size: int) -> None:
        self._small = Grid(1, *(fast_length(2 * size - 1),) * 2)

    def improved(
        self, start: np.ndarray, lags: np.ndarray, pull: np.ndarray, ridge: float = 0.0
    ) -> np.ndarray:
        """Lowers k·(lags∗k) / 2 − k·pull by projected gradient steps, with Nesterov's momentum."""
        size, small = len(start), self._small
        symbol = small.symbol(lags).real + ridge * lags[size - 1, size - 1]
        if not symbol.max() > 0:
            return start
        step, padded = 1 / symbol.max(), np.zeros(small.shape[1:], REAL)
        kernel = ahead = start
        for count in range(_FIT_STEPS):
            padded[:size, :size] = ahead
            slope = small.filtered(padded, symbol)[0, :size, :size] - pull
            kernel, before = np.maximum(ahead - step * slope, 0), kernel
            ahead = kernel + (kernel - before) * (count / (count + 3))
        return shapes.normalised(kernel) if kernel.sum() > 0 else start


def _fairness(grid: Grid, edges: np.ndarray) -> np.ndarray:
    """Weights that leave no direction more than the usual share of the `edges`' power.

    A fence or a facade would otherwise outvote the rest, and draw its own pattern into the kernel.
    """
    sectors, is_used = (
        np.rint(grid.directions() / np.pi * _DIRECTIONS).astype(int) % _DIRECTIONS,
        grid.frequencies(),
    )
    sums, counts = (np.bincount(sectors[is_used], one, _DIRECTIONS) for one in (edges[is_used], None))
    means = sums / np.maximum(counts, 1) + 1e-30
    return np.minimum(np.median(means) / means, 1).astype(REAL)[sectors]


class Sketching:
    """Regions, with what is not seen of them kept in step with their latest sketch."""

    def __init__(self, regions: Regions, kernel: np.ndarray, schedule: Schedule, threads: int = 1) -> None:
        self._grid = grid = Grid.around(regions.images, len(kernel) - 1, threads)
        self._sketcher, self._ink_cost = Sketcher(grid), schedule.ink_cost
        self._images, self._seen = grid.extend(regions.images), grid.place(regions.seen) > 0
        laplacian = self._sketcher.laplacian
        roughness = _FILL_SMOOTHNESS * laplacian
        surprise = roughness / (power(grid.symbol(kernel)) + roughness + 1e-9)
        grid.fill(self._images, ~self._seen, surprise, _FILL_STEPS)
        self._emphasis, self._spectrum = laplacian**schedule.whitening, grid.spectrum(self._images)
        if not schedule.ink_cost:
            self._emphasis *= _fairness(grid, power(self._spectrum).sum(0) * laplacian)

    def equations(self, kernel: np.ndarray, cost: float) -> tuple[np.ndarray, np.ndarray]:
        """For a better kernel, from the edges of a sketch under this one."""
        grid, symbol = self._grid, self._grid.symbol(kernel)
        sketch = self._sketcher.sketch(self._images, self._spectrum, symbol, cost, self._ink_cost)
        self._images = np.where(self._seen, self._images, grid.filtered(sketch, symbol))
        self._spectrum, edges = grid.spectrum(self._images), gradient(sketch)
        edges *= np.square(edges).sum(0) > self._sketcher.least_edge(cost)
        gram = sum(power(grid.spectrum(part)).sum(0) for part in edges)
        target = (self._spectrum * grid.spectrum(gradient_adjoint(edges)).conj()).sum(0)
        return equations(grid, len(kernel), gram * self._emphasis, target * self._emphasis)


def alternate(
    regions: Regions, kernel: np.ndarray, costs: np.ndarray, schedule: Schedule, threads: int = 1
) -> np.ndarray:
    sketching, fit = Sketching(regions, kernel, schedule, threads), KernelFit(len(kernel))
    for cost in costs.tolist():
        kernel = fit.improved(kernel, *sketching.equations(kernel, cost), schedule.ridge)
        kernel = shapes.pruned(kernel, schedule.pruning)
    return kernel


def polished(
    regions: Regions, kernel: np.ndarray, size: int, schedule: Schedule, threads: int = 1
) -> np.ndarray:
    """The kernel near `kernel` that suits `regions` best, no wider than `size`."""
    window = shapes.odd(min(size - 1, shapes.extent(kernel) + _ROOM))
    costs = np.geomspace(*schedule.polish, schedule.rounds)
    return alternate(regions, shapes.framed(kernel, window), costs, schedule, threads)


def levels_for(size: float) -> int:
    """How many lie above the finest."""
    return max(0, math.ceil(math.log(size / _COARSEST_SIZE, LEVEL_RATIO)))


def coarse_to_fine(regions: Regions, size: int, schedule: Schedule) -> np.ndarray:
    """From a point, on a picture so reduced that the blur is one, up to the regions as they are."""
    kernel, zoom = shapes.gaussian(0.5), 1.0
    for level in range(levels_for(size), -1, -1):
        reduction = LEVEL_RATIO**level
        window = shapes.odd(size / reduction + 2) if level else shapes.odd(size - 1)
        costs = np.geomspace(*schedule.costs, schedule.rounds) * reduction**schedule.coarse_boost
        kernel = alternate(regions.reduced(reduction), shapes.framed(kernel, window, zoom), costs, schedule)
        zoom = LEVEL_RATIO
    return polished(regions, kernel, size, schedule)
