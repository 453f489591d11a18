"""From a recording of beads, less its background, to the light of one bead."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from restore_cli.measure.psf.resampling import resampled
from restore_cli.measure.psf.spots import SIGNIFICANT, centre_of, deviation, peak_of, widths

_DIMMEST = 0.03  # of the brightest peak: lower finds more beads beside a clump, and more of its rings
_ISOLATION = 4.0  # widths to the next bead: more keeps their light apart, and leaves fewer to average
_REACH = 10.0  # widths that the average extends for
_ODD_WIDTH = 1.2  # over the usual width: a wider spot is a clump, or out of focus
_ODD_HEIGHT = 1.7  # over the usual height: a brighter spot is two beads
_COVERAGE = 0.45  # of the beads, that must reach a sample: fewer extend the average, with more noise
_MOST_BEADS = 60
_SKIRT_BLURS = (1.0, 2.5)  # samples: each finds fainter light than the one before
_SKIRT_SIGNIFICANCE = 3.0  # noise deviations: lower keeps more of the skirt, and more noise


class Bead(NamedTuple):
    centre: np.ndarray
    widths: np.ndarray
    height: float
    is_saturated: bool


def without_hot_pixels(light: np.ndarray, noise: float) -> np.ndarray:
    """No lens puts light on one pixel and none beside it."""
    ring = np.ones((1, 3, 3), bool)
    ring[0, 1, 1] = False
    around = ndimage.maximum_filter(light, footprint=ring, mode="constant")
    is_hot = (light > SIGNIFICANT * noise) & (around < 0.03 * light + 4 * noise) & (around < 0.3 * light)
    mended = np.where(is_hot, 0, light)
    return mended if mended.max() > SIGNIFICANT * noise else light


def _smoothed(light: np.ndarray, blur: float) -> np.ndarray:
    return ndimage.gaussian_filter(light, (min(blur, 1.0) / 2, blur, blur), mode="reflect")


def _box(centre: np.ndarray, reach: np.ndarray) -> tuple[slice, ...]:
    return tuple(slice(max(0, round(c - r)), round(c + r) + 1) for c, r in zip(centre, reach, strict=True))


def _measured(light: np.ndarray, peak: tuple[int, ...], top: float) -> Bead:
    box = _box(np.array(peak), np.ceil(widths(light, peak)))
    part = light[box]
    centre = centre_of(part) + [side.start for side in box]
    return Bead(centre, widths(part, peak_of(part)), float(part.max()), int(np.sum(part == top)) > 4)


def find_beads(light: np.ndarray) -> list[Bead]:
    """The brightest first. Peaks that a ridge of light joins, as on a ring or a trail, count as one."""
    smooth = _smoothed(light, 1.0)
    view, top = smooth.max(0), float(light.max())
    ground = float(np.median(view))
    least = ground + max(SIGNIFICANT * deviation(smooth), _DIMMEST * (view.max() - ground))
    peaks = np.argwhere((view == ndimage.maximum_filter(view, 5)) & (view >= min(least, view.max())))
    beads: list[Bead] = []
    for y, x in sorted(peaks.tolist(), key=lambda at: -view[at[0], at[1]])[: 10 * _MOST_BEADS]:
        if beads:
            nearest = min((bead.centre[1:] for bead in beads), key=lambda at: np.hypot(*(at - (y, x))))
            path = np.rint(np.linspace((y, x), nearest, 64)).astype(int)
            if view[tuple(path.T)].min() - ground > 0.5 * (view[y, x] - ground):
                continue
        z = int(smooth[:, y, x].argmax())
        if light[z, y, x] > 0:
            beads.append(_measured(light, (z, y, x), top))
    return beads


def are_apart(light: np.ndarray, beads: list[Bead], noise: float) -> bool:
    """Whether there is darkness between the peaks. Those of a shake's trail are joined."""
    regions = ndimage.label(_smoothed(light, 1.0).max(0) > max(2 * noise, 0.01 * beads[0].height))[0]
    return len({regions[round(bead.centre[1]), round(bead.centre[2])] for bead in beads}) > 1


def usable(beads: list[Bead], shape: tuple[int, ...]) -> list[Bead]:
    """Those that are whole, alone, unsaturated and like the rest."""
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
    return [bead for bead in kept if bead.height <= _ODD_HEIGHT * height][:_MOST_BEADS]


def averaged(light: np.ndarray, chosen: list[Bead], beads: list[Bead]) -> np.ndarray:
    """The `chosen` beads, aligned and centred. Each gives only what is nearer to it than to other `beads`."""
    width = np.median([bead.widths for bead in chosen], axis=0)
    reach = np.minimum(np.ceil(_REACH * width), np.array(light.shape) // 2).astype(int)
    total, weight = np.zeros((2, *(2 * reach + 1)))
    y, x = np.ogrid[-reach[1] : reach[1] + 1, -reach[2] : reach[2] + 1]
    for bead in chosen:
        box = _box(bead.centre, reach + 4)
        centre = (bead.centre - [side.start for side in box]).tolist()
        inside = resampled(np.ones_like(light[box]), centre, reach=reach.tolist()) > 0.9
        for other in beads:
            _, dy, dx = other.centre - bead.centre
            if other is not bead and np.hypot(dy, dx) < 3 * reach[1:].max():
                inside &= y * dy + x * dx < 0.4 * (dy * dy + dx * dx)
        total += inside * resampled(light[box], centre, reach=reach.tolist())
        weight += inside * bead.height / chosen[0].height
    is_covered = weight > _COVERAGE * weight.max()
    return np.where(is_covered, total / np.maximum(weight, 1e-300), 0)


def without_skirt(light: np.ndarray, least_noise: float) -> np.ndarray:
    """Keeps the light that stands clear of the noise and is joined to the peak.

    Smoothing shows where there is faint light, such as a widefield's cone, and stands in for it there.
    """
    peak = peak_of(light)
    near_focus = light != 0  # where most samples hold only noise
    near_focus[np.abs(np.arange(len(light)) - peak[0]) > 1] = False
    noise = max(deviation(light[near_focus]), least_noise)
    # The core is left out of the smoothing, which would spread it over the skirt.
    faint = np.minimum(light, _SKIRT_SIGNIFICANCE * noise)
    views = [_smoothed(faint, blur) for blur in _SKIRT_BLURS]
    is_lit = [view > _SKIRT_SIGNIFICANCE * deviation(view[near_focus]) for view in views]
    regions = ndimage.label(np.any(is_lit, axis=0) | (light > SIGNIFICANT * noise))[0]
    return np.where(regions == regions[peak], light - faint + np.where(light > faint, faint, views[0]), 0)
