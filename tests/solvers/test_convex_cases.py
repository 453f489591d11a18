"""Boxes, boundaries, gaps, spacing and data terms, against SciPy's solvers on explicit matrices."""

import numpy as np
import pytest
from scipy import optimize, signal

from restore_cli import InputError, deblur, denoise
from tests.support import blocks, convolve, gradient, matrix_of, noisy

EXACTLY = {"tol": 1e-7, "max_iter": 20000}
LOPSIDED = np.array([[0, 1, 0, 0], [0, 4, 2, 0], [0, 0, 1, 2]]) / 10


def huber_minimiser(shape, operator, misfit, alpha, box, periodic=False, scales=(1, 1, 1), theta=0.1):
    nabla = matrix_of(lambda u: gradient(u, periodic, range(len(shape)), scales), shape)

    def objective(u):
        g, (value, slope) = nabla @ u, misfit(operator @ u)
        cost = np.where(abs(g) < theta, g**2 / (2 * theta), abs(g) - theta / 2).sum()
        return cost + alpha * value.sum(), nabla.T @ np.clip(g / theta, -1, 1) + alpha * operator.T @ slope

    start, tight = np.full(nabla.shape[1], 0.5), {"ftol": 1e-15, "gtol": 1e-10, "maxiter": 5000}
    return optimize.minimize(objective, start, jac=True, bounds=[box] * start.size, options=tight).x.reshape(
        shape
    )


def squares(f, known=1.0):
    return lambda v: (np.ravel(known) * (v - f.ravel()) ** 2 / 2, np.ravel(known) * (v - f.ravel()))


def restored(f, psf, **options):
    options = {"potential": "huber", "theta": 0.1, "model": "ani", **EXACTLY, **options}
    return denoise(f, **options) if psf is None else deblur(f, psf=psf, **options)


def operator_for(psf, shape, periodic=False):
    return matrix_of(lambda u: u if psf is None else convolve(u, psf, periodic), shape)


@pytest.mark.parametrize("algorithm", ["admm", "pd", "spg"])
@pytest.mark.parametrize("psf", [None, LOPSIDED, np.outer([1, 2, 1], [1, 2, 1]) / 16])
@pytest.mark.parametrize("boundary", ["periodic", "reflect"])
def test_the_box_is_part_of_the_optimisation(algorithm, psf, boundary):
    f, periodic = noisy(blocks((9, 10)), 0.1), boundary == "periodic"
    expected = huber_minimiser(
        f.shape, operator_for(psf, f.shape, periodic), squares(f), 60, (0.25, 0.7), periodic
    )
    result = restored(f, psf, alpha=60, box=(0.25, 0.7), boundary=boundary, algorithm=algorithm)
    assert result.image == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize("algorithm", ["admm", "pd"])
def test_an_unknown_boundary_fits_the_frame_only(algorithm):
    f, canvas = noisy(blocks((8, 9)), 0.1), (10, 12)
    operator = matrix_of(lambda u: signal.convolve2d(u, LOPSIDED, "valid"), canvas)
    expected = huber_minimiser(canvas, operator, squares(f), 60, (None, None))[1:-1, 1:-2]
    assert restored(f, LOPSIDED, alpha=60, algorithm=algorithm).image == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("algorithm", ["admm", "pd"])
@pytest.mark.parametrize("psf", [None, LOPSIDED])
class TestDataTerms:
    def test_missing_samples(self, algorithm, psf, rng):
        f = noisy(blocks((9, 10)))
        known = rng.random(f.shape) > 0.3
        # A wide quadratic part, since on a linear one a missing sample has many minimisers.
        operator, misfit = operator_for(psf, f.shape), squares(f, known)
        expected = huber_minimiser(f.shape, operator, misfit, 60, (None, None), theta=0.7)
        options = {"theta": 0.7, "alpha": 60, "boundary": "reflect", "algorithm": algorithm}
        result = restored(np.where(known, f, np.nan), psf, **options)
        assert result.image == pytest.approx(expected, abs=1e-3)
        assert f"filled in {np.sum(~known)} missing samples" in result.notes
        assert np.array_equal(
            restored(np.where(known, f, 9), psf, mask=~known, **options).image, result.image
        )

    def test_poisson(self, algorithm, psf, rng):
        f = rng.poisson(10 * blocks((9, 10))).ravel() / 10
        operator = operator_for(psf, (9, 10))
        expected = huber_minimiser(
            (9, 10), operator, lambda v: (v - f * np.log(v), 1 - f / v), 5, (1e-9, None)
        )
        options = {"alpha": 5, "noise_model": "poisson", "boundary": "reflect", "algorithm": algorithm}
        assert restored(f.reshape(9, 10), psf, **options).image == pytest.approx(expected, abs=2e-3)

    def test_l1(self, algorithm, psf, rng):
        f = np.where(rng.random((9, 10)) < 0.2, 1.0, noisy(blocks((9, 10))))
        nabla = matrix_of(lambda u: gradient(u, False), f.shape)
        rows, target = (
            np.vstack([nabla, 3 * operator_for(psf, f.shape)]),
            np.r_[np.zeros(len(nabla)), 3 * f.ravel()],
        )
        slack, costs = -np.eye(len(rows)), np.r_[np.zeros(f.size), np.ones(len(rows))]
        least = optimize.linprog(
            costs, np.block([[rows, slack], [-rows, slack]]), np.r_[target, -target], bounds=(None, None)
        )
        options = {"alpha": 3, "noise_model": "impulse", "boundary": "reflect", "algorithm": algorithm}
        assert restored(f, psf, potential="tv", **options).energy == pytest.approx(least.fun, rel=1e-3)


@pytest.mark.parametrize("algorithm", ["admm", "pd"])
@pytest.mark.parametrize("psf", [None, np.arange(1, 19).reshape(3, 2, 3) / 171])
def test_a_volume_follows_its_spacing(algorithm, psf):
    f = noisy(blocks((4, 5, 6)))
    expected = huber_minimiser(
        f.shape, operator_for(psf, f.shape), squares(f), 60, (None, None), scales=(0.25, 1, 1)
    )
    result = restored(
        f, psf, alpha=60, axes="ZYX", spacing="2,0.5,0.5", boundary="reflect", algorithm=algorithm
    )
    assert result.image == pytest.approx(expected, abs=1e-3)


def test_spg_refuses_a_data_term_that_is_not_smooth():
    with pytest.raises(InputError, match=r"spg.*admm, pd"):
        restored(blocks(), None, alpha=5, noise_model="poisson", algorithm="spg")
