"""How sharp each cell of the frame is, which shows a sharp subject on a blurred ground, or the reverse."""

import numpy as np
from scipy import ndimage

from restore_cli.effects.blind import shapes
from restore_cli.effects.blind.crops import reduced
from restore_cli.effects.blind.marginal_likelihood import SOFTNESSES, Evidence
from restore_cli.effects.blind.signatures import Signatures
from restore_cli.effects.blind.views import View

_AREA = 480**2  # more shows slighter blurs, and takes longer
_CELLS, _LEAST_CELL = 10, 24  # along the shorter side; pixels
_FINE, _COARSE = 0.8, 3.0  # the deviations at which slopes are compared
_FAINT = 0.25  # of a busy cell's squared slopes: weaker ones are shading, which is soft in any picture


class Cells:
    def __init__(self, view: View) -> None:
        self._reduction = view.reduction_to(_AREA)
        self._view = view.reduced(self._reduction)
        self._side = max(min(self._view.grey.shape) / _CELLS, _LEAST_CELL)

    def _means(self, values: np.ndarray) -> np.ndarray:
        return reduced(values, self._side, smooth=True)

    def _squared_slopes(self, deviation: float) -> np.ndarray:
        """(direction, row, column)"""
        down, right = np.gradient(ndimage.gaussian_filter(self._view.grey, deviation))
        slopes = (down, right, (down + right) / 2**0.5, (down - right) / 2**0.5)
        return np.array([self._means(np.square(slope) * self._view.seen) for slope in slopes])

    def widths(self) -> np.ndarray:
        """The deviation of each cell's edges, in the direction in which they are widest. NaN if it has none.

        An edge of deviation s, smoothed by d, has squared slopes that sum to a multiple of 1 / √(s² + d²).
        """
        fine, coarse = self._squared_slopes(_FINE), self._squared_slopes(_COARSE)
        counts = coarse > _FAINT * np.quantile(coarse.mean(0), 0.75)
        ratio = np.maximum(np.square(fine / (coarse + 1e-30)), 1.01)
        variances = np.where(counts, (_COARSE**2 - ratio * _FINE**2) / (ratio - 1), 0).max(0)
        return np.where(counts.any(0), np.sqrt(variances.clip(0)), np.nan)

    def leads(self, kernel: np.ndarray) -> np.ndarray:
        """Of `kernel` over no blur, in nats a pixel."""
        regions, kernel = self._view.whole, shapes.resized(kernel, 1 / self._reduction)
        evidence = Evidence(regions, Signatures(regions).noise, len(kernel) + 1)
        return self._means(
            (evidence.of(kernel).by_pixel - evidence.of(shapes.POINT, SOFTNESSES[1]).by_pixel)[0]
        )
