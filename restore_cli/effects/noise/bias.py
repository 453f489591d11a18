"""Noise that moves the mean: that which came before a tone curve, and that which a magnitude rectifies."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from restore_cli.kernels import catalog
from restore_cli.kernels.catalog import TONE_CELL as CELL
from restore_cli.kernels.runtime.calling import Variant
from restore_cli.model.strips import in_strips

_REACH = 8  # in cells, of the binomial filter that pools them: its deviation is 2
_TONES = np.array([0, 0.05, 0.12, 0.25, 0.5, 1])  # pixels of unlike brightness are pooled apart
_STEEPEST = 3.0  # near the floor, an exact inverse would magnify what noise is left without bound


class Toned(NamedTuple):
    """Gaussian noise on light, cut off at black and then given a gamma, by its rising contrast."""

    contrasts: np.ndarray  # the deviation over the mean
    factors: np.ndarray  # the tone of the light itself, over that mean
    skews: np.ndarray


@cache
def toned(gamma: float) -> Toned:
    lights, noise = np.append(np.geomspace(300, 3.1, 60), np.linspace(3, -2, 51)), np.linspace(-5, 5, 401)
    shares = np.exp(-np.square(noise) / 2) / np.exp(-np.square(noise) / 2).sum()
    tones = np.maximum(lights[:, None] + noise, 0) ** (1 / gamma)
    means = tones @ shares
    second, third = ((tones - means[:, None]) ** power @ shares for power in (2, 3))
    return Toned(np.sqrt(second) / means, np.maximum(lights, 0) ** (1 / gamma) / means, third / second**1.5)


def _smoothed(cells: np.ndarray, lines: np.ndarray) -> np.ndarray:
    """Along the middle axis, of which `lines` are read: `_REACH` more on either side than are returned."""
    taps = np.array([math.comb(2 * _REACH, k) / 4**_REACH for k in range(2 * _REACH + 1)], cells.dtype)
    target = np.empty((len(cells), len(lines) - 2 * _REACH, cells.shape[2]), cells.dtype)
    catalog.SMOOTH_LINES.bind(
        Variant(cells.dtype.name), target=target, source=cells, lines=lines, taps=taps
    )()
    return target


def _lift_plane(
    data: np.ndarray, plane: np.ndarray, is_known: np.ndarray, table: Toned, threads: int
) -> None:
    real, (down, across) = plane.dtype.name, (-(-length // CELL) for length in plane.shape)
    tones, variant = _TONES.astype(real), Variant(real)
    lines, columns = (np.pad(np.arange(count), _REACH, "symmetric") for count in (down, across))
    sums, lifts = np.zeros((down, across, len(tones), 3), real), np.empty((down, across, len(tones)), real)

    def pool(rows: slice) -> None:
        own = sums[rows.start // CELL : -(-rows.stop // CELL)]
        parts = {
            name: np.ascontiguousarray(one[rows], real) for name, one in (("data", data), ("plane", plane))
        }
        catalog.POOL_TONES.bind(
            variant, **parts, known=is_known[rows].astype(np.uint8, "C"), tones=tones, sums=own
        )()
        own[...] = _smoothed(own.reshape(len(own), across, -1), columns).reshape(own.shape)

    def weigh(cells: slice) -> None:
        pooled = _smoothed(sums.reshape(1, down, -1), lines[cells.start : cells.stop + 2 * _REACH])
        counts, lights, squares = pooled.reshape(-1, 3).T
        contrasts = np.sqrt(squares * counts) / np.maximum(lights, 1e-20)
        factors = np.interp(contrasts, table.contrasts, table.factors)
        lifts[cells] = (lights / (counts + 1e-20) * (factors - 1)).reshape(-1, *lifts.shape[1:])

    def lift(rows: slice) -> None:
        own, row = np.ascontiguousarray(plane[rows]), np.empty_like(lifts[0])
        catalog.LIFT_TONES.bind(variant, plane=own, lifts=lifts, tones=tones, row=row, top=rows.start)()
        plane[rows] = own

    in_strips(pool, len(plane), plane.size, threads, CELL)
    in_strips(weigh, down, sums.size, threads)
    in_strips(lift, len(plane), plane.size, threads)


def as_if_averaged_in_light(
    data: np.ndarray, restored: np.ndarray, is_known: np.ndarray, gamma: float, threads: int = 1
) -> None:
    """Changes `restored`, a mean of tones, in place. The residual's contrast says by how much."""
    for index in np.ndindex(restored.shape[:2]):
        _lift_plane(data[index], restored[index], is_known[index], toned(gamma), threads)


def without_floor(light: np.ndarray, floor: np.ndarray | float) -> np.ndarray:
    """The signal whose magnitude, under noise that alone reads `floor`, has the mean `light`."""
    above = np.maximum(light - floor, 0)
    return np.asarray(np.minimum(np.sqrt(above) * np.sqrt(above + 2 * floor), _STEEPEST * above))
