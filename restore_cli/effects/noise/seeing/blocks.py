"""Small blocks from all over an input, in the cosine basis and pooled in rings of frequency."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from restore_cli.effects.noise import ranks
from restore_cli.model.bases import dct_matrix
from restore_cli.model.spectrum import ColouredSpectrum, along_axes, interpolation, knots

Shape = tuple[int, ...]
# Where each ring starts, in the block's own frequencies. A longer block sees slower noise, and more steps.
EDGES: dict[Shape, tuple[float, ...]] = {
    (1, 1, 256): (0.5, 2.5, 5.5, 9.5, 16.5, 28.5, 48.5, 80.5, 128.5, 190.5),
    (1, 1, 64): (0.5, 1.5, 3.5, 5.5, 8.5, 12.5, 18.5, 26.5, 36.5, 48.5),
    (1, 16, 16): (0.5, 2.1, 3.5, 5.1, 6.7, 8.7, 10.7, 12.7, 14.7, 17.5),
    (8, 8, 8): (0.5, 1.5, 2.3, 3.1, 4.1, 5.1, 6.1, 7.1, 8.1, 9.3),
}
RINGS = 10
TINY = 1e-10  # a power, in a picture of variance 1
_KNOTS = {1: 14, 2: 9, 3: 5}  # along each axis of a table: more follow the spectrum, and its errors


def dimensions_of_block(shape: Shape) -> int:
    return sum(side > 1 for side in shape)


class Rings(NamedTuple):
    of: np.ndarray  # each coefficient's ring; the mean's is -1
    counts: np.ndarray  # of the coefficients in each
    pooling: np.ndarray  # (coefficient, ring), which averages them
    bases: list[np.ndarray]


@cache
def rings_for(shape: Shape) -> Rings:
    ring = np.searchsorted(EDGES[shape], np.sqrt(np.square(np.indices(shape)).sum(0)).ravel()) - 1
    members = ring[:, None] == np.arange(RINGS)
    bases = [dct_matrix(side).astype(np.float32) for side in shape]
    return Rings(ring, members.sum(0), (members / members.sum(0)).astype(np.float32), bases)


def _noise_colours(fine: np.ndarray) -> np.ndarray:
    """Find the mixes of the channels whose noise is independent, the greyest first and then by strength."""
    # Calm blocks count for most, so that these are the noise's colours, and not the scene's.
    energies = np.square(fine).mean((1, 2), keepdims=True)
    fine = fine / (energies + ranks.quantile(energies, 0.3) + TINY)
    mixes = np.linalg.eigh(np.tensordot(fine, fine, ((0, 2), (0, 2))))[1].T[::-1]
    greyest = int(np.abs(mixes.sum(1)).argmax())
    mixes = mixes[[greyest, *np.delete(np.arange(len(mixes)), greyest)]]
    # The sign of an eigenvector is arbitrary, and that of a skew is not.
    leading = np.append(mixes[0].sum(), mixes[np.arange(1, len(mixes)), np.abs(mixes[1:]).argmax(1)])
    return np.asarray(mixes * np.sign(leading)[:, None], np.float32)


class Blocks:
    """Of `samples` (block, channel, Z, Y, X), from dim to bright. Powers are over the picture's variance."""

    def __init__(self, samples: np.ndarray) -> None:
        means = samples.mean((1, 2, 3, 4))
        self.order = np.argsort(means, kind="stable")
        self.samples, self.means, self.shape = samples[self.order], means[self.order], samples.shape[2:]
        self.unit, self.rings = float(samples.std()) or 1.0, rings_for(self.shape)
        channels = self._transformed(self.samples)
        self.mixes = _noise_colours(channels[:, :, self.rings.of > 1].astype(np.float64))
        self.coefficients = self.mixes @ channels  # (block, component, coefficient)
        self.power = np.square(self.coefficients) @ self.rings.pooling  # (block, component, ring)

    def _transformed(self, samples: np.ndarray) -> np.ndarray:
        centred = ((samples - samples.mean((2, 3, 4), keepdims=True)) / self.unit).astype(np.float32)
        return along_axes(self.rings.bases, centred).reshape(*samples.shape[:2], -1)

    def power_of(self, samples: np.ndarray) -> np.ndarray:
        """Measure other `samples` from the same places, as `power` has these."""
        return np.asarray(np.square(self.mixes @ self._transformed(samples[self.order])) @ self.rings.pooling)

    def pixels(self, coefficients: np.ndarray) -> np.ndarray:
        return along_axes([one.T for one in self.rings.bases], coefficients.reshape(-1, *self.shape))

    def table(self, power: np.ndarray) -> ColouredSpectrum:
        """Tabulate a `power` (component, coefficient)."""
        dimensions, poolings = dimensions_of_block(self.shape), []
        for side in self.shape:
            at, frequencies = knots(_KNOTS[dimensions] if side > 1 else 1, dimensions), np.arange(side) / side
            # A knot finer than the block's frequencies takes the nearest of them.
            shares = interpolation(frequencies, at).T + 0.1 * interpolation(at, frequencies)
            poolings.append(shares / shares.sum(1, keepdims=True))
        # The arithmetic mean would overstate a falling spectrum, and the geometric one a ragged one.
        table = along_axes(poolings, power.reshape(-1, *self.shape) ** 0.3) ** (1 / 0.3)
        return ColouredSpectrum(self.mixes.astype(float), 10 * np.log10(table / table.max()))


def shapes_for(grid: Shape) -> list[Shape]:
    """List the blocks that `grid` has room for. A thin volume is read by planes, a thin image by lines."""
    fitting = [one for one in EDGES if all(np.multiply(one, 3) // 2 <= grid)]
    most = max(map(dimensions_of_block, fitting), default=0)
    return [one for one in fitting if dimensions_of_block(one) == most]


def places_for(grid: Shape, shape: Shape, most: int) -> np.ndarray:
    """Spread up to `most` corners (block, axis) evenly over `grid`. Blocks overlap by at most half."""
    strides = np.maximum(np.array(shape) // 2, 1)
    counts = (np.array(grid) - shape) // strides + 1
    total = math.prod(counts.tolist())
    # Each from its own stretch, and by the golden ratio within it, so that they do not line up in columns.
    turns = np.arange(min(total, most))
    picks = (turns + (total > most) * (turns * 0.6180339887 % 1)) * (total / len(turns))
    return np.stack(np.unravel_index(picks.astype(np.int64), counts), 1) * strides


def cut_at(image: np.ndarray, shape: Shape, places: np.ndarray) -> np.ndarray:
    windows = np.lib.stride_tricks.sliding_window_view(image, shape, axis=(1, 2, 3))
    return np.asarray(np.moveaxis(windows, 0, 3)[tuple(places.T)])
