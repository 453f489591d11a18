"""Proposes tones: the sharp peaks of a plane's spectrum, in families of harmonics."""

import math

import numpy as np

from restore_cli.effects.flaws.ripple.tones import Tone, folded
from restore_cli.effects.noise import ranks

_BLOCK = {1: 32, 2: 8}  # by dimensions: bins a side that share a floor
_CHANCE = 5.0  # nats beyond what the highest of all bins has in mere noise
_STEEP = 4.5  # times the median difference, which noise seldom reaches
_OWN, _AROUND = 3, 16  # bins that a peak's window covers; bins that it must stand out from
_SLOWEST = {1: 24, 2: 7}  # cycles in the plane: with fewer it is shading
_MOST_TRIED, _MOST_PEAKS = 64, 32
_IN_TUNE = 0.3  # bins by which a harmonic may be off
_MOST_MISSING = 7  # the lowest harmonic that is seen of a pattern too slow to show its fundamental


def _taper(length: int) -> np.ndarray:
    return np.square(np.sin(np.pi * (np.arange(length) + 0.5) / length)).astype(np.float32)


def _at(power: np.ndarray, rows: np.ndarray, columns: np.ndarray, width: int) -> np.ndarray:
    """From the half of the spectrum that is kept, of a plane of that `width`."""
    columns = columns % width
    is_mirrored = columns > width // 2
    return power[
        np.where(is_mirrored, -rows, rows) % len(power), np.where(is_mirrored, width - columns, columns)
    ]


