"""Settles how one layer is restored, on its middle frame, so that a time series does not flicker."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from restore_cli import progress
from restore_cli.judge.grouping import foresee_groups
from restore_cli.judge.settle import Choice, choose_denoising, with_noise
from restore_cli.measure.noise.kind import NoiseKind
from restore_cli.model.observation import Observation, ScaledObservation
from restore_cli.options import Request, as_config
from restore_cli.pipeline import blurs
from restore_cli.pipeline.inputs import Input
from restore_cli.pipeline.layout import Place
from restore_cli.recipes.recipe import Recipe
from restore_cli.recipes.runner import delivered, solved
from restore_cli.solvers.loop import Monitor, Solution

Watch = Callable[[ScaledObservation, Place], Monitor]


class Restored(NamedTuple):
    """One frame."""

    place: Place
    image: np.ndarray
    energy: float
    solution: Solution
    monitor: Monitor


@dataclass
class Layer:
    source: Input
    request: Request
    places: list[Place]
    observation: Observation  # the middle frame, as it came
    choice: Choice

    @classmethod
    def settled(
        cls, source: Input, index: int, skip_noise: bool = False, request: Request | None = None
    ) -> "Layer":
        places = [*source.layout.layers()][index]
        request = request or blurs.for_layer(source.request, source.layout, index)
        observation = source.observation(places[len(places) // 2])
        foresee_groups(observation, request)
        if blurs.has_blur(request):
            from restore_cli.judge.blurred import choose_deblurring

            choice = choose_deblurring(observation, source.blurs[index], request, skip_noise)
        else:
            choice = choose_denoising(observation, request, skip_noise)
        return cls(source, request, places, observation, choice)

    def keeping_bias(self) -> "Layer":
        recipe = self.choice.recipe
        recipe = replace(recipe, explanation=replace(recipe.explanation, keeps_bias=True))
        return replace(self, choice=self.choice._replace(recipe=recipe))

    @property
    def config(self) -> dict[str, Any]:
        return as_config(self.request, self.choice.recipe.keys())

    @property
    def chosen(self) -> Recipe:
        """At strength 1."""
        return self.choice.recipe

    @property
    def is_checked(self) -> bool:
        """Whether its middle frame's result is to be looked at."""
        return self.request.chooses_weight

    def _frame(self, place: Place, observation: Observation) -> Observation:
        """As it is to be solved."""
        recipe = self.choice.recipe
        return recipe.explanation.applied(observation, recipe.threads, recipe.seed)

    def _solved(self, scaled: ScaledObservation, place: Place, watch: Watch) -> tuple[Solution, Monitor]:
        source, recipe = self.source, self.choice.recipe
        scaled.before, scaled.after = (
            [scaled.alongside(self._frame(other, source.observation(other))) for other in side]
            for side in source.neighbours(place)
        )
        if source.start is not None:
            recipe = recipe.starting_from(np.ascontiguousarray(source.plane(source.start, place)))
        monitor = watch(scaled, place)
        if monitor.progress:
            progress.stage("restoring")
        return solved(recipe, scaled, monitor), monitor

    def _delivered(
        self,
        observation: Observation,
        scaled: ScaledObservation,
        place: Place,
        solution: Solution,
        monitor: Monitor,
    ) -> Restored:
        image = delivered(self.choice.recipe, observation, scaled, solution, monitor)
        energy = self.choice.recipe.problem(scaled).energy(solution.u).total
        solution.u = np.empty(0)  # the image has taken its place, and a large one needs the room
        return Restored(place, image, energy, solution, monitor)

    def _middle(self, place: Place, watch: Watch) -> Restored:
        """Its result is checked, and whatever that changes holds for the other frames too."""
        while True:
            scaled = self.choice.scaled
            solution, monitor = self._solved(scaled, place, watch)
            if self.is_checked:
                from restore_cli.judge.review import reviewed

                self.choice = reviewed(self.observation, self.request, self.choice, solution.u)
            if self.choice.scaled is scaled:
                return self._delivered(self.observation, scaled, place, solution, monitor)

    def _other(self, observation: Observation, place: Place, watch: Watch) -> Restored:
        scaled = ScaledObservation(self._frame(place, observation))
        return self._delivered(observation, scaled, place, *self._solved(scaled, place, watch))

    def denoised(self, observation: Observation, place: Place) -> np.ndarray:
        """Any version of the frame at `place`, with no check of the result."""
        return self._other(observation, place, lambda *_: Monitor()).image

    def restored(self, watch: Watch) -> Iterator[Restored]:
        """Each frame, the middle one first."""
        middle = self.places[len(self.places) // 2]
        for done, place in enumerate(sorted(self.places, key=lambda place: place is not middle)):
            with progress.part(1 / (len(self.places) - done)):
                frame = [
                    self._other(self.source.observation(place), place, watch)
                    if done
                    else self._middle(middle, watch)
                ]
            yield frame.pop()  # so that it is not held while the next one is solved


def noise_of(source: Input, index: int, request: Request | None = None) -> NoiseKind:
    """A layer's, as its middle frame shows it, for a run that needs no model of single images."""
    places = [*source.layout.layers()][index]
    noise = with_noise(source.observation(places[len(places) // 2]), request or source.request).noise
    assert isinstance(noise, NoiseKind)
    return noise
