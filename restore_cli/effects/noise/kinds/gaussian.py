"""White Gaussian noise, whose variance may grow along a line with intensity."""

from dataclasses import dataclass, replace

from restore_cli.effects.noise.kinds.kind import NoiseKind
from restore_cli.errors import InputError
from restore_cli.model.observation import Observation
from restore_cli.options import Request


@dataclass(frozen=True)
class GaussianNoise(NoiseKind):
    name = "gaussian"

    @classmethod
    def check(cls, request: Request, is_degraded: bool) -> None:
        if request.simulate and request.noise is None and not is_degraded:
            raise InputError("simulate needs the noise to add: give --noise, such as 25/255")

    @property
    def can_unclip(self) -> bool:
        return True

    @classmethod
    def can_go_unmeasured(cls, request: Request) -> bool:
        return request.noise is None and not request.unclip

    @classmethod
    def measured(cls, observation: Observation, request: Request) -> Observation:
        level, slope = request.noise, None
        if level is None:
            from restore_cli.effects.noise.level import estimate_noise

            level, slope = estimate_noise(observation)
        return replace(observation, noise=cls(level, request.gain or slope or 0.0, observation.noise.dark))
