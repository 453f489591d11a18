"""Measures a spot of light: the floor that it stands on, its width and its centre."""

from typing import NamedTuple

import numpy as np

from restore_cli.effects.psf.resampling import centre_of_mass

_MAD = 0.6745  # the median size of a standard normal
_SMALLEST = 7  # samples across: a smaller array has no room for a floor beside its spot
_HARMLESS_FLOOR = 0.05  # the floor's light over the spot's, below which it changes a result little
_FLOOR_TILT = 0.1  # of its level: a PSF's own tail falls by more than this over its dimmest quarter
SIGNIFICANT = 8.0  # noise deviations that a spot must rise by
_CORE = 0.25  # of the peak: lower takes in more samples for the centre, and more of a lopsided skirt
_ROUNDNESS = 2.5  # the most that a spot is stretched: more takes in astigmatism, and short trails


class Floor(NamedTuple):
    level: float
    noise: float


def deviation(values: np.ndarray) -> float:
    """A standard deviation that outliers do not sway."""
    return float(np.median(np.abs(values - np.median(values)))) / _MAD


def peak_of(values: np.ndarray) -> tuple[int, ...]:
    return tuple(map(int, np.unravel_index(values.argmax(), values.shape)))


def _plane_noise(plane: np.ndarray) -> float:
    """From the roughness of the rim. Fine rings look rough too, but unlike noise they have a mirror."""
    for part in (plane, plane[1:, 1:] if len(plane) > 1 else plane[:, 1:]):
        if np.allclose(part, part[::-1, ::-1], 1e-3, 0):
            return 0.0
    third = plane.shape[1] // 3
    sides = (
        [plane[0], plane[-1], plane[:, 0], plane[:, -1]]
        if len(plane) > 2
        else [plane[0, :third], plane[0, -third:]]
    )
    curvatures = [np.diff(side, 2) for side in sides if len(side) > 2]
    if not curvatures or min(np.mean(curvature != 0) for curvature in curvatures) < 0.2:
        return 0.0
    # A high quantile, since noise that was clipped at zero leaves many samples flat.
    rough = float(np.quantile(np.abs(np.concatenate(curvatures)), 0.68)) / np.sqrt(6)
    # A PSF's own tail is smooth: from one sample to the next, its curvature keeps its sign.
    turns = np.concatenate([curvature[1:] * curvature[:-1] for curvature in curvatures])
    return rough if np.sum(turns < 0) > np.sum(turns > 0) else 0.0


def floor_of(values: np.ndarray) -> Floor | None:
    """The camera's offset and noise under a recorded spot; None for a PSF that has neither."""
    plane = values[peak_of(values)[0]]  # in focus, the light is furthest from the rim
    if plane.shape[1] < _SMALLEST:
        return None
    noise = _plane_noise(plane)
    lowest, quarter = np.quantile(plane, [0.02, 0.25]).tolist()
    if quarter - lowest > _FLOOR_TILT * abs(quarter) + 3 * noise:
        return None
    level = quarter
    for _ in range(5):
        level = float(plane[plane <= level + 4 * noise].mean())
    height = plane.max() - level
    if height <= SIGNIFICANT * noise or np.mean(plane < level + 3 * noise + 0.05 * height) < 0.5:
        return None
    light = float(np.where(plane > level + 3 * noise, plane - level, 0).sum())
    return Floor(level, noise) if plane.size * max(abs(level), noise) > _HARMLESS_FLOOR * light else None


def widths(light: np.ndarray, peak: tuple[int, ...]) -> np.ndarray:
    """The full width at half maximum along each axis through `peak`, in samples."""
    found = np.zeros(3)
    for axis in range(3):
        line = np.moveaxis(light, axis, -1)[peak[:axis] + peak[axis + 1 :]] / light[peak]
        for side in (line[peak[axis] :], line[peak[axis] :: -1]):
            if (dim := np.flatnonzero(side < 0.5)).size:
                inner, outer = side[dim[0] - 1], side[dim[0]]
                found[axis] += dim[0] - (0.5 - outer) / (inner - outer)
            else:
                found[axis] += len(side) - 0.5
    return found


def core_of(light: np.ndarray) -> np.ndarray:
    return np.maximum(light - _CORE * light.max(), 0)


def centre_of(light: np.ndarray) -> np.ndarray:
    """To a fraction of a sample."""
    core = core_of(light)
    is_narrow = widths(light, peak_of(light)) < 2  # then the core may be one sample
    return np.where(
        is_narrow, centre_of_mass(np.maximum(light - 0.02 * light.max(), 0)), centre_of_mass(core)
    )


def is_spot(psf: np.ndarray) -> bool:
    """Whether it is one round peak, as a lens makes. A shake's trail is not, and has no true centre."""
    plane = core_of(psf)[peak_of(psf)[0]]
    if min(plane.shape) == 1:
        return False
    places = np.argwhere(plane > 0)
    weights = plane[plane > 0] / plane.sum()
    centre = weights @ places
    offsets = places - centre
    least, most = np.linalg.eigvalsh((offsets.T * weights) @ offsets + np.eye(2) / 12)
    # A peak has light halfway from its centre to any lit sample; a bent trail has not.
    halfway = np.rint(centre + offsets / 2).astype(int)
    hollow = weights @ (plane[tuple(halfway.T)] == 0)
    is_central = np.abs(np.array(peak_of(plane)) - centre).max() <= max(0.75, np.sqrt(least))
    return bool(most < _ROUNDNESS**2 * least and hollow < 0.02 and is_central)
