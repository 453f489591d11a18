"""What an array's axes mean, and its division into the images that are restored one by one.

X, Y and Z are spatial. C is colour, restored together. L is layers: separate measurements, such as a
microscope's channels, each with settings of its own. Any other letter counts frames that share settings.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from restore_cli.errors import InputError
from restore_cli.model.mosaic import side_of

Place = tuple[int | slice, ...]
_SOLVED = "CZYX"


def guess_axes(shape: tuple[int, ...]) -> str:
    image = "X" if len(shape) == 1 else "YXC" if len(shape) > 2 and shape[-1] <= 4 else "YX"
    return "IJKMNP"[: len(shape) - len(image)] + image


@dataclass(frozen=True)
class Layout:
    shape: tuple[int, ...]
    axes: str
    cell: int = 1  # samples along Y and X after which a colour mosaic repeats

    @classmethod
    def of(cls, shape: tuple[int, ...], axes: str | None, mosaic: str | None = None) -> "Layout":
        if not 1 <= len(shape) <= 8 or 0 in shape:
            raise InputError(f"the input has shape {shape}: give at least one sample, on 1 to 8 axes")
        if axes is not None and len(axes) != len(shape):
            raise InputError(
                f"axes {axes} does not fit the input's shape {shape}: give one letter for each axis"
            )
        return cls(tuple(shape), axes or guess_axes(shape), side_of(mosaic))

    def length(self, letter: str) -> int:
        return self.shape[self.axes.index(letter)] if letter in self.axes else 1

    @property
    def plane_shape(self) -> tuple[int, ...]:
        """(C, Z, Y, X) of one image."""
        return tuple(map(self.length, _SOLVED))

    @property
    def plane_axes(self) -> str:
        return "".join(letter for letter in self.axes if letter in _SOLVED)

    @property
    def dimensions(self) -> int:
        return 3 if self.length("Z") > 1 else 2 if "Y" in self.axes else 1

    @property
    def plane_count(self) -> int:
        return math.prod(self.shape) // math.prod(self.plane_shape)

    def frames(self, layer: int) -> list[Place]:
        """The indices of that layer's planes."""
        counts = [1 if letter in _SOLVED + "L" else self.length(letter) for letter in self.axes]
        return [
            tuple(
                slice(None) if letter in _SOLVED else layer if letter == "L" else index
                for letter, index in zip(self.axes, frame, strict=True)
            )
            for frame in np.ndindex(*counts)
        ]

    def layers(self) -> Iterator[list[Place]]:
        return map(self.frames, range(self.length("L")))

    def view(self, plane: np.ndarray) -> np.ndarray:
        """One image, with the axes that it has in the array, as a (C, Z, Y, X) view."""
        axes = self.plane_axes + "".join(letter for letter in _SOLVED if letter not in self.axes)
        return plane[(..., *[None] * (4 - plane.ndim))].transpose([axes.index(letter) for letter in _SOLVED])

    def unview(self, image: np.ndarray) -> np.ndarray:
        """The inverse of `view`."""
        own = [_SOLVED.index(letter) for letter in self.plane_axes]
        return np.moveaxis(image, own, range(len(own))).reshape([image.shape[axis] for axis in own])

    def by_channel(self, array: np.ndarray) -> np.ndarray:
        """The same array, stored channel by channel if it is one image, so that its `view` is contiguous."""
        if "C" not in self.axes or self.plane_count > 1:
            return array
        axis = self.axes.index("C")
        return np.moveaxis(np.ascontiguousarray(np.moveaxis(array, axis, 0)), 0, axis)

    def spread(self, values: np.ndarray) -> np.ndarray | None:
        """A view with the array's shape, of `values` that have that shape or only its spatial axes."""
        for letters in (self.axes, _SOLVED, "ZYX", "YX"):
            kept = [size for letter, size in zip(self.axes, self.shape, strict=True) if letter in letters]
            if values.shape == tuple(kept):
                shape = [self.length(letter) if letter in letters else 1 for letter in self.axes]
                return np.broadcast_to(values.reshape(shape), self.shape)
        return None


def with_no_blank_plane(samples: np.ndarray, blank: np.ndarray, layout: Layout) -> np.ndarray:
    """Give each plane that is all `blank` its nearest neighbour's samples, to be solved and ignored."""
    places = [place for layer in layout.layers() for place in layer]
    filled = [index for index, place in enumerate(places) if not blank[place].all()]
    if not 0 < len(filled) < len(places):
        return samples
    samples, frames = samples.copy(), len(places) // layout.length("L")
    for index in set(range(len(places))) - set(filled):
        nearest = min(filled, key=lambda other: (other // frames != index // frames, abs(other - index)))
        samples[places[index]] = samples[places[nearest]]
    return samples
