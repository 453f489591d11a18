"""A sensor's line, variance = floor + gain · light, from the packed cells of a mosaic.

Each colour alone is sampled so sparsely that fine texture looks like white noise in it. Together they show
one scene, which leaves some mixes of a patch's samples nearly empty. Those are learnt from one half of the
patches and read in the other. What texture they still hold grows with that of the busier mixes, so a
regression on these gives their power in a patch with no texture at all.
"""

import math
from typing import NamedTuple

import numpy as np

from restore_cli.effects.noise.level import clipped_ends
from restore_cli.model.bases import dct_matrix

_MOST_PATCHES, _PATCHES_A_MIX = 12_000, 10  # with fewer, the quiet mixes are not found
_QUIET_SHARE, _BUSY_GROUPS = 1 / 8, 4  # of the mixes; into how many regressors the rest are put
_CALM_SHARE, _BANDS = 0.5, 8  # of the patches in each band of brightness, that are fitted
_ROUNDS, _REWEIGHTINGS = 3, 6
_LEAST_FLOOR = 0.02  # of the mean variance, for weighing the samples


class Line(NamedTuple):
    gain: float
    dark: float  # the intensity that light is counted from
    floor: float  # the variance there
    leak: float  # the share of the busy mixes' power that shows in the quiet ones. Heavy tails bring it to 1
    levels: np.ndarray  # a sample of the image's intensities

    def variance(self, intensities: np.ndarray) -> np.ndarray:
        return np.asarray(self.floor + self.gain * np.maximum(intensities - self.dark, 0))


def _patches(channels: np.ndarray) -> np.ndarray:
    """(patch, channel, sample), in the order of their rows. No patch has a missing or clipped sample."""
    side = 4 if len(channels) == 4 else 2
    if min(channels.shape[1:]) < side:
        return np.empty((0, len(channels), side * side))
    windows = np.lib.stride_tricks.sliding_window_view(channels, (side, side), (1, 2))
    step = math.ceil(math.sqrt(windows.shape[1] * windows.shape[2] / _MOST_PATCHES))
    patches = np.moveaxis(windows[:, ::step, ::step], 0, 2).reshape(-1, len(channels), side * side)
    patches = patches[np.isfinite(patches).all((1, 2)) & np.ptp(patches, axis=2).all(1)].astype(np.float64)
    return patches[~np.isin(patches, clipped_ends(patches)).any((1, 2))] if len(patches) else patches


def _powers(details: np.ndarray, quiet: int) -> tuple[np.ndarray, np.ndarray]:
    """Of each patch's mixes, the quietest first, and each channel's share in the `quiet` first."""
    count, channels = details.shape[:2]
    flat = details.reshape(count, -1)
    directions = flat / np.linalg.norm(flat, axis=1, keepdims=True)  # so that no edge outweighs the rest
    powers, shares = np.empty_like(flat), np.empty((count, channels))
    is_first = np.arange(count) * 8 // count % 2 == 0  # in strips, since neighbours overlap
    for half in (is_first, ~is_first):
        mixes = np.linalg.eigh(directions[~half].T @ directions[~half])[1]
        powers[half] = np.square(flat[half] @ mixes)
        shares[half] = np.square(mixes[:, :quiet]).reshape(channels, -1).sum(1) / quiet
    return powers, shares


def _regression(causes: np.ndarray, powers: np.ndarray) -> np.ndarray:
    """With no negative coefficient, for powers whose error is in proportion to their mean."""
    expected = np.ones(len(powers))
    for _ in range(_REWEIGHTINGS):
        weighted, is_used = causes / expected[:, None], np.ones(causes.shape[1], bool)
        while True:
            slopes = np.zeros(len(is_used))
            slopes[is_used] = np.linalg.lstsq(weighted[:, is_used], powers / expected)[0]
            if slopes.min() >= 0:
                break
            is_used[slopes.argmin()] = False
        expected = np.maximum(causes @ slopes, 1e-6 * powers.mean())
    return slopes


def propose_line(channels: np.ndarray, black: float | None) -> Line | None:
    """For (channel, Y, X), with NaN where samples are missing. None if there are too few patches."""
    patches = _patches(channels)
    count, mixes = len(patches), len(channels) * (patches.shape[2] - 1)
    if count < _PATCHES_A_MIX * mixes:
        return None
    levels, details = patches.mean(2), patches @ dct_matrix(patches.shape[2])[1:].T
    dark = float(np.sort(levels, None)[levels.size // 500]) if black is None else black
    light, quiet = np.maximum(levels - dark, 0), round(_QUIET_SHARE * mixes)
    unit, size = float(light.mean()) or 1.0, float(np.square(details).mean())
    light /= unit
    variances = size * (0.2 + light)
    for _ in range(_ROUNDS):
        # With its channels equally strong, no mix is quiet merely because the line is still wrong for one.
        variances *= np.median(np.square(details).mean(2) / variances, 0)
        powers, shares = _powers(details / np.sqrt(variances)[..., None], quiet)
        busy, shares = powers[:, quiet:], shares * size / variances
        bands = np.array_split(np.argsort(light.mean(1)), _BANDS)
        calm = np.concatenate(
            [one[np.argsort(busy[one].sum(1))[: int(_CALM_SHARE * len(one))]] for one in bands]
        )
        textures = (group.mean(1) for group in np.array_split(busy, _BUSY_GROUPS, 1))
        causes = np.stack([shares.sum(1), (shares * light).sum(1), *textures], 1)
        slopes = _regression(causes[calm], powers[calm, :quiet].mean(1))
        # The busy mixes hold the noise too, so the regression has given them a part of it.
        if (leak := float(slopes[2:].sum())) >= 1 or not slopes[:2].any():
            return None
        floor, gain = size * slopes[:2] / (1 - leak)
        variances = max(floor, _LEAST_FLOOR * gain) + gain * light
    return Line(float(gain / unit), dark, float(floor), leak, levels.ravel())
