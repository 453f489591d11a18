"""What a kind of noise provides, beyond what solvers ask of a `Noise`."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from restore_cli.effects.flaws.flaw import Flaws
from restore_cli.model.noise import Noise
from restore_cli.model.observation import Observation, ScaledObservation
from restore_cli.options import Request


@dataclass(frozen=True)
class NoiseKind(Noise):
    unclip: bool = False  # whether the lost tails of clipped samples are drawn again
    unclip_reach: int = 0  # pixels within which their mean gives their level; 0 takes a rough solution's
    is_piled: bool = False  # whether the frame that it was measured on had clipped samples
    has_border: bool = False  # whether a part of that frame was free of it
    doubt: float = 0.0  # the likely error of the log of its variance, if that was seen and not measured
    flaws: Flaws = ()  # one of each kind, if this model has them

    name: ClassVar[str]  # as --noise-model has it
    is_open: ClassVar[bool] = False  # whether what it consists of is to be detected

    @property
    def can_unclip(self) -> bool:
        return False

    @classmethod
    def check(cls, request: Request, is_degraded: bool) -> None:
        """Refuses a request before any input is read. `is_degraded`: a simulation has a blur or a mask."""

    @classmethod
    def check_samples(cls, observation: Observation, request: Request) -> None:
        """Refuses samples that this noise cannot have made."""

    @classmethod
    def simulation_defaults(cls, request: Request) -> dict[str, Any]:
        return {"noise": 0.0}

    @classmethod
    def stated(cls, request: Request, zero: float) -> Self:
        """As `request` has it, with nothing measured. `zero` is the intensity of the sample 0."""
        return cls(request.noise or 0.0, request.gain or 0.0, zero)

    @classmethod
    def can_go_unmeasured(cls, request: Request) -> bool:
        """Whether `request` leaves something to measure that would change no sample and no weight."""
        return False

    @classmethod
    def measured(cls, observation: Observation, request: Request) -> Observation:
        """`observation` without its outliers, and with this noise, measured where `request` is silent."""
        raise NotImplementedError

    def applied(self, observation: Observation, threads: int) -> Observation:
        """Any frame, as `measured` leaves the one that this noise was measured on."""
        return replace(observation, noise=self)

    def in_intensities(self, dimensions: int) -> Self:
        """The same, on the user's scale."""
        return self

    def finished(self, scaled: ScaledObservation, restored: np.ndarray) -> None:
        """Makes `restored` the mean of the samples, in place, where it was solved on another scale."""

    @property
    def is_biased(self) -> bool:
        """Whether the mean of the samples is not the scene."""
        return False

    def unbiased(
        self, data: np.ndarray, restored: np.ndarray, is_known: np.ndarray, threads: int = 1
    ) -> None:
        """Takes that bias out of `restored`, in place."""

    @property
    def is_fitted_to_frames(self) -> bool:
        """Whether `applied` measures something of each frame, of which a part would show too little."""
        return False

    def draw(self, clean: np.ndarray, rng: "np.random.Generator") -> np.ndarray:
        """`clean` (channel, Z, Y, X) with this noise on it, unclipped."""
        return clean + self.level * rng.standard_normal(clean.shape)

    def keys(self) -> dict[str, Any]:
        """Every key that it reads."""
        return {
            "noise_model": self.name,
            "noise": self.level,
            "gain": self.gain or None,
            "unclip": self.unclip,
            "unclip_reach": self.unclip_reach if self.unclip and self.unclip_reach else None,
        }

    def deviations(self, intensities: np.ndarray) -> np.ndarray:
        """At each of `intensities`, which span the image about its mean."""
        return np.sqrt(self.variance(intensities - intensities.mean()))

    def describe(self) -> str:
        return f"noise {self.level:.4g}" if self.level else "no noise could be measured"
