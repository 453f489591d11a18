"""Groups of similar patches in an image (channel, Z, Y, X), and the shrinking of their singular values."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from restore_cli.kernels import catalog
from restore_cli.kernels.calling import Variant, buffer
from restore_cli.kernels.threads import run_all

Triple = tuple[int, int, int]  # along Z, Y and X
_GROUPS_A_CALL = 2048  # few enough that a signal is heard within a moment, and the positions stay small


@dataclass(frozen=True)
class PatchShape:
    sides: Triple
    members: int  # patches in a group
    step: Triple  # between reference patches
    window: Triple  # positions searched


def _padded(count: int) -> int:
    return -(-count // 4) * 4


class PatchGroups:
    """For images of one shape. All sizes shrink to fit a small one."""

    def __init__(self, shape: tuple[int, ...], real: str, wanted: PatchShape, threads: int = 1) -> None:
        self.shape, self._variant, self._threads = shape, Variant(real), threads
        grid = np.array(shape[1:])
        self.sides = np.minimum(wanted.sides, grid)
        self._room = grid - self.sides + 1
        self._window = np.minimum(wanted.window, self._room)
        self._step = np.minimum(wanted.step, self.sides)
        self.members = min(wanted.members, int(self._window.prod()))
        self._strides = np.array([math.prod(shape[axis + 1 :]) for axis in range(4)])
        self._offsets = self._strides @ np.indices((shape[0], *self.sides)).reshape(4, -1)

    @property
    def size(self) -> int:
        """Samples in a patch."""
        return len(self._offsets)

    def _references(self, step: np.ndarray, phase: int) -> list[np.ndarray]:
        """Positions along each axis, which reach both ends. `phase` moves those between."""
        return [
            np.unique(np.clip(np.arange(-(phase * (1 + axis // 2) % gap), room + gap - 1, gap), 0, room - 1))
            for axis, (room, gap) in enumerate(zip(self._room, step, strict=True))
        ]

    def _cells(self, references: list[np.ndarray]) -> Iterator[list[list[np.ndarray]]]:
        """Rounds of blocks of references. The blocks of a round write to no common sample."""
        axis = int(np.argmax(self._room / (self._window + self.sides)))
        along = references[axis]
        slabs = along // (self._window[axis] + self.sides[axis])
        for turn in range(2):
            yield [
                [*references[:axis], along[slabs == slab], *references[axis + 1 :]]
                for slab in range(turn, slabs[-1] + 1, 2)
            ]

    def _corners(self, references: list[np.ndarray]) -> Iterator[np.ndarray]:
        """In runs of squares of 4 by 4: lanes that are neighbours have like ranks, and share the cache."""
        corners = np.stack(np.meshgrid(*references, indexing="ij"), -1).reshape(-1, 3)
        z, y, x = np.indices([len(one) for one in references]).reshape(3, -1)
        corners = corners[np.lexsort((x // 4, y // 4, z))]
        return (corners[first : first + _GROUPS_A_CALL] for first in range(0, len(corners), _GROUPS_A_CALL))

    def match(self, guide: np.ndarray, corners: np.ndarray, nearness: float) -> np.ndarray:
        """Flat positions (group, member). `guide` may have fewer channels than the image."""
        real, lanes = self._variant.real, self._variant.width
        groups = np.empty((len(corners), self.members), np.int64)
        cells = np.indices((*self._window[:2], -(-self._window[2] // lanes) * lanes)).reshape(3, -1)
        shifts = np.pad(self._strides[1:] @ cells, (0, lanes))
        catalog.MATCH_PATCHES.bind(
            self._variant,
            guide=guide.reshape(-1),
            offsets=self._offsets[: self.size // self.shape[0] * len(guide)],
            corners=corners,
            groups=groups,
            window=self._window,
            room=self._room,
            strides=self._strides[1:3],
            places=np.arange(len(shifts), dtype=real),
            shifts=shifts,
            **{name: buffer(shifts.shape, real) for name in ("costs", "kept", "found")},
            nearness=nearness,
        )()
        return groups

    def _decompose(self, image: np.ndarray, groups: np.ndarray, **arguments: object) -> None:
        short, long = sorted(map(_padded, (self.size, self.members)))
        shapes = {
            **dict.fromkeys(("patches", "parts"), (short, long)),
            **dict.fromkeys(("matrix", "vectors"), (short, short)),
            **{"means": (self.size,), "bands": (4, short), "values": (short,), "weights": ()},
        }
        scratch = {
            name: buffer((*one, self._variant.width), self._variant.real) for name, one in shapes.items()
        }
        catalog.SHRINK_GROUPS.bind(
            self._variant,
            image=image.reshape(-1),
            offsets=self._offsets,
            groups=groups,
            **scratch,
            **arguments,
        )()

    def shrink(
        self,
        image: np.ndarray,
        guide: np.ndarray,
        floor: np.ndarray | float,
        gains: np.ndarray,
        phase: int = 0,
        caution: float = 0.0,
        nearness: float = 1e-9,
    ) -> np.ndarray:
        """The mean of the shrunk patches. The kernel explains `floor` (Z, Y, X) and `gains`."""
        real = self._variant.real
        sums, tallies = np.zeros(self.shape, real), np.zeros(self.shape, real)
        floors = np.broadcast_to(np.asarray(floor, real), self.shape[1:])

        def work(references: list[np.ndarray]) -> None:
            for corners in self._corners(references):
                self._decompose(
                    image,
                    self.match(guide, corners, nearness),
                    floors=floors[tuple((corners + self.sides // 2).T)],
                    gains=gains.astype(real),
                    sums=sums.reshape(-1),
                    tallies=tallies.reshape(-1),
                    caution=caution,
                )

        for cells in self._cells(self._references(self._step, phase)):
            run_all([partial(work, cell) for cell in cells], self._threads)
        cover = tallies[0]
        for axis, side in enumerate(self.sides):
            lines, cover = cover.swapaxes(axis, 0), cover.copy()
            for shift in range(1, side):
                cover.swapaxes(axis, 0)[shift:] += lines[:-shift]
        sums /= cover
        return sums
