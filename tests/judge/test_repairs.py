"""Each repair has to beat its own absence, and evidence moves a result by degrees."""

import numpy as np
import pytest
from scipy import ndimage

from benchmarks import scenes
from benchmarks.cases import noises, subjects
from restore_cli import denoise
from restore_cli.effects.flaws.stripes import lead_of_destriping, propose_stripes
from restore_cli.effects.noise.detection.repairs import lead_of_dropping
from restore_cli.effects.noise.outliers import without_outliers
from restore_cli.model.observation import Observation
from restore_cli.options import Request
from restore_cli.run.planning.settle import with_noise
from tests.support import noisy, psnr

CELLS = ndimage.gaussian_filter(scenes.discs(21, 160), 1)


def dropping(image, is_dropped):
    return lead_of_dropping(
        Observation(image[None, None]), Observation(image[None, None], 1.0 * ~is_dropped[None, None])
    )


def test_dropping_pays_for_pepper_and_not_for_ink(rng):
    page = noisy(scenes.text(3, 160), 0.02)
    is_pepper = rng.random(page.shape) < 0.05
    assert dropping(np.where(is_pepper, 0, page), is_pepper) > 0 > dropping(page, page < 0.3)


@pytest.mark.parametrize("seed", range(4))
def test_print_from_a_camera_keeps_its_ink(seed):
    rng = np.random.default_rng(seed)
    truth, recorded = noises.camera(rng, subjects.type_page(rng, 160))
    result = denoise(recorded)
    assert "outliers" not in result.choices[0]
    assert psnr(result.image, truth) > psnr(recorded, truth) - 0.1


@pytest.mark.parametrize("module", [1, 2, 3])
def test_destriping_pays_for_offsets_and_not_for_faint_bars(module, rng):
    bars = np.repeat(rng.integers(0, 2, 160), module)[:160] - 0.5
    offsets, drawn = (
        lead_of_destriping(propose_stripes(Observation(noisy(CELLS + rows[:, None], 0.02)[None, None]))[0])
        for rows in (rng.normal(0, 0.04, 160), 0.08 * bars)
    )
    assert offsets > 0 > drawn


@pytest.mark.parametrize("photons", [0.05, 0.3, 1, 3])
@pytest.mark.parametrize("are_whole", [True, False])
def test_few_photons_keep_their_light(photons, are_whole, rng):
    counts = rng.poisson(photons * CELLS / CELLS.mean())
    # A photomultiplier gives each photon a height of its own.
    recorded = np.uint16(counts) if are_whole else rng.gamma(counts * 2.0, 0.5)
    result = denoise(recorded, effort="fast")
    assert result.intensities.mean() == pytest.approx(result.observed.mean(), rel=0.03)


def test_hot_pixels_go_from_every_plane_of_a_large_stack(rng):
    stack = 0.3 + rng.normal(0, 0.01, (1, 64, 256, 256)).astype(np.float32)
    is_hot = np.zeros(stack.shape, bool)
    is_hot[..., 2::4, 2::4] = True
    kept, _ = without_outliers(Observation(stack + rng.uniform(0.5, 1, stack.shape) * is_hot), 0.2, 1)
    assert is_hot.sum() > 250_000
    assert np.mean(kept.weights[:, -1][is_hot[:, -1]] == 0) > 0.9


def test_the_noise_that_is_believed_grows_with_the_grain_by_degrees(rng):
    white = rng.standard_normal(CELLS.shape)

    def level(width):
        grain = ndimage.gaussian_filter(white, width, mode="wrap")
        return with_noise(
            Observation((CELLS + 0.05 * grain / grain.std())[None, None]), Request()
        ).noise.level

    levels = np.array([level(width) for width in np.linspace(0.2, 1, 33)])
    assert np.abs(np.diff(np.log(levels))).max() < 0.2
    assert levels == pytest.approx(0.05, rel=0.3)


def test_noise_is_removed_where_much_of_the_picture_is_cut_off(rng):
    grain = ndimage.gaussian_filter(rng.standard_normal(CELLS.shape), 0.8)
    scene = np.where(np.arange(160) < 110, CELLS, 2)
    recorded = np.rint(255 * np.clip(scene + 0.08 * grain / grain.std(), 0, 1)) / 255
    assert psnr(denoise(recorded).image, scene.clip(0, 1)) > psnr(recorded, scene.clip(0, 1)) + 4
