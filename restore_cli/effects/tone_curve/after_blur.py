"""Whether a picture was given a tone curve after its blur.

Under a curve, bright things spread further than dark ones. Undoing the blur with the wrong one leaves rings
on one side of each strong edge, which cost energy. The prior sees the stored tones under every curve, so the
energies can be compared.
"""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from restore_cli.effects.blind import shapes
from restore_cli.effects.blind.crops import measured_grey
from restore_cli.effects.blind.detection.printed_text import gamma_of_print
from restore_cli.effects.blind.views import View
from restore_cli.effects.tone_curve.after_noise import GAMMA
from restore_cli.effects.tone_curve.linearising import for_pilot, is_nonlinear
from restore_cli.evidence import weigh
from restore_cli.kernels.runtime.threads import run_all
from restore_cli.model.excerpts import typical_windows
from restore_cli.model.gaps import fill_gaps
from restore_cli.model.observation import Observation, ScaledObservation
from restore_cli.model.planes import halved
from restore_cli.options import Request
from restore_cli.solvers.linear_light import (
    BELOW_BLACK,
    HIGHEST_GROUND,
    ROUNDS,
    Fit,
    solved_in_light,
    white_of,
)
from restore_cli.tuning import work
from restore_cli.tuning.budget import Budget

_GAMMAS = (1.5, GAMMA)  # a camera adds contrast to sRGB's curve, which leaves less of it in the middle tones
_LEAST_SIDE = 48  # pixels: a smaller picture has too few edges to show a curve
_SIDE = 160  # pixels of the part that is solved, at least
_MOST_SIDE = 320  # pixels, unless the kernel needs more
_KERNELS_A_SIDE = 2.5  # of that part, at least
_SAYS = (0.85, 0.15)  # the shares of a picture that a typical part and the strongest stand for
_NOISE = 0.02  # of the spread, at least: under less, the misfit of a short solve would decide
_LEAD = 0.01  # of the energy, that a curve must save: where it saves less, it changes little
_HASTY_ROUNDS = 4  # of the pilot: they gain half of what all do
_NOTABLE_TRAILS = 1.0  # of that noise: print that overshoots its paper reaches nearly as much
_BRIGHT_TRAILS = 4.0  # of the real noise: a street at night has 8 and more, and a few rounds leave them


class Curve(NamedTuple):
    gamma: float | None  # None if there is neither a curve nor anything above white
    energy: float = math.inf  # under it, if that was tried; 0 for print that it explains
    in_light: bool = False  # whether the prior suits the light better than the tones, as on print


def _parts(observation: Observation, is_hasty: bool) -> list[Observation]:
    """A typical one and the strongest, in one channel. Where contrast is weak, every curve is a line."""
    middle = len(observation.image) // 2
    image, weights = (
        None if one is None else one[middle : middle + 1] for one in (observation.image, observation.weights)
    )
    assert image is not None
    blur = observation.blur
    while is_hasty and _KERNELS_A_SIDE * max(blur.reach) > _MOST_SIDE:  # so wide a blur has no fine detail
        blur, image, weights = blur.halved(), halved(image), None if weights is None else halved(weights)
    measured = image if weights is None else fill_gaps(image, weights > 0)
    side = max(_SIDE, min(min(image.shape[2:]) // 2, _MOST_SIDE), int(_KERNELS_A_SIDE * max(blur.reach)))
    windows = typical_windows(measured.__getitem__, image.shape[1:], (1, side, side), 2)
    return [
        replace(
            observation,
            image=image[window],
            weights=None if weights is None else weights[window],
            blur=replace(blur.part(window), boundary="unknown", error=0.0),
        )
        for window in (windows[0], windows[-1])
    ]


def _trails(fit: Fit, scaled: ScaledObservation, white: float) -> float:
    """Of lamps, over the noise. They need not be clipped, but no scene inside the box explains them."""
    excess = np.maximum(fit.scene - (white - scaled.offset) / scaled.scale, 0)
    return float(scaled.operator().apply(excess)[scaled.frame].std() * scaled.scale / scaled.noise.level)


def curve_of(observation: Observation, threads: int, is_hasty: bool = False) -> Curve:
    """Find the tone curve under which undoing the blur costs least energy. Only a picture is tried."""
    (_, depth, *sides), noise = observation.image.shape, observation.noise
    if depth > 1 or min(sides) < _LEAST_SIDE or not (noise.has_variance and noise.data_term.is_quadratic):
        return Curve(None)
    part, white = _parts(observation, is_hasty)[1], white_of(observation)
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
    best = Curve(1.0 if _trails(linear, scaled, white) > _NOTABLE_TRAILS else plain, (1 - _LEAD) * if_linear)
    for gamma in _GAMMAS:
        fit = gentle if gamma == _GAMMAS[0] else solved_in_light(scaled, white, gamma, threads)
        if (energy := fit.energy()) < best.energy:
            best = Curve(gamma, energy)
        elif energy > if_linear:
            break
    return best


def _refined(gamma: float, part: Observation) -> tuple[float, float]:
    """What a few rounds change in the linear picture, in the noise's variances; and the lamps' trails."""
    if not part.known.size or np.ptp(part.known) == 0:
        return 0.0, 0.0
    fit = Fit(scaled := for_pilot(part), white := white_of(part), gamma, 1)
    rough = fit.as_if_linear()
    fit.refine(_HASTY_ROUNDS)
    change = float(np.square(fit.as_if_linear() - rough).mean()) * (scaled.scale / scaled.noise.level) ** 2
    return change, _trails(fit, scaled, white)


def rounds_of_pilot(observation: Observation, gamma: float, request: Request) -> int | None:
    """None where the question does not come up. What the rounds would change is otherwise left as noise."""
    budget = Budget.of(observation, request)
    is_open = request.pilot_rounds is None and request.is_automatic and budget.is_large
    if not (is_open and is_nonlinear(observation, gamma)):
        return request.pilot_rounds
    tasks = [partial(_refined, gamma, part) for part in _parts(observation, is_hasty=True)]
    changes, trails = np.transpose(run_all(tasks, request.threads or 1))
    reason = f"the trails of light above white are {trails.max():.1f} times the noise"
    if weigh("whole pilot", trails.max() > _BRIGHT_TRAILS, reason, "--pilot-rounds"):
        return ROUNDS
    gain = 10 * math.log10(1 + float(np.dot(_SAYS, changes)))
    price = work.price_of_pilot(budget, len(observation.image), _HASTY_ROUNDS)
    return _HASTY_ROUNDS * weigh("refined pilot", gain > price, work.bargain(gain, price), "--pilot-rounds")
