"""A toy prior: the potential of each pixel's distance from the mean. Its step is that of `tv`."""

import numpy as np

from restore_cli.model.priors.prior import Prior


class Sparse(Prior):
    name, has_flats = "sparse", False

    def cost(self, u, gradient):
        return self.potential.total(np.abs(u))

    def step(self, v, size):
        return np.sign(v) * np.maximum(np.abs(v) - size * float(self.potential.value(1.0)), 0)
