"""Whether a signal is steps under noise that is correlated over many samples.

What the steps leave is noise only if it forgets its past well within a segment, is Gaussian, and does not
swing like a wave. A drift, spikes, faster steps and an oscillation each fail one of these.
"""

import math
from dataclasses import replace

import numpy as np

from restore_cli.effects.noise import ranks
from restore_cli.effects.noise.brightness import Brightness
from restore_cli.effects.noise.kinds.camera import CameraNoise
from restore_cli.effects.noise.slow import Steps, finest_span, means_of, propose_steps
from restore_cli.effects.noise.spelling import spell_spectrum
from restore_cli.evidence import weigh
from restore_cli.model.observation import Observation
from restore_cli.model.segments import Segmenter
from restore_cli.options import Request

_SHORTEST = 1000  # samples: a shorter signal has too few means to judge by
_FEWEST_MEANS = 40  # that a correlation is measured on
_MEANS_A_SEGMENT = 6  # parts that a typical segment is cut into
_SURE = 5.0  # nats over a signal with no steps
_INDEPENDENT = 0.55  # the correlation below which neighbouring means count as independent
_FORGETFUL = 0.3  # the most correlation between a segment's parts that noise has
_SWING = -0.45  # the correlation, at any lag, below which the residual is a wave
_TAILS = 1.0  # the most kurtosis of changes, over a Gaussian's
_SKEW = 0.6  # the most skewness of the residual
_TWO_LEVELS = 2.35  # a residual of lower kurtosis switches between levels of its own
# By the memory of half such parts: what the median step must save, over the noise's slow power.
_CLEAR = (0.1, 0.3, 0.42, 0.5), (25, 65, 90, 3000)
_UNSEEN = 2.0  # how far the power at the lowest frequencies must exceed what blocks have shown of it


def _memory(signal: np.ndarray, span: int) -> float:
    means = means_of(signal, span)
    return float(means[1:] @ means[:-1] / (means @ means + 1e-300))


def _is_gaussian(steps: Steps, span: int) -> bool:
    """Away from the steps, whose shape is not known, and at every scale up to `span`."""
    residual, is_far = steps.evened, np.ones(len(steps.signal))
    for edge in steps.edges[1:-1]:
        is_far[max(edge - span, 0) : edge + span] = 0
    for scale in 1 << np.arange(2, span.bit_length()):
        means, counts = means_of(residual, scale), means_of(is_far, scale) == 1
        changes, means = np.diff(means)[counts[1:] & counts[:-1]], means[counts]
        if len(changes) < _FEWEST_MEANS / 2 or not changes.any():
            continue
        tails, skew = np.mean((changes / changes.std()) ** 4) - 3, np.mean((means / means.std()) ** 3)
        if np.mean((means / means.std()) ** 4) < _TWO_LEVELS:
            return False
        if tails > _TAILS + 2 * math.sqrt(24 / len(changes)) or abs(skew) > _SKEW + 2 * math.sqrt(
            6 * span / is_far.sum()
        ):
            return False
    return True


def _swings(residual: np.ndarray, span: int) -> bool:
    means = means_of(residual, max(span // 4, 1))
    echoes = np.fft.irfft(np.square(np.abs(np.fft.rfft(means, 2 * len(means)))))
    return bool(echoes.min() < _SWING * echoes[0])


def _leaves_noise(steps: Steps, span: int) -> bool:
    """Stairs cut into a drift leave a short memory too. The longer it is, the clearer the steps must be."""
    residual, part = steps.evened, len(steps.signal) // max(_MEANS_A_SEGMENT * steps.count, _FEWEST_MEANS)
    if span > part or _memory(residual, part) > _FORGETFUL:
        return False
    clarity = ranks.median(Segmenter(steps.signal).savings(steps.edges)) / (steps.slow_power + 1e-300)
    is_clear = clarity > np.interp(_memory(residual, part // 2), *_CLEAR)
    return bool(is_clear) and _is_gaussian(steps, part // 2) and not _swings(residual, span)


def steps_in(observation: Observation) -> Steps | None:
    """The likeliest steps, if what they leave is noise."""
    is_signal = observation.image.size == observation.image.shape[3] and observation.blur.is_pointwise
    if not is_signal or observation.known.size < _SHORTEST or not np.ptp(observation.known):
        return None
    signal = observation.known.ravel().astype(np.float64)
    fits, span = list(propose_steps(signal)), finest_span(len(signal))
    while len(signal) >= _FEWEST_MEANS * span:
        surprises = [fit.surprise(span) for fit in fits]
        best = fits[int(np.argmin(surprises))]
        if min(surprises) < surprises[-1] - _SURE and _memory(best.evened, span) < _INDEPENDENT:
            return best if _leaves_noise(best, span) else None
        span *= 2
    return None


def with_slow_noise(observation: Observation, noise: CameraNoise, request: Request) -> CameraNoise:
    """Take the noise's spectrum from what steps leave, if that has far more slow power than blocks show."""
    is_open = request.chooses_weight and not request.stated("correlation", "noise", "gain", "noise_curve")
    if not (is_open and observation.dimensions == 1) or any(noise.uneven):
        return noise
    if not (steps := steps_in(observation)):
        weigh("slow noise", False, "no steps leave a residual that is like noise", "--correlation")
        return noise
    spectrum, level = steps.spectrum(), float(steps.residual.std())
    seen = noise.weighing(observation).noise
    shown = seen.spectrum.slowness * seen.level**2
    is_slow = spectrum.is_slow and steps.slow_power >= _UNSEEN * shown
    reason = f"steps leave a power of {steps.slow_power:.2g} at low frequencies, and blocks show {shown:.2g}"
    if not weigh("slow noise", is_slow, reason, "--correlation"):
        return noise
    # Weights would follow the neighbours' noise, which is here the sample's own, and bias the levels.
    return replace(noise, level=level, correlation=spell_spectrum(spectrum), brightness=Brightness())


def steps_under_slow_noise(observation: Observation) -> Steps | None:
    """If the noise that `observation` is said to have is slow, and accounts for what they leave."""
    noise = observation.noise
    if observation.dimensions > 1 or not noise.spectrum.is_slow or not (steps := steps_in(observation)):
        return None
    return steps if steps.slow_power <= _UNSEEN * noise.spectrum.slowness * noise.level**2 else None
