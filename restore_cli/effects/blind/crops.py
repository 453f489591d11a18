"""The parts of a picture on which its blur is estimated: grey, scaled, and rich in edges."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from PIL import Image
from scipy import ndimage

from restore_cli.effects.blind.grid import REAL
from restore_cli.model.gaps import fill_gaps
from restore_cli.model.observation import Observation

SIDE, _MOST_REGIONS = 256, 4  # more or larger regions steady the estimate, and take longer
WHOLE_AREA = 3 * SIDE**2  # a picture up to this is one region
_CELL = 16  # pixels between the places tried for a region
_LEAST_CROSSWISE = 0.01  # of the edges' strength: a long, straight shake leaves about 0.05
_LAMP, _GLOW = 0.3, 9  # over the range of most pixels; the side of the square that goes with each
_CLIPPED_COST = 20.0  # more steers regions further from highlights, whose blur is not linear
_MOST_CLIPPED = 0.1  # of the pixels: more at the top level are paper, and not highlights


def reduced(image: np.ndarray, reduction: float, smooth: bool = False) -> np.ndarray:
    """By the same factor along both axes, which a kernel's shape needs, at the cost of a last part pixel."""
    if reduction == 1:
        return image
    size = [max(1, int(length / reduction)) for length in image.shape[::-1]]
    right, bottom = np.minimum(np.multiply(size, reduction), image.shape[::-1]).tolist()
    method = Image.Resampling.BOX if smooth else Image.Resampling.LANCZOS
    picture = Image.fromarray(np.ascontiguousarray(image, REAL))
    return np.asarray(picture.resize((size[0], size[1]), method, (0, 0, right, bottom)))


def enlarged(mask: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return mask[np.ix_(*(np.arange(new) * old // new for new, old in zip(shape, mask.shape, strict=True)))]


def grey_of(image: np.ndarray) -> np.ndarray:
    """The brightness, from black or the darkest sample up to 1."""
    low, high = min(0.0, float(image.min())), float(image.max())
    grey = np.zeros(image.shape[2:], np.float32)
    for channel in image[:, 0]:
        grey += (channel - low) / ((high - low) * len(image) or 1)
    return grey


def measured_grey(observation: Observation) -> tuple[np.ndarray, np.ndarray]:
    """The brightness, and where it is a true measurement."""
    image, weights = observation.image, observation.weights
    known = np.ones(image.shape[2:], bool) if weights is None else (weights > 0).all((0, 1))
    if weights is not None and not known.all():
        image = fill_gaps(image, weights > 0)
    clipped = (image[:, 0] == image.max()).any(0)
    has_pedestal = image.min() > np.ptp(image)  # which would use up float32's digits
    grey = grey_of(image - image.min() if has_pedestal else image)
    return grey, np.logical_and(known, ~clipped | (clipped.mean() >= _MOST_CLIPPED))


def _richest_corners(image: np.ndarray, seen: np.ndarray, shape: list[int]) -> list[tuple[int, int]]:
    """Edges must run in two directions to fix a kernel, so the structure tensor's lesser eigenvalue ranks."""
    down, right = np.gradient(reduced(image, 4, smooth=True))
    length = np.sqrt(np.hypot(down, right)) + 1e-12  # so that a few bright edges do not outvote many
    down, right = down / length, right / length
    cells = [side // _CELL for side in shape]

    def by_corner(values: np.ndarray, reduction: int) -> np.ndarray:
        small = reduced(values, reduction, smooth=True)
        return np.lib.stride_tricks.sliding_window_view(small, cells).mean((2, 3))

    yy, xx, xy = (by_corner(part, _CELL // 4) for part in (down * down, right * right, down * right))
    worth = (yy + xx - np.hypot(yy - xx, 2 * xy)) / (1 + _CLIPPED_COST * by_corner(~seen, _CELL))
    corners: list[tuple[int, int]] = []
    enough = worth.max() / 4
    while len(corners) < _MOST_REGIONS and worth.max() >= enough:
        row, column = (int(index) for index in np.unravel_index(worth.argmax(), worth.shape))
        corners.append(
            (min(row * _CELL, len(image) - shape[0]), min(column * _CELL, len(image.T) - shape[1]))
        )
        apart = [side * 3 // 4 for side in cells]
        rows, columns = (
            slice(max(0, at - gap + 1), at + gap) for at, gap in zip((row, column), apart, strict=True)
        )
        worth[rows, columns] = -math.inf
    return corners


@dataclass(frozen=True, eq=False)
class Regions:
    """Images (region, Y, X) in which five standard deviations make 1, and which of their samples count."""

    images: np.ndarray
    seen: np.ndarray

    @classmethod
    def of(cls, image: np.ndarray, seen: np.ndarray) -> Self:
        if image.size <= WHOLE_AREA:
            return cls.scaled(image[None], seen[None])
        shape = [min(SIDE, length) for length in image.shape]
        windows = [
            np.s_[top : top + shape[0], left : left + shape[1]]
            for top, left in _richest_corners(image, seen, shape)
        ]
        return cls.scaled(np.stack([image[at] for at in windows]), np.stack([seen[at] for at in windows]))

    @classmethod
    def scaled(cls, images: np.ndarray, seen: np.ndarray) -> Self:
        centred = images - images.mean((1, 2), keepdims=True)
        return cls((centred / (5 * centred.std() or 1)).astype(REAL), seen)

    def __len__(self) -> int:
        return len(self.images)

    @property
    def has_corners(self) -> bool:
        """Whether edges run in more than one direction. Along a single one, no blur shows."""
        slopes = np.reshape(np.gradient(self.reduced(2).images, axis=(1, 2)), (2, -1)).astype(float)
        least, most = np.linalg.eigvalsh(slopes * np.hypot(*slopes) @ slopes.T)
        return bool(least > _LEAST_CROSSWISE * most)

    @property
    def has_scene(self) -> bool:
        """Whether the means of 4×4 blocks vary far more than white noise would make them."""
        return bool(
            np.var([reduced(image, 4, smooth=True) for image in self.images]) > self.images.var() / 10
        )

    def without_lamps(self) -> "Regions | None":
        """With the lamps unseen, and the rest scaled up. None if nothing is far brighter than the rest."""
        dark, light = np.quantile(self.images, [0.1, 0.9])
        is_lit = self.images > light + _LAMP * (light - dark)
        rest = self.seen & ~ndimage.maximum_filter(is_lit, (1, _GLOW, _GLOW))
        if not is_lit.any() or rest.mean() < 0.25:
            return None
        return Regions.scaled(np.minimum(self.images, light + _LAMP * (light - dark)), rest)

    def only(self, index: int) -> "Regions":
        return Regions(self.images[index : index + 1], self.seen[index : index + 1])

    def parts(self) -> list["Regions"]:
        """Each region, or the halves of a lone one."""
        if len(self) > 1:
            return [self.only(index) for index in range(len(self))]
        axis = 1 + int(np.argmax(self.images.shape[1:]))
        halves = (np.array_split(array, 2, axis) for array in (self.images, self.seen))
        return [Regions.scaled(*half) for half in zip(*halves, strict=True)]

    def reduced(self, reduction: float) -> "Regions":
        if reduction == 1:
            return self
        images = np.stack([reduced(image, reduction) for image in self.images])
        return Regions(images, np.stack([reduced(seen, reduction, smooth=True) > 0.5 for seen in self.seen]))
