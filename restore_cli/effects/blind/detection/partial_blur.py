"""Whether parts of a picture are sharp and others blurred, as under a moving subject or a shallow focus."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from restore_cli.effects.blind.parts import Cells
from restore_cli.effects.blind.views import View

_SHARP, _SOFT = 1.2, 2.0  # the deviations of a cell's edges
_SPOILT = -3.0  # a kernel's lead in a cell: a sharp subject reaches -10, and a true kernel stays above -2
_LEAST_SHARP, _LEAST_SOFT = 0.2, 0.08  # of the cells with edges: sharp pictures have up to 0.06 soft ones
_FEWEST_TOGETHER = 4
_MIDDLE, _SCATTERED = 0.14, 0.3  # of the frame: its middle's reach; the spread of what is in no one place


class Parts(NamedTuple):
    """Where each lies, in words."""

    sharp: str
    blurred: str


def _place(cells: np.ndarray) -> str:
    points = (np.argwhere(cells) + 0.5) / cells.shape - 0.5
    down, right = points.mean(0)
    sides = [("top", "bottom")[int(down > 0)]] * int(abs(down) > _MIDDLE)
    sides += [("left", "right")[int(right > 0)]] * int(abs(right) > _MIDDLE)
    if sides:
        return f"at the {' '.join(sides)}"
    return "in the middle" if np.hypot(*points.std(0)) < _SCATTERED else "elsewhere"


def _said(is_sharp: np.ndarray, is_blurred: np.ndarray) -> Parts:
    sharp, blurred = _place(is_sharp), _place(is_blurred) if is_blurred.any() else "elsewhere"
    return Parts("in places", "in others") if sharp == blurred else Parts(sharp, blurred)


def spoilt_parts(view: View, kernel: np.ndarray) -> Parts | None:
    """If undoing `kernel` would make a sharp part ring."""
    cells = Cells(view)
    widths = cells.widths()
    is_spoilt = (widths < _SHARP) & (cells.leads(kernel) < _SPOILT)
    return _said(is_spoilt, widths > _SOFT) if is_spoilt.any() else None


def differing_parts(view: View) -> Parts | None:
    """For a picture in which no blur was found."""
    widths = Cells(view).widths()
    count, is_sharp, is_soft = np.count_nonzero(np.isfinite(widths)), widths < _SHARP, widths > _SOFT
    groups = ndimage.label(is_soft, np.ones((3, 3)))[0]
    is_soft &= (np.bincount(groups.ravel()) >= _FEWEST_TOGETHER)[groups]
    differ = is_soft.sum() > _LEAST_SOFT * count and is_sharp.sum() > _LEAST_SHARP * count
    return _said(is_sharp, is_soft) if differ else None
