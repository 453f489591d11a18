"""What was observed: as the user has it, and as the solvers do.

Solvers work in units where the data has mean 0 and a spread near 1. Step sizes and tolerances then mean
the same for any intensity scale, and float32 holds any input's range.
"""

import copy
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from restore_cli.kernels.runtime.calling import buffer
from restore_cli.model.blur import Blur, NoBlur
from restore_cli.model.convolution import Operator, margins
from restore_cli.model.gaps import fill_gaps
from restore_cli.model.gradient import Gradient, dimensions_of
from restore_cli.model.noise import Noise
from restore_cli.model.prox import HUGE
from restore_cli.model.strips import by_rows, in_strips

UNBOUNDED = (-math.inf, math.inf)
CHUNK = 1 << 16  # samples at a time in float64, which keeps temporaries small and in the cache
# The share of missing samples from which their filling counts. Below it, allowing for them only costs time.
MANY_MISSING = 0.02
_REACH = 1e3  # how far from the data, in the solver's units, a level may have to lie


class Linearised(NamedTuple):
    """What was set aside, to make a picture whose blur is linear. All is in the user's intensities."""

    recorded: np.ndarray  # the picture as it was
    saturation: float  # as it had it
    excess: np.ndarray | None  # what the scene has above the clipping level, if the box has room for it


class Provenance(NamedTuple):
    """What a file says of its making."""

    odds: Mapping[str, float] = {}  # in nats, for each kind of noise
    steps: tuple[int, ...] = ()  # a JPEG's tables


@dataclass(frozen=True, eq=False)
class Observation:
    """An image (channel, Z, Y, X) in the user's intensities, and how it came about."""

    image: np.ndarray
    weights: np.ndarray | None = None  # each sample's precision over a typical one's; 0 where it is missing
    blur: Blur = field(default_factory=NoBlur)
    noise: Noise = field(default_factory=Noise)
    box: tuple[float, float] = UNBOUNDED
    scales: tuple[float, float, float] = (1.0, 1.0, 1.0)
    real: str = "float32"
    saturation: float = math.inf  # a sample of weight 0 at this level or above is a lower bound
    origin: Linearised | None = None
    whole_pixels: int = 0  # of the image that it is a sample of, if it is one
    threads: int = 1  # that work on all of its samples may use
    units: tuple[float, float] | None = None  # the mean and the spread of the frame that it is a part of
    corner: tuple[int, int] = (0, 0)  # and its place there, along Y and X
    between_stars: bool = False  # whether it is the sky that is left when they are taken out
    provenance: Provenance = field(default_factory=Provenance)
    axes: str = "CZYX"  # that it has in the input
    times: np.ndarray | None = None  # of a signal's samples, if they are irregular. They rise by 1 on average

    @property
    def known(self) -> np.ndarray:
        """The samples that are not missing, in no particular shape."""
        return self.image[self.weights > 0] if self.weights is not None and self.has_gaps else self.image

    @property
    def has_gaps(self) -> bool:
        return self.weights is not None and not self.weights.all()

    @property
    def dimensions(self) -> int:
        return max(1, dimensions_of(self.image.shape))


def with_saturated_as_data(observation: Observation) -> Observation:
    """Give saturated samples a weight again, so that they count as measurements and not as lower bounds."""
    if (weights := observation.weights) is None or observation.saturation == math.inf:
        return observation
    is_saturated = (observation.image >= observation.saturation) & (weights == 0)
    weights = np.where(is_saturated, weights[weights > 0].min(), weights)
    return replace(observation, weights=None if (weights == 1).all() else weights, saturation=math.inf)


def chunks(array: np.ndarray) -> list[np.ndarray]:
    """Flat pieces of `array`, which are views if it is contiguous."""
    flat = array.reshape(-1)
    return [flat[start : start + CHUNK] for start in range(0, flat.size, CHUNK)]


def mean_and_spread(image: np.ndarray) -> tuple[float, float]:
    """The spread is four standard deviations, or for a constant image its level; it is never zero."""
    mean, squares = float(image.mean(dtype=np.float64)), 0.0
    for part in chunks(image):
        deviations = part - np.float64(mean)
        squares += float(np.einsum("i,i", deviations, deviations))  # not a dot, which wakes BLAS's threads
    spread = 4 * math.sqrt(squares / image.size)
    return mean, spread if spread > 1e-14 * abs(mean) else abs(mean) or 1.0


