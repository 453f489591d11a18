"""Gathers a result from its layers and its series."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from restore_cli import progress
from restore_cli.effects.tone_curve.after_noise import with_tone_curve
from restore_cli.errors import RunError
from restore_cli.evidence import about
from restore_cli.model.layout import Place
from restore_cli.model.observation import ScaledObservation
from restore_cli.model.strips import by_rows
from restore_cli.options import as_config
from restore_cli.recipes.wording import line_of
from restore_cli.run import scores
from restore_cli.run.apply import Restored
from restore_cli.run.inputs.input import Input
from restore_cli.run.planning.planner import Planner
from restore_cli.run.regions import Region
from restore_cli.run.result import Result
from restore_cli.run.watching import monitor_for
from restore_cli.series.axes import Series
from restore_cli.solvers.loop import Monitor, Row
from restore_cli.tuning.choice import estimate_risk

if TYPE_CHECKING:
    from restore_cli.series.recipe import SeriesRecipe


def _add_plane(source: Input, plane: Restored, result: Result) -> None:
    restored, solution = plane.image, plane.solution
    if not np.isfinite(restored).all():
        raise RunError("the result overflows the input's type: scale the input down, or save it as float64")
    if not result.intensities.size:  # made only now, when the solver's arrays are gone
        result.intensities = np.empty_like(source.observed, order="C")
    by_rows(
        np.asarray,
        source.plane(result.intensities, plane.place),
        restored,
        threads=source.request.threads or 1,
    )
    result.energy = (result.energy or 0.0) + plane.energy
    if not np.isfinite(result.energy):
        raise RunError("the energy overflows: scale the input or --alpha down")
    result.iterations = max(result.iterations, solution.iterations)
    result.converged &= solution.converged
    for name, value in solution.findings.items():
        result.findings[name] = result.findings.get(name, 0.0) + value


class Gathering:
    def __init__(
        self, planner: Planner, region: Region, factor: float, record: bool, risk_of: float | None
    ) -> None:
        """Of that `region`, with a `Dose`'s `factor`. `risk_of` is the share kept, if a risk is wanted."""
        self.planner, self.region, self.factor = planner, region, factor
        self.record, self.risk_of = record, risk_of
        self.source = source = planner.source.part(region)
        dtype = np.dtype(source.request.dtype or source.sample_type)
        self.result = Result(np.empty(0), source.observed, source.reference, source.layout.axes, dtype)
        self.history: list[Row] = []
        self.risks: list[float] = []
        self.configs: list[dict[str, Any]] = []

    def _watch(self, scaled: ScaledObservation, place: Place) -> Monitor:
        source = self.source
        clean = None if source.reference is None else source.plane(source.reference, place)
        peak = 1.0 if source.reference is None or not self.record else scores.peak_of(source.reference)
        return monitor_for(scaled, source.layout, source.observed.dtype, self.record, clean, peak)

    def add_layer(self, index: int, keeps_bias: bool = False) -> None:
        """Restore its planes one by one."""
        source, result, places = self.source, self.result, self.source.frames(index)
        layer = self.planner.applied(index, source, self.region, self.factor, keeps_bias, self._watch)
        for plane in layer.frames:
            _add_plane(source, plane, result)
            if plane.monitor.log:
                number = index * len(places) + places.index(plane.place)
                label = {"plane": number} if self.source.layout.plane_count > 1 else {}
                self.history += [{**label, **row} for row in plane.monitor.log]
            del plane  # before the next one is solved
        recipe = layer.plan.recipe
        self.configs.append(layer.plan.config)
        if (unused := recipe.explanation.unused_psf) is not None:
            result.unused_psfs[len(result.psfs)] = unused
        result.psfs.append(recipe.blur.psf)
        result.psf_grids.append(recipe.blur.psf_grid)
        result.noises.append(recipe.noise)
        result.lines.append(
            line_of(
                recipe,
                source.sample_type,
                source.layout.dimensions,
                not self.planner.skips_noise,
                source.stated,
            )
        )
        result.cautions += recipe.cautions
        if self.risk_of is not None:
            risk = estimate_risk(layer.middle, layer.recipe, self.risk_of)
            self.risks += [] if risk is None else [risk]

    def add_series(self, series: Series, recipe: "SeriesRecipe") -> None:
        from restore_cli.run.series import restore_together

        source, result, first = self.source, self.result, len(self.result.lines)
        before = result.energy or 0.0
        for index in series.layers:
            if recipe.alone or self.risk_of is not None:  # the risk is that of a single image
                with progress.part(1 / (series.layers.stop - index + len(series.layers))):
                    self.add_layer(index, keeps_bias=True)
                continue
            result.noises.append(self.planner.noise(index))
            result.psfs.append(source.blurs[index].blur.psf)
            result.psf_grids.append(None)
            self.configs.append(as_config(self.planner.source.request, result.noises[-1].keys()))
        if not result.intensities.size:
            result.intensities = np.empty_like(source.observed, order="C")
        noises = result.noises[series.layers.start :]
        steered = replace(recipe, noise_factor=self.factor**0.5)
        restore_together(source, replace(series, layout=source.layout), steered, noises, result.intensities)
        for index in series.layers:
            self._unbias(index)
        # It minimises no one energy, so its misfit stands for that.
        places = (place for index in series.layers for place in source.frames(index))
        errors = (
            (result.intensities[place] - source.observed[place]) / recipe.noise.level for place in places
        )
        result.energy = before + sum(float(np.nansum(np.square(one), dtype=np.float64)) for one in errors) / 2
        result.lines[first:] = [
            recipe.line(series.describe(), result.lines[first:], source.sample_type, source.stated)
        ]

    def _unbias(self, index: int) -> None:
        """Take the noise's bias out of a layer of a series, which has kept the mean of its samples so far."""
        source, result, noise = self.source, self.result, self.result.noises[index]
        data, restored = (
            source.plane(one, source.middle(index)) for one in (source.observed, result.intensities)
        )
        request, known = source.request, self.planner.decisions.noises
        if request.gamma is None and request.is_automatic and not noise.is_biased:
            with about(layer=index):
                noise = known.get(index) or with_tone_curve(noise, data, restored)
            result.noises[index] = noise
            self.configs[index]["gamma"] = noise.keys().get("gamma")
        known[index] = noise
        for place in source.frames(index) if noise.is_biased else ():
            observation, restored = source.observation(place), source.plane(result.intensities, place)
            noise.unbiased(observation.image, restored, np.isfinite(source.plane(source.observed, place)))
            np.clip(restored, *observation.box, out=restored)
