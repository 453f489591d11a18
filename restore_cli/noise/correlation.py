"""Measures the noise's spectrum, and tells it from the scene's texture.

The flattest blocks of each band of brightness hold the noise and a little of the scene. Noise is in every
block and is Gaussian, so its blocks have a sharp floor of energy and light tails; texture has neither. The
more a finding would take out of the picture, the purer its blocks have to be.
"""

import math
from typing import NamedTuple

import numpy as np

from restore_cli.model.bases import dct_matrix
from restore_cli.model.observation import Observation
from restore_cli.model.spectrum import ColouredSpectrum, along_axes, interpolation, knots
from restore_cli.noise import ranks
from restore_cli.noise.blocks import known_blocks
from restore_cli.noise.level import Band

_SIDES = {1: (256, 64), 2: (16,), 3: (8, 16)}  # by dimensions, tried in turn: longer blocks see slower noise
_KNOTS = {1: 14, 2: 9, 3: 5}  # along each axis of the table: more follow the spectrum, and its errors
_MOST_SAMPLES = 500_000  # of one channel, in all blocks: more are steadier, and slower
_FEWEST_BLOCKS, _BLOCKS_A_BAND, _MOST_BANDS = 8, 100, 6
_FLAT = 1.5  # over the energy of a band's calmest quarter: this admits nearly all blocks of pure noise
# For a band to be pure noise, and fairly so: limits on its floor's raggedness (noise has 1.25), and kurtosis.
_PURE, _FAIR = (1.55, 3.2), (3.0, 4.0)
_LEAST_KURTOSIS = 2.6  # below it is a regular pattern
_MOST_SKEW = 0.4  # of a pure band. Print is Gaussian once whitened, but has more paper than ink
_ENVELOPE = 16  # how far a fair band's variance may lie over the lowest seen: cameras need about this
_WEAK, _STRONG = 0.3, 0.5  # the noise over the picture's deviation: it must be pure, then also level off
_LEVELLED = 1.8  # the second ring's power over the next two, for a spectrum that has levelled off
# Middle over highest frequencies. Below the first it is white; below the second, texture could cause it.
_WHITE, _MILD = 1.6, 6.0
_STEEP = 300.0  # no texture falls this far, so pure noise that does need not be seen to level off
_LATE = 0.7  # the part of a mild fall, in decibels, that must lie in the upper half of the frequencies
_UNEQUAL = 1.5  # between colour components' variances, past which the channels are correlated
# The most that the two lowest rings rise, in powers of the next ratio. The scene lies on top of them, so
# where the blocks are not pure noise, less is believed.
_PURE_RISE, _IMPURE_RISE = (1.7, 1.05), (1.0, 0.5)
# How far an impure band is drawn to the mean of all: its excess is more often texture than noise.
_DOUBT = 0.7


class Finding(NamedTuple):
    spectrum: ColouredSpectrum
    bands: list[Band]


class _Floor(NamedTuple):
    """The flat blocks of one band of brightness."""

    blocks: np.ndarray  # their indices
    energy: float
    lowest: float  # the energy of the band's very calmest blocks
    tilt: float  # the second ring's power over the next two's
    is_pure: bool
    is_fair: bool


