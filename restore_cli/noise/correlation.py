"""Measures the noise's spectrum, and tells it from the scene's.

The flattest blocks of each band of brightness hold the noise and a little of the scene. A scene's power keeps
rising towards low frequencies, at least as 1/f², while the noise's levels off. So the scene is extrapolated
from the lowest frequencies and taken away, and what is left is continued flat towards zero. Even texture, such
as grass, follows its power law throughout, and leaves nothing.
"""

import math

import numpy as np

from restore_cli.model.bases import dct_matrix
from restore_cli.model.observation import Observation
from restore_cli.model.spectrum import ColouredSpectrum, along_axes, interpolation, knots
from restore_cli.noise.blocks import known_blocks

_MOST_SAMPLES = 500_000  # of one channel, in all blocks: more are steadier, and slower
_FEWEST_BLOCKS, _BLOCKS_A_BAND, _MOST_BANDS = 12, 80, 6
_FLAT_SHARE = 0.15  # of a band's blocks: more are steadier, and let in texture
_KNOTS = {1: 14, 2: 9, 3: 5}  # along each axis of the table, by dimensions
_SLOPES = (2.0, 3.0)  # of the scene's power law. A steeper one leaves more to be taken for noise
_BUMP = 2.0  # how far the power may rise with frequency: sharpening does that much, and a pattern more
DEBUG = {}


def _rings(shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Each DCT coefficient's ring, with −1 for the mean; and each ring's radius, in coefficients."""
    radii = np.sqrt(np.square(np.indices(shape)).sum(0))
    edges = [0.5, 2.1, 3.5]
    while edges[-1] * 1.3 < radii.max() * 0.85:
        edges.append(max(edges[-1] * 1.3, edges[-1] + 1.6))
    rings = np.searchsorted(edges, radii) - 1
    return rings, np.array([np.mean(radii[rings == ring] ** -2.0) ** -0.5 for ring in range(len(edges))])


def _flattest(power: np.ndarray, means: np.ndarray, rings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The flattest blocks in each band of brightness, and the strength of each one's band.

    `power` is (block, coefficient). Blocks are picked by the lowest ring, which says nothing of the noise in
    the others. A band whose flattest blocks still hold edges is left out.
    """
    low, rest = power[:, rings == 0].mean(1), power[:, rings > 0].mean(1)
    score = low + 0.0
    bands = np.array_split(np.argsort(means), max(1, min(_MOST_BANDS, len(means) // _BLOCKS_A_BAND)))
    picks = []
    for band in bands:
        count = max(_FEWEST_BLOCKS, int(_FLAT_SHARE * len(band)))
        # Among the calmer half, so that a pattern with no low frequencies is not picked.
        calm = band[np.argsort(power[band][:, (rings >= 0) & (rings < 3)].mean(1))[: 2 * count]]
        picks.append(calm[np.argsort(score[calm])[:count]])
    tilt = np.array([power[pick][:, (rings >= 0) & (rings < 3)].mean() / (power[pick][:, rings > 2].mean() + 1e-300) for pick in picks])
    picks = [pick for pick, one in zip(picks, tilt, strict=True) if one <= 2 * tilt.min()]
    return np.concatenate(picks), np.concatenate([np.full(len(pick), rest[pick].mean()) for pick in picks])


def _noise_in(profile: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """The noise's part of the power in each ring."""
    slope = np.clip(math.log(profile[0] / profile[1]) / math.log(radii[1] / radii[0]), *_SLOPES)
    noise = np.maximum(profile - profile[0] * (radii[0] / radii) ** slope, 0)
    noise = np.minimum(noise, _BUMP * np.minimum.accumulate(np.maximum(profile, profile[min(2, len(profile) - 1)] * (np.arange(len(profile)) < 2))))
    top = int(noise.argmax())
    noise[:top] = noise[top]
    return noise


def measure_spectrum(observation: Observation, side: int):
    grid = observation.image.shape[1:]
    shape = tuple(side if length >= side else 1 for length in grid)
    dimensions = sum(one > 1 for one in shape)
    blocks = known_blocks(observation, shape, _MOST_SAMPLES // math.prod(shape))
    flat = blocks.reshape(len(blocks), -1)
    low, high = flat.min(initial=np.inf), flat.max(initial=-np.inf)
    blocks = blocks[(np.mean((flat == low) | (flat == high), 1) < 0.3) & (np.ptp(blocks, axis=(2, 3, 4)).max(1) > 0)]
    if not dimensions or len(blocks) < 2 * _FEWEST_BLOCKS:
        return None
    channels = blocks.shape[1]
    coefficients = along_axes([dct_matrix(one) for one in shape], blocks).reshape(len(blocks), channels, -1)
    rings, radii = _rings(shape)
    rings = rings.ravel()
    picks, strengths = _flattest(np.square(coefficients).sum(1), coefficients[:, :, 0].sum(1), rings)
    picked = coefficients[picks] / np.sqrt(strengths / strengths.mean())[:, None, None]
    fine = picked[:, :, rings > 1]
    mixes = np.linalg.eigh(np.einsum("bck,bdk->cd", fine, fine))[1].T[::-1]
    power = np.square(np.einsum("kc,bcf->bkf", mixes, picked)).mean(0)
    power += 1e-9 * power[:, rings > 0].mean()
    profiles = np.stack([power[:, rings == ring].mean(1) for ring in range(len(radii))], 1)
    DEBUG.update(profiles=profiles, radii=radii, n=len(picks), noise=np.array([_noise_in(p, radii) for p in profiles]),rings=rings)
