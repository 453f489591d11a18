"""The prox, as the compiled kernel evaluates it, against a dense global search."""

import math

import numpy as np
import pytest

from restore_cli.kernels import catalog
from restore_cli.kernels.runtime.calling import Variant
from restore_cli.model import prox
from restore_cli.model.potentials import FORMULAS, Potential
from restore_cli.options import POTENTIALS
from tests.support import rho

SHAPES = [{"p": 0.5, "theta": 10.0}, {"p": 0.1, "theta": 0.3}, {"p": 0.9, "theta": 1.0}]


def kernel_prox(potential, step, t, real):
    """With a flat image the dual step is r ↦ r − σ·prox(r/σ), applied to p alone."""
    p = np.zeros((2, 1, 1, 1, t.size), real)
    p[0] = t / step
    *shape, table = prox.shrinkage(potential, 1 / step)
    arrays = {"ahead": p[1].copy(), "scales": np.ones(3), "shape": shape, "table": table, "step": [1, 1, 1]}
    arrays = {name: np.array(array, real) for name, array in arrays.items()}
    before = p[0].ravel().astype(float)
    catalog.DUAL_STEP.bind(
        Variant(real, curved=potential.pieces is None), p=p, periodic=0, first=0, stop=1, **arrays
    )()
    return step * (before - p[0].ravel())


def test_the_schema_names_every_formula():
    assert set(POTENTIALS) == set(FORMULAS)


@pytest.mark.parametrize("name", POTENTIALS)
@pytest.mark.parametrize("tau", [math.inf, 0.4])
@pytest.mark.parametrize("step", [1e-4, 0.01, 0.3, 2.7, 40])
def test_prox_reaches_the_global_minimum(name, tau, step):
    for shape in SHAPES[: 3 if FORMULAS[name].parameters else 1]:
        potential = Potential(name, tau=tau, **shape)
        jumps = [prox.zero_threshold(potential, step), prox.identity_threshold(potential, step)]
        near = [
            jump * k for jump in jumps if 0 < jump < math.inf for k in (0.99, 1 - 1e-5, 1, 1 + 1e-5, 1.01)
        ]
        t = np.array([*np.geomspace(1e-4, 300, 25), *near])
        grid = t[:, None] * np.concatenate([np.linspace(0, 1, 2001), 1 - np.geomspace(1e-7, 1e-3, 100)])

        def objective(s, t, shape=shape):
            return step * rho(name, s, tau=tau, **shape) + (s - t) ** 2 / 2

        least = objective(grid, t[:, None]).min(1)
        for real in ("float32", "float64"):
            found = kernel_prox(potential, step, t, real)
            assert (found >= 0).all()
            assert (objective(found, t) <= least * (1 + 2e-5)).all()


@pytest.mark.parametrize("name", POTENTIALS)
def test_values_and_derivatives_match_the_papers_table(name):
    potential = Potential(name, p=0.6, theta=0.4).rescaled(3.0, 2.0)
    s, h = np.array([0.05, 0.13, 0.33, 0.9]), 1e-5
    below, here, above = (3 * rho(name, 2 * (s + k * h), p=0.6, theta=0.4) for k in (-1, 0, 1))
    assert potential.value(s) == pytest.approx(here)
    assert potential.slope(s) == pytest.approx((above - below) / (2 * h), abs=1e-5)
    assert potential.curvature(s) == pytest.approx((above - 2 * here + below) / h**2, abs=1e-3)


def test_thresholds_match_closed_forms():
    assert prox.zero_threshold(Potential("lp"), 0.3) == pytest.approx(1.5 * 0.3 ** (2 / 3))
    assert prox.identity_threshold(Potential("l0"), 0.3) == pytest.approx(math.sqrt(0.6))
    assert prox.identity_threshold(Potential("tv", tau=0.4), 0.1) == pytest.approx(0.45)
