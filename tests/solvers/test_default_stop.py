"""`pdhg` stops as soon as nobody could see the rest, and still converges when it is asked to."""

import numpy as np
import pytest
from scipy import ndimage
from skimage.restoration import denoise_tv_chambolle

from restore_cli import denoise
from tests.support import blocks, energy, noisy, psnr, smooth_scene

HALVES = np.repeat([[0.0, 1.0]], 128, 1).repeat(16, 0)  # its levels are the slowest of all to settle
SCENES = {
    "photograph": noisy(smooth_scene(), 0.1),
    "clean photograph": smooth_scene(),
    "soft": ndimage.gaussian_filter(smooth_scene(), 4),
    "drawing": noisy(blocks((80, 96)), 0.1),
    "halves": HALVES,
    "noisy halves": noisy(HALVES, 0.1),
    "chequers": np.kron(np.indices((2, 2)).sum(0) % 2, np.ones((48, 48))),
    "volume": noisy(blocks((20, 24, 28)), 0.1),
}
MODELS = [
    {"potential": "tv", "model": "iso"},
    {"potential": "tv", "model": "ani"},
    {"potential": "huber", "theta": 0.003, "model": "iso"},
    {"potential": "lp", "p": 1, "model": "iso"},
]
TV = MODELS[0]


def restored(name, **options):
    return denoise(SCENES[name], axes="ZYX"[-SCENES[name].ndim :], **options)


@pytest.mark.parametrize("name", SCENES)
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("alpha", [1, 3, 12.5, 50])
def test_it_is_within_50_db_of_the_minimiser(name, model, alpha):
    result = restored(name, alpha=alpha, **model)
    converged = restored(name, alpha=alpha, algorithm="pd", tol=0, max_iter=3000, **model).image
    assert (result.config["algorithm"], result.converged) == ("pdhg", True)
    assert psnr(result.image, converged) >= 50 + 20 * np.log10(min(np.ptp(SCENES[name]), 1))


@pytest.mark.parametrize("name", SCENES)
@pytest.mark.parametrize("weight", [0.005, 0.02, 0.08, 0.3])
def test_its_energy_is_no_higher_than_that_of_scikit_image(name, weight):
    f = SCENES[name]
    images = restored(name, alpha=1 / weight, **TV).image, denoise_tv_chambolle(f, weight)
    ours, theirs = (energy(u, f, "tv", 1 / weight, iso=True) for u in images)
    assert ours <= theirs


@pytest.mark.parametrize("name", SCENES)
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("more", [{}, {"box": (0.3, 0.7)}, {"boundary": "periodic"}])
def test_its_long_steps_stay_stable(name, model, more):
    options = {"alpha": 5, "tol": 0, "max_iter": 1500, **model, **more}
    assert psnr(restored(name, **options).image, restored(name, algorithm="pd", **options).image) > 75


def test_it_needs_fewer_iterations_than_pd_for_the_same_energy():
    ours, theirs = (
        restored("photograph", alpha=12.5, tol=0, algorithm=algorithm, max_iter=count, **TV).energy
        for algorithm, count in (("pdhg", 30), ("pd", 40))
    )
    assert ours < theirs


def test_a_stated_tolerance_is_on_the_change():
    result = restored("drawing", alpha=12.5, tol=3e-6, **TV)
    assert result.history[-1]["change"] <= 3e-6
    assert result.iterations > restored("drawing", alpha=12.5, **TV).iterations


def test_its_config_repeats_it_and_suits_any_other_setting():
    first = restored("drawing", alpha=12.5, **TV)
    assert np.array_equal(denoise(SCENES["drawing"], **first.config).image, first.image)
    for change in ({"algorithm": "admm"}, {"algorithm": "irl1"}, {"potential": "l0"}, {"tol": 1e-6}):
        assert denoise(SCENES["drawing"], **first.config | change).notes == []
