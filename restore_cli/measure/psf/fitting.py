"""The changes that fit a given PSF to an image."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from restore_cli.measure.psf.resampling import normalised, resampled, scaled
from restore_cli.measure.psf.spots import centre_of
from restore_cli.model.blur import Blur, NoBlur
from restore_cli.model.psf import trimmed


def centred(psf: np.ndarray) -> np.ndarray:
    return normalised(resampled(psf, centre_of(psf).tolist()))


class Fitting(NamedTuple):
    is_centred: bool = False
    scale: float = 1.0  # below 0 it is mirrored, and at 0 set aside
    error: float = 0.0

    def applied(self, blur: Blur) -> Blur:
        psf, scale, words = blur.psf, self.scale, []
        if blur.is_pointwise:
            return blur
        if scale == 0:
            return NoBlur(
                boundary=blur.boundary, words=(*blur.words, "PSF set aside"), cautions=blur.cautions
            )
        if self.is_centred:
            psf, words = centred(psf), ["PSF centred"]
        if scale != 1:
            psf = trimmed(scaled(psf, scale))
            words += ["PSF mirrored"] * (scale < 0) + [f"PSF scaled to {abs(scale):.0%}"] * (scale != -1)
        return replace(blur, psf=psf, error=self.error, words=(*blur.words, *words))
