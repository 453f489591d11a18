"""The data terms, per sample, of a prediction v against an observation f. Their proxes are in the kernels."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class DataTerm(NamedTuple):
    name: str  # of its prox in the kernels
    misfit: Callable[[np.ndarray, np.ndarray], np.ndarray]
    degree: int  # scaling v and f by c scales the misfit by c**degree
    is_quadratic: bool = False  # so a basis can diagonalise it, and it has a gradient everywhere
    needs_rates: bool = False  # v is never negative, and its zero cannot be moved


def _divergence(v: np.ndarray, f: np.ndarray) -> np.ndarray:
    """Poisson's negative log-likelihood, shifted to be 0 at v = f."""
    # A rate that rounding left at or below zero must not make the energy infinite.
    rate = np.maximum(v, 1e-7 * f + 1e-30)
    return rate - f + f * np.log(np.maximum(f, 1e-30) / rate)


SQUARES = DataTerm("squares", lambda v, f: 0.5 * np.square(v - f), 2, is_quadratic=True)
DIVERGENCE = DataTerm("divergence", _divergence, 1, needs_rates=True)
DISTANCE = DataTerm("distance", lambda v, f: np.abs(v - f), 1)
