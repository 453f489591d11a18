"""The potential of each singular value, in groups of similar patches."""

import numpy as np

from restore_cli.model.gradient import Gradient, dimensions_of
from restore_cli.model.patches import PatchGroups, PatchShape
from restore_cli.model.potentials import Potential
from restore_cli.model.priors.prior import NoiseUnits, Prior
from restore_cli.model.prox import step_for_threshold, zero_threshold
from restore_cli.model.spectrum import WHITE

# The groups that the energy is defined on, by dimensions.
_GROUPS = {
    1: PatchShape((1, 1, 16), 16, (1, 1, 16), (1, 1, 128)),
    2: PatchShape((1, 6, 6), 24, (1, 6, 6), (1, 16, 16)),
    3: PatchShape((3, 3, 3), 24, (3, 3, 3), (3, 5, 16)),
}
_MOST_PIXELS, _BAND = 600_000, 48  # of a larger image, about so many are read, in bands of so many rows
_NEGLIGIBLE = 0.05  # of the prox's threshold: a component this small is what averaging the patches left


class NonlocalPrior(Prior):
    """A component's size is its singular value over the root of the number of patches, about their mean."""

    name, solvers, slowness = "nonlocal", ("deblock", "cascade", "hqs"), 6.0
    knee = 0.3  # lower keeps weak components at nearer their full size

    @classmethod
    def unit_size(cls, units: NoiseUnits, faint_edge: float, weight: float) -> float:
        """The threshold that noise alone reaches, which is twice its deviation, times the `weight`."""
        return 2 * weight * (units.noise.level if units.noise.has_variance else faint_edge)

    @classmethod
    def alpha(cls, potential: Potential, units: NoiseUnits, unit_size: float, weight: float) -> float:
        # Solvers scale every data term to squares of the spread, so the step is in those.
        unit = units.spread ** (units.noise.data_term.degree - 2)
        return float(1 / (unit * step_for_threshold(potential, unit_size)))

    def method(self, dimensions: int) -> str:
        return "by comparing similar patches"

    def cost(self, u: np.ndarray, gradient: Gradient) -> float:
        size, bands = u.size, u.shape[2] // _BAND
        if (apart := min(u[0].size // _MOST_PIXELS, bands)) > 1:
            u = u[:, :, np.arange(u.shape[2]) // _BAND % apart == apart // 2]
        groups = PatchGroups(u.shape, u.dtype.name, _GROUPS[max(1, dimensions_of(u.shape))])
        sizes, patches_each = groups.sizes(
            np.ascontiguousarray(WHITE.whitened(u)), _NEGLIGIBLE * zero_threshold(self.potential, 1)
        )
        return size / u.size * patches_each * float(self.potential.value(sizes).sum())
