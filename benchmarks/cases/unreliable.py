"""Recordings in which some samples deserve less trust, and real features that look like that.

Each case gives the truth, the recording, and the options that it needs.
"""

import numpy as np
from scipy import ndimage

from benchmarks.cases.subjects import field


def _steps(rng, length, count, low, high):
    edges = np.sort(rng.choice(np.arange(1, 20), count, replace=False)) * length // 20
    levels = np.linspace(low, high, count + 1)[rng.permutation(count + 1)]
    return np.repeat(levels, np.diff([0, *edges, length]))


def _runs(rng, length, count, longest):
    is_hit = np.zeros(length, bool)
    for start in rng.integers(length - longest, size=count):
        is_hit[start : start + rng.integers(1, longest + 1)] = True
    return is_hit


def _peaks(rng, length, count, shape):
    places = (np.arange(count) + rng.uniform(0.2, 0.8, count)) * length / count
    return sum(rng.uniform(0.4, 1) * shape(np.arange(length) - place) for place in places)


def _noisy(rng, truth, level):
    return truth + level * rng.standard_normal(truth.shape)


def error_codes(rng):
    truth = ndimage.gaussian_filter1d(_steps(rng, 4000, 9, 17, 21), 15)
    return truth, np.where(_runs(rng, 4000, 12, 3), 85, np.rint(16 * _noisy(rng, truth, 0.08)) / 16), {}


def rays(rng):
    width = rng.uniform(4, 7)
    truth = 600 + 4000 * _peaks(rng, 1600, 10, lambda x: 1 / (1 + (x / width) ** 2)) ** 2
    return truth, rng.poisson(truth) + _runs(rng, 1600, 8, 3) * rng.uniform(700, 3000, 1600), {}


def spiky_steps(rng):
    truth = _steps(rng, 8000, 6, 1400, 3400)
    return (
        truth,
        _noisy(rng, truth, 0.2 * truth) + _runs(rng, 8000, 30, 1) * rng.uniform(2000, 8000, 8000),
        {},
    )


def error_bars(rng):
    turns, errors = np.arange(2000) / rng.uniform(45, 65), 0.01 * np.where(rng.random(2000) < 0.15, 8, 1)
    truth = 1 + 0.05 * np.sin(turns) + 0.02 * np.sin(2 * turns + 1)
    return truth, _noisy(rng, truth, errors), {"errors": errors}


def bleaching(rng):
    truth = np.repeat(np.arange(2000.0, -1, -400), [*rng.integers(25, 90, 5), 700])
    return truth, _noisy(rng, truth, np.sqrt(16 + 3 * truth)), {}


def noisy_start(rng):
    phase = np.arange(5000) % rng.uniform(190, 240)
    waves = ((1, 60, 3), (-0.2, 69, 3), (0.3, 120, 11), (0.12, 25, 7))
    truth = sum(height * np.exp(-(((phase - at) / width) ** 2) / 2) for height, at, width in waves)
    return truth, _noisy(rng, truth, np.where(np.arange(5000) < rng.integers(800, 2000), 0.18, 0.03)), {}


def long_curve(rng):
    truth = sum(np.sin(np.arange(60_000) / rng.uniform(2000, 9000) + rng.uniform(0, 7)) for _ in range(3)) / 3
    return truth, _noisy(rng, truth, 0.1), {}


def decaying_spikes(rng):
    response = np.append(np.zeros(60), np.exp(-np.arange(61) / rng.uniform(8, 16)))
    truth = (rng.random(2000) < 0.01) * rng.uniform(7, 16, 2000)
    return truth, _noisy(rng, np.convolve(truth, response / response.sum(), "same"), 0.1), {"psf": response}


def _bodies(rng, side):
    return 1.0 * (field(rng, (side, side), 9) > 0.5)


def wild_edges(rng):
    bodies = _bodies(rng, 160)
    truth = 2500 + 3 * np.arange(160) - 1200 * bodies
    is_wild = (ndimage.binary_dilation(bodies) > bodies) & (rng.random(bodies.shape) < 0.3)
    return truth, np.where(is_wild, rng.uniform(6500, 7500, truth.shape), _noisy(rng, truth, 15)), {}


def dashes(rng):
    truth = 2 + 45 * ndimage.gaussian_filter(_bodies(rng, 200), 1)
    light = truth.copy()
    for row, start in rng.integers(200, size=(25, 2)):
        light[row, start : start + rng.integers(10, 50)] += rng.uniform(20, 55)
    return truth, 1.0 * rng.poisson(light), {}


def _scene(rng, side):
    return 0.5 + 0.15 * field(rng, (side, side), 1.5) + 0.2 * _bodies(rng, side)


def repeated_frames(rng):
    truth = np.repeat(_scene(rng, 64)[None], 24, 0)
    return truth, _noisy(rng, truth[:19], 0.1)[np.arange(24) * 4 // 5], {"axes": "TYX"}


def hand_held(rng):
    scene = _scene(rng, 110)
    truth = np.array([ndimage.shift(scene, rng.uniform(-4, 4, 2))[7:-7, 7:-7] for _ in range(12)])
    return truth, _noisy(rng, truth, 0.08), {"axes": "TYX"}


def _on_a_drift(rng, pulses):
    truth = pulses + 0.1 * np.sin(np.arange(len(pulses)) / 150)
    return truth, _noisy(rng, truth, 0.03), {}


def narrow_pulses(rng):
    width = rng.uniform(0.7, 1.5)
    return _on_a_drift(rng, _peaks(rng, 3000, 30, lambda x: np.exp(-((x / width) ** 2) / 2)))


def quick_decays(rng):
    width = rng.uniform(1, 3)
    return _on_a_drift(rng, _peaks(rng, 3000, 30, lambda x: np.exp(-abs(x) / width) * (x >= 0)))


def square_pulses(rng):
    width = rng.integers(2, 6)
    return _on_a_drift(rng, _peaks(rng, 3000, 30, lambda x: (x >= 0) & (x < width)))


def flicker(rng):
    """A channel that closes briefly while it is open."""
    dwells = np.where(rng.random(160) < 0.5, rng.geometric(0.4, 160), rng.geometric(0.02, 160))
    truth = np.repeat(np.arange(160) % 2 * 1.0, dwells)
    return truth, _noisy(rng, truth, 0.06), {}


def ruled_drawing(rng):
    truth = 0.2 + 0.3 * _bodies(rng, 160)
    for turn, (row, start) in enumerate(rng.integers(160, size=(30, 2))):
        (truth.T if turn % 2 else truth)[row, start : start + rng.integers(10, 50)] = 0.9
    return truth, _noisy(rng, truth, 0.02), {}


FAULTY = (error_codes, rays, spiky_steps, error_bars, bleaching, noisy_start, long_curve, decaying_spikes)
FAULTY += (wild_edges, dashes, repeated_frames, hand_held)
REAL = (narrow_pulses, quick_decays, square_pulses, flicker, ruled_drawing)
