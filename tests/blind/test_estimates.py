"""What is found, and above all what is left alone."""

import numpy as np
import pytest
from scipy import ndimage

from benchmarks import scenes
from benchmarks.blind import shake
from benchmarks.cases.blurs import exposed
from benchmarks.common import cropped_blur
from restore_cli.effects.blind import shapes
from restore_cli.model.psf import named_psf
from tests.blind.scenes import bars_in, estimate, found, photograph, said
from tests.support import noisy


@pytest.mark.parametrize(("seed", "size"), [(11, 13), (12, 25)])
def test_a_shake_is_found(seed, size):
    psf = shake(seed, size)
    finding = estimate(cropped_blur(photograph(260), psf, 0.005)[0])
    assert shapes.likeness(finding.blur.psf[0], psf) > 0.8
    assert not finding.cautions


@pytest.mark.parametrize(
    ("spec", "kind"), [("disk,4", "disc"), ("G,15,2", "Gaussian"), ("motion,13,0", "line")]
)
def test_a_parametric_blur_is_named(spec, kind):
    psf = named_psf(spec, 2)[0]
    finding = estimate(noisy(ndimage.convolve(photograph(240), psf), 0.005))
    assert kind in said(finding)
    assert shapes.likeness(finding.blur.psf[0], psf) > 0.95


@pytest.mark.parametrize("is_inverted", [False, True])
def test_shaken_print_is_found_in_either_ink_and_uneven_light(is_inverted):
    psf, page = shake(13, 17), scenes.text(5, 220, antialiased=True)
    blurred = cropped_blur(1 - page if is_inverted else page, psf, 0.01)[0]
    assert shapes.likeness(found(blurred + np.linspace(0, 0.15, len(blurred))).psf[0], psf) > 0.9


def test_gaps_and_the_scale_of_the_samples_do_not_mislead():
    psf = shake(11, 13)
    blurred = 1e6 + 300 * cropped_blur(photograph(), psf, 0.005)[0]
    weights = np.ones(blurred.shape)
    weights[40:70, 90:130] = 0
    assert shapes.likeness(found(blurred * weights, weights=weights).psf[0], psf) > 0.8


def test_a_wide_shake_is_found_on_a_reduced_picture_if_the_cap_allows():
    psf = shapes.centred(shake(14, 25), 2)
    blur = found(cropped_blur(ndimage.zoom(photograph(260), 2), psf, 0.005)[0], most=71)
    assert shapes.likeness(blur.psf[0], psf) > 0.8


SHARP = {
    "photograph": photograph,
    "noisy": lambda: noisy(photograph(), 0.03),
    "print": lambda: scenes.text(1, 160, antialiased=True),
    "even strokes": lambda: scenes.phantom(160),
}


@pytest.mark.parametrize("name", SHARP)
def test_a_sharp_picture_is_called_so(name):
    finding = estimate(SHARP[name]())
    assert finding.blur.is_pointwise
    assert "sharp" in said(finding)


@pytest.mark.parametrize("seed", range(3))
def test_a_blurred_night_is_not_called_sharp(seed):
    rng = np.random.default_rng(seed)
    _, blurred = exposed(rng, photograph(300), named_psf("disk,4", 2)[0], has_gamma=True, has_lamps=True)
    assert "sharp:" not in said(estimate(noisy(blurred, 0.005)))


SILENT = {
    "constant": np.full((64, 64), 0.3),
    "noise": noisy(np.zeros((128, 128))),
    **{f"noise {seed}": noisy(np.zeros((128, 128)), seed=seed) for seed in (1, 2, 3)},
    "ramp": np.add.outer(np.arange(80.0), np.arange(90)),
    "one edge": noisy(np.tile(np.arange(100) > 40, (100, 1)) * 1.0, 0.01),
    "fence": ndimage.gaussian_filter(np.tile(np.arange(200) // 5 % 2 * 0.6 + 0.2, (90, 1)), 1.2),
    "tiny": photograph(20),
}


@pytest.mark.parametrize("name", SILENT)
def test_a_picture_that_shows_no_blur_gets_none(name):
    finding = estimate(SILENT[name])
    assert finding.blur.is_pointwise
    assert bars_in(SILENT[name]) is None
    assert "trusted" in said(finding)


@pytest.mark.parametrize("other", [None, "motion,15,90"])
def test_a_blur_that_varies_is_reported(other):
    scene = np.tile(photograph(260), (1, 3))
    left = ndimage.convolve(scene, named_psf("motion,15,0", 2)[0] if other else named_psf("disk,4", 2)[0])
    right = ndimage.convolve(scene, named_psf(other, 2)[0]) if other else scene
    finding = estimate(noisy(np.where(np.arange(780) < 390, left, right), 0.003))
    assert "varies" in said(finding)
    assert finding.blur.is_pointwise


def test_a_soft_facade_is_not_taken_for_a_shake():
    rows, columns = np.indices((256, 256))
    facade = 0.2 + 0.5 * ((rows % 24 < 14) & (columns % 17 < 9)) + 0.2 * (columns > rows)
    assert "free-form" not in said(estimate(noisy(ndimage.gaussian_filter(facade, 1.75), 0.004)))
