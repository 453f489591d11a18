"""Whether a search for a free-form kernel is worth going on with, by what has been seen and judged so far."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from restore_cli.effects.blind.detection.contest import Contest, Entrant
from restore_cli.effects.blind.detection.merits import IF_PARTIAL

# All is in dB.
_IF_SHAKEN = 2.0  # what a search is expected to add, where the network is sure of a shake
_FOR_A_FIRST_START, _FOR_MORE_STARTS = 0.8, 1.9  # the prospect that each needs
_CONCLUSIVE = 2.5  # a kernel that gains this much is the blur, and other starts would only find it again
_STILL_MOVING = 0.7


class Prospects(NamedTuple):
    contest: Contest
    chance: float  # of a shake or a streak
    is_partial: bool
    is_small: bool  # a picture of one region, in which a search is quick and the network has little to go by

    def best_gain(self, entrants: Iterable[Entrant]) -> float:
        return max([0.0, *(one.gain for one in self.contest.each(entrants))])

    def _after(self, gain: float) -> float:
        """The root, since the network is too sure where it sees no shake."""
        expected = gain + _IF_SHAKEN * math.sqrt(self.chance) - IF_PARTIAL * self.is_partial
        return math.inf if self.is_small else expected

    def warrant_a_start(self, gain: float) -> bool:
        return self._after(gain) > _FOR_A_FIRST_START

    def warrant_more_starts(self, gain: float) -> bool:
        return self._after(gain) > _FOR_MORE_STARTS

    def are_settled(self, gain: float, starts: Iterable[Entrant]) -> bool:
        """A kernel that gains much only once it is polished was still on its way."""
        return gain > _CONCLUSIVE and self.best_gain(starts) > max(_CONCLUSIVE, gain - _STILL_MOVING)
