"""Keeps what was decided for an input, so that no part of it, and no other strength, is decided again."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from restore_cli.effects.noise.kinds.kind import NoiseKind
from restore_cli.model.observation import Observation, mean_and_spread
from restore_cli.recipes.recipe import Recipe
from restore_cli.run import durations
from restore_cli.run.apply import Layer, Part, Restored, Units, Watch, cut, fit
from restore_cli.run.inputs.input import Input
from restore_cli.run.planning.plan import Plan, noise_of, plan
from restore_cli.run.regions import Region

if TYPE_CHECKING:
    from restore_cli.series.recipe import SeriesRecipe

_MARGIN = {1: 4096, 2: 48, 3: 16}  # by dimensions: how far a solve feels its border. A blur adds its own size
# Parts start on multiples of this, so that their patches and blocks are those of the whole.
_GRID = {1: 1, 2: 80, 3: 12}


@dataclass
class Decisions:
    """All that was decided for an input. Its tiles, and a mosaic's second grid, are handed this."""

    plans: dict[int, Plan] = field(default_factory=dict)  # by layer
    series: list["SeriesRecipe | None"] = field(default_factory=list)  # None takes the planes one by one
    noises: dict[int, NoiseKind] = field(default_factory=dict)  # of a series' layers, with their bias


class Applied(NamedTuple):
    plan: Plan
    recipe: Recipe  # at the strength that was asked for
    middle: Observation  # that frame, as it is solved
    frames: Iterator[Restored]


def _handed_to(source: Input, index: int, given: Plan, keeps_bias: bool) -> Plan:
    """Put a plan that was made on other samples under the blur of these."""
    given.recipe.noise.check_samples(source.observation(source.middle(index)), given.request)
    recipe = replace(given.recipe, explanation=given.recipe.explanation.under(source.blurs[index].blur))
    return given._replace(recipe=recipe.keeping_bias() if keeps_bias else recipe)


class Planner:
    """Plans each layer when it is first needed, unless its plan is `given`."""

    def __init__(self, source: Input, given: Decisions | None, skips_noise: bool) -> None:
        self.source, self.skips_noise = source, skips_noise
        self._given = given.plans if given else {}
        self.decisions = Decisions(noises={**given.noises} if given else {})
        self._middles: dict[int, Observation] = {}
        self._units: dict[int, Units] = {}

    @property
    def unplanned_share(self) -> float:
        return 1 - len(self._given | self.decisions.plans) / self.source.layout.length("L")

    def noise(self, index: int) -> NoiseKind:
        given = self._given[index].recipe.noise if index in self._given else None
        return self.decisions.noises.get(index) or given or noise_of(self.source, index)

    def _plan(self, index: int, keeps_bias: bool, share: float) -> Plan:
        plans = self.decisions.plans
        if index not in plans and index in self._given:
            plans[index] = _handed_to(self.source, index, self._given[index], keeps_bias)
        elif index not in plans:
            plans[index], self._middles[index], _ = plan(
                self.source, index, share, self.skips_noise, keeps_bias, None
            )
        return plans[index]

    def needed_for(self, region: Region, layers: list[tuple[int, bool]]) -> Region:
        """Add the margins that these `layers` need. Each comes with whether it is one of a series."""
        layout, reach = self.source.layout, np.ones(2, int)
        for done, (index, keeps_bias) in enumerate(layers):
            explanation = self._plan(index, keeps_bias, 1 / (len(layers) - done)).recipe.explanation
            if explanation.barcode or explanation.blur.is_periodic:
                return Region.all_of(layout)
            reach = np.maximum(reach, explanation.blur.reach[1:])
        margins = tuple((_MARGIN[layout.dimensions] + reach - 1).tolist())
        return region.grown(margins, _GRID[layout.dimensions], layout)

    def applied(
        self, index: int, piece: Input, region: Region, factor: float, keeps_bias: bool, watch: Watch
    ) -> Applied:
        """Restore a layer of `piece`, which is that `region` of the input, with `factor` on the prior."""
        source, share, plans = (
            self.source,
            durations.settling_share(self.source, region),
            self.decisions.plans,
        )
        if piece is source and factor == 1 and index not in plans and index not in self._given:
            # The solution that planning checks is then the one that is wanted.
            made, middle, outcome = plan(source, index, share, self.skips_noise, keeps_bias, watch)
            plans[index] = made
            return Applied(
                made, made.recipe, middle, Layer(source, index, made.recipe).apply(middle, outcome, watch)
            )
        made, part = self._plan(index, keeps_bias, share), None
        middle = self._middles.get(index) or fit(made.recipe, source.observation(source.middle(index)))
        self._middles[index] = middle
        if piece is not source:
            self._units[index] = self._units.get(index) or mean_and_spread(middle.known)
            part, middle = Part(piece, region, self._units[index]), cut(middle, region, self._units[index])
        layer = Layer(source, index, made.recipe.strengthened(factor), part)
        return Applied(made, layer.own_recipe, middle, layer.apply(middle, None, watch))
