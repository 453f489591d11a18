"""A potential that is only a function: its prox against brute force, and its runs against built-in ones."""

import pickle

import numpy as np
import pytest

from restore_cli import InputError, deblur, denoise
from restore_cli.model.potentials import Potential
from restore_cli.model.prox import shrinkage
from restore_cli.plugins import Own
from tests.support import blocks, gradient, noisy, psnr, rho

FIVE = ("admm", "pd", "spg", "qs", "irl1")
IMAGE = noisy(blocks(), 0.05)
SHAPES = {
    "root": np.sqrt,
    "log with rounding": lambda s: np.log(1 + 10 * s),
    "count": lambda s: s > 0,
    "geman-mcclure": lambda s: s**2 / (0.01 + s**2),
    "welsch": lambda s: 1 - np.exp(-(s**2) / 0.02),
    "charbonnier": lambda s: np.sqrt(s**2 + 1e-4),
    "overflowing": lambda s: np.log(np.cosh(20 * s)) / 20,
    "mcp": lambda s: np.where(s < 0.3, s - s**2 / 0.6, 0.15),
    "kinked": lambda s: rho("scad", s, theta=0.1),
    "steep": lambda s: s**1.5,
}


@pytest.mark.parametrize("name", SHAPES)
@pytest.mark.parametrize("tau", [np.inf, 0.25])
def test_the_prox_is_the_global_minimiser(name, tau):
    potential = Potential.of({"potential": Own(name, SHAPES[name]), "tau": tau}).rescaled(0.02)
    sizes, targets = np.append(0, np.geomspace(1e-6, 5, 8000)), np.geomspace(1e-3, 4, 150)
    for sigma in (0.1, 1.0, 30.0):

        def cost(s, t, sigma=sigma):
            return 0.02 * SHAPES[name](np.minimum(s, tau)) + sigma * (s - t) ** 2 / 2

        shape, r = shrinkage(potential, sigma), sigma * targets
        piece = np.searchsorted(shape.table[0], r, "right") - 1
        kept = np.polyval(shape.table[1:, piece], r - shape.table[0, piece]) * (r < shape.cut)
        found = targets - kept / sigma
        found[found < 1e-9] = 0
        least = cost(sizes, targets[:, None]).min(1)
        assert (cost(found, targets) <= least * (1 + 1e-3)).all()


@pytest.mark.parametrize("algorithm", FIVE)
@pytest.mark.parametrize("tau", [None, 0.2])
def test_a_function_runs_as_the_built_in_potential_does(algorithm, tau):
    options = {"alpha": 100, "model": "ani", "algorithm": algorithm, "tau": tau}
    own = denoise(IMAGE, potential=lambda s: np.log(1 + 10 * s), **options)
    built_in = denoise(IMAGE, potential="ln", theta=10, **options)
    assert own.energy == pytest.approx(built_in.energy, rel=3e-3)
    assert psnr(own.image, built_in.image) > 45


@pytest.mark.parametrize("algorithm", FIVE)
@pytest.mark.parametrize("name", ["geman-mcclure", "charbonnier"])
def test_a_smooth_potential_ends_where_the_gradient_vanishes(algorithm, name):
    function, alpha = SHAPES[name], {"geman-mcclure": 60, "charbonnier": 20}[name]
    result = denoise(IMAGE, potential=function, alpha=alpha, model="ani", algorithm=algorithm, tol=1e-6)

    def energy(u):
        return (function(np.abs(gradient(u, False))) - function(0)).sum() + alpha / 2 * np.square(
            u - IMAGE
        ).sum()

    from scipy.optimize import minimize

    def slope(flat):
        u = flat.reshape(IMAGE.shape)
        field = gradient(u, False)
        pulls = (function(np.abs(field + 1e-7)) - function(np.abs(field - 1e-7))) / 2e-7
        return (
            alpha * (u - IMAGE) - sum(one - np.roll(one, 1, -1 - k) for k, one in enumerate(pulls))
        ).ravel()

    nearest = minimize(
        lambda u: energy(u.reshape(IMAGE.shape)), result.image.ravel(), jac=slope, method="L-BFGS-B"
    )
    assert result.energy == pytest.approx(energy(result.image), rel=1e-4)
    assert result.energy < 1.003 * nearest.fun
    assert psnr(result.image, blocks()) > 34


def test_it_gets_a_weight_a_shape_and_a_config_that_repeats_the_run():
    def cauchy(s, theta=0.05):
        return np.log1p(np.square(s / theta))

    result = deblur(blocks(), potential=cauchy, simulate=True, blur="G,5,1", noise=0.01)
    assert (result.config["potential"], result.config["theta"]) == ("cauchy", 0.05)
    assert result.psnr > result.psnr_observed + 6
    assert np.array_equal(deblur(blocks(), **pickle.loads(pickle.dumps(result.config))).image, result.image)
    assert "user-defined cauchy" in result.methods


def test_a_function_is_read_afresh_when_what_it_refers_to_has_changed():
    weights = [1.0]

    def tv(s):
        return weights[0] * s

    denoise(IMAGE, potential=tv, alpha=20, model="ani")
    weights[0] = 4.0
    result = denoise(IMAGE, potential=tv, alpha=20, model="ani", tol=1e-6)
    assert result.config["potential"] == "own-tv"
    assert psnr(result.image, denoise(IMAGE, potential="tv", alpha=5, model="ani", tol=1e-6).image) > 55


@pytest.mark.parametrize(
    ("function", "reason"),
    [
        (np.log, "not finite at the size 0"),
        (np.sin, "falls at the size 1.6"),
        (np.negative, "falls"),
        (np.ones_like, "constant"),
        (np.sum, "one real value for each"),
        (lambda s: s if s < 1 else 1, "fails on an array"),
        (lambda s: s + (s > 0.3), "jumps near the size 0.3"),
        (lambda s, theta: s * theta, "give --theta"),
    ],
)
def test_one_that_the_methods_cannot_take_is_refused_with_the_reason(function, reason):
    with pytest.raises(InputError, match=reason):
        denoise(IMAGE, potential=function, alpha=10)


def test_a_count_has_no_derivative():
    with pytest.raises(InputError, match="needs a derivative"):
        denoise(IMAGE, potential=SHAPES["count"], alpha=10, algorithm="spg")
