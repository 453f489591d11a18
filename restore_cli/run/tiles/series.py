"""Tiles of a series. Each holds a run of frames with all their bands."""

import itertools

import numpy as np

from restore_cli.model.units import to_intensity
from restore_cli.run.tiles.sources import Sources
from restore_cli.run.tiles.tiling import Tile
from restore_cli.series.axes import Series, Window
from restore_cli.series.pieces import BYTES_A_SAMPLE, HELD_BYTES_A_SAMPLE, MOST_PIECE_BYTES, spans


def intensities_in(sources: Sources, window: Window) -> np.ndarray:
    samples = sources.read(window)
    gaps = getattr(samples, "mask", False) | (False if sources.mask is None else sources.mask[window] != 0)
    return np.where(gaps, np.nan, to_intensity(np.asarray(samples)))


def series_tiles(series: Series, room: int, bytes_a_sample: int) -> list[Tile]:
    """Each can be restored in `room`, if a sample of a single image takes `bytes_a_sample`."""
    channels, *grid = series.layout.plane_shape
    bytes_a_place = series.planes_in_run * (BYTES_A_SAMPLE + HELD_BYTES_A_SAMPLE) + channels * bytes_a_sample
    cut = dict(zip("ZYX", spans(grid, min(room, MOST_PIECE_BYTES) // bytes_a_place), strict=True))
    tiles = []
    for run in series.runs():
        parts = zip(series.layout.axes, run, strict=True)
        pieces = [cut.get(letter, [(part, part, slice(None))]) for letter, part in parts]
        tiles += [Tile(*zip(*combination, strict=True)) for combination in itertools.product(*pieces)]
    return tiles
