"""A shake as the time that the camera spent in each pose: two shifts, and a roll about the frame's middle.

A roll by θ moves the place (y, x) by θ·(x, −y). So the kernels of all places are projections of one density,
and every edge in the frame helps to fix each of them.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse

from restore_cli.effects.blind import shapes
from restore_cli.effects.blind.grid import REAL

_PRUNING = 1.8  # of the shifts
_THINNING, _FAINT = 0.28, 0.08  # the power that favours a likelier roll; the least beside the likeliest
_STEP = 1.0  # pixels that one step of roll moves the frame's farthest edge by
_MOST_ROLLS = 10  # steps to either side
_ROOM = 2  # steps by which the rolls, and pixels by which the shifts, may spread at each scale


def projection(poses: np.ndarray, rows: np.ndarray, columns: np.ndarray, size: int) -> sparse.csc_matrix:
    """From the time in each of `poses` (pose, 3) to the flat kernels (row, column, Y, X) of those places.

    Places count from the middle, in units of the distance to the farthest edge.
    """
    roll, y, x = poses.T[:, :, None, None, None, None]
    down = np.clip(y + roll * columns[:, None, None], 0, size - 1.001)
    right = np.clip(x - roll * rows[:, None, None, None], 0, size - 1.001)
    lines, samples = down.astype(int) + np.array([[0], [1]]), right.astype(int) + np.array([0, 1])
    shares = (1 - np.abs(lines - down)) * (1 - np.abs(samples - right))
    starts = size**2 * np.arange(len(rows) * len(columns)).reshape(len(rows), -1, 1, 1)
    targets, each = starts + size * lines + samples, 4 * starts.size
    parts = shares.astype(REAL).ravel(), targets.ravel(), each * np.arange(len(poses) + 1)
    return sparse.csc_matrix(parts, shape=(starts.size * size**2, len(poses)))


class Poses(NamedTuple):
    density: np.ndarray  # (roll, Y, X), with sum 1
    step: float = _STEP  # between rolls, in pixels at the farthest edge

    @property
    def rolls(self) -> np.ndarray:
        return self.step * (np.arange(len(self.density)) - len(self.density) // 2)

    @property
    def turn(self) -> float:
        """The roll's standard deviation."""
        shares = self.density.sum((1, 2))
        return math.sqrt(shares @ np.square(self.rolls - shares @ self.rolls))

    def where(self, is_chosen: np.ndarray) -> np.ndarray:
        """Those poses, as `projection` takes them."""
        rolls, y, x = np.nonzero(is_chosen)
        return np.stack([self.rolls[rolls], y, x], 1)

    def thinned(self, strength: float) -> "Poses":
        """A camera follows one path. So each shift keeps its time, and gives it to its likeliest rolls."""
        shifts = shapes.pruned(self.density.sum(0), _PRUNING)
        smooth = ndimage.gaussian_filter(self.density, (0, 0.7, 0.7))
        kept = self.density * (smooth / smooth.max()) ** (strength * _THINNING)
        kept *= kept > strength * _FAINT * kept.max(0)
        return self._replace(density=shapes.normalised(kept * shifts / (kept.sum(0) + 1e-20)))

    def reframed(self, zoom: float) -> "Poses":
        """Enlarged about the mean pose, with room to spread, and for the kernel of any place."""
        lit = np.argwhere(self.density > 0)
        mean = np.rint(np.average(lit, 0, self.density[self.density > 0]))
        reaches = np.abs(lit - mean).max(0) * zoom
        roll = reaches[0] * self.step + _ROOM * _STEP
        step = max(_STEP, roll / _MOST_ROLLS)
        halves = np.ceil([roll / step, *[reaches[1:].max() + _ROOM + roll / 3] * 2]).astype(int)
        strides = np.array([step / self.step, 1, 1]) / zoom
        points = (np.indices(2 * halves + 1).T - halves) * strides + mean
        density = ndimage.map_coordinates(self.density, points.T, order=1, mode="grid-constant")
        return Poses(shapes.normalised(density), step)

    def kernels(self, rows: np.ndarray, columns: np.ndarray, is_level: bool = True) -> np.ndarray:
        """`is_level` takes the mean roll out, so that undoing them does not turn the picture."""
        is_lit, size = self.density > 0, self.density.shape[1]
        poses = self.where(is_lit) - [is_level * self.density.sum((1, 2)) @ self.rolls, 0, 0]
        kernels = (projection(poses, rows, columns, size) @ self.density[is_lit]).reshape(
            len(rows), -1, size, size
        )
        return np.asarray(kernels / kernels.sum((2, 3), keepdims=True))
