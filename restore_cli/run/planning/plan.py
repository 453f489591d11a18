"""Decides how one layer is restored, on its middle frame, so that a time series does not flicker.

Planning is a loop: detect the effects, tune the prior, solve, check the result, and go round again if the
check says so.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from restore_cli import progress
from restore_cli.effects.flaws.flaw import Flaws
from restore_cli.effects.noise.kinds.kind import NoiseKind
from restore_cli.evidence import about
from restore_cli.model.excerpts import typical_windows
from restore_cli.model.observation import Observation, ScaledObservation, mean_and_spread
from restore_cli.options import Request, as_config
from restore_cli.recipes.recipe import Recipe
from restore_cli.recipes.runner import solved
from restore_cli.run import durations
from restore_cli.run.apply import Layer, Solved, Watch, cut
from restore_cli.run.inputs import blurs
from restore_cli.run.inputs.input import Input
from restore_cli.run.planning.settle import Choice, choose_denoising, settle, with_noise
from restore_cli.run.regions import Region
from restore_cli.solvers.loop import Monitor
from restore_cli.tuning.grouping import foresee_groups

_CHECKED_PLACES = {
    1: 1 << 16,
    2: 1 << 18,
    3: 1 << 20,
}  # by dimensions, of a frame that is over twice as large
_WHEN_BLIND = 3  # times as many: an estimated blur rings in some places and not in others


class Plan(NamedTuple):
    """What was stated for a layer, and all that was decided for it."""

    request: Request
    recipe: Recipe  # at strength 1

    @property
    def config(self) -> dict[str, Any]:
        return as_config(self.request, self.recipe.keys())

    def with_flaws(self, flaws: Flaws) -> "Plan":
        explanation = replace(self.recipe.explanation, noise=replace(self.recipe.noise, flaws=flaws))
        return self._replace(recipe=replace(self.recipe, explanation=explanation))

    def without(self, keys: set[str]) -> "Plan":
        """Return the plan for samples that have had these flaws taken out."""
        return self.with_flaws(tuple(flaw for flaw in self.recipe.noise.flaws if flaw.key not in keys))


def first_choice(source: Input, index: int, skips_noise: bool = False) -> tuple[Request, Observation, Choice]:
    """Explain a layer's middle frame and tune its prior, with no check of the result."""
    request = blurs.for_layer(source.request, source.layout, index)
    observation = source.observation(source.middle(index))
    foresee_groups(observation, request)
    if not blurs.has_blur(request):
        return request, observation, choose_denoising(observation, request, skips_noise)
    from restore_cli.run.planning.under_blur import choose_deblurring

    return request, observation, choose_deblurring(observation, source.blurs[index], request, skips_noise)


def unblurred_choice(source: Input) -> Choice:
    """Choose for the first plane with its blur taken as it is stated, as the theorems need it."""
    return choose_denoising(source.observation(source.places[0]), source.request)


def noise_of(source: Input, index: int) -> NoiseKind:
    """Measure a layer's noise, for a run that needs no model of single images."""
    with about(layer=index):
        noise = with_noise(source.observation(source.middle(index)), source.request).noise
    assert isinstance(noise, NoiseKind)
    return noise


def _typical_region(observation: Observation, is_blind: bool) -> Region:
    (depth, *sides), most = observation.image.shape[1:], _CHECKED_PLACES[observation.dimensions]
    shape, reach, most = sides, max(observation.blur.reach[1:]), most * (_WHEN_BLIND if is_blind else 1)
    if depth * math.prod(sides) > 2 * most and not observation.blur.is_periodic:
        height = min(max(math.isqrt(most // depth), 3 * reach, 16), sides[0])
        shape = [height, max(most // depth // height, 3 * reach, 16)]
    [window] = typical_windows(observation.image.__getitem__, (depth, *sides), (depth, *shape), 1, 8)
    return Region(*window[2:])


def _within(region: Region, observation: Observation, choice: Choice) -> tuple[Observation, Choice]:
    is_whole = region.shape == observation.image.shape[2:]
    typical = cut(choice.typical, region, None if is_whole else mean_and_spread(choice.typical.known))
    part, repaired = cut(observation, region), cut(choice.repaired, region)
    if choice.repaired.image is observation.image:  # the check asks whether anything was repaired
        repaired = replace(repaired, image=part.image)
    return part, Choice(choice.recipe, repaired, typical, ScaledObservation(typical))


def _checked(
    request: Request,
    observation: Observation,
    choice: Choice,
    solve: Callable[[Choice], Solved],
    region: Region | None = None,
) -> tuple[Choice, Solved]:
    """Solve the frame, or that `region` of it, and choose again for as long as the result is at fault."""
    while True:
        seen, trial = _within(region, observation, choice) if region else (observation, choice)
        outcome = solve(trial)
        if not request.chooses_weight:
            return choice, outcome
        from restore_cli.run.planning.review import reviewed

        verdict = reviewed(seen, request, trial, outcome.solution.u)
        if verdict.scaled is trial.scaled:
            return choice._replace(recipe=verdict.recipe), outcome
        choice = settle(choice.repaired, verdict.recipe.explanation, request) if region else verdict


def _aside(trial: Choice) -> Solved:
    monitor = Monitor()
    return Solved(trial.typical, trial.scaled, solved(trial.recipe, trial.scaled, monitor), monitor)


def plan(
    source: Input, index: int, share: float, skips_noise: bool, keeps_bias: bool, watch: Watch | None
) -> tuple[Plan, Observation, Solved | None]:
    """Decide a layer. Returns its plan, its middle frame as that is solved, and its solution if paid for.

    It is if a `watch` is given. Without one, only a typical part of a large frame is solved for the check.
    `share` is that of the run's time. `keeps_bias` is for one of the estimates that a series blends.
    """
    with about(layer=index):
        with progress.part(share, durations.settling(source)):
            request, observation, choice = first_choice(source, index, skips_noise)
            choice = choice._replace(recipe=choice.recipe.keeping_bias()) if keeps_bias else choice
            if watch is None and request.chooses_weight:
                progress.stage("checking the settings")
                region = _typical_region(choice.typical, bool(request.blind))
                choice = _checked(request, observation, choice, _aside, region)[0]
        if watch is None:
            return Plan(request, choice.recipe), choice.typical, None

        def solve(trial: Choice) -> Solved:
            return Layer(source, index, trial.recipe).solved(
                observation, trial.scaled, source.middle(index), watch
            )

        with progress.part(1 / len(source.frames(index))):
            choice, outcome = _checked(request, observation, choice, solve)
        return Plan(request, choice.recipe), choice.typical, outcome
