"""The light of one bead, from a field of them.

Two things spoil a plain average. A pair that is too close to show two peaks passes for one bead, and leaves a
ghost. And the rings and cones of neighbours overlap, so no bead shows its own alone. So beads are chosen by
how well they agree, and the PSF is the one whose copies best explain them all at once.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from restore_cli.effects.psf.beads import MOST_BEADS, Bead, box_about
from restore_cli.effects.psf.resampling import shares_of

_ISOLATION = 2.2  # widths to the next bead: a closer one shifts the centre
_CORE, _REACH = 2.0, 10.0  # widths over which beads are compared, and that the PSF extends for
_ODD_WIDTH = 1.2  # over the usual width: a wider spot is a clump, or out of focus
_ODD_HEIGHT = 1.7  # over the usual height: a brighter spot is two beads
_ALIKE, _ODD_EXCESS = 0.03, 2.0  # of the peak, the excess that any bead may have; or this times the usual one
_COVERAGE = 0.15  # of the beads, that must reach a sample: fewer extend the average, with more noise
_MOST_STEPS, _SETTLED = 12, 1e-4


def _along_axes(matrices: list[np.ndarray], values: np.ndarray) -> np.ndarray:
    deep, down, across = (matrix.astype(np.float32) for matrix in matrices)
    planes = down @ values.astype(np.float32) @ across.T
    return np.asarray(np.tensordot(deep, planes, 1))


class _Window(NamedTuple):
    """A part of the field, and the way from it to a grid that is centred on a bead."""

    box: tuple[slice, ...]
    matrices: list[np.ndarray]

    @classmethod
    def about(cls, bead: Bead, reach: np.ndarray, shape: tuple[int, ...]) -> "_Window":
        box, matrices = box_about(bead.centre, reach + 4), []
        for side, length, middle, half in zip(box, shape, bead.centre, reach, strict=True):
            size = min(side.stop, length) - side.start
            matrices.append(shares_of(size, middle - side.start, 1.0, half) if size > 1 else np.ones((1, 1)))
        return cls(box, matrices)

    def cut(self, field: np.ndarray) -> np.ndarray:
        return _along_axes(self.matrices, field[self.box])

    def add(self, field: np.ndarray, centred: np.ndarray) -> None:
        field[self.box] += _along_axes([one.T for one in self.matrices], centred)


def _reach(beads: list[Bead], widths: float, shape: tuple[int, ...]) -> np.ndarray:
    usual = np.quantile([bead.widths for bead in beads], 0.5, axis=0, method="lower")
    return np.asarray(np.minimum(np.ceil(widths * usual), np.array(shape) // 2), int)


def _own_part(
    bead: Bead, others: list[Bead], reach: np.ndarray, window: _Window, light: np.ndarray
) -> np.ndarray:
    """Where its centred grid is inside the field, and clearly nearer to it than to `others`."""
    y, x = np.ogrid[-reach[1] : reach[1] + 1, -reach[2] : reach[2] + 1]
    inside = np.asarray(window.cut(np.broadcast_to(1.0, light.shape)) > 0.9)
    for other in others:
        _, dy, dx = other.centre - bead.centre
        if other is not bead and np.hypot(dy, dx) < 3 * reach[1:].max():
            inside &= y * dy + x * dx < 0.4 * (dy * dy + dx * dx)
    return inside


def _plausible(beads: list[Bead], shape: tuple[int, ...]) -> list[Bead]:
    """Those that are whole, alone, unsaturated and of the usual width."""
    centres = np.array([bead.centre for bead in beads])
    width = np.quantile([bead.widths for bead in beads], 0.5, axis=0, method="lower")
    distances = np.linalg.norm((centres[:, None, 1:] - centres[:, 1:]) / width[1:], axis=2)
    np.fill_diagonal(distances, np.inf)
    room = np.minimum(centres, np.array(shape) - 1 - centres) / width
    is_whole = ((room >= (0.75, 1.5, 1.5)) | (np.array(shape) == 1)).all(1)
    kept = [
        bead
        for bead, whole, distance in zip(beads, is_whole, distances.min(1), strict=True)
        if whole
        and distance >= _ISOLATION
        and not bead.is_saturated
        and (bead.widths < _ODD_WIDTH * width).all()
    ]
    height = np.median([bead.height for bead in kept]) if kept else 0
    return [bead for bead in kept if bead.height <= _ODD_HEIGHT * height][:MOST_BEADS]


def usable(light: np.ndarray, beads: list[Bead], noise: float) -> list[Bead]:
    """Those that agree, with heights that do not depend on where they lie within a sample."""
    if not (kept := _plausible(beads, light.shape)):
        return []
    reach = _reach(kept, _CORE, light.shape)
    windows = [_Window.about(bead, reach, light.shape) for bead in kept]
    cores = np.array([ndimage.gaussian_filter(one.cut(light), (0.5, 1, 1)) for one in windows])
    heights = cores[:, reach[0], reach[1], reach[2]].clip(1e-30)
    cores /= heights[:, None, None, None]
    is_own = np.array(
        [_own_part(bead, beads, reach, one, light) for bead, one in zip(kept, windows, strict=True)]
    )
    # A hidden neighbour only adds light, so the lower of the middle values is a single bead's.
    middle = np.maximum(is_own.sum(0, keepdims=True) - 1, 0) // 2
    usual = np.take_along_axis(np.sort(np.where(is_own, cores, np.inf), 0), middle, 0)
    excesses = np.where(is_own, cores - usual, 0).max((1, 2, 3)) - noise / heights
    most = max(_ALIKE, _ODD_EXCESS * float(np.quantile(excesses, 0.5, method="lower")))
    return [
        bead._replace(height=height)
        for bead, height, excess in zip(kept, heights, excesses, strict=True)
        if excess <= most
    ]


def _clear_of(odd: list[Bead], chosen: list[Bead], shape: tuple[int, ...]) -> np.ndarray:
    """(Y, X): where the light is that of the `chosen` beads."""

    def distances(beads: list[Bead]) -> np.ndarray:
        is_empty = np.ones(shape[1:], bool)
        is_empty[tuple(np.rint([bead.centre[1:] for bead in beads]).astype(int).T)] = False
        return np.asarray(ndimage.distance_transform_edt(is_empty))

    return distances(chosen) < 0.67 * distances(odd) if odd else np.ones(shape[1:], bool)


def averaged(light: np.ndarray, chosen: list[Bead], beads: list[Bead]) -> np.ndarray:
    """Least squares by conjugate gradients, from the mean of the parts that are each bead's own."""
    reach, heights = _reach(chosen, _REACH, light.shape), np.array([bead.height for bead in chosen])
    windows, heights = [_Window.about(bead, reach, light.shape) for bead in chosen], heights / heights.max()
    odd = [bead for bead in beads if not any(bead.centre is one.centre for one in chosen)]
    is_clear = _clear_of(odd, chosen, light.shape)

    def gathered(field: np.ndarray, power: int = 1) -> np.ndarray:
        return np.asarray(
            sum(height**power * one.cut(field) for height, one in zip(heights, windows, strict=True))
        )

    def spread(psf: np.ndarray) -> np.ndarray:
        field = np.zeros(light.shape, np.float32)
        for height, window in zip(heights, windows, strict=True):
            window.add(field, height * psf)
        field *= is_clear
        return field

    total, weight = np.zeros((2, *(2 * reach + 1)))
    for bead, height, window in zip(chosen, heights, windows, strict=True):
        own = _own_part(bead, [one for one in beads if one.centre is not bead.centre], reach, window, light)
        total += height * own * window.cut(light)
        weight += height**2 * own
    seen = gathered(np.broadcast_to(is_clear.astype(float), light.shape), 2)
    scale = np.where(seen > _COVERAGE * seen.max(), 1 / np.maximum(seen, 1e-30), 0)
    psf = np.where((weight > _COVERAGE * weight.max()) & (scale > 0), total / np.maximum(weight, 1e-300), 0)
    left = gathered(light * is_clear - spread(psf))
    direction, size = scale * left, float(np.vdot(left, scale * left))
    for _ in range(_MOST_STEPS):
        if size <= _SETTLED**2 * np.vdot(psf, psf):
            break
        change = gathered(spread(direction))
        step = size / np.vdot(direction, change)
        psf, left = psf + step * direction, left - step * change
        before, size = size, float(np.vdot(left, scale * left))
        direction = scale * left + size / before * direction
    return psf
