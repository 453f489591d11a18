"""What was observed, and the energy to minimise for it:

    E(u) = Σ ρ(min(|∇u|, τ)) + α Σ w·misfit(A u, f)      subject to lo ≤ u ≤ hi

Solvers work in units where the data has mean 0 and a spread near 1, and where α is 1. Step sizes and
tolerances then mean the same for any intensity scale, and float32 holds any input's range.
"""

import copy
import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from restore_cli.kernels.calling import buffer
from restore_cli.model.blur import Convolution, Frame, canvas_for, margins
from restore_cli.model.data_terms import DATA_TERMS
from restore_cli.model.gaps import fill_gaps
from restore_cli.model.gradient import Gradient, sizes
from restore_cli.model.potentials import Potential
from restore_cli.model.prox import HUGE

UNBOUNDED = (-math.inf, math.inf)
_REACH = 1e3  # how far from the data, in the solver's units, a level may have to lie
_CHUNK = 1 << 16  # samples at a time in float64, which keeps temporaries small and in the cache


@dataclass(frozen=True, eq=False)
class Observation:
    """An image (channel, Z, Y, X) in the user's intensities, and how it came about."""

    image: np.ndarray
    weights: np.ndarray | None = None  # of each sample's misfit; 0 where it is missing
    psf: np.ndarray | None = None
    boundary: str = "reflect"
    noise_model: str = "gaussian"
    box: tuple[float, float] = UNBOUNDED
    scales: tuple[float, float, float] = (1.0, 1.0, 1.0)
    real: str = "float32"

    @property
    def known(self) -> np.ndarray:
        """The samples that are not missing, in no particular shape."""
        return self.image if self.weights is None else self.image[self.weights > 0]


class Energy(NamedTuple):
    regulariser: float
    data: float

    @property
    def total(self) -> float:
        return self.regulariser + self.data


def chunks(array: np.ndarray) -> list[np.ndarray]:
    """Flat pieces of `array`, which are views if it is contiguous."""
    flat = array.reshape(-1)
    return [flat[start : start + _CHUNK] for start in range(0, flat.size, _CHUNK)]


def mean_and_spread(image: np.ndarray) -> tuple[float, float]:
    """The spread is four standard deviations, or for a constant image its level; it is never zero."""
    mean = float(image.mean(dtype=np.float64))
    squares = sum(float(np.square(part - np.float64(mean)).sum()) for part in chunks(image))
    spread = 4 * math.sqrt(squares / image.size)
    return mean, spread if spread > 1e-14 * abs(mean) else abs(mean) or 1.0


