"""Steps under noise that is correlated over a hundred samples, and signals that only look so."""

import itertools

import numpy as np
import pytest
from scipy import ndimage, signal

from restore_cli import InputError, denoise
from restore_cli.effects.noise.detection.slow_noise import steps_in
from restore_cli.model.observation import Observation
from restore_cli.model.segments import Segmenter

STEPS = np.repeat([1.0, 2.2, 1, 3, 1.5], [2600, 1800, 2400, 1500, 1700])
TIME = np.arange(len(STEPS))


def unit(values):
    return values / values.std()


NOISES = {
    "moving average": lambda white: 0.2 * unit(ndimage.uniform_filter1d(white[0], 100)),
    "autoregressive": lambda white: 0.15 * unit(signal.lfilter([1], [1, -0.98], white[0])),
    "waves over white": lambda white: 0.15 * unit(ndimage.gaussian_filter1d(white[0], 30)) + 0.2 * white[1],
    "growing": lambda white: 0.15 * np.sqrt(STEPS) * unit(ndimage.uniform_filter1d(white[0], 100)),
}


@pytest.mark.parametrize("name", NOISES)
def test_five_segments_come_out_as_five(restore, rng, name):
    noise = NOISES[name](rng.standard_normal((2, len(STEPS))))
    np.save("in.npy", STEPS + noise)
    config = restore("denoise in.npy -o out.npy --steps steps.csv --threads 1 --json").report["config"]
    starts = np.loadtxt("steps.csv", delimiter=",", skiprows=1)[:, 0]
    assert starts == pytest.approx([0, 2600, 4400, 6800, 8300], abs=30)
    assert config["noise"] == pytest.approx(noise.std(), rel=0.15)
    assert np.std(np.load("out.npy") - STEPS) < 0.4 * noise.std()
    assert np.array_equal(denoise(STEPS + noise, **config).image, np.load("out.npy"))


def test_rounded_steps_keep_their_ramps(rng):
    depth = ndimage.uniform_filter1d(rng.poisson(0.4 * STEPS) / 0.4, 100)
    truth, result = ndimage.uniform_filter1d(STEPS, 100), denoise(depth, threads=1)
    sharp = denoise(depth, **{**result.config, "blend": []}).image
    assert not result.notes
    assert np.std(result.image - truth) < np.std(sharp - truth) < 0.6 * np.std(depth - truth)
    assert np.array_equal(denoise(depth, **result.config).image, result.image)


SIGNALS = {
    "drift": lambda rng: STEPS + 0.3 * np.sin(TIME / 900),
    "walk": lambda rng: np.cumsum(rng.normal(0, 0.02, len(TIME))),
    "walk on steps": lambda rng: STEPS + np.cumsum(rng.normal(0, 0.005, len(TIME))),
    "telegraph on steps": lambda rng: STEPS + 0.3 * (np.cumsum(rng.random(len(TIME)) < 0.03) % 2),
    "spikes on steps": lambda rng: (
        STEPS + 0.5 * signal.lfilter([1], [1, -0.97], rng.random(len(TIME)) < 0.004)
    ),
    "wave on steps": lambda rng: STEPS + 0.15 * np.sin(TIME / 40),
    "smooth": lambda rng: unit(ndimage.gaussian_filter1d(rng.standard_normal(len(TIME)), 80)),
}


@pytest.mark.parametrize("name", SIGNALS)
def test_a_real_signal_is_not_taken_for_noise(rng, name):
    steps = steps_in(Observation((SIGNALS[name](rng) + rng.normal(0, 0.05, len(TIME)))[None, None, None]))
    assert steps is None or not steps.spectrum().is_slow or steps.residual.std() < 0.055


def energy(values, weights, edges, cost):
    parts = [slice(*pair) for pair in itertools.pairwise(edges)]
    errors = (weights[at] @ (values[at] - np.average(values[at], weights=weights[at])) ** 2 for at in parts)
    return sum(errors) + cost * (len(parts) - 1)


@pytest.mark.parametrize("seed", range(8))
def test_segments_match_a_search_of_all_partitions(seed):
    rng = np.random.default_rng(seed)
    values, weights, cost = rng.normal(size=10).cumsum(), rng.uniform(0.3, 2, 10), rng.uniform(0.3, 4)
    every = ([0, *np.flatnonzero(cuts) + 1, 10] for cuts in itertools.product((0, 1), repeat=9))
    least = min(energy(values, weights, edges, cost) for edges in every)
    assert energy(values, weights, Segmenter(values, weights).edges(cost), cost) == pytest.approx(least)


def test_potts_does_no_worse_than_the_exact_solver_over_grey_levels(rng):
    values = STEPS[::20] + rng.normal(0, 0.4, 500)
    values[100:110] = np.nan
    ours, lifted = (
        denoise(values, potential="l0", alpha=2, algorithm=one).energy for one in ("potts", "lift")
    )
    assert 0.99 * lifted < ours < 1.0001 * lifted


def test_potts_refuses_an_image():
    with pytest.raises(InputError, match="on a signal"):
        denoise(np.eye(8), potential="l0", alpha=1, algorithm="potts")
