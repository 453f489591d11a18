"""One blur for the whole frame: on which view of the picture it is sought, and at which scale."""

import math
from typing import NamedTuple

import numpy as np

from restore_cli.effects.blind import shapes, wide
from restore_cli.effects.blind.detection.contest import PLAINLY_SHARP, Verdict, crispness_of, verdict_on
from restore_cli.effects.blind.detection.printed_text import gamma_of_print, holds_in_light
from restore_cli.effects.blind.detection.trails import without_lamps
from restore_cli.effects.blind.proposals import Hint, Proposal, Proposals
from restore_cli.effects.blind.views import View

_SIDE_OVER_SIZE, _SMALL_SIZE, _LARGE_SIZE = 5, 37, 45  # kernels: larger ones find more shake, and more ghosts
_LARGE_SIDE = 400  # from which a picture has room for the large size
_REDUCTIONS = (4, 2, 1)  # for wide blurs on large pictures, where no size is stated
_RESOLVED = 0.45  # of the size: a kernel this wide on a reduced picture is not sought on a finer one
_UNSEEN, _SLACK = 4, 4  # coarse pixels: the blur that may pass for none, and room for faint ends

_FRAME_AREA = 1_100_000  # the most pixels of the whole frame that are looked at
_LEAST_WIDE_SIDE, _SIDE_OVER_WIDEST, _WIDEST = 128, 4.5, 160  # in those pixels
_SPOT_WITH_ARMS = 0.62  # the share of a kernel's core from which it is the scene's long edges, and no shake
_EVIDENT = -0.05  # long shakes have a merit from -0.02 to 0.16, and ghosts under -0.08
_HANDED, _STRAIGHT = 0.015, 0.4  # only a straight shake is its own mirror image, and it has this fullness
_IN_LIGHT, _LIGHT_LEAD = 1.9, 0.01  # the power that undoes a tone curve, and what it must gain to be used


class Finding(NamedTuple):
    verdict: Verdict
    view: View  # that the verdict's kernel belongs to
    reduction: float  # of that view


def _usual_size(side: float) -> int:
    return _LARGE_SIZE if side >= _LARGE_SIDE else shapes.odd(min(_SMALL_SIZE, side / _SIDE_OVER_SIZE))


