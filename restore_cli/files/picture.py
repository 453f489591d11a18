"""An image or signal as a file holds it, and what a file format must provide."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from restore_cli.files.optics import Optics
from restore_cli.files.raster import Raster

# Called with the shape and sample type that a header declares, before any decoding; raises to refuse.
Admit = Callable[[tuple[int, ...], np.dtype], None]


@dataclass
class Picture:
    samples: np.ndarray | Raster  # without alpha; a Raster is still on disk
    axes: str | None  # None if the file does not say
    format: str
    alpha: np.ndarray | None = None
    cmyk: bool = False
    icc_profile: bytes | None = None
    dots_per_inch: tuple[float, float] | None = None  # along X and Y
    spacing: tuple[float, ...] | None = None  # of a volume's voxels, along Z, Y and X
    # The sample spacing by axis letter, for those of Z, Y and X that the file gives in a real length unit.
    micrometres: dict[str, float] | None = None
    optics: Optics | None = None
    native: Any = field(default=None, repr=False)  # what only a file of the same format can take over

    def with_alpha(self) -> np.ndarray:
        """The samples with alpha as the last channel."""
        samples = np.asarray(self.samples)
        if self.alpha is None:
            return samples
        if self.alpha.ndim == samples.ndim:
            return np.stack([samples, self.alpha], -1)
        axis = (self.axes or "").find("C")
        return np.concatenate([samples, np.expand_dims(self.alpha, axis)], axis)


def from_channels(pixels: np.ndarray, format: str, has_alpha: bool) -> Picture:
    """From a decoder's (Y, X) or (Y, X, channel) array."""
    alpha = pixels[..., -1] if has_alpha else None
    if has_alpha:
        pixels = pixels[..., 0] if pixels.shape[-1] == 2 else pixels[..., :-1]
    return Picture(pixels, "YXC"[: pixels.ndim], format, alpha)
