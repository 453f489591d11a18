"""Settles how one layer is restored, on its middle frame, so that a time series does not flicker."""

from dataclasses import dataclass

import numpy as np

from restore_cli.model.observation import Observation, ScaledObservation
from restore_cli.options import Request, filled
from restore_cli.pipeline import blurs
from restore_cli.pipeline.inputs import Input
from restore_cli.pipeline.layout import Place
from restore_cli.tuning.recipe import Recipe
from restore_cli.tuning.settle import settle, with_noise


@dataclass(frozen=True)
class Layer:
    source: Input
    request: Request  # with every key that was measured or chosen
    recipe: Recipe
    middle: Place
    typical: Observation  # of the middle frame
    scaled: ScaledObservation  # the same

    def scaled_at(self, place: Place) -> ScaledObservation:
        scaled = self.scaled if place is self.middle else ScaledObservation(self.observation_at(place))
        scaled.before, scaled.after = (
            [scaled.alongside(self.observation_at(other)) for other in side]
            for side in self.source.neighbours(place)
        )
        return scaled

    def observation_at(self, place: Place) -> Observation:
        return with_noise(self.source.observation(place), self.request)

    def finished(self, place: Place, restored: np.ndarray) -> np.ndarray:
        return restored


def settle_layer(source: Input, index: int, places: list[Place], request: Request) -> Layer:
    middle, request = places[len(places) // 2], blurs.for_layer(request, source.layout, index)
    if blurs.has_blur(request):
        from restore_cli.pipeline.blurred import BlurredLayer, settle_blurred

        request, typical, scaled, recipe = settle_blurred(source.observation(middle), request)
        return BlurredLayer(source, filled(request, recipe.keys()), recipe, middle, typical, scaled)
    typical = with_noise(source.observation(middle), request)
    scaled, recipe = settle(typical, request)
    return Layer(source, filled(request, recipe.keys()), recipe, middle, typical, scaled)
