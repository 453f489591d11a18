"""The search for a blur stops where it has nothing to gain."""

import numpy as np
import pytest
import skimage.data
from scipy import ndimage

from benchmarks.common import noisy
from restore_cli import deblur
from restore_cli.effects.blind import wide
from restore_cli.effects.blind.grid import Grid, gradient, gradient_adjoint


def test_a_shallow_focus_is_refused_with_no_search_for_a_shake(monkeypatch):
    monkeypatch.setattr(wide, "likeliest_shake", lambda *_: pytest.fail("it searched"))
    scene = skimage.data.camera() / 255
    scene[:, 200:] = ndimage.gaussian_filter(scene, 3)[:, 200:]
    assert "estimated" not in deblur(noisy(scene, 0.005), effort="fast").choices[0]


def test_a_sample_of_frequencies_has_their_mean():
    grid = Grid(1, 120, 200)
    laplacian = grid.basis.laplacian((1, 1, 1)).ravel()
    assert laplacian[grid.sample(37)].mean() == pytest.approx(4, rel=0.05)


def test_the_periodic_gradient_and_its_adjoint(rng):
    images, field = rng.random((2, 9, 21), np.float32), rng.random((2, 2, 9, 21), np.float32)
    assert np.array_equal(gradient(images), [np.roll(images, -1, axis) - images for axis in (2, 1)])
    assert np.sum(gradient(images) * field) == pytest.approx(
        np.sum(images * gradient_adjoint(field)), abs=1e-3
    )
