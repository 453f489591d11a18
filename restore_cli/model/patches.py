"""Groups of similar patches in an image (channel, Z, Y, X), and the shrinking of their singular values."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from restore_cli.kernels import catalog
from restore_cli.kernels.runtime.ahead import compile_ahead
from restore_cli.kernels.runtime.calling import Variant, buffer
from restore_cli.kernels.runtime.threads import run_all

Triple = tuple[int, int, int]  # along Z, Y and X
_CAUTION = 0.3  # how much each kept component lowers a group's weight: more trusts smooth groups more
# The cost of a squared pixel of distance, in squared floors: just enough to prefer near patches.
_TIE_BREAK = 1e-3
_WIDEST_CELL = 1024  # samples along X that a thread takes at once
_GROUPS_A_CALL = 2048  # few enough that a signal is heard within a moment, and the positions stay small


@dataclass(frozen=True)
class PatchShape:
    sides: Triple
    members: int  # patches in a group
    step: Triple  # between reference patches
    window: Triple  # positions searched
    sparseness: int = 1  # patches are compared on one sample in so many: 1, 2 or 4


def _padded(count: int) -> int:
    return -(-count // 4) * 4


@lru_cache(maxsize=16)
def _in_squares(*counts: int) -> np.ndarray:
    """Indices, in squares of 4 by 4: lanes that are neighbours have like ranks, and share the cache."""
    z, y, x = indices = np.indices(counts).reshape(3, -1)
    return indices[:, np.lexsort((x // 4, y // 4, z))]


def compile_in_advance(real: str) -> None:
    """The kernels of the groups take as long to compile as all that a run needs before them."""
    shrinking, measuring = (Variant(real, given=frozenset(one)) for one in (("sums", "tallies"), ("sizes",)))
    compile_ahead([(catalog.SHRINK_GROUPS, shrinking), (catalog.SHRINK_GROUPS, measuring)])


class PatchGroups:
    """For images of one shape. All sizes shrink to fit a small one.

    Channels share their groups, and each has its own singular values. One matrix for all of them would have
    to learn from each noisy group that colour varies less than brightness, which costs 0.4 dB.
    """

    def __init__(
        self,
        shape: tuple[int, ...],
        real: str,
        wanted: PatchShape,
        threads: int = 1,
        corner: Triple = (0, 0, 0),
    ) -> None:
        """`corner` is the image's place in a larger one, whose reference patches it then shares."""
        self._corner = corner
        self.shape, self._variant, self._threads = shape, Variant(real), threads
        grid = np.array(shape[1:])
        self.sides = np.minimum(wanted.sides, grid)
        self._room = grid - self.sides + 1
        self._window = np.minimum(wanted.window, self._room)
        self._step = np.minimum(wanted.step, self.sides)
        self.members = min(wanted.members, int(self._window.prod()))
        self._strides = np.array([math.prod(shape[axis + 1 :]) for axis in range(4)])
        self._offsets = self._strides[1:] @ np.indices(tuple(self.sides)).reshape(3, -1)
        _, down, across = (self.sides[:, None] - 1 - np.indices(tuple(self.sides)).reshape(3, -1)) % 2
        self._compared = self._offsets[
            {1: slice(None), 2: down == across, 4: down + across == 0}[wanted.sparseness]
        ]
        longest, width = self._variant.longest_run, self.sides[2]
        firsts = np.flatnonzero(np.arange(self.size) % width % longest == 0)
        self._pieces = np.stack([self._offsets[firsts], firsts, np.diff(firsts, append=self.size)], 1)
        lanes = self._variant.width
        cells = np.indices((*self._window[:2], -(-self._window[2] // lanes) * lanes)).reshape(3, -1)
        self._shifts = np.append(self._strides[1:] @ cells, [0] * lanes)

    @property
    def size(self) -> int:
        """Samples in a patch."""
        return len(self._offsets)

    def _references(self, step: np.ndarray, phase: int) -> list[np.ndarray]:
        """Positions along each axis, which reach both ends. `phase` moves those between."""
        shifts = [phase * (1 + axis // 2) + start for axis, start in enumerate(self._corner)]
        return [
            np.unique(np.clip(np.arange(-(shift % gap), room + gap - 1, gap), 0, room - 1))
            for shift, room, gap in zip(shifts, self._room, step, strict=True)
        ]

    def _cells(self, references: list[np.ndarray]) -> Iterator[list[list[np.ndarray]]]:
        """Rounds of blocks of references. The blocks of a round write to no common sample."""
        # A strip has too few slabs along Y for two threads, so it is cut along X.
        is_strip = self._room[:2].prod() < 3 * (self._window[1] + self.sides[1])
        cuts, spans = [], (1, 1, min(_WIDEST_CELL, -(-self._room[2] // 4)) if is_strip else _WIDEST_CELL)
        for axis, along in enumerate(references):
            # By where its window starts, which near the border is not half a window back.
            starts = np.clip(along - self._window[axis] // 2, 0, self._room[axis] - self._window[axis])
            slabs = starts // max(self._window[axis] + self.sides[axis], spans[axis])
            cuts.append([along[slabs == slab] for slab in range(slabs[-1] + 1)])
        for turns in itertools.product(range(2), repeat=3):
            blocks = itertools.product(*(cut[turn::2] for cut, turn in zip(cuts, turns, strict=True)))
            yield [list(block) for block in blocks if all(map(len, block))]

    def _corners(self, references: list[np.ndarray]) -> Iterator[np.ndarray]:
        ranks = _in_squares(*map(len, references))
        corners = np.stack([along.take(rank) for along, rank in zip(references, ranks, strict=True)], 1)
        return (corners[first : first + _GROUPS_A_CALL] for first in range(0, len(corners), _GROUPS_A_CALL))

    def match(self, guide: np.ndarray, corners: np.ndarray, nearness: float) -> np.ndarray:
        """Flat positions (group, member), in one channel."""
        real, shifts = self._variant.real, self._shifts
        groups = np.empty((len(corners), self.members), np.int64)
        catalog.MATCH_PATCHES.bind(
            self._variant,
            guide=guide.reshape(-1),
            offsets=self._compared,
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
            **{"means": (self.size,), "bands": (7, short), "values": (short,), "weights": ()},
            "outgoing": (len(self._pieces), self._variant.longest_run),
        }
        scratch = {
            name: buffer((*one, self._variant.width), self._variant.real) for name, one in shapes.items()
        }
        catalog.SHRINK_GROUPS.bind(
            self._variant,
            image=image.reshape(-1),
            pieces=self._pieces,
            groups=groups,
            starts=np.empty(self._variant.width, np.int64),
            **scratch,
            **arguments,
        )()

    def sizes(self, image: np.ndarray, floor: float) -> tuple[np.ndarray, float]:
        """The components' sizes above `floor` in a sample of groups, and how many patches each stands for."""
        references = self._references(self.sides * np.where(self._room > 8 * self.sides, 2, 1), 0)
        found, real = [], self._variant.real
        for corners in self._corners(references):
            floors, groups = (
                np.full(len(corners), floor, real),
                self.match(image[0], corners, _TIE_BREAK * floor**2),
            )
            for channel in image:
                found.append(np.zeros((len(corners), _padded(min(self.size, self.members))), real))
                self._decompose(
                    channel, groups, floors=floors, gains=np.zeros(2, real), sizes=found[-1], caution=0
                )
        sizes = np.concatenate(found)
        return sizes, image.size / self.size / len(sizes)

    def shrink(
        self,
        image: np.ndarray,
        guide: np.ndarray,
        floor: np.ndarray,
        gains: np.ndarray,
        phase: int,
        progress: Callable[[float], None] = lambda share: None,
    ) -> np.ndarray:
        """The mean of the shrunk patches. The kernel explains `floor` (Z, Y, X) and `gains`."""
        real = self._variant.real
        sums, tallies = np.zeros(self.shape, real), np.zeros(self.shape, real)
        totals = list(zip(sums.reshape(len(sums), -1), tallies.reshape(len(sums), -1), strict=True))
        floors = np.broadcast_to(np.asarray(floor, real), self.shape[1:])

        nearness, references = _TIE_BREAK * float(np.mean(floor)) ** 2, self._references(self._step, phase)
        total, done = math.prod(map(len, references)), []

        def work(cell: list[np.ndarray]) -> None:
            for corners in self._corners(cell):
                groups, at = self.match(guide, corners, nearness), tuple((corners + self.sides // 2).T)
                settings = {"floors": floors[at], "gains": gains.astype(real), "caution": _CAUTION}
                for channel, (patches, weights) in zip(image, totals, strict=True):
                    self._decompose(channel, groups, sums=patches, tallies=weights, **settings)
                done.append(len(corners))
                progress(sum(done) / total)

        for cells in self._cells(references):
            run_all([partial(work, cell) for cell in cells], self._threads)
        cover = tallies
        for axis, side in enumerate(self.sides, 1):
            lines, cover = cover.swapaxes(axis, 0), cover.copy() if side > 1 else cover
            for shift in range(1, side):
                cover.swapaxes(axis, 0)[shift:] += lines[:-shift]
        sums /= cover
        return sums
