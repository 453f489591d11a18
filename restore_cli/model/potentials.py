"""The potentials ρ of a difference's size s ≥ 0 (Table 1 of Wu, Liu and Wen, with ℓ2 and Huber).

A potential is one entry of `FORMULAS`, and its name in the schema. Its prox follows from the entry.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

Curve = Callable[[np.ndarray, "Potential"], np.ndarray]


class Pieces(NamedTuple):
    """A slope made of straight pieces: ρ'(s) = max(0, min(rise·s, cap, fall·(end − s)))."""

    rise: float = math.inf
    cap: float = math.inf
    fall: float = math.inf
    end: float = math.inf


@dataclass(frozen=True)
class Formula:
    value: Curve
    slope: Curve
    curvature: Curve
    parameters: tuple[str, ...] = ()
    # Where the slope is piecewise linear, the prox has a closed form and needs no table.
    pieces: Callable[["Potential"], Pieces] | None = None
    convex: bool = False
    steepest: float = 0.0  # of one that is not convex: the s up to which its slope rises


def _of_power(outer: Formula) -> Formula:
    """The potential outer(s^p), by the chain rule."""
    return Formula(
        lambda s, k: outer.value(s**k.p, k),
        lambda s, k: outer.slope(s**k.p, k) * _LP.slope(s, k),
        lambda s, k: (
            outer.curvature(s**k.p, k) * _LP.slope(s, k) ** 2 + outer.slope(s**k.p, k) * _LP.curvature(s, k)
        ),
        ("p", "theta"),
    )


def _scad(s: np.ndarray, k: "Potential") -> np.ndarray:
    bend = np.clip(s, k.theta, k.scad_a * k.theta) - k.theta
    return k.theta * (np.minimum(s, k.theta) + bend) - bend**2 / (2 * (k.scad_a - 1))


def _zero(s: np.ndarray, k: "Potential") -> np.ndarray:
    return np.zeros_like(s)


_LP = Formula(
    lambda s, k: s**k.p,
    lambda s, k: k.p * s ** (k.p - 1),
    lambda s, k: k.p * (k.p - 1) * s ** (k.p - 2) if k.p < 1 else np.zeros_like(s),
    ("p",),
)
_LN = Formula(
    lambda s, k: np.log1p(k.theta * s),
    lambda s, k: k.theta / (1 + k.theta * s),
    lambda s, k: -((k.theta / (1 + k.theta * s)) ** 2),
    ("theta",),
)
_FRAC = Formula(
    lambda s, k: k.theta * s / (1 + k.theta * s),
    lambda s, k: k.theta / (1 + k.theta * s) ** 2,
    lambda s, k: -2 * k.theta**2 / (1 + k.theta * s) ** 3,
    ("theta",),
)
FORMULAS: dict[str, Formula] = {
    "tv": Formula(lambda s, k: s, lambda s, k: np.ones_like(s), _zero, (), lambda k: Pieces(cap=1.0), True),
    "lp": _LP,
    "ln": _LN,
    "frac": _FRAC,
    "l0": Formula(
        lambda s, k: np.sign(s),
        lambda s, k: np.where(s > 0, 0.0, np.inf),
        _zero,
        (),
        lambda k: Pieces(end=0.0),
    ),
    "ln-lp": _of_power(_LN),
    "frac-lp": _of_power(_FRAC),
    "scad": Formula(
        _scad,
        lambda s, k: np.clip((k.scad_a * k.theta - s) / (k.scad_a - 1), 0, k.theta),
        lambda s, k: np.where((s > k.theta) & (s < k.scad_a * k.theta), -1 / (k.scad_a - 1), 0.0),
        ("theta", "scad_a"),
        lambda k: Pieces(cap=k.theta, fall=1 / (k.scad_a - 1), end=k.scad_a * k.theta),
    ),
    "l2": Formula(
        lambda s, k: s**2,
        lambda s, k: 2 * s,
        lambda s, k: np.full_like(s, 2),
        (),
        lambda k: Pieces(2.0),
        True,
    ),
    "huber": Formula(
        lambda s, k: np.where(s < k.theta, s**2 / (2 * k.theta), s - k.theta / 2),
        lambda s, k: np.minimum(s / k.theta, 1),
        lambda s, k: np.where(s < k.theta, 1 / k.theta, 0.0),
        ("theta",),
        lambda k: Pieces(rise=1 / k.theta, cap=1.0),
        True,
    ),
}


