"""The noise level, from the flattest blocks of an image.

Blocks are picked by their low DCT frequencies and measured on their high ones. White noise makes the
two independent, so the picking adds no bias (Ponomarenko's idea). This is done for each band of
brightness, which follows noise that grows with the signal, and noise that was clipped.
"""

import math
from typing import NamedTuple

import numpy as np

from restore_cli.effects.noise import normal, ranks
from restore_cli.effects.noise.sampling import known_blocks
from restore_cli.model.bases import dct_matrix
from restore_cli.model.observation import UNBOUNDED, Observation

_MOST_BLOCKS, _FEWEST_BLOCKS = 12_000, 8  # more steady the estimate, and cost time
_BLOCKS_A_BAND, _MOST_BANDS = 150, 8  # more bands follow the brightness better, each less surely
_FLAT_SHARE = 0.2  # of a band's blocks: more are steadier, and let in texture
_DRAWN_SHARE = 0.65  # of a block's steps that must be nil for it to count as drawn; quantised noise has fewer
_FLAT_RATIO = 2.5  # low-frequency power over high, above which a band holds structure and not just noise
_PRINT_SKEW, _PRINT_KURTOSIS = (
    -0.55,
    2.4,
)  # blocks of noise have 0 and 2.8; tighter limits would refuse clipped noise
_EVEN = 1.05  # over the median of the bands: about their scatter under pure noise
_REPEATS = 0.2  # the share of equal neighbours that marks a drawing; JPEG leaves nearly as many in noise
# For noise to count as growing: so many bands, that far apart, and that near a line. Texture passes less.
_GROWTH_SIGNS = ((4, 2.5, 0.95), (6, 1.6, 0.98))
_MAD = normal.point_above(0.75)


class Band(NamedTuple):
    mean: float
    variance: float
    is_flat: bool


def clipped_ends(samples: np.ndarray) -> tuple[float, float]:
    """The extremes at which samples pile up; infinite where they do not."""
    ends = []
    for extreme, otherwise in ((samples.min(), -math.inf), (samples.max(), math.inf)):
        is_piled = np.count_nonzero(samples == extreme) > max(8, 0.003 * samples.size)
        ends.append(float(extreme) if is_piled else otherwise)
    return ends[0], ends[1]


