"""Carries out a layer's recipe on each of its frames, or on a region of them. Nothing is decided here."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from restore_cli import progress
from restore_cli.model.layout import Place
from restore_cli.model.observation import Observation, ScaledObservation
from restore_cli.recipes.recipe import Recipe
from restore_cli.recipes.runner import delivered, solved
from restore_cli.run.inputs.input import Input
from restore_cli.run.regions import Region
from restore_cli.solvers.loop import Monitor, Solution

Watch = Callable[[ScaledObservation, Place], Monitor]
Units = tuple[float, float]  # a frame's mean and spread


class Solved(NamedTuple):
    """One frame, still in the solver's units."""

    observation: Observation  # as it came
    scaled: ScaledObservation
    solution: Solution
    monitor: Monitor


class Restored(NamedTuple):
    """One frame, in intensities."""

    place: Place
    image: np.ndarray
    energy: float
    solution: Solution
    monitor: Monitor


def fit(recipe: Recipe, frame: Observation) -> Observation:
    """Undo what each frame has of its own, such as its stripes' offsets. It is then ready to be solved."""
    return recipe.explanation.applied(frame, recipe.threads, recipe.seed)


def cut(observation: Observation, region: Region, units: Units | None = None) -> Observation:
    """Cut out `region`, to be solved in the `units` of its whole frame."""

    def part(array: Any) -> Any:
        return None if array is None else np.ascontiguousarray(array[..., region.rows, region.columns])

    origin = observation.origin
    origin = origin and origin._replace(recorded=part(origin.recorded), excess=part(origin.excess))
    image, weights, blur = part(observation.image), part(observation.weights), observation.blur.part(region)
    times = None if observation.times is None else observation.times[region.columns]
    return replace(
        observation,
        times=times,
        image=image,
        weights=weights,
        blur=blur,
        origin=origin,
        units=units,
        corner=region.corner,
    )


class Part(NamedTuple):
    """A region of an input."""

    source: Input
    region: Region
    units: Units  # of the whole middle frame


@dataclass
class Layer:
    """A layer of `whole`, or a `part` of one, with the recipe that restores it."""

    whole: Input
    index: int
    recipe: Recipe
    part: Part | None = None

    @property
    def source(self) -> Input:
        return self.part.source if self.part else self.whole

    @cached_property
    def own_recipe(self) -> Recipe:
        """With the blur that the part has."""
        if self.part is None:
            return self.recipe
        explanation = self.recipe.explanation
        return replace(
            self.recipe, explanation=explanation.under(explanation.found.blur.part(self.part.region))
        )

    def _fitted(self, place: Place, observation: Observation) -> Observation:
        if self.part is None:
            return fit(self.recipe, observation)
        _, region, units = self.part
        if self.recipe.noise.is_fitted_to_frames:
            return cut(fit(self.recipe, self.whole.observation(place)), region, units)
        return replace(fit(self.own_recipe, replace(observation, corner=region.corner)), units=units)

    def solved(
        self, observation: Observation, scaled: ScaledObservation, place: Place, watch: Watch
    ) -> Solved:
        source, recipe = self.source, self.own_recipe
        scaled.before, scaled.after = (
            [scaled.alongside(self._fitted(other, source.observation(other))) for other in side]
            for side in source.neighbours(place)
        )
        if source.start is not None:
            recipe = recipe.starting_from(np.ascontiguousarray(source.plane(source.start, place)))
        monitor = watch(scaled, place)
        if monitor.progress:
            progress.stage("restoring")
        return Solved(observation, scaled, solved(recipe, scaled, monitor), monitor)

    def _delivered(self, outcome: Solved, place: Place) -> Restored:
        image, solution = delivered(self.own_recipe, *outcome), outcome.solution
        energy = self.own_recipe.problem(outcome.scaled).energy(solution.u).total
        solution.u = np.empty(0)  # the image has taken its place, and a large one needs the room
        return Restored(place, image, energy, solution, outcome.monitor)

    def frame(
        self, observation: Observation, place: Place, watch: Watch, fitted: Observation | None = None
    ) -> Restored:
        """Restore any version of the frame at `place`. `fitted` spares fitting it again."""
        scaled = ScaledObservation(fitted or self._fitted(place, observation))
        return self._delivered(self.solved(observation, scaled, place, watch), place)

    def apply(self, middle: Observation, outcome: Solved | None, watch: Watch) -> Iterator[Restored]:
        """Restore each frame. The `middle` one comes first, and is fitted already, or has its `outcome`."""
        source, first = self.source, self.source.middle(self.index)
        others = [place for place in source.frames(self.index) if place != first]
        if outcome:
            yield self._delivered(outcome, first)
            del outcome
        else:
            with progress.part(1 / (len(others) + 1)):
                frame = [self.frame(source.observation(first), first, watch, middle)]
            yield frame.pop()  # so that it is not held while the next one is solved
        for done, place in enumerate(others):
            with progress.part(1 / (len(others) - done)):
                frame = [self.frame(source.observation(place), place, watch)]
            yield frame.pop()
