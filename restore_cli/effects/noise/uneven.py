"""Noise that is stronger in some places: corrected vignetting, parallel MRI, merged bursts.

Its variance is a smoothed mean of the blocks' fine power. A block counts as far as its coarse power is no
more than that variance explains, so the scene's edges and textures count for next to nothing.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from restore_cli.effects.noise import ranks
from restore_cli.effects.noise.brightness import Brightness
from restore_cli.effects.noise.roughness import Roughness, roughness
from restore_cli.model.observation import Observation
from restore_cli.model.spectrum import along_axes, interpolation

Unevenness = tuple[float, float]  # the deviation of the log of the noise's level; how far it stays alike
EVEN: Unevenness = (0.0, 0.0)
_MOST_BLOCKS = 1 << 14
_MARGIN = 1.15  # on the variance: one that is too high costs far less than one that is too low
_SMOOTHING = 1 / 3  # of the distance over which the level stays alike
_REACHES = (1.0, 1.7, 3.0, 6.0)  # of the smoothing, in blocks
_TOLERANCE = 0.8  # of the noise's power: the excess at which a block counts for 1/e
_PEAKED = (4.0, 7.0)  # noise has 3. Bars and weaves put their power into a few frequencies
_SPARSE = 0.04  # where this share of the blocks counts, their neighbourhood has half the say
_MOST_CLIPPED, _DEEPEST = 0.1, 3.0  # of a block's samples; in nepers, how far one block pulls down
_ROUNDS, _TONES = 4, 6


class Field(NamedTuple):
    """The log of the variance in each block."""

    logs: np.ndarray  # (Z, Y, X), without the part that follows brightness
    errors: np.ndarray  # (channel, Z, Y, X): each block's own, from what the others predict of it
    trust: np.ndarray


def _smoother(blocks: Roughness, width: float) -> Callable[[np.ndarray], np.ndarray]:
    """Sums by a Gaussian of height 1 and that `width` in samples, but of no less than about a block."""
    matrices = []
    for centres in blocks.centres:
        least = _REACHES[0] * np.ptp(centres) / max(len(centres) - 1, 1)
        matrices.append(np.exp(-np.square((centres[:, None] - centres) / max(width, least)) / 2))
    return lambda values: along_axes(matrices, values)


def fitted(blocks: Roughness, width: float, by_brightness: bool = False) -> Field:
    """Smoothed over `width` samples, beside any dependence on brightness that it is to leave out."""
    is_usable = (blocks.fine > 0) & (blocks.clipped.max(0) <= _MOST_CLIPPED)
    fine, coarse = (np.where(is_usable, one, 1) for one in (blocks.fine, blocks.coarse))
    own, expected = (
        np.log(fine) + 1 / blocks.freedom,
        np.minimum(fine, 1.5 * coarse),
    )  # a log of χ² falls short by that
    is_even = is_usable * np.interp(blocks.peaks, _PEAKED, (1, 0))
    near, far = _smoother(blocks, width), _smoother(blocks, 3 * width)
    near_room, far_room = (_SPARSE * len(own) * one(np.ones(own.shape[1:])) for one in (near, far))
    grey = blocks.means.mean(0)
    # Knots by rank, and evenly as well, so that rare tones have some.
    knots = np.append(ranks.quantile(grey, np.linspace(0, 1, _TONES)), np.linspace(grey.min(), grey.max(), 4))
    hats = interpolation(grey.ravel(), ranks.distinct(knots)) if by_brightness else None
    tone, logs = np.zeros(grey.shape), np.zeros(grey.shape)
    for turn in range(_ROUNDS):
        excess = np.maximum(np.maximum(coarse, fine / 1.5) / expected - 1, 0)
        trust = is_even * np.exp(-np.square(np.minimum(excess, 20) / _TOLERANCE))
        values = np.maximum(own, logs + tone - _DEEPEST) if turn else own
        counts, sums = trust.sum(0), (trust * values).sum(0)
        overall = float((sums - counts * tone).sum() / (counts.sum() or 1))
        for _ in range(3 if by_brightness else 1):
            rest = sums - counts * tone
            wide = (far(rest) + far_room * overall) / (far(counts) + far_room)
            above, below = near(rest) + near_room * wide, near(counts) + near_room
            logs = above / below
            if hats is not None:
                normal = hats.T * counts.ravel() @ hats + np.eye(hats.shape[1])
                tone = (hats @ np.linalg.solve(normal, hats.T @ (sums - counts * logs).ravel())).reshape(
                    grey.shape
                )
        expected = np.exp(logs + tone)
    return Field(logs, values - tone - (above - rest) / np.maximum(below - counts, 1e-9), trust)


def widths_for(blocks: Roughness) -> list[float]:
    """The smoothings worth trying, in samples."""
    across = blocks.centres[2]
    return [reach * float(across[1] - across[0]) for reach in _REACHES]


def unevenness_of(field: Field, width: float) -> Unevenness:
    return float(f"{min(max(field.logs.std() / 2, 0.01), 5):.2g}"), float(f"{width / _SMOOTHING:.3g}")


def over_frame(blocks: Roughness, values: np.ndarray, grid: tuple[int, ...]) -> np.ndarray:
    """From a value for each block to one for each sample."""
    matrices = [
        interpolation(np.arange(length), centres).astype(np.float32)
        for length, centres in zip(grid, blocks.centres, strict=True)
    ]
    return along_axes(matrices, values.astype(np.float32))


def variances_by_place(
    observation: Observation, brightness: Brightness, uneven: Unevenness
) -> np.ndarray | float:
    """The noise's at each sample, over what its level, its spectrum and `brightness` make it."""
    noise = observation.noise
    if observation.dimensions == 1:
        from restore_cli.effects.noise.reliability.in_time import stretches_of

        found = None if brightness.varies else stretches_of(observation)
        return found.variances / noise.level**2 if found else 1.0
    if (blocks := roughness(observation, _MOST_BLOCKS, noise.spectrum)) is None:
        return 1.0
    means = blocks.means.mean(0, keepdims=True) if noise.spectrum.ties_channels else blocks.means
    expected = brightness.variance(means).mean(0) if brightness.varies else 1.0
    expected = np.maximum(expected * (1 if brightness.is_law else noise.level**2), noise.level**2 / 100)
    relative = blocks._replace(coarse=blocks.coarse / expected, fine=blocks.fine / expected)
    variances = _MARGIN * np.exp(fitted(relative, _SMOOTHING * uneven[1]).logs)
    return over_frame(blocks, variances, observation.image.shape[1:])
