"""How long the stages of a run usually take, for its progress. Only their proportions need be right."""

import math
from contextlib import AbstractContextManager, nullcontext

from restore_cli import progress
from restore_cli.options import Request
from restore_cli.run.inputs.blurs import has_blur
from restore_cli.run.inputs.checks import is_open_to_series
from restore_cli.run.inputs.input import Input
from restore_cli.run.regions import Region
from restore_cli.series.axes import Series

# In seconds, and in seconds for each sample.
_SEARCH, _SEARCH_UNDER_BLUR, _ESTIMATE, _SERIES_SEARCH, _STATED = 0.6, 2.0, 6.0, 2.0, 0.02
_MEASURING, _MEASURING_UNDER_BLUR = 1.3e-7, 1.5e-6
_SOLVE, _SOLVE_UNDER_BLUR, _QUICK_SOLVE = 8e-7, 4e-6, 2e-7


def settling(source: Input) -> float:
    """Of one layer."""
    request = source.request
    if not request.chooses_weight:
        return _ESTIMATE if request.blind else _STATED
    search, rate = (_SEARCH_UNDER_BLUR, _MEASURING_UNDER_BLUR) if has_blur(request) else (_SEARCH, _MEASURING)
    return search + _ESTIMATE * bool(request.blind) + rate * math.prod(source.layout.plane_shape)


def _solving(request: Request, samples: float) -> float:
    is_quick = request.effort == "fast" or not request.chooses_weight
    return samples * (_SOLVE_UNDER_BLUR if has_blur(request) else _QUICK_SOLVE if is_quick else _SOLVE)


def settling_share(source: Input, region: Region) -> float:
    """Of the time for one layer, if only `region` is restored."""
    layout, seconds = source.layout, settling(source)
    depth = math.prod(layout.shape) / math.prod(map(layout.length, "LYX"))
    return seconds / (seconds + _solving(source.request, depth * math.prod(region.shape)))


def planning_series(source: Input) -> AbstractContextManager[None]:
    """The part of a run in which it is settled whether the planes are restored together."""
    if not (is_open_to_series(source.request) and Series.all_in(source.layout)[0].can_share):
        return nullcontext()
    rest = settling(source) + _solving(source.request, source.observed.size)
    return progress.part(_SERIES_SEARCH / (_SERIES_SEARCH + rest), _SERIES_SEARCH)
