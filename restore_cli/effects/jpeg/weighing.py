"""Whether a picture has a compression that is worth undoing."""

from restore_cli.effects.jpeg.tables import quality_of, read_compression
from restore_cli.effects.noise.kinds.jpeg import JpegNoise
from restore_cli.evidence import weigh
from restore_cli.model.compression import Compression
from restore_cli.model.observation import Observation
from restore_cli.options import Request

_FINEST = 1.7 / 255  # an error this small, as from quality 90 on, cannot be seen
_DROWNED = 3.0  # times the error: removing such noise removes the blocks too
_LEAST_LEAD = 40.0  # nats: the best of many grids and tables reaches a few by chance


def compression_of(observation: Observation, request: Request, noise: float) -> Compression | None:
    if request.compression:
        JpegNoise.check_samples(observation, request)
        return read_compression(request.compression)
    from restore_cli.effects.jpeg.detection import likeliest_compression

    compression, lead = likeliest_compression(observation, _LEAST_LEAD)
    steps = f"steps of quality {quality_of(compression)}" if compression else "JPEG's steps"
    reason = f"{steps} explain its blocks by {lead:.0f} nats"
    is_visible = bool(compression and compression.error > max(_FINEST, noise / _DROWNED))
    reason += ", but are too fine to matter" * (bool(compression) and not is_visible)
    return compression if weigh("compression", is_visible, reason, "--compression") else None
