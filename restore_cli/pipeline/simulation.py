"""Degrades a clean image, for experiments with a known answer."""

import numpy as np

from restore_cli.errors import InputError
from restore_cli.model.blur import Convolution
from restore_cli.model.gaps import fill_gaps
from restore_cli.options import Options

_MOST_PHOTONS = 1e15


def degrade(
    clean: np.ndarray, psf: np.ndarray | None, options: Options, rng: np.random.Generator
) -> np.ndarray:
    """Blur, then unclipped noise, on a (C, Z, Y, X) image. Unless periodic, the border reflects."""
    missing = np.isnan(clean)
    image = fill_gaps(clean, ~missing) if missing.any() else clean
    if psf is not None:
        real, size = options.precision or "float32", np.abs(image).max() or 1.0
        blur = Convolution(psf, image.shape, real, options.boundary == "periodic", options.threads or 1)
        image = size * blur.apply(image / size).astype(clean.dtype)  # scaled, so that float32 holds any range
    if options.noise_model == "poisson":
        assert options.gain is not None
        if image.max() / options.gain > _MOST_PHOTONS:
            raise InputError(f"gain {options.gain:g} means over {_MOST_PHOTONS:g} photons a pixel: raise it")
        image = options.gain * rng.poisson(np.maximum(image, 0) / np.float64(options.gain))
    else:
        image = image + (options.noise or 0.0) * rng.standard_normal(image.shape)
    if options.noise_model == "impulse":
        pepper, salt = min(0.0, np.nanmin(clean)), max(1.0, np.nanmax(clean))
        image = np.where(
            rng.random(image.shape) < options.impulses, rng.choice([pepper, salt], image.shape), image
        )
    return np.where(missing, np.nan, image).astype(clean.dtype)
