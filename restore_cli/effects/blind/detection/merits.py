"""What speaks for a kernel besides its judged gain, and how much it must gain to be undone. All is in dB."""

import math
from typing import NamedTuple

import numpy as np

from restore_cli.effects.blind.detection.contest import Entrant
from restore_cli.effects.blind.seeing.classes import KINDS
from restore_cli.effects.blind.seeing.sight import Sight

_FOR_A_NAT, _SLIM = 0.25, 0.02  # by which a kind is likelier; a chance that the network is never surer than
_FOR_EVIDENCE = 1.5  # for a kernel that explains print down to the noise, or that the whole frame shows
_ALIKE = 0.8  # from which a simple shape shares in that evidence
# By the depth of its trough: what a line is given. Shakes reach 9, and true streaks start there.
_FOR_CLARITY = (6.0, 11.0), (-0.6, 1.2)
_FOR_SIMPLICITY, _MUCH_ALIKE = 0.5, 0.9  # for a simple shape that is so like a free form
_AMONG_BARS = 1.0  # against a streak or a shake, which bars mimic
# Against a free form, by the radius that is seen: a small one fits any picture.
_NEARLY_SHARP = (1.7, 2.4), (1.3, 0.0)
_LEAST_GAIN = 0.25
_IF_SHARP, _IF_PARTIAL, _IF_FREE = 2.0, 1.5, 0.6  # more that is asked, of such a picture or such a kernel


class Merits(NamedTuple):
    sight: Sight
    entrants: list[Entrant]
    has_bars: bool
    is_partial: bool

    def _has_evidence(self, one: Entrant) -> bool:
        shown = (other for other in self.entrants if other.is_evident or other.kind == "print")
        return any(other is one or (one.measure and one.likeness(other) > _ALIKE) for other in shown)

    def _doubt(self, one: Entrant) -> float:
        is_mimicked = self.has_bars and one.kind in ("shake", "line", "print")
        return _AMONG_BARS * is_mimicked + (one.kind == "shake") * float(
            np.interp(self.sight.radius(), *_NEARLY_SHARP)
        )

    def bonus(self, one: Entrant) -> float:
        """In the contest with the others."""
        chance = self.sight.chance
        of_kind = (
            chance(one.kind) if one.measure else chance("shake") + chance("line") / 4 + chance("disc") / 2
        )
        clear = float(np.interp(one.clarity, *_FOR_CLARITY)) if one.kind == "line" else 0.0
        evidence = _FOR_EVIDENCE * self._has_evidence(one)
        # A simple shape has no noise in it, so it wins a tie with a free form that is much like it.
        forms = (other for other in self.entrants if one.measure and not other.measure)
        clear += _FOR_SIMPLICITY * any(one.likeness(other) > _MUCH_ALIKE for other in forms)
        return evidence + clear + _FOR_A_NAT * math.log(of_kind + _SLIM) - self._doubt(one)

    def asked(self, one: Entrant) -> float:
        """The gain from which it is undone."""
        usual = _LEAST_GAIN + _IF_SHARP * (1 - self.sight.chance(*KINDS)) + _IF_PARTIAL * self.is_partial
        return (
            usual
            + self._doubt(one)
            + (-_IF_FREE if self._has_evidence(one) else _IF_FREE * (not one.measure))
        )
