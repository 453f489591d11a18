"""The data step of a splitting: the image nearest a guess that explains the data."""

import numpy as np

from restore_cli.model.bases import Basis
from restore_cli.model.conjugate import conjugate_gradients
from restore_cli.model.convolution import Preconditioner
from restore_cli.model.observation import ScaledObservation

GRADIENT_STEPS = 4  # only the border and the weights keep the first from being exact


class DampedInverse:
    """Solves (AᵀWA + μ) x = AᵀW r by conjugate gradients, with the periodic blur as preconditioner."""

    def __init__(self, scaled: ScaledObservation, threads: int, steps: int = GRADIENT_STEPS) -> None:
        self._steps = steps
        basis = Basis(scaled.shape, scaled.real, threads=threads)
        self._blur, self._power = scaled.operator(threads), scaled.blur.power(basis)
        self._preconditioned = Preconditioner(basis)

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

        self._preconditioned.invert(self._power + damping)
        conjugate_gradients(result, slope, bent, self._steps, self._preconditioned)
        return result
