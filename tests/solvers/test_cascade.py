"""The nonlocal prior's quick solver, and what else spares time on a large picture."""

from functools import partial

import numpy as np
import pytest
import skimage.data
from scipy import ndimage

from benchmarks import scenes
from benchmarks.common import noisy, psnr
from restore_cli import InputError, deblur, denoise
from restore_cli.effects.noise.bias import as_if_averaged_in_light, toned
from restore_cli.model import gaps, strips, tiles
from restore_cli.model.planes import doubled, halved, local_means
from restore_cli.model.spectrum import ColouredSpectrum
from restore_cli.model.whitening import Whitening
from restore_cli.solvers.patches import cascade
from restore_cli.tuning import budget

SCENE = skimage.data.astronaut()[40:151, 160:293] / 255
NOISY = noisy(SCENE, 0.08)
STATED = {"algorithm": "cascade", "noise": 0.08, "noise_model": "gaussian"}


@pytest.fixture
def all_are_large(monkeypatch):
    monkeypatch.setattr(budget, "_LARGE", 10_000)


def test_each_schedule_comes_near_the_slow_solver():
    slow = psnr(denoise(NOISY, **{**STATED, "algorithm": "hqs"}).image, SCENE)
    for schedule, most_lost in (("quick", 0.35), ("sharp", 0.25), ("full", 0.1)):
        assert psnr(denoise(NOISY, **STATED, schedule=schedule).image, SCENE) > slow - most_lost, schedule


def test_the_lightest_schedule_beats_the_gradient_prior():
    gradient = denoise(NOISY, effort="fast", noise=0.08).image
    assert psnr(denoise(NOISY, **STATED, schedule="light").image, SCENE) > psnr(gradient, SCENE) + 0.2


def test_tiles_cost_nothing_and_threads_change_nothing(monkeypatch):
    whole = denoise(NOISY, **STATED, schedule="quick").image
    monkeypatch.setattr(cascade, "tiles_of", partial(tiles.tiles_of, side=90))
    one, three = (denoise(NOISY, **STATED, schedule="quick", threads=count).image for count in (1, 3))
    assert np.array_equal(one, three)
    assert not np.array_equal(one, whole)
    assert (one - whole).std() < 0.04 * (NOISY - whole).std()


@pytest.mark.parametrize("length", [24, 864, 865, 1689, 6001])
def test_tiles_cover_a_line_once_and_keep_clear_of_their_cut_edges(length):
    spans = [(tile.read[1], tile.kept[1]) for tile in tiles.tiles_of((1, 1, length, 24))]
    assert np.array_equal(np.concatenate([np.arange(length)[kept] for _, kept in spans]), np.arange(length))
    assert len({read.stop - read.start for read, _ in spans}) == 1
    assert all(kept.start - read.start >= 20 for read, kept in spans[1:])
    assert all(read.stop - kept.stop >= 20 for read, kept in spans[:-1])


def test_whitening_gathers_grey_in_one_component_though_the_channels_differ_in_noise(rng):
    decibels = np.zeros((3, 1, 2, 2)) + np.reshape([6, 0, 3], (3, 1, 1, 1))
    spectrum, shape = ColouredSpectrum(np.eye(3), decibels), (3, 1, 40, 48)
    whitening, grey = Whitening(spectrum, shape, "float32"), np.ones(shape, np.float32)
    assert np.abs(whitening.forward(grey)[1:]).max() < 1e-4
    assert np.allclose(whitening.inverse(whitening.forward(grey)), grey, atol=1e-4)
    white = whitening.forward(spectrum.coloured(rng.standard_normal(shape, np.float32))).reshape(3, -1)
    assert np.allclose(np.cov(white) / white.var(), np.eye(3), atol=0.1)


@pytest.mark.parametrize(
    ("effort", "schedules"), [("fast", {"brief"}), ("normal", {"brief", "brisk", "crisp"})]
)
def test_a_large_picture_gets_the_cascade_and_its_config_repeats_it(monkeypatch, effort, schedules):
    clipped = np.uint8(np.rint(255 * NOISY.clip(0, 1)))
    with monkeypatch.context() as patch:
        patch.setattr(budget, "_LARGE", 10_000)
        result = denoise(clipped, effort=effort)
    assert result.config["schedule"] in schedules
    assert result.config["unclip_reach"] > 0
    assert psnr(result.intensities, SCENE) > psnr(denoise(clipped, effort="fast").intensities, SCENE)
    assert np.array_equal(denoise(clipped, **result.config).intensities, result.intensities)


def test_colour_with_fine_detail_of_its_own_is_restored_at_full_size(all_are_large):
    scene = skimage.data.stereo_motorcycle()[0][140:268, 280:408] / 255
    assert denoise(noisy(scene, 0.08), noise=0.08, noise_model="gaussian").config["schedule"] == "crisp"


