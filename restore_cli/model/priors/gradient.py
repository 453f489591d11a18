"""The first-order prior, Σ ρ(‖∇u‖), which the papers' algorithms are for."""

import numpy as np

from restore_cli.model.gradient import Gradient, sizes
from restore_cli.model.observation import CHUNK, ScaledObservation
from restore_cli.model.priors.prior import Prior


class GradientPrior(Prior):
    """The potential of each difference between neighbours."""

    name, solvers = "gradient", ("potts", "pdhg", "pd", "admm")

    def weighting(self, scaled: ScaledObservation) -> ScaledObservation:
        # A convex potential's best strength follows the deviation, where a threshold follows the variance.
        return scaled.tempered() if scaled.blur.is_pointwise and self.potential.convex else scaled

    def method(self, dimensions: int) -> str:
        if self.potential.convex:
            return "keeping edges" if dimensions > 1 else "keeping jumps"
        return "as even areas with sharp edges" if dimensions > 1 else "as steps"

    def cost(self, u: np.ndarray, gradient: Gradient) -> float:
        axis, total = 1 if gradient.volume else 2, 0.0
        slabs = u.shape[axis]
        step = max(1, CHUNK * slabs // u.size)
        for first in range(0, slabs, step):
            # One slab more gives the last differences; past the end it is the first slab, or the last again.
            stop = min(first + step, slabs)
            beyond = stop if stop < slabs else 0 if gradient.periodic else slabs - 1
            field = gradient.apply(u.take(np.append(np.arange(first, stop), beyond), axis))
            total += self.potential.total(
                sizes(field[:, :, :-1] if axis == 1 else field[..., :-1, :], self.iso)
            )
        return total
