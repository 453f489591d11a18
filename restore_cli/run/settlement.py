"""What was measured and chosen on a whole input. Any part can then be restored, at any strength."""

import copy
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from restore_cli import progress
from restore_cli.model.layout import Layout
from restore_cli.notes import Note
from restore_cli.run import durations
from restore_cli.run.gathering import Gathering
from restore_cli.run.inputs.checks import is_open_to_series
from restore_cli.run.inputs.input import Input
from restore_cli.run.planning.plan import Plan, first_choice
from restore_cli.run.planning.planner import Decisions, Planner
from restore_cli.run.planning.series_plans import (
    add_series_keys,
    better_axes,
    handed_series,
    series_plans,
    turned_note,
    unused_series,
)
from restore_cli.run.planning.settle import can_skip_noise
from restore_cli.run.regions import Region
from restore_cli.run.result import NEEDS_NOISE, Result, Summary


def _with_axes(source: Input, axes: str) -> Input:
    turned = copy.copy(source)
    turned.layout, turned.request = Layout(source.layout.shape, axes), replace(source.request, axes=axes)
    return turned


class Settlement:
    """What is not `given` is decided when it is first needed."""

    def __init__(
        self,
        source: Input,
        with_risk: bool = False,
        with_config: bool = False,
        given: Decisions | None = None,
    ) -> None:
        self.notes: list[Note] = []
        if not given and (axes := better_axes(source.layout, source.request, source.observed.__getitem__)):
            source, self.notes = _with_axes(source, axes), [turned_note(source.layout)]
        self.source, request = source, source.request
        if given:
            self._plans = handed_series(source.layout, given.series)
        else:
            with durations.planning_series(source):
                self._plans = series_plans(source.layout, request, source.observed.__getitem__)
        self._with_risk = with_risk and source.reference is None
        is_noise_wanted = given or with_risk or with_config or is_open_to_series(request)
        self._planner = Planner(source, given, not is_noise_wanted and can_skip_noise(request))
        self.decisions = self._planner.decisions
        self.decisions.series = [one.recipe for one in self._plans]

    def _needed_for(self, region: Region) -> Region:
        """What has to be solved, for `region` to come out as in the whole."""
        layout = self.source.layout
        if region == Region.all_of(layout):
            return region
        alone = [
            (index, bool(recipe))
            for series, recipe, _ in self._plans
            if not recipe or recipe.alone
            for index in series.layers
        ]
        with progress.part(durations.settling_share(self.source, region) * self._planner.unplanned_share):
            return self._planner.needed_for(region, alone)

    def restored(self, region: Region, factor: float, kept: float | None, record: bool) -> Result:
        """With the `factor` of a `Dose`. Its `kept` is only for the risk, and None asks for no risk."""
        source, request, needed = self.source, self.source.request, self._needed_for(region)
        run = Gathering(self._planner, needed, factor, record, kept if self._with_risk else None)
        count = source.layout.length("L")
        for series, recipe, _ in self._plans:
            if recipe:
                with progress.part(len(series.layers) / (count - series.layers.start)):
                    run.add_series(series, recipe)
                continue
            for index in series.layers:
                with progress.part(1 / (count - index)):
                    run.add_layer(index)
        result = run.result
        result.recall = sorted(run.history, key=lambda row: row.get("plane", 0)).copy
        if run.risks:
            result.findings["risk"] = float(np.mean(run.risks))
        if self._planner.skips_noise:
            result.defer(NEEDS_NOISE, partial(getattr, self, "_measured"))
        else:
            result.set_configs(run.configs, request)
            add_series_keys(self._plans, result)
        result.cautions += unused_series(self._plans, request)
        if needed != region:
            result.intensities = result.intensities[region.within(needed).along(source.layout.axes)].copy()
        return result

    @cached_property
    def _measured(self) -> dict[str, Any]:
        """What a run that skipped the noise would have reported of it."""
        summary, configs = Summary(), []
        for index in range(self.source.layout.length("L")):
            request, _, choice = first_choice(self.source, index)
            configs.append(Plan(request, choice.recipe).config)
            summary.noises.append(choice.recipe.noise)
        summary.set_configs(configs, self.source.request)
        return {name: getattr(summary, name) for name in NEEDS_NOISE}
