"""Whether a periodic pattern was added to the scene, or is a part of it.

A ripple is a few sinusoids, as strong in calm and dark parts as anywhere, and lies over a scene that is
something else. A fence ends somewhere, fabric follows the light, bars have edges, and a lattice has symmetry.
"""

import itertools
import math

import numpy as np

from restore_cli.effects.flaws.ripple.peaks import families_of, peaks_of
from restore_cli.effects.flaws.ripple.removal import standardised
from restore_cli.effects.flaws.ripple.scene_patterns import (
    Family,
    has_detail_in_step,
    has_edges,
    has_flat_ground,
    has_strokes,
    is_lattice,
    is_the_picture,
)
from restore_cli.effects.flaws.ripple.tones import Cells, Tone, fitted, pooled
from restore_cli.effects.flaws.windows import Windows
from restore_cli.effects.noise import ranks

_SIDE = 360  # pixels of the part of an image that is searched
_LENGTH = 1 << 16  # samples of the part of a signal that is searched
_LEAST_SIDE = 32  # pixels: a smaller image has too few periods to compare
_LEAST_LENGTH = 128  # samples, likewise of a signal
_MOST_FAMILIES = 5
_UNEVEN = 0.25  # of the amplitude: how far a part may differ from the whole
_ERRORS = 3.5  # standard errors that it may differ by beyond that
_SEEN = 7.0  # standard errors of the whole amplitude: with fewer, its parts cannot be compared
_FAINTEST = 0.02  # of the plane's deviation
_OUT_OF_TUNE = 0.03  # of a signal's frequency
_STRICTER = 0.7  # of those two allowances, which a tone that is all of a signal has to do without
_LEAST_KNOWN = 0.4  # of the samples


def _parts(cells: Cells, brightness: np.ndarray) -> list[np.ndarray]:
    """Masks: the darkest, the brightest and the calmest cells, and each region of the plane."""
    is_filled, (height, width) = cells.weights > 0, cells.weights.shape
    dark, bright = ranks.quantile(brightness[is_filled], [0.2, 0.8])
    calm = ranks.quantile(cells.weights[is_filled], 0.8)
    across = 3 if height > 1 else 6
    regions = 3 * np.arange(height)[:, None] // height * across + across * np.arange(width) // width
    masks = [brightness <= dark, brightness >= bright, cells.weights >= calm]
    return masks + [regions == index for index in range(regions.max() + 1)]


def _is_even(cells: Cells, brightness: np.ndarray) -> bool:
    """Whether the amplitude is the same in all parts."""
    weights, sizes = cells.weights, (cells.amplitudes * np.exp(-1j * np.angle(cells.envelope))).real
    misfit = cells.misfit(cells.envelope)

    def mean(part: np.ndarray) -> tuple[float, float]:
        total = float(weights[part].sum()) + 1e-30
        return float(weights[part] @ sizes[part]) / total, math.sqrt(misfit / total)

    whole, error = mean(weights > 0)
    if whole < _SEEN * error:
        return False
    parts = [mean(part) for part in _parts(cells, brightness)]
    if any(abs(size - whole) > _UNEVEN * whole + _ERRORS * error for size, error in parts):
        return False
    # Shading multiplies a pattern that belongs to the scene, even where that changes it little.
    (dark, dark_error), (bright, bright_error) = parts[:2]
    low, high = ranks.quantile(brightness[weights > 0], [0.1, 0.9])
    if_lit = whole * (high - low) / (abs(high) + abs(low) + 1e-30)  # half of what proportion would give
    allowed = max(if_lit, 0.03 * whole, _ERRORS * math.hypot(dark_error, bright_error))
    return bool(bright - dark <= allowed)


