"""Where the automatic choice takes the second-order prior, and what a stack then looks like."""

import numpy as np
import pytest
from scipy import ndimage, signal

import restore_cli
from benchmarks import specimens
from benchmarks.specimens import ABERRATED, WIDEFIELD
from tests.support import noisy

SHAPE = (20, 48, 48)


def error(image, truth):
    return float(np.sqrt(np.mean(np.square(image - truth))))


def deblurred(stack, **options):
    psf = specimens.psf_of(WIDEFIELD, stack.shape)
    return restore_cli.deblur(stack, psf=psf, axes="ZYX", **{"spacing": WIDEFIELD[1], **options})


def test_a_soft_specimen_beats_tv_and_richardson_lucy_and_its_config_repeats():
    stack, truth = specimens.recorded(specimens.fibres, WIDEFIELD, 300, 0, SHAPE)
    result = deblurred(stack)
    assert (result.config["prior"], result.config["root"]) == ("hessian", True)
    assert result.config["gain"] == pytest.approx(1, rel=0.15)
    for rival in ({"prior": "gradient"}, {"algorithm": "rl", "max_iter": 100}):
        assert error(result.image, truth) < 0.9 * error(deblurred(stack, **rival).image, truth)
    psf = specimens.psf_of(WIDEFIELD, SHAPE)
    assert np.array_equal(restore_cli.deblur(stack, **result.config | {"psf": psf}).image, result.image)


def test_the_step_between_planes_is_guessed_where_a_file_states_ones():
    stack, _ = specimens.recorded(specimens.fibres, WIDEFIELD, 300, 0, SHAPE)
    assert 0.2 < deblurred(stack, spacing=(1, 1, 1), max_iter=1).config["axial"] < 0.45  # truly 0.4


def test_a_flat_specimen_keeps_tv():
    stack, _ = specimens.recorded(specimens.flat_balls, WIDEFIELD, 1000, 1, (20, 64, 64))
    assert deblurred(stack).config["prior"] == "gradient"


def test_a_wrong_haze_makes_no_sheets_in_the_outer_planes():
    stack, truth = specimens.recorded(specimens.nuclei, ABERRATED, 1000, 2, SHAPE)
    planes, true_planes = (one.mean((1, 2)) for one in (deblurred(stack).image, truth))
    assert np.abs(planes - true_planes)[[0, -1]].max() < 0.1 * true_planes.max()


def test_light_from_beyond_the_stack_stays_outside():
    scene = np.full((40, 48, 48), 10.0)
    scene[32:38, 14:34, 14:34] = 3000
    blurred = signal.fftconvolve(
        ndimage.gaussian_filter(scene, 1), specimens.psf_of(WIDEFIELD, SHAPE), "same"
    )
    stack = np.random.default_rng(0).poisson(blurred[10:30]).astype(np.float32)
    left = deblurred(stack).image[:-1].mean((1, 2)).max() - 10
    assert left < 0.15 * (stack[-1].mean() - 10)


def test_spots_keep_their_light_over_a_range_of_100():
    stack, measured = specimens.spots(200_000, 0, (24, 64, 64))
    assert measured(deblurred(stack).image) == pytest.approx(1, abs=0.03)


def test_shot_noise_is_found_though_the_stack_is_mostly_dark():
    scene = np.full((16, 64, 64), 0.3)
    scene[5:11, 20:40, 20:44] = 100
    psf = ndimage.gaussian_filter(np.pad([[[1.0]]], 3), 1.2)
    stack = np.random.default_rng(0).poisson(signal.fftconvolve(scene, psf, "same")).astype(np.float32)
    config = restore_cli.deblur(stack, psf=psf, axes="ZYX", potential="tv", model="iso", max_iter=1).config
    assert config["gain"] == pytest.approx(1, rel=0.15)


@pytest.mark.parametrize("shape", [np.sin, lambda x: np.abs(x % 6 - 3) / 2], ids=["waves", "ramps"])
def test_a_drifting_signal_is_not_cut_into_stairs(shape):
    truth = shape(np.linspace(0, 20, 3000))
    chosen, stairs = (restore_cli.denoise(noisy(truth, 0.1), prior=prior) for prior in (None, "gradient"))
    assert error(chosen.image, truth) < 0.95 * error(stairs.image, truth)


def test_a_code_under_a_gaussian_is_given_no_tone_curve():
    modules = np.random.default_rng(0).random((18, 18)) > 0.5
    truth = np.pad(np.kron(modules, np.ones((7, 7))), 14, constant_values=1) * 0.8 + 0.1
    psf = ndimage.gaussian_filter(np.pad([[1.0]], 4), 2, mode="constant")
    blurred = noisy(signal.fftconvolve(truth, psf / psf.sum(), "valid"), 0.01)
    result = restore_cli.deblur(blurred, psf=psf, effort="fast")
    assert result.config["gamma"] is None
    assert error(result.image, truth[4:-4, 4:-4]) < 0.01
