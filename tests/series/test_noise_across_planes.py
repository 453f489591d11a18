"""The noise that is measured across planes, against that which was drawn."""

import numpy as np
import pytest
from scipy import ndimage

from benchmarks.cases.series import cube, firing
from restore_cli.options import parse_keys
from restore_cli.series.estimators.cosines import shrunk
from restore_cli.series.noise import propose
from restore_cli.series.noise_model import SeriesNoise
from restore_cli.series.residuals import local_factors
from restore_cli.series.stillness import still_share
from tests.support import noisy

CUBE, MOVIE = cube(4, 20, 64), firing(4, 20, 64)


def measured(planes):
    series = planes[:, None, None]
    return propose(series, np.zeros(series.shape, bool), False, True, True).noise


def deviations(noise, clean):
    return noise.level * np.sqrt(noise.variances(clean[:, None, None])[:, 0, 0])


def test_texture_that_planes_share_is_not_noise(rng):
    noise = measured(noisy(CUBE + rng.random((64, 64)), 0.02))
    assert noise == SeriesNoise(noise.level)
    assert noise.level == pytest.approx(0.02, rel=0.03)


def test_each_band_has_its_own_level(rng):
    levels = rng.permutation(np.geomspace(0.01, 0.15, 20))[:, None, None]
    assert deviations(measured(noisy(CUBE, levels, 1)), CUBE).mean((1, 2)) == pytest.approx(
        levels.ravel(), rel=0.15
    )


def test_shot_noise_follows_the_brightness(rng):
    ratios = deviations(measured(rng.poisson(40 * MOVIE) / 40), MOVIE) / np.sqrt(MOVIE / 40)
    assert np.quantile(ratios, (0.02, 0.98)) == pytest.approx(1, rel=0.12)


def test_a_detectors_lag_is_found_along_its_lines():
    noise = measured(MOVIE + ndimage.convolve1d(noisy(0 * MOVIE), [0.8, 0.6], 2, mode="wrap"))
    assert noise.down == ()
    assert noise.across == pytest.approx((0.48, 0, 0, 0), abs=0.06)
    assert SeriesNoise.read(parse_keys({"series_noise": noise.spelled()})["series_noise"]) == noise


def test_noise_that_grows_across_the_frame_is_mapped():
    levels = np.linspace(0.03, 0.09, 64)
    noise = measured(observed := noisy(MOVIE, levels))
    factors = local_factors(observed[:, None, None], noise)
    assert noise.uneven
    assert (deviations(noise, MOVIE) * np.sqrt(factors)).mean((0, 1))[8:-8] == pytest.approx(
        levels[8:-8], rel=0.1
    )


def test_a_pan_is_told_from_a_still_scene():
    panning = np.stack([np.roll(frame, 3 * index, 1) for index, frame in enumerate(MOVIE)])
    assert still_share(noisy(panning)[:, None, None]) < 0.2 < 0.9 < still_share(noisy(MOVIE)[:, None, None])


@pytest.mark.parametrize("shape", [(2, 1, 19, 32), (1, 6, 16, 11)])
def test_patches_add_up_to_the_image_when_nothing_is_shrunk(rng, shape):
    images = rng.standard_normal(shape).astype(np.float32)
    assert shrunk(images, None, np.zeros_like(images), 8, SeriesNoise(1.0)) == pytest.approx(images, abs=1e-5)
