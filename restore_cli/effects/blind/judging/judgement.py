"""What the network makes of a picture and its deblurring.

It is asked for the share t of the change d that is right. The squared error then falls by (2t − 1)‖d‖², so a
result with t under a half is worse than its input, and any result is best with 1 − t of the input mixed in.
"""

from typing import NamedTuple

import numpy as np

from restore_cli.effects import network
from restore_cli.effects.blind import squares

WIDEST = 6.5  # the radius of the blurs that it is shown, in pixels. A wider one is looked at from afar
DECIBELS = 4.0  # that a unit of the network's output stands for


class Judgement(NamedTuple):
    """Of each square."""

    shares: np.ndarray
    gains: np.ndarray  # in dB
    changes: np.ndarray  # mean squares

    @property
    def share(self) -> float:
        return float(np.average(self.shares, weights=self.changes + 1e-30))

    @property
    def gain(self) -> float:
        return float(self.gains.mean())


def judged(before: np.ndarray, after: np.ndarray) -> Judgement:
    """Of squares (square, Y, X)."""
    weights = network.weights_in(__package__)
    said = np.array(
        [network.outputs(weights, network.convolved(weights, one))[1] for one in squares.shown(before, after)]
    )
    return Judgement(said[:, 0], DECIBELS * said[:, 1], np.square(after - before).mean((1, 2)))
