"""When to solve on a scale that evens the variance, and what the noise is on that scale.

Speckle always is. Photons are where they are too few to weight by, and the fewest are pooled first, since
lone ones would be kept as detail.
"""

import math
from dataclasses import replace

import numpy as np

from restore_cli.effects.noise.brightness import Brightness
from restore_cli.effects.noise.detection.reading import read_noise
from restore_cli.effects.noise.kinds.camera import CameraNoise
from restore_cli.effects.noise.level import level_of
from restore_cli.effects.noise.spelling import read_spectrum, spell_spectrum
from restore_cli.effects.noise.stabiliser import pooled_samples
from restore_cli.model.gaps import fill_gaps
from restore_cli.model.observation import Observation
from restore_cli.options import Request

_PLENTY, _ENOUGH = 2.0, 3.0  # photons: in a sample that needs no pooling, and in a pool
_MOST_READ = 3.0  # how many times too many photons there may seem to be
_WIDTHS = np.linspace(0.4, 3, 53)
_MARGIN, _GRAIN_MARGIN = 1.15, 1.3  # on the deviation, for the tail that pooled photons and grains keep
_NEIGHBOURS, _CLEARLY = 13, 4.0  # that a weight is drawn from, in effect; a ratio of variances
_MOST_ROWS = 512


def _rows(observation: Observation) -> np.ndarray:
    """Whole lines from all over it, as one image. Photons have no regard to their neighbours."""
    image, weights = observation.image, observation.weights
    lines = (image if weights is None else fill_gaps(image, weights > 0)).reshape(-1, image.shape[3])
    return lines[None, None, :: len(lines) // _MOST_ROWS + 1].astype(np.float64)


def _counts(observation: Observation, law: Brightness) -> tuple[float, float]:
    """The scene's mean and root mean square, in photons. Neighbours share the scene and not the noise."""
    counts = (_rows(observation) - law.dark) / law.gain + (law.read / law.gain) ** 2
    mean = max(float(counts.mean()), 1e-6)
    return mean, math.sqrt(max(float((counts[..., 1:] * counts[..., :-1]).mean()), mean**2))


def are_too_few(observation: Observation, noise: CameraNoise) -> bool:
    """Weights come from each sample's neighbours, and help only if the scene varies more than those err."""
    is_tied = read_spectrum(noise.correlation, observation.image.shape).ties_channels
    if not noise.brightness.gain or is_tied or any(noise.uneven):
        return False
    mean, typical = _counts(observation, noise.brightness)
    return typical <= _PLENTY or typical**2 - mean**2 < _CLEARLY * mean / _NEIGHBOURS


def _pooling_for(observation: Observation, law: Brightness) -> float:
    """The width of a Gaussian; 0 for none."""
    if not law.gain:
        return 0.0
    mean, typical = _counts(observation, law)
    # Bright things count for more than in the mean, so that they stay sharp. Read noise passes for photons,
    # but a scene that it drowns has no sharpness to lose.
    if typical > _PLENTY and typical**2 - mean**2 < mean / 2:
        typical /= _MOST_READ
    pools = [pooled_samples(width, observation.dimensions) for width in _WIDTHS]
    return 0.0 if typical > _PLENTY else round(float(np.interp(_ENOUGH / typical, pools, _WIDTHS)), 2)


def _pooled_level(observation: Observation, width: float) -> float:
    """Where photons are that few, they are nearly all that neighbours differ by."""
    variance = float(np.square(bends := np.diff(_rows(observation).ravel(), 2)).sum()) / (6 * bends.size or 1)
    return _MARGIN * math.sqrt(variance / pooled_samples(width, observation.dimensions))


def stabilised(repaired: Observation, noise: CameraNoise, request: Request) -> CameraNoise:
    """With its level, and speckle's grain, as they are on the scale that makes the variance even."""
    if not noise.stabilise:
        pooling = _pooling_for(repaired, noise.brightness) if noise.correlation == "none" else 0.0
        noise = replace(noise, stabilise=(float(repaired.known.mean(dtype=np.float64)), pooling))
    if request.noise is not None and request.stabilise:
        return noise
    if pooling := noise.stabilise[1]:
        return replace(noise, level=_pooled_level(repaired, pooling))
    evened = noise.stabilised(repaired)
    bands, spectrum, _, _ = read_noise(evened, request)
    correlation = request.correlation or (spell_spectrum(spectrum) if spectrum else "none")
    # A grain is seldom believed in full, and speckle's law says how much there is at least.
    least = (
        math.sqrt(noise.brightness.variance(np.array(noise.stabilise[0]))) if noise.brightness.looks else 0
    )
    level = level_of(bands) if correlation == "none" else _GRAIN_MARGIN * max(level_of(bands), least)
    return replace(noise, level=level, correlation=correlation)


def can_stabilise(observation: Observation, request: Request) -> bool:
    """Not under a blur, which adds up light, nor where a level was stated in the input's own intensities."""
    is_open = (
        request.chooses_weight and not request.stated("stabilise", "noise", "tones") and not request.unclip
    )
    return is_open and observation.blur.is_pointwise and observation.dimensions > 1
