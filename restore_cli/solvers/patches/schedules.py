"""The nonlocal solver's schedules. Large patches come first, to see through the noise; small ones last."""

from typing import NamedTuple

import numpy as np

from restore_cli.model.patches import PatchShape


class Pass(NamedTuple):
    side: int  # of a grey patch in an image
    members: int  # more average more noise away, and are less alike
    feedback: float  # the share of the residual that is put back: more recovers texture, and noise
    strength: float  # on the potential's threshold: more is smoother
    guidance: float  # the share of the residual in what patches are matched on
    step: int = 5  # between reference patches: less is smoother, and slower by its square
    window: int = 48  # searched, a side
    sparseness: int = 1  # patches are compared on one sample in so many, which a calm guide allows


_NORMAL = (Pass(9, 16, 1, 0.83, 0.3, 5), Pass(7, 46, 0.2, 0.336, 0.35), Pass(5, 60, 0.25, 0.329, 0.03, 4))
_BEST = (
    Pass(10, 16, 1, 0.82, 0.4, 4, 64),
    Pass(9, 40, 0.23, 0.323, 0.4, 4, 64),
    Pass(7, 60, 0.2, 0.25, 0.3, 3, 64),
    Pass(6, 60, 0.32, 0.36, 0.2, 3, 64),
    Pass(5, 48, 0.2, 0.28, 0.12, 3, 64),
)
SCHEDULES = {"fast": _NORMAL, "normal": _NORMAL, "best": _BEST}
_ROUNDS = {"fast": 6, "normal": 6, "best": 12}  # under blur, and twice that for gaps: more gain less and less
_FIRST_FILLING = 0.15  # of the spread, taken for noise at first: more closes wider gaps, and forgets detail
# Under blur the strength falls between these, at the noise below. More rings less, and sharpens less.
_FIRST_STRENGTH, _LAST_STRENGTH, _TYPICAL_NOISE = 10.0, 1.5, 0.012
_DAMPING = 0.18  # of the data step, over the squared strength: less brings back more detail, and more noise
# The cascade's under blur: its passes, the members of a group, and the step between groups.
_SHARPENINGS = {"light": (3, 16, 6), "quick": (4, 16, 6), "sharp": (5, 24, 5), "full": (6, 30, 5)}
_TINTINGS, _HALF_SIZE = (5.0, 2.0), 0.7  # colour's strengths, and what halving leaves of its noise
_FAINT, _HEAVY = 0.075, 0.17  # noise over the spread, at which patches are a pixel smaller or larger
MIDDLING_NOISE = 0.1  # of the spread: colour's patches keep their size whatever the noise


class Cascade(NamedTuple):
    brightness: tuple[Pass, ...]
    half_colour: tuple[Pass, ...] = ()
    full_colour: tuple[Pass, ...] = ()


_QUICK = Cascade(
    (Pass(10, 16, 1, 0.88, 0, 7, 32, 4), Pass(5, 32, 0.25, 0.42, 0.1, 4, 32)),
    (Pass(4, 40, 1, 1.05, 0, 3, 32),),
)
_FULL = Cascade(
    (
        Pass(9, 16, 1, 0.83, 0),
        Pass(8, 46, 0.2, 0.33, 0.35),
        Pass(6, 60, 0.25, 0.33, 0.1, 4),
        Pass(4, 48, 0.15, 0.22, 0, 3),
    ),
    (Pass(6, 16, 1, 0.9, 0, 4, 32), Pass(4, 48, 0.25, 0.42, 0, 3, 32)),
    (Pass(5, 48, 0.25, 0.42, 0, 4, 32),),
)
_CASCADES = {
    "brief": Cascade((Pass(8, 16, 0.24, 0.5, 0, 7, 16, 4),), (Pass(4, 24, 1, 1.08, 0, 3, 16),)),
    "brisk": Cascade((Pass(8, 28, 0.28, 0.47, 0.12, 6, 24, 4),), (Pass(4, 48, 1, 1.05, 0, 3, 32, 2),)),
    # Drawings repeat themselves, so they gain from a first pass that does not lean on the pilot.
    "crisp": Cascade(
        (Pass(10, 16, 1, 0.88, 0, 7, 32, 4), Pass(5, 32, 0.25, 0.42, 0.1, 4, 32, 2)),
        (Pass(4, 32, 1, 1.05, 0, 3, 16),),
        (Pass(5, 24, 0.25, 0.42, 0, 4, 16, 2),),
    ),
    "light": Cascade((Pass(8, 16, 0.5, 0.62, 0, 7, 16, 4),), (Pass(4, 24, 1, 1.1, 0, 3, 16),)),
    "quick": _QUICK,
    "sharp": _QUICK._replace(full_colour=(Pass(5, 24, 0.25, 0.42, 0, 4, 16),)),
    "full": _FULL,
}
# With no colour to restore, there is time for a third pass.
_QUICK_GREY = Cascade(
    (
        Pass(9, 16, 1, 0.83, 0, 7, 48, 4),
        Pass(7, 32, 0.2, 0.35, 0.3, 6, 48, 2),
        Pass(5, 48, 0.25, 0.33, 0.05, 4),
    )
)
# A camera's noise has a heavy tail, of which each further pass would bring some back.
_FULL_FOR_GRAIN = _FULL._replace(
    brightness=(Pass(11, 16, 1, 0.88, 0, 5, 48, 2), Pass(5, 48, 0.25, 0.42, 0.1, 3))
)


