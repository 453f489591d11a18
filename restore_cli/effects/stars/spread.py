"""A blur's kernels as Moffat profiles with their departures, so that a star can be drawn at any place."""

from typing import NamedTuple

import numpy as np

from restore_cli.effects.psf.spots import peak_of
from restore_cli.effects.stars import profile
from restore_cli.effects.stars.fitting import Belief, Fit
from restore_cli.effects.stars.profile import CENTRE, COLUMNS, HEIGHT, SHAPE, WINGS
from restore_cli.model.blur import Blur
from restore_cli.model.varying_blur import VaryingBlur

_FAINT = 0.003  # of a kernel's peak: what counts as its noise, so that its wings weigh in the fit


def _fitted(kernel: np.ndarray, wings: float | None = None) -> np.ndarray:
    """The row of the profile that is most like `kernel`, whose peak is 1."""
    places, reach = np.argwhere(kernel >= 0.5), len(kernel) // 2
    ellipse = 4 * (np.cov(places.T, bias=True) + np.eye(2) / 12)
    start = np.array([[1, *peak_of(kernel), *profile.shapes_of(ellipse), wings or profile.USUAL_WINGS]])
    fit = Fit.of_profiles(kernel, np.ones(kernel.shape, bool), np.full_like(kernel, _FAINT), reach)
    belief = Belief(start[0, SHAPE.start :], np.array([1, 1, 1, 1e-4 if wings else 1]))
    return fit.fitted(start, belief, min(profile.core_reach(start[:, SHAPE]) * 3 // 2, reach), 8)[0][0]


def _squared(kernels: np.ndarray, reach: int) -> np.ndarray:
    """Padded to an odd square, each with a peak of 1."""
    margins = [(reach - size // 2, reach - (size - 1) // 2) for size in kernels.shape[1:]]
    return np.pad(kernels / kernels.max((1, 2), keepdims=True), [(0, 0), *margins]).astype(np.float32)


def _unclamped(places: np.ndarray, count: int) -> tuple[float, float]:
    """The slope and the offset of a line of places, which goes on past the outer kernels."""
    inner = np.flatnonzero((places > 0) & (places < count - 1))
    slope, offset = np.polyfit(inner, places[inner], 1) if len(inner) > 1 else (0.0, places[0])
    return float(slope), float(offset)


class Spread(NamedTuple):
    shapes: np.ndarray  # (node, 3)
    departures: np.ndarray  # (node, Y, X), over the profile's height
    wings: float
    lines: tuple[tuple[int, float, float], ...]  # down and across: the nodes, and their place by pixel

    @classmethod
    def of(cls, blur: Blur) -> "Spread":
        kernels = blur.psfs[:, 0]
        [typical] = _squared(blur.psf, reach := max(*kernels.shape[1:], 8) // 2)
        wings = float(_fitted(typical)[WINGS])
        rows = np.array([_fitted(kernel, wings) for kernel in _squared(kernels, reach)])
        wide = max(reach, profile.full_reach(rows[:, SHAPE]))
        rows[:, CENTRE] = 0
        departures = _squared(kernels, wide) / rows[:, HEIGHT, None, None] - profile.profiles(rows, wide)
        lines = [(1, 0.0, 0.0)] * 2
        if isinstance(blur, VaryingBlur):
            pairs = zip(blur.places, blur.kernels.shape, strict=False)
            lines = [(count, *_unclamped(places, count)) for places, count in pairs]
        return cls(rows[:, SHAPE], departures.astype(np.float32), wings, tuple(lines))

    @property
    def reach(self) -> int:
        return self.departures.shape[-1] // 2

    def _shares(self, centres: np.ndarray) -> np.ndarray:
        """(source, node)"""
        shares = []
        for along, (count, slope, offset) in zip(centres.T, self.lines, strict=True):
            place = slope * along + offset
            first = np.clip(np.floor(place), 0, max(count - 2, 0))[:, None]
            nodes, beyond = np.arange(count), (place[:, None] - first) * (count > 1)
            shares.append((nodes == first) * (1 - beyond) + (nodes == first + 1) * beyond)
        return (shares[0][:, :, None] * shares[1][:, None]).reshape(len(centres), len(self.shapes))

    def stars_at(self, centres: np.ndarray, heights: np.ndarray | float = 1.0) -> np.ndarray:
        sources = np.empty((len(centres), COLUMNS))
        sources[:, HEIGHT], sources[:, CENTRE], sources[:, WINGS] = heights, centres, self.wings
        sources[:, SHAPE] = self._shares(centres) @ self.shapes
        return sources

    def stamps(self, sources: np.ndarray) -> np.ndarray:
        departures = np.tensordot(self._shares(sources[:, CENTRE]).astype(np.float32), self.departures, 1)
        stamps = profile.profiles(sources, self.reach) + profile.shifted(
            departures, profile.fractions(sources)
        )
        return stamps * sources[:, HEIGHT, None, None].astype(np.float32)
