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
# Against a free form, by its radius or the one that is seen: a small one fits any picture.
_NEARLY_SHARP = (1.7, 2.4), (1.3, 0.0)
_IF_WIDE = (3.0, 5.0), (0.0, 1.5)  # asked of a Gaussian, by its radius: a wide one may be a soft scene
_LEAST_GAIN = 0.25
_IF_SHARP, IF_PARTIAL, _IF_FREE = 1.2, 1.5, 0.6  # more that is asked, of such a picture or such a kernel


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
            np.interp(max(self.sight.radius(), one.radius), *_NEARLY_SHARP)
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
        of_kernel = self._doubt(one) + (one.kind == "Gaussian") * float(np.interp(one.radius, *_IF_WIDE))
        has_evidence = self._has_evidence(one)
        of_kernel += _IF_FREE * (not one.measure and not has_evidence)
        # Both doubts are that the scene itself was taken for a blur, so only the greater counts.
        doubt = max(of_kernel, _IF_SHARP * (1 - self.sight.chance(*KINDS)))
        return _LEAST_GAIN + doubt + IF_PARTIAL * self.is_partial - _IF_FREE * has_evidence
