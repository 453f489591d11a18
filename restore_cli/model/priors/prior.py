"""What makes a scene likely: a potential, and what it is applied to."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from restore_cli.model.gradient import Gradient
from restore_cli.model.noise import Noise
from restore_cli.model.observation import Observation, ScaledObservation, mean_and_spread
from restore_cli.model.potentials import Potential

# TV's weight over the noise, by dimensions: more is smoother, and dimmer. More neighbours each hold less.
_NOISE_STRENGTH = {1: 2.0, 2: 0.8, 3: 0.55}
SHARP = 0.99  # a PSF sharper than this blurs nothing worth allowing for
TYPICAL_EDGE = 3  # in faint edges: where every potential is given the slope that TV would have
_RELIEF = 6.25  # on the weight under blur: more rings less, and sharpens less


def tv_strength(noise: Noise, sharpness: float, mean: float, spread: float, dimensions: int) -> float:
    """The weight of a TV that just removes the noise, against the data term."""
    pull = noise.pull(mean, sharpness)
    if not noise.has_variance:
        return pull
    # Under blur the data says less at each pixel, and less weight is needed the cleaner it is.
    relief = _RELIEF * sharpness * math.sqrt(noise.level / spread)
    return pull * _NOISE_STRENGTH[dimensions] * (min(1, relief) if sharpness < SHARP else 1)


class NoiseUnits(NamedTuple):
    """What a prior's weight and shape are measured against, so that one setting suits any image."""

    noise: Noise
    spread: float
    sharpness: float  # of the blur
    mean: float
    dimensions: int

    @classmethod
    def of(cls, observation: Observation) -> "NoiseUnits":
        mean, spread = mean_and_spread(observation.known)
        return cls(observation.noise, spread, observation.blur.sharpness, mean, observation.dimensions)

    @property
    def usual_strength(self) -> float:
        """The weight of a TV that just removes the noise, against the data term."""
        return tv_strength(self.noise, self.sharpness, self.mean, self.spread, self.dimensions)


@dataclass(frozen=True)
class Prior:
    """A subclass gives its `name` and its `cost`, and either names `solvers` or has a `step` of its own.

    Both work in the solver's units, in which the image has mean 0 and α is 1. The `potential` has been
    rescaled to those, and so carries the prior's weight.
    """

    potential: Potential
    iso: bool = False  # directions and channels are taken together

    name: ClassVar[str]  # as --prior has it
    solvers: ClassVar[tuple[str, ...]] = ("proximal",)  # the first that suits is used, or else the last
    slowness: ClassVar[float] = 1.0  # the time of a solve, over the gradient prior's
    knee: ClassVar[float] = 1.0  # where θ usually bends the potential, in `unit_size`s
    has_flats: ClassVar[bool] = True  # whether a nonconvex result is levelled where it is nearly flat

    @classmethod
    def kind_for(cls, keys: Mapping[str, Any]) -> type["Prior"]:
        """The variant of it that the schema's `keys` ask for."""
        return cls

    @classmethod
    def of(cls, keys: Mapping[str, Any]) -> Self:
        return cls(Potential.of(keys), keys["model"] == "iso")

    @classmethod
    def unit_size(cls, units: NoiseUnits, faint_edge: float, weight: float) -> float:
        """The size of what it penalises that can just be told from noise. θ and τ are chosen against it."""
        return faint_edge

    @classmethod
    def usual_strength(cls, units: NoiseUnits) -> float:
        return units.usual_strength

    @classmethod
    def alpha(cls, potential: Potential, units: NoiseUnits, unit_size: float, weight: float) -> float:
        """The data's weight at which the prior has `weight` times its usual strength."""
        edge = TYPICAL_EDGE * unit_size
        return float(potential.value(edge)) / edge / (weight * cls.usual_strength(units))

    def rescaled(self, weight: float, stretch: float) -> Self:
        return replace(self, potential=self.potential.rescaled(weight, stretch))

    def keys(self) -> dict[str, Any]:
        return {"prior": self.name, **self.potential.keys(), "model": "iso" if self.iso else "ani"}

    def method(self, dimensions: int) -> str:
        """How it restores, in the words that follow "denoised"."""
        return f"with the {self.name} prior"

    def on(self, scaled: ScaledObservation) -> Self:
        """With what it needs to know of the image."""
        return self

    def weighting(self, scaled: ScaledObservation) -> ScaledObservation:
        """`scaled`, with the samples' weights as they suit it."""
        return scaled

    def differences(self, gradient: Gradient) -> Gradient:
        """What the potential is applied to, on a grid that has this `gradient`."""
        return gradient

    def cost(self, u: np.ndarray, gradient: Gradient) -> float:
        """The regulariser at `u`. `gradient` gives the grid's spacing and border."""
        raise NotImplementedError

    def step(self, v: np.ndarray, size: float) -> np.ndarray:
        """The proximal step: the `u` that minimises size × cost(u) + ‖u − v‖² / 2."""
        raise NotImplementedError