class ScaledObservation:
    """An observation in the solvers' units, on the grid that they solve on.

    The grid is larger than the image if light from outside the frame is unknown.
    """

    def __init__(self, observation: Observation) -> None:
        image, weights = observation.image, observation.weights
        self.blur, self.noise, self.real = observation.blur, observation.noise, observation.real
        self.corner, self.between_stars = observation.corner, observation.between_stars
        self.axes, self.times = observation.axes, observation.times
        self.data_term, self.origin, self.threads = (
            self.noise.data_term,
            observation.origin,
            observation.threads,
        )
        if weights is not None and not weights.all():
            image = fill_gaps(image, weights > 0)
        mean, self.scale = observation.units or mean_and_spread(image)
        self.offset, (low, high) = mean, observation.box
        if self.data_term.needs_rates:
            self.offset, low = self.noise.dark, max(low, self.noise.dark)
        self._user_box, self._units = (low, high), observation.units
        self.scale = max(self.scale, (low - mean) / _REACH, (mean - high) / _REACH)  # a box far from the data
        low, high = ((end - self.offset) / self.scale for end in (low, high))
        self.box = (low if low > -HUGE else -math.inf, high if high < HUGE else math.inf)
        self.gradient = Gradient(self.blur.is_periodic, image.shape[1] > 1, observation.scales)

        self.shape, self.frame = self.blur.grid(image.shape)
        self.data = self.place(image)
        if self.data_term.needs_rates:
            np.maximum(self.data, 0, out=self.data)
        self.weights = None
        if weights is not None and self.blur.is_pointwise and weights.shape == self.shape:
            self.weights = np.ascontiguousarray(weights, self.real)  # mostly the observation's own array
        elif weights is not None or self.blur.is_padded:
            self.weights = buffer(self.shape, self.real)
            self.weights[self.frame] = 1 if weights is None else weights
        # Neighbouring frames of a series, in order, for a prior that draws on them.
        self.before: list[ScaledObservation] = []
        self.after: list[ScaledObservation] = []
        self.saturated = np.zeros(0, np.intp)  # flat indices of the samples whose `data` is a lower bound
        if weights is not None and observation.saturation < math.inf:
            is_saturated = (observation.image >= observation.saturation) & (weights == 0)
            self.saturated = np.flatnonzero(np.pad(is_saturated, margins(self.shape, self.frame)))
            self.data.flat[self.saturated] = (observation.saturation - self.offset) / self.scale

    def place(self, image: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """The user's `image` on this grid, with its border continued outwards."""
        if len(image) > self.shape[0]:  # the observation's channels were copies of one
            image = image.mean(0, keepdims=True)
        if image.shape != self.shape:
            image = np.pad(image, margins(self.shape, self.frame), "edge")
        offset, factor = np.float64(self.offset), 1 / self.scale
        return self._by_chunks(
            lambda part: (part - offset) * factor,
            image,
            buffer(self.shape, self.real) if out is None else out,
        )

    def _by_chunks(
        self, function: Callable[[np.ndarray], np.ndarray], source: np.ndarray, target: np.ndarray
    ) -> np.ndarray:
        pairs = list(zip(chunks(source), chunks(target), strict=True))

        def work(some: slice) -> None:
            for part, place in pairs[some]:
                place[...] = function(part)

        in_strips(work, len(pairs), target.size, self.threads)
        return target

    def intensities(self, u: np.ndarray, dtype: np.dtype) -> np.ndarray:
        """The frame of `u` in the user's intensities, inside the box exactly."""
        image = np.empty(u[self.frame].shape, dtype)
        self._by_chunks(lambda part: part * np.float64(self.scale) + self.offset, u[self.frame], image)
        with np.errstate(over="ignore"):
            ends = np.array(self._user_box, dtype)
        outside = (ends < np.array(self._user_box), ends > np.array(self._user_box))
        low = np.nextafter(ends[0], ends[1]) if outside[0][0] else ends[0]
        high = np.nextafter(ends[1], ends[0]) if outside[1][1] else ends[1]
        if self._user_box != UNBOUNDED:
            np.clip(image, low, high, out=image)
        image = self.noise.intensities(image)
        return image if self.noise.copies == 1 else np.repeat(image, self.noise.copies, 0)

    def samples(self, like: np.ndarray, channels: slice = slice(None)) -> tuple[np.ndarray, np.ndarray]:
        """The data in the user's intensities, and where it is known, with the shape and type of `like`."""
        is_known = np.True_ if self.weights is None else self.weights[channels][self.frame] > 0
        return self.intensities(self.data[channels], like.dtype), np.broadcast_to(is_known, like.shape)

    def levels(self, low: float, high: float) -> tuple[float, float]:
        """Two of the user's intensities in the solver's units, inside the box and not far from the data."""
        ends = np.clip(
            np.clip((np.array([low, high]) - self.offset) / self.scale, -_REACH, _REACH), *self.box
        )
        return float(ends[0]), float(ends[1])

    def alongside(self, other: Observation) -> "ScaledObservation":
        """Another frame of the same series, in these units."""
        frame = ScaledObservation(other)
        frame.data = self.place(frame.data * np.float64(frame.scale) + frame.offset)
        frame.scale, frame.offset, frame.box = self.scale, self.offset, self.box
        return frame

    def part(
        self, window: tuple[Any, ...], threads: int, channels: slice = slice(None)
    ) -> "ScaledObservation":
        """A `window` of the frame, which ends in its rows and columns, with an unknown border.

        What lies around it has no weight, but is a better start than its border continued.
        """

        def cut(image: np.ndarray) -> np.ndarray:
            return image[self.frame][channels][window]

        part = copy.copy(self)
        part.blur, part.threads = self.blur.part(window), threads
        part.shape, part.frame = part.blur.grid(cut(self.data).shape)
        data = self.data[channels]
        for axis in (-2, -1):
            first = self.frame[axis].start + window[axis].start - part.frame[axis].start
            data = data.take(first + np.arange(part.shape[axis]), axis, mode="clip")
        part.data, part.weights = buffer(part.shape, self.real, data), buffer(part.shape, self.real)
        part.weights[part.frame] = 1 if self.weights is None else cut(self.weights)
        if self.saturated.size:
            is_saturated = np.zeros(self.shape, bool)
            is_saturated.flat[self.saturated] = True
            part.saturated = np.flatnonzero(np.pad(cut(is_saturated), margins(part.shape, part.frame)))
        return part

    def tempered(self) -> "ScaledObservation":
        """The same, with each weight by the noise's deviation instead of its variance."""
        other = copy.copy(self)
        other.weights = None if self.weights is None else np.sqrt(self.weights)
        return other

    def within(self, low: float, high: float) -> "ScaledObservation":
        """The same, with its box narrowed towards [low, high] in the user's units."""
        narrowed = copy.copy(self)
        narrowed.box = self.levels(low, high)
        return narrowed

    @property
    def mean(self) -> float:
        """Of the data, or of the whole frame's if this is a part."""
        return (self._units[0] - self.offset) / self.scale if self._units else float(self.data.mean())

    @property
    def missing_share(self) -> float:
        """Of the frame's samples."""
        return 0.0 if self.weights is None else float(np.mean(self.weights[self.frame] == 0))

    @property
    def bound_weight(self) -> float:
        """What a saturated sample counts for: as little as any measured one."""
        measured = np.ones(0) if self.weights is None else self.weights[self.weights > 0]
        return float(measured.min()) if measured.size else 1.0

    def variances(self, u: np.ndarray, mean: float, weights: np.ndarray | None) -> np.ndarray:
        """The noise's, where the scene is `u` and has those `weights`. `mean` is the data's."""

        def of(u: np.ndarray, *weights: np.ndarray) -> np.ndarray:
            above_mean = (u.mean(0) - mean) * np.float64(self.scale) if self.noise.gain else np.zeros(1)
            variances = self.noise.variance(above_mean) / self.scale**2
            return variances * (1 / np.where(weights[0] > 0, weights[0], 1)).mean(0) if weights else variances

        given = [] if weights is None else [weights]
        return by_rows(of, np.empty(u.shape[1:], self.real), u, *given, threads=self.threads)

    def operator(self, threads: int = 1) -> Operator:
        """The blur on this grid."""
        return self.blur.operator(self.shape, self.real, threads)

    @property
    def boxed(self) -> bool:
        return self.box != UNBOUNDED
