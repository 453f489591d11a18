"""`plain` against each paper's algorithm in NumPy, iterate by iterate; and the log that compares them."""

import itertools
import time

import numpy as np
import pytest
from scipy.optimize import lsq_linear

from restore_cli import InputError, clock, deblur, denoise
from tests.support import blocks, convolve, energy, gradient, matrix_of, noisy

SHAPE, ALPHA, STEPS = (9, 11), 20.0, 12
F = noisy(blocks(SHAPE), 0.1).ravel()
D = matrix_of(lambda u: gradient(u, False), SHAPE)
PSF = np.outer(*[[0.25, 0.5, 0.25]] * 2)
OPERATORS = {"denoise": np.eye(F.size), "deblur": matrix_of(lambda u: convolve(u, PSF, False), SHAPE)}
FIVE = ("admm", "pd", "spg", "qs", "irl1")


def prox(t, step):
    """Of ln(1 + 4|q|): the better of zero and the root of q − t + 4·step / (1 + 4q)."""
    size = np.abs(t)
    root = np.maximum((4 * size - 1 + np.sqrt(np.maximum((4 * size + 1) ** 2 - 64 * step, 0))) / 8, 0)
    return np.sign(t) * root * (step * np.log1p(4 * root) + (root - size) ** 2 / 2 < size**2 / 2)


def admm(a, config):
    u, multiplier, beta = F, np.zeros(len(D)), config["beta"]
    while True:
        q = prox(D @ u - multiplier / beta, 1 / beta)
        u = np.linalg.solve(ALPHA * a.T @ a + beta * D.T @ D, ALPHA * a.T @ F + D.T @ (multiplier + beta * q))
        multiplier = multiplier + beta * (q - D @ u)
        yield u


def pd(a, config):
    """For |u − f|² + λ Σ ρ, with the paper's own first steps."""
    u, ahead, q, tau, sigma, weight = F, F, np.zeros(len(D)), 1 / 4, 1 / 2, 2 / ALPHA
    while True:
        q = q + sigma * D @ ahead
        q -= sigma * prox(q / sigma, weight / sigma)
        before, u = u, (u - tau * D.T @ q + 2 * tau * F) / (1 + 2 * tau)
        theta = 1 / np.sqrt(1 + 2 * 1.8 * tau)
        sigma, tau, ahead = sigma / theta, tau * theta, u + theta * (u - before)
        yield u


def qs(a, config):
    u, beta = F, config["beta"]
    while True:
        u = np.linalg.solve(
            ALPHA * a.T @ a + beta * D.T @ D, ALPHA * a.T @ F + beta * D.T @ prox(D @ u, 1 / beta)
        )
        beta *= 1.05
        yield u


def irl1(a, config):
    """Each weighted ℓ1 problem by its dual, which is least squares in a box."""
    u = F
    while True:
        weights = 4 / (1 + 4 * (np.abs(D @ u) + 1e-6)) / ALPHA
        u = F - D.T @ lsq_linear(D.T, F, (-weights, weights), "bvls").x
        yield u


def spg(a, config):
    def smoothed(u, mu):
        t = D @ u
        s = np.where(np.abs(t) > mu, np.abs(t), t**2 / (2 * mu) + mu / 2)
        value = np.log1p(4 * s).sum() / ALPHA + np.square(a @ u - F).sum() / 2
        return value, D.T @ (4 / (1 + 4 * s) * np.clip(t / mu, -1, 1)) / ALPHA + a.T @ (a @ u - F)

    u, mu, step = F, config["mu0"], 1.0
    while True:
        value, slope = smoothed(u, mu)
        while smoothed(u - step * slope, mu)[0] > value - 1e-3 * step * slope @ slope:
            step *= 0.25
        move = -step * slope
        u, turn = u + move, smoothed(u + move, mu)[1] - slope
        mu *= 0.5 if 2 * np.linalg.norm(slope) < config["rho_hat"] * mu else 1
        step = move @ move / (move @ turn) if move @ turn > 0 else 2 * step
        yield u


def run(command, **options):
    model = {"potential": "ln", "theta": 4, "alpha": ALPHA, "model": "ani", "boundary": "reflect"}
    blur = {"psf": PSF, "raw_psf": True} if command == "deblur" else {}
    return {"denoise": denoise, "deblur": deblur}[command](F.reshape(SHAPE), **model, **blur, **options)


@pytest.mark.parametrize(
    ("paper", "command"),
    [(one, "denoise") for one in (admm, pd, qs, irl1, spg)] + [(one, "deblur") for one in (admm, qs, spg)],
    ids=lambda one: getattr(one, "__name__", one),
)
def test_each_iterate_is_the_papers(paper, command):
    seen, options = [], {"plain": True, "precision": "float64", "tol": 0, "max_iter": STEPS}
    result = run(command, algorithm=paper.__name__, callback=lambda *one: seen.append(one), **options)
    printed = list(itertools.islice(paper(OPERATORS[command], result.config), STEPS))
    assert [number for number, _ in seen] == list(range(1, STEPS + 1))
    assert np.abs(np.reshape([image for _, image in seen], (STEPS, -1)) - printed).max() < 3e-4
    assert np.abs(printed[3] - printed[0]).max() > 3e-3
    assert np.array_equal(result.image, seen[-1][1])


@pytest.mark.parametrize("algorithm", FIVE)
def test_a_log_starts_at_the_input_and_names_its_phases(algorithm):
    start = energy(F.reshape(SHAPE), F.reshape(SHAPE), "ln", ALPHA, theta=4)
    for plain, phases in ((True, ["main"]), (False, ["warm start", "main", "finishing"])):
        result = run("denoise", algorithm=algorithm, plain=plain, history=True)
        first, *_, last = rows = result.history
        assert (first["iteration"], first["seconds"], first["energy"]) == (0, 0, pytest.approx(start, 1e-5))
        assert [phase for phase, _ in itertools.groupby(row["phase"] for row in rows)] == phases
        assert (last["iteration"], last["energy"]) == (result.iterations, pytest.approx(result.energy, 1e-5))
        assert np.array_equal(denoise(F.reshape(SHAPE), **result.config).image, result.image)


def test_plain_with_nothing_else_stated_neither_finishes_nor_mixes():
    config = denoise(noisy(blocks((48, 48))), plain=True).config
    assert [config[key] for key in ("prior", "init")] == ["gradient", "observed"]
    assert not any(config[key] for key in ("refine", "texture", "calm", "blend", "input_share"))
    with pytest.raises(InputError, match="refine"):
        run("denoise", plain=True, refine=2)


def test_seconds_leave_out_what_the_clock_is_paused_for(monkeypatch):
    moment = [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: moment[0])
    with clock.running():
        moment[0] += 1
        with clock.paused():
            moment[0] += 10
            with clock.paused():
                moment[0] += 100
        moment[0] += 2
        assert clock.now() == 3


def test_seconds_leave_out_compiling_and_the_callback(monkeypatch):
    from restore_cli.kernels.runtime import calling, loader

    moment, address_of = [0.0], loader.address_of

    def wait(*_):
        moment[0] += 1

    monkeypatch.setattr(time, "perf_counter", lambda: moment[0])
    monkeypatch.setattr(loader, "address_of", lambda *one: wait() or address_of(*one))
    calling._function.cache_clear()
    result = run("denoise", history=True, callback=wait)
    assert moment[0] > result.iterations
    assert {result.seconds, *(row["seconds"] for row in result.history)} == {0}
