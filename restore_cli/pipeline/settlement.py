"""What was measured and chosen on a whole input. Any part can then be restored, at any strength."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from restore_cli import progress
from restore_cli.judge.settle import can_skip_noise
from restore_cli.notes import Note
from restore_cli.options import Request
from restore_cli.pipeline import durations
from restore_cli.pipeline.gathering import Gathering
from restore_cli.pipeline.inputs import Input
from restore_cli.pipeline.layers import Layer
from restore_cli.pipeline.layout import Layout
from restore_cli.pipeline.regions import Region
from restore_cli.pipeline.result import NEEDS_NOISE, Result, Summary
from restore_cli.pipeline.series_axes import is_open_to_series
from restore_cli.pipeline.series_plans import (
    add_series_keys,
    better_axes,
    series_plans,
    turned_note,
    unused_series,
)
from restore_cli.pipeline.settled_layers import SettledLayers


def _with_axes(source: Input, axes: str) -> Input:
    turned = copy.copy(source)
    turned.layout, turned.request = Layout(source.layout.shape, axes), replace(source.request, axes=axes)
    return turned


class Settlement:
    """Each layer is settled when it is first restored."""

    def __init__(
        self,
        source: Input,
        with_risk: bool = False,
        with_config: bool = False,
        requests: Sequence[Request | None] = (),
    ) -> None:
        self.notes: list[Note] = []
        if axes := better_axes(source.layout, source.request, source.observed.__getitem__):
            source, self.notes = _with_axes(source, axes), [turned_note(source.layout)]
        self.source, request = source, source.request
        with durations.planning_series(source):
            self._plans = series_plans(source.layout, request, source.observed.__getitem__)
        self._with_risk = with_risk and source.reference is None
        is_noise_wanted = with_risk or with_config or is_open_to_series(request)
        self._layers = SettledLayers(source, requests, not is_noise_wanted and can_skip_noise(request))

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
        with progress.part(durations.settling_share(self.source, region) * self._layers.unsettled_share):
            return self._layers.needed_for(region, alone)

    def restored(self, region: Region, factor: float, kept: float | None, record: bool) -> Result:
        """With the `factor` of a `Dose`. Its `kept` is only for the risk, and None asks for no risk."""
        source, request, needed = self.source, self.source.request, self._needed_for(region)
        run = Gathering(self._layers, needed, factor, record, kept if self._with_risk else None)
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
        if self._layers.skips_noise:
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
            layer = Layer.settled(self.source, index)
            configs.append(layer.config)
            summary.noises.append(layer.choice.recipe.noise)
        summary.set_configs(configs, self.source.request)
        return {name: getattr(summary, name) for name in NEEDS_NOISE}
