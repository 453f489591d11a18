"""JPEG's damage: each cosine coefficient of each block was rounded to a multiple of its step.

All is in levels from -128 to 127, of brightness and two differences of colour.
"""

from typing import NamedTuple

import numpy as np

from restore_cli.model.bases import dct_matrix

SIDE, WHITE, GREY = 8, 255, 128
Pair = tuple[int, int]  # along Y and X
_COSINES = dct_matrix(SIDE).astype(np.float32)
_FROM_RGB = np.array([[0.299, 0.587, 0.114], [-0.168736, -0.331264, 0.5], [0.5, -0.418688, -0.081312]])
_ERROR, _GROWTH = 0.83, 0.65  # the deviation that stands for a table, by its mean step at low frequencies


def components(levels: np.ndarray) -> np.ndarray:
    """Of grey, or of red, green and blue."""
    return np.tensordot(_FROM_RGB.astype(levels.dtype), levels, 1) if len(levels) == 3 else levels


def channels(parts: np.ndarray) -> np.ndarray:
    return np.tensordot(np.linalg.inv(_FROM_RGB).astype(parts.dtype), parts, 1) if len(parts) == 3 else parts


def coefficients(planes: np.ndarray) -> np.ndarray:
    """(..., block row, block column, 8, 8), of planes that are whole blocks."""
    *lead, height, width = planes.shape
    across = (planes.reshape(-1, SIDE) @ _COSINES.T).reshape(*lead, height // SIDE, SIDE, width)
    return (_COSINES @ across).reshape(*lead, height // SIDE, SIDE, -1, SIDE).swapaxes(-3, -2)


def planes_of(blocks: np.ndarray) -> np.ndarray:
    *lead, rows, _ = blocks.shape[:-2]
    down = _COSINES.T @ blocks.swapaxes(-3, -2).reshape(*lead, rows, SIDE, -1)
    return (down.reshape(-1, SIDE) @ _COSINES).reshape(*lead, rows * SIDE, -1)


def rounded(planes: np.ndarray, steps: np.ndarray) -> np.ndarray:
    return planes_of(np.rint(coefficients(planes) / steps) * steps)


def _neighbours(planes: np.ndarray, axis: int) -> tuple[np.ndarray, np.ndarray]:
    places = np.arange(planes.shape[axis])
    return planes.take(places - 1, axis, mode="clip"), planes.take(places + 1, axis, mode="clip")


def _axes(pooling: Pair) -> list[int]:
    return [axis for axis, count in zip((-2, -1), pooling, strict=True) if count > 1]


def pooled(planes: np.ndarray, pooling: Pair) -> np.ndarray:
    """As an encoder subsamples colour."""
    for axis in _axes(pooling):
        lines = planes.swapaxes(axis, 0)
        planes = ((lines[::2] + lines[1::2]) / 2).swapaxes(axis, 0)
    return planes


def enlarged(planes: np.ndarray, pooling: Pair) -> np.ndarray:
    """As libjpeg's decoder interpolates it."""
    for axis in _axes(pooling):
        wider = np.repeat(planes, 2, axis)
        for start, beside in enumerate(_neighbours(planes, axis)):
            wider.swapaxes(axis, 0)[start::2] += (beside - planes).swapaxes(axis, 0) / 4
        planes = wider
    return planes


def as_stored(planes: np.ndarray, pooling: Pair) -> np.ndarray:
    """Undo `enlarged`. Pooling its result smooths by (1, 6, 1)/8, whose inverse is a quick series."""
    planes = pooled(planes, pooling)
    for axis in _axes(pooling):
        smooth = planes
        for _ in range(4):
            planes = (8 * smooth - np.add(*_neighbours(planes, axis))) / 6
    return planes


def error_of(steps: np.ndarray) -> float:
    """The white noise, in levels, that takes as much smoothing as the error of these `steps` (8, 8)."""
    return _ERROR * float(steps[:3, :3].mean()) ** _GROWTH


class Compression(NamedTuple):
    steps: tuple[int, ...]  # 64 for the brightness, row by row, and in colour 64 more
    pooling: Pair = (1, 1)  # the pixels that share a sample of colour
    origin: Pair = (0, 0)  # where a block of each component starts

    @property
    def tables(self) -> np.ndarray:
        return np.array(self.steps, np.float32).reshape(-1, SIDE, SIDE)

    @property
    def error(self) -> float:
        """In intensities."""
        return error_of(self.tables[0]) / WHITE

    def margins(self, shape: tuple[int, ...], corner: Pair = (0, 0)) -> list[Pair]:
        """What makes whole blocks of an array (channel, Y, X), which starts at `corner` of the picture."""
        margins = [(0, 0)]
        for length, start, origin, count in zip(shape[1:], corner, self.origin, self.pooling, strict=True):
            before = (start - origin) % (SIDE * count)
            margins.append((before, -(before + length) % (SIDE * count)))
        return margins

    def split(self, levels: np.ndarray) -> list[np.ndarray]:
        """The brightness and the colour of decoded whole blocks, at their stored sizes."""
        parts = components(levels)
        return [parts[:1], as_stored(parts[1:], self.pooling)] if len(parts) > 1 else [parts]

    def decoded(self, parts: list[np.ndarray]) -> np.ndarray:
        """Round stored components to their steps, and decode them, with no clipping."""
        brightness, *colour = map(rounded, parts, self.tables[[0, -1]])
        return channels(np.concatenate([brightness, *(enlarged(one, self.pooling) for one in colour)]))
