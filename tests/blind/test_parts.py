"""The estimator's parts, each against a plain statement of what it computes."""

import numpy as np
import pytest
from scipy import ndimage, optimize

from benchmarks.blind import shake
from benchmarks.common import cropped_blur
from restore_cli.effects.blind import shapes
from restore_cli.effects.blind.crops import Regions
from restore_cli.effects.blind.freeform import KernelFit, equations
from restore_cli.effects.blind.grid import Grid, power
from restore_cli.effects.blind.marginal_likelihood import Evidence
from restore_cli.effects.blind.signatures import Signatures
from restore_cli.model.psf import named_psf
from tests.blind.scenes import photograph
from tests.support import convolve, matrix_of


def regions_of(image):
    return Regions.of(image.astype(np.float32), np.ones(image.shape, bool))


def test_a_grid_filters_by_a_true_convolution():
    rng = np.random.default_rng(0)
    images, kernel, grid = rng.random((2, 20, 24)), rng.random((5, 5)), Grid(2, 20, 24)
    expected = [convolve(image, kernel, periodic=True) for image in images]
    np.testing.assert_allclose(grid.filtered(images, grid.symbol(kernel)), expected, atol=1e-4)
    np.testing.assert_allclose(grid.lags(grid.symbol(kernel), 5), kernel, atol=1e-5)


def test_the_kernel_fit_is_non_negative_least_squares():
    rng = np.random.default_rng(1)
    scene, grid = rng.standard_normal((24, 24)), Grid(1, 24, 24)
    blurred = convolve(scene, shapes.normalised(rng.random((5, 5)) ** 6), periodic=True)
    blurred += 0.3 * rng.standard_normal(scene.shape)
    expected = optimize.nnls(matrix_of(lambda k: convolve(scene, k, True), (5, 5)), blurred.ravel())[0]
    assert (expected == 0).any()
    sharp, soft = grid.spectrum(scene)[0], grid.spectrum(blurred)[0]
    kernel = KernelFit(5).improved(
        np.full((5, 5), 0.04), *equations(grid, 5, power(sharp), soft * sharp.conj())
    )
    np.testing.assert_allclose(kernel.ravel(), expected / expected.sum(), atol=1e-3)


@pytest.mark.parametrize("radius", [2.2, 3.7, 6.0])
def test_the_spectrum_gives_a_discs_radius_and_the_noise(radius):
    blurred = cropped_blur(photograph(260), named_psf(f"disk,{radius}", 2)[0], 0.005)[0]
    spectrum = Signatures(regions_of(blurred))
    assert spectrum.disc(1, 18) == pytest.approx(radius, rel=0.04)
    assert spectrum.noise * 5 * blurred.std() == pytest.approx(0.005, rel=0.15)


@pytest.mark.parametrize(("length", "degrees"), [(9, 0), (14, 35), (21, 110)])
def test_the_cepstrum_gives_a_line(length, degrees):
    psf = named_psf(f"motion,{length},{degrees}", 2)[0]
    blurred = ndimage.convolve(photograph(260), psf) + 0.003 * np.random.default_rng(0).normal(
        size=(260, 260)
    )
    (down, right), _ = Signatures(regions_of(blurred)).lines(4, 36)[0]
    assert np.hypot(down, right) == pytest.approx(length, abs=0.7)
    assert (np.degrees(np.arctan2(-down, right)) - degrees + 90) % 180 == pytest.approx(90, abs=3)


def test_the_evidence_prefers_the_true_kernel_to_none_its_mirror_and_a_wider_one():
    psf = shake(4, 15)
    regions = regions_of(cropped_blur(photograph(), psf, 0.004)[0])
    evidence = Evidence(regions, Signatures(regions).noise, 37)
    rivals = (shapes.POINT, psf[::-1, ::-1], shapes.centred(psf, 1.3))
    assert all(evidence.of(psf).scores.mean() > evidence.of(rival).scores.mean() for rival in rivals)


def test_regions_are_taken_where_edges_cross():
    image = np.tile(np.sin(np.arange(900) / 3), (600, 1)) / 4
    image[300:560, 600:860] = photograph(260)
    first = regions_of(image).images[0]
    assert first.shape == (256, 256)
    assert np.abs(np.diff(first, axis=0)).astype(bool).mean() > 0.6


@pytest.mark.parametrize("seed", range(5))
def test_centring_keeps_a_kernel_whole_and_within_its_cap(seed):
    kernel = shapes.pruned(np.pad(shake(seed, 15), [(0, 8), (6, 2)]))
    free, capped = shapes.centred(kernel), shapes.centred(kernel, most=15)
    assert np.abs(shapes.centroid(free) - len(free) // 2).max() <= 0.5
    assert len(capped) <= 15
    assert min(shapes.likeness(kernel, free), shapes.likeness(kernel, capped)) > 0.999
