"""The potentials ρ of a difference's size s ≥ 0 (Table 1 of Wu, Liu and Wen, with ℓ2 and Huber).

A potential is one entry of `FORMULAS`, and its name in the schema. Its prox follows from the entry.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from restore_cli.errors import InputError
from restore_cli.plugins import Own

Curve = Callable[[np.ndarray, "Potential"], np.ndarray]
_CHUNK = 1 << 13
_SLIGHT = np.geomspace(1e-4, 1, 9)  # differences in the solver's units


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
    flat_from: float = math.inf  # of one that has no `pieces`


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


@lru_cache(maxsize=32)
def _own_formula(fingerprint: bytes, name: Own, p: float, theta: float, straightened: bool) -> Formula:
    from restore_cli.model.own_potential import OwnPotential

    own = OwnPotential(name, {key: {"p": p, "theta": theta}[key] for key in name.parameters})
    end = own.steepest

    def straight_value(s: np.ndarray) -> np.ndarray:
        return own.value(np.minimum(s, end)) + own.slope(np.array([end])) * np.maximum(s - end, 0)

    def in_chunks(curve: Callable[[np.ndarray], np.ndarray]) -> Curve:
        """Each is small enough for the function's temporary arrays to stay in the cache."""
        return lambda s, k: np.concatenate(
            [*map(curve, np.array_split(np.ravel(s), np.size(s) // _CHUNK + 1))]
        ).reshape(np.shape(s))

    pair = (
        (straight_value, lambda s: own.slope(np.minimum(s, end))) if straightened else (own.value, own.slope)
    )
    curves = map(in_chunks, (*pair, own.curvature))
    facts = (True,) if straightened else (own.is_convex, own.steepest, own.flat_from)
    return Formula(*curves, tuple(name.parameters), None, *facts)  # type: ignore[call-arg, arg-type]


def untruncated(name: str) -> str:
    bare = name.removeprefix("tr-")
    return name.renamed(bare) if isinstance(name, Own) else bare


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
    fingerprint: bytes = b""  # of a user's own function, which tells it from any other of its name
    is_straightened: bool = False  # such a one goes on straight from where it is steepest

    @classmethod
    def of(cls, keys: Mapping[str, Any]) -> "Potential":
        """The potential that `keys` name, with the defaults above for the parameters left out."""
        stated = {key: keys[key] for key in ("p", "theta", "scad_a", "tau") if keys.get(key) is not None}
        if not isinstance(name := untruncated(keys["potential"]), Own):
            return cls(name, **stated)
        for key in (shape := {**name.parameters, **stated}):
            if shape[key] is None:
                raise InputError(f"potential {name} takes {key}, and has no default for it: give --{key}")
        from restore_cli.model.own_potential import fingerprint_of

        return cls(
            name, **shape, fingerprint=fingerprint_of(name, {key: shape[key] for key in name.parameters})
        )

    def keys(self) -> dict[str, Any]:
        shape = {key: getattr(self, key) for key in self.formula.parameters}
        return {"potential": self.name, **shape, "tau": self.tau}

    @property
    def formula(self) -> Formula:
        if isinstance(self.name, Own):
            return _own_formula(self.fingerprint, self.name, self.p, self.theta, self.is_straightened)
        return FORMULAS[self.name]

    @property
    def is_own(self) -> bool:
        return bool(self.fingerprint)

    @property
    def rise(self) -> float:
        """The curvature at zero, which is infinite at a corner."""
        if self.is_own and not self.slope(0.0):
            return float((self.slope(_SLIGHT) / _SLIGHT).max()) or math.inf
        return self.pieces.rise if self.pieces else math.inf

    @property
    def convex(self) -> bool:
        return self.tau == math.inf and (self.formula.convex or (self.name == "lp" and self.p == 1))

    @property
    def flat_from(self) -> float:
        """The s beyond which the potential is constant; infinite if there is none."""
        end = self.formula.pieces(self).end if self.formula.pieces else self.formula.flat_from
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
        return replace(self, tau=math.inf, is_straightened=not self.formula.convex)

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
