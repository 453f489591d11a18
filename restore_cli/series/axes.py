"""Which axes of an input make a series, and its parts as arrays (frame, band, Z, Y, X)."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from restore_cli.model.layout import Layout

Window = tuple[slice, ...]  # on every axis of the input
Read = Callable[[Window], np.ndarray]  # gives intensities, with NaN where they are missing

_MOST_CHANNELS = 4  # more are the bands of a spectrum
_SHORTEST_SIDE = 16
_MOST_PLANES, _PLANES_IN_RUN = 256, 128  # that are taken at once; and at a time, of a longer series
_PIECE, _FEW_PLANES = 32, 32  # the side of the sample's pieces, which is twice that for so few planes
_SAMPLE_DEPTH = 8


@dataclass(frozen=True)
class Series:
    """Some layers of an input, along one axis that counts frames. Other such axes hold more like it."""

    layout: Layout
    layers: range
    letter: str  # of the frames' axis; empty if there is none

    @classmethod
    def all_in(cls, layout: Layout) -> list["Series"]:
        """A few layers are separate measurements, and are kept apart, so that none bleeds into another."""
        counting = [one for one in layout.axes if one not in "CZYXL" and layout.length(one) > 1]
        letter = "T" if "T" in counting else max(reversed(counting), key=layout.length, default="")
        count = layout.length("L")
        groups = [range(count)] if count > _MOST_CHANNELS else [range(one, one + 1) for one in range(count)]
        return [cls(layout, layers, letter) for layers in groups]

    @property
    def frames(self) -> int:
        return self.layout.length(self.letter) if self.letter else 1

    @property
    def bands(self) -> int:
        return len(self.layers) * self.layout.length("C")

    @property
    def can_share(self) -> bool:
        is_wide = min(self.layout.plane_shape[2:]) >= _SHORTEST_SIDE
        return is_wide and (self.frames > 1 or self.bands > _MOST_CHANNELS)

    @property
    def run_length(self) -> int:
        if self.frames * self.bands <= _MOST_PLANES:
            return self.frames
        return math.ceil(self.frames / math.ceil(self.frames / max(_PLANES_IN_RUN // self.bands, 1)))

    @property
    def planes_in_run(self) -> int:
        return self.run_length * self.bands

    def describe(self) -> str:
        counts = {"frames" if self.letter == "T" else "planes": self.frames, "bands": self.bands}
        return " of ".join(f"{count} {name}" for name, count in counts.items() if count > 1)

    def _window(self, **parts: slice) -> Window:
        parts["L"] = slice(self.layers.start, self.layers.stop)
        return tuple(parts.get(letter, slice(None)) for letter in self.layout.axes)

    @property
    def _others(self) -> list[str]:
        return [one for one in self.layout.axes if one not in "CZYXL" + self.letter]

    def runs(self) -> Iterator[Window]:
        """They cover it, and are restored one by one."""
        count = math.ceil(self.frames / self.run_length)
        edges = [self.frames * run // count for run in range(count + 1)]
        for indices in np.ndindex(*map(self.layout.length, self._others)):
            others = {letter: slice(at, at + 1) for letter, at in zip(self._others, indices, strict=True)}
            for first, last in itertools.pairwise(edges):
                yield self._window(**others, **{self.letter: slice(first, last)})

    def ordered(self, part: np.ndarray) -> np.ndarray:
        """A window of the input as a view (frame, layer, channel, Z, Y, X)."""
        order = [*self._others, self.letter or "-", *"LCZYX"]
        axes = [*self.layout.axes, *(letter for letter in order if letter not in self.layout.axes)]
        view = part[(..., *[None] * (len(axes) - part.ndim))].transpose([axes.index(one) for one in order])
        return view[(0,) * len(self._others)]

    def sample(self, read: Read) -> np.ndarray:
        """Pieces from all over it, joined as `ordered` has them. On their grid, stripes stay whole."""
        _, depth, height, width = self.layout.plane_shape
        side = _PIECE * (2 if depth == 1 and self.planes_in_run <= _FEW_PLANES else 1)
        is_long = self.run_length < self.frames
        stretches = _pieces(self.frames, math.ceil(self.run_length / 4) if is_long else self.frames, 3)
        rows, columns = (_pieces(length, side, 3 if depth == 1 else 2) for length in (height, width))
        fixed = {one: _pieces(self.layout.length(one), 1, 1)[0] for one in self._others}
        fixed["Z"] = _pieces(depth, _SAMPLE_DEPTH, 1)[0]

        def piece(frames: slice, y: slice, x: slice) -> np.ndarray:
            return self.ordered(read(self._window(**fixed, **{self.letter: frames}, Y=y, X=x)))

        return np.concatenate(
            [np.block([[piece(t, y, x) for x in columns] for y in rows]) for t in stretches]
        )


def _pieces(length: int, side: int, count: int) -> list[slice]:
    """Each in the middle of its share of `length`."""
    if length <= side * count:
        return [slice(0, length)]
    firsts = ((2 * one + 1) * length // (2 * count) - side // 2 for one in range(count))
    return [slice(first, first + side) for first in firsts]
