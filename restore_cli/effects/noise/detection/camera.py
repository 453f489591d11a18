"""What an instrument's noise consists of. Each proposal is weighed against its absence."""

import math
from dataclasses import replace

from restore_cli.effects.flaws.flaw import found_flaws
from restore_cli.effects.flaws.windows import HeldFrame
from restore_cli.effects.noise.brightness import Brightness
from restore_cli.effects.noise.detection.describing import described
from restore_cli.effects.noise.detection.laws import likeliest_law
from restore_cli.effects.noise.detection.repairs import lead_of_counting, outliers_dropped
from restore_cli.effects.noise.detection.slow_noise import with_slow_noise
from restore_cli.effects.noise.detection.stabilising import are_too_few, can_stabilise, stabilised
from restore_cli.effects.noise.detection.uneven import with_places
from restore_cli.effects.noise.kinds.camera import CameraNoise, without_copies
from restore_cli.effects.noise.kinds.gaussian import GaussianNoise
from restore_cli.effects.noise.kinds.table import CAMERA_KEYS
from restore_cli.effects.noise.laws import Law
from restore_cli.effects.noise.level import least_step
from restore_cli.effects.noise.outliers import FEWEST_STEPS, set_aside
from restore_cli.effects.noise.seeing.sight import look
from restore_cli.evidence import weigh
from restore_cli.model.observation import Observation
from restore_cli.options import Request, filled

_FEW_PHOTONS = 2.5  # a sample: with fewer, its neighbours tell its variance too roughly to weight it
_FEW_IN_A_STACK = 0.25  # a blurred voxel has many more neighbours that are like it


def _repaired(
    observation: Observation, noise: CameraNoise, request: Request
) -> tuple[Observation, CameraNoise]:
    """Drop the outliers and subtract the flaws, each as stated or as found."""
    kept, reject = outliers_dropped(observation, request.reject, request.threads or 1, noise.reject)
    flaws, frame = found_flaws(HeldFrame(kept), request)
    count = int(set_aside(observation, kept).sum()) if reject else 0
    share = count and count / observation.known.size
    return frame.observation, replace(noise, reject=reject, share=share, outliers=count, flaws=flaws)


def _few_photons(observation: Observation) -> GaussianNoise | None:
    """Detect counts so low that nothing else about their noise can be told."""
    step, light = least_step(observation), float(observation.known.mean() - observation.known.min())
    level = math.sqrt(step * light)
    is_stack = observation.dimensions == 3 and not observation.blur.is_pointwise
    is_dim = light < (_FEW_IN_A_STACK if is_stack else _FEW_PHOTONS) * step
    lead = lead_of_counting(observation, level) if is_dim else -math.inf
    reason = f"taking the steps for whole photons saves {lead:.1f} nats"
    reason = reason if math.isfinite(lead) else "the samples do not pile up a few steps above black"
    is_counted = weigh("few photons", lead > 0, reason, "--noise-model")
    return GaussianNoise(level, step, observation.noise.dark) if is_counted else None


def _of_speckle(single: Observation, noise: CameraNoise, request: Request) -> tuple[Observation, CameraNoise]:
    """Measure speckle, and seek no flaws: its bright tail and a radar's point targets would pass for some."""
    as_stated = {"reject": 0.0, **{flaw.key: flaw.size for flaw in noise.flaws}}
    repaired, noise = _repaired(single, noise, filled(request, as_stated))
    is_stabilised = noise.stabilise or can_stabilise(single, request)
    return repaired, (stabilised if is_stabilised else described)(repaired, noise, request)


def _under(law: Law | None, repaired: Observation, noise: CameraNoise, request: Request) -> CameraNoise:
    """Measure the noise, and add what `law` knows. A line through flat bands is surer than the skew's."""
    noise = described(repaired, noise, request)
    if law and law.floor:
        return replace(noise, floor=law.floor, brightness=law.brightness, level=math.sqrt(law.variances[-1]))
    is_white = noise.level and noise.correlation == "none"
    if law and is_white:
        return replace(noise, level=0.0, brightness=law.brightness)
    if law and not noise.brightness.gain:
        weigh("skew of photons", False, "it fits the skew, but the noise is not white", "--gain")
    return noise


def _of_a_sensor(
    single: Observation, stated: CameraNoise, request: Request, law: Law | None
) -> tuple[Observation, CameraNoise | GaussianNoise]:
    repaired, noise = _repaired(single, stated, request)
    is_open = not (request.stated(*CAMERA_KEYS, "noise_model", "noise", "gain") or noise.findings())
    if is_open and (counted := _few_photons(single)):
        line = replace(noise, brightness=Brightness(counted.gain, float(single.known.min())))
        return single, stabilised(single, line, request) if can_stabilise(single, request) else counted
    noise = _under(law, repaired, noise, request)
    if request.reject is None and 0 < noise.reject < (least := FEWEST_STEPS * noise.brightness.gain):
        repaired, noise = _repaired(single, replace(stated, reject=least), request)  # those were mere photons
        noise = _under(law, repaired, noise, request)
    if request.is_automatic and single.blur.is_pointwise:
        noise = with_places(repaired, noise, request)
    noise = with_slow_noise(repaired, noise, request)
    if noise.stabilise or (can_stabilise(single, request) and are_too_few(repaired, noise)):
        noise = stabilised(repaired, noise, request)
    return repaired, noise


def with_camera_noise(observation: Observation, request: Request) -> Observation:
    """Detect each part of a camera's noise, and return `observation` repaired and weighted.

    Unless that model was asked for, it gives way to white noise if that is all there is.
    """
    stated = CameraNoise.stated(request, observation.noise.dark)
    single = without_copies(observation, request.correlation)
    is_open = request.is_automatic and not request.stated("noise", "gain", "offset", "noise_curve")
    law = likeliest_law(single, request) if is_open and single.blur.is_pointwise else None
    if law and law.brightness.looks:
        stated = replace(stated, brightness=law.brightness)
    repaired, noise = (
        _of_speckle(single, stated, request)
        if stated.brightness.looks
        else _of_a_sensor(single, stated, request, law)
    )
    if single.blur.is_pointwise and noise.grows and request.chooses_weight and (sight := look(single)):
        odds = {"soft": sight.odds["soft"]}  # which the tuning asks for
        repaired = replace(repaired, provenance=repaired.provenance._replace(odds=odds))
    if isinstance(noise, GaussianNoise):
        return replace(observation, noise=noise)
    if noise.brightness.is_law and noise.level == noise.brightness.read:  # that was the noise in the dark
        noise = replace(noise, level=0.0)
    # As a config will have it, to the last bit.
    dark = noise.dark + (noise.brightness.dark - noise.dark)
    weighed = replace(noise, brightness=replace(noise.brightness, dark=dark)).weighing(repaired)
    assert isinstance(weighed.noise, CameraNoise)
    if request.noise_model or weighed.noise.findings():
        return weighed
    white = GaussianNoise(noise.level, dark=noise.dark, doubt=noise.doubt, has_border=noise.has_border)
    return replace(observation, noise=white)