def test_fine_colour_that_stands_clear_of_the_noise_survives_the_half_size():
    scene = np.full((48, 48, 3), 0.5) + np.multiply.outer(np.arange(48) % 5 == 0, [0.3, 0, -0.3])
    image = denoise(noisy(scene, 0.02), **{**STATED, "noise": 0.02}, schedule="light").image
    # Fine colour comes back by its local power, and brings its own noise with it: the gain is 2.9 dB.
    assert psnr(image, scene) > psnr(noisy(scene, 0.02), scene) + 2.75


def test_the_quick_unclipping_brings_clipped_print_back_within_a_grey_level():
    page = scenes.text(3, 128)
    clipped = noisy(page, 0.1).clip(0, 1)
    kept, redrawn = (
        denoise(clipped, effort="fast", **one).image for one in ({"unclip": False}, {"unclip_reach": 3})
    )
    assert (redrawn - page).std() < 1 / 255 < (kept - page).std()


def test_tiles_are_told_how_large_the_whole_picture_is(restore, monkeypatch):
    scene = np.tile(skimage.data.camera(), (2, 2))[:800, :800] / 255
    monkeypatch.setattr(budget, "_LARGE", scene.size)
    np.save("in.npy", np.float32(noisy(scene, 0.08)))
    finished = restore("denoise in.npy -o out.npy --effort fast --max-memory 32M --json")
    assert "tiles" in finished.err + finished.out
    assert finished.report["config"]["schedule"] == "brief"


def test_the_best_effort_does_not_run_long_on_a_photograph():
    assert denoise(NOISY[..., 1], effort="best").config["algorithm"] == "cascade"


def test_the_size_of_the_strips_changes_nothing(monkeypatch, rng):
    grain = ndimage.gaussian_filter(rng.standard_normal(SCENE.shape), 0.6) * (0.05 + 0.2 * SCENE)
    image = np.float32(SCENE + grain).clip(0, 1)
    image[::20, ::23, 0] = 1
    whole = denoise(image, gamma=2.2, reject=0.3, texture=True, calm=1.0, prior="nonlocal")
    monkeypatch.setattr(strips, "_SAMPLES", 2000)
    assert np.allclose(denoise(image, **whole.config).image, whole.image, atol=1e-6)


def test_means_and_changes_of_size_against_closed_forms(rng):
    image, ramp = rng.random((2, 13, 9)), np.add.outer(np.arange(12.0), 2 * np.arange(10))
    assert np.allclose(local_means(image, 5), ndimage.uniform_filter(image, 5, axes=(1, 2)))
    assert np.allclose(doubled(halved(ramp), ramp.shape), ramp)


@pytest.mark.parametrize("shape", [(2, 1, 61, 83), (1, 7, 41, 43), (1, 1, 1, 3001)])
def test_stray_gaps_are_filled_as_if_the_whole_image_were_read(rng, shape):
    image, known = rng.random(shape, np.float32), rng.random(shape) > 0.001
    known[0, -1, -1, -5:-3] = False
    whole = gaps._local_means(image * known, known.astype(np.float32))
    assert np.array_equal(gaps._filled_nearby(image, known), whole)


def test_an_even_tone_is_lifted_by_the_factor_for_its_contrast():
    data = 0.1 + 0.05 * (-1.0) ** np.indices((1, 1, 30, 41)).sum(0)
    restored, table = np.full(data.shape, 0.1), toned(2.2)
    as_if_averaged_in_light(data, restored, np.ones(data.shape, bool), 2.2)
    assert np.allclose(restored, 0.1 * np.interp(0.5, table.contrasts, table.factors))


def test_what_it_cannot_solve_is_refused_with_the_cure():
    with pytest.raises(InputError, match=r"2-D image.*Use hqs"):
        denoise(NOISY[0, :, 0], algorithm="cascade")


@pytest.mark.parametrize("channels", [1, 3])
def test_under_a_blur_it_comes_near_hqs(channels):
    scene = skimage.data.astronaut()[60:188, 150:278, :channels] / 255
    blurred = np.squeeze(noisy(ndimage.gaussian_filter(scene, (1.5, 1.5, 0), radius=4), 0.01))
    stated = {"blur": "G,9,1.5", "prior": "nonlocal", "noise": 0.01, "psf_error": 0, "gamma": 1}
    before, slow, quick = (
        np.std(image - scene.squeeze())
        for image in (blurred, *(deblur(blurred, **stated, schedule=one).image for one in (None, "quick")))
    )
    assert quick < min(1.08 * slow, 0.7 * before)
