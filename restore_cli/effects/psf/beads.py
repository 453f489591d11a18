"""Finds the beads in a recording that has lost its background, and takes the noise off their skirts."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from restore_cli.effects.psf.spots import SIGNIFICANT, centre_of, deviation, peak_of, widths

_DIMMEST = 0.03  # of the brightest peak: lower finds more beads beside a clump, and more of its rings
_DARK, _HAZE = (
    0.01,
    0.15,
)  # of the brightest peak: what no trail falls to, and what halos and cones stay below
_SAME_WIDTH = 0.07
MOST_BEADS = 60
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


def box_about(centre: np.ndarray, reach: np.ndarray) -> tuple[slice, ...]:
    return tuple(slice(max(0, round(c - r)), round(c + r) + 1) for c, r in zip(centre, reach, strict=True))


def _measured(light: np.ndarray, peak: tuple[int, ...], top: float) -> Bead:
    box = box_about(np.array(peak), np.ceil(widths(light, peak)))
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
    for y, x in sorted(peaks.tolist(), key=lambda at: -view[at[0], at[1]])[: 10 * MOST_BEADS]:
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
    """Whether the peaks are separate beads. Those of a shake's trail are joined, and unlike each other."""
    view, places = _smoothed(light, 1.0).max(0), np.rint([bead.centre[1:] for bead in beads]).astype(int)

    def regions(darkness: float) -> set[int]:
        return set(ndimage.label(view > max(2 * noise, darkness * beads[0].height))[0][tuple(places.T)])

    if len(regions(_DARK)) > 1:
        return True
    across = np.array([bead.widths[1:] for bead in beads])
    alike = np.count_nonzero(np.abs(np.log(across / np.median(across, axis=0))).max(1) < _SAME_WIDTH)
    is_no_trail = len(light) > 1 or bool(alike >= max(3, 0.6 * len(beads)))
    return is_no_trail and len(regions(_HAZE) - {0}) > 1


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
