"""The standard normal distribution, without `statistics`, which takes 10 ms to import."""

import math


def density(z: float) -> float:
    return math.exp(-z * z / 2) / math.sqrt(2 * math.pi)


def below(z: float) -> float:
    return math.erfc(-z / math.sqrt(2)) / 2


def point_above(share: float) -> float:
    """The z that has that `share` below it. From 0, Newton's method never overshoots."""
    z, step = 0.0, 1.0
    while abs(step) > 1e-9:
        z += (step := (share - below(z)) / density(z))
    return z
