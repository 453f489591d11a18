"""Lamps: their edges are crisp under any blur and would outvote the scene, but each trail is the kernel."""

import numpy as np
from scipy import ndimage

from restore_cli.effects.blind import shapes
from restore_cli.effects.blind.grid import REAL

_THICKEST = 21  # pixels across a trail or a disc: more takes more bright things for lamps
_BRIGHTER, _DIMMEST = 2.0, 0.08  # in light: over its ground, and of white
_GLOW = 7  # the side of the square that goes with each lit pixel
_MOST_LIT, _LEAST_SAY = 0.4, 0.4  # lamps' share of the pixels, and of the squared gradients
_FAINT_END = 0.15  # of the light that makes a lamp: less follows a trail's fast stretches into the scene
_MOST_TRAILS, _ALIKE, _FEWEST_ALIKE = 40, 0.8, 3
_ALONE, _CROWDED = 9, 2.0  # pixels around a trail, and the lit area there over its own
_NEAR_WHITE, _LEAST_CLIPPED = 0.985, 0.05
_THINNING_STEPS = 20
_GAMMA = 2.2


class Lamps:
    """The small, bright parts of a `grey` picture that runs from black to 1."""

    def __init__(self, grey: np.ndarray, seen: np.ndarray) -> None:
        self._grey = grey = grey.clip(0)  # a reduction undershoots beside a lamp
        soft = ndimage.uniform_filter(grey, 3).clip(0)
        ground = ndimage.grey_opening(soft, _THICKEST) ** _GAMMA
        self._light = grey**_GAMMA - ground
        self._least = (_BRIGHTER - 1) * ground + max(np.quantile(ground[::4, ::4], 0.9), _DIMMEST)
        self._is_lit = np.minimum(self._light, soft**_GAMMA - ground) > self._least
        self.glow: np.ndarray = ndimage.maximum_filter(self._is_lit | ~seen, _GLOW)

    @property
    def outshine_the_scene(self) -> bool:
        if not self._is_lit.any() or self.glow.mean() > _MOST_LIT:
            return False
        squares = np.square(np.gradient(ndimage.gaussian_filter(self._grey, 1.0))).sum(0)
        return bool(squares[self.glow].sum() > _LEAST_SAY * squares.sum())

    @property
    def are_clipped(self) -> bool:
        """Bright things that are not, such as a white shirt in a dark room, are blurred as the rest is."""
        return bool(np.mean(self._grey[self._is_lit] > _NEAR_WHITE) > _LEAST_CLIPPED)

    def _trails(self, most: int) -> list[np.ndarray]:
        """Those that lie whole in the frame and alone, as gaps in a fence do not. The brightest are first."""
        is_trail = ndimage.gaussian_filter(self._light, 0.6) > _FAINT_END * self._least
        labels, count = ndimage.label(is_trail, np.ones((3, 3)))
        lit = np.bincount(labels[self._is_lit], self._light[self._is_lit], count + 1)[1:]
        boxes = ndimage.find_objects(labels)
        trails: list[np.ndarray] = []
        for index in np.argsort(-lit)[: np.count_nonzero(lit)]:
            box = boxes[index]
            side = max(part.stop - part.start for part in box)
            is_whole = all(
                part.start > 0 and part.stop < length for part, length in zip(box, labels.shape, strict=True)
            )
            around = labels[tuple(slice(max(part.start - _ALONE, 0), part.stop + _ALONE) for part in box)]
            is_alone = np.count_nonzero(around) < _CROWDED * np.count_nonzero(around == index + 1)
            if is_whole and is_alone and side <= most and len(trails) < _MOST_TRAILS:
                own = self._light[box].clip(0) * (labels[box] == index + 1)
                trails.append(
                    shapes.centred(shapes.normalised(np.pad(own, [(0, side - n) for n in own.shape])))
                )
        return trails

    def trail(self, most: int) -> np.ndarray | None:
        """What several lamps have drawn alike, no wider than `most`."""
        trails = self._trails(most)
        if len(trails) < _FEWEST_ALIKE:
            return None
        likenesses = np.array([[shapes.likeness(one, other) for other in trails] for one in trails])
        support = (likenesses - _ALIKE).clip(0)
        model = int(support.sum(1).argmax())
        alike = [trails[index] for index in np.flatnonzero(support[model])]
        if len(alike) < _FEWEST_ALIKE:
            return None
        framed = np.pad(trails[model], (max(map(len, alike)) - len(trails[model])) // 2 + 2)
        mean = np.mean([shapes.aligned(one, framed) for one in alike], axis=0)
        return mean.astype(REAL)


def thinned(trail: np.ndarray, width: float) -> np.ndarray:
    """The kernel that makes this `trail` of a lamp whose deviation is `width`, by Richardson-Lucy."""
    kernel = trail
    for _ in range(_THINNING_STEPS):
        drawn = ndimage.gaussian_filter(kernel, width, mode="constant")
        kernel = kernel * ndimage.gaussian_filter(trail / (drawn + 1e-9), width, mode="constant")
    return shapes.centred(shapes.pruned(kernel))
