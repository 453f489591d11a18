"""Tries kernels on a few squares of a picture, with a quick deconvolution, and has each result judged."""

import math

import numpy as np

from restore_cli.effects.blind import shapes, squares
from restore_cli.effects.blind.crops import Regions
from restore_cli.effects.blind.judging.judgement import Judgement, judged
from restore_cli.effects.blind.judging.probe import probed
from restore_cli.effects.blind.signatures import Signatures
from restore_cli.effects.blind.squares import SIDE
from restore_cli.effects.blind.views import View

SQUARES, _MARGIN = 6, 20  # pixels around each
_TOE = 0.05  # that keeps the shadows' noise from being raised with them


class Rehearsal:
    def __init__(self, view: View, reduction: float, centres: np.ndarray | None = None) -> None:
        """`centres`, as shares of the frame, say where the blur is."""
        self.reduction = max(1.0, min(reduction, min(view.grey.shape) / SIDE))
        level = view.reduced(self.reduction)
        shape = np.array(level.grey.shape)
        corners = squares.busiest(level, SQUARES) if centres is None else centres * shape - SIDE / 2
        corners, sides = (
            corners.astype(int).clip(0, np.maximum(shape - SIDE, 0)),
            np.minimum(SIDE + 2 * _MARGIN, shape),
        )
        starts = np.clip(corners - _MARGIN, 0, shape - sides)
        windows = [np.s_[top : top + sides[0], left : left + sides[1]] for top, left in starts]
        self._grey, self._seen = (np.array([one[at] for at in windows]) for one in level)
        self._corners, self.regions = corners - starts, Regions.scaled(self._grey, self._seen)
        self._noise = Signatures(self.regions).noise

    def _squares(self, windows: np.ndarray) -> np.ndarray:
        return np.concatenate(
            [squares.cut(one, at[None]) for one, at in zip(windows, self._corners, strict=True)]
        )

    def of(self, kernel: np.ndarray, power: float, error: float) -> Judgement:
        """Of undoing `kernel`, which is in this rehearsal's pixels, on the tones raised to that `power`.

        `error` is the misfit that is allowed for, over the picture's deviation.
        """
        light = (self._grey.clip(0) + _TOE) ** np.float32(power)
        scene = probed(
            Regions.scaled(light, self._seen),
            shapes.centred(kernel, most=min(light.shape[1:])),
            math.hypot(self._noise, error / 5),
        )
        scene = (
            scene * 5 * (light - light.mean((1, 2), keepdims=True)).std() + light.mean((1, 2), keepdims=True)
        ).clip(0)
        return judged(
            self._squares(self._grey), self._squares((scene ** np.float32(1 / power) - _TOE).clip(0, 1))
        )
