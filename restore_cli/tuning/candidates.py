"""Settings in units of the noise, so that one candidate suits any image and intensity scale."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from restore_cli.model.gradient import dimensions_of
from restore_cli.model.potentials import FORMULAS, Potential
from restore_cli.model.problem import Observation, mean_and_spread
from restore_cli.options import Options, filled

# By the number of dimensions: a sample with more neighbours is held by each of them less.
_NOISE_STRENGTH = {1: 2.0, 2: 0.8, 3: 0.55}
_BORDER_COST = {1: 3.0, 2: 2.3, 3: 1.05}


class Candidate(NamedTuple):
    potential: str
    model: str
    weight: float = 1.0  # of the regulariser, over the usual one
    knee: float = 1.0  # the difference at which θ bends the potential, in faint edges
    cutoff: float = math.inf  # τ, in faint edges
    refine: float = 0.0
    texture: bool = False
    tones: tuple[float, float] | None = None


@dataclass(frozen=True)
class Yardstick:
    """Turns candidates into options for one observation."""

    noise: float
    spread: float
    sharpness: float  # the PSF's norm: what is left of white noise, or of a point, after the blur
    noise_model: str
    mean: float
    dimensions: int

    @classmethod
    def of(cls, observation: Observation, noise: float) -> "Yardstick":
        mean, spread = mean_and_spread(observation.known)
        sharpness = 1.0 if observation.psf is None else math.sqrt(np.square(observation.psf).sum())
        dimensions = max(1, dimensions_of(observation.image.shape))
        return cls(noise, spread, sharpness, observation.noise_model, mean, dimensions)

    @property
    def border_cost(self) -> float:
        return _BORDER_COST[self.dimensions] * (1.6 if self.sharpness < 0.99 else 1)

    @property
    def usual_strength(self) -> float:
        """The weight of a TV that just removes the noise, against the data term."""
        if self.noise_model == "impulse":
            return 0.7 * self.sharpness**2
        # Under blur the data says less at each pixel, and less weight is needed the cleaner it is.
        relief = 6.25 * self.sharpness * math.sqrt(self.noise / self.spread) if self.sharpness < 0.99 else 1
        strength = self.noise * _NOISE_STRENGTH[self.dimensions] * min(1, relief)
        return strength / (self.mean or 1.0) if self.noise_model == "poisson" else strength

    def options(self, candidate: Candidate, stated: Options) -> Options:
        """`stated`, with what it leaves out of the model taken from `candidate`."""
        faint_edge = min(self.noise / self.sharpness, self.spread / 2)
        if stated.alpha is not None or self.noise_model == "impulse":  # the noise may be nil, and no guide
            faint_edge = max(faint_edge, 0.03 * self.spread)
        name, p = candidate.potential, stated.p or Potential.p
        knee = candidate.knee * faint_edge
        shape = {
            "p": p,
            "theta": knee if name in ("scad", "huber") else knee ** (-p if name.endswith("-lp") else -1),
            "scad_a": Potential.scad_a,
        }
        defaults = {
            **{key: shape[key] for key in FORMULAS[name].parameters},
            **{key: getattr(candidate, key) for key in ("potential", "model", "refine", "texture", "tones")},
            "tau": candidate.cutoff * faint_edge,
        }
        shaped, edge = filled(stated, defaults), 3 * faint_edge
        slope = float(Potential.of(shaped).value(edge)) / edge
        return filled(shaped, {"alpha": slope / (candidate.weight * self.usual_strength)})
