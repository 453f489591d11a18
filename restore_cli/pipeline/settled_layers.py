"""Keeps each layer's recipe, so that it can be run on a part of the frame, or at another strength."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from restore_cli import progress
from restore_cli.judge.excerpts import typical_windows
from restore_cli.judge.settle import Choice, settle
from restore_cli.measure.noise.kind import NoiseKind
from restore_cli.model.observation import Observation, ScaledObservation, mean_and_spread
from restore_cli.options import Request, as_config
from restore_cli.pipeline import durations
from restore_cli.pipeline.inputs import Input
from restore_cli.pipeline.layers import Layer, noise_of
from restore_cli.pipeline.layout import Place
from restore_cli.pipeline.regions import Region
from restore_cli.recipes.recipe import Recipe
from restore_cli.recipes.runner import solved
from restore_cli.solvers.loop import Monitor

_MARGIN = {1: 4096, 2: 48, 3: 16}  # by dimensions: how far a solve feels its border. A blur adds its own size
# Parts start on multiples of this, so that their patches and blocks are those of the whole.
_GRID = {1: 1, 2: 80, 3: 12}
_CHECKED_PLACES = {1: 1 << 16, 2: 1 << 18, 3: 1 << 20}  # of a frame that is over twice as large
_WHEN_BLIND = 3  # times as many: an estimated blur rings in some places and not in others


def _cut(observation: Observation, region: Region, units: tuple[float, float] | None = None) -> Observation:
    def cut(array: Any) -> Any:
        return None if array is None else np.ascontiguousarray(array[..., region.rows, region.columns])

    origin = observation.origin
    origin = origin and origin._replace(recorded=cut(origin.recorded), excess=cut(origin.excess))
    image, weights, blur = cut(observation.image), cut(observation.weights), observation.blur.part(region)
    return replace(
        observation, image=image, weights=weights, blur=blur, origin=origin, units=units, corner=region.corner
    )


def _typical_region(observation: Observation, is_blind: bool) -> Region:
    (depth, *sides), most = observation.image.shape[1:], _CHECKED_PLACES[observation.dimensions]
    shape, reach, most = sides, max(observation.blur.reach[1:]), most * (_WHEN_BLIND if is_blind else 1)
    if depth * math.prod(sides) > 2 * most and not observation.blur.is_periodic:
        height = min(max(math.isqrt(most // depth), 3 * reach, 16), sides[0])
        shape = [height, max(most // depth // height, 3 * reach, 16)]
    [window] = typical_windows(observation.image.__getitem__, (depth, *sides), (depth, *shape), 1, 8)
    return Region(*window[2:])


def _checked(layer: Layer) -> Choice:
    """The layer's choice, once its result is checked. Of a large frame, only a typical part is solved."""
    from restore_cli.judge.review import reviewed

    choice, request = layer.choice, layer.request
    region = _typical_region(choice.typical, bool(request.blind))
    observation, is_whole = _cut(layer.observation, region), region == Region.all_of(layer.source.layout)
    progress.stage("checking the settings")
    while True:
        typical = _cut(choice.typical, region, None if is_whole else mean_and_spread(choice.typical.known))
        repaired = _cut(choice.repaired, region)
        if choice.repaired.image is layer.observation.image:  # the check asks whether anything was repaired
            repaired = replace(repaired, image=observation.image)
        sample = Choice(choice.recipe, repaired, typical, ScaledObservation(typical))
        u = solved(sample.recipe, sample.scaled, Monitor()).u
        verdict = reviewed(observation, request, sample, u)
        if verdict.scaled is sample.scaled:
            return choice._replace(recipe=verdict.recipe)
        choice = settle(choice.repaired, verdict.recipe.explanation, request)


@dataclass
class _Kept:
    request: Request
    recipe: Recipe  # at strength 1
    middle: Observation | None = None  # that frame, as it is solved
    units: tuple[float, float] | None = None  # its mean and its spread

    def prepared(self, observation: Observation) -> Observation:
        return self.recipe.explanation.applied(observation, self.recipe.threads, self.recipe.seed)