def kin_of(schedule: str) -> str:
    """The schedule whose passes it has, where it has none of its own."""
    return {"brief": "light", "brisk": "quick", "crisp": "sharp"}.get(schedule, schedule)


def cascade(schedule: str, channels: int, is_white: bool) -> Cascade:
    if channels == 1 and kin_of(schedule) in ("quick", "sharp"):
        return _QUICK_GREY
    return _FULL_FOR_GRAIN if schedule == "full" and not is_white else _CASCADES[schedule]


def filling(effort: str, noise: float) -> list[Pass]:
    """Passes that come first where samples are missing. `noise` is over the spread."""
    strengths = np.geomspace(max(_FIRST_FILLING / noise, 2), 1.5, 2 * _ROUNDS[effort])
    return [Pass(8, 12, 1, float(strength), 1, 6) for strength in strengths]


def _under_blur(strengths: np.ndarray, noise: float) -> list[tuple[float, float]]:
    """Each pass's `feedback`, which is then the inverse of the data step's damping, and its strength."""
    # The cleaner the data, the further it is deblurred, and the more its noise is amplified.
    return [(float(one**2 / _DAMPING), float(one)) for one in (_TYPICAL_NOISE / noise) ** 0.25 * strengths]


def _weakening(rounds: int, members: int, step: int, sparseness: int, noise: float) -> list[Pass]:
    strengths = np.geomspace(_FIRST_STRENGTH, _LAST_STRENGTH, rounds)
    return [
        Pass(7 - index % 2, members, feedback, strength, 1, step, 32, sparseness)
        for index, (feedback, strength) in enumerate(_under_blur(strengths, noise))
    ]


def deblurring(effort: str, noise: float) -> list[Pass]:
    return _weakening(_ROUNDS[effort], members=30, step=5, sparseness=1, noise=noise)


def sharpening(schedule: str, noise: float) -> list[Pass]:
    """Of the brightness, in the cascade."""
    return _weakening(*_SHARPENINGS[kin_of(schedule)], sparseness=2, noise=noise)


def tinting(noise: float) -> list[Pass]:
    """Of the colour at half size, in the cascade under blur."""
    return [
        Pass(5, 16, feedback, _HALF_SIZE * strength, 0, 4, 16)
        for feedback, strength in _under_blur(np.array(_TINTINGS), noise)
    ]


def shape_of(one: Pass, shape: tuple[int, ...], frames: int, noise: float) -> PatchShape:
    """For an image of `shape`, or that many `frames` of it, and that `noise` over the spread."""
    if shape[1] > 1:  # a cube of about as many samples
        side = (one.side + 4) // 3 + (one.side < 6)
        return PatchShape((side, side, side), one.members, (side - 1, side - 1, side - 1), (9, 9, 16))
    side = max(one.side + (noise > _HEAVY) - (noise < _FAINT), 4)
    if shape[2] == 1:
        return PatchShape((1, 1, 3 * side), one.members // 2, (1, 1, one.step), (1, 1, 8 * one.window))
    step, window = min(one.step, side - 1), one.window if frames == 1 else 32
    return PatchShape((1, side, side), one.members, (1, step, step), (frames, window, window), one.sparseness)
