"""A whole grey picture, in the forms in which its blur is sought."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from restore_cli.effects.blind.crops import Regions, reduced
from restore_cli.model.gaps import fill_gaps

TOWARDS_LIGHT = 1.3  # a power that suits pictures with a tone curve and without
_LEAST_CONTRAST = 0.1  # of the mean square: less raises more noise in the calm parts


class View(NamedTuple):
    grey: np.ndarray  # from black up to 1
    seen: np.ndarray

    def reduced(self, reduction: float) -> "View":
        if reduction == 1:
            return self
        return View(reduced(self.grey, reduction), reduced(self.seen, reduction, smooth=True) > 0.5)

    def reduction_to(self, area: int) -> float:
        """That leaves at most so many pixels."""
        return max(1.0, math.sqrt(self.grey.size / area))

    def part(self, window: tuple[slice, ...]) -> "View":
        return View(self.grey[window], self.seen[window])

    def raised(self, power: float) -> "View":
        """Nearer to light, if the picture has a tone curve."""
        return self if power == 1 else View(self.grey.clip(0) ** power, self.seen)

    def without(self, hidden: np.ndarray) -> "View":
        """The filling is smooth, since coarse levels and the spectrum see it."""
        seen = self.seen & ~hidden
        grey = fill_gaps(self.grey[None, None], seen[None, None])[0, 0]
        for width in (7, 5, 3, 3):
            grey = np.where(seen, grey, ndimage.uniform_filter(grey, width))
        return View(grey, seen)

    def evened(self, reach: int) -> "View":
        """With the same contrast everywhere, so that one bright thing's shape cannot pass for the blur."""

        def around(values: np.ndarray) -> np.ndarray:
            return np.asarray(ndimage.uniform_filter(ndimage.uniform_filter(values, side), side))

        side = 2 * round(1.2 * reach) + 1
        detail = self.grey - around(self.grey)
        contrast = around(np.square(detail))
        return View(detail / np.sqrt(contrast + _LEAST_CONTRAST * contrast.mean() + 1e-20), self.seen)

    @property
    def regions(self) -> Regions:
        return Regions.of(*self)

    @property
    def whole(self) -> Regions:
        return Regions.scaled(self.grey[None], self.seen[None])
