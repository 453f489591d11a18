"""What a kind of noise provides, beyond what solvers ask of a `Noise`."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from restore_cli.model.noise import Noise
from restore_cli.model.observation import Observation
from restore_cli.options import Request


@dataclass(frozen=True)
class NoiseKind(Noise):
    name: ClassVar[str]  # as --noise-model has it

    @classmethod
    def check(cls, request: Request, is_degraded: bool) -> None:
        """Refuses a request before any input is read. `is_degraded`: a simulation has a blur or a mask."""

    @classmethod
    def simulation_defaults(cls, request: Request) -> dict[str, Any]:
        return {"noise": 0.0}

    @classmethod
    def stated(cls, request: Request, zero: float) -> Self:
        """As `request` has it, with nothing measured. `zero` is the intensity of the sample 0."""
        return cls(request.noise or 0.0, request.gain or 0.0, zero)

    @classmethod
    def stand_ins(cls, request: Request) -> dict[str, Any]:
        """Keys that spare `fit` its measuring, if what it finds changes no sample and no weight."""
        return {}

    @classmethod
    def fit(cls, observation: Observation, request: Request) -> Observation:
        """`observation` as it is to be solved, with this kind of noise, measured where `request` is silent.

        Stating the noise's `keys` gives the same again, which is what lets a config repeat a run.
        """
        raise NotImplementedError

    def draw(self, clean: np.ndarray, rng: "np.random.Generator") -> np.ndarray:
        """`clean` (channel, Z, Y, X) with this noise on it, unclipped."""
        return clean + self.level * rng.standard_normal(clean.shape)

    def keys(self) -> dict[str, Any]:
        """Every key that it reads."""
        return {"noise_model": self.name, "noise": self.level, "gain": self.gain or None, "unclip": False}

    def deviations(self, intensities: np.ndarray) -> np.ndarray:
        """At each of `intensities`, which span the image about its mean."""
        return np.sqrt(self.variance(intensities - intensities.mean()))

    def describe(self) -> str:
        return f"noise {self.level:.4g}"