@dataclass(frozen=True)
class Potential:
    """The function s ↦ weight · ρ(min(stretch · s, tau)).

    `weight` and `stretch` carry a user's potential over to the units in which a solver works.
    """

    name: str
    p: float = 0.5
    theta: float = 1.0
    scad_a: float = 3.7
    tau: float = math.inf
    weight: float = 1.0
    stretch: float = 1.0

    @classmethod
    def of(cls, keys: Mapping[str, Any]) -> "Potential":
        """The potential that `keys` name, with the defaults above for the parameters left out."""
        stated = {key: keys[key] for key in ("p", "theta", "scad_a", "tau") if keys.get(key) is not None}
        return cls(keys["potential"].removeprefix("tr-"), **stated)

    def keys(self) -> dict[str, Any]:
        shape = {key: getattr(self, key) for key in self.formula.parameters}
        return {"potential": self.name, **shape, "tau": self.tau}

    @property
    def formula(self) -> Formula:
        return FORMULAS[self.name]

    @property
    def convex(self) -> bool:
        return self.tau == math.inf and (self.formula.convex or (self.name == "lp" and self.p == 1))

    @property
    def flat_from(self) -> float:
        """The s beyond which the potential is constant; infinite if there is none."""
        end = self.formula.pieces(self).end if self.formula.pieces else math.inf
        return min(self.tau, end) / self.stretch

    @property
    def pieces(self) -> Pieces | None:
        """The untruncated slope, if it is piecewise linear."""
        if self.formula.pieces is None:
            return None
        rise, cap, fall, end = self.formula.pieces(self)
        gain = self.weight * self.stretch
        return Pieces(rise * gain * self.stretch, cap * gain, fall * gain * self.stretch, end / self.stretch)

    @property
    def steepest(self) -> float:
        """The s up to which the untruncated potential is convex."""
        return math.inf if self.formula.convex else self.formula.steepest / self.stretch

    @property
    def convex_part(self) -> "Potential":
        """Untruncated, and continued straight from where it is steepest."""
        return replace(self, tau=math.inf)

    def rescaled(self, weight: float, stretch: float = 1.0) -> "Potential":
        return replace(self, weight=self.weight * weight, stretch=self.stretch * stretch)

    def value(self, s: ArrayLike) -> np.ndarray:
        return self.weight * self.formula.value(np.minimum(self._stretched(s), self.tau), self)

    def total(self, s: np.ndarray) -> float:
        """The sum of the values."""
        if self.name == "tv" and self.tau == math.inf:  # linear, so one value does for all
            return float(self.value(s.sum()))
        return float(self.value(s).sum())

    def slope(self, s: ArrayLike) -> np.ndarray:
        """The derivative from the right, which is infinite at 0 for the non-Lipschitz potentials."""
        return self.weight * self.stretch * self._derivative(self.formula.slope, s)

    def curvature(self, s: ArrayLike) -> np.ndarray:
        """The second derivative, away from kinks."""
        return self.weight * self.stretch**2 * self._derivative(self.formula.curvature, s)

    def _stretched(self, s: ArrayLike) -> np.ndarray:
        return self.stretch * np.asarray(s, dtype=np.float64)

    def _derivative(self, curve: Curve, s: ArrayLike) -> np.ndarray:
        size = self._stretched(s)
        with np.errstate(divide="ignore", over="ignore"):
            return np.where(size < self.tau, curve(size, self), 0.0)
