"""A field of stars, which are drawn narrower and not deconvolved."""

from typing import NamedTuple

import numpy as np

from restore_cli.model.blur import Blur
from restore_cli.model.observation import Observation


class Stars(NamedTuple):
    width: float  # at half maximum, in pixels, as the result has them
    gamma: float | None = None  # of the tone curve under which most of them agreed

    def removed(self, light: Observation) -> Observation:
        """Return the ground between them. The narrowed stars are its origin's excess."""
        from restore_cli.effects.stars.narrowing import without_stars

        return without_stars(light, self.width)

    def softened(self, ground: np.ndarray, blur: Blur) -> np.ndarray:
        """Blur the deconvolved `ground` as much as the narrowed stars still are."""
        from restore_cli.effects.stars.narrowing import softened

        return softened(ground, blur, self.width)
