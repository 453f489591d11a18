"""A mosaic on disk as its flaws are sought: packed, so that its colours' rows do not pass for stripes."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from restore_cli.effects.flaws.flaw import Offsets
from restore_cli.effects.flaws.windows import StoredFrame
from restore_cli.model.mosaic import Packing, side_of


def _packed(image: np.ndarray, pattern: str) -> np.ndarray:
    return Packing(pattern, image.shape[2:]).packed(image[0]).swapaxes(0, 1)


def _unpacked(channels: np.ndarray, pattern: str, shape: tuple[int, ...]) -> np.ndarray:
    return Packing(pattern, shape).unpacked(channels.swapaxes(0, 1))[None]


def by_cells(change: Callable[[np.ndarray], np.ndarray], pattern: str, image: np.ndarray) -> np.ndarray:
    """Apply `change` to a mosaic (1, 1, Y, X) in its packed form."""
    return _unpacked(change(_packed(image, pattern)), pattern, image.shape[2:])


def packed_frame(mosaic: StoredFrame, pattern: str) -> StoredFrame:
    """Read its whole cells, with a channel for each site."""
    side = side_of(pattern)
    counts = [length // side for length in mosaic.shape[2:]]

    def read(window: tuple[slice, ...]) -> np.ndarray:
        cells = (range(count)[span] for count, span in zip(counts, window[2:], strict=True))
        spans = (slice(one.start * side, one.stop * side) for one in cells)
        return _packed(mosaic.read((slice(None), window[1], *spans)), pattern)[window[0]]

    return StoredFrame(read, (side * side, mosaic.shape[1], *counts))


@dataclass(frozen=True)
class MosaicOffsets:
    """Those that were fitted to a `packed_frame`, for a window of the mosaic that starts on a cell."""

    packed: Offsets
    pattern: str
    shape: tuple[int, ...]  # Y and X of the mosaic

    def within(self, z: slice, y: slice, x: slice) -> np.ndarray:
        side = side_of(self.pattern)
        lines = [range(length)[span] for length, span in zip(self.shape, (y, x), strict=True)]
        cells = [slice(one.start // side, -(-one.stop // side)) for one in lines]
        # A last cell that the border cuts has no offsets of its own.
        offsets = np.pad(self.packed.within(z, *cells), [(0, 0), (0, 0), (0, 1), (0, 1)])
        return _unpacked(offsets, self.pattern, tuple(map(len, lines)))
