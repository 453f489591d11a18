"""What is done with each series of an input, and what is told of it. A single image imports no more."""

from typing import TYPE_CHECKING, Any, NamedTuple

from restore_cli.evidence import weigh
from restore_cli.model.layout import Layout
from restore_cli.notes import Note, ignored
from restore_cli.options import KEYS, Request
from restore_cli.run.inputs.blurs import has_blur
from restore_cli.run.inputs.checks import is_open_to_series
from restore_cli.run.result import Summary
from restore_cli.series.axes import Read, Series

if TYPE_CHECKING:
    from restore_cli.series.recipe import SeriesRecipe

_BANDS_LAST = "YXI"


class SeriesPlan(NamedTuple):
    series: Series
    recipe: "SeriesRecipe | None"  # None takes its planes one by one
    keys: dict[str, Any]  # that repeat this


def better_axes(layout: Layout, request: Request, read: Read) -> str | None:
    """For an input that does not name its axes, and has its bands last."""
    if layout.axes != "IYX" or request.mask is not None or request.simulate or not is_open_to_series(request):
        return None
    first, middle, last = layout.shape
    if not (last < min(first, middle) or first == middle != last):
        return None
    if not Series.all_in(Layout(layout.shape, _BANDS_LAST))[0].can_share:
        return None
    from restore_cli.series.band_axis import SIDE, lead_of_bands_last

    centre = tuple(slice(max(length - SIDE, 0) // 2, (length + SIDE) // 2) for length in layout.shape)
    lead = lead_of_bands_last(read(centre), layout.shape)
    reason = f"the last axis is more like bands than the first, by {lead:.2g}"
    return _BANDS_LAST if weigh("bands last", lead > 0, reason, "--axes") else None


def turned_note(layout: Layout) -> Note:
    cure = "--axes TYX would make it a stack of images"
    return Note("bands-last", f"took the last axis of shape {layout.shape} for bands; {cure}")


def series_plans(layout: Layout, request: Request, read: Read) -> list[SeriesPlan]:
    """They cover all layers, in order."""
    everything = Series.all_in(layout)
    if not (is_open_to_series(request) and everything[0].can_share):
        return [SeriesPlan(series, None, {}) for series in everything]
    from restore_cli.run.planning.series_choice import settled_series

    recipes = ((series, settled_series(series, read, request)) for series in everything)
    return [SeriesPlan(series, one, one.keys() if one else {"series": (0.0, 0.0)}) for series, one in recipes]


def handed_series(layout: Layout, recipes: list["SeriesRecipe | None"]) -> list[SeriesPlan]:
    """Give each series the recipe that was decided elsewhere, if it has planes enough for that."""
    pairs = zip(Series.all_in(layout), recipes, strict=True)
    return [SeriesPlan(series, recipe if series.can_share else None, {}) for series, recipe in pairs]


def add_series_keys(plans: list[SeriesPlan], summary: Summary) -> None:
    """To its configs. Layers that were kept apart each have their own."""
    for series, _, keys in plans:
        config = summary.config if len(plans) == 1 else summary.layers[series.layers.start]
        config.update({name: KEYS[name].write(value) for name, value in keys.items()})


def unused_series(plans: list[SeriesPlan], request: Request) -> list[Note]:
    is_asked = any(request.series) if request.series else request.series_noise and not plans[0].keys
    if not is_asked or all(plan.recipe for plan in plans):
        return []
    if has_blur(request):
        reason = "deblurring takes the planes one by one"
    elif not plans[0].series.can_share:
        reason = "it needs two frames or five bands, of at least 16 by 16 samples"
    elif request.series:
        reason = "no noise could be measured across the planes; give --series-noise level=SIGMA"
    else:
        reason = "a stated model takes the planes one by one, unless --series is given"
    return [ignored("series" if request.series else "series_noise", reason)]
