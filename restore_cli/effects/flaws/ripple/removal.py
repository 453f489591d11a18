"""Subtracts tones of known frequency. Their amplitudes and phases are fitted afresh in each plane."""

from dataclasses import replace

import numpy as np

from restore_cli.effects.flaws.ripple.tones import Cells, Tone, fitted
from restore_cli.effects.noise.level import clipped_ends
from restore_cli.model.observation import Observation, mean_and_spread


def standardised(plane: np.ndarray, weights: np.ndarray | None) -> tuple[np.ndarray, np.ndarray, float]:
    """The plane with mean 0 and deviation 1, which of its samples can show a ripple, and that deviation."""
    low, high = clipped_ends(plane)
    is_known = (plane > low) & (plane < high) & (True if weights is None else weights > 0)
    mean, spread = mean_and_spread(plane)
    return ((plane - mean) / (spread / 4)).astype(np.float32, copy=False), is_known, spread / 4


def waves_in(plane: np.ndarray, is_known: np.ndarray, tones: list[Tone]) -> np.ndarray:
    """Their sum. Each is fitted to what the stronger ones have left, and shrunk by its own error."""
    rest = plane.copy()
    for tone in sorted(tones, key=lambda tone: -tone.amplitude):
        cells = fitted(rest, is_known, Cells.of(rest, is_known, tone))
        power = float(np.square(np.abs(cells.envelope)).mean())
        rest -= max(1 - cells.error**2 / (power or 1.0), 0) * cells.wave(plane.shape)
    return np.asarray(plane - rest)


def without_tones(observation: Observation, tones: list[Tone]) -> Observation:
    image, weights = observation.image.copy(), observation.weights
    for at in np.ndindex(image.shape[:2]):
        plane, is_known, unit = standardised(image[at], None if weights is None else weights[at])
        if is_known.any():
            # A saturated or blank area shows no ripple, and must not be given one.
            image[at] -= image.dtype.type(unit) * waves_in(plane, is_known, tones) * is_known
    return replace(observation, image=image)