def _could_be_even(first: Cells) -> bool:
    """A first look, which spares most patterns of the scene their fit: each quarter shows some of it."""
    sizes, weights = (first.amplitudes * np.exp(-1j * np.angle(first.envelope))).real, first.weights
    whole, misfit = np.average(sizes, weights=weights + 1e-30), first.misfit(first.envelope)
    halves = ((np.s_[: n // 2], np.s_[n // 2 :]) for n in sizes.shape)
    return whole > _FAINTEST and all(
        (weights * (whole / 2 - sizes))[part].sum() <= _ERRORS * math.sqrt(misfit * weights[part].sum())
        for part in itertools.product(*halves)
    )


def _is_steady(cells: Cells) -> bool:
    """A ripple's phase may drift, but a beat or a resonance swells, and a chirp changes its pitch."""
    envelope, slack = cells.envelope.ravel(), 1.0
    if cells.envelope.shape[1] > 1 and len(cells.weights) == 1:
        # The more of a signal's variance it would take, the steadier it must be to count as hum.
        slack -= _STRICTER * min(float(np.square(np.abs(envelope)).mean()) / 2, 1)
        detuning = np.angle(envelope[1:] * envelope[:-1].conj()).std() / (2 * np.pi * cells.hops[1])
        if detuning > slack * _OUT_OF_TUNE * abs(cells.tone.x):
            return False
    return bool(np.abs(envelope).std() < slack * _UNEVEN * np.abs(envelope).mean())


def _is_in_calm_and_busy(cells: Cells, rest: np.ndarray, is_known: np.ndarray) -> bool:
    """The fit trusted calm samples. If edges made the peak, some of it is left when all count alike."""
    left, size = Cells.of(rest, is_known, cells.tone, is_robust=False), float(np.abs(cells.envelope).mean())
    return size > _FAINTEST and abs(left.steady) < _UNEVEN * size + _ERRORS * left.error


def _is_added(cells: Cells, rest: np.ndarray, is_known: np.ndarray, black: float) -> bool:
    """`rest` is the plane without the tone, and `black` is where its intensity would be 0."""
    known = is_known.astype(np.float32)
    light = pooled(rest * known, cells.hops).real / (pooled(known, cells.hops).real + 1e-9) - black
    is_uniform = _is_even(cells, light) and _is_steady(cells) and _is_in_calm_and_busy(cells, rest, is_known)
    return is_uniform and not has_detail_in_step(rest, is_known, cells.tone)


def _added_of(family: Family, plane: np.ndarray, is_known: np.ndarray, black: float) -> list[Cells]:
    """None of them, unless the strongest was added. Its harmonics then need less proof."""
    first = Cells.of(plane, is_known, next(iter(family)))
    if not _could_be_even(first) or has_edges(plane, is_known, family):
        return []
    fits = []
    for tone in family:
        fits.append(fitted(plane, is_known, Cells.of(plane, is_known, tone)))
        plane = plane - fits[-1].wave(plane.shape)
    if len(fits) > 1:  # the others swayed its weights
        fits[0] = fits[0].refined(plane + fits[0].wave(plane.shape), is_known)
    if not _is_added(fits[0], plane, is_known, black):
        return []
    return [fits[0], *(one for one in fits[1:] if _is_in_calm_and_busy(one, plane, is_known))]


def _added_tones(samples: np.ndarray, weights: np.ndarray | None) -> tuple[list[Tone], str]:
    plane, is_known, unit = standardised(samples, weights)
    if is_known.mean() < _LEAST_KNOWN or not (peaks := peaks_of(plane)):
        return [], "no peak stands out of the spectrum"
    rest, added, black = plane, [], -float(samples.mean()) / unit
    for family in families_of(peaks, plane.shape)[:_MOST_FAMILIES]:
        if next(iter(family)).amplitude < _FAINTEST or is_lattice(family, peaks, plane.shape):
            continue
        for cells in _added_of(family, rest, is_known, black):
            added.append(cells.tone._replace(amplitude=float(np.abs(cells.envelope).mean())))
            rest = rest - cells.wave(rest.shape)
    if not added:
        return [], "the spectrum's peaks follow the scene, or are too faint"
    if is_the_picture(rest, is_known, added):
        return [], "the pattern is all that the picture shows"
    # White paper passes for clipped, and here it has to count.
    is_there = np.ones(plane.shape, bool) if weights is None else weights > 0
    whole, waves = (samples - samples.mean()) / unit, plane - rest
    strongest = max(tone.amplitude for tone in added)
    if has_flat_ground(whole, whole - waves, is_there, strongest) or has_strokes(waves, rest, is_known):
        return [], "the pattern is drawn on a flat ground"
    tones = [tone._replace(amplitude=tone.amplitude * unit) for tone in added]
    return tones, "a steady pattern is as strong in calm and dark parts as anywhere"


def _is_also_in(samples: np.ndarray, weights: np.ndarray | None, tone: Tone) -> bool:
    """Or could be, for all that these samples show."""
    plane, is_known, unit = standardised(samples, weights)
    if is_known.mean() < _LEAST_KNOWN:
        return True
    cells = fitted(plane, is_known, Cells.of(plane, is_known, tone))
    size, expected = float(np.abs(cells.envelope).mean()), tone.amplitude / unit
    return abs(size - expected) < 2 * _UNEVEN * expected + _ERRORS * cells.error


def added_tones(frame: Windows) -> tuple[list[Tone], str]:
    """Find a ripple's tones, or say why there are none. The middle proposes, and the corners must agree."""
    shape = frame.shape[2:]
    if min(shape) < _LEAST_SIDE and not (shape[0] == 1 and shape[1] >= _LEAST_LENGTH):
        return [], "the input is too small to show one"

    def read(*window: slice) -> tuple[np.ndarray, np.ndarray | None]:
        part = frame.window(*window)
        return part.image[0, 0], None if part.weights is None else part.weights[0, 0]

    sides = [(length, min(length, _SIDE if shape[0] > 1 else _LENGTH)) for length in shape]
    tones, reason = _added_tones(*read(*(slice((n - side) // 2, (n + side) // 2) for n, side in sides)))
    if not tones or all(n == side for n, side in sides):
        return tones, reason
    ends = [
        [slice(0, side // 2), slice(n - side // 2, n)] if n > side else [slice(0, n)] for n, side in sides
    ]
    corners = [read(*corner) for corner in itertools.product(*ends)]
    tones = [tone for tone in tones if all(_is_also_in(*corner, tone) for corner in corners)]
    return tones, reason if tones else "the pattern in the middle does not reach the corners"
