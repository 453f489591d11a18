"""The data step of a splitting: the image nearest a guess that explains the data."""

import numpy as np

from restore_cli.model.bases import Basis
from restore_cli.model.observation import ScaledObservation

_GRADIENT_STEPS = 4  # only the border and the weights keep the first from being exact


def _dot(one: np.ndarray, other: np.ndarray) -> float:
    return float((one * other).sum(dtype=np.float64))


class DampedInverse:
    """Solves (AᵀWA + μ) x = AᵀW r by conjugate gradients, with the periodic blur as preconditioner."""

    def __init__(self, scaled: ScaledObservation, threads: int) -> None:
        self._blur, self._basis = scaled.operator(threads), Basis(scaled.shape, scaled.real, threads=threads)
        self._power = np.square(self._basis.blur_symbol(scaled.blur.psf)).sum(1, keepdims=True)

    def _preconditioned(self, image: np.ndarray, damping: float) -> np.ndarray:
        spectrum, result = self._basis.of(image), np.empty_like(image)
        spectrum /= self._power + damping
        self._basis.inverse(spectrum, result)()
        return result

    def correction(
        self, guess: np.ndarray, data: np.ndarray, weights: np.ndarray | float, damping: float
    ) -> np.ndarray:
        blur, result = self._blur, np.zeros_like(guess)
        slope = blur.adjoint((data - blur.apply(guess)) * weights).copy()
        direction, previous = np.zeros_like(guess), 1.0
        for _ in range(_GRADIENT_STEPS):
            steered = self._preconditioned(slope, damping)
            if not (product := _dot(slope, steered)) > 0:
                break
            direction, previous = steered + product / previous * direction, product
            bend = blur.adjoint(blur.apply(direction) * weights) + damping * direction
            length = product / _dot(direction, bend)
            result += length * direction
            slope -= length * bend
        return result