def _floors(power: np.ndarray, peaks: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The most that lies around each, along an axis or its own ray: edges and stripes make such ridges."""
    reach = np.arange(_OWN, _AROUND if shape[0] > 1 else 2 * _AROUND)
    reach, rays = np.concatenate([-reach, reach]), peaks / np.abs(peaks).max(1, keepdims=True)
    floors = []
    for direction in (rays, *np.eye(2)[:, None]) if shape[0] > 1 else (rays,):
        rows, columns = np.rint(peaks.T[..., None] + direction.T[..., None] * reach).astype(int)
        floors.append(ranks.median(_at(power, rows, columns, shape[1])) / math.log(2))
    return np.asarray(np.max(floors, 0))


def _candidates(power: np.ndarray, shape: tuple[int, ...], least: float) -> np.ndarray:
    """The bins (row, column) that stand out most from their blocks, with rows counted from -Nyquist."""
    dimensions = 1 + (shape[0] > 1)
    high, wide = min(_BLOCK[dimensions], len(power)), _BLOCK[dimensions]
    logs = np.log(np.pad(power, ((0, -len(power) % high), (0, -power.shape[1] % wide)), "reflect") + 1e-12)
    logs = logs.reshape(-1, high, logs.shape[1] // wide, wide)
    logs -= logs.mean(1, keepdims=True).mean(3, keepdims=True) + np.float32(np.euler_gamma)
    heights = logs.reshape(len(logs) * high, -1)[: len(power), : power.shape[1]]
    rows, columns = np.nonzero(heights > math.log(least / 2))
    bins = np.stack([(rows + shape[0] // 2) % shape[0] - shape[0] // 2, columns], 1)
    # At zero lies the shading, and at periods of exactly 2 and 4 pixels lie colour mosaics.
    is_clear = np.abs(bins).max(1) >= _SLOWEST[dimensions]
    is_clear &= (np.abs(folded(2 * bins / shape)) * shape).max(1) >= 3 * _OWN
    if dimensions == 2:
        is_clear &= (np.abs(folded(4 * bins / shape)) * shape).max(1) > 2
    for down, across in np.ndindex(3, 3):
        is_clear &= power[rows, columns] >= _at(power, rows + down - 1, columns + across - 1, shape[1])
    return np.asarray(bins[is_clear][np.argsort(-heights[rows, columns][is_clear])[:_MOST_TRIED]])


def apart(first: np.ndarray, second: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """In bins, between frequencies (..., 2). A tone's is the same as its negative."""
    return np.asarray(np.min([(np.abs(folded(first + way * second)) * shape).max(-1) for way in (-1, 1)], 0))


def _power_without_edges(plane: np.ndarray) -> np.ndarray:
    """The periodogram of the plane as it would be with its steepest differences cut down."""
    shape, bends = plane.shape, np.zeros_like(plane)
    for axis in (0, 1) if shape[0] > 1 else (1,):
        steps = np.diff(plane, axis=axis)
        limit = _STEEP * ranks.quantile(np.abs(steps.ravel()[:: steps.size // 4000 | 1]), 0.5)
        np.clip(steps, -np.float32(limit), np.float32(limit), out=steps)
        bends.swapaxes(0, axis)[:-1] += steps.swapaxes(0, axis)
        bends.swapaxes(0, axis)[1:] -= steps.swapaxes(0, axis)
    bends *= _taper(shape[0])[:, None] * _taper(shape[1])
    spectrum = np.fft.fft(np.fft.rfft(bends, norm="forward"), axis=0, norm="forward")
    down, across = (
        (2 - 2 * np.cos(2 * np.pi * f)).astype(np.float32)
        for f in (np.fft.fftfreq(shape[0]), np.fft.rfftfreq(shape[1]))
    )
    gains = down[:, None] + across
    gains[0, 0] = np.inf
    return np.asarray(np.square(np.abs(spectrum) / gains))


def peaks_of(plane: np.ndarray) -> list[Tone]:
    """The strongest first."""
    shape, power = plane.shape, _power_without_edges(plane)
    least = math.log(power.size) + _CHANCE
    if not len(bins := _candidates(power, shape, least)):
        return []
    bins = bins[power[*bins.T] > least * _floors(power, bins, shape)]
    tones: list[Tone] = []
    for peak in bins[np.argsort(-power[*bins.T])]:
        around = peak[:, None, None] + np.eye(2, dtype=int)[..., None] * np.arange(-1, 2)
        low, top, high = np.sqrt(_at(power, around[0], around[1], shape[1])).T
        # This is exact for one tone under a Hann window.
        y, x = frequencies = (peak + 2 * (high - low) / (low + 2 * top + high)) / shape
        skirt = max(_OWN, 0.02 * np.abs(peak).max())  # a drifting tone has lesser peaks beside it
        if all(apart(frequencies, other.frequencies, shape) > skirt for other in tones):
            tones.append(Tone(float(x), float(y), float(top[0]) * (8 if shape[0] > 1 else 4)))
    return tones[:_MOST_PEAKS]


def _orders(tones: list[Tone], fundamental: np.ndarray, shape: tuple[int, ...]) -> dict[Tone, int]:
    """Which multiple each of its harmonics is. Some may have been folded by the sampling."""
    unfolded = int(0.5 / np.abs(fundamental).max())
    # With more orders than this, any tone would fit one by chance.
    orders = np.arange(1, max(8, unfolded, min(6 * unfolded, math.prod(shape) // 50)) + 1)
    found = {}
    for tone in tones:
        misses = apart(orders[:, None] * fundamental, tone.frequencies, shape) / np.minimum(orders, 4) ** 0.5
        if (misses < _IN_TUNE).any():
            found[tone] = int(orders[np.argmax(misses < _IN_TUNE)])
    return found


def families_of(tones: list[Tone], shape: tuple[int, ...]) -> list[dict[Tone, int]]:
    """Each tone with its order in its family, the strongest family first."""
    families = []
    while tones:
        options = [
            _orders(tones, tones[0].frequencies / order, shape) for order in range(1, _MOST_MISSING + 1)
        ]
        # Two tones fit some slow fundamental by chance, unless that is one of them.
        family = max((one for one in options if 1 in one.values() or len(one) > 3), key=len)
        families.append(family)
        tones = [tone for tone in tones if tone not in family]
    return families
