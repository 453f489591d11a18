"""Blur that acted on light, before a tone curve and clipping."""

import numpy as np
import pytest
from scipy import ndimage, signal

import restore_cli
from benchmarks.blind import shake
from restore_cli.effects.tone_curve.after_blur import curve_of
from restore_cli.effects.tone_curve.linearising import linearised
from restore_cli.model.blur import Blur
from restore_cli.model.noise import Noise
from restore_cli.model.observation import Observation, ScaledObservation
from restore_cli.recipes.runner import aligned_input
from restore_cli.tuning.checks.ringing import right_share
from tests.blind.scenes import photograph

PSF, NOISE = shake(1, 15), 0.005
INNER = np.s_[12:-12, 12:-12]


def blurred(image, psf=PSF):
    return signal.convolve(np.pad(image, len(psf) // 2, "symmetric"), psf, "valid")


def exposed(gamma, lamps=0, side=112):
    """The sharp picture and the shaken one, in 8 bits."""
    rng, points = np.random.default_rng(0), np.zeros((side, side))
    points[tuple(rng.integers(15, side - 15, (2, lamps)))] = 150
    light = photograph(side) ** gamma * (0.3 if lamps else 1) + ndimage.gaussian_filter(points, 1)
    sharp, shaken = (one.clip(0, 1) ** (1 / gamma) for one in (light, blurred(light)))
    return sharp, np.rint(255 * (shaken + rng.normal(0, NOISE, shaken.shape)).clip(0, 1)).astype(np.uint8)


def seen(f, psf=PSF):
    return Observation(np.float32(f / 255)[None, None], None, Blur(psf[None]), Noise(NOISE), (0, 1))


def gain(result, f, sharp):
    before, after = (np.square(one - sharp)[INNER].mean() for one in (f / 255, result.intensities))
    return 10 * np.log10(before / after)


@pytest.mark.parametrize("psf", [PSF, ndimage.gaussian_filter(PSF, 0.5)], ids=["exact", "inexact"])
@pytest.mark.parametrize("gamma", [1, 2.2])
def test_the_curve_is_told_from_the_picture(gamma, psf):
    assert curve_of(seen(exposed(gamma)[1], psf / psf.sum()), 1).gamma == (None if gamma == 1 else gamma)


def test_the_linearised_picture_is_the_sharp_one_under_a_plain_blur():
    sharp, f = exposed(2.2, lamps=4)
    before, after = (
        np.std((one - blurred(sharp))[INNER]) for one in (f / 255, linearised(seen(f), 2.2, 1).image[0, 0])
    )
    assert after < min(3 * NOISE, before / 8)


@pytest.mark.parametrize("gamma", [1, 2.2])
def test_lamps_do_not_ring_and_the_config_repeats_the_run(gamma):
    sharp, f = exposed(gamma, lamps=4)
    result = restore_cli.deblur(f, psf=PSF)
    assert (result.config["gamma"], result.notes) == (gamma, [])
    assert gain(result, f, sharp) > 12
    assert np.array_equal(restore_cli.deblur(f, **result.config).image, result.image)


def test_gathered_lamps_are_not_taken_for_ringing():
    scaled = ScaledObservation(linearised(seen(exposed(2.2, lamps=4)[1]), 2.2, 1))
    sharp = scaled.place(exposed(2.2, lamps=4)[0][None, None])
    assert right_share(scaled, aligned_input(scaled, sharp, as_recorded=True), sharp) > 0.6


def test_a_stated_weight_works_in_light_only_if_gamma_is_stated():
    sharp, f = exposed(2.2, lamps=4)
    model = {"psf": PSF, "potential": "tv", "model": "iso", "alpha": 2000}
    plain, in_light = restore_cli.deblur(f, **model), restore_cli.deblur(f, gamma=2.2, **model)
    assert (plain.config["gamma"], in_light.notes) == (None, [])
    assert gain(in_light, f, sharp) > gain(plain, f, sharp) + 8


def test_the_input_that_is_mixed_back_is_the_recorded_one():
    f = exposed(2.2, lamps=4)[1]
    model = {"psf": PSF, "potential": "tv", "model": "iso", "alpha": 2000, "input_share": 1, "max_iter": 20}
    plain, in_light = restore_cli.deblur(f, **model), restore_cli.deblur(f, gamma=2.2, **model)
    assert in_light.intensities[INNER] == pytest.approx(plain.intensities[INNER], abs=1e-4)


def test_clipped_grey_that_was_saved_as_colour_is_restored_as_grey():
    f = exposed(2.2, lamps=4, side=64)[1]
    result = restore_cli.deblur(np.dstack([f] * 3), psf=PSF, unclip=True, gamma=2.2, effort="fast")
    assert result.config["unclip"]
    assert not np.ptp(result.image, axis=2).any()


def test_a_simulation_blurs_the_light():
    sharp = photograph(64)
    model = {"psf": PSF, "boundary": "reflect", "potential": "tv", "model": "iso", "alpha": 2000}
    result = restore_cli.deblur(sharp, simulate=True, gamma=2.2, noise=0, **model)
    error = np.square(blurred(sharp**2.2) ** (1 / 2.2) - sharp).mean()
    assert result.psnr_observed == pytest.approx(-10 * np.log10(error), abs=0.01)
