"""A PSF or a noise level that is wrong must not make the picture worse."""

import numpy as np
import pytest
import skimage.data

import restore_cli
from benchmarks.blind import shake
from benchmarks.cases.blurs import exposed
from restore_cli.effects.psf.calibration import fitted_to
from restore_cli.model.blur import Blur
from restore_cli.model.observation import Observation
from restore_cli.model.psf import named_psf
from restore_cli.options import Request
from restore_cli.run.planning import under_blur as blurred_inputs
from restore_cli.run.planning.settle import with_noise
from tests.psf.scenes import blurred, cells, deblur, gain, gaussian
from tests.support import noisy

SCENES = {"cells": cells(3) / 1000, "photograph": skimage.data.camera()[100:356:2, 150:406:2] / 255}
HOOK = np.zeros((11, 11))
HOOK[2, 3:9], HOOK[2:10, 3], HOOK[9, 3] = 1, 1.5, 5
HOOK /= HOOK.sum()


def observed(scene, psf):
    return blurred(scene, psf) + np.random.default_rng(0).normal(0, 0.01, scene.shape)


def disc(radius):
    return named_psf(f"disk,{radius}", 2)[0]


@pytest.mark.parametrize("name", SCENES)
@pytest.mark.parametrize(("true", "given"), [(gaussian(2, 2), gaussian(2.3, 2.3)), (disc(4), disc(4.6))])
def test_a_psf_that_is_too_wide_still_gives_a_clear_gain(name, true, given):
    f = observed(SCENES[name], true)
    result = deblur(f, psf=given)
    assert gain(result.image, f, SCENES[name]) > 1.5
    assert np.array_equal(deblur(f, **result.config).image, result.image)


@pytest.mark.parametrize("name", SCENES)
@pytest.mark.parametrize("psf", [gaussian(2, 2), HOOK])
def test_an_exact_psf_is_left_alone(name, psf):
    result = deblur(observed(SCENES[name], psf), psf=psf)
    assert (result.config["psf_scale"], result.config["centre_psf"], result.notes) == (1, False, [])
    assert result.config["psf_error"] < 0.005


def test_a_kernel_for_correlation_is_mirrored():
    f = observed(SCENES["photograph"], HOOK)
    result = deblur(f, psf=HOOK[::-1, ::-1])
    assert gain(result.image, f, SCENES["photograph"]) > 5
    assert "mirrored" in result.notes[0]


def test_a_sharp_image_is_only_denoised():
    f = observed(SCENES["cells"], np.ones((1, 1)))
    result = deblur(f, blur="G,15,2")
    assert gain(result.image, f, SCENES["cells"]) > 0
    assert "only denoised" in result.notes[0]
    assert np.array_equal(deblur(f, **result.config).image, result.image)


def test_too_low_a_noise_falls_back_and_says_so():
    f = observed(SCENES["cells"], gaussian(2, 2))
    result = deblur(f, psf=gaussian(2, 2), noise=0.003)
    assert gain(result.image, f, SCENES["cells"]) > 3
    assert (result.config["noise"], len(result.notes)) == (0.003, 1)
    assert "fell back" in result.notes[0]
    assert np.array_equal(deblur(f, **result.config).image, result.image)


@pytest.mark.parametrize(("noise", "effort"), [(0.005, "fast"), (0.007, "normal")])
def test_noise_that_a_light_weight_explains_away_is_still_seen(noise, effort):
    """A shake can be undone almost exactly, noise and all, and then leaves no misfit."""
    scene = skimage.data.moon()[100:260, 100:260] / 255
    f = observed(scene, HOOK)
    result = restore_cli.deblur(f, psf=HOOK, noise=noise, effort=effort)
    assert gain(result.image, f, scene) > 3
    assert "fell back" in result.notes[0]


def test_a_psf_that_may_not_be_changed_is_used_with_caution():
    f = observed(SCENES["cells"], gaussian(2, 2))
    result = deblur(f, psf=gaussian(2.6, 2.6), raw_psf=True)
    assert result.psfs[0][0] == pytest.approx(gaussian(2.6, 2.6))
    assert gain(result.image, f, SCENES["cells"]) > 1


def test_a_stated_weight_takes_the_psf_as_it_is():
    config = deblur(observed(SCENES["cells"], disc(3)), psf=disc(5), potential="tv", alpha=50).config
    assert (config["psf_scale"], config["psf_error"], config["box"]) == (1, 0, "none")


def test_blurred_texture_is_not_taken_for_correlated_noise():
    fur = skimage.data.chelsea()[:, :384].mean(2) / 255
    result = deblur(observed(fur, gaussian(1.5, 1.5)), psf=gaussian(1.5, 1.5), potential="tv")
    assert result.config["noise"] == pytest.approx(0.01, rel=0.1)


@pytest.mark.parametrize("seed", range(4))
def test_a_right_psf_is_believed_in_spite_of_gamma_and_lamps(seed):
    rng, psf = np.random.default_rng(seed), shake(seed, 19)
    _, f = exposed(rng, skimage.data.camera()[60:300, 130:370] / 255, psf, has_gamma=True, has_lamps=seed % 2)
    observation = Observation(noisy(f, 0.005)[None, None], blur=Blur(psf[None]))
    assert fitted_to(with_noise(observation, Request()), Request())[0].scale == 1


def test_the_exact_psf_gives_back_a_matrix_code():
    code, psf = np.kron(np.random.default_rng(1).integers(0, 2, (20, 20)), np.ones((8, 8))), disc(6)
    f = observed(code, psf)
    result = deblur(f, psf=psf)
    assert (gain(result.image, f, code) > 15, result.notes) == (True, [])


def test_a_choice_that_keeps_running_away_is_not_called_safe(monkeypatch):
    monkeypatch.setattr(blurred_inputs, "has_run_away", lambda *given: True)
    result = deblur(observed(SCENES["cells"], gaussian(2, 2)), psf=gaussian(2, 2))
    assert (result.config["psf_scale"], "only denoised" in result.notes[0]) == (0, True)
