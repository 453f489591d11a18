"""Restores a colour mosaic as a smaller image, with a channel for each site of the cell.

That is done twice, the second time with the cells' grid moved by half a cell, and the two are averaged:
samples that one grid parts, the other joins.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from restore_cli import progress
from restore_cli.effects.flaws.flaw import FLAWS
from restore_cli.effects.noise.kinds.table import kind_for
from restore_cli.model.layout import Layout
from restore_cli.model.mosaic import Packing
from restore_cli.notes import Note
from restore_cli.options import Request, as_config, filled
from restore_cli.run.inputs.input import Input
from restore_cli.run.planning.planner import Decisions
from restore_cli.run.regions import Region
from restore_cli.run.result import Result
from restore_cli.run.settlement import Settlement

_OF_THE_WHOLE = ("axes", "mosaic", "mask", "reference")  # keys that the packed image has otherwise
_FIRST_SHARE = 0.6  # of the time, since the first grid has the search


class _Cells:
    """Packs arrays that have the axes of `layout`."""

    def __init__(self, layout: Layout, pattern: str, phase: int) -> None:
        self._packing = Packing(pattern, (layout.length("Y"), layout.length("X")), phase)
        self._places = [layout.axes.index(letter) for letter in "CYX" if letter in layout.axes]
        self._has_channel = "C" in layout.axes
        self.axes = "".join(letter for letter in layout.axes if letter not in "CYX") + "CYX"

    def packed(self, array: np.ndarray) -> np.ndarray:
        array = np.moveaxis(array, self._places, range(-len(self._places), 0))
        return self._packing.packed(array[..., 0, :, :] if self._has_channel else array)

    def unpacked(self, channels: np.ndarray) -> np.ndarray:
        array = self._packing.unpacked(channels)
        array = array[..., None, :, :] if self._has_channel else array
        return np.moveaxis(array, range(-len(self._places), 0), self._places)


def _without_outliers(source: Input) -> tuple[np.ndarray, float | None]:
    """The intensities with NaN for each outlier, and their size; None if the noise model sees to them."""
    request, reject, places = source.request, source.request.reject, source.places
    if not kind_for(request).is_open or reject == 0:
        return source.observed, None
    from restore_cli.mosaic.noise import outliers_of

    observed, middle = source.observed, places.pop(len(places) // 2)
    for place in (middle, *places):
        dropped, reject = outliers_of(
            source.observation(place), request.mosaic or "", reject, request.threads or 1
        )
        if not reject:
            break
        observed = observed.copy() if observed is source.observed else observed
        source.plane(observed, place)[dropped] = np.nan
    return observed, reject


def _for_a_sensor(packed: Input, reject: float | None) -> Request:
    """Nothing has mixed a mosaic's samples yet, so what they share is the scene's, however fine."""
    request = replace(packed.request, mosaic=None)
    if not kind_for(request).is_open:
        return request
    request = filled(request, {"correlation": "none", "offset": packed.black})
    is_unstated = not request.stated("noise", "gain", "read_noise", "noise_curve")
    if (
        request.is_automatic
        and is_unstated
        and request.correlation == "none"
        and packed.layout.length("L") == 1
    ):
        from restore_cli.mosaic.noise import noise_keys

        middle = packed.observation(packed.places[len(packed.places) // 2])
        request = filled(request, noise_keys(middle, request.offset))
    return request if reject is None else replace(request, reject=0.0)


def _config(packed: dict[str, Any], request: Request, reject: float | None) -> dict[str, Any]:
    """That of the packed image, as it is stated for the mosaic."""
    stated = as_config(request)
    config = packed | {key: stated[key] for key in _OF_THE_WHOLE}
    if not config["gain"]:  # the black level has no use without it
        config["offset"] = stated["offset"]
    if reject:
        config |= {"reject": reject, "noise_model": "camera"}
        config |= {key: "none" for key in ("noise_curve", *FLAWS) if config[key] is None}
    return config


class MosaicSettlement:
    """As a `Settlement`. The second grid gets the first's decisions; the first's log and energy count."""

    def __init__(self, source: Input, with_risk: bool, given: Decisions | None) -> None:
        self.source, self.notes = source, list[Note]()
        progress.stage("measuring the noise")
        self._observed, self._reject = _without_outliers(source)
        packed = self._packed(0, source.request)
        packed.request = _for_a_sensor(packed, self._reject)
        self._first = Settlement(packed, with_risk, True, given)
        self.decisions = self._first.decisions

    def _cells(self, phase: int, layout: Layout | None = None) -> _Cells:
        return _Cells(layout or self.source.layout, self.source.request.mosaic or "", phase)

    def _packed(self, phase: int, request: Request) -> Input:
        cells = self._cells(phase)
        return self.source.rearranged(cells.packed, self._observed, cells.axes, request)

    def _in_cells(self, region: Region, phase: int) -> Region:
        side = self.source.layout.cell
        return Region(*(slice((one.start + phase) // side, -(-(one.stop + phase) // side)) for one in region))

    def _unpacked(self, channels: np.ndarray, region: Region, phase: int) -> np.ndarray:
        """The `region`, from the cells that cover it."""
        layout = self.source.layout
        cover = region.grown((0, 0), layout.cell, layout)
        rows, columns = (
            (one.start + phase) // layout.cell - one.start // layout.cell for one in region
        )  # a moved grid's first cell may be the next one
        if rows or columns:
            channels = np.pad(channels, [(0, 0)] * (channels.ndim - 2) + [(rows, 0), (columns, 0)])
        sides = dict(zip("YX", cover.shape, strict=True))
        shape = tuple(sides.get(letter, layout.length(letter)) for letter in layout.axes)
        mosaic = self._cells(phase, Layout(shape, layout.axes)).unpacked(channels)
        return np.ascontiguousarray(mosaic[region.within(cover).along(layout.axes)])

    @cached_property
    def _second(self) -> Settlement:
        packed = self._packed(self.source.layout.cell // 2, self._first.source.request)
        return Settlement(packed, given=self.decisions)

    def _on_second_grid(self, region: Region, factor: float) -> np.ndarray:
        phase = self.source.layout.cell // 2
        channels = self._second.restored(self._in_cells(region, phase), factor, None, False).intensities
        return self._unpacked(channels, region, phase)

    def restored(self, region: Region, factor: float, kept: float | None, record: bool) -> Result:
        source, request, reject = self.source, self.source.request, self._reject
        has_two_grids = request.effort != "fast"
        with progress.part(_FIRST_SHARE if has_two_grids else 1):
            result = self._first.restored(self._in_cells(region, 0), factor, kept, record)
        result.intensities = self._unpacked(result.intensities, region, 0)
        if has_two_grids:
            result.intensities /= 2
            result.intensities += self._on_second_grid(region, factor) / 2
        result.axes = source.layout.axes
        result.set_configs([_config(one, request, reject) for one in result.layers], request)
        share = (
            (np.count_nonzero(np.isnan(self._observed)) - source.missing) / source.observed.size
            if reject
            else 0
        )
        words = f"{request.mosaic} mosaic, " + f"{100 * share:.2g}% outliers, " * bool(reject)
        result.lines = [line.after(words) for line in result.lines]
        # Fine texture passes for leftover noise in one colour. And the file's black level was not stated.
        idle = ("noise-left", *["ignored-offset"] * (request.offset is None))
        result.cautions = [note for note in result.cautions if note.code not in idle]
        return result
