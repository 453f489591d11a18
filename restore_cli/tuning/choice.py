"""Chooses what the user left out of the model: potential, its shape, τ, ani or iso, and the weight."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from restore_cli.model.potentials import FORMULAS
from restore_cli.model.problem import UNBOUNDED, Observation
from restore_cli.options import BLEND_KEYS, Options
from restore_cli.solvers.texture import can_texture
from restore_cli.tuning.candidates import Candidate, Yardstick
from restore_cli.tuning.noise import noise_floor
from restore_cli.tuning.search import Search

_FEWEST_SAMPLES = 16  # below this the risk estimate is all noise
_NEGLIGIBLE = 0.01  # a stated weight this far under the usual one changes nothing, whatever the potential


def _usual(name: str, stated: Options, truncated: bool = False) -> Candidate:
    smooth_scenes = FORMULAS[name].convex and not truncated and stated.tau in (None, math.inf)
    model = stated.model or ("iso" if smooth_scenes and stated.algorithm != "lift" else "ani")
    cutoff = (2.0 if FORMULAS[name].convex else 5.0) if truncated else math.inf
    return Candidate(name, model, knee=0.3 if name == "huber" else 1.0, cutoff=cutoff)


def _allowed(stated: Options) -> list[Candidate]:
    """A start for each potential that agrees with what is stated."""
    if stated.potential is not None:
        return [_usual(stated.potential.removeprefix("tr-"), stated, stated.potential.startswith("tr-"))]
    shapes = {key for key in ("p", "theta", "scad_a") if getattr(stated, key) is not None}
    if shapes:
        names = [name for name in ("lp", "ln", "ln-lp", "scad") if shapes <= set(FORMULAS[name].parameters)]
        return [_usual(name, stated) for name in names[:1] or ["ln-lp"]]
    # A stated weight means the same thing only among potentials of slope 1.
    names = ["tv", "huber"] if stated.alpha is not None else ["tv", "ln"]
    truncated = [_usual("tv", stated, truncated=True)] if stated.tau is None else []
    return [_usual(name, stated) for name in names] + truncated


def _free_fields(candidate: Candidate, stated: Options) -> list[str]:
    is_free = {
        "weight": stated.alpha is None,
        "knee": stated.theta is None and "theta" in FORMULAS[candidate.potential].parameters,
        "cutoff": stated.tau is None and candidate.cutoff < math.inf,
    }
    return [field for field, free in is_free.items() if free]


def _both_models(candidate: Candidate, stated: Options) -> list[Candidate]:
    if stated.model is not None or stated.algorithm == "lift":
        return [candidate]
    return [candidate, candidate._replace(model="ani" if candidate.model == "iso" else "iso")]


def _tune(search: Search, starts: list[Candidate], stated: Options) -> Candidate:
    """One pass over each start's free fields, and the best of the outcomes."""
    tuned = []
    for candidate in starts:
        fields = _free_fields(candidate, stated)
        for field in [*fields, "weight"] if len(fields) > 1 and "weight" in fields else fields:
            candidate = search.descend(candidate, field, 1.4 if field == "weight" else 2.0, deviations=0.5)
        tuned.append(search.best(_both_models(candidate, stated)))
    return search.best(tuned)


def _tones_of(search: Search, candidate: Candidate) -> tuple[float, float] | None:
    """The two levels that a candidate's image mostly keeps to, if it does."""
    canvas = search.trial.canvas
    values = canvas.intensities(search.images[candidate], np.dtype(np.float64))
    dark, light = np.percentile(values, [2, 98]).tolist()
    third = (light - dark) / 3
    is_between = (values > dark + third) & (values < light - third)
    if len(values) > 1 or not third > 0 or is_between.mean() > 0.15:
        return None
    # The commoner tone is known well. Blur leaves the rarer one, thin strokes as a rule, too faint.
    is_light = values > (dark + light) / 2
    if is_light.mean() > 0.7:
        return dark, float(np.median(values[is_light]))
    if is_light.mean() < 0.3:
        return float(np.median(values[~is_light])), light
    return float(np.median(values[~is_light])), float(np.median(values[is_light]))


def _for_flat_scene(search: Search, sharp: Candidate, stated: Options) -> Candidate:
    is_blurred, cost = search.trial.canvas.psf is not None, search.yardstick.border_cost
    if search.yardstick.dimensions == 1:  # a signal's borders are points, with little to average
        sharp = search.descend(sharp, "weight", 1.5)
        return search.best([sharp, sharp._replace(refine=cost)])
    if not is_blurred:
        # Refining can merge regions but not split them, so it may do better from a lighter weight.
        refined = sharp._replace(refine=cost)
        lighter = refined._replace(weight=0.75)
        if search.yardstick.dimensions == 3:  # flat faces bear a far higher cost than curved ones
            return search.best([search.descend(lighter, "refine", 1.6), sharp])
        return search.best([search.best([refined, lighter], deviations=1.5), sharp])
    sharp = search.descend(sharp, "weight", 2.0)
    contenders = [sharp._replace(refine=cost), sharp]
    if stated.tones is None and (tones := _tones_of(search, sharp)):
        bounded = sharp._replace(tones=tones, weight=sharp.weight / 2)
        contenders = [bounded._replace(refine=cost), *contenders, bounded]
    return search.best(contenders)


