"""The changes that fit a given PSF to an image."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from restore_cli.effects.psf.resampling import normalised, resampled, scaled
from restore_cli.effects.psf.spots import centre_of
from restore_cli.model.blur import Blur, NoBlur
from restore_cli.model.psf import trimmed


def centred(psf: np.ndarray) -> np.ndarray:
    return normalised(resampled(psf, centre_of(psf).tolist()))


class Fitting(NamedTuple):
    is_centred: bool = False
    scale: float = 1.0  # below 0 it is mirrored, and at 0 set aside
    error: float = 0.0

    def applied(self, blur: Blur) -> Blur:
        if blur.is_pointwise:
            return blur
        if self.scale == 0:
            return NoBlur(boundary=blur.boundary)
        psfs = list(blur.psfs)
        if self.is_centred:  # a grid's kernels move together, since their offsets are part of the blur
            centre = centre_of(blur.psf).tolist()
            psfs = [normalised(resampled(psf, centre)) for psf in psfs]
        if self.scale != 1:
            psfs = [trimmed(scaled(psf, self.scale)) for psf in psfs]
        return replace(blur.with_psfs(psfs), error=self.error)

    @property
    def words(self) -> list[str]:
        if self.scale == 0:
            return ["PSF set aside"]
        changes = {
            "centred": self.is_centred,
            "mirrored": self.scale < 0,
            f"scaled to {abs(self.scale):.0%}": abs(self.scale) != 1,
        }
        return [f"PSF {change}" for change, is_made in changes.items() if is_made]
