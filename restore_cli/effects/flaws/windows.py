"""How a detector reads a frame, so that one on disk is judged as one in memory is."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from restore_cli.model.observation import Observation

Read = Callable[[tuple[slice, ...]], np.ndarray]  # a window (C, Z, Y, X), with NaN where samples are missing
Repair = Callable[[Observation], Observation]
_MOST_SIDE = 768  # samples a side that a detector is given of a frame on disk


def observed(image: np.ndarray) -> Observation:
    """Make an observation of `image`, in which NaN marks the missing samples."""
    is_known = np.isfinite(image)
    if is_known.all():
        return Observation(image)
    typical = image[is_known].mean() if is_known.any() else 0
    return Observation(np.where(is_known, image, typical), is_known.astype(np.float32))


def repaired(image: np.ndarray, repair: Repair) -> np.ndarray:
    """Apply `repair` to `image`, and keep the NaN that marks its missing samples."""
    return np.where(np.isnan(image), image, repair(observed(image)).image)


class Windows:
    """A frame (C, Z, Y, X). Detectors look at its middle plane."""

    shape: tuple[int, ...]

    def window(self, rows: slice, columns: slice) -> Observation:
        """Read a part of the middle plane."""
        raise NotImplementedError

    def centre(self) -> Observation:
        """Read as much of the middle plane as there is room for."""
        return self.window(slice(None), slice(None))

    def after(self, repair: Repair) -> Self:
        raise NotImplementedError

    @property
    def _middle(self) -> tuple[slice, ...]:
        return tuple(slice(length // 2, length // 2 + 1) for length in self.shape[:2])


class HeldFrame(Windows):
    def __init__(self, observation: Observation) -> None:
        self.observation, self.shape = observation, observation.image.shape

    def window(self, rows: slice, columns: slice) -> Observation:
        index, weights = (*self._middle, rows, columns), self.observation.weights
        return Observation(self.observation.image[index], None if weights is None else weights[index])

    def after(self, repair: Repair) -> Self:
        return type(self)(repair(self.observation))


@dataclass
class StoredFrame(Windows):
    read: Read
    shape: tuple[int, ...]

    def window(self, rows: slice, columns: slice) -> Observation:
        return observed(self.read((*self._middle, rows, columns)))

    def centre(self) -> Observation:
        spans = (slice(max(side - _MOST_SIDE, 0) // 2, (side + _MOST_SIDE) // 2) for side in self.shape[2:])
        return self.window(*spans)

    def after(self, repair: Repair) -> Self:
        return replace(self, read=lambda window: repaired(self.read(window), repair))