@dataclass
class _SteeredLayer(Layer):
    """Its `source` is a part of `whole`, and its `choice` has the strength in it."""

    kept: _Kept
    whole: Input
    region: Region

    @property
    def config(self) -> dict[str, Any]:
        return as_config(self.request, self.kept.recipe.keys())

    @property
    def chosen(self) -> Recipe:
        return self.kept.recipe

    @property
    def is_checked(self) -> bool:
        return False

    def _frame(self, place: Place, observation: Observation) -> Observation:
        units = self.choice.typical.units
        if units and self.kept.recipe.noise.is_fitted_to_frames:
            return _cut(self.kept.prepared(self.whole.observation(place)), self.region, units)
        return replace(super()._frame(place, observation), units=units, corner=self.region.corner)


class SettledLayers:
    def __init__(self, source: Input, requests: Sequence[Request | None], skips_noise: bool) -> None:
        """`requests` has one for each layer, if they are stated already."""
        self.source, self.skips_noise = source, skips_noise
        self.requests = requests or [None] * source.layout.length("L")
        self._kept: dict[int, _Kept] = {}
        self.series_noises: dict[int, NoiseKind] = {}  # with their bias, once a result has shown it

    @property
    def unsettled_share(self) -> float:
        return 1 - len(self._kept) / len(self.requests)

    def noise(self, index: int) -> NoiseKind:
        return self.series_noises.get(index) or noise_of(self.source, index, self.requests[index])

    def _fresh(self, index: int, keeps_bias: bool) -> Layer:
        layer = Layer.settled(self.source, index, self.skips_noise, self.requests[index])
        return layer.keeping_bias() if keeps_bias else layer

    def keep(self, index: int, layer: Layer) -> None:
        """Once its result has been checked."""
        self._kept.setdefault(index, _Kept(layer.request, layer.chosen))

    def _settled(self, index: int, keeps_bias: bool, share: float) -> _Kept:
        if index not in self._kept:
            with progress.part(share, durations.settling(self.source)):
                layer = self._fresh(index, keeps_bias)
                choice = _checked(layer) if layer.is_checked else layer.choice
            self._kept[index] = _Kept(layer.request, choice.recipe, choice.typical)
        return self._kept[index]

    def needed_for(self, region: Region, layers: list[tuple[int, bool]]) -> Region:
        """With the margins that these `layers` need. Each comes with whether it is one of a series."""
        layout, reach = self.source.layout, np.ones(2, int)
        for done, (index, keeps_bias) in enumerate(layers):
            explanation = self._settled(index, keeps_bias, 1 / (len(layers) - done)).recipe.explanation
            if explanation.barcode or explanation.blur.is_periodic:
                return Region.all_of(layout)
            reach = np.maximum(reach, explanation.blur.reach[1:])
        margins = tuple((_MARGIN[layout.dimensions] + reach - 1).tolist())
        return region.grown(margins, _GRID[layout.dimensions], layout)

    def layer(self, index: int, part: Input, region: Region, factor: float, keeps_bias: bool) -> Layer:
        """For `part`, which is that `region` of the input."""
        source, share = self.source, durations.settling_share(self.source, region)
        if index not in self._kept and part is source and factor == 1:
            with progress.part(share, durations.settling(source)):
                return self._fresh(index, keeps_bias)
        kept, places = self._settled(index, keeps_bias, share), [*source.layout.layers()][index]
        middle = places[len(places) // 2]
        typical = kept.middle = kept.middle or kept.prepared(source.observation(middle))
        if part is not source:
            kept.units = kept.units or mean_and_spread(typical.known)
            typical = _cut(typical, region, kept.units)
        recipe = kept.recipe.strengthened(factor)
        recipe = replace(
            recipe, explanation=recipe.explanation.under(recipe.explanation.found.blur.part(region))
        )
        choice = Choice(recipe, typical, typical, ScaledObservation(typical))
        return _SteeredLayer(
            part, kept.request, places, part.observation(middle), choice, kept, source, region
        )
