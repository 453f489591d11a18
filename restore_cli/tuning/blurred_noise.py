"""The noise of a blurred image, whose fine texture looks just like correlated noise."""

from dataclasses import replace

from restore_cli.model.observation import Observation
from restore_cli.options import Request
from restore_cli.tuning.settle import with_noise

# The correlated noise's level over the white one's. Blurred texture reaches 2; a camera's noise, of which
# demosaicing leaves little at the highest frequencies, has 3 or more.
_TRULY_CORRELATED = 2.4


def with_blurred_noise(observation: Observation, request: Request) -> Observation:
    """As `with_noise`, but a correlation is believed only if white noise would miss most of the noise."""
    measured = with_noise(observation, request)
    if measured.noise.spectrum.is_white or request.stated("correlation", "noise"):
        return measured
    white = with_noise(observation, replace(request, correlation="none"))
    return measured if measured.noise.level > _TRULY_CORRELATED * white.noise.level else white
