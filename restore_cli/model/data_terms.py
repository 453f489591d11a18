"""The data terms, per sample, of a prediction v against an observation f. Their proxes are in the kernels."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class DataTerm(NamedTuple):
    misfit: Callable[[np.ndarray, np.ndarray], np.ndarray]
    degree: int  # scaling v and f by c scales the misfit by c**degree


def _poisson(v: np.ndarray, f: np.ndarray) -> np.ndarray:
    """The negative log-likelihood, shifted to be 0 at v = f."""
    # A rate that rounding left at or below zero must not make the energy infinite.
    rate = np.maximum(v, 1e-7 * f + 1e-30)
    return rate - f + f * np.log(np.maximum(f, 1e-30) / rate)


def noise_variance(above_mean: np.ndarray, noise: float, gain: float | None) -> np.ndarray:
    """At intensities that far above the image's mean, where the deviation is `noise`."""
    return np.maximum(noise**2 + (gain or 0.0) * above_mean, 0.01 * noise**2)


DATA_TERMS = {
    "gaussian": DataTerm(lambda v, f: (v - f) ** 2 / 2, 2),
    "poisson": DataTerm(_poisson, 1),
    "impulse": DataTerm(lambda v, f: np.abs(v - f), 1),
}
