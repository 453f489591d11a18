"""What the network makes of a picture and its deblurring.

It is asked for the share t of the change d that is right. The squared error then falls by (2t − 1)‖d‖², so a
result with t under a half is worse than its input, and any result is best with 1 − t of the input mixed in.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from restore_cli.effects import network
from restore_cli.effects.blind import squares
from restore_cli.effects.blind.squares import CELL, SIDE

WIDEST = 6.5  # the radius of the blurs that it is shown, in pixels. A wider one is looked at from afar
DECIBELS = 4.0  # that a unit of the network's output stands for


class Judgement(NamedTuple):
    """Of each square."""

    shares: np.ndarray
    gains: np.ndarray  # in dB
    changes: np.ndarray  # mean squares
    cells: np.ndarray  # (square, Y, X): the share in each

    @property
    def share(self) -> float:
        return float(np.average(self.shares, weights=self.changes + 1e-30))

    @property
    def gain(self) -> float:
        return float(self.gains.mean())


def judged(before: np.ndarray, after: np.ndarray) -> Judgement:
    """Of squares (square, Y, X)."""
    weights = network.weights_in(__package__)
    said = [network.outputs(weights, network.convolved(weights, one)) for one in squares.shown(before, after)]
    cells, wholes = map(np.array, zip(*said, strict=True))
    changes = np.square(after - before).mean((1, 2))
    return Judgement(
        wholes[:, 0], DECIBELS * wholes[:, 1], changes, cells.reshape(len(cells), SIDE // CELL, -1)
    )


def shares_by_place(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Of a whole picture, for each cell of it. Cells that hardly change follow those around them."""
    margins = [(0, -length % SIDE) for length in before.shape]
    pair = [np.pad(one, margins, "symmetric") for one in (before, after)]
    rows, columns = (length // SIDE for length in pair[0].shape)
    strips = [one.reshape(rows, SIDE, columns, SIDE).swapaxes(1, 2) for one in pair]
    shares = np.vstack([np.hstack(list(judged(*strip).cells)) for strip in zip(*strips, strict=True)])
    changes = np.abs(pair[1] - pair[0]).reshape(len(shares), CELL, -1, CELL).mean((1, 3)) + 1e-12
    shares = ndimage.gaussian_filter(shares * changes, 0.8) / ndimage.gaussian_filter(changes, 0.8)
    return np.asarray(shares[: -(-len(before) // CELL), : -(-before.shape[1] // CELL)])
