"""A quick deconvolution, which shows what undoing a kernel would do before a full solve is paid for."""

import numpy as np

from restore_cli.effects.blind.crops import Regions
from restore_cli.effects.blind.grid import Grid, gradient, gradient_adjoint, power

_EDGE = 0.045  # a typical gradient, where five standard deviations of the picture make 1
_FILL_STEPS = 8


def probed(
    regions: Regions, kernel: np.ndarray, noise: float, exponent: float = 0.8, rounds: int = 6
) -> np.ndarray:
    """Undo `kernel` by ADMM, under the gradient's length to that `exponent` (Chartrand's shrinkage, 2009).

    It starts from a Wiener filter's result, which is all that no `rounds` give.
    """
    _, height, width = regions.images.shape
    grid = Grid.around(regions.images, len(kernel) - 1)
    symbol, penalty = grid.symbol(kernel), (noise / _EDGE) ** 2
    roughness = penalty * grid.basis.laplacian((1, 1, 1))
    inverse, images = 1 / (power(symbol) + roughness + 1e-9), grid.extend(regions.images)
    grid.fill(images, grid.place(regions.seen) == 0, roughness * inverse, _FILL_STEPS)
    scene = start = grid.filtered(images, symbol.conj() * inverse).copy()
    excess = np.zeros((2, *scene.shape), scene.dtype)
    for _ in range(rounds):
        slopes = gradient(scene) + excess
        removed = (_EDGE**2 / 2 / (np.square(slopes).sum(0) + 1e-12)) ** (1 - exponent / 2)
        excess = slopes * np.minimum(removed, 1)
        scene = start + grid.filtered(gradient_adjoint(slopes - 2 * excess), penalty * inverse)
    return scene[:, :height, :width]
