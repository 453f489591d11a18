"""The noise, as solvers and the risk estimate see it. The `noise` package has its kinds."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from restore_cli.model.compression import Compression
from restore_cli.model.data_terms import SQUARES, DataTerm
from restore_cli.model.spectrum import WHITE, Spectrum

_LEAST_VARIANCE = 0.01  # of the mean one: a line through the variances must not reach zero in the shadows


@dataclass(frozen=True)
class Noise:
    """White and Gaussian, unless a kind says otherwise. All is in the user's intensities."""

    level: float = 0.0  # the root mean square over the image
    gain: float = 0.0  # the growth of the variance with intensity
    dark: float = 0.0  # the intensity that stands for no light
    spectrum: Spectrum = WHITE
    copies: int = 1  # how many of the input's channels the observation's one stands for
    compression: Compression | None = None  # whose error is a part of `level`

    @property
    def data_term(self) -> DataTerm:
        return SQUARES

    @property
    def has_variance(self) -> bool:
        """Whether `level` describes all that corrupts the samples. The risk estimate needs that."""
        return True

    @property
    def is_stabilised(self) -> bool:
        """Whether it is solved on another scale than the user's."""
        return False

    @property
    def grows(self) -> bool:
        """Whether it is stronger where there is more light."""
        return self.gain > 0

    @property
    def is_speckle(self) -> bool:
        return False

    @property
    def black(self) -> float:
        """The intensity at which it would be least: `dark`, or a camera's offset."""
        return self.dark

    def times(self, factor: float) -> Self:
        """The same noise, that much stronger."""
        return replace(self, level=self.level * factor, gain=self.gain * factor**2)

    def variance(self, above_mean: np.ndarray) -> np.ndarray:
        """At intensities that far above the image's mean."""
        return np.maximum(self.level**2 + self.gain * above_mean, _LEAST_VARIANCE * self.level**2)

    def probe(self, above_mean: np.ndarray, rng: "np.random.Generator") -> np.ndarray:
        """Gaussian noise with this one's variance and spectrum, for an image that lies `above_mean`."""
        return np.sqrt(self.variance(above_mean)) * self.spectrum.coloured(
            rng.standard_normal(above_mean.shape)
        )

    def as_solved(self, intensities: np.ndarray) -> np.ndarray:
        """On the scale that it is solved on."""
        return intensities

    def intensities(self, solved: np.ndarray) -> np.ndarray:
        """The inverse of `as_solved`."""
        return solved

    def pull(self, mean: float, sharpness: float) -> float:
        """The typical slope of the data term at the truth, which a prior has to match."""
        return self.level * self.spectrum.grain
