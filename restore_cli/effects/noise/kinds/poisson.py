"""Photon counts."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from restore_cli.effects.noise.kinds.kind import NoiseKind
from restore_cli.effects.noise.level import Band, estimate_gain, growth, white_bands
from restore_cli.errors import InputError
from restore_cli.model.data_terms import DIVERGENCE, DataTerm
from restore_cli.model.observation import Observation
from restore_cli.options import Request

_MOST_PHOTONS = 1e15  # NumPy draws no more
_LEAST_OFFSET = 0.15  # of the dimmest band's level: a smaller offset is within the error of the line


def offset_for(bands: list[Band], gain: float) -> float:
    """The intensity at which noise of that `gain` would vanish. The dimmest bands tell it best."""
    means, variances, _ = np.array(bands).T
    trust = (variances.min() / variances) ** 2 if variances.min() > 0 else np.ones(len(bands))
    return float(min(np.average(means - variances / gain, weights=trust), means.min()))


def _found_line(observation: Observation, gain: float | None) -> tuple[float | None, float]:
    """The gain if the data shows it, and the camera's offset."""
    bands, zero = white_bands(observation, may_be_clipped=False), observation.noise.dark
    gain, dark = (gain, offset_for(bands, gain)) if gain else growth(bands) or (None, zero)
    is_clear = bands[0].variance > 0 and dark - zero > _LEAST_OFFSET * (
        min(band.mean for band in bands) - zero
    )
    return (gain, dark - zero) if is_clear else (None, 0.0)


def photons(light: np.ndarray, gain: float, rng: "np.random.Generator") -> np.ndarray:
    """`light` in whole photons, each of intensity `gain`."""
    if light.max() / gain > _MOST_PHOTONS:
        raise InputError(f"gain {gain:g} means over {_MOST_PHOTONS:g} photons a pixel: raise it")
    return gain * rng.poisson(np.maximum(light, 0) / np.float64(gain))


@dataclass(frozen=True)
class PoissonNoise(NoiseKind):
    offset: float = 0.0  # how far `dark` lies above the sample 0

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
    def stated(cls, request: Request, zero: float) -> Self:
        return super().stated(request, zero + (request.offset or 0.0))

    @classmethod
    def can_go_unmeasured(cls, request: Request) -> bool:
        return not (request.noise or request.gain)

    @classmethod
    def check_samples(cls, observation: Observation, request: Request) -> None:
        if request.offset is None and (low := float(observation.known.min()) - observation.noise.dark) < 0:
            raise InputError(
                f"poisson counts cannot be negative, and the input goes down to {low:g}: "
                "give --offset, or leave out --noise-model"
            )

    @classmethod
    def measured(cls, observation: Observation, request: Request) -> Observation:
        zero, gain, offset = observation.noise.dark, request.gain, request.offset or 0.0
        if request.offset is None and request.is_automatic:
            found, offset = _found_line(observation, gain)
            gain = gain or (found if request.noise is None else None)
        dark = zero + offset
        light = replace(observation, image=observation.image - observation.image.dtype.type(dark))
        mean = max(float(light.known.mean()), 0.0)
        gain = gain or (request.noise**2 / mean if request.noise and mean else estimate_gain(light))
        level = math.sqrt(gain * mean) if request.noise is None else request.noise
        return replace(observation, noise=cls(level, gain, dark, offset=offset))

    def draw(self, clean: np.ndarray, rng: "np.random.Generator") -> np.ndarray:
        return self.dark + photons(clean - self.dark, self.gain, rng)

    def keys(self) -> dict[str, Any]:
        return {**super().keys(), "offset": self.offset}

    def deviations(self, intensities: np.ndarray) -> np.ndarray:
        return np.sqrt(self.gain * np.maximum(intensities - self.dark, 0))

    def describe(self) -> str:
        return f"photon noise {self.level:.4g}, gain {self.gain:.4g}" + f", offset {self.offset:.4g}" * bool(
            self.offset
        )
