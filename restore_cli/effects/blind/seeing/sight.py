"""What blur a picture has, and where. It is looked at from afar first, and closer while the blur is small."""

from typing import NamedTuple

import numpy as np

from restore_cli.effects import network
from restore_cli.effects.blind import squares
from restore_cli.effects.blind.seeing.classes import KINDS, RADII
from restore_cli.effects.blind.views import View

_SQUARES = 12
_LEAST_SIDE = 140  # pixels of the most distant view
_RESOLVED = 3.2  # pixels of radius: a smaller blur is looked at from half the distance
_SHARP = 0.5  # the radius that stands for none
_OF_CLASSES = np.array([_SHARP, *np.tile(RADII, len(KINDS))])
_APART = 2.2  # a square whose radius is this many times less than the others' is sharp beside them
_INDEPENDENT = 0.4  # how much of a square's evidence is its own, and not the scene's or the camera's


class Sight(NamedTuple):
    """Radii are root mean squares, in the pixels of the picture itself."""

    reduction: int  # of the view that was looked at
    centres: np.ndarray  # of its squares, as shares of the frame
    odds: np.ndarray  # (square, class): the log of each chance

    @property
    def radii(self) -> np.ndarray:
        """Of each square."""
        return np.asarray(self.reduction * np.exp(np.exp(self.odds) @ np.log(_OF_CLASSES)))

    @property
    def is_blurred(self) -> np.ndarray:
        """Which squares have the picture's blur, and are not sharp beside it."""
        radii = self.radii
        return np.asarray((radii > np.quantile(radii, 0.75) / _APART) | (radii > 1.6 * self.reduction))

    def only(self, chosen: np.ndarray) -> "Sight":
        return self._replace(centres=self.centres[chosen], odds=self.odds[chosen])

    @property
    def _chances(self) -> np.ndarray:
        pooled = np.logaddexp(self.odds, -7).mean(0) * len(self.odds) ** _INDEPENDENT
        return np.asarray(np.exp(pooled - np.logaddexp.reduce(pooled)))

    def chance(self, *kinds: str) -> float:
        """That its blur is one of these."""
        return float(sum(self._chances[1:].reshape(len(KINDS), -1)[KINDS.index(one)].sum() for one in kinds))

    def radius(self, kind: str | None = None) -> float:
        """If its blur is of that `kind`; or of any, or none."""
        chances, radii = self._chances, _OF_CLASSES
        if kind:
            chances, radii = chances[1:].reshape(len(KINDS), -1)[KINDS.index(kind)] + 1e-30, RADII
        return self.reduction * float(np.exp(np.average(np.log(radii), weights=chances)))

    @property
    def likeliest(self) -> str | None:
        kind = max(KINDS, key=self.chance)
        return kind if self.chance(kind) > self._chances[0] else None


def _looked_at(view: View, reduction: int) -> Sight:
    level, weights = view.reduced(reduction), network.weights_in(__package__)
    corners = squares.busiest(level, _SQUARES)
    planes = squares.shown(squares.cut(level.grey, corners))
    odds = np.array([network.outputs(weights, network.convolved(weights, one))[1] for one in planes], float)
    centres = np.minimum((corners + squares.SIDE / 2) / level.grey.shape, 1)
    return Sight(reduction, centres, odds - np.logaddexp.reduce(odds, 1, keepdims=True))


def look(view: View) -> Sight:
    reduction = 1 << max((min(view.grey.shape) // _LEAST_SIDE).bit_length() - 1, 0)
    while True:
        sight = _looked_at(view, reduction)
        if reduction == 1 or np.median(sight.radii) > _RESOLVED * reduction:
            return sight
        reduction //= 2
