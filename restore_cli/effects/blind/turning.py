"""Fits a camera's poses to tiles of the frame: a sketch of each under its own kernel, then one fit to all."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from restore_cli.effects.blind import shapes
from restore_cli.effects.blind.crops import Regions
from restore_cli.effects.blind.freeform import LEVEL_RATIO, PHOTOGRAPH, Sketching
from restore_cli.effects.blind.grid import REAL
from restore_cli.effects.blind.poses import Poses, projection
from restore_cli.effects.blind.views import View
from restore_cli.kernels.runtime.threads import run_all
from restore_cli.model.conjugate import dot

_TILES, _LEAST_TILE, _MOST_TILE = 4, 48, 128  # along the shorter side; pixels, without the kernel's reach
_SCHEDULE = PHOTOGRAPH._replace(costs=(2e-3, 5e-4), ridge=0.08)
_FIT_STEPS, _COARSEST_KERNEL = 60, 2.2
_TELLING_LEVEL, _LEAST_TURN = 2, 1.0  # at half size, a shake with no roll shows up to 0.8 pixels of one
_FAINT = 0.3  # of the mean tile's deviation: a fainter one is raised no further


def places_of(length: int, count: int, shape: tuple[int, ...]) -> np.ndarray:
    """The centres of an even division of one side of a frame of `shape`, as `projection` counts them."""
    return np.asarray(((np.arange(count) + 0.5) / count - 0.5) * length / (max(shape) / 2))


class Tiles(NamedTuple):
    regions: list[Regions]  # row by row
    rows: np.ndarray
    columns: np.ndarray

    @classmethod
    def of(cls, view: View, reach: int) -> "Tiles":
        """With `reach` pixels around each."""
        shape = view.grey.shape
        cell = max(min(shape) / _TILES, _LEAST_TILE)
        spans, places = [], []
        for length in shape:
            count = int(np.clip(round(length / cell), 2, 2 * _TILES))
            side = min(int(min(length / count, _MOST_TILE)) + 2 * reach, length)
            starts = np.clip((np.arange(count) + 0.5) * length / count - side / 2, 0, length - side).astype(
                int
            )
            spans.append([slice(start, start + side) for start in starts])
            places.append((starts + (side - length) / 2) / (max(shape) / 2))
        parts = [view.part((row, column)) for row in spans[0] for column in spans[1]]
        least = _FAINT * float(np.mean([part.grey.std() for part in parts]))
        scaled = (
            ((grey - grey.mean()) / (5 * np.hypot(grey.std(), least) or 1), seen) for grey, seen in parts
        )
        return cls([Regions(grey[None].astype(REAL), seen[None]) for grey, seen in scaled], *places)


def _improved(poses: Poses, tiles: Tiles, lags: np.ndarray, pulls: np.ndarray) -> Poses:
    """As `KernelFit.improved`, for the sum over the tiles. Only poses beside the present ones may gain."""
    is_near, size = ndimage.maximum_filter(poses.density > 0, 3), pulls.shape[-1]
    project = projection(poses.where(is_near), tiles.rows, tiles.columns, size)
    grid = (fft.next_fast_len(2 * size - 1, real=True),) * 2
    wrapped = np.roll(np.pad(lags, [(0, 0)] + [(0, grid[0] - lags.shape[-1])] * 2), 1 - size, (1, 2))
    symbols, gather = fft.rfft2(wrapped).real + _SCHEDULE.ridge * wrapped[:, :1, :1], project.T

    def bent(times: np.ndarray) -> np.ndarray:
        spectra = fft.rfft2((project @ times).reshape(pulls.shape), grid) * symbols
        return np.asarray(gather @ fft.irfft2(spectra, grid)[:, :size, :size].ravel())

    found = ahead = probe = poses.density[is_near]
    for _ in range(4):  # the power method, for the longest safe step
        probe = bent(probe / (math.sqrt(dot(probe, probe)) + 1e-20))
    step, pull = 0.8 / (math.sqrt(dot(probe, probe)) + 1e-20), gather @ pulls.ravel()
    for count in range(_FIT_STEPS):
        found, before = np.maximum(ahead - step * (bent(ahead) - pull), 0), found
        ahead = found + (found - before) * (count / (count + 3))
    density = np.zeros_like(poses.density)
    density[is_near] = found
    return poses._replace(density=density) if found.any() else poses


def _fitted(view: View, poses: Poses, costs: np.ndarray, threads: int) -> Poses:
    """One round for each of `costs`, which are a `Schedule`'s."""
    size = poses.density.shape[-1]
    tiles = Tiles.of(view, size // 4)
    kernels = poses.kernels(tiles.rows, tiles.columns).reshape(-1, size, size)
    sketchings = [Sketching(*pair, _SCHEDULE) for pair in zip(tiles.regions, kernels, strict=True)]
    # Thinning starts gently, so that a roll has time to grow.
    for cost, thinning in zip(costs.tolist(), np.linspace(0, 2, len(costs)).tolist(), strict=True):
        kernels = poses.kernels(tiles.rows, tiles.columns, is_level=False).reshape(-1, size, size)
        tasks = [
            partial(one.equations, kernel, cost) for one, kernel in zip(sketchings, kernels, strict=True)
        ]
        poses = _improved(poses, tiles, *map(np.array, zip(*run_all(tasks, threads), strict=True)))
        poses = poses.thinned(thinning)
    return poses


def poses_of(view: View, common: np.ndarray, threads: int) -> Poses | None:
    """From the kernel that suits the whole frame, coarse to fine. None if the camera hardly rolled."""
    coarsest = min(shapes.extent(common) / _COARSEST_KERNEL, min(view.grey.shape) / (2 * _LEAST_TILE))
    levels = max(_TELLING_LEVEL, round(math.log(coarsest, LEVEL_RATIO)))
    poses, zoom = Poses(shapes.resized(common, LEVEL_RATIO**-levels)[None]), 1.0
    for level in range(levels, -1, -1):
        reduction = LEVEL_RATIO**level
        costs = np.geomspace(*_SCHEDULE.costs, _SCHEDULE.rounds) * reduction**_SCHEDULE.coarse_boost
        poses, zoom = _fitted(view.reduced(reduction), poses.reframed(zoom), costs, threads), LEVEL_RATIO
        if level == _TELLING_LEVEL and poses.turn * reduction < _LEAST_TURN:
            return None
    return _fitted(view, poses.reframed(1), np.geomspace(*_SCHEDULE.polish, _SCHEDULE.rounds), threads)