class _Blocks:
    """An observation's blocks in the DCT basis, whose coefficients are pooled in rings of frequency."""

    def __init__(self, samples: np.ndarray) -> None:
        self.shape = samples.shape[2:]
        self._bases = [dct_matrix(side) for side in self.shape]
        self.coefficients = along_axes(self._bases, samples).reshape(*samples.shape[:2], -1)
        self.means = samples.mean((1, 2, 3, 4))
        fine = self.coefficients[:, :, self.coefficients.shape[2] // 8 :]
        strongest = np.linalg.eigh(np.einsum("bck,bdk->cd", fine, fine))[1][:, -1]
        self._grey = np.einsum("c,bck->bk", strongest, self.coefficients)
        self._power = np.square(self._grey)
        radii = np.sqrt(np.square(np.indices(self.shape)).sum(0)).ravel()
        edges = [0.5, 2.1, 3.5]
        while (edge := max(edges[-1] * 1.3, edges[-1] + 1.6)) < 0.85 * radii.max():
            edges.append(edge)
        self.rings = np.searchsorted(edges, radii) - 1  # the mean is in none
        members = self.rings[:, None] == np.arange(len(edges))
        self._pooling = members / members.sum(0)
        self._middle = (self.rings > 0) & (radii < 0.72 * max(self.shape))

    def profile(self, power: np.ndarray) -> np.ndarray:
        """The mean in each ring."""
        return np.asarray(power @ self._pooling)

    def _pixels(self, coefficients: np.ndarray) -> np.ndarray:
        """Each block's, with variance 1."""
        pixels = along_axes([basis.T for basis in self._bases], coefficients.reshape(-1, *self.shape))
        return np.asarray(pixels / (pixels.std((1, 2, 3), keepdims=True) + 1e-300))

    def floor(self, band: np.ndarray) -> _Floor:
        power, whitening = self._power[band], self._middle / self._middle.sum()
        for _ in range(3):
            scores = power @ whitening
            calm = np.argsort(scores)[: max(_FEWEST_BLOCKS, len(band) // 4)]
            profile = self.profile(power[calm].mean(0)) + 1e-300
            whitening = self._middle / (profile + 1e-3 * profile[1:].max())[self.rings]
        low, high = ranks.quantile(scores, [0.04, 0.3]) + 1e-300
        grey = self._grey[band[calm]]
        raw, white = self._pixels(grey * (self.rings >= 0)), self._pixels(grey * np.sqrt(whitening))
        kurtosis, skew = float(np.square(np.square(white)).mean()), abs(float((raw * raw * raw).mean()))
        is_pure = high / low < _PURE[0] and _LEAST_KURTOSIS < kurtosis < _PURE[1] and skew < _MOST_SKEW
        # Among pure noise, the calmest blocks are merely lucky. Elsewhere even they hold some texture.
        flat = band[scores <= _FLAT * scores[calm].mean()] if is_pure else band[calm]
        energy = float(self._power[flat][:, self._middle].mean())
        is_fair = high / low < _FAIR[0] and kurtosis < _FAIR[1]
        tilt, lowest = profile[1] / profile[2:4].mean(), energy * low / high
        return _Floor(flat, energy, lowest, tilt, bool(is_pure), bool(is_fair))


def _sampled(observation: Observation, side: int) -> _Blocks | None:
    shape = tuple(side if length >= side + side // 2 else 1 for length in observation.image.shape[1:])
    samples = known_blocks(observation, shape, _MOST_SAMPLES // math.prod(shape))
    if math.prod(shape) < 64 or not len(samples):
        return None
    # Saturated and drawn areas say nothing of the noise.
    flat = samples.reshape(*samples.shape[:2], -1)
    is_still = (flat[..., 1:] == flat[..., :-1]).all(1).mean(1) > 0.6
    is_clipped = ((flat == flat.min()) | (flat == flat.max())).mean((1, 2)) > 0.35
    samples = samples[~(is_still | is_clipped)]
    return _Blocks(samples) if len(samples) >= 3 * _FEWEST_BLOCKS else None


def _without_scene(blocks: _Blocks, power: np.ndarray, rise: tuple[float, float]) -> np.ndarray:
    """`power` (component, coefficient), with the two lowest rings cut to what the next ones lead to."""
    profiles = blocks.profile(power)
    rises = np.maximum(profiles[:, 2] / profiles[:, 3], 1)[:, None]
    caps = profiles[:, 2:3] * rises ** np.array(rise)
    caps[1:] = np.maximum(caps[1:], np.minimum(caps[0], 4 * caps[1:]))  # colour noise comes in blotches
    factors = np.ones_like(profiles)
    factors[:, :2] = np.minimum(caps / profiles[:, :2], 1)
    power = power * factors[:, blocks.rings]
    power[:, 0] = blocks.profile(power)[:, 0]
    return power


def _tabled(blocks: _Blocks, mixes: np.ndarray, power: np.ndarray) -> ColouredSpectrum:
    dimensions = sum(side > 1 for side in blocks.shape)
    poolings = []
    for side in blocks.shape:
        at = knots(_KNOTS[dimensions] if side > 1 else 1, dimensions)
        frequencies = np.arange(side) / side
        # A knot finer than the block's frequencies takes the nearest of them.
        shares = interpolation(frequencies, at).T + 0.1 * interpolation(at, frequencies)
        poolings.append(shares / shares.sum(1, keepdims=True))
    power = power.reshape(-1, *blocks.shape)
    # Between the two means: the arithmetic one overstates a falling spectrum, the geometric one a ragged one.
    table = along_axes(poolings, power**0.3) ** (1 / 0.3)
    return ColouredSpectrum(mixes, 10 * np.log10(table / table.max()))


def _finding(blocks: _Blocks, deviation: float, must_be_pure: bool) -> Finding | None:
    count = max(1, min(_MOST_BANDS, len(blocks.means) // _BLOCKS_A_BAND))
    floors = [blocks.floor(band) for band in np.array_split(np.argsort(blocks.means), count)]
    ceiling = _ENVELOPE * min(floor.lowest for floor in floors)
    is_mostly_pure = sum(floor.is_pure for floor in floors) > len(floors) / 2
    trusted = [
        one for one in floors if (one.is_pure and is_mostly_pure) or (one.is_fair and one.energy < ceiling)
    ]
    if not trusted:
        return None
    picked = np.concatenate([blocks.coefficients[one.blocks] / math.sqrt(one.energy) for one in trusted])
    fine = picked[:, :, blocks.rings > 1]
    mixes = np.linalg.eigh(np.einsum("bck,bdk->cd", fine, fine))[1].T[::-1]
    power = np.square(np.einsum("kc,bcf->bkf", mixes, picked)).mean(0)
    power = _without_scene(
        blocks, power + 1e-7 * power[:, 1:].mean(), _PURE_RISE if is_mostly_pure else _IMPURE_RISE
    )
    typical, bands = math.exp(np.mean([math.log(one.energy) for one in trusted])), []
    for one in trusted:
        energy = (
            one.energy if one.is_pure and is_mostly_pure else one.energy * (typical / one.energy) ** _DOUBT
        )
        bands.append(Band(float(blocks.means[one.blocks].mean()), energy * float(power.mean()), one.is_pure))

    profiles = blocks.profile(power)
    share = math.sqrt(np.mean([band.variance for band in bands])) / deviation
    fall = max(profiles[0, 1:4].mean() / profiles[0, -1], profiles[0, -1] / profiles[0, 1:4].mean())
    is_pure = is_mostly_pure if share > _WEAK else any(floor.is_pure for floor in trusted)
    is_levelled = any(floor.is_pure and floor.tilt < _LEVELLED for floor in trusted)
    if share > _STRONG or fall < (_STEEP if share > _WEAK else _MILD):
        is_believed = is_pure and is_levelled
    else:
        is_believed = is_pure or not (must_be_pure or share > _WEAK)
    # Texture under white noise falls at low frequencies, and then stays flat. Mild correlation falls late.
    late_fall = profiles[0, -4] / profiles[0, -1]
    is_textured = fall < _MILD and max(late_fall, 1 / late_fall) < fall**_LATE and blocks.shape[1] > 1
    if fall > _WHITE and is_believed and not is_textured:
        return Finding(_tabled(blocks, mixes, power), bands)
    highest = profiles[:, -2:].mean(1)
    if fall < _MILD and is_pure and highest.max() > _UNEQUAL * highest.min():
        ratio = float(highest.mean() / power.mean())
        decibels = 10 * np.log10(highest / highest.max()).reshape(-1, 1, 1, 1)
        return Finding(
            ColouredSpectrum(mixes, decibels),
            [band._replace(variance=band.variance * ratio) for band in bands],
        )
    return None


def find_correlation(observation: Observation) -> Finding | None:
    """None if the noise is white, or if nothing can be told from the scene."""
    known = observation.known.ravel()[:: observation.image.size // _MOST_SAMPLES * 2 + 1]
    known = known[(known > known.min()) & (known < known.max())]  # a blank border is no contrast
    deviation = float(known.std(dtype=np.float64)) if known.size else 0.0
    sides = _SIDES[observation.dimensions]
    for side in sides if deviation else ():
        # Blurred texture is smooth and faint, as correlated noise is. So is a signal's drift in a long block.
        must_be_pure = observation.blur.sharpness < 1 or side != sides[-1]
        blocks = _sampled(observation, side)
        if blocks and (finding := _finding(blocks, deviation, must_be_pure)):
            return finding
    return None
