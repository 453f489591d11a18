import numpy as np
import pytest
import skimage.data
from scipy import signal
from skimage.restoration import denoise_tv_chambolle

from benchmarks import scenes
from benchmarks.common import cropped_blur, gaussian
from restore_cli import deblur, denoise
from restore_cli.effects.noise.level import estimate_gain, estimate_noise
from restore_cli.model.observation import Observation
from restore_cli.model.psf import named_psf
from tests.support import noisy, psnr, smooth_scene

CARTOON = scenes.polygons(7, 128)


def best_tv(f, clean):
    return max(psnr(denoise_tv_chambolle(f, weight), clean) for weight in np.geomspace(0.03, 0.2, 8))


@pytest.mark.parametrize(
    "clean", [CARTOON, scenes.text(7, 128), smooth_scene(128), scenes.qr_code(module=4, size=160)]
)
@pytest.mark.parametrize("sigma", [0.03, 0.12])
def test_noise_is_estimated_even_when_clipped_or_full_of_gaps(clean, sigma, rng):
    f = noisy(clean, sigma, seed=3)[None, None]
    assert estimate_noise(Observation(f))[0] == pytest.approx(sigma, rel=0.1)
    assert estimate_noise(Observation(np.clip(f, 0, 1)))[0] == pytest.approx(sigma, rel=0.1)
    assert estimate_noise(Observation(f, 1.0 * (rng.random(f.shape) > 0.3)))[0] == pytest.approx(
        sigma, rel=0.3
    )


def test_the_gain_is_estimated(rng):
    counts = 0.03 * rng.poisson(CARTOON / 0.03)
    assert estimate_gain(Observation(counts[None, None])) == pytest.approx(0.03, rel=0.1)


def test_noise_that_grows_with_intensity_is_noticed(rng):
    clean = scenes.discs(7)[None, None]
    assert estimate_noise(Observation(0.01 * rng.poisson(clean / 0.01) + 5))[1] == pytest.approx(
        0.01, rel=0.15
    )
    assert estimate_noise(Observation(noisy(clean)))[1] is None


def test_a_cartoon_gets_a_nonconvex_potential():
    f = noisy(CARTOON, 0.1)
    result = denoise(f)
    assert result.config["potential"] == "ln"
    assert psnr(result.image, CARTOON) > best_tv(f, CARTOON) + 2


def test_a_photograph_is_no_worse_than_tuned_tv():
    clean = skimage.data.camera()[60:316, 140:396] / 255
    f = noisy(clean, 0.1)
    assert psnr(denoise(f).image, clean) > best_tv(f, clean)


@pytest.mark.parametrize("boundary", ["periodic", "reflect", "unknown"])
def test_refining_helps_under_every_boundary(boundary):
    options = {
        "simulate": True,
        "blur": "motion,7,30",
        "noise": 0.01,
        "potential": "lp",
        "model": "ani",
        "alpha": 2000,
    }
    plain, refined = (
        deblur(scenes.code(7, 128), boundary=boundary, refine=cost, **options) for cost in (0, 3)
    )
    assert refined.psnr > plain.psnr + 1


@pytest.mark.parametrize("seed", [4, 9])
def test_a_blurred_drawing_with_soft_edges_stays_near_tuned_tv(seed):
    psf = gaussian(9, 1.5)
    f, clean = cropped_blur(scenes.softened(scenes.polygons, seed), psf, 0.01, seed)
    tv = (deblur(f, psf=psf, potential="tv", model="iso", alpha=alpha) for alpha in (200, 400, 800))
    assert psnr(deblur(f, psf=psf).image, clean) > max(psnr(one.image, clean) for one in tv) - 1.5


def test_texture_helps_a_blurred_photograph():
    options = {
        "simulate": True,
        "blur": "motion,9,30",
        "noise": 0.01,
        "potential": "tv",
        "model": "iso",
        "alpha": 700,
    }
    plain, textured = (
        deblur(skimage.data.camera()[200:456, 150:406], texture=t, **options) for t in (False, True)
    )
    assert textured.psnr > plain.psnr + 0.3


