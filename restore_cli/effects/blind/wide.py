"""A shake of any length, from the whole frame. The kernel's window grows with what is found in it."""

import itertools
import math
from functools import partial
from typing import NamedTuple

import numpy as np

from restore_cli.effects.blind import freeform, shapes
from restore_cli.effects.blind.freeform import LEVEL_RATIO, PHOTOGRAPH, Schedule
from restore_cli.effects.blind.marginal_likelihood import SOFTNESSES, Evidence
from restore_cli.effects.blind.signatures import Signatures
from restore_cli.effects.blind.views import TOWARDS_LIGHT, View
from restore_cli.kernels.runtime.threads import run_all

_SOUGHT_AREA = 400**2  # pixels on which each start ends: more tells shorter shakes apart, and takes longer
_WEIGHED_AREA = 200**2  # and on which they are compared. On more, the evidence is mostly of noise
_SMALLEST_WINDOW, _GROWTH, _ROOM = 15, 1.3, 6  # a level's window, from the last one's kernel


class _Start(NamedTuple):
    """Each way to start loses some shakes that another finds."""

    schedule: Schedule
    power: float  # that the picture is raised to
    is_evened: bool
    size: float  # as a share of the widest


_STARTS = (
    _Start(PHOTOGRAPH._replace(costs=(2e-3, 6e-4), pruning=1.8, ridge=0.2), 1.0, True, 1.0),
    _Start(PHOTOGRAPH._replace(costs=(4e-3, 1e-3), pruning=2.2, ridge=0.1), 2.0, False, 1.0),
    _Start(PHOTOGRAPH._replace(costs=(2e-3, 4e-4), ridge=0.2), 1.5, True, 0.6),
)
_FOLLOWING = _Start(PHOTOGRAPH._replace(costs=(1.5e-3, 5e-4), rounds=5, ridge=0.05), 1.0, False, 1.0)


class Shake(NamedTuple):
    kernel: np.ndarray  # in the pixels of the view that it was found in
    lead: float  # over no blur, in nats for each of the pixels that it was weighed on
    handedness: float  # its lead over its own mirror image, which has the same spectrum


def _descended(
    view: View,
    kernel: np.ndarray,
    reductions: list[float],
    size: float,
    start: _Start,
    unit: float = 1.0,
    threads: int = 1,
) -> np.ndarray:
    """`kernel` belongs to the first of `reductions`, and is fitted at each of the others in turn.

    `unit` is how far `view` is reduced already, which makes its edges steeper.
    """
    view, schedule = view.raised(start.power), start.schedule
    for before, reduction in itertools.pairwise(reductions):
        zoom, level = before / reduction, view.reduced(reduction)
        grown = max(_SMALLEST_WINDOW, _GROWTH * zoom * shapes.extent(kernel) + _ROOM)
        window = shapes.odd(min(size / reduction + 2, grown))
        level = level.evened(max(window, _SMALLEST_WINDOW)) if start.is_evened else level
        costs = np.geomspace(*schedule.costs, schedule.rounds) * (unit * reduction) ** schedule.coarse_boost
        kernel = freeform.alternate(
            level.whole, shapes.framed(kernel, window, zoom), costs, schedule, threads
        )
    return kernel


def _from_a_point(view: View, size: float, unit: float, start: _Start) -> np.ndarray:
    size *= start.size
    reductions = [LEVEL_RATIO**level for level in range(freeform.levels_for(size), -1, -1)]
    return _descended(view, shapes.gaussian(0.5), [reductions[0], *reductions], size, start, unit)


def likeliest_shake(view: View, size: float, threads: int) -> Shake:
    """No wider than `size`."""
    sought, weighed = view.reduction_to(_SOUGHT_AREA), view.reduction_to(_WEIGHED_AREA)
    search = partial(_from_a_point, view.reduced(sought), size / sought, min(sought, 2))
    kernels = run_all([partial(search, start) for start in _STARTS], threads)
    coarse = [shapes.resized(kernel, sought / weighed) for kernel in kernels]
    regions = view.reduced(weighed).raised(TOWARDS_LIGHT).whole
    evidence = Evidence(regions, Signatures(regions).noise, max(map(len, coarse)), is_thorough=True)
    scores = [evidence.of(kernel).score for kernel in coarse]
    best = int(np.argmax(scores))
    unblurred, mirrored = evidence.of(shapes.POINT, SOFTNESSES[1]), evidence.of(coarse[best][::-1, ::-1])
    unblurred_score = max(unblurred.score, evidence.of(shapes.POINT, SOFTNESSES[2]).score)
    return Shake(
        shapes.resized(kernels[best], sought), scores[best] - unblurred_score, scores[best] - mirrored.score
    )


def followed(view: View, kernel: np.ndarray, reduction: float, size: int, threads: int) -> np.ndarray:
    """A kernel that was found at a `reduction` of `view`, fitted to all of `view` as it is."""
    steps = math.ceil(math.log(reduction, 2) - 0.01)
    kernel = _descended(
        view, kernel, np.geomspace(reduction, 1, steps + 1).tolist(), size, _FOLLOWING, 1.0, threads
    )
    return freeform.polished(view.whole, kernel, size, PHOTOGRAPH, threads)
