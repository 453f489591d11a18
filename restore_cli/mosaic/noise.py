"""What has to be judged of a mosaic's noise while its samples still lie side by side."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from restore_cli.effects.noise.detection.repairs import outliers_dropped
from restore_cli.effects.noise.level import growth, level_of, white_bands
from restore_cli.model.gaps import fill_gaps
from restore_cli.model.mosaic import Packing
from restore_cli.model.observation import Observation
from restore_cli.mosaic.sensor_line import propose_line

# A star lifts its neighbours by this share of its height, and this many times their scatter. It is less than
# in a grey image, since their filters may pass little of its colour.
_GLOW, _SCATTERS = 0.02, 1.5
_MOST_LEAK = 0.7  # beyond it the line is the small difference of two large numbers
_FEWEST_PHOTONS = 8  # in a typical sample: fewer come in spikes, which the regression takes for texture
_MOST_SHORTFALL = 2.5  # the factor by which that can lower the variance
_AGREEMENT = 0.2  # between two variances, as the mean size of their ratio's logarithm
_EVEN = 1.3  # the ratio of the largest variance to the least, under which a line is not worth its weights


def _local_medians(channels: np.ndarray) -> np.ndarray:
    """Of three rows, and then of three columns."""
    for axis in (-2, -1):
        lines = channels.swapaxes(axis, 0)
        padded = np.concatenate([lines[1:2], lines, lines[-2:-1]]) if len(lines) > 1 else lines[[0, 0, 0]]
        before, after = padded[:-2], padded[2:]
        channels = np.clip(lines, np.minimum(before, after), np.maximum(before, after)).swapaxes(axis, 0)
    return channels


def _without_colour(observation: Observation, pattern: str) -> Observation:
    """With each colour moved to the level that all have around it."""
    packing = Packing(pattern, observation.image.shape[2:])
    channels = packing.packed(observation.image[0]).swapaxes(0, 1)
    if observation.weights is not None:
        channels = fill_gaps(channels, packing.packed(observation.weights[0] > 0).swapaxes(0, 1))
    levels = _local_medians(channels)
    grey = packing.unpacked((channels - levels + levels.mean(0)).swapaxes(0, 1))
    return replace(observation, image=np.ascontiguousarray(grey[None]))


def _is_glowing(image: np.ndarray, places: tuple[np.ndarray, ...]) -> np.ndarray:
    """Whether three of the four samples beside each rise with it. A cosmic ray lifts only two."""
    padded = np.pad(image, ((0, 0), (0, 0), (2, 2), (2, 2)), "reflect")
    around = np.lib.stride_tricks.sliding_window_view(padded, (5, 5), (2, 3))[places].reshape(-1, 25)
    distances = np.square(np.indices((5, 5)) - 2).sum(0).ravel()
    ground = np.median(around[:, distances > 2], 1, keepdims=True)
    rises = (around - ground) * np.sign(around[:, distances == 0] - ground)
    scatter = np.median(np.abs(rises[:, distances > 2]), 1)
    glow = np.sort(rises[:, distances == 1])[:, 1]
    return np.asarray(glow > _GLOW * rises[:, 12] + _SCATTERS * scatter)


def outliers_of(
    observation: Observation, pattern: str, reject: float | None, threads: int
) -> tuple[np.ndarray, float]:
    """Which samples are to be dropped, and the size that they stand out by. Left out, that is found.

    Within its own colour a small star is as lonely as a hot pixel. Only the other colours show its glow.
    """
    grey = _without_colour(observation, pattern)
    kept, size = outliers_dropped(grey, reject, threads)
    if kept.weights is None or kept is grey:
        return np.zeros(grey.image.shape, bool), size
    dropped = (kept.weights == 0) & (grey.weights is None or grey.weights > 0)
    dropped[np.nonzero(dropped)] = ~_is_glowing(grey.image, np.nonzero(dropped))
    return dropped, size


def _by_colour(packed: Observation, levels: np.ndarray) -> np.ndarray:
    """The variance at those intensities, as each channel shows it by itself."""
    bands = white_bands(packed)
    gain, dark = growth(bands) or (0.0, 0.0)
    return gain * np.maximum(levels - dark, 0) if gain else np.full(len(levels), level_of(bands) ** 2)


def noise_keys(packed: Observation, offset: float | None) -> dict[str, Any]:
    """Those that state the sensor's line, if the usual measurement would miss it. `offset` is its black.

    That measurement knows more kinds of noise, so it has the word wherever the two agree.
    """
    zero, image = packed.noise.dark, packed.image
    image = image if packed.weights is None else np.where(packed.weights > 0, image, np.nan)
    line = propose_line(image[:, image.shape[1] // 2], None if offset is None else zero + offset)
    if line is None or line.leak > _MOST_LEAK:
        return {}
    variances, usual = line.variance(line.levels), _by_colour(packed, line.levels)
    is_spiky = np.median(variances) < _FEWEST_PHOTONS * line.gain**2
    if is_spiky and usual.mean() < _MOST_SHORTFALL * variances.mean():
        return {}
    least = 0.1 * variances.mean()  # the darkest samples hardly count
    ratios = (usual + least) / (variances + least)
    if np.abs(np.log(ratios)).mean() < _AGREEMENT:
        return {}
    if variances.max() < _EVEN * variances.min():
        return {"noise": math.sqrt(variances.mean()), "noise_curve": ()}
    return {"gain": line.gain, "offset": line.dark - zero, "read_noise": math.sqrt(line.floor)}
