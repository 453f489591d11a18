"""The data step of a splitting: the image nearest a guess that explains the data."""

from functools import partial

import numpy as np

from restore_cli.model.bases import Basis
from restore_cli.model.conjugate import conjugate_gradients
from restore_cli.model.observation import ScaledObservation

GRADIENT_STEPS = 4  # only the border and the weights keep the first from being exact


class DampedInverse:
    """Solves (AᵀWA + μ) x = AᵀW r by conjugate gradients, with the periodic blur as preconditioner."""

    def __init__(self, scaled: ScaledObservation, threads: int, steps: int = GRADIENT_STEPS) -> None:
        self._steps = steps
        self._blur, self._basis = scaled.operator(threads), Basis(scaled.shape, scaled.real, threads=threads)
        self._power = scaled.blur.power(self._basis)

    def _preconditioned(self, image: np.ndarray, damping: float) -> np.ndarray:
        spectrum, result = self._basis.of(image), np.empty_like(image)
        spectrum /= self._power + damping
        self._basis.inverse(spectrum, result)()
        return result

    def correction(
        self, guess: np.ndarray, data: np.ndarray, weights: np.ndarray | float, damping: float
    ) -> np.ndarray:
        blur, result = self._blur, np.zeros_like(guess)

        def weighted(image: np.ndarray) -> np.ndarray:
            return np.multiply(image, weights, out=image, casting="same_kind")

        slope = blur.adjoint(weighted(data - blur.apply(guess))).copy()

        def bent(direction: np.ndarray) -> np.ndarray:
            product = damping * direction
            product += blur.adjoint(weighted(blur.apply(direction)))
            return product

        conjugate_gradients(result, slope, bent, self._steps, partial(self._preconditioned, damping=damping))
        return result
