"""The noise's spectrum, its level, and how that follows brightness."""

import math
from dataclasses import replace

from restore_cli.effects.noise.brightness import Brightness, curve_through
from restore_cli.effects.noise.detection.reading import read_noise
from restore_cli.effects.noise.kinds.camera import CameraNoise
from restore_cli.effects.noise.kinds.poisson import offset_for
from restore_cli.effects.noise.level import Band, even_level_of, growth, level_of
from restore_cli.effects.noise.sparse import bands_of_specimen
from restore_cli.effects.noise.spelling import spell_spectrum
from restore_cli.evidence import weigh
from restore_cli.model.observation import Observation
from restore_cli.options import Request


def _line(bands: list[Band], request: Request, zero: float) -> Brightness | None:
    """Fit a sensor's line of variance, if one is stated or shows. Read noise and offset are alike in it."""
    if request.gain:
        gain, dark = request.gain, offset_for(bands, request.gain)
    elif request.noise_curve is None and request.noise is None and (found := growth(bands)):
        gain, dark = found
    else:
        return None
    read = request.read_noise
    if request.offset is None:
        return Brightness(gain, dark + (read or 0.0) ** 2 / gain, read or 0.0)
    read = request.noise if read is None else read
    offset = zero + request.offset
    return Brightness(gain, offset, math.sqrt(gain * max(offset - dark, 0)) if read is None else read)


def described(observation: Observation, noise: CameraNoise, request: Request) -> CameraNoise:
    """Measure the noise's correlation, its dependence on brightness and its level."""
    is_stated = (
        request.offset is not None if request.gain or request.looks else request.noise_curve is not None
    )
    if is_stated and request.correlation is not None and request.noise is not None:
        return noise
    bands, spectrum, doubt, has_border = read_noise(observation, request)
    is_white, level, curve = spectrum is None, level_of(bands), request.noise_curve
    correlation = request.correlation or (spell_spectrum(spectrum) if spectrum else "none")
    noise = replace(noise, correlation=correlation, doubt=doubt, has_border=has_border)
    if noise.brightness.looks:
        return noise
    of_specimen = bands_of_specimen(observation) if is_white else []
    line = (of_specimen and _line(of_specimen, request, noise.dark)) or _line(bands, request, noise.dark)
    found = () if line else curve_through(bands, level, must_be_clear=is_white)
    if not request.stated("gain", "noise_curve"):
        shape = "lie on a rising line" if line else "lie on a curve" if found else "do not clearly differ"
        reason = f"the variances in {len(bands)} bands of brightness {shape}"
        weigh("noise by brightness", line or found, reason, "--gain, --noise-curve")
    if line:
        return replace(noise, brightness=line)
    level = even_level_of(bands) if is_white and not found else level
    return replace(
        noise,
        level=level if request.noise is None else request.noise,
        brightness=Brightness(curve=found if curve is None else curve),
    )
