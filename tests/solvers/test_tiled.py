"""Under a blur, tiles give what the whole frame gives."""

import numpy as np
import pytest
import skimage.data
from scipy import ndimage

from benchmarks.blind import shake
from benchmarks.common import gaussian, noisy, psnr
from restore_cli import deblur
from restore_cli.model import tiles
from restore_cli.model.blur import Blur
from restore_cli.model.planes import halved

SCENE = skimage.data.astronaut()[20:261, 100:370] / 255
HASTY = {"prior": "gradient", "potential": "tv", "alpha": 1500, "schedule": "brisk"}


def blurred(scene, psf):
    return ndimage.convolve(scene, psf[..., None])


def whole_and_tiled(monkeypatch, f, **keys):
    whole = deblur(f, **keys)
    monkeypatch.setattr(tiles, "_BLURRED_SIDE", 120)
    monkeypatch.setattr(tiles, "_OVERLAPS_A_SIDE", 4)
    tiled, on_three = (deblur(f, threads=count, **keys) for count in (1, 3))
    assert np.array_equal(tiled.image, on_three.image)
    assert not np.array_equal(tiled.image, whole.image)
    return whole, tiled


@pytest.mark.parametrize("model", ["iso", "ani"])
@pytest.mark.parametrize("psf", [gaussian(9, 1.5), shake(3, 11)])
def test_counted_iterations_leave_no_seams(monkeypatch, psf, model):
    f = noisy(blurred(SCENE, psf), 0.01)
    whole, tiled = whole_and_tiled(monkeypatch, f, psf=psf, model=model, **HASTY)
    assert psnr(tiled.image, SCENE) > psnr(whole.image, SCENE) - 0.1
    for across in ((0, 2), (1, 2)):
        errors = [np.square(one.image - SCENE).mean(across) for one in (tiled, whole)]
        assert (errors[0] < 1.3 * errors[1]).all()
    assert (tiled.iterations, tiled.converged) == (whole.iterations, True)
    assert tiled.energy == pytest.approx(whole.energy, rel=0.02)


def test_a_limit_on_iterations_is_kept_and_reported(monkeypatch):
    psf = gaussian(9, 1.5)
    _, tiled = whole_and_tiled(monkeypatch, noisy(blurred(SCENE, psf), 0.01), psf=psf, max_iter=7, **HASTY)
    assert (tiled.iterations, tiled.converged) == (7, False)


@pytest.mark.parametrize("more", [{}, {"gamma": 2.2, "pilot_rounds": 2}])
def test_a_tile_may_be_all_saturated_or_all_missing(monkeypatch, more):
    psf, scene = gaussian(9, 1.5), SCENE.copy()
    scene[:140, :140] = 3
    f = np.minimum(noisy(blurred(scene, psf), 0.01), 1)
    f[100:, 135:] = np.nan
    whole, tiled = whole_and_tiled(monkeypatch, f, psf=psf, saturation=1, **HASTY, **more)
    assert np.isfinite(tiled.image[np.isfinite(f)]).all()
    assert (
        psnr(tiled.image[:90, 170:], SCENE[:90, 170:]) > psnr(whole.image[:90, 170:], SCENE[:90, 170:]) - 0.2
    )


def test_kernels_by_place_follow_their_tiles(monkeypatch):
    kernels = np.array([[gaussian(9, 0.6), gaussian(9, 2.0)]] * 2)
    whole, tiled = whole_and_tiled(monkeypatch, noisy(SCENE, 0.01), psf=kernels, **HASTY)
    assert (tiled.image - whole.image).std() < 0.05 * (whole.image - SCENE).std()


@pytest.mark.parametrize("rounds", [0, 4])
def test_the_pilot_in_light_loses_nothing_in_tiles(monkeypatch, rounds):
    psf = shake(3, 11)
    f = noisy(blurred(SCENE**2.2, psf) ** (1 / 2.2), 0.005)
    keys = {**HASTY, "schedule": None, "max_iter": 60, "gamma": 2.2, "pilot_rounds": rounds}
    whole, tiled = whole_and_tiled(monkeypatch, f, psf=psf, **keys)
    assert psnr(tiled.image, SCENE) > psnr(whole.image, SCENE) - 0.1


@pytest.mark.parametrize("size", [10, 11, 12, 13])
def test_a_halved_blur_is_exact_for_a_scene_of_doubled_pixels(rng, size):
    psf, small = rng.random((1, size, size)), rng.random((1, 1, 20, 24))
    blur, large = Blur(psf / psf.sum(), "periodic"), small.repeat(2, 2).repeat(2, 3)
    expected = halved(blur.operator(large.shape, "float64").apply(large))
    assert np.allclose(blur.halved().operator(small.shape, "float64").apply(small), expected)
