"""Chen, Ng and Zhang's two-pixel experiment."""

import numpy as np

# Their Table I: p, λ, the predicted bound, and the smallest nonzero difference that they found.
TABLE_I = [
    (0.5, 0.2, 0.0855, 0.22),
    (0.5, 0.1, 0.0539, 0.14),
    (0.5, 0.02, 0.0184, 0.05),
    (0.2, 0.1, 0.0684, 0.25),
    (0.4, 0.1, 0.0630, 0.17),
    (0.8, 0.1, 0.0179, 0.05),
]


def smallest_nonzero_difference(p, weight):
    """Over 1000 noisy pairs, each minimised by exhaustive search in steps of 0.01."""
    rng, levels = np.random.default_rng(0), np.linspace(0, 1, 101)
    gaps = np.abs(levels[:, None] - levels)
    costs = weight * gaps**p
    observed = rng.random((1000, 2)) + 0.5 * rng.standard_normal((1000, 2))
    found = [
        gaps.flat[(costs + (levels[:, None] - one) ** 2 + (levels - other) ** 2).argmin()]
        for one, other in observed
    ]
    return float(min(gap for gap in found if gap > 0))
