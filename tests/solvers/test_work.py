"""A large picture gets only the work that pays, and that work does not grow with the scene."""

import numpy as np
import pytest
import skimage.data
from scipy import ndimage, signal

from benchmarks import scenes
from benchmarks.blind import shake
from benchmarks.common import gaussian, noisy, psnr
from restore_cli import deblur, denoise
from restore_cli.model.blur import Blur
from restore_cli.model.noise import Noise
from restore_cli.model.observation import Observation, ScaledObservation
from restore_cli.model.partition import Partition
from restore_cli.solvers.finishing import border_sampler
from restore_cli.solvers.finishing.border_sampler import BorderSampler, pieces_of
from restore_cli.solvers.finishing.refine import Refinement
from restore_cli.tuning import budget, work
from restore_cli.tuning.risk import Trial

PHOTOGRAPH = skimage.data.camera()[100:260, 180:340] / 255
DRAWING = scenes.polygons(3, 160)


@pytest.fixture
def all_are_large(monkeypatch):
    """As if each of these pictures had five megapixels."""
    monkeypatch.setattr(budget, "_LARGE", 10_000)
    monkeypatch.setattr(work, "_BEFORE_SOLVING", work._BEFORE_SOLVING * DRAWING.size / 5e6)


@pytest.mark.parametrize(("run", "more"), [(denoise, {}), (deblur, {"blur": "G,7,1.2"})])
@pytest.mark.parametrize("scene", [PHOTOGRAPH, DRAWING])
def test_a_counted_schedule_takes_as_many_iterations_for_any_scene(run, more, scene):
    keys = {"prior": "gradient", "potential": "lp", "model": "ani", "alpha": 300, "tol": 1e-9, **more}
    result = run(noisy(scene, 0.05), schedule="brisk", **keys)
    assert (result.iterations, result.converged, result.notes) == (60, True, [])
    assert run(noisy(scene, 0.05), schedule="quick", **keys).iterations > 100


@pytest.mark.parametrize("noise", [0.03, 0.1])
def test_the_error_without_its_constant_is_near_the_true_one(noise):
    trial = Trial(Observation(noisy(PHOTOGRAPH, noise)[None, None], noise=Noise(noise)), 0)
    scaled = trial.scaled
    noisier = scaled.intensities(scaled.data, np.dtype(float))[0, 0]
    result = denoise(noisier, noise=scaled.noise.level, noise_model="gaussian").image
    error = trial.error(trial.residual(scaled.place(result[None, None]))) * scaled.scale**2
    assert 0.6 < error / np.mean((result - PHOTOGRAPH) ** 2) < 1.6


@pytest.mark.parametrize("scene", [PHOTOGRAPH, DRAWING])
def test_what_is_left_out_costs_little_and_the_config_repeats_the_rest(all_are_large, scene):
    f = noisy(scene, 0.06)
    result, best = denoise(f), denoise(f, effort="best")
    assert result.config["schedule"] in ("brief", "brisk", "crisp")
    assert not any("priced" in one.reason for one in best.evidence)
    assert any("priced" in one.reason for one in result.evidence)
    assert psnr(result.image, scene) > psnr(best.image, scene) - 1
    assert np.array_equal(denoise(f, **result.config).image, result.image)


def test_work_that_costs_more_must_gain_more():
    large, small = (budget.Budget(pixels, 0.3) for pixels in (10**10, 10**4))
    assert work.price(large, 2e6, 1e6, 1) == pytest.approx(0.3, abs=1e-3)
    assert work.price(small, 2000, 1000, 1) < 0.01 < work.price(large, 2000, 1000, 1)


@pytest.mark.parametrize(("contrast", "is_rough"), [(1.0, False), (0.3, True)])
def test_the_pilot_in_light_is_refined_only_where_that_shows(all_are_large, contrast, is_rough):
    psf, scene = shake(3, 15), 0.57 * (1 - contrast) + contrast * PHOTOGRAPH
    f = noisy(ndimage.convolve(scene**2.2, psf) ** (1 / 2.2), 0.002)
    result, other = (deblur(f, psf=psf, gamma=2.2, **one) for one in ({}, {"pilot_rounds": 15 * is_rough}))
    assert (result.config["pilot_rounds"] == 0) is is_rough
    assert psnr(result.image, scene) > psnr(other.image, scene) - 0.6
    assert np.array_equal(deblur(f, **{**result.config, "psf": psf}).image, result.image)


