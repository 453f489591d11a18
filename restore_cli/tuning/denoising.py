"""What to try when nothing blurs the image."""

from functools import cached_property

import numpy as np

from restore_cli.effects.noise.detection.slow_noise import steps_under_slow_noise
from restore_cli.model.observation import MANY_MISSING, Observation, mean_and_spread
from restore_cli.model.priors.prior import NoiseUnits
from restore_cli.solvers.finishing.texture import Texture
from restore_cli.tuning import curvature, work
from restore_cli.tuning.candidates import (
    Candidate,
    Shares,
    border_cost,
    both_models,
    keys_of_candidate,
    usual,
)
from restore_cli.tuning.families import Family, Strategy
from restore_cli.tuning.risk import Trial
from restore_cli.tuning.search import Search

# Ratios between the values tried: smaller ones land nearer the best, in more steps.
_WEIGHT_STEP, _COST_STEP, _KNEE_STEP = 1.5, 1.6, 2.5
_LIGHTER = 0.75  # refining can merge regions but not split them, so it may do better from a lighter weight
_STEP_WEIGHTS = (
    0.5,
    1.0,
    2.0,
    4.0,
)  # for rounded steps: less keeps briefer events, and cuts ramps into stairs
_FOR_RAMPS = 0.45  # TV's share beside steps that a filter has rounded, since it follows their ramps
_HUBER_WEIGHT = 1.15  # over TV's, to make up for its rounded corner
_GENTLE_KNEE = 4.0  # of ln on photographs: lower keeps more contrast, and makes patches of smooth shading
# Standard errors of lead that a change needs. More keep the usual setting, also where it is wrong.
_SLIGHT, _CLEAR, _SURE = 0.5, 1.5, 2.0
# For a signal to be steps: so many jumps of half the noise or more, at most this share of them onward, and an
# error within this many noise variances of TV's. Looser limits cut smooth signals into stairs.
_FEWEST_JUMPS, _LEAST_JUMP, _MOST_ONWARD, _MOST_EXCESS = 8, 0.5, 0.6, 0.6
_SAY_UNDER_SPECKLE = 0.5  # on a blend's other shares: the risk rewards keeping speckle's tail
_NO_REGIONS = 0.3  # the share of neighbours that differ, from which refining has no regions to work on
_FINE_GRAIN = 2.0  # samples
# Shares of the spread. With gaps the prior must still be strong enough to fill them.
_LEAST_NOISE, _LEAST_NOISE_WITH_GAPS = 1e-6, 1e-3


class _Trial(Trial):
    """It keeps the whole input too. Slow noise has too few independent samples for a risk to weigh steps."""

    def __init__(self, observation: Observation, seed: int) -> None:
        super().__init__(observation, seed)
        self._whole = observation

    @cached_property
    def slow_steps(self) -> Shares:
        """What gives the likeliest steps; nothing unless it is steps under slow noise."""
        if not (steps := steps_under_slow_noise(self._whole)):
            return {}
        start, units = Candidate("l0", "ani"), NoiseUnits.of(self._whole)
        sharp = start._replace(weight=keys_of_candidate(start, units, {})["alpha"] * steps.cost / 2)
        share = round(_FOR_RAMPS * steps.roundness(round(units.noise.spectrum.slowness)), 2)
        return {sharp: 1 - share, Candidate("tv", "iso"): share} if share > _FOR_RAMPS / 4 else {sharp: 1.0}


def _slow_steps(search: Search) -> Shares:
    assert isinstance(search.trial, _Trial)
    return search.trial.slow_steps if search.request.algorithm is None else {}


def _tv(search: Search) -> Candidate:
    return search.descend(usual("tv", search.request), "weight", _WEIGHT_STEP, deviations=0)


def _sharp(search: Search) -> Candidate:
    is_filtered_signal = search.units.dimensions == 1 and not search.units.noise.spectrum.is_white
    if is_filtered_signal and search.request.algorithm is None:  # not every solver takes l0
        return usual("l0", search.request)  # the weight must be so heavy that any slope would dim the steps
    start = usual("ln", search.request, truncated=search.request.tau is None)
    return search.best(both_models(start, search.request)[: len(search.trial.scaled.data)])


def _scout(search: Search) -> Candidate:
    """The cheapest candidate that shows whether flat regions pay."""
    # A missing border pixel is a toss-up, which only refining hedges.
    has_gaps = search.trial.scaled.missing_share > MANY_MISSING
    return _sharp(search)._replace(refine=border_cost(search.units) if has_gaps else 0.0)


def _has_hard_edges(search: Search) -> bool:
    return search.beats(_scout(search), _tv(search), deviations=-1)


def may_be_drawn(search: Search) -> bool:
    """On a photograph, flat regions trail TV by five standard errors or more."""
    return search.beats(_scout(search), _tv(search), deviations=-4)


def _flat_signal(search: Search, sharp: Candidate) -> Candidate:
    """Its borders are points, with little to average."""
    tuned = search.descend(sharp, "weight", _WEIGHT_STEP)
    if (
        search.units.noise.spectrum.is_white or tuned.weight > sharp.weight
    ):  # else it follows a filter's ramps
        sharp = tuned
    return search.best([sharp, sharp._replace(refine=border_cost(search.units))])


