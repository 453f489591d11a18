"""One blur for a picture: see its kind and size, fit the likely shapes, and judge which is worth undoing."""

from typing import NamedTuple

import numpy as np

from restore_cli.effects.blind import shapes
from restore_cli.effects.blind.crops import WHOLE_AREA
from restore_cli.effects.blind.detection import simple_shapes
from restore_cli.effects.blind.detection.contest import Camera, Contest, Entrant
from restore_cli.effects.blind.detection.merits import Merits
from restore_cli.effects.blind.detection.prospects import Prospects
from restore_cli.effects.blind.judging.judgement import Judgement
from restore_cli.effects.blind.judging.rehearsal import SQUARES
from restore_cli.effects.blind.seeing.classes import KINDS
from restore_cli.effects.blind.seeing.sight import Sight, look
from restore_cli.effects.blind.views import View
from restore_cli.evidence import weigh

# Chances, as the network gives them.
_WORTH_FITTING, _WORTH_SEARCHING = 0.02, 0.03  # a simple shape; a free form
_UNDER_LAMPS = 0.5  # of a blur, from which their shape is taken for its trail
_MOSTLY, _ENOUGH = (
    0.75,
    0.4,
)  # of the squares: that show a blur of the whole; and one that is sought in a part
_LIKE_A_GAUSSIAN, _SHORT = 2.5, 3.5  # radii in pixels: up to which a disc is like a Gaussian, or a shake
# Judged gains, in dB.
_CONVINCING = 1.5
_OVER_A_TRAIL = 2.5  # by which a shape must lead one: the gaps in a fence can pass for lamps
_SPOILT = -3.5  # of a square that is ruined
_RUINOUS = -0.5  # below which a blur whose kind was stated is left in


class Finding(NamedTuple):
    sight: Sight
    best: Entrant | None = None
    judgement: Judgement | None = None
    is_accepted: bool = False
    is_partial: bool = False
    error: float = 0.0  # that `best` leaves, over the picture's deviation
    spoils: bool = False  # whether it would mend some parts, and ruin others


def _shapes(contest: Contest, sight: Sight, kind: str | None, widest: float) -> list[Entrant]:
    chances = {one: sight.chance(one) for one in simple_shapes.OF_KIND}
    chances["line"] += sight.chance("shake") / 2  # a short exposure's shake is nearly straight
    chances["Gaussian"] += sight.chance("disc") * (sight.radius("disc") < _LIKE_A_GAUSSIAN)
    likely = [one for one in sorted(chances, key=chances.__getitem__)[::-1] if chances[one] > _WORTH_FITTING]
    found: list[Entrant] = []
    for one in [kind] if kind else likely:
        found.append(simple_shapes.OF_KIND[one](contest, sight.radius(one), widest))
        if len(found) == 1:
            contest.camera = contest.settled(found[0])[1]
    return found


def one_blur(view: View, most: int | None, kind: str | None, has_bars: bool, threads: int) -> Finding:
    """Find the blur of that `kind`, or of any, that is at most `most` pixels wide."""
    whole = look(view)
    share = float(whole.is_blurred.mean())
    is_partial = share < _MOSTLY
    sight = whole.only(whole.is_blurred) if is_partial and share >= _ENOUGH else whole
    seen = f"a {sight.likeliest} of radius {sight.radius():.1f}" if sight.likeliest else "none"
    reason = f"the network sees {seen}, and gives some blur a chance of {sight.chance(*KINDS):.0%}"
    weigh("softness", sight.likeliest, reason + f", in {share:.0%} of the frame" * is_partial, "--blur")
    contest = Contest(view, None if sight is whole else sight.centres[:SQUARES], threads)
    entrants = _shapes(contest, sight, kind, most or min(view.grey.shape) / 4)
    if not kind and sight.chance("shake", "line", "disc") > _WORTH_SEARCHING:
        from restore_cli.effects.blind.detection.free_forms import Quest, free_forms

        start = contest.best(entrants) if entrants else None
        # A short, curled shake looks much like a disc, and a longer one leaves a disc little to gain.
        is_doubtful = sight.likeliest == "disc" and (
            not start or start.radius < _SHORT or contest.of(start).gain < _CONVINCING
        )
        is_shaken = sight.chance("shake", "line") > _WORTH_SEARCHING or is_doubtful
        prospects = Prospects(
            contest, sight.chance("shake", "line"), is_partial, view.grey.size <= WHOLE_AREA
        )
        entrants += free_forms(view, sight, start, Quest(most, has_bars, is_shaken, prospects, threads))
    if not entrants:
        return Finding(whole, is_partial=is_partial)

    # Lamps ring in any quick solve. Their trail has been weighed on the scene between them.
    if entrants[-1].kind == "trail" and sight.chance(*KINDS) > _UNDER_LAMPS:
        *others, trail = (contest.settled(one)[0] for one in entrants)
        if max(others, default=0.0) < max(_CONVINCING, trail + _OVER_A_TRAIL):
            return Finding(whole, entrants[-1], is_accepted=True)
    merits = Merits(sight, entrants, has_bars, is_partial)
    best = max(entrants, key=lambda one: contest.settled(one)[0] + merits.bonus(one))
    gain, camera = contest.settled(best)
    # Any kernel gains what mere denoising would.
    gain -= max(contest.of(Entrant("none", shapes.POINT), best.radius, Camera(camera.power)).gain, 0)
    is_accepted = gain > (_RUINOUS if kind else merits.asked(best))
    everywhere = np.sort(Contest(view, whole.centres).of(best, camera=camera).gains)
    # One square may ring for a reason of its own, such as a lamp, unless it also looks sharp.
    spoils = bool(
        everywhere[min(int(not is_partial), len(everywhere) - 1)] < _SPOILT < _CONVINCING < everywhere[-1]
    )
    is_accepted = is_accepted and not (spoils and not kind and not best.is_evident)
    best = simple_shapes.modest(view, best) if is_accepted and not kind else best
    return Finding(
        whole, best, contest.of(best, camera=camera), is_accepted, is_partial, camera.error, spoils
    )