def test_bright_lamps_get_the_whole_pilot(all_are_large, rng):
    psf, light = shake(3, 15), 0.3 * PHOTOGRAPH**2.2
    light[*rng.integers(10, 150, (2, 12))] = 200
    f = np.minimum(noisy(ndimage.convolve(light, psf) ** (1 / 2.2), 0.004), 1)
    assert deblur(f, psf=psf, gamma=2.2).config["pilot_rounds"] == 15


def test_print_too_blurred_for_flat_regions_is_left_to_the_patches(all_are_large):
    scene, psf = np.dstack([scenes.text(104, 320)] * 3), gaussian(17, 2.7)
    f = noisy(ndimage.convolve(scene, psf[..., None]), 0.016)
    result = deblur(f, psf=psf)
    assert [one.accepted for one in result.evidence if one.effect == "flat regions"] == [False]
    assert not result.config.get("refine")
    assert psnr(result.image, scene) > psnr(deblur(f, psf=psf, effort="best").image, scene) - 0.6


def test_refining_keeps_a_gentle_ramp():
    scene = np.where(DRAWING > 0.5, 0.6, 0.2) + np.linspace(0, 0.1, 160)
    scaled = ScaledObservation(Observation(noisy(scene, 0.02)[None, None], noise=Noise(0.02)))
    refined = Refinement(2.3).apply(scaled, scaled.place(scene[None, None]), 0)
    assert psnr(scaled.intensities(refined, np.dtype(float))[0, 0], scene) > 50


@pytest.mark.parametrize("width", [4, 8, 16])
def test_the_pieces_of_a_shake_add_up_to_it_and_cover_a_part_of_its_square(width):
    psf = shake(3, 45)[None]
    firsts, pieces = pieces_of(psf, width)
    whole = np.pad(np.zeros_like(psf), [(0, 0), (0, 0), (0, width)])
    for (z, y, x), piece in zip(firsts, pieces, strict=True):
        whole[z, y, x : x + width] += piece
    assert np.abs(whole[..., :-width] - psf).max() <= 1e-3 * psf.max()
    assert pieces.size < psf.size / 2


def _blurred(scene, threads=1):
    psf = gaussian(7, 1.2)
    f = noisy(signal.fftconvolve(np.pad(scene, 3, "symmetric"), psf, "valid"), 0.02)
    blur = Blur(psf[None], "unknown")
    return ScaledObservation(Observation(f[None, None], blur=blur, noise=Noise(0.02), threads=threads))


def test_bands_sample_as_well_as_the_whole_grid_and_alike_on_any_threads(monkeypatch):
    def refined(threads):
        scaled = _blurred(DRAWING, threads)
        u = Refinement(3.7).apply(scaled, scaled.place(np.roll(DRAWING, 1, 0)[None, None]), 0)
        return scaled.intensities(u, np.dtype(float))[0, 0]

    whole = refined(1)
    monkeypatch.setattr(border_sampler, "_FITS_THE_CACHE", 0)
    monkeypatch.setattr(border_sampler, "_BAND", 16)
    assert np.array_equal(refined(1), refined(3))
    assert psnr(refined(1), DRAWING) > psnr(whole, DRAWING) - 2 > psnr(np.roll(DRAWING, 1, 0), DRAWING) + 2


def test_a_scene_that_is_all_borders_gets_fewer_sweeps(monkeypatch):
    monkeypatch.setattr(border_sampler, "_UNNOTICED", 0)
    shares = []
    for scene in (DRAWING, PHOTOGRAPH):
        scaled = _blurred(scene)
        regions = Partition(scaled, scaled.place(scene[None, None]), 0.02, keeps_shading=False)
        shares.append(BorderSampler(regions, 3.7).share_of_sweeps())
    assert shares[0] == 1
    assert shares[1] < 0.3
