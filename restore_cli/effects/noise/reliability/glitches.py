"""Which samples of a signal are glitches, and which are short pulses of the signal itself.

Each event that stands out is read both ways, as a Gaussian process on the samples around it. A glitch
replaces a run of samples and leaves its shoulders alone. A pulse has shoulders or a tail. How common each
reading is, is learnt from all the events of the record, so a train of clear pulses speaks for its faint ones.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage

_LONGEST = 6  # samples in a glitch
_PLACES = np.arange(-9, 10)  # that an event is read on
_SUSPECT = 3.5  # deviations
_HEIGHTS = 4 * 3.0 ** np.arange(6)  # of the events, in deviations
_PULSE_WIDTHS, _DECAYS = (0.6, 0.9, 1.4, 2.2, 4.0), (0.8, 2.0, 6.0)  # in samples
_ONE_WAY = 0.8  # of its movement: a ground that moves so far one way is a step or a flank, and no pulse
_LONGER_IS_RARER = (
    4.0  # glitches of a length outnumber shorter ones by at most this. The rest are square pulses
)
_CLEAR_STEP = 5.0  # deviations
_DWELLS_A_STEP = 10.0  # brief visits to a level, for each step that shows it
_ROUNDS, _AT_ONCE = 12, 2048


class Readings(NamedTuple):
    """Gaussian models of an event, in deviations of the noise."""

    precisions: np.ndarray  # (reading, place × place)
    costs: np.ndarray  # in nats: of its volume, and of being one of many in its class
    classes: np.ndarray  # 0 is noise, 1 to `_LONGEST` a glitch of that length, and the rest are pulses
    runs: np.ndarray  # (reading, place): the samples that it takes for a glitch


class Glitches(NamedTuple):
    chances: np.ndarray  # of each sample
    heights: np.ndarray  # over the ground, whichever way
    deviations: np.ndarray


def _smooth(length: float) -> np.ndarray:
    return np.exp(-np.square(np.subtract.outer(_PLACES, _PLACES) / length) / 2)


def _pulse(shape: np.ndarray, width: float, freedom: float) -> np.ndarray:
    """Of about that `shape`, which may bend smoothly, overshoot or ring."""
    reach = 1 / (1 + np.square(_PLACES / (1.5 * width)))
    return (
        np.outer(shape, shape) + freedom * np.outer(reach, reach) * _smooth(width) + np.diag(shape**2) / 200
    )


@cache
def _readings() -> Readings:
    nowhere, found = np.zeros(len(_PLACES)), []
    for length in range(1, _LONGEST + 1):
        for first in range(1 - length, 1):
            run = 1.0 * ((first <= _PLACES) & (first + length > _PLACES))
            own = 0.7 * np.outer(run, run) + 0.3 * np.diag(run)
            found += [(length, own + hill * _smooth(4.0), run) for hill in (0, 0.1)]
    for kind, width in enumerate(_PULSE_WIDTHS, _LONGEST + 1):
        bells = [np.exp(-np.square((_PLACES - phase) / width) / 2) for phase in (-0.4, 0, 0.4)]
        found += [(kind, _pulse(bell, width, freedom), nowhere) for bell in bells for freedom in (0.01, 0.4)]
    for kind, decay in enumerate(_DECAYS, _LONGEST + len(_PULSE_WIDTHS) + 1):
        tails = [np.exp(-np.abs(_PLACES) / decay) * (way * _PLACES >= 0) for way in (1, -1)]
        found += [(kind, _pulse(tail, decay, 0.01), nowhere) for tail in tails]
    found = [(0, 0 * _smooth(1), nowhere)] + [(c, h**2 * own, run) for c, own, run in found for h in _HEIGHTS]
    classes, covariances, runs = map(np.array, zip(*found, strict=True))
    covariances += np.eye(len(_PLACES)) + 1e4 * (
        1 + np.outer(_PLACES, _PLACES) / 100
    )  # on any straight ground
    costs = np.linalg.slogdet(covariances)[1] / 2 + np.log(np.bincount(classes))[classes]
    return Readings(np.linalg.inv(covariances).reshape(len(costs), -1), costs, classes, runs)


def _running(values: np.ndarray, width: int) -> np.ndarray:
    return np.asarray(ndimage.median_filter(values, width, mode="mirror"))


def _deviations(signal: np.ndarray, residual: np.ndarray, spreads: np.ndarray) -> np.ndarray:
    """By how much a sample may well miss its ground, for noise and for the signal's own liveliness."""
    misses = np.abs(residual) / spreads
    noise = np.maximum(1.7 * _running(misses, 151), 1.2 * _running(misses, 21)) * spreads
    return np.asarray(np.maximum(noise, _running(np.abs(np.diff(signal, prepend=signal[0])), 13) / 2))


