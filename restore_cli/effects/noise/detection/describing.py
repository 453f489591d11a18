"""The noise's spectrum, its level, and how that follows brightness."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from restore_cli.effects.jpeg import quantisation_variance
from restore_cli.effects.noise.brightness import Brightness, curve_through
from restore_cli.effects.noise.correlation import propose_floors, propose_paper
from restore_cli.effects.noise.detection.belief import Grain, believed
from restore_cli.effects.noise.kinds.camera import CameraNoise
from restore_cli.effects.noise.kinds.poisson import offset_for
from restore_cli.effects.noise.level import Band, even_level_of, growth, least_step, level_of, white_bands
from restore_cli.effects.noise.sparse import bands_of_specimen
from restore_cli.effects.noise.spelling import spell_spectrum
from restore_cli.evidence import weigh
from restore_cli.kernels.runtime.threads import run_all
from restore_cli.model.observation import Observation
from restore_cli.options import Request

# The variance left in flat areas, over the quantisation's, from which a JPEG counts as noisy.
_NOISY_JPEG = 0.1
_INKED = 0.9  # the skew of blocks that hold strokes
_BARE = 0.1  # the sign of heavy tails, below which paper holds no strokes
_NOT_WHITE = 0.8  # the sign of a low slope, which white noise lacks
_IMPURE = 0.1  # what blocks with no sign of being pure noise still count for


def _on_paper(observation: Observation, grain: Grain) -> Grain | None:
    """Measure the grain between lines of dense print, which leaves no large block calm."""
    is_print = observation.dimensions == 2 and grain.floor.signs["skew to dark"].mean() > _INKED
    if not (is_print and observation.blur.is_pointwise and (paper := propose_paper(observation))):
        return None
    is_grain = paper.signs["heavy tails"].mean() < _BARE and paper.signs["low slope"].mean() > _NOT_WHITE
    return believed(paper, is_sure=True) if is_grain else None


def grain_of(observation: Observation) -> Grain | None:
    """Measure correlated noise, on the size of block that shows most. None if too few blocks are calm."""

    def worth(grain: Grain) -> float:
        return level_of(grain.bands) * (_IMPURE + grain.floor.signs["all pure"].item())

    grain = max(map(believed, propose_floors(observation)), key=worth, default=None)
    return (grain and _on_paper(observation, grain)) or grain


def surveyed(observation: Observation, request: Request) -> tuple[Grain | None, list[Band]]:
    """Measure correlated noise if there is any, and the variance of white noise at each brightness."""
    if request.correlation == "none":
        return None, white_bands(observation)
    tasks: list[Callable[[], Any]] = [partial(grain_of, observation), partial(white_bands, observation)]
    grain, white = run_all(tasks, request.threads or 1)
    is_grainy, reason = grain and grain.share(white), "too few blocks are calm"
    if grain:
        reason = f"calm blocks show grain of {level_of(grain.bands):.2g}, or if white {level_of(white):.2g}"
    return grain if weigh("correlated noise", is_grainy, reason, "--correlation") else None, white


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
    grain, white = surveyed(observation, request)
    spectrum, bands = grain.beside(white, least_step(observation)) if grain else (None, white)
    is_white, level, curve = grain is None, level_of(bands), request.noise_curve
    compression = 0.0 if request.stated("noise", "gain") else quantisation_variance(observation)
    # A clean JPEG is left alone: only under noise is its error worth the smoothing that removes it.
    plain = level_of(white) ** 2
    is_compressed = 0 < _NOISY_JPEG * compression < plain and plain + compression > level**2
    if not request.stated("noise", "gain"):
        reason = f"its error is {compression**0.5:.2g}, beside white noise of {plain**0.5:.2g}"
        weigh("JPEG", is_compressed, reason if compression else "no quantised 8×8 blocks show", "--noise")
    if is_compressed:
        return replace(noise, level=math.sqrt(plain + compression), is_compressed=True)
    noise = replace(
        noise, correlation=request.correlation or (spell_spectrum(spectrum) if spectrum else "none")
    )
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
