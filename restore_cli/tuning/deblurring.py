"""What to try under a blur."""

import math
from dataclasses import replace

import numpy as np

from restore_cli.effects.noise.level import least_step
from restore_cli.effects.unmeasured.marks import without
from restore_cli.model.bases import Basis
from restore_cli.model.convolution import bulk_of
from restore_cli.model.excerpts import typical_windows
from restore_cli.model.gaps import fill_gaps, grown
from restore_cli.model.observation import Observation, mean_and_spread
from restore_cli.model.psf import radius_of
from restore_cli.solvers.finishing.refine import Refinement
from restore_cli.solvers.finishing.texture import Texture
from restore_cli.tuning import curvature
from restore_cli.tuning.candidates import Candidate, Shares, border_cost, usual
from restore_cli.tuning.families import Family, Strategy
from restore_cli.tuning.risk import NOISE_GROWTH, TRIAL_SAMPLES, Trial
from restore_cli.tuning.search import Search

# The part that settings are tried on: a larger one steadies the choice, and slows it.
_EXCERPT_SIDE, _EXCERPT_DEPTH, _EXCERPT_VOXELS = 160, 32, 60_000
_MOST_GLOW = 0.5  # of an image: if more lies beside saturated samples, that is what the image is like
_WEIGHT_STEP = 2.0  # between the weights tried: a smaller one lands nearer the best, in more steps
_HAZY_WEIGHT = 1.5  # of TV: a lighter one gains nothing with an exact cone, and fits the errors of a real one
# TV's median slope over its mean: a flat specimen stays below the first, and a soft one above the second.
_EVENNESS, _SPECIMEN = (0.5, 0.63), 0.4  # and the share of the peak from which a voxel is in the specimen
_LEAST_FLAT = 0.15  # a smaller share of TV is not worth its solve
_VOLUME_STOPPING = {"tol": 3e-4, "max_iter": 60}  # enough to rank settings, each of which is dear
_SURE = 2.0  # standard errors of lead: more keep the usual setting, also where it is wrong
_TRAILING = 2.0  # the same, that ℓp may trail TV by and still be tuned: more misses less, and takes longer
_THIN_PRINT = 0.25  # a TV this light hints at thin strokes, where ℓp wins only once it is tuned
# TV's share in a close call, by the flat result's lead in standard errors. More is safer on soft scenes, and
# blunter on flat ones.
_HEDGE_LEADS, _HEDGES = (-0.7, 0.2), (0.75, 0.3)
_WIENER_WEIGHT, _WIENER_SHARE = 0.7, 0.35  # where ℓ2 starts, from TV's weight; its usual share of a mix
_FEWER, _MOST_PAIRED = 0.75, 0.25  # spikes over the jumps that steps need; the share in pairs beyond chance
_MOST_BETWEEN = 0.15  # of the pixels, for two tones: more admits blurrier print, and some photographs
_COMMONER = 0.7  # the share of the pixels from which one tone is the ground
# Bounds on the noise assumed for rounding, as shares of the spread. More is safer, and less sharp.
_LEAST_NOISE, _MOST_ROUNDING = 2e-4, 0.01


