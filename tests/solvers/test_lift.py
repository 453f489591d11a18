import itertools

import numpy as np
import pytest

from restore_cli import InputError, deblur, denoise
from tests.support import gradient, rho


def brute_force_minimum(f, name, alpha, periodic, levels):
    images = np.array(list(itertools.product(np.linspace(0, 1, levels), repeat=f.size))).reshape(-1, *f.shape)
    costs = rho(name, np.abs(gradient(images, periodic, range(1, images.ndim))), tau=0.7).sum(0)
    return (costs + alpha / 2 * (images - f) ** 2).reshape(len(images), -1).sum(1).min()


@pytest.mark.parametrize("name", ["lp", "l0", "l2"])
@pytest.mark.parametrize("boundary", ["periodic", "reflect"])
@pytest.mark.parametrize("shape", [(7,), (3, 3), (2, 4)])
def test_the_bound_is_below_the_minimum_and_exact_for_a_signal(name, boundary, shape, rng):
    for f in rng.random((4, *shape)):
        least = brute_force_minimum(f, name, 25, boundary == "periodic", 3)
        options = {"potential": name, "tau": 0.7, "alpha": 25, "box": "0,1", "boundary": boundary}
        result = denoise(f, algorithm="lift", levels=3, **options)
        assert result.findings["lower_bound"] <= least + 1e-5 <= result.energy + 2e-5
        assert result.findings["lower_bound"] + result.findings["gap"] == pytest.approx(result.energy)
        if len(shape) == 1:
            assert result.findings["lower_bound"] == pytest.approx(least, abs=1e-5) == result.energy


def test_what_it_cannot_do_is_refused_up_front(monkeypatch):
    options = {"algorithm": "lift", "potential": "tv", "alpha": 5}
    with pytest.raises(InputError, match="only denoises"):
        deblur(np.eye(8), blur="G,3,1", **options)
    with pytest.raises(InputError, match="one channel"):
        denoise(np.ones((8, 8, 3)), **options)
    monkeypatch.setattr("restore_cli.solvers.gradient.lift.available_memory", lambda: 1 << 20)
    with pytest.raises(InputError, match="lower --levels"):
        denoise(np.eye(64), **options)
