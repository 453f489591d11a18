"""The second-order prior: the potential of the second differences, which ramps and shading do not pay.

    Σ ρ(‖H u‖)        or, on the root of the light,        Σ ρ(‖H √(u − floor)‖)

Shot noise is even on that root, so a faint structure is smoothed as much as its own noise calls for, and
the scene cannot go below the floor.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any, Self

import numpy as np

from restore_cli.model.gradient import Gradient, sizes
from restore_cli.model.observation import CHUNK, ScaledObservation
from restore_cli.model.priors.prior import NoiseUnits, Prior

_ORDER = {(0,): 0, (1,): 1, (0, 1): 2, (2,): 3, (0, 2): 4, (1, 2): 5}  # of the kernels' field
_RUN = 16  # samples whose mean shows the darkest level through the noise
_CURVED_SIGNAL = 10.0  # on a signal's weight: its curvature is spread over many more samples than a step is
_ROOT_EDGE = 10.0  # a faint edge on the root of the light, in roots of a photon
_ROOT_WEIGHT = 2.0  # the usual weight there, over the blur's sharpness
_ROOT_SHARPNESS = (0.018, 0.25)  # limits on that: a larger cone is less sharp, but resolves as well


class Hessian(Gradient):
    """xx, yy, √2·xy and, if `volume`, zz, √2·xz, √2·yz: their norm is that of the matrix."""

    order = 2

    @property
    def directions(self) -> int:
        return 6 if self.volume else 3

    def apply(self, image: np.ndarray) -> np.ndarray:
        first = Gradient(self.periodic, self.volume, self.scales)
        slopes, field = first.apply(image), np.empty((self.directions, *image.shape), image.dtype)
        bends = [first.apply(slope) for slope in slopes]
        for axis, bend in enumerate(bends):
            pure = field[_ORDER[axis,]]
            pure[...] = np.roll(bend[axis], 1, -1 - axis)
            if not self.periodic:
                pure.swapaxes(0, -1 - axis)[[0, -1]] = 0
        for one, other in combinations(range(len(slopes)), 2):
            field[_ORDER[one, other]] = math.sqrt(2) * bends[one][other]
        return field


@dataclass(frozen=True)
class HessianPrior(Prior):
    axial: float = 1.0  # on differences along Z, beside the spacing

    name, solvers, has_flats = "hessian", ("admm",), False

    @classmethod
    def kind_for(cls, keys: Mapping[str, Any]) -> type[Prior]:
        return RootPrior if keys.get("root") else cls

    @classmethod
    def of(cls, keys: Mapping[str, Any]) -> Self:
        return replace(super().of(keys), axial=keys.get("axial", 1.0))

    @classmethod
    def usual_strength(cls, units: NoiseUnits) -> float:
        return units.usual_strength * (_CURVED_SIGNAL if units.dimensions == 1 else 1)

    def method(self, dimensions: int) -> str:
        return "keeping shading smooth"

    def keys(self) -> dict[str, Any]:
        return {**super().keys(), "axial": self.axial, "root": False}

    def differences(self, gradient: Gradient) -> Hessian:
        x, y, z = gradient.scales
        return Hessian(gradient.periodic, gradient.volume, (x, y, z * self.axial))

    def penalised(self, u: np.ndarray) -> np.ndarray:
        return u

    def cost(self, u: np.ndarray, gradient: Gradient) -> float:
        hessian, axis, total = self.differences(gradient), 1 if gradient.volume else 2, 0.0
        slabs = u.shape[axis]
        step = max(4, CHUNK * slabs // u.size)
        for first in range(0, slabs, step):
            # Each piece is taken with its neighbours, where it has any.
            stop = min(first + step, slabs)
            low, high = (
                (first - 1, stop + 1) if gradient.periodic else (max(first - 1, 0), min(stop + 1, slabs))
            )
            field = hessian.apply(self.penalised(u.take(range(low, high), axis, mode="wrap")))
            total += self.potential.total(
                sizes(field.take(range(first - low, stop - low), axis + 1), self.iso)
            )
        return total


def _photon(units: NoiseUnits) -> float:
    """The root of one photon's light, if all the noise were shot noise."""
    return units.noise.level / math.sqrt(max(units.mean - units.noise.black, units.spread / 16))


def floor_of(data: np.ndarray, dark: float, box: tuple[float, float]) -> float:
    """The level of no light: `dark`, unless the image lies below it in places."""
    flat = data.reshape(-1)
    runs = flat[: flat.size // _RUN * _RUN].reshape(-1, _RUN).mean(1) if flat.size > _RUN else flat
    return max(min(dark, float(runs.min())), box[0])


@dataclass(frozen=True)
class RootPrior(HessianPrior):
    floor: float = 0.0  # in the solver's units

    solvers = ("bfgs",)

    @classmethod
    def unit_size(cls, units: NoiseUnits, faint_edge: float, weight: float) -> float:
        return _ROOT_EDGE * _photon(units)

    @classmethod
    def usual_strength(cls, units: NoiseUnits) -> float:
        pull = units.noise.pull(units.mean, units.sharpness) * units.noise.level / _photon(units)
        return _ROOT_WEIGHT * min(max(units.sharpness, _ROOT_SHARPNESS[0]), _ROOT_SHARPNESS[1]) * pull

    def keys(self) -> dict[str, Any]:
        return {**super().keys(), "root": True}

    def rescaled(self, weight: float, stretch: float) -> Self:
        return super().rescaled(weight, math.sqrt(stretch))

    def on(self, scaled: ScaledObservation) -> Self:
        dark = (scaled.noise.black - scaled.offset) / scaled.scale
        return replace(self, floor=floor_of(scaled.data[scaled.frame], dark, scaled.box))

    def penalised(self, u: np.ndarray) -> np.ndarray:
        return np.sqrt(np.maximum(u - self.floor, 0))
