"""White Gaussian noise, whose variance may grow along a line with intensity."""

from dataclasses import dataclass, replace
from typing import Any

from restore_cli.errors import InputError
from restore_cli.model.observation import Observation
from restore_cli.noise.kind import NoiseKind
from restore_cli.options import Request


@dataclass(frozen=True)
class GaussianNoise(NoiseKind):
    unclip: bool = False

    name = "gaussian"

    @classmethod
    def check(cls, request: Request, is_degraded: bool) -> None:
        if request.simulate and request.noise is None and not is_degraded:
            raise InputError("simulate needs the noise to add: give --noise, such as 25/255")

    @staticmethod
    def wants_unclipping(request: Request) -> bool:
        return request.alpha is None and not request.simulate if request.unclip is None else request.unclip

    @classmethod
    def stand_ins(cls, request: Request) -> dict[str, Any]:
        return {} if cls.wants_unclipping(request) else {"noise": 0.0}

    @classmethod
    def fit(cls, observation: Observation, request: Request) -> Observation:
        level, slope, unclip = request.noise, None, cls.wants_unclipping(request)
        if level is None:
            from restore_cli.noise.level import estimate_noise

            level, slope = estimate_noise(observation)
        noise = cls(level, request.gain or slope or 0.0, observation.noise.dark, unclip=unclip)
        observation = replace(observation, noise=noise)
        if not unclip:
            return observation
        from restore_cli.noise.clipping import unclipped

        return unclipped(observation, request.seed or 0, request.threads or 1)

    def keys(self) -> dict[str, Any]:
        return {**super().keys(), "unclip": self.unclip}