def _known_blocks(observation: Observation, shape: tuple[int, int]) -> np.ndarray:
    """(block, Y, X), from all channels and planes."""
    channels = len(observation.image)
    return known_blocks(observation, (1, *shape), _MOST_BLOCKS // channels).reshape(-1, *shape)


def _variance_left(share: float) -> float:
    """The variance of a standard normal once the `share` of it at one end is clipped."""
    if share <= 0:
        return 1.0
    z = normal.point_above(share)
    mean = z * share + normal.density(z)
    return z * z * share + 1 - share + z * normal.density(z) - mean * mean


def unclipped_variance(variance: float, blocks: np.ndarray, samples: np.ndarray) -> float:
    """What white noise had, before `blocks` were cut off at the ends where `samples` pile up."""
    shares = (min(float(np.mean(blocks == end)), 0.6) for end in clipped_ends(samples))
    return variance / math.prod(map(_variance_left, shares))


def _repeats_too_often(blocks: np.ndarray, variance: float, ends: tuple[float, float]) -> bool:
    """Whether neighbours are equal far more often than noise would leave them, as in small print."""
    samples = blocks.reshape(len(blocks), -1)
    steps = np.abs(np.diff(samples))
    by_chance = np.min(steps, initial=np.inf, where=steps > 0) / math.sqrt(4 * math.pi * variance + 1e-300)
    is_clipped = np.isin(samples, ends)
    # Clipped noise repeats too, but with no regard to the neighbour. White paper lies in runs.
    shares = is_clipped.mean(1, keepdims=True)
    in_runs = np.sum((is_clipped[:, 1:] - shares) * (is_clipped[:, :-1] - shares)) / (
        np.sum(np.square(is_clipped - shares)) + 1
    )
    is_paper = shares.mean() > _REPEATS and in_runs > _REPEATS
    return bool(is_paper or np.mean((steps == 0) & ~is_clipped[:, 1:]) > _REPEATS + 4 * by_chance)


def looks_printed(blocks: np.ndarray) -> bool:
    """Fine print has two tones, or dark strokes on a light ground. Shot noise leans the other way."""
    samples = blocks.reshape(len(blocks), -1) - blocks.mean((1, 2))[:, None]
    samples /= samples.std(1, keepdims=True) + 1e-300
    squares = np.square(samples)
    is_coarse = len(ranks.distinct(blocks)) < 16  # a few quantised levels have any shape
    return not is_coarse and bool(
        np.mean(squares * samples) < _PRINT_SKEW
        or np.mean(squares**2) < _PRINT_KURTOSIS * (samples.shape[1] > 12)
    )


def _calmest_variance(blocks: np.ndarray) -> float:
    """What the calmest twentieth of the blocks' quarters would make it, if they were all white noise."""
    quarters = (
        blocks.reshape(-1, 2, 3, 2, 3).swapaxes(2, 3).reshape(-1, 9)
        if blocks.shape[1:] == (6, 6)
        else blocks[:0]
    )
    if len(quarters) < 100:
        return math.inf
    steps = np.abs(np.diff(quarters))
    rounding = np.min(steps, initial=np.inf, where=steps > 0) ** 2
    return float(
        ranks.quantile(quarters.var(1, ddof=1), 0.05) / 0.342 + rounding
    )  # χ² with 8 degrees of freedom


def _bands(blocks: np.ndarray, ends: tuple[float, float]) -> list[Band]:
    count, height, width = blocks.shape
    means = blocks.mean((1, 2))
    power = np.square(
        (blocks.reshape(count, -1) - means[:, None]) @ np.kron(dct_matrix(height), dct_matrix(width)).T
    )
    frequency = np.add.outer(np.arange(height), np.arange(width)).ravel()
    is_high = frequency > frequency.max() / 2
    low, high = power[:, ~is_high & (frequency > 0)].mean(1), power[:, is_high].mean(1)
    bands = []
    for members in np.array_split(np.argsort(means), max(1, min(_MOST_BANDS, count // _BLOCKS_A_BAND))):
        kept = max(_FEWEST_BLOCKS, int(_FLAT_SHARE * len(members)))
        ranked = members[np.argsort(low[members])]
        if count < _BLOCKS_A_BAND * _MOST_BANDS:  # short of blocks, so take all that could be pure noise
            kept = max(kept, int(np.sum(low[members] < 1.5 * high[ranked[:kept]].mean())))
        flattest = ranked[:kept]
        shares = [float(np.mean(blocks[flattest] == end)) for end in ends]
        variance = float(high[flattest].mean())
        # A saturated area says nothing about the noise.
        if sum(shares) < 0.8 and not _repeats_too_often(blocks[flattest], variance, ends):
            is_flat = low[flattest].mean() <= _FLAT_RATIO * variance
            if sum(shares) < 0.2 and looks_printed(blocks[flattest]):
                variance, is_flat = min(variance, _calmest_variance(blocks[members])), False
            restored = variance / math.prod(map(_variance_left, shares))
            bands.append(Band(float(means[flattest].mean()), restored, bool(is_flat)))
    return bands


def _robust_deviation(observation: Observation) -> float:
    """For images too small or too full of gaps for blocks: from the finest Haar detail, less the edges."""
    for shape in ((2, 2), (1, 2), (2, 1)):
        blocks = _known_blocks(observation, shape)
        if len(blocks) >= (_FEWEST_BLOCKS if shape == (2, 2) else 1):
            signs = (-1.0) ** np.add.outer(np.arange(shape[0]), np.arange(shape[1]))
            details = np.abs((blocks * signs).sum((1, 2))) / math.sqrt(signs.size)
            first = float(ranks.median(details)) / _MAD
            return float(ranks.median(details[details <= 3.5 * first])) / _MAD
    return 0.0


def _inside_blank(blocks: np.ndarray, is_drawn: np.ndarray) -> np.ndarray:
    """The blocks of data, if what looks drawn is only a blank around them, as in a masked scan."""
    is_touched = (blocks == blocks.min()).any((1, 2))
    # A drawing's ground runs all through it.
    is_blank = is_touched[is_drawn].mean() > 0.95 and is_touched[~is_drawn].sum() < 0.4 * np.sum(~is_drawn)
    return np.asarray(~is_touched & is_blank)


def _survey(observation: Observation, may_be_clipped: bool) -> list[Band] | None:
    """The bands that show the noise; none if there is no noise, and None if there are too few blocks."""
    height, width = observation.image.shape[2:]
    shape = (6, 6) if min(height, width) >= 6 else (1, 12) if width >= height else (12, 1)
    blocks = _known_blocks(observation, shape)
    if len(blocks) < (4 * _FEWEST_BLOCKS if observation.weights is None else 4 * _BLOCKS_A_BAND):
        return None
    # Runs of equal samples mean a drawn or saturated area. Rounding errors count as equal.
    steps = np.abs(np.diff(blocks.reshape(len(blocks), -1)))
    is_drawn = np.mean(steps <= 1e-7 * np.ptp(blocks), axis=1) > _DRAWN_SHARE
    is_drawing = is_drawn.mean() > 0.01
    if is_drawing and (is_data := _inside_blank(blocks, is_drawn)).any():
        blocks, is_drawn, is_drawing = blocks[is_data], is_drawn[is_data], False
    ends = clipped_ends(blocks) if may_be_clipped else UNBOUNDED
    blocks = blocks[~is_drawn] if is_drawn.any() else blocks
    bands = _bands(blocks, ends) if len(blocks) >= _FEWEST_BLOCKS else []
    flat = [band for band in bands if band.is_flat]
    if is_drawing and len(flat) <= len(bands) / 2:
        return []
    if not bands:  # too few blocks, or all of them drawn or saturated
        return None
    return flat or [min(bands, key=lambda band: band.variance)]


def white_bands(observation: Observation, may_be_clipped: bool = True) -> list[Band]:
    """The variance of white noise at each brightness. There is always one band."""
    bands = _survey(observation, may_be_clipped)
    variance = _robust_deviation(observation) ** 2 if bands is None else 0.0
    return bands or [Band(float(observation.known.mean()), variance, False)]


def level_of(bands: list[Band]) -> float:
    return math.sqrt(np.mean([band.variance for band in bands]))


def even_level_of(bands: list[Band]) -> float:
    """For noise that is the same at any brightness. Texture only adds, so high bands are left out."""
    variances = np.array([band.variance for band in bands])
    ceiling = (
        _EVEN * ranks.median(variances) if len(bands) > _MOST_BANDS // 2 else math.inf
    )  # few bands are rough
    return math.sqrt(variances[variances <= ceiling].mean())


def growth(bands: list[Band]) -> tuple[float, float] | None:
    """If the variance clearly grows along a line with intensity: its slope, and where it reaches zero."""
    means, variances, _ = np.array(bands).T
    if not (np.ptp(means) and np.ptp(variances)):
        return None
    means = (means - means.min()) / (span := np.ptp(means))
    straightness = np.corrcoef(means, variances / variances.max())[0, 1]
    if not any(
        len(bands) >= count and variances.max() > ratio * variances.min() and straightness > least
        for count, ratio, least in _GROWTH_SIGNS
    ):
        return None
    # A variance's error is in proportion to it.
    slope, lowest = np.polyfit(
        means, variances / variances.max(), 1, w=1 / (variances / variances.max() + 0.01)
    )
    least = min(band.mean for band in bands)
    return (
        (float(slope * variances.max() / span), float(least - max(lowest, 0) / slope * span))
        if slope > 0
        else None
    )


def estimate_noise(observation: Observation, may_be_clipped: bool = True) -> tuple[float, float | None]:
    """The noise's root mean square over the image, and the gain if the noise clearly grows with intensity."""
    bands = white_bands(observation, may_be_clipped)
    return level_of(bands), (growth(bands) or [None])[0]


def estimate_gain(observation: Observation) -> float:
    """The intensity of one photon: the variance over the mean."""
    bands = _survey(observation, may_be_clipped=False)
    if bands:
        variance, mean = sum(band.variance for band in bands), sum(band.mean for band in bands)
    else:
        variance, mean = _robust_deviation(observation) ** 2, float(observation.known.mean())
    # With very few photons most blocks are empty, and the smallest count is the gain itself.
    return variance / mean if variance > 0 and mean > 0 else least_step(observation) or 1.0


def least_step(observation: Observation) -> float:
    """The smallest gap between sample values, which for quantised data is its step."""
    samples = observation.known.ravel()
    gaps = np.diff(ranks.distinct(samples[:: samples.size // _MOST_BLOCKS + 1]).astype(np.float64))
    return float(gaps.min()) if len(gaps) else 0.0
