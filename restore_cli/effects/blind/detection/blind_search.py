"""One blur for a picture: see its kind and size, fit the likely shapes, and judge which is worth undoing."""

import math
from typing import NamedTuple

import numpy as np

from restore_cli.effects.blind.detection import simple_shapes
from restore_cli.effects.blind.detection.contest import Contest, Entrant
from restore_cli.effects.blind.judging.judgement import Judgement
from restore_cli.effects.blind.seeing.classes import KINDS
from restore_cli.effects.blind.seeing.sight import Sight, look
from restore_cli.effects.blind.views import View
from restore_cli.evidence import weigh

# Chances, as the network gives them.
_WORTH_FITTING, _WORTH_SEARCHING = 0.02, 0.03  # a simple shape; a free form
_UNDER_LAMPS = 0.5  # of a blur, from which their shape is taken for its trail
_MOSTLY, _ENOUGH = 0.75, 0.4  # of the squares: that show a blur of the whole; and one of a part worth undoing
_FOR_A_NAT = 0.15  # dB of judged gain, that a kind is worth for each nat by which it is likelier
# The gain in dB that is asked for: of any blur; and more, of a picture that looks sharp, or sharp in part.
_LEAST_GAIN, _IF_SHARP, _IF_PARTIAL = 0.25, 1.2, 0.75
_FOR_EVIDENCE = 1.5  # dB, for a kernel that explains print down to the noise, or that the whole frame shows
_CONVINCING = 1.5  # dB
# By the depth of its trough: what a line is given. Shakes reach 9, and true streaks start there.
_FOR_CLARITY = (6.0, 11.0), (-0.6, 1.2)
_ALIKE = 0.8
_RUINOUS = -0.5  # dB, below which a blur whose kind was stated is left in
_AMONG_BARS = 1.0  # dB more for a streak or a shake, which bars mimic


class Finding(NamedTuple):
    sight: Sight
    best: Entrant | None = None
    judgement: Judgement | None = None
    is_accepted: bool = False
    is_partial: bool = False
    error: float = 0.0  # that `best` leaves, over the picture's deviation


def _shapes(contest: Contest, sight: Sight, kind: str | None, widest: float) -> list[Entrant]:
    chances = {one: sight.chance(one) for one in simple_shapes.OF_KIND}
    chances["line"] += sight.chance("shake") / 2  # a short exposure's shake is nearly straight
    chances["Gaussian"] += sight.chance("disc") * (
        sight.radius("disc") < 2.5
    )  # so small, they are much alike
    kinds = (
        [kind]
        if kind
        else sorted((k for k in chances if chances[k] > _WORTH_FITTING), key=chances.__getitem__)[::-1]
    )
    found: list[Entrant] = []
    for one in kinds:
        found.append(simple_shapes.OF_KIND[one](contest, sight.radius(one), widest))
        if len(found) == 1:
            contest.camera = contest.settled(found[0])[1]
    return found


def _bonus(one: Entrant, has_bars: bool) -> float:
    return _FOR_EVIDENCE * (one.kind == "print" or one.is_evident) - _AMONG_BARS * (
        has_bars and one.kind in ("shake", "line", "print")
    )


def one_blur(view: View, most: int | None, kind: str | None, has_bars: bool, threads: int) -> Finding:
    """Find the blur of that `kind`, or of any, that is at most `most` pixels wide."""
    whole = look(view)
    share = float(whole.is_blurred.mean())
    is_partial = share < _MOSTLY
    sight = whole.only(whole.is_blurred) if is_partial and share >= _ENOUGH else whole
    seen = f"a {sight.likeliest} of radius {sight.radius():.1f}" if sight.likeliest else "none"
    reason = f"the network sees {seen}, and gives some blur a chance of {sight.chance(*KINDS):.0%}"
    weigh("softness", sight.likeliest, reason + f", in {share:.0%} of the frame" * is_partial, "--blur")
    contest = Contest(view, None if sight is whole else sight.centres)
    entrants = _shapes(contest, sight, kind, most or min(view.grey.shape) / 2)
    if not kind and sight.chance("shake", "line", "disc") > _WORTH_SEARCHING:
        from restore_cli.effects.blind.detection.free_forms import free_forms

        start = contest.best(entrants) if entrants else None
        # A short, curled shake looks much like a disc, which then gains little.
        is_doubtful = sight.likeliest == "disc" and (not start or contest.of(start).gain < _CONVINCING)
        is_shaken = sight.chance("shake", "line") > _WORTH_SEARCHING or is_doubtful
        entrants += free_forms(view, sight, start, most, has_bars, threads, is_shaken)
    if not entrants:
        return Finding(whole, is_partial=is_partial)

    if evident := next(
        (one for one in entrants if one.is_evident), None
    ):  # so then is a shape that is like it
        entrants = [
            one._replace(is_evident=one.is_evident or one.likeness(evident) > _ALIKE) for one in entrants
        ]

    def merit(one: Entrant) -> float:
        chance = (
            sight.chance(one.kind)
            if one.measure
            else sight.chance("shake") + sight.chance("line", "disc") / 4
        )
        clear = float(np.interp(one.clarity, *_FOR_CLARITY)) if one.kind == "line" else 0.0
        return (
            contest.settled(one)[0]
            + clear
            + _bonus(one, has_bars)
            + _FOR_A_NAT * math.log(chance + _WORTH_FITTING)
        )

    # Lamps ring in any quick solve. Their trail has been weighed on the scene between them.
    if entrants[-1].kind == "trail" and sight.chance(*KINDS) > _UNDER_LAMPS:
        return Finding(whole, entrants[-1], None, True, False)
    best = max(entrants, key=merit)
    gain, camera = contest.settled(best)
    asked = _LEAST_GAIN + _IF_SHARP * (1 - sight.chance(*KINDS)) + _IF_PARTIAL * is_partial
    is_accepted = gain > (_RUINOUS if kind else asked - min(_bonus(best, has_bars), 0.5))
    return Finding(whole, best, contest.of(best, camera=camera), is_accepted, is_partial, camera.error)
