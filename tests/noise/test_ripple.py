"""A ripple is taken out, and a pattern of the scene is left in."""

import numpy as np
import pytest
from scipy import ndimage

from restore_cli import InputError, denoise
from restore_cli.effects.flaws.ripple import Ripple
from restore_cli.effects.flaws.windows import HeldFrame
from restore_cli.model.observation import Observation

Y, X = np.indices((176, 200))
TIME = np.arange(5000)
BLOBS = 0.3 + 0.4 * (ndimage.gaussian_filter(np.random.default_rng(1).normal(size=X.shape), 10) > 0.005)
STEPS = np.repeat([0.0, 1, 0.3, 1.4, 0.6], 1000)
QUICK = {"potential": "tv", "model": "iso", "threads": 1}


def wave(cycles):
    return np.sin(2 * np.pi * cycles)


def observed(image):
    return Observation(np.atleast_2d(image)[None, None].astype(np.float32))


def found(image):
    return Ripple.detect(HeldFrame(observed(image)))[0].size


RIPPLES = {
    "slanted": (BLOBS, 0.05 * wave(0.113 * X - 0.071 * Y)),
    "along the rows": (BLOBS, 0.05 * wave(0.1337 * Y)),
    "fine": (BLOBS, 0.05 * wave(0.43 * X + 0.31 * Y)),
    "two tones": (BLOBS, 0.05 * wave(0.113 * X - 0.071 * Y) + 0.03 * wave(0.21 * X + 0.02 * Y)),
    "drifting": (BLOBS, 0.06 * wave(0.15 * X + 0.02 * Y + 0.2 * np.sin(Y / 40))),
    "hum": (
        STEPS,
        0.2 * wave(0.0503 * TIME) + 0.05 * wave(0.1006 * TIME + 0.3) + 0.06 * wave(0.1509 * TIME + 0.4),
    ),
    "drifting hum": (STEPS, 0.2 * wave(0.06 * TIME + 0.2 * np.sin(TIME / 900))),
}


@pytest.mark.parametrize("name", RIPPLES)
def test_a_ripple_is_found_and_subtracted(rng, name):
    scene, ripple = RIPPLES[name]
    noisy = scene + rng.normal(0, 0.04, scene.shape)
    left = Ripple(found(noisy + ripple)).removed(observed(noisy + ripple)).image[0, 0] - noisy
    assert left.std() < 0.12 * ripple.std()


BARS = (0.083 * X + 0.02 * Y) % 1 < 0.4
PATTERNS = {
    "nothing": BLOBS,
    "fence": np.where(BARS, 0.1, BLOBS),
    "added bars": BLOBS + 0.1 * BARS,
    "fabric": BLOBS * (1 + 0.15 * wave(0.17 * X + 0.05 * Y)),
    "a patch of cloth": BLOBS + 0.1 * wave(0.17 * X) * (Y > 50),
    "grating": 0.5 + 0.2 * wave(0.09 * X + 0.03 * Y),
    "lattice": BLOBS + 0.1 * (wave(0.12 * X + 0.05 * Y) + wave(0.12 * Y - 0.05 * X)),
    "mosaic": BLOBS + 0.1 * (X % 2) + 0.2 * (Y % 2),
    "print": 0.9 - 0.7 * (Y % 17 < 9) * (np.random.default_rng(2).random(X.shape) < 0.4),
    "sine": wave(0.031 * TIME),
    "chord": wave(0.031 * TIME) + 2 * wave(0.0011 * TIME),
    "seasons": wave(TIME / 52) + TIME / 1000,
    "square wave on steps": STEPS + 0.3 * (TIME % 46 < 23),
    "stairs": TIME // 40 * 0.5,
}


@pytest.mark.parametrize("name", PATTERNS)
def test_a_pattern_of_the_scene_is_no_ripple(rng, name):
    assert found(PATTERNS[name] + rng.normal(0, 0.03, PATTERNS[name].shape)) == ()


def test_a_grating_in_the_middle_of_a_large_image_is_no_ripple(rng):
    scene, (y, x) = np.tile(BLOBS, (6, 5)), np.indices((6 * 176, 1000))
    ripple, noisy = 0.05 * wave(0.11 * x + 0.04 * y), scene + rng.normal(0, 0.03, scene.shape)
    assert found(noisy + ripple) == pytest.approx((0.11, 0.04, 0.05), rel=0.02)
    assert found(noisy + ripple * (np.hypot(y - 528, x - 500) < 400)) == ()


def test_gaps_and_saturated_areas_get_no_ripple(rng):
    image = (BLOBS + 0.05 * wave(0.113 * X - 0.071 * Y) + rng.normal(0, 0.02, X.shape)).astype("f4")
    image[:50, :60], image[rng.random(X.shape) < 0.05] = 1, np.nan
    result = denoise(image, **QUICK)
    assert result.image[5:45, 5:55].std() < 0.003
    assert np.std((result.image - BLOBS)[60:]) < 0.02


def test_each_frame_has_its_own_phase_and_the_config_repeats_the_run(rng):
    frames = np.array([BLOBS + 0.08 * wave(0.113 * X - 0.071 * Y + phase) for phase in (0, 0.3, 0.55)])
    frames += rng.normal(0, 0.02, frames.shape)
    result = denoise(frames, axes="TYX", **QUICK)
    assert "a ripple" in result.choices[0]
    assert np.std(result.image - BLOBS, (1, 2)).max() < 0.01
    assert np.array_equal(denoise(frames, **result.config).image, result.image)


def test_a_stated_weight_leaves_it_in(rng):
    image = BLOBS + 0.08 * wave(0.113 * X) + rng.normal(0, 0.02, X.shape)
    assert denoise(image, noise_model="camera", alpha=50, **QUICK).config["ripple"] == []


def test_a_simulation_draws_it():
    result = denoise(BLOBS, simulate=True, ripple="0.125,-0.0625,0.1", noise=0.01, **QUICK)
    spectrum = 2 * np.abs(np.fft.fft2(result.observed - BLOBS)) / X.size
    assert spectrum[-11, 25] == pytest.approx(0.1, rel=0.01)
    assert result.psnr > result.psnr_observed + 15


@pytest.mark.parametrize("stated", ["0.1,0", "0,0,1", "50,0,1", "0.1,0,-1"])
def test_a_bad_one_is_named(stated):
    with pytest.raises(InputError, match="ripple"):
        denoise(STEPS, ripple=stated)


@pytest.mark.parametrize("shape", [(1,), (2,), (5,), (3, 7), (40, 1), (9, 300)])
@pytest.mark.parametrize("stated", ["0.1,0.2,1", "0.5,0,1", "0,0.3,1", "1e-6,0,1"])
def test_any_stated_tone_suits_any_shape(rng, shape, stated):
    image = rng.random(shape)
    assert np.abs(denoise(image, ripple=stated, alpha=1e3, **QUICK).image - image).max() < 1
