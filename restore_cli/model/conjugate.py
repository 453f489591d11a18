"""Conjugate gradients, for a few steps towards the solution of a symmetric, positive system."""

from collections.abc import Callable

import numpy as np

Linear = Callable[[np.ndarray], np.ndarray]


def dot(one: np.ndarray, other: np.ndarray) -> float:
    """Without BLAS, whose threads would wake, and whose sum would depend on their number."""
    return float(np.einsum("...x,...x->...", one, other).sum(dtype=np.float64))


def conjugate_gradients(
    x: np.ndarray,
    residual: np.ndarray,
    product: Linear,
    steps: int,
    preconditioned: Linear = lambda residual: residual,
    settled: float = 0.0,
) -> None:
    """Moves `x` in place. `residual` is b − A x, and is used up; `product` applies A."""
    direction, size = np.zeros_like(residual), 1.0
    for _ in range(steps):
        steered = preconditioned(residual)
        size, before = dot(residual, steered), size
        if not size > settled:
            return
        direction *= size / before
        direction += steered
        del steered
        change = product(direction)
        if not (curvature := dot(direction, change)) > 0:
            return
        x += size / curvature * direction
        residual -= size / curvature * change
        del change
