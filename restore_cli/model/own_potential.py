"""What the solvers need to know of a potential that is given only as a function.

It is sampled once, to check it and to find its shape. Derivatives are differences. Below the size at which
rounding swamps those, it continues as a power; above the size at which it overflows, as a line.
"""

import math
from collections.abc import Callable

import numpy as np

from restore_cli.errors import InputError
from restore_cli.plugins import Own

_SIZES = 2.0 ** np.arange(-80, 80, 1 / 16)
_NUDGE = 2.0**-14  # of a size, on either side, for a difference
_RESOLVED = 1e-5  # of a difference: the most rounding error that it may have
_OCTAVE = 16  # of `_SIZES`
_NEARLY = 1e-3  # an exponent this near 0 or 1 is taken for it, and slopes this near each other for equal


def _refusal(function: Own, reason: str, cure: str) -> InputError:
    return InputError(f"potential {function} cannot be used, since {reason}: {cure}")


def _evaluated(function: Own, parameters: dict[str, float], sizes: np.ndarray) -> np.ndarray:
    """`sizes` is flat, and the function may change it."""
    try:
        with np.errstate(all="ignore"):
            values = np.asarray(function(sizes, **parameters))
    except (TypeError, ValueError) as error:
        raise _refusal(function, f"it fails on an array of sizes ({error})", "write it with NumPy") from None
    if values.shape != (sizes.size,) or values.dtype.kind not in "biuf":
        raise _refusal(function, "it does not return one real value for each size", "leave out any sum")
    return values.astype(np.float64, copy=False)


def fingerprint_of(function: Own, parameters: dict[str, float]) -> bytes:
    """Identify it as it is now. It may read a variable that has changed since its tables were cached."""
    return (
        b"%d" % id(function.function) + _evaluated(function, parameters, _SIZES[::_OCTAVE].copy()).tobytes()
    )


class OwnPotential:
    """ρ(s) − ρ(0), for the `function` under these parameters."""

    def __init__(self, function: Own, parameters: dict[str, float]) -> None:
        self._name, self._parameters = function, parameters
        self._zero = float(_evaluated(function, parameters, np.zeros(2))[0])
        values = self._raw(_SIZES)
        finite = int(np.argmin(np.append(np.isfinite(values), False)))
        if not finite or _SIZES[finite - 1] < 1:
            at = _SIZES[finite] if math.isfinite(self._zero) else 0
            self._refuse(f"it is not finite at the size {at:.3g}", "make it finite for every size from 0")
        sizes, values = _SIZES[: finite - 1], values[: finite - 1]
        self._check_rise(sizes, values)
        self._high, self._low = float(sizes[-1]), self._least_resolved(sizes, values)
        self._base, double = self._raw(np.array([1, 2]) * self._low).tolist()
        power = math.log2(double / self._base)
        self.power = float(round(power)) if abs(power - round(power)) < _NEARLY else power  # near zero
        self.flat_from = self._flat_from(sizes, values)
        sizes = sizes[sizes > self._low]
        slopes, means = self.slope(sizes), np.diff(self.value(sizes)) / np.diff(sizes)
        self._check_is_continuous(sizes, means)
        self.is_convex = self.power >= 1 and bool(
            np.all(slopes >= (1 - _NEARLY) * np.maximum.accumulate(slopes))
        )
        rises = slopes.max() > (1 + _NEARLY) * slopes[0]
        self.steepest = float(sizes[slopes.argmax()]) if rises and self.power >= 1 else 0.0

    def _refuse(self, reason: str, cure: str) -> None:
        raise _refusal(self._name, reason, cure)

    def _raw(self, sizes: np.ndarray) -> np.ndarray:
        return _evaluated(self._name, self._parameters, sizes.copy()) - self._zero

    def _check_rise(self, sizes: np.ndarray, values: np.ndarray) -> None:
        highest = np.maximum.accumulate(np.maximum(values, 0))
        slack = 1e-6 * highest + 1e-12 * (abs(self._zero) + np.abs(values[sizes <= 1]).max())
        if (falls := values < highest - slack).any():
            reason = f"it falls at the size {sizes[falls.argmax()]:.3g}"
            self._refuse(reason, "a larger difference must never cost less")
        if not highest[-1]:
            self._refuse("it is constant", "let it rise with the size")

    def _least_resolved(self, sizes: np.ndarray, values: np.ndarray) -> float:
        """Find the size from which an octave of nudged values shows next to no rounding."""
        nudged = [self._raw(sizes * (1 + step * _NUDGE)) for step in (-2, -1, 1, 2)]
        roughness = np.abs(nudged[0] - 4 * nudged[1] + 6 * values - 4 * nudged[2] + nudged[3])
        is_step = (values > 0) & (values == values[0])  # as l0 is
        is_clean = is_step | (values > 0) & (roughness < _RESOLVED * (nudged[3] - nudged[0]))
        octaves = np.convolve(is_clean, np.ones(_OCTAVE), "valid") == _OCTAVE
        if not octaves.any():
            self._refuse(
                "its values are too coarse to take slopes from", "compute them in float64, without steps"
            )
        return float(sizes[octaves.argmax()])

    def _flat_from(self, sizes: np.ndarray, values: np.ndarray) -> float:
        first = int(np.argmax(values >= values[-1]))
        if first == 0 or sizes[first] > min(self._high / 4, 2.0**20):
            return math.inf if first else 0.0
        return _first_where(lambda s: self._raw(s) >= values[-1], sizes[first - 1], sizes[first])

    def _check_is_continuous(self, sizes: np.ndarray, means: np.ndarray) -> None:
        """A jump shows as one interval that rises far faster than both of its neighbours."""
        rise, reached = np.diff(self.value(sizes)), self.value(sizes[1:])
        is_jump = (means[1:-1] > 3 * np.maximum(means[:-2], means[2:])) & (rise > _NEARLY * reached)[1:-1]
        if is_jump.any():
            self._refuse(f"it jumps near the size {sizes[is_jump.argmax() + 2]:.3g}", "it may jump only at 0")

    def value(self, s: np.ndarray) -> np.ndarray:
        is_beyond = s.max(initial=0) > self._high
        values = self._raw(np.minimum(s, self._high) if is_beyond else s)
        if (is_small := (s < self._low) & (s > 0)).any():
            values[is_small] = self._base * (s[is_small] / self._low) ** self.power
        if is_beyond:
            values += self.slope(np.array([self._high])) * np.maximum(s - self._high, 0)
        return values

    def slope(self, s: np.ndarray) -> np.ndarray:
        at = np.clip(s, self._low, self._high)
        above, below = (
            _evaluated(self._name, self._parameters, at * (1 + nudge)) for nudge in (_NUDGE, -_NUDGE)
        )
        slopes = np.maximum(above - below, 0)
        slopes /= at
        slopes *= 0.5 / _NUDGE
        if s.min(initial=math.inf) < self._low:
            is_small = s < self._low
            with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
                small = self.power * self._base / self._low * (s[is_small] / self._low) ** (self.power - 1)
            slopes[is_small] = small if self.power else np.where(s[is_small] > 0, 0, np.inf)
        return slopes

    def curvature(self, s: np.ndarray) -> np.ndarray:
        at = np.maximum(s, self._low)
        return (self.slope(1.01 * at) - self.slope(0.99 * at)) / (0.02 * at)


def _first_where(holds: Callable[[np.ndarray], np.ndarray], low: float, high: float) -> float:
    for _ in range(4):
        grid = np.linspace(low, high, 257)
        first = max(int(holds(grid).argmax()), 1)
        low, high = grid[first - 1], grid[first]
    return float(high)
