"""Proposes the noise's spectrum: that of the calmest blocks, at each brightness.

Those blocks hold the noise and a little of the scene. Noise is Gaussian and in every block, has colour of
its own, and levels off at low frequencies. Texture has heavy tails and calm spots, is mostly in the
brightness, and goes on rising. Each of these signs is measured here, and detection weighs them.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from restore_cli.effects.noise import ranks
from restore_cli.effects.noise.level import least_step
from restore_cli.effects.noise.sampling import known_blocks
from restore_cli.model.bases import dct_matrix
from restore_cli.model.observation import Observation
from restore_cli.model.spectrum import ColouredSpectrum, along_axes, interpolation, knots

# By dimensions. Longer blocks see slower noise, and more of a signal's steps.
_SHAPES: dict[int, list[tuple[int, ...]]] = {1: [(1, 1, 256), (1, 1, 64)], 2: [(1, 16, 16)], 3: [(8, 8, 8)]}
_BETWEEN_LINES = (1, 8, 8)
_KNOTS = {1: 14, 2: 9, 3: 5}  # along each axis of the table: more follow the spectrum, and its errors
_MOST_SAMPLES = 400_000  # of one channel, in all blocks: more are steadier, and slower
_FEWEST_BLOCKS, _BLOCKS_A_BAND, _MOST_BANDS = 8, 100, 6
_FLAT = 1.5  # over the energy of a band's calmest quarter: this admits nearly all blocks of pure noise
_STILL = 0.6  # the share of equal neighbours from which a block is drawn or saturated
_TINY = 1e-12  # a power, in a picture of variance 1


class Blocks:
    """Blocks (block, channel, Z, Y, X) in the DCT basis, pooled in rings of frequency."""

    def __init__(self, samples: np.ndarray) -> None:
        self.shape, self.means = samples.shape[2:], samples.mean((1, 2, 3, 4))
        self.unit = float(samples[:: len(samples) // 256 + 1].std())
        self.dimensions = sum(side > 1 for side in self.shape)
        self._bases = [dct_matrix(side).astype(np.float32) for side in self.shape]
        self.coefficients = self.transformed(samples)
        radii = np.sqrt(np.square(np.indices(self.shape)).sum(0)).ravel()
        edges = [0.5, 2.1, 3.5]
        while (edge := max(edges[-1] * 1.3, edges[-1] + 1.6)) < 0.85 * radii.max():
            edges.append(edge)
        self.rings = np.searchsorted(edges, radii) - 1  # the mean is in none
        members = self.rings[:, None] == np.arange(len(edges))
        self.pooling = (members / members.sum(0)).astype(np.float32)
        self.radii = radii @ self.pooling / max(self.shape)
        self.middle = (self.rings > 0) & (radii < 0.72 * max(self.shape))

    def transformed(self, samples: np.ndarray) -> np.ndarray:
        """(block, channel, coefficient), over the picture's deviation and without the blocks' means."""
        centred = ((samples - samples.mean((2, 3, 4), keepdims=True)) / self.unit).astype(np.float32)
        return along_axes(self._bases, centred).reshape(*samples.shape[:2], -1)

    def pixels(self, coefficients: np.ndarray) -> np.ndarray:
        """Each block's, with variance 1."""
        pixels = along_axes([basis.T for basis in self._bases], coefficients.reshape(-1, *self.shape))
        return np.asarray(pixels / (pixels.std((1, 2, 3), keepdims=True) + _TINY))

    def table(self, mixes: np.ndarray, power: np.ndarray) -> ColouredSpectrum:
        """Of `power` (component, coefficient)."""
        dimensions, poolings = self.dimensions, []
        for side in self.shape:
            at, frequencies = knots(_KNOTS[dimensions] if side > 1 else 1, dimensions), np.arange(side) / side
            # A knot finer than the block's frequencies takes the nearest of them.
            shares = interpolation(frequencies, at).T + 0.1 * interpolation(at, frequencies)
            poolings.append(shares / shares.sum(1, keepdims=True))
        # The arithmetic mean would overstate a falling spectrum, and the geometric one a ragged one.
        table = along_axes(poolings, power.reshape(-1, *self.shape) ** 0.3) ** (1 / 0.3)
        return ColouredSpectrum(mixes, 10 * np.log10(table / table.max()))


