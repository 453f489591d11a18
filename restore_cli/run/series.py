"""Restores the planes of a series together."""

import itertools
from collections.abc import Sequence

import numpy as np

from restore_cli import progress
from restore_cli.effects.noise.kinds.kind import NoiseKind
from restore_cli.run.inputs.input import Input
from restore_cli.run.planning.series_choice import repaired
from restore_cli.series.arranging import Shifts, first_of_each
from restore_cli.series.axes import Series
from restore_cli.series.pieces import BYTES_A_SAMPLE, MOST_PIECE_BYTES, spans
from restore_cli.series.recipe import SeriesRecipe, SeriesRun

_LIGHT_ROUNDS = 4
_SECONDS_A_SAMPLE = 1e-6  # as is usual


def _keep_light(plane: np.ndarray, noisy: np.ndarray, known: np.ndarray, box: tuple[float, float]) -> None:
    """Shifts `plane` until its mean is that of `noisy`, and brings it into the box.

    If the samples lie in the box, as counts do, what clipping adds is taken from the rest of the plane.
    """
    is_free = np.ones(plane.shape, bool)
    for _ in range(_LIGHT_ROUNDS if box[0] <= noisy.min() and noisy.max() <= box[1] else 1):
        lost = float(np.sum(noisy - plane, dtype=np.float64, where=known))
        np.clip(plane + is_free * (lost / max(int(np.count_nonzero(is_free & known)), 1)), *box, out=plane)
        is_free = (plane > box[0]) & (plane < box[1])


def restore_together(
    source: Input,
    series: Series,
    recipe: SeriesRecipe,
    noises: Sequence[NoiseKind],
    restored: np.ndarray,
) -> None:
    """Into `restored`, which holds the planes as they were restored one by one, if those have a share."""
    runs, box = list(series.runs()), source.observation(source.places[0]).box
    most_places = MOST_PIECE_BYTES // (BYTES_A_SAMPLE * series.planes_in_run)
    pieces = list(itertools.product(*spans(series.layout.plane_shape[1:], most_places)))
    progress.stage("restoring")
    for index, window in enumerate(runs):
        planes, gaps = repaired(source, series, window, noises)
        target = series.ordered(restored[window])
        alone = target.reshape(planes.shape) if recipe.alone else None
        # Noise that is stated for each frame counts the copies too.
        is_new = first_of_each(planes) | (len(recipe.noise.planes) > series.bands)
        if not is_new.all():
            planes, gaps, alone = planes[is_new], gaps[is_new], None if alone is None else alone[is_new]
        if shifts := Shifts.of(planes) if recipe.noise.shaky and len(planes) > 1 else None:
            planes, gaps = shifts.applied(planes), shifts.applied(gaps)
            alone = None if alone is None else shifts.applied(alone)
        result = np.empty_like(planes)
        for done, piece in enumerate(pieces, index * len(pieces)):
            read, keep, within = ((slice(None), slice(None), *parts) for parts in zip(*piece, strict=True))
            with progress.part(1 / (len(runs) * len(pieces) - done), _SECONDS_A_SAMPLE * planes[read].size):
                run = SeriesRun(recipe, planes[read], gaps[read] if gaps.any() else None)
                result[keep] = run.result(None if alone is None else alone[read])[within]
            del run  # before the next one is made
        for at in np.ndindex(planes.shape[:2]):
            _keep_light(result[at], planes[at], ~gaps[at], box)
        result = shifts.applied(result, -1) if shifts else result
        target[...] = (result if is_new.all() else result[np.cumsum(is_new) - 1]).reshape(target.shape)