def _for_natural_scene(search: Search, tv: Candidate, stated: Options) -> dict[Candidate, float]:
    textured = tv._replace(texture=can_texture(search.trial.canvas))
    if search.trial.canvas.psf is not None:
        # ℓ2 is a Wiener filter, which wins on fine texture where TV wins on edges. Their errors differ
        # enough for a mix to beat both.
        smooth = search.descend(
            _usual("l2", stated)._replace(weight=0.7 * tv.weight), "weight", 2.0, deviations=0
        )
        return search.mix(search.best([textured, tv], deviations=2), smooth, usual=0.35)
    tv = search.best([search.descend(textured, "weight", 1.5, deviations=0), tv])
    huber = _usual("huber", stated)._replace(weight=1.15 * tv.weight, texture=tv.texture)
    best = search.best(
        [*_both_models(tv, stated), huber, tv._replace(potential="ln", knee=4.0)], deviations=0.5
    )
    if best == huber:  # a soft scene, as from a microscope: how far towards ℓ2 will it go?
        best = search.descend(search.descend(huber, "knee", 2.5), "weight", 1.4)
    return search.blend(best, most=1, deviations=1.5)


def _choose_freely(search: Search, stated: Options) -> dict[Candidate, float]:
    """Shares of the best candidates, when neither the potential nor the weight is stated."""
    canvas = search.trial.canvas
    is_blurred = canvas.psf is not None
    tv = search.descend(_usual("tv", stated), "weight", 2.0 if is_blurred else 1.5, deviations=0)
    if is_blurred:
        sharp = scout = _usual("lp", stated)._replace(weight=math.sqrt(tv.weight))
    else:
        sharp = _usual("ln", stated, truncated=stated.tau is None)
        sharp = scout = search.best(_both_models(sharp, stated)[: len(canvas.data)])
        if canvas.weights is not None:  # a missing border pixel is a toss-up, which only refining hedges
            scout = sharp._replace(refine=search.yardstick.border_cost)
    if not search.beats(scout, tv, deviations=-1):
        return _for_natural_scene(search, tv, stated)
    contenders = [_for_flat_scene(search, sharp, stated), tv]
    if can_texture(canvas) and not search.beats(contenders[0], scout, deviations=2):
        # Sharp edges, but not only flat regions: smoothed type, say, or a drawing with shading.
        contenders += [sharp._replace(texture=True), tv._replace(texture=True)]
    leader = search.best(contenders)
    if leader.potential == "tv":
        return _for_natural_scene(search, tv, stated)
    # A flat scene can come back almost exactly, and there a wrong member would do real harm.
    return search.blend(leader, most=1 if is_blurred else 2, deviations=2)


def _member(options: Options, share: float) -> dict[str, Any]:
    keys = {key: getattr(options, key) for key in BLEND_KEYS}
    return {"share": share, **{k: v for k, v in keys.items() if v not in (None, 0, math.inf, UNBOUNDED)}}


def choose_model(observation: Observation, stated: Options) -> Options:
    """`stated`, whose noise is known, with a value for every key of the model."""
    assert stated.noise is not None
    floor = noise_floor(observation)
    yardstick = Yardstick.of(observation, max(stated.noise, floor))
    starts = _allowed(stated)
    shares = {starts[0]: 1.0}
    is_negligible = stated.alpha is not None and stated.alpha * yardstick.usual_strength * _NEGLIGIBLE > 1
    is_clean = stated.noise < floor and observation.psf is None and observation.weights is None
    can_compare = observation.known.size >= _FEWEST_SAMPLES and observation.noise_model != "impulse"
    has_choices = (
        len(starts) > 1 or _free_fields(starts[0], stated) or len(_both_models(starts[0], stated)) > 1
    )
    if has_choices and can_compare and not is_clean and not (is_negligible and stated.potential is None):
        search = Search(observation, yardstick, stated)
        if len(starts) > 1 and stated.alpha is None and stated.algorithm != "lift":
            shares = _choose_freely(search, stated)
        else:
            shares = {_tune(search, starts, stated): 1.0}
    leader, *others = shares if stated.blend is None else [next(iter(shares))]
    blend = tuple(_member(yardstick.options(other, stated), shares[other]) for other in others)
    chosen = yardstick.options(leader, stated)
    return replace(chosen, blend=stated.blend or blend, tones=chosen.tones or UNBOUNDED)
