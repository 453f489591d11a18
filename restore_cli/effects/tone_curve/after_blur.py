"""Whether a picture was given a tone curve after its blur.

Under a curve, bright things spread further than dark ones. Undoing the blur with the wrong one leaves rings
on one side of each strong edge, which cost energy. The prior sees the stored tones under every curve, so the
energies can be compared.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from restore_cli.effects.blind import shapes
from restore_cli.effects.blind.crops import measured_grey
from restore_cli.effects.blind.detection.printed_text import gamma_of_print
from restore_cli.effects.blind.views import View
from restore_cli.effects.tone_curve.after_noise import GAMMA
from restore_cli.effects.tone_curve.linearising import for_pilot, strongest_part
from restore_cli.kernels.runtime.threads import run_all
from restore_cli.model.observation import Observation, ScaledObservation
from restore_cli.solvers.linear_light import BELOW_BLACK, HIGHEST_GROUND, Fit, solved_in_light, white_of

_GAMMAS = (1.5, GAMMA)  # a camera adds contrast to sRGB's curve, which leaves less of it in the middle tones
_LEAST_SIDE = 48  # pixels: a smaller picture has too few edges to show a curve
_NOISE = 0.02  # of the spread, at least: under less, the misfit of a short solve would decide
_LEAD = 0.01  # of the energy, that a curve must save: where it saves less, it changes little
_NOTABLE_TRAILS = 1.0  # of that noise: print that overshoots its paper reaches nearly as much


class Curve(NamedTuple):
    gamma: float | None  # None if there is neither a curve nor anything above white
    energy: float = math.inf  # under it, if that was tried; 0 for print that it explains
    in_light: bool = False  # whether the prior suits the light better than the tones, as on print


def _has_lamps(fit: Fit, scaled: ScaledObservation, white: float) -> bool:
    """Their trails need not be clipped, but no scene inside the box explains them."""
    excess = np.maximum(fit.scene - (white - scaled.offset) / scaled.scale, 0)
    trails = scaled.operator().apply(excess)[scaled.frame]
    return bool(trails.std() > _NOTABLE_TRAILS * scaled.noise.level / scaled.scale)


def curve_of(observation: Observation, threads: int) -> Curve:
    """Find the tone curve under which undoing the blur costs least energy. Only a picture is tried."""
    (_, depth, *sides), noise = observation.image.shape, observation.noise
    if depth > 1 or min(sides) < _LEAST_SIDE or not (noise.has_variance and noise.data_term.is_quadratic):
        return Curve(None)
    part, white = strongest_part(observation), white_of(observation)
    plain = 1.0 if observation.saturation < math.inf else None
    if not part.known.size or np.ptp(part.known) == 0:
        return Curve(plain)
    scaled = for_pilot(part, _NOISE)
    height = float(part.known.min()) - noise.dark
    if not -BELOW_BLACK * scaled.noise.level <= height <= HIGHEST_GROUND * np.ptp(part.known):
        return Curve(plain)
    if on_paper := gamma_of_print(View(*measured_grey(part)), shapes.squared(part.blur.psf[0])):
        return Curve(on_paper, 0.0, in_light=True) if on_paper > 1 else Curve(plain)
    linear, gentle = run_all(
        [partial(solved_in_light, scaled, white, one) for one in (1.0, _GAMMAS[0])], threads
    )
    if_linear = linear.energy()
    best = Curve(1.0 if _has_lamps(linear, scaled, white) else plain, (1 - _LEAD) * if_linear)
    for gamma in _GAMMAS:
        fit = gentle if gamma == _GAMMAS[0] else solved_in_light(scaled, white, gamma, threads)
        if (energy := fit.energy()) < best.energy:
            best = Curve(gamma, energy)
        elif energy > if_linear:
            break
    return best