def _excerpt_shape(observation: Observation) -> tuple[int, ...]:
    reach = observation.blur.reach
    if observation.dimensions < 3:
        side = {1: TRIAL_SAMPLES // 2, 2: _EXCERPT_SIDE}[observation.dimensions]
        return tuple(max(side, 3 * size) for size in reach)
    depth = min(observation.image.shape[1], _EXCERPT_DEPTH)
    return (depth, *[math.isqrt(_EXCERPT_VOXELS // depth)] * 2)


def _away_from_saturation(observation: Observation) -> Observation:
    """Without the glow around saturated samples. It is so bright that it would decide for the rest."""
    recorded, saturation, *_ = observation.origin or (observation.image, observation.saturation)
    observation = replace(observation, origin=None) if observation.origin else observation
    if saturation == math.inf:
        return observation
    glow = grown(recorded >= saturation, [2 * reach for reach in bulk_of(observation.blur.psf)])
    if glow.mean() > _MOST_GLOW:
        return observation
    return replace(without(observation, glow), saturation=math.inf)


def excerpt_of(observation: Observation) -> Observation:
    """A typical part: just one, since blurred pieces cannot be laid side by side."""
    observation = _away_from_saturation(observation)
    image, weights, grid = observation.image, observation.weights, observation.image.shape[1:]
    shape = tuple(map(min, _excerpt_shape(observation), grid))
    # Cutting a periodic volume saves nothing unless the cut outweighs the margin that it then needs.
    cut_from = (
        TRIAL_SAMPLES // 2
        if observation.dimensions < 3
        else _EXCERPT_VOXELS * (1 if observation.blur.is_padded else 3)
    )
    if math.prod(grid) <= cut_from or shape == grid:
        return observation
    measured = image if weights is None else fill_gaps(image, weights > 0)
    # Most of a stack is background, which would ask for a weight that wipes out the specimen.
    window = typical_windows(measured.__getitem__, grid, shape, 2 if observation.dimensions == 3 else 1)[-1]
    if weights is not None and np.count_nonzero(weights[window]) < 0.1 * weights[window].size:
        return observation
    blur = replace(
        observation.blur.part(window),
        boundary="unknown",
        margin="deep" if observation.dimensions == 3 else "full",
    )
    return replace(
        observation,
        times=None,
        image=image[window],
        weights=None if weights is None else weights[window],
        blur=blur,
    )


class BlurredTrial(Trial):
    """The blur hides just the errors that matter, so the residual is lifted part of the way back."""

    def __init__(self, observation: Observation, seed: int) -> None:
        super().__init__(observation, seed)
        scaled = self.scaled
        if observation.dimensions == 3:
            self.stopping = _VOLUME_STOPPING
        self._basis = Basis(scaled.shape, scaled.real)
        power = scaled.blur.power(self._basis)
        self._sharpening = 1 / np.sqrt(power + max(scaled.noise.level / NOISE_GROWTH / scaled.scale, 1e-6))

    def excerpt(self, observation: Observation) -> Observation:
        return excerpt_of(observation)

    def emphasised(self, misfit: np.ndarray) -> np.ndarray:
        residual = super().emphasised(misfit)
        spectrum = self._basis.of(residual)
        spectrum *= self._sharpening
        self._basis.inverse(spectrum, residual)()
        return residual


def _is_hazy(search: Search) -> bool:
    return search.trial.scaled.blur.is_hazy


def _plain_tv(search: Search) -> Candidate:
    return usual("tv", search.request)._replace(weight=_HAZY_WEIGHT if _is_hazy(search) else 1.0)


def _flatness(search: Search) -> float:
    """From 0 to 1. The risk cannot tell, since the blur hides what sets patches and shading apart.

    But TV leaves most of a flat specimen level, and cuts a soft one into stairs.
    """
    search.evaluate([tv := _plain_tv(search)])
    scene = search.images[tv][search.trial.scaled.frame].mean(0)
    low, high = np.percentile(scene, (5, 99.5))
    slopes = np.hypot(*np.gradient(scene, axis=(1, 2)))[scene >= low + _SPECIMEN * (high - low)]
    return round(float(np.interp(np.median(slopes) / (slopes.mean() or 1), _EVENNESS, (1, 0))), 1)


def _is_soft_volume(search: Search) -> bool:
    return search.units.dimensions == 3 and curvature.may_curve(search.request) and _flatness(search) < 1


def _with_flat_part(search: Search, leader: Candidate) -> Shares:
    flat = _flatness(search)
    return {leader: 1 - flat, _plain_tv(search): flat} if flat > _LEAST_FLAT else {leader: 1.0}


def _may_be_soft(search: Search) -> bool:
    """A signal, or a picture of counted light."""
    dimensions, noise = search.units.dimensions, search.units.noise
    is_likely = dimensions == 1 or (dimensions == 2 and noise.grows and not _has_hard_edges(search))
    return is_likely and curvature.may_curve(search.request)


def _lies_between_stars(search: Search) -> bool:
    return search.trial.scaled.between_stars and curvature.may_curve(search.request)


def _specimen(search: Search) -> list[Candidate]:
    return [curvature.specimen(search)]


def _tv(search: Search) -> Candidate:
    return search.descend(usual("tv", search.request), "weight", _WEIGHT_STEP, deviations=0)


def _sharp(search: Search) -> Candidate:
    return usual("lp", search.request)._replace(weight=math.sqrt(_tv(search).weight))


def _is_clearly_flat(search: Search) -> bool:
    return search.units.dimensions == 1 or search.beats(_flat(search), _tv(search), _SURE)


def _has_hard_edges(search: Search) -> bool:
    """Under blur, a soft edge and a hard one fit the data about equally, and the wrong one costs dearly.

    What tells them apart is refining, which only suits regions that are truly flat.
    """
    trailing = _TRAILING if search.units.dimensions > 1 else _TRAILING / 2
    if _tv(search).weight > _THIN_PRINT and not search.beats(_sharp(search), _tv(search), -trailing):
        return False
    return _is_clearly_flat(search) or bool(_flat(search).refine)


def _tones_of(search: Search, candidate: Candidate) -> tuple[float, float] | None:
    """The two levels that a candidate's image mostly keeps to, if it does."""
    scaled = search.trial.scaled
    values = scaled.intensities(search.images[candidate], np.dtype(np.float64))
    dark, light = np.percentile(values, [2, 98]).tolist()
    third = (light - dark) / 3
    is_between = (values > dark + third) & (values < light - third)
    if len(values) > 1 or not third > 0 or is_between.mean() > _MOST_BETWEEN:
        return None
    # The commoner tone is known well. Blur leaves the rarer one, thin strokes as a rule, too faint.
    is_light = values > (dark + light) / 2
    if is_light.mean() > _COMMONER:
        return dark, float(np.median(values[is_light]))
    if is_light.mean() < 1 - _COMMONER:
        return float(np.median(values[~is_light])), light
    return float(np.median(values[~is_light])), float(np.median(values[is_light]))


def _flat(search: Search) -> Candidate:
    cost = 0.0 if Refinement.objection(search.trial.scaled) else border_cost(search.units)
    if search.units.dimensions == 1:  # a signal's borders are points, with little to average
        sharp = search.descend(_sharp(search), "weight", 1.5)
        return search.best([sharp, sharp._replace(refine=cost)])
    sharp = search.descend(_sharp(search), "weight", _WEIGHT_STEP)
    contenders = [sharp._replace(refine=cost), sharp]
    if search.request.tones is None and (tones := _tones_of(search, sharp)):
        bounded = sharp._replace(tones=tones, weight=sharp.weight / _WEIGHT_STEP)
        contenders = [bounded._replace(refine=cost), *contenders, bounded]
    return search.best(contenders)


def _events(search: Search) -> Candidate:
    return search.descend(Candidate("lp", "ani", prior="events"), "weight", _WEIGHT_STEP)


def _has_events(search: Search) -> bool:
    """Whether a signal is lone spikes. The blur hides that from the risk, so they must take fewer numbers.

    A wider peak is fitted as well by spikes, but those come in pairs.
    """
    scaled = search.trial.scaled
    is_open = (
        search.units.dimensions == 1 and scaled.data_term.is_quadratic and curvature.may_curve(search.request)
    )
    if not (is_open and np.mean(scaled.data[scaled.frame] ** 3) > 0):
        return False
    events, steps = (search.images[one(search)][scaled.frame].mean(0).ravel() for one in (_events, _flat))
    faint = scaled.noise.level / scaled.scale / scaled.blur.sharpness
    spikes, jumps = np.flatnonzero(events - events.min() > faint), np.sum(np.abs(np.diff(steps)) > faint)
    near = 3 * radius_of(scaled.blur.psf)
    pairs = np.sum(np.diff(spikes) < near) - len(spikes) * (1 - math.exp(-near * len(spikes) / len(events)))
    is_simpler = len(spikes) < _FEWER * jumps or search.beats(_events(search), _flat(search), 1)
    return bool(is_simpler and pairs < _MOST_PAIRED * len(spikes))


def _blend(search: Search, leader: Candidate) -> Shares:
    return search.blend(leader, most=1, deviations=_SURE)


def _hedge(search: Search, leader: Candidate) -> Shares:
    """Where it is a close call, a share of TV loses little on a flat scene and saves much on another."""
    if _is_clearly_flat(search):
        return _blend(search, leader)
    ahead = search.lead(search.residuals[leader], search.residuals[_tv(search)])
    hedge = float(np.interp(ahead.size / (ahead.error or 1), _HEDGE_LEADS, _HEDGES))
    return {leader: 1 - hedge, _tv(search): hedge}


def _has_soft_edges(search: Search) -> bool:
    if Texture.objection(search.trial.scaled) or not _has_hard_edges(search):
        return False
    return not search.beats(_flat(search), _sharp(search), _SURE)


def _mix_with_wiener(search: Search, leader: Candidate) -> Shares:
    """ℓ2 is a Wiener filter, which wins on fine texture where TV wins on edges. A mix beats both."""
    tv = _tv(search)
    start = usual("l2", search.request)._replace(weight=_WIENER_WEIGHT * tv.weight)
    smooth = search.descend(start, "weight", _WEIGHT_STEP, deviations=0)
    textured = tv._replace(texture=not Texture.objection(search.trial.scaled))
    return search.mix(search.best([textured, tv], _SURE), smooth, usual=_WIENER_SHARE)


def noise_floor(observation: Observation) -> float:
    """Deblurring amplifies even the rounding of the samples."""
    spread = mean_and_spread(observation.known)[1]
    return max(min(least_step(observation) / math.sqrt(12), _MOST_ROUNDING * spread), _LEAST_NOISE * spread)


FAMILIES = (
    Family("ground between stars", _specimen, _lies_between_stars, is_final=True),
    Family("soft volume", _specimen, _is_soft_volume, _with_flat_part, is_final=True),
    Family("flat volume in haze", lambda search: [_plain_tv(search)], _is_hazy, is_final=True),
    Family("sparse events", lambda search: [_events(search)], _has_events),
    Family("flat regions", lambda search: [_flat(search)], _has_hard_edges, _hedge),
    Family("natural", lambda search: [_tv(search)], polish=_mix_with_wiener, yields_to_groups=True),
    Family("soft scene", _specimen, _may_be_soft, _blend),
    Family("shaded drawing", lambda search: [_sharp(search)._replace(texture=True)], _has_soft_edges, _blend),
    Family(
        "soft drawing",
        lambda search: [_tv(search)._replace(texture=True)],
        _has_soft_edges,
        _mix_with_wiener,
        yields_to_groups=True,
    ),
)
DEBLURRING = Strategy(FAMILIES, BlurredTrial, noise_floor, lambda observation: False)
