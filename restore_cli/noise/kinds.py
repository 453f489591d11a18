"""The table of noise models."""

from restore_cli.noise.gaussian import GaussianNoise
from restore_cli.noise.impulse import ImpulseNoise
from restore_cli.noise.kind import NoiseKind
from restore_cli.noise.poisson import PoissonNoise
from restore_cli.options import Request

_KINDS: tuple[type[NoiseKind], ...] = (GaussianNoise, PoissonNoise, ImpulseNoise)
NOISE_KINDS = {kind.name: kind for kind in _KINDS}


def kind_for(request: Request) -> type[NoiseKind]:
    return NOISE_KINDS[request.noise_model or GaussianNoise.name]
