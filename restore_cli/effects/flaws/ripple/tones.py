"""The fit of one sinusoid to a plane, from cells a few periods wide, in which calm samples count for most."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from restore_cli.effects.noise import ranks

_LEAST_HOP, _PERIODS_A_HOP = 8, 1.5  # between cells, which are twice as wide
_DETUNING = 0.01  # of its frequency: how far a tone may lie from where it was stated
_BUSY = 4.0  # over a calm sample's power: where a sample counts for half
_COST_OF_DRIFT = 4.0  # nats for each degree of freedom of an amplitude that is not steady


class Tone(NamedTuple):
    """Frequencies are in cycles a sample."""

    x: float
    y: float
    amplitude: float = 0.0

    @property
    def frequencies(self) -> np.ndarray:
        """In the order of a plane's axes."""
        return np.array([self.y, self.x])


def folded(frequencies: np.ndarray) -> np.ndarray:
    """As sampling leaves them, between -0.5 and 0.5."""
    return np.asarray(frequencies - np.rint(frequencies))


def turns(frequency: float, length: int) -> np.ndarray:
    return np.exp(2j * np.pi * frequency * np.arange(length))


def pooled(values: np.ndarray, hops: list[int], frequencies: Iterable[float] = (0, 0)) -> np.ndarray:
    """A plane's Fourier coefficients under Hann windows, which are centred on the multiples of `hops`."""
    for hop, frequency in zip(hops, frequencies, strict=True):
        if len(values) > 1:
            count = -(-len(values) // hop)
            rise = np.square(np.sin(np.pi / 2 * (np.arange(hop) + 0.5) / hop))
            taps = np.stack([1 - rise, rise]) * turns(-frequency, hop)
            padded = np.zeros((count * hop, values.shape[1]), values.dtype)
            padded[: len(values)] = values
            parts = np.vstack([taps.real, taps.imag]).astype(values.real.dtype) @ padded.reshape(
                count, hop, -1
            )
            halves = (parts[:, :2] + 1j * parts[:, 2:]) * turns(-frequency * hop, count)[:, None, None]
            values = np.zeros((count + 1, values.shape[1]), complex)
            values[:-1] = halves[:, 0]
            values[1:] += halves[:, 1]
        values = values.T
    return values


def local_power(values: np.ndarray) -> np.ndarray:
    """The squares, summed over nine neighbours."""
    power = np.square(values)
    for axis in (0, 1) if len(values) > 1 else (1, 1):
        lines = power.swapaxes(0, axis)
        before = lines.copy(order="K")
        lines[1:] += before[:-1]
        lines[:-1] += before[1:]
    return np.asarray(power)


def _smoothed(values: np.ndarray, weights: np.ndarray, width: float) -> np.ndarray:
    """Gaussian means. A second pass, on what the first has left, follows a turning phase."""
    size = 1 << (2 * len(values)).bit_length()
    bell = np.fft.fft(np.exp(-np.square(np.fft.fftfreq(size, width / size)) / 2))

    def sums(data: np.ndarray) -> np.ndarray:
        return np.fft.ifft(np.fft.fft(data, size) * bell)[: len(data)]

    totals = sums(weights).real + 1e-9 * weights.max()
    first = sums(weights * values) / totals
    return np.asarray(first + sums(weights * (values - first)) / totals)


@dataclass(frozen=True, eq=False)
class Cells:
    """A tone's complex amplitude in each cell of a plane."""

    tone: Tone
    hops: list[int]
    amplitudes: np.ndarray
    weights: np.ndarray  # the inverse of their variances, up to a factor

    @classmethod
    def of(cls, plane: np.ndarray, is_known: np.ndarray, tone: Tone, is_robust: bool = True) -> "Cells":
        frequencies = folded(tone.frequencies) * np.greater(plane.shape, 1)
        # A cell must tell the tone from its mirror image, which is near at zero and at Nyquist's frequency.
        clearances = np.abs(folded(2 * frequencies)) / 2 + 1e-9
        hop = max(_LEAST_HOP, math.ceil(_PERIODS_A_HOP / clearances.max()))
        hops = [
            min(n, hop if one == clearances.max() else _LEAST_HOP)
            for n, one in zip(plane.shape, clearances, strict=True)
        ]
        # In differences a scene is sparse, so that its edges can be weighed down.
        axis = int(np.abs(frequencies).argmax())
        lag = max(1, int(1 / max(6 * abs(frequencies[axis]), 4 / plane.shape[axis])))
        trust = (is_known & np.roll(is_known, -lag, axis)).astype(np.float32)
        trust.swapaxes(0, axis)[-lag:] = 0
        steps = (np.roll(plane, -lag, axis) - plane) * trust
        if is_robust:
            busy = local_power(steps)
            sample = busy.ravel()[:: busy.size // 4000 | 1]
            calm = ranks.quantile(sample[sample > 0], 0.25) if sample.any() else 1.0
            trust /= 1 + busy / np.float32(_BUSY * calm + 1e-8)
        sizes = pooled(trust, hops).real
        means = pooled(steps * trust, hops, frequencies) / (sizes + 1e-20)
        gain = (np.exp(2j * np.pi * frequencies[axis] * lag) - 1) / 2
        return cls(Tone(*frequencies[::-1].tolist()), hops, means / (gain or math.inf), sizes)

    def tuned(self) -> "Cells":
        """At the frequency nearby for which all cells agree best."""
        amplitudes, frequencies = self.amplitudes, self.tone.frequencies
        for axis in (0, 1):
            if (count := amplitudes.shape[axis]) < 4:
                continue
            size, hop = 8 << count.bit_length(), self.hops[axis]
            offsets, power = (
                np.fft.fftfreq(size),
                np.abs(np.fft.fft((self.weights * amplitudes).sum(1 - axis), size)),
            )
            reach = max(_DETUNING * np.abs(frequencies).max() * hop, 0.75 / count)
            best = int(np.argmax(power * (np.abs(offsets) <= reach)))
            low, top, high = power.take([best - 1, best, best + 1], mode="wrap")
            bend = 2 * top - low - high
            offset = offsets[best] + (np.clip((high - low) / (2 * bend), -1, 1) / size if bend > 0 else 0)
            amplitudes = amplitudes * np.expand_dims(turns(-offset, count), 1 - axis)
            frequencies[axis] += offset / hop
        return replace(self, tone=Tone(*frequencies[::-1].tolist()), amplitudes=amplitudes)

    def refined(self, plane: np.ndarray, is_known: np.ndarray) -> "Cells":
        """Measured again on what the fit leaves, where the tone itself sways no weights."""
        left = Cells.of(plane - self.wave(plane.shape), is_known, self.tone)
        if left.hops != self.hops:  # tuning has moved it to another size of cell
            return Cells.of(plane, is_known, self.tone).refined(plane, is_known)
        return replace(left, amplitudes=left.amplitudes + self.envelope)

    def misfit(self, model: np.ndarray | complex) -> float:
        """The variance that a cell of weight 1 brings to a mean. Their overlap about doubles it."""
        squares = (self.weights * np.square(np.abs(self.amplitudes - model)))[self.weights > 0]
        return 2 * float(squares.sum()) / max(squares.size - 1, 1) + 1e-30

    @property
    def steady(self) -> complex:
        return complex((self.weights * self.amplitudes).sum() / (self.weights.sum() or 1.0))

    @property
    def error(self) -> float:
        """Of the amplitude, if that is steady."""
        return math.sqrt(self.misfit(self.envelope) / (self.weights.sum() or 1.0))

    @cached_property
    def envelope(self) -> np.ndarray:
        """The amplitude as fitted. It is steady, or drifts along one axis, as with the time of a scan."""
        best, count = np.full((1, 1), self.steady), np.count_nonzero(self.weights) / 2
        least = count * math.log(self.misfit(best)) - _COST_OF_DRIFT
        for axis in (0, 1):
            totals, width = self.weights.sum(1 - axis) + 1e-30, 0.7 if min(self.weights.shape) > 4 else 2.0
            means = (self.weights * self.amplitudes).sum(1 - axis) / totals
            while 4 * width < len(means):
                fitted = np.expand_dims(_smoothed(means, totals, width), 1 - axis)
                cost = count * math.log(self.misfit(fitted)) + _COST_OF_DRIFT * len(means) / (2 * width)
                best, least = (fitted, cost) if cost < least else (best, least)
                width *= 2
        return best

    def wave(self, shape: tuple[int, ...]) -> np.ndarray:
        """The fitted tone on the plane."""
        lines = [turns(*pair) for pair in zip(self.tone.frequencies, shape, strict=True)]
        axis = int(self.envelope.shape[1] > 1)
        centres = self.hops[axis] * np.arange(self.envelope.size)
        lines[axis] *= np.interp(np.arange(shape[axis]), centres, self.envelope.ravel())
        down, across = (np.array([line.real, line.imag], np.float32) for line in (lines[0].conj(), lines[1]))
        return np.asarray(down.T @ across)


def fitted(plane: np.ndarray, is_known: np.ndarray, first: Cells) -> Cells:
    """From a `first` look at the plane."""
    return first.tuned().refined(plane, is_known).tuned().refined(plane, is_known)