def _scales(side: int, most: int | None) -> list[tuple[int, int]]:
    """The reductions to try, coarsest first, each with the size of its kernel."""
    if most is None or most <= _usual_size(side):
        reductions = [one for one in _REDUCTIONS if one == 1 or (most is None and side >= one * _LARGE_SIDE)]
        return [(one, min(_usual_size(side / one), most or _LARGE_SIZE)) for one in reductions]
    # A generous cap is only a cap: if the blur turns out small, it is sought again in the usual window.
    most, scales = min(most, side // 2), [(1, _usual_size(side))]
    while scales[0][0] * _LARGE_SIZE < most:
        reduction = 2 * scales[0][0]
        scales.insert(0, (reduction, min(_LARGE_SIZE, most // reduction)))
    return scales if len(scales) > 1 else [(1, most), *scales]


def _on_regions(view: View, most: int | None, has_bars: bool, hints: list[Hint]) -> Finding:
    """At the coarsest scale that resolves the blur. Those on which a hint is tiny are not tried."""
    hinted = max((shapes.extent(one.kernel) + 2 * _SLACK for one in hints), default=math.inf)
    widest = math.inf  # in the picture's own pixels, by what the coarser scale showed
    for reduction, size in _scales(min(view.grey.shape), most):
        if reduction > 1 and hinted < _LARGE_SIZE * reduction / 2:
            continue
        level, own = view.reduced(reduction), [one.resized(1 / reduction) for one in hints]
        needed = [shapes.extent(one.kernel) + _SLACK for one in own if one.is_evident]
        window = min(max([min(size, widest / reduction), *needed]), (most or math.inf) / reduction)
        verdict = verdict_on(level.regions, shapes.odd(window - 1), has_bars, own)
        extent = shapes.extent(verdict.blur.kernel) if verdict.blur else 0
        if extent > _RESOLVED * size:
            break
        widest = (
            reduction * (max(extent, _UNSEEN) + _SLACK) if verdict.blur or verdict.is_narrow else math.inf
        )
    return Finding(verdict, level, reduction)


def _is_evident(shake: wide.Shake, crispness: float) -> bool:
    """A ghost leads too. But it is as likely as its mirror image, has a core, or leaves the picture crisp."""
    merit = shake.lead + 2 * shake.handedness - shapes.core_share(shake.kernel) / 2 - crispness
    return merit > _EVIDENT and (shake.handedness > _HANDED or shapes.fullness(shake.kernel) > _STRAIGHT)


def _power(frame: View, kernel: np.ndarray) -> float:
    """That which the picture is to be raised to, for its blur to be linear."""
    zoom = min(1.0, _SMALL_SIZE / len(kernel))
    small, kernel = frame.reduced(1 / zoom), shapes.resized(kernel, zoom)
    stored, light = (
        Proposals(small.raised(one).regions, len(kernel)).lead_of(kernel) for one in (1, _IN_LIGHT)
    )
    return _IN_LIGHT if light > stored + _LIGHT_LEAD else 1.0


def _followed(found: Finding, view: View, reduction: float, size: int) -> Finding:
    """With a shake fitted to the whole frame, which is `view` at that `reduction`."""
    verdict = found.verdict
    is_finer = found.reduction < reduction or (found.reduction == reduction and len(found.view.regions) == 1)
    if verdict.blur is None or verdict.blur.kind != "shake" or verdict.is_print or is_finer:
        return found
    frame = view.reduced(reduction)
    kernel = wide.followed(frame, verdict.blur.kernel, found.reduction / reduction, size)
    return Finding(
        verdict._replace(blur=verdict.blur._replace(kernel=shapes.centred(kernel))), frame, reduction
    )


def _whole_frame(frame: View, size: int, has_bars: bool, threads: int) -> Hint | None:
    """The shake that all of `frame` shows, unless that is only a spot with arms."""
    regions = frame.regions
    if min(frame.grey.shape) < _LEAST_WIDE_SIDE or not regions.has_scene:
        return None
    if (crispness := crispness_of(regions)) > PLAINLY_SHARP:
        return None
    shake = wide.likeliest_shake(frame, size, threads)
    is_evident = _is_evident(shake, crispness) and not has_bars  # bars mimic a shake
    if not is_evident and shapes.core_share(shake.kernel) > _SPOT_WITH_ARMS:
        return None
    return Hint(shake.kernel, is_evident and shapes.extent(shake.kernel) > _SMALL_SIZE / 2)


def one_blur(view: View, most: int | None, has_bars: bool, threads: int) -> Finding:
    """No wider than `most`."""
    reduction = view.reduction_to(_FRAME_AREA)
    side = int(min(view.grey.shape) / reduction)
    size = int(min(most / reduction, side / 2) if most else min(side / _SIDE_OVER_WIDEST, _WIDEST))
    view, trail = without_lamps(view, reduction, size)
    frame = view.reduced(reduction)
    if trail is not None:
        # Lamps lie in one part of the frame and are clipped, so their trail is never quite the scene's.
        return Finding(Verdict(Proposal("trail", trail, np.zeros(1)), doubt=1.0), frame, reduction)
    hint = _whole_frame(frame, size, has_bars, threads)
    power = _power(frame, hint.kernel) if hint else 1.0
    if hint and hint.is_evident and shapes.extent(hint.kernel) > _usual_size(side):
        blur = Proposal("shake", shapes.resized(hint.kernel, 0.5), np.zeros(1))
        return _followed(Finding(Verdict(blur), frame, 2 * reduction), view.raised(power), reduction, size)
    hints = [hint.resized(reduction)] if hint else []
    found = _on_regions(view.raised(power), most, has_bars, hints)
    # Print shows its curve only under a kernel, which the curve has in turn made too small.
    first = found.verdict.blur
    if first and power == 1 and (gamma := gamma_of_print(found.view, first.kernel) or 1.0) > 1:
        again = _on_regions(view.raised(gamma), most, has_bars, hints)
        lit = again.verdict.blur
        if lit and holds_in_light(view.reduced(again.reduction), lit.kernel, found.view, first.kernel):
            found, power = again, gamma
    return _followed(found, view.raised(power), reduction, size)