def _events(
    signal: np.ndarray, ground: np.ndarray, is_suspect: np.ndarray, windows: np.ndarray
) -> np.ndarray:
    """The samples in each window, less any other event, and less a step or a flank that they lie on."""
    runs, grounds = np.cumsum(~is_suspect)[windows], ground[windows]
    events = np.where(is_suspect[windows] & (runs != runs[:, _PLACES == 0]), grounds, signal[windows])
    moves = np.diff(grounds)
    is_one_way = np.abs(moves.sum(1)) > _ONE_WAY * np.abs(moves).sum(1)
    return np.asarray(events - np.where(is_one_way[:, None], grounds, np.median(grounds, 1, keepdims=True)))


def _likelihoods(events: np.ndarray) -> np.ndarray:
    """(event, reading), over each event's greatest."""
    readings = _readings()
    events = events / np.maximum(np.abs(events).max(1, keepdims=True) / _HEIGHTS[-1], 1)
    costs = readings.costs + np.concatenate(
        [
            (some[:, :, None] * some[:, None]).reshape(len(some), -1) @ readings.precisions.T / 2
            for some in np.split(events, range(_AT_ONCE, len(events), _AT_ONCE))
        ]
    )
    return np.asarray(np.exp(costs.min(1, keepdims=True) - costs))


def _posteriors(likelihoods: np.ndarray, length: int) -> np.ndarray:
    """By expectation-maximisation of how many events each class has."""
    classes = _readings().classes
    is_member = 1.0 * (classes[:, None] == np.arange(classes.max() + 1))
    by_class, counts = likelihoods @ is_member + 1e-300, np.ones(classes.max() + 1)
    for _ in range(_ROUNDS):
        counts[0] = length
        counts = 0.3 + counts * (by_class / (by_class @ counts)[:, None]).sum(0)
    counts[0] = length
    lengths = counts[1 : _LONGEST + 1]
    genuine = np.ones(len(counts))
    genuine[2 : _LONGEST + 1] = np.minimum(
        _LONGER_IS_RARER * np.maximum.accumulate(lengths)[:-1] / lengths[1:], 1
    )
    return np.asarray(likelihoods * (counts * genuine)[classes] / (by_class @ counts)[:, None])


def _chance_of_a_dwell(
    ground: np.ndarray, deviations: np.ndarray, peaks: np.ndarray, values: np.ndarray
) -> np.ndarray:
    """That each event is a brief visit to a level which the signal also holds for longer."""
    steps = np.flatnonzero(np.abs(ground[4:] - ground[:-4]) > _CLEAR_STEP * deviations[2:-2])[::3]
    is_abrupt = np.abs(ground[steps + 4] - ground[steps]) > 0.7 * np.abs(
        ground[np.minimum(steps + 10, len(ground) - 1)] - ground[np.maximum(steps - 6, 0)]
    )
    if not (steps := steps[is_abrupt][:: len(steps) // 100 + 1]).size:
        return np.zeros(len(peaks))
    levels, widths = (
        ground[np.clip([steps - 3, steps + 7], 0, len(ground) - 1)].ravel(),
        1.5 * deviations[peaks],
    )
    at_a_level = np.exp(-np.square((values[:, None] - levels) / widths[:, None]) / 2).mean(1) / (2.5 * widths)
    anywhere, share = 1 / (np.ptp(np.append(values, levels)) + 5 * widths), 0.5
    for _ in range(_ROUNDS):
        chances = share * at_a_level / (share * at_a_level + (1 - share) * anywhere)
        share = min(float(chances.mean()), _DWELLS_A_STEP * is_abrupt.sum() / len(peaks), 0.99)
    return np.asarray(chances)


def glitches_in(signal: np.ndarray, spreads: np.ndarray, step: float) -> Glitches:
    """`spreads` are proportional to the samples' stated errors, and `step` is that of their rounding."""
    ground = _running(signal, 2 * _LONGEST + 1)
    heights = np.abs(signal - ground)
    deviations = np.maximum(_deviations(signal, heights, spreads), max(step / 2, 1e-4 * np.ptp(ground)))
    chances = np.zeros(len(signal))
    if not deviations.all():  # there is nothing else, so what stands out is the signal
        return Glitches(chances, heights, deviations)
    is_suspect = heights > _SUSPECT * deviations
    runs, count = ndimage.label(is_suspect)
    if not count:
        return Glitches(chances, heights, deviations)
    suspects = np.flatnonzero(is_suspect)
    suspects = suspects[np.lexsort((-heights[suspects], runs[suspects]))]
    peaks = suspects[np.diff(runs[suspects], prepend=0) > 0]
    windows = np.pad(np.arange(len(signal)), _PLACES[-1], "reflect")[peaks[:, None] + _PLACES + _PLACES[-1]]
    events = _events(signal, ground, is_suspect, windows) / deviations[windows].clip(deviations[peaks, None])
    posteriors = _posteriors(_likelihoods(events), len(signal))
    posteriors *= 1 - _chance_of_a_dwell(ground, deviations, peaks, signal[peaks])[:, None]
    np.maximum.at(chances, windows, posteriors @ _readings().runs)
    for end in (np.s_[:_LONGEST], np.s_[-_LONGEST:]):  # where a brief first or last level has one side only
        chances[end] *= heights[end] > np.ptp(ground)
    return Glitches(chances, heights, deviations)
