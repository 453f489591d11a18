"""The table of noise models."""

from restore_cli.effects.flaws.flaw import FLAWS
from restore_cli.effects.noise.kinds.kind import NoiseKind
from restore_cli.lazy import LazyTable
from restore_cli.options import Request

NOISE_KINDS: LazyTable[type[NoiseKind]] = LazyTable(
    "restore_cli.effects.noise.kinds",
    {
        "gaussian": "gaussian.GaussianNoise",
        "camera": "camera.CameraNoise",
        "poisson": "poisson.PoissonNoise",
        "impulse": "impulse.ImpulseNoise",
        "jpeg": "jpeg.JpegNoise",
    },
)
CAMERA_KEYS = (
    "offset",
    "read_noise",
    "noise_curve",
    "correlation",
    "looks",
    "uneven",
    "gamma",
    "floor",
    "stabilise",
    *FLAWS,
)


def kind_for(request: Request) -> type[NoiseKind]:
    """Left out, it is `camera`, which gives way to `gaussian` if it finds only white noise.

    A stated weight is for the plain energy, and a simulation adds white noise, unless a key says otherwise.
    """
    if request.noise_model:
        return NOISE_KINDS[request.noise_model]
    if request.simulate and request.compression not in (None, "none"):
        return NOISE_KINDS["jpeg"]
    if request.simulate:
        is_plain = not request.impulses and not (request.gain and request.noise is None)
    else:
        is_plain = not request.chooses_weight
    return NOISE_KINDS["gaussian" if is_plain and not request.stated(*CAMERA_KEYS) else "camera"]
