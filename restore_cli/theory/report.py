"""All bounds of a setting, and the check of a restored image against the edge bound."""

from collections.abc import Callable

import numpy as np

from restore_cli.theory import edges, recovery
from restore_cli.theory.setting import Bound, NotCovered, Premises

_QUANTITIES: list[Callable[[Premises], Bound]] = [
    edges.edge_bound,
    edges.lambda0,
    edges.pixel_bound,
    edges.box_pixel_bound,
    edges.prox_bound,
    edges.prox_zero_threshold,
    edges.prox_identity_threshold,
    recovery.exact_recovery_contrast,
    recovery.recovery_probability,
    recovery.recovery_probability_log10,
]


def all_bounds(setting: Premises) -> dict[str, Bound]:
    """Under the names of the functions above, which are the command's JSON keys."""
    bounds = {}
    for quantity in _QUANTITIES:
        try:
            bounds[quantity.__name__] = quantity(setting)
        except NotCovered as reason:
            bounds[quantity.__name__] = Bound(None, f"The theorem does not apply: {reason}.")
    return bounds


def difference_sizes(image: np.ndarray, periodic: bool) -> np.ndarray:
    """|difference| for each pair of neighbours in a (channel, Z, Y, X) image."""
    image, parts = image.astype(np.float64), [np.zeros(0)]
    for axis in (1, 2, 3):
        if image.shape[axis] > 1:
            wrap = {"append": image.take([0], axis)} if periodic else {}
            parts.append(np.abs(np.diff(image, 1, axis, **wrap)).ravel())
    return np.concatenate(parts)


def count_differences(sizes: np.ndarray, tolerance: float, bound: float | None) -> dict[str, float | None]:
    """Without a bound there is no gap, and every nonzero difference is above it."""
    nonzero = sizes[sizes > tolerance]
    inside = int(np.count_nonzero(nonzero < (bound or 0)))
    return {
        "tolerance": tolerance,
        "zero": sizes.size - nonzero.size,
        "inside_gap": None if bound is None else inside,
        "above_gap": nonzero.size - inside,
        "smallest_nonzero": float(nonzero.min()) if nonzero.size else None,
    }