class Canvas:
    """An observation in the solvers' units, on the grid that they solve on.

    The grid is larger than the image if light from outside the frame is unknown.
    """

    def __init__(self, observation: Observation) -> None:
        image, weights, self.psf = observation.image, observation.weights, observation.psf
        self.noise_model, self.real = observation.noise_model, observation.real
        if weights is not None and not weights.all():
            image = fill_gaps(image, weights > 0)
        mean, self.scale = mean_and_spread(image)
        self.offset = 0.0 if self.noise_model == "poisson" else mean
        self.stated_box = low, high = observation.box
        low = max(low, 0.0) if self.noise_model == "poisson" else low
        self.scale = max(self.scale, (low - mean) / _REACH, (mean - high) / _REACH)  # a box far from the data
        low, high = ((end - self.offset) / self.scale for end in (low, high))
        self.box = (low if low > -HUGE else -math.inf, high if high < HUGE else math.inf)
        self.gradient = Gradient(observation.boundary == "periodic", image.shape[1] > 1, observation.scales)

        self.shape = image.shape
        self.frame: Frame = tuple(slice(0, length) for length in image.shape)
        self.padded = self.psf is not None and observation.boundary == "unknown"
        if self.psf is not None and self.padded:
            self.shape, self.frame = canvas_for(image.shape, self.psf)
        # On a padded canvas, the blur wraps only into pixels that carry no weight.
        self.wraps = self.padded or self.gradient.periodic
        self.data = self.place(image)
        self.weights = None
        if weights is not None or self.padded:
            self.weights = buffer(self.shape, self.real)
            self.weights[self.frame] = 1 if weights is None else weights

    def place(self, image: np.ndarray) -> np.ndarray:
        """The user's `image` on this canvas, with its border continued outwards."""
        if image.shape != self.shape:
            image = np.pad(image, margins(self.shape, self.frame), "edge")
        placed = buffer(self.shape, self.real)
        for source, target in zip(chunks(image), chunks(placed), strict=True):
            target[...] = (source - np.float64(self.offset)) / self.scale
        return placed

    def intensities(self, u: np.ndarray, dtype: np.dtype) -> np.ndarray:
        """The frame of `u` in the user's intensities, inside the box exactly."""
        image = np.empty(u[self.frame].shape, dtype)
        for source, target in zip(chunks(u[self.frame]), chunks(image), strict=True):
            target[...] = source * np.float64(self.scale) + self.offset
        with np.errstate(over="ignore"):
            ends = np.array(self.stated_box, dtype)
        outside = (ends < np.array(self.stated_box), ends > np.array(self.stated_box))
        low = np.nextafter(ends[0], ends[1]) if outside[0][0] else ends[0]
        high = np.nextafter(ends[1], ends[0]) if outside[1][1] else ends[1]
        return np.clip(image, 0 if self.noise_model == "poisson" and low < 0 else low, high, out=image)

    def levels(self, low: float, high: float) -> tuple[float, float]:
        """Two of the user's intensities in the solver's units, inside the box and not far from the data."""
        ends = np.clip(
            np.clip((np.array([low, high]) - self.offset) / self.scale, -_REACH, _REACH), *self.box
        )
        return float(ends[0]), float(ends[1])

    def within(self, low: float, high: float) -> "Canvas":
        """The same canvas, with its box narrowed towards [low, high] in the user's units."""
        narrowed = copy.copy(self)
        narrowed.box = self.levels(low, high)
        return narrowed

    def convolution(self, threads: int) -> Convolution | None:
        return None if self.psf is None else Convolution(self.psf, self.shape, self.real, self.wraps, threads)

    @property
    def boxed(self) -> bool:
        return self.box != UNBOUNDED

    def problem(self, potential: Potential, alpha: float, iso: bool, threads: int = 1) -> "Problem":
        unit = alpha * self.scale ** DATA_TERMS[self.noise_model].degree
        return Problem(self, potential.rescaled(1 / unit, self.scale), iso, unit, threads)


@dataclass(frozen=True, eq=False)
class Problem:
    canvas: Canvas
    potential: Potential
    iso: bool
    energy_unit: float = 1.0  # the user's energy over the solver's
    threads: int = 1

    def penalty(self, beta: float) -> float:
        """A quadratic penalty β on differences, from the user's units into the solver's."""
        return beta * self.canvas.scale**2 / self.energy_unit

    @cached_property
    def convolution(self) -> Convolution | None:
        return self.canvas.convolution(self.threads)

    def energy(self, u: np.ndarray) -> Energy:
        """The true energy of `u`, in the user's units."""
        return Energy(self.energy_unit * self._regulariser(u), self.energy_unit * self._misfit(u))

    def _misfit(self, u: np.ndarray) -> float:
        canvas, total = self.canvas, 0.0
        predicted = chunks(self.convolution.apply(u) if self.convolution else u)
        weights = chunks(canvas.weights) if canvas.weights is not None else [None] * len(predicted)
        for v, f, weight in zip(predicted, chunks(canvas.data), weights, strict=True):
            misfit = DATA_TERMS[canvas.noise_model].misfit(v.astype(np.float64), f.astype(np.float64))
            total += float((misfit if weight is None else misfit * weight).sum())
        return total

    def _regulariser(self, u: np.ndarray) -> float:
        gradient, total = self.canvas.gradient, 0.0
        axis = 1 if gradient.volume else 2
        slabs = u.shape[axis]
        step = max(1, _CHUNK * slabs // u.size)
        for first in range(0, slabs, step):
            # One slab more gives the last differences; past the end it is the first slab, or the last again.
            stop = min(first + step, slabs)
            beyond = stop if stop < slabs else 0 if gradient.periodic else slabs - 1
            part = gradient.apply(u.take([*range(first, stop), beyond], axis).astype(np.float64))
            lengths = sizes(part[:, :, :-1] if gradient.volume else part[:, :, :, :-1], self.iso)
            total += float(self.potential.value(lengths).sum())
        return total