class _Band(NamedTuple):
    """Powers are (component, coefficient) or (component, ring)."""

    mean: float
    power: np.ndarray  # of the flat blocks
    typical: np.ndarray  # of the median block
    tails: np.ndarray  # the kurtosis of the flat blocks' coefficients, over a Gaussian's
    flat_share: float
    raggedness: float  # how far the very calmest blocks lie under the calm ones
    kurtosis: float  # of the whitened pixels
    skew: float
    patchiness: float  # how far the calmest cells within those blocks lie under the rest, as between letters


def _patchiness(pixels: np.ndarray) -> float:
    sides = [
        {1: 16, 2: 4, 3: 2}[sum(n > 1 for n in pixels.shape[1:])] if n > 1 else 1 for n in pixels.shape[1:]
    ]
    split = [count for n, side in zip(pixels.shape[1:], sides, strict=True) for count in (n // side, side)]
    variances = pixels.reshape(-1, *split).var((2, 4, 6)) + _TINY
    return math.log(variances.mean() / ranks.quantile(variances, 0.15))


def _band(blocks: Blocks, members: np.ndarray, mixes: np.ndarray) -> _Band:
    coefficients = blocks.coefficients[members]
    grey, whitening = coefficients.mean(1), blocks.middle / blocks.middle.sum()
    squares = np.square(grey)
    for _ in range(3):
        scores = squares @ whitening.astype(np.float32) + _TINY
        calm = np.argsort(scores)[: max(_FEWEST_BLOCKS, len(members) // 4)]
        profile = squares[calm].mean(0) @ blocks.pooling + _TINY
        whitening = blocks.middle / (profile + 1e-3 * profile[1:].max())[blocks.rings]
    is_flat = scores <= _FLAT * scores[calm].mean()
    low, high = ranks.quantile(scores, [0.04, 0.3])
    raw, white = blocks.pixels(grey[calm]), blocks.pixels(grey[calm] * np.sqrt(whitening, dtype=np.float32))
    squares = np.square(mixes @ coefficients)
    flat, count = squares[is_flat], np.count_nonzero(is_flat)
    power = flat.mean(0) + _TINY
    return _Band(
        float(blocks.means[members[is_flat]].mean()),
        power,
        ranks.median((squares @ blocks.pooling).transpose(1, 2, 0)) + _TINY,
        np.square(flat / power).mean(0) @ blocks.pooling * (count + 2) / (3 * count),
        count / len(members),
        math.log(high / low),
        float(np.square(np.square(white)).mean()),
        float((raw * raw * raw).mean()),
        _patchiness(raw),
    )


@dataclass(frozen=True, eq=False)
class Floor:
    """What the calmest blocks hold, over the picture's variance. Rings go from low frequencies to high."""

    blocks: Blocks
    members: list[np.ndarray]  # each band's blocks
    mixes: np.ndarray  # (component, channel)
    means: np.ndarray  # each band's brightness
    power: np.ndarray  # (band, component, coefficient)
    profiles: np.ndarray  # (band, component, ring)
    signs: dict[str, np.ndarray]  # of noise or of the scene, each of which broadcasts against `profiles`


def _signs(
    blocks: Blocks, bands: list[_Band], profiles: np.ndarray, mixes: np.ndarray, step: float, is_blurred: bool
) -> dict[str, np.ndarray]:
    def each(name: str) -> np.ndarray:
        values = np.array([getattr(band, name) for band in bands])
        return values if values.ndim > 1 else values[:, None, None]

    logs, radii, count = np.log(profiles), np.log(blocks.radii), len(blocks.radii)
    slopes = np.clip(-np.diff(logs) / np.diff(radii), -2, 8)
    slopes = np.concatenate([slopes, slopes[..., -1:]], 2)
    greyness = np.square(mixes.mean(1, keepdims=True)) * len(mixes)
    grey, tints = ((share * profiles).sum(1, keepdims=True) for share in (greyness, 1 - greyness))
    is_colour = float(len(mixes) > 1)
    colour = is_colour * np.clip(np.log((np.abs(tints) + _TINY) / grey / max(len(mixes) - 1, 1)), -6, 0.5)
    excess = logs - logs.min(0)
    low, high = (
        slopes[..., 1 : count // 2].mean(2, keepdims=True),
        slopes[..., count // 2 :].mean(2, keepdims=True),
    )
    flat_share, kurtosis = each("flat_share"), np.log(each("kurtosis") / 3 + _TINY)
    strength = np.maximum(np.log(profiles[..., 1:].mean((1, 2), keepdims=True)), -12)
    tails = np.clip(np.log(each("tails") + _TINY), -0.5, 1)
    # In nepers over the error of rounding the samples, which is itself a white floor.
    heights = logs - math.log((step / blocks.unit) ** 2 / 12 + _TINY)
    is_faint = np.clip(1 - heights / 8, 0, 1)
    is_level = np.exp(-np.square(slopes[..., -count // 2 :].mean(2, keepdims=True)))
    is_floored = is_level * np.clip(heights[..., -1:] / 2, 0, 1)
    return {
        "always": np.ones(1),
        "frequency": radii,
        "highest": 1.0 * (np.arange(count) == count - 1),
        "lowest": 1.0 * (np.arange(count) == 0),
        "strength": strength,
        "flat share": flat_share,
        "flat share of all": flat_share.mean(keepdims=True),
        "raggedness": np.minimum(each("raggedness"), 2),
        "heavy tails": np.clip(kurtosis, 0, 1),
        "light tails": np.clip(-kurtosis, 0, 1),
        "skew to light": np.clip(each("skew"), 0, 1.5),
        "skew to dark": np.clip(-each("skew"), 0, 1.5),
        "patchiness": np.minimum(each("patchiness"), 4),
        "patchiness when strong": np.clip(each("patchiness") - 0.8, 0, 3) * np.clip(strength / 4 + 1, 0, 1),
        "ring's tails": tails,
        "ring's unevenness": np.clip(np.log(each("typical") / profiles), -0.3, 2),
        "slope": slopes,
        "slope over the next": np.maximum(slopes - np.concatenate([slopes[..., 1:], slopes[..., -1:]], 2), 0),
        "low slope": low,
        "high slope": np.minimum(high, 4),
        "over the calmest band": np.minimum(excess, 5),
        "more so than at the top": np.clip(excess - excess[..., -2:].mean(2, keepdims=True), -2, 3),
        "in colour": np.full(1, is_colour),
        "is a tint": 1 - greyness,
        "colour in brightness": colour * greyness,
        "colour in tints": colour * (1 - greyness),
        "colour at low frequencies": colour[..., 1:3].mean(2, keepdims=True),
        "blocks": np.full(1, math.log(len(blocks.means))),
        "near the rounding": is_faint,
        "ring's tails near the rounding": is_faint * tails,
        "flat share near the rounding": is_faint * flat_share,
        "over a white floor": is_floored * np.clip(logs - logs[..., -1:], 0, 2),
        "under a blur": np.full(1, float(is_blurred)),
        "slope under a blur": is_blurred * slopes,
    }


def joint_signs(signs: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Some signs say far more together than their sum does. Each is scaled by about its scatter in noise."""
    departures = (
        np.maximum(signs["raggedness"] - 0.25, 0) / 0.25,
        (signs["heavy tails"] + signs["light tails"]) / 0.1,
        (signs["skew to light"] + signs["skew to dark"]) / 0.4,
    )
    purity = np.exp(-sum(map(np.square, departures)))
    of_all = purity.mean(0, keepdims=True)
    is_levelled = np.exp(-np.square(np.maximum(signs["slope"][..., 1:2], 0).min(0, keepdims=True) / 2))
    is_even = np.exp(
        -np.square(signs["more so than at the top"] / 0.4) - np.square(signs["ring's unevenness"] / 0.3)
    )
    return {
        "pure": purity,
        "all pure": of_all,
        "pure and levelled": of_all * is_levelled,
        "pure and even": purity * is_even,
        "pure, levelled and even": of_all * is_levelled * is_even,
        "pure and steep": of_all * signs["high slope"],
        "late fall": np.tanh(signs["high slope"] - signs["low slope"]),
    }


def floor_of(samples: np.ndarray, step: float, is_blurred: bool) -> Floor:
    """`step` is that of the samples' rounding."""
    blocks = Blocks(samples)
    # Calm blocks count for most, so that these are the noise's colours, and not the scene's.
    fine = blocks.coefficients[:: len(samples) // 500 + 1][:, :, blocks.rings > 1].astype(np.float64)
    energies = np.square(fine).mean((1, 2), keepdims=True)
    fine /= energies + ranks.quantile(energies, 0.3) + _TINY
    mixes = np.linalg.eigh(np.einsum("bck,bdk->cd", fine, fine))[1].T[::-1].astype(np.float32)
    members = np.array_split(
        np.argsort(blocks.means), max(1, min(_MOST_BANDS, len(samples) // _BLOCKS_A_BAND))
    )
    bands = [_band(blocks, one, mixes) for one in members]
    power = np.array([band.power for band in bands], np.float64)
    power += 1e-7 * power.mean((1, 2), keepdims=True)
    means, profiles = np.array([band.mean for band in bands]), power @ blocks.pooling
    signs = _signs(blocks, bands, profiles, mixes, step, is_blurred)
    return Floor(blocks, members, mixes, means, power, profiles, signs | joint_signs(signs))


def block_shapes(observation: Observation) -> list[tuple[int, ...]]:
    """Those that it has room for. A thin volume is read plane by plane, and a thin image line by line."""
    grid = observation.image.shape[1:]
    for dimensions in range(observation.dimensions, 0, -1):
        if fitting := [one for one in _SHAPES[dimensions] if all(np.multiply(one, 3) // 2 <= grid)]:
            return fitting
    return []


def sampled(observation: Observation, shape: tuple[int, ...]) -> np.ndarray:
    return known_blocks(observation, shape, _MOST_SAMPLES // math.prod(shape))


def is_telling(samples: np.ndarray) -> np.ndarray:
    """Which blocks can show noise. None if they are too few to measure."""
    flat = samples.reshape(*samples.shape[:2], math.prod(samples.shape[2:]))
    varies = (flat[..., 1:] == flat[..., :-1]).all(1).mean(1) < _STILL
    return np.asarray(varies & (varies.sum() >= 3 * _FEWEST_BLOCKS))


def propose_floors(observation: Observation) -> list[Floor]:
    """One for each size of block."""
    samples = (sampled(observation, shape) for shape in block_shapes(observation))
    step, is_blurred = least_step(observation), not observation.blur.is_pointwise
    return [floor_of(one[telling], step, is_blurred) for one in samples if (telling := is_telling(one)).any()]


def propose_paper(observation: Observation) -> Floor | None:
    """The floor of the brightest small blocks, which fit between the lines of print."""
    samples = sampled(observation, _BETWEEN_LINES)
    paper = samples[
        np.argsort(-samples.mean((1, 2, 3, 4)))[: min(len(samples) // 10, _BLOCKS_A_BAND * 2 - 1)]
    ]
    if not (telling := is_telling(paper)).all() or not telling.any():
        return None
    return floor_of(paper, least_step(observation), is_blurred=False)
