"""Proposes the noise of a series, from the residuals of its calmer blocks."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from restore_cli.series.noise_model import SeriesNoise, rough_brightness
from restore_cli.series.residuals import (
    SIDE,
    Residuals,
    blocks_of,
    is_along_frames,
    is_low_rank,
    residuals_of,
)

FEWEST_FOR_A_BULK = 6  # planes: with fewer, any eigenvalues may pass for those of noise
_ROUNDS = 4
# Of the samples' deviation: what rounding alone may leave, and the level that a clean series is given.
_CLEAN, _LEAST_LEVEL = 3e-5, 1e-6
_LEAST_FACTOR = 1e-3  # on the variance
_MOST_BLANK = 0.1  # of a block
_CALM, _NEARLY_CALM = 0.3, 1.3  # a quantile of the blocks' variances, and how far above it a block may be
_KNOTS = (0.02, 0.08, 0.2, 0.4, 0.6, 0.8, 0.92, 0.98, 0.995)  # quantiles of brightness, between the bins
_FEWEST_IN_BIN = 400
_LAGS, _LEAST_CORRELATION = 4, 0.05
_SAME = 1.15  # variances within this factor of their mean, beyond what chance explains, are taken as one
_UNEVEN = 1.6  # between the ninth and the first decile of the blocks' variances


class Proposal(NamedTuple):
    noise: SeriesNoise
    planes: int  # in a block
    rank: float  # of a typical calm block
    is_clean: bool = False  # whether some planes predict the others exactly


def _rounded(values: np.ndarray) -> tuple[float, ...]:
    return tuple(float(f"{value:.3g}") for value in values)


def _finest(series: np.ndarray, sign: int) -> np.ndarray:
    """Of each 2 by 2 samples: with -1 Haar's diagonal detail, and with 1 the mean."""
    even = series[..., : series.shape[-2] // 2 * 2, : series.shape[-1] // 2 * 2]
    rows = even[..., ::2, :] + sign * even[..., 1::2, :]
    return np.asarray((rows[..., ::2] + sign * rows[..., 1::2]) / (2 if sign < 0 else 4))


def _means(groups: np.ndarray, squares: np.ndarray, freedom: np.ndarray, size: int) -> tuple[np.ndarray, ...]:
    """Each group's variance, or 1 if nothing is known of it, and its degrees of freedom."""
    total, counts = (np.bincount(groups.ravel(), one.ravel(), size) for one in (squares, freedom))
    return np.maximum((total + 1e-9) / (counts + 1e-9), _LEAST_FACTOR), counts + 1e-9


def _differ(variances: np.ndarray, counts: np.ndarray) -> bool:
    gaps = np.abs(np.log(variances / np.average(variances, weights=counts)))
    return bool((gaps > math.log(_SAME) + 4 * np.sqrt(2 / counts)).any())


def _curve(brightness: np.ndarray, squares: np.ndarray, freedom: np.ndarray) -> tuple[float, ...]:
    enough = [one for one in _KNOTS if min(one, 1 - one) * brightness.size >= _FEWEST_IN_BIN]
    bins = np.searchsorted(np.quantile(brightness, enough), brightness)
    variances, counts = _means(bins, squares, freedom, 0)
    sizes = np.bincount(bins.ravel())
    centres, is_filled = np.bincount(bins.ravel(), brightness.ravel()) / np.maximum(sizes, 1), sizes > 0
    if not _differ(variances[is_filled], counts[is_filled]):
        return ()
    digits = 3 - math.floor(math.log10(np.ptp(centres[is_filled])))
    pairs = zip(
        [round(one, digits) for one in centres[is_filled].tolist()],
        _rounded(np.sqrt(variances[is_filled])),
        strict=True,
    )
    return tuple(number for pair in pairs for number in pair)


def _lags(values: np.ndarray) -> tuple[float, ...]:
    """Along the last axis. Noise has them in every block, so those of the blocks with least are taken."""
    energies = np.square(values).mean((1, 2, 3)) + 1e-30
    lags = np.array(
        [(values[..., lag:] * values[..., :-lag]).mean((1, 2, 3)) / energies for lag in range(1, _LAGS + 1)]
    )
    # The next lag picks the blocks: it shows a scene as well, and its errors are not the first one's.
    typical = lags[:, lags[1] <= np.median(lags[1])].mean(1)
    least = _LEAST_CORRELATION + 3 / math.sqrt(values.size / 2)
    return tuple(typical.round(3).tolist()) if abs(typical[0]) > least else ()


def _between_channels(left: Residuals, is_calm: np.ndarray) -> float:
    values = left.values[:, is_calm.any(0)].reshape(len(left.values), -1)
    values = values / (np.linalg.norm(values, axis=1, keepdims=True) + 1e-30)
    mean = (np.square(values.sum(0)).sum() - len(values)) / (len(values) * (len(values) - 1))
    return round(min(float(mean), 0.99), 3) if mean > _LEAST_CORRELATION else 0.0


def _blank(series: np.ndarray) -> np.ndarray:
    """Where nothing varies, in any plane nearby: a mask, a margin or saturation."""
    from scipy import ndimage

    is_still = np.ptp(series, 0 if is_along_frames(series.shape) else 1, keepdims=True) == 0
    return np.broadcast_to(ndimage.binary_opening(is_still, np.ones((1, 1, 1, 3, 3))), series.shape)


def propose(
    series: np.ndarray, gaps: np.ndarray, is_white: bool, is_by_plane: bool, is_by_place: bool
) -> Proposal | None:
    """White noise is read in the finest detail, where least of a moving scene is. None if nothing varies."""
    frames, bands = series.shape[:2]
    spread = float(series.std(dtype=np.float64))
    rough, unusable = rough_brightness(series), (gaps | _blank(series)).astype(np.float32)
    if is_white:
        series, rough, unusable = _finest(series, -1), _finest(rough, 1), _finest(unusable, 1)
    side = SIDE if min(series.shape[3:]) >= 2 * SIDE or not is_white else 3 * SIDE // 4
    blocks, brightness, unusable = (blocks_of(one, side) for one in (series, rough, unusable))
    is_usable = unusable.mean((2, 3, 4)) <= _MOST_BLANK
    if not (is_usable.any() and spread):
        return None
    blocks, planes = blocks / np.float64(spread), blocks.shape[2]
    kinds = frames * bands if is_by_plane and planes >= FEWEST_FOR_A_BULK else bands
    numbers = np.arange(frames * bands).reshape(frames, bands, 1, 1, 1) % kinds
    numbers = blocks_of(np.broadcast_to(numbers, series.shape), side)[..., 0, 0]

    noise, factors = SeriesNoise(1.0), np.ones(kinds)
    if planes >= FEWEST_FOR_A_BULK:
        # A noisy plane would pass for a component, so each starts from what the others cannot predict of it.
        rows = (blocks - blocks.mean((3, 4), keepdims=True))[is_usable].reshape(
            -1, planes, blocks[0, 0, 0].size
        )
        products = rows @ rows.swapaxes(1, 2) + _LEAST_LEVEL**2 * rows.shape[2] * np.eye(planes)
        logs, own = -np.log(np.abs(np.linalg.inv(products).diagonal(0, 1, 2))), numbers[is_usable].ravel()
        logs -= np.median(logs, 1, keepdims=True)
        factors = np.exp(np.bincount(own, logs.ravel(), kinds) / np.maximum(np.bincount(own, None, kinds), 1))
    for turn in range(_ROUNDS):
        by_plane = factors[numbers][..., None, None]
        variances = replace(noise, planes=()).variances(brightness) * by_plane
        left = residuals_of(blocks, variances, noise)
        ratios, is_calm = left.ratios, is_usable
        is_plain = is_usable & is_low_rank(left.ranks, planes)
        if is_by_place and turn and planes >= FEWEST_FOR_A_BULK and is_plain.sum() > is_usable.sum() / 2:
            low, high = np.quantile(ratios[is_plain], (0.1, 0.9))
            noise = replace(noise, uneven=float(high > _UNEVEN * low and low > _LEAST_LEVEL**2))
        if noise.uneven:
            is_calm = is_plain if is_plain.any() else is_usable
        elif turn:
            is_calm = is_usable & (ratios <= _NEARLY_CALM * np.quantile(ratios[is_usable], _CALM))
        squares = (np.square(left.values) * variances)[is_calm]
        freedom = (left.freedom * (1 - unusable))[is_calm]
        level, rank = math.sqrt(squares.sum() / freedom.sum()), float(np.median(left.ranks[is_calm]))
        if level < _CLEAN:
            return Proposal(SeriesNoise(1.0).times(_LEAST_LEVEL * spread), planes, rank, is_clean=True)
        squares /= level**2
        # Brightness explains what it can of the planes' differences, since that holds within a plane too.
        for is_first in (True, False):
            own = 1.0 if is_first or not noise.planes else factors[numbers[is_calm]][..., None, None]
            noise = replace(noise, curve=_curve(brightness[is_calm], squares / own, freedom), planes=())
            explained = (squares / noise.variances(brightness[is_calm][None])[0]).sum((2, 3))
            factors, counts = _means(numbers[is_calm], explained, freedom.sum((2, 3)), kinds)
            if not _differ(factors, counts):
                factors = np.ones(kinds)
                break
            noise = replace(noise, planes=_rounded(np.sqrt(factors)))
        if not is_white:
            values = left.values[is_calm]
            noise = replace(noise, down=_lags(values.swapaxes(2, 3)), across=_lags(values))
    if is_along_frames(series.shape) and 1 < bands <= 4:
        noise = replace(noise, channels=_between_channels(left, is_calm))
    return Proposal(noise.times(level * spread), planes, rank)
