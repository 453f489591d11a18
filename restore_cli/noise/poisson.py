"""Photon counts."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from restore_cli.errors import InputError
from restore_cli.model.data_terms import DIVERGENCE, DataTerm
from restore_cli.model.observation import Observation
from restore_cli.noise.kind import NoiseKind
from restore_cli.noise.level import estimate_gain
from restore_cli.options import Request

_MOST_PHOTONS = 1e15  # NumPy draws no more


def photons(light: np.ndarray, gain: float, rng: np.random.Generator) -> np.ndarray:
    """`light` in whole photons, each of intensity `gain`."""
    if light.max() / gain > _MOST_PHOTONS:
        raise InputError(f"gain {gain:g} means over {_MOST_PHOTONS:g} photons a pixel: raise it")
    return gain * rng.poisson(np.maximum(light, 0) / np.float64(gain))


@dataclass(frozen=True)
class PoissonNoise(NoiseKind):
    name = "poisson"

    @property
    def data_term(self) -> DataTerm:
        return DIVERGENCE

    def pull(self, mean: float, sharpness: float) -> float:
        return self.level / (mean - self.dark or 1.0)

    @classmethod
    def check(cls, request: Request, is_degraded: bool) -> None:
        if request.simulate and request.gain is None:
            raise InputError("simulate needs the light level for poisson: give --peak PHOTONS or --gain")
        if request.box and request.box[1] <= 0:
            raise InputError(
                "poisson rates are positive, and the box has no room for them: raise its upper end"
            )

    @classmethod
    def simulation_defaults(cls, request: Request) -> dict[str, Any]:
        return {}

    @classmethod
    def fit(cls, observation: Observation, request: Request) -> Observation:
        dark = observation.noise.dark
        light = replace(observation, image=observation.image - observation.image.dtype.type(dark))
        if (low := float(light.known.min())) < 0:
            raise InputError(
                f"poisson counts cannot be negative, and the input goes down to {low:g}: remove its offset"
            )
        mean = float(light.known.mean())
        gain = request.gain or (request.noise**2 / mean if request.noise and mean else estimate_gain(light))
        level = math.sqrt(gain * mean) if request.noise is None else request.noise
        return replace(observation, noise=cls(level, gain, dark))

    def draw(self, clean: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return self.dark + photons(clean - self.dark, self.gain, rng)

    def describe(self) -> str:
        return f"photon noise {self.level:.4g}, gain {self.gain:.4g}"
