"""Faults that are one pixel thick and touch each other: dashes along the scan, and wild values along edges.

Each thin mark is read both ways. Light that came through optics has shoulders. A stroke that was drawn keeps
its value from pixel to pixel, and runs any way and any distance. A mark with neither is a fault, but only in
a picture where most marks are like it.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_SHOULDER = 0.07  # of a mark's height: a line that is half a pixel wide has 0.13
_WILD = 0.015  # the scatter of a mark's values beyond the noise, over its height
_LONGEST_DASH, _SHORTEST_DASH = 0.4, 4  # of a row; in pixels
_FEWEST, _MOST_REAL = 8, 0.3  # faults; and the share of the marks' pixels that may be the scene's
_GLANCE = 384  # pixels of the side that is looked at first
# In deviations of the noise nearby: a mark's least height; that of a dash on average; the shoulders of noise.
_THIN, _FAINT, _OF_NOISE = 5.0, 2.8, 1.0


class Marks(NamedTuple):
    are_faults: np.ndarray
    # Beside an edge, a fault still tells which side it is on. It then takes that side's value, and else NaN.
    values: np.ndarray


def _opened(plane: np.ndarray, side: int) -> np.ndarray:
    """Without what no square of that `side` fits under."""
    padded = np.pad(plane, side - 1, "reflect")
    for extreme in (np.minimum, np.maximum):
        for _ in range(side - 1):
            padded = extreme(padded[1:], padded[:-1])
            padded = extreme(padded[:, 1:], padded[:, :-1])
    return padded


def _go_on(plane: np.ndarray, dashes: np.ndarray, is_thin: np.ndarray, noise: np.ndarray) -> bool:
    """Whether their rows are raised beyond their ends too, as by a stripe that only shows in places."""
    from scipy import ndimage

    beyond = ndimage.maximum_filter1d(dashes, 4 * _SHORTEST_DASH + 1, 1) & ~is_thin
    heights = plane - (np.roll(plane, 1, 0) + np.roll(plane, -1, 0)) / 2
    return bool(beyond.any() and np.median((heights / noise)[beyond]) > _FAINT / 2)


def _bright_marks(plane: np.ndarray, least: float) -> Marks | None:
    ground = _opened(plane, 2)
    heights = plane - ground
    if np.count_nonzero(is_clear := heights > 2 * least) < 2 * _FEWEST:
        return None
    shoulders = ground - _opened(plane, 4)
    if np.mean(shoulders[is_clear] > _SHOULDER * heights[is_clear] + least / _THIN) > 0.6:
        return None
    from scipy import ndimage

    moves = np.minimum(*(np.abs(np.diff(plane, axis=axis, append=plane.take([-2], axis))) for axis in (0, 1)))
    noise = np.maximum(ndimage.uniform_filter(np.minimum(moves, 3 * least), 9) / 0.72, least / 1.5 / _THIN)
    labels, count = ndimage.label(is_thin := heights > _THIN * noise, np.ones((3, 3)))
    mark = labels[is_thin] - 1
    sizes = np.bincount(mark, minlength=count)

    def mean(values: np.ndarray) -> np.ndarray:
        return np.bincount(mark, values[is_thin], count) / sizes

    height, level = mean(heights), mean(noise)
    scatter = np.sqrt(mean(np.square(plane - np.append(0, mean(plane))[labels])))
    is_bare = mean(shoulders) < _SHOULDER * height + _OF_NOISE * level
    along, across = (mean(np.roll(is_thin, 1, axis)) for axis in (1, 0))
    is_flat = (along >= 0.5) & (across < 0.15) & (sizes < _LONGEST_DASH * plane.shape[1])
    is_dash = is_bare & is_flat & (sizes >= _SHORTEST_DASH)
    if is_dash.any() and _go_on(plane, np.append(False, is_dash)[labels], is_thin, noise):
        is_dash[:] = False
    # A star that falls between pixels is as uneven, but lies on an even ground.
    is_at_edge = ground - ndimage.minimum_filter(ground, 3) > 2 * _THIN * noise
    is_wild = is_bare & (scatter > _WILD * height + level) & (mean(is_at_edge) > 0.5)
    is_fault, pixels = is_dash | is_wild, sizes * (sizes > 1)
    if is_fault.sum() < _FEWEST or pixels[~is_fault & (sizes > 2)].sum() > _MOST_REAL * pixels.sum():
        return None
    found = np.append(False, is_fault | (is_bare & (sizes < _SHORTEST_DASH) & (is_wild.sum() >= _FEWEST)))[
        labels
    ]
    if is_wild.sum() >= _FEWEST:  # others that are as wild need not be bare, since the scene has narrow parts
        found |= is_thin & is_at_edge & (heights > np.median(height[is_wild]) / 2)
    if is_dash.sum() >= _FEWEST:  # they go on through brighter noise, where only a run of pixels shows them
        is_raised = ndimage.median_filter(heights / noise, (1, 7)) > _FAINT
        found |= ndimage.binary_opening(is_raised, np.ones((1, 2 * _SHORTEST_DASH)))
    # The higher side has the fault if a square fits on it there, or if it goes on at both ends of a line.
    around = sliding_window_view(np.pad(np.where(found, ground, plane), 1, "reflect"), (3, 3))[found].reshape(
        -1, 9
    )
    values = np.full_like(plane, np.nan)
    values[found] = np.maximum(ground[found], np.minimum(around, around[:, ::-1]).max(1))
    values[found & (values - ndimage.minimum_filter(ground, 3) < 2 * _THIN * noise)] = np.nan
    return Marks(found, values)


def faulty_marks(image: np.ndarray, least: float) -> Marks | None:
    """Those that stand out by about `least` or more, either way, if the picture has such faults."""
    planes, found = image.reshape(-1, *image.shape[2:]), None
    middle = tuple(slice(max(side - _GLANCE, 0) // 2, (side + _GLANCE) // 2) for side in image.shape[2:])
    for sign in (1, -1) if least and min(image.shape[2:]) > 2 * _SHORTEST_DASH else ():
        if _bright_marks(sign * planes[len(planes) // 2][middle], least):
            found = found or Marks(np.zeros(image.shape, bool), np.full_like(image, np.nan))
            for at in np.ndindex(image.shape[:2]):
                if own := _bright_marks(sign * image[at], least):
                    found.are_faults[at] |= own.are_faults
                    np.copyto(found.values[at], sign * own.values, where=own.are_faults)
    return found
