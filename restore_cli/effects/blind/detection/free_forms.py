"""Kernels of any shape: from lamps, from the whole frame, from its regions, and from print."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from restore_cli.effects.blind import shapes, wide
from restore_cli.effects.blind.detection.contest import Entrant
from restore_cli.effects.blind.detection.printed_text import gamma_of_print, holds_in_light
from restore_cli.effects.blind.detection.prospects import Prospects
from restore_cli.effects.blind.detection.trails import without_lamps
from restore_cli.effects.blind.proposals import Hint, Proposal, Proposals, best_of
from restore_cli.effects.blind.seeing.sight import Sight
from restore_cli.effects.blind.views import View
from restore_cli.kernels.runtime.threads import run_all
from restore_cli.model.psf import radius_of

_SIDE_OVER_SIZE, _SMALL_SIZE, _LARGE_SIZE = 5, 37, 45  # kernels: larger ones find more shake, and more ghosts
_LARGE_SIDE = 400  # from which a picture has room for the large size
_SLACK = 4  # pixels of room for a kernel's faint ends
_WIDEST_RADIUS = 10.0  # of a blur that is sought on regions, in their pixels

_FRAME_AREA = 1_100_000  # the most pixels of the whole frame that are looked at
_LEAST_WIDE_SIDE, _SIDE_OVER_WIDEST, _WIDEST = 128, 4.5, 160  # in those pixels
_SPOT_WITH_ARMS = 0.62  # the share of a kernel's core from which it is the scene's long edges, and no shake
_EVIDENT = -0.05  # long shakes have a merit from -0.02 to 0.16, and ghosts under -0.08
_HANDED, _STRAIGHT = 0.015, 0.4  # only a straight shake is its own mirror image, and it has this fullness
_IN_LIGHT, _LIGHT_LEAD = 1.9, 0.01  # the power that undoes a tone curve, and what it must gain to be used


class Quest(NamedTuple):
    most: int | None  # pixels across
    has_bars: bool
    is_shaken: bool  # if not, the only search is the one that begins at a simple shape
    prospects: Prospects
    threads: int


def _usual_size(side: float) -> int:
    return _LARGE_SIZE if side >= _LARGE_SIDE else shapes.odd(min(_SMALL_SIZE, side / _SIDE_OVER_SIZE))


def _on_regions(view: View, reduction: float, hints: list[Hint], quest: Quest) -> list[Entrant]:
    """The kernel under which the picture is print, if there is one; and the likeliest for a photograph."""
    level, own = view.reduced(reduction), [one.resized(1 / reduction) for one in hints]
    needed = [shapes.extent(one.kernel) + _SLACK for one in own if one.is_evident]
    window = min(max([_usual_size(min(level.grey.shape)), *needed]), (quest.most or math.inf) / reduction)
    proposals = Proposals(level.regions, shapes.odd(window - 1), quest.threads)

    def entered(kind: str, one: Proposal) -> Entrant:
        return Entrant(kind, one.kernel, reduction, view=level, is_evident=one.is_evident)

    found = proposals.hinted(own)
    gain = quest.prospects.best_gain(entered("shake", one) for one in found)
    starts = (Entrant("shake", one.kernel, reduction) for one in own)
    if quest.is_shaken and (not found or quest.prospects.warrant_more_starts(gain)):
        found = [*proposals.free_forms(is_thorough=not quest.prospects.are_settled(gain, starts)), *found]
    readings = proposals.for_print(found, quest.is_shaken)
    found += [one for _, one in readings]
    best = {"print": proposals.on_print(readings), "shake": best_of(found) if found else None}
    return [entered(kind, one) for kind, one in best.items() if one]


def _is_evident(shake: wide.Shake, crispness: float) -> bool:
    """A ghost leads too. But it is as likely as its mirror image, has a core, or leaves the picture crisp."""
    merit = shake.lead + 2 * shake.handedness - shapes.core_share(shake.kernel) / 2 - crispness
    return merit > _EVIDENT and (shake.handedness > _HANDED or shapes.fullness(shake.kernel) > _STRAIGHT)


def _power(frame: View, kernel: np.ndarray, threads: int) -> float:
    """That which the picture is to be raised to, for its blur to be linear."""
    zoom = min(1.0, _SMALL_SIZE / len(kernel))
    small, kernel = frame.reduced(1 / zoom), shapes.resized(kernel, zoom)

    def lead(power: float) -> float:
        return Proposals(small.raised(power).regions, len(kernel)).lead_of(kernel)

    stored, light = run_all([partial(lead, one) for one in (1, _IN_LIGHT)], threads)
    return _IN_LIGHT if light > stored + _LIGHT_LEAD else 1.0


def _followed(found: Entrant, view: View, reduction: float, size: int, threads: int) -> Entrant:
    """Fit a shake again to the whole frame, which is `view` at that `reduction`."""
    is_whole = found.view is not None and len(found.view.regions) == 1
    if found.kind != "shake" or found.reduction < reduction or (found.reduction == reduction and is_whole):
        return found
    frame = view.reduced(reduction)
    kernel = wide.followed(frame, found.kernel, found.reduction / reduction, size, threads)
    return found._replace(kernel=shapes.centred(kernel), reduction=reduction, view=frame)


def _whole_frame(frame: View, size: int, has_bars: bool, threads: int) -> Hint | None:
    """The shake that all of `frame` shows, unless that is only a spot with arms."""
    if min(frame.grey.shape) < _LEAST_WIDE_SIDE:
        return None
    shake = wide.likeliest_shake(frame, size, threads)
    # Bars mimic a shake. Crispness only counts against one, so it is measured last.
    is_evident = not has_bars and _is_evident(shake, 0.0)
    is_evident = is_evident and _is_evident(shake, Proposals(frame.regions, 1, threads).crispness)
    if not is_evident and shapes.core_share(shake.kernel) > _SPOT_WITH_ARMS:
        return None
    return Hint(shake.kernel, is_evident and shapes.extent(shake.kernel) > _SMALL_SIZE / 2)


def free_forms(view: View, sight: Sight, start: Entrant | None, quest: Quest) -> list[Entrant]:
    """One search begins at the shape `start`."""
    most, has_bars, is_shaken, prospects, threads = quest
    reduction = view.reduction_to(_FRAME_AREA)
    side = int(min(view.grey.shape) / reduction)
    size = int(min(most / reduction, side / 2) if most else min(side / _SIDE_OVER_WIDEST, _WIDEST))
    view, trail = without_lamps(view, reduction, size)
    frame = view.reduced(reduction)
    if trail is not None:
        return [Entrant("trail", trail, reduction)]
    if not prospects.warrant_a_start(prospects.best_gain([start] if start else [])):
        return []
    hint = _whole_frame(frame, size, has_bars, threads) if is_shaken else None
    power = _power(frame, hint.kernel, threads) if hint else 1.0
    if hint and hint.is_evident and shapes.extent(hint.kernel) > _usual_size(side):
        rough = Entrant("shake", shapes.resized(hint.kernel, 0.5), 2 * reduction, is_evident=True)
        return [_followed(rough, view.raised(power), reduction, size, threads)]
    hints = [hint.resized(reduction)] if hint else []
    radius = radius_of(hints[0].kernel) if hint and hint.is_evident else sight.radius()
    scale = 2.0 ** max(math.ceil(math.log2(radius / _WIDEST_RADIUS)), 0)
    scale = min(scale, max(min(view.grey.shape) // _LEAST_WIDE_SIDE / 2, 1))
    hints += [Hint(start.kernel, False)] if start else []
    found = _on_regions(view.raised(power), scale, hints, quest)
    # Print shows its curve only under a kernel, which the curve has in turn made too small.
    level = view.reduced(scale)
    if found and power == 1 and (gamma := gamma_of_print(level, found[0].kernel) or 1.0) > 1:
        again = _on_regions(view.raised(gamma), scale, hints, quest)
        if again and holds_in_light(level, again[0].kernel, level, found[0].kernel):
            found, power = again, gamma
    return [
        _followed(one, view.raised(power), reduction, size, threads) if is_shaken else one for one in found
    ]
