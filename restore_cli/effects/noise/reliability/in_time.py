"""A noise whose level changes along a signal, at once or by degrees.

The log of the power in short blocks is cut into stretches, by the same dynamic programming that finds a
signal's steps. Noise is as strong in every band, so a stretch has the level of its weakest one. A burst of
the signal is far stronger in some bands than in others, and is not counted.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from restore_cli.effects.noise.level import least_step
from restore_cli.model.gaps import fill_gaps
from restore_cli.model.observation import Observation
from restore_cli.model.segments import Segmenter

_BLOCK, _HOP, _FEWEST_BLOCKS = 16, 8, 16
_BANDS = ((2, 3), (4, 5), (6, 7))  # of a block's frequencies
_BRIEF = 5  # blocks: a step or a pulse raises fewer than half of these
_SCATTER = 0.55  # the variance of a block's log power under even noise, with that of its neighbours
_MEDIAN = 0.77  # of a band's power in a block, over its mean
_OF_MOVES = 1.3  # on the median squared move between neighbours: white noise has 1.1 times that
_COLOURED = 2.0  # between the strongest band and the weakest, beyond chance


class Stretches(NamedTuple):
    variances: np.ndarray  # of each sample
    numbers: np.ndarray  # of the stretch that each sample is in
    is_white: bool


def stretches_of(observation: Observation) -> Stretches | None:
    """None for anything but one signal of some length."""
    image, weights = observation.image, observation.weights
    if image.size != image.shape[3] or image.size < _HOP * _FEWEST_BLOCKS:
        return None
    is_known = np.ones(image.size, bool) if weights is None else weights.ravel() > 0
    signal = (image if weights is None else fill_gaps(image, weights > 0)).ravel().astype(float)[is_known]
    if len(signal) < _HOP * _FEWEST_BLOCKS or not np.ptp(signal):
        return None
    blocks, taper = sliding_window_view(signal, _BLOCK)[::_HOP], np.hanning(_BLOCK + 2)[1:-1]
    trends = np.linalg.qr(np.vander(np.linspace(-1, 1, _BLOCK), 3))[0]
    filters = np.fft.rfft((np.eye(_BLOCK) - trends @ trends.T) * taper)
    power = np.square(np.abs(blocks @ (filters / np.linalg.norm(filters, axis=0).clip(1e-9))))
    power = power[:, np.array(_BANDS)].mean(2) + least_step(observation) ** 2 / 24 + 1e-9 * signal.var()
    logs = ndimage.median_filter(np.log(power[:, 1:].mean(1)), _BRIEF, mode="mirror")
    edges = Segmenter(logs).edges(_SCATTER * (2 * np.log(len(logs)) + 6))
    bands = np.array([np.median(one, 0) for one in np.split(power, edges[1:-1])]) / _MEDIAN
    lengths, weakest = (
        np.diff(edges),
        np.minimum(bands.min(1) * (1 + 1 / np.diff(edges) ** 0.5), bands[:, 1:].mean(1)),
    )
    colour = np.maximum(bands.max(1) / weakest / (_COLOURED * np.exp(2 / np.sqrt(lengths))), 1)
    # Quick steps fill every band too, but leave most samples like their neighbours.
    moves = np.array(
        [np.median(one) for one in np.split(np.square(np.diff(signal)), _HOP * edges[1:-1] + _HOP // 2)]
    )
    levels = np.maximum(np.minimum(weakest / colour**2, _OF_MOVES * moves), weakest.min())
    # Where it changes is known only to a block, and too much noise is the safer error.
    by_block = ndimage.maximum_filter1d(np.repeat(levels, lengths), 3)
    places = np.clip((np.cumsum(is_known) - _HOP // 2) // _HOP, 0, len(by_block) - 1)
    is_white = bool(np.average(colour > 1, weights=lengths) < 0.5)
    return Stretches(
        by_block[places].reshape(image.shape), np.repeat(np.arange(len(lengths)), lengths)[places], is_white
    )