def _flat_image(search: Search, sharp: Candidate) -> Candidate:
    refined = sharp._replace(refine=border_cost(search.units))
    if search.haste and work.unlike_share(search.trial.scaled, search.minimiser(sharp)) > _NO_REGIONS:
        return sharp
    return search.best([search.best([refined, refined._replace(weight=_LIGHTER)], _CLEAR), sharp])


def _flat_volume(search: Search, sharp: Candidate) -> Candidate:
    """Flat faces bear a far higher cost than curved ones."""
    lighter = sharp._replace(refine=border_cost(search.units), weight=_LIGHTER)
    return search.best([search.descend(lighter, "refine", _COST_STEP), sharp])


def _flat(search: Search) -> Candidate:
    return {1: _flat_signal, 2: _flat_image, 3: _flat_volume}[search.units.dimensions](search, _sharp(search))


def _steps(search: Search) -> Candidate:
    if search.units.noise.spectrum.is_white:
        return _sharp(search)
    # The risk would follow a filter's ramps with ever lighter weights, so only a few are tried.
    return search.best((_sharp(search)._replace(weight=weight) for weight in _STEP_WEIGHTS), deviations=0)


def _has_rounded_steps(search: Search) -> bool:
    """Whether it is a signal of steps that a filter has rounded, or that come too fast for the risk to see.

    A smooth signal becomes steps too, but most of those go the same way as the one before.
    """
    if search.units.dimensions > 1 or (
        _has_hard_edges(search) and search.beats(_flat(search), _tv(search), 0)
    ):
        return False
    noise, candidate = search.units.noise, _steps(search)
    level = noise.level / search.trial.scaled.scale
    moves = np.diff(search.images[candidate].mean(0).ravel())
    jumps = np.flatnonzero(np.abs(moves) > _LEAST_JUMP * level)
    # The jumps of one ramp count as one.
    starts = np.flatnonzero(np.diff(jumps, prepend=-len(moves)) > noise.spectrum.grain + 1)
    if len(starts) < _FEWEST_JUMPS:
        return False
    signs = np.sign(np.add.reduceat(moves[jumps], starts))
    excess = (search.risk(candidate) - search.risk(_tv(search))) / level**2
    return bool(np.mean(signs[1:] == signs[:-1]) < _MOST_ONWARD and excess < _MOST_EXCESS)


def _blend(search: Search, leader: Candidate) -> Shares:
    # A flat scene can come back almost exactly, and there a wrong member would do real harm.
    shares = search.blend(leader, most=2, deviations=_SURE)
    if not search.units.noise.is_speckle:
        return shares
    others = {one: _SAY_UNDER_SPECKLE * share for one, share in shares.items() if one != leader}
    return {leader: 1 - sum(others.values()), **others}


def _can_texture(search: Search) -> bool:
    return not Texture.objection(search.trial.scaled)


def _has_soft_edges(search: Search) -> bool:
    """Sharp edges, but not only flat regions: smoothed type, say, or a drawing with shading."""
    if not (_can_texture(search) and _has_hard_edges(search)):
        return False
    return not search.beats(_flat(search), _scout(search), _SURE)


def _polish_natural(search: Search, leader: Candidate) -> Shares:
    plain, request = _tv(search), search.request
    textured = plain._replace(texture=_can_texture(search))
    tv = search.best([search.descend(textured, "weight", _WEIGHT_STEP, deviations=0), plain])
    huber = usual("huber", request)._replace(weight=_HUBER_WEIGHT * tv.weight, texture=tv.texture)
    gentle = tv._replace(potential="ln", knee=_GENTLE_KNEE)
    best = search.best([*both_models(tv, request), huber, gentle], _SLIGHT)
    if best == huber:  # a soft scene, as from a microscope: how far towards ℓ2 will it go?
        best = search.descend(search.descend(huber, "knee", _KNEE_STEP), "weight", _WEIGHT_STEP)
        if best.knee > huber.knee and curvature.may_curve(request):
            best = search.best([best, curvature.smooth(search)], _CLEAR)
    return search.blend(best, most=1, deviations=_CLEAR)


def _may_drift(search: Search) -> bool:
    """Noise that is correlated over many samples drifts by itself."""
    is_plain_signal = search.units.dimensions == 1 and search.units.noise.spectrum.grain < _FINE_GRAIN
    return is_plain_signal and curvature.may_curve(search.request)


def _noise_floor(observation: Observation) -> float:
    share = _LEAST_NOISE_WITH_GAPS if observation.has_gaps else _LEAST_NOISE
    return share * mean_and_spread(observation.known)[1]


FAMILIES = (
    Family(
        "steps under slow noise",
        lambda search: [*_slow_steps(search)][:1],
        lambda search: bool(_slow_steps(search)),
        lambda search, leader: _slow_steps(search),
        is_final=True,
    ),
    Family("rounded steps", lambda search: [_steps(search)], _has_rounded_steps, is_final=True),
    Family("flat regions", lambda search: [_flat(search)], _has_hard_edges, _blend),
    Family("drift", curvature.for_a_signal, _may_drift, curvature.blended),
    Family("natural", lambda search: [_tv(search)], polish=_polish_natural, yields_to_groups=True),
    Family("shaded drawing", lambda search: [_sharp(search)._replace(texture=True)], _has_soft_edges, _blend),
    Family(
        "soft drawing",
        lambda search: [_tv(search)._replace(texture=True)],
        _has_soft_edges,
        _polish_natural,
        yields_to_groups=True,
    ),
)
DENOISING = Strategy(FAMILIES, _Trial, _noise_floor, lambda observation: not observation.has_gaps)