def test_clipped_noise_does_not_grey_a_code():
    clean = scenes.qr_code(module=4, size=160)
    stored = np.rint(255 * np.clip(noisy(clean, 0.1), 0, 1)).astype(np.uint8)
    assert (
        psnr(denoise(stored).image / 255, clean)
        > 45
        > 30
        > psnr(denoise(stored, unclip=False).image / 255, clean)
    )


@pytest.mark.parametrize("clean", [CARTOON, scenes.gate(), smooth_scene()])
def test_a_clean_input_comes_back_nearly_unchanged(clean):
    assert psnr(denoise(clean).image, clean) > 50


@pytest.mark.parametrize(("scale", "offset"), [(4095, 0), (1e-9, 0), (1e7, -3e8)])
def test_the_choice_does_not_depend_on_the_intensity_scale(scale, offset):
    f = noisy(CARTOON, 0.1)
    assert psnr((denoise(scale * f + offset).image - offset) / scale, denoise(f).image) > 60


@pytest.mark.parametrize(
    "more", [{}, {"noise_model": "poisson"}, {"noise_model": "impulse"}, {"blur": "disk,2"}]
)
@pytest.mark.parametrize("clean", [CARTOON[:64], smooth_scene(64)])
def test_the_config_repeats_the_run_whatever_the_threads_or_reference(clean, more):
    run, f = deblur if "blur" in more else denoise, np.clip(noisy(clean, 0.08), 0, 1)
    first = run(f, threads=2, **more)
    assert np.array_equal(run(f, **first.config).image, first.image)
    assert np.array_equal(run(f, threads=1, reference=clean, **more).image, first.image)


@pytest.mark.parametrize(
    "stated",
    [
        {"alpha": 9.0},
        {"potential": "lp"},
        {"model": "iso"},
        {"tau": 0.3},
        {"theta": 4.0},
        {"algorithm": "qs"},
    ],
)
def test_what_is_stated_is_kept_and_the_rest_chosen(stated):
    result = denoise(noisy(CARTOON, 0.1), **stated)
    assert stated.items() <= result.config.items()
    assert psnr(result.image, CARTOON) > 31


def test_a_truncated_name_gets_a_tau():
    result = denoise(noisy(CARTOON, 0.1), potential="tr-tv")
    assert 0.05 < result.config["tau"] < 0.6


def test_real_blur_does_not_ring_at_the_border():
    psf = named_psf("motion,9,30", 2)[0]
    f = noisy(signal.convolve2d(CARTOON, psf, "valid"), 0.01)
    clean = CARTOON[psf.shape[0] // 2 : -(psf.shape[0] // 2), psf.shape[1] // 2 : -(psf.shape[1] // 2)]
    assert (
        psnr(deblur(f, psf=psf).image, clean)
        > max(psnr(f, clean), psnr(deblur(f, psf=psf, boundary="periodic").image, clean)) + 10
    )


@pytest.mark.parametrize(
    ("options", "lead"),
    [({"noise_model": "impulse", "impulses": 0.2}, 3), ({"noise_model": "poisson", "peak": 12}, 1)],
)
def test_the_right_noise_model_beats_gaussian(options, lead):
    result = denoise(CARTOON, simulate=True, effort="fast", **options)
    assert (
        result.psnr
        > psnr(denoise(result.observed, noise_model="gaussian", effort="fast").image, CARTOON) + lead
    )


def test_a_volume_beats_its_planes():
    clean = scenes.balls(7, 40)
    volume, planes = (
        psnr(denoise(noisy(clean, 0.1), axes=axes, series=0).image, clean) for axes in ("ZYX", "TYX")
    )
    assert volume > planes + 1.5


def test_each_layer_gets_its_own_setting():
    clean = np.stack([scenes.gate(), 1000 * scenes.gate()], 1)
    result = denoise(clean + noisy(0 * clean) * [1, 1000], axes="XL")
    assert result.layers[1]["noise"] == pytest.approx(1000 * result.layers[0]["noise"], rel=0.3)
    assert np.array_equal(denoise(result.observed, **result.config).image, result.image)
