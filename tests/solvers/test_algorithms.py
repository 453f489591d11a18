import itertools

import numpy as np
import pytest
from skimage.restoration import denoise_tv_chambolle

from benchmarks.scenes import phantom
from restore_cli import InputError, deblur, denoise
from restore_cli.model.psf import named_psf
from restore_cli.options import ALGORITHMS, POTENTIALS
from tests.support import blocks, convolve, energy, gradient, matrix_of, noisy, psnr, smooth_scene

FIVE = ("admm", "pd", "spg", "qs", "irl1")
PSF = named_psf("G,5,1.2", 2)[0]
BLURRED = noisy(convolve(blocks((48, 48)), PSF, periodic=True), 0.02)


@pytest.mark.parametrize("algorithm", ["admm", "pd"])
@pytest.mark.parametrize("alpha", [4, 15])
def test_isotropic_tv_matches_scikit_image(algorithm, alpha):
    f = noisy(smooth_scene(64), 0.1)
    converged = denoise_tv_chambolle(f, 1 / alpha, eps=0, max_num_iter=8000)
    ours = denoise(f, potential="tv", model="iso", alpha=alpha, algorithm=algorithm)
    assert ours.converged
    assert np.sqrt(np.mean((ours.image - converged) ** 2)) < 1e-3


@pytest.mark.parametrize(("algorithm", "name"), list(itertools.product(ALGORITHMS, POTENTIALS)))
@pytest.mark.parametrize("tau", [np.inf, 0.3])
def test_every_pairing_lowers_the_true_energy_or_is_refused(algorithm, name, tau):
    f, theta = noisy(blocks((16, 20))), 0.1 if name in ("scad", "huber") else 5.0
    options = {
        "potential": name,
        "theta": theta,
        "tau": tau,
        "alpha": 40,
        "model": "ani",
        "algorithm": algorithm,
    }
    if name == "l0" and algorithm in ("spg", "irl1"):
        with pytest.raises(InputError, match="admm, pd, qs"):
            denoise(f, **options)
        return
    result = denoise(f, **options, levels=64)
    assert result.converged
    assert result.energy == pytest.approx(energy(result.image, f, name, 40, theta=theta, tau=tau), rel=1e-4)
    assert result.energy < energy(f, f, name, 40, theta=theta, tau=tau)


@pytest.mark.parametrize("boundary", ["periodic", "reflect", "unknown"])
def test_five_algorithms_agree_on_boxed_tv_deblurring(boundary):
    options = {
        "psf": PSF,
        "potential": "tv",
        "model": "iso",
        "alpha": 200,
        "box": (0.25, 0.7),
        "boundary": boundary,
    }
    results = [deblur(BLURRED, algorithm=algorithm, **options) for algorithm in FIVE]
    assert max(result.energy for result in results) < 1.005 * min(result.energy for result in results)
    assert all(result.image.min() >= 0.25 and result.image.max() <= 0.7 for result in results)


@pytest.mark.parametrize("algorithm", [*FIVE, "gnc"])
def test_lp_ends_below_the_lp_energy_of_the_tv_solution(algorithm):
    options = {"psf": PSF, "model": "ani", "alpha": 400, "box": "0,1", "boundary": "periodic"}
    tv = deblur(BLURRED, potential="tv", **options).image
    result = deblur(BLURRED, potential="lp", algorithm=algorithm, **options)
    assert result.energy < energy(tv, BLURRED, "lp", 400, periodic=True, psf=PSF)


@pytest.mark.parametrize("algorithm", FIVE)
@pytest.mark.parametrize(("shape", "axes"), [((60,), "X"), ((14, 18, 3), "YXC"), ((6, 8, 10), "ZYX")])
@pytest.mark.parametrize("blur", [None, "G,3,0.8"])
def test_signals_colour_and_volumes_reach_one_minimum(algorithm, shape, axes, blur):
    run, options = deblur if blur else denoise, {"potential": "tv", "model": "iso", "alpha": 30, "axes": axes}
    f = noisy(blocks(shape))
    least = run(f, blur=blur, algorithm="admm", tol=1e-7, max_iter=5000, **options).energy
    assert run(f, blur=blur, algorithm=algorithm, **options).energy == pytest.approx(least, rel=0.005)


def test_iso_couples_the_channels():
    grey = noisy(blocks())
    colour = denoise(np.stack([grey] * 3, -1), potential="tv", model="iso", alpha=10).image
    assert colour[..., 1] == pytest.approx(
        denoise(grey, potential="tv", model="iso", alpha=10 * 3**0.5).image, abs=1e-3
    )


def test_a_stated_beta_runs_the_papers_admm(rng):
    f, psf, alpha, beta, tau = rng.random((6, 8)), rng.random((3, 3)), 50, 20, 0.3
    blur = matrix_of(lambda u: convolve(u, psf / psf.sum(), True), f.shape)
    nabla = matrix_of(lambda u: gradient(u, True), f.shape)
    u, multiplier, changes = f.ravel(), np.zeros(2 * f.size), []
    for _ in range(12):
        w = nabla @ u - multiplier / beta
        q = np.where(abs(w) > tau + 1 / (2 * beta), w, np.sign(w) * np.maximum(abs(w) - 1 / beta, 0))
        system = alpha * blur.T @ blur + beta * nabla.T @ nabla
        u = np.linalg.solve(system, alpha * blur.T @ f.ravel() + nabla.T @ (multiplier + beta * q))
        multiplier = multiplier + beta * (q - nabla @ u)
        changes.append(beta * np.linalg.norm(q - nabla @ u))
    options = {"potential": "tv", "tau": tau, "alpha": alpha, "model": "ani", "boundary": "periodic"}
    result = deblur(f, psf=psf, beta=beta, tol=0, max_iter=12, precision="float64", **options)
    assert result.image.ravel() == pytest.approx(u, abs=1e-9)
    assert [row["multiplier_change"] for row in result.history[1:]] == pytest.approx(changes)


def test_wus_rule_stops_at_its_threshold():
    result = denoise(noisy(blocks()), potential="tv", tau=0.3, alpha=15, model="ani", beta=50, stop="wu")
    assert result.history[-1]["change"] <= 5e-5 < result.history[-2]["change"]


def test_average_returns_the_mean_of_the_iterates():
    f = noisy(blocks())
    options = {"potential": "ln", "theta": 5, "alpha": 30, "model": "ani", "beta": 5, "tol": 0}
    iterates = [f, *(denoise(f, max_iter=count, **options).image for count in range(1, 7))]
    result = denoise(f, max_iter=6, average=True, **options)
    assert np.allclose(result.image, np.mean(iterates, 0), atol=1e-5)
    assert result.history[-1]["energy"] == pytest.approx(result.energy)
    assert np.array_equal(denoise(f, **result.config).image, result.image)


@pytest.mark.parametrize("options", [{}, {"beta": 5, "algorithm": "pd"}, {"beta": 5, "stop": "change"}])
def test_average_needs_plain_admm(options):
    with pytest.raises(InputError, match="average is for plain admm"):
        denoise(blocks(), potential="lp", alpha=20, average=True, **options)


def test_the_phantom_beats_the_published_figures():
    options = {"simulate": True, "model": "ani", "boundary": "periodic", "algorithm": "admm"}
    assert denoise(phantom(), noise="25/255", potential="tr-tv", tau=0.4, alpha=9, **options).psnr >= 40
    assert (
        deblur(phantom(), blur="G,9,5", noise="3/255", potential="lp", alpha=3000, box="0,1", **options).psnr
        >= 29
    )


@pytest.mark.parametrize("blur", [None, "G,5,1"])
def test_threads_do_not_change_the_result(blur):
    f, options = (
        noisy(blocks((800, 790))),
        {"potential": "tv", "tau": 0.2, "alpha": 15, "model": "iso", "max_iter": 25},
    )
    one, three = ((deblur if blur else denoise)(f, blur=blur, threads=n, **options).image for n in (1, 3))
    assert np.array_equal(one, three)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_the_limit_is_kept_and_logging_changes_nothing(algorithm):
    f, options = noisy(blocks()), {"potential": "lp", "alpha": 40, "model": "ani", "algorithm": algorithm}
    logged, plain = (denoise(f, tol=0, max_iter=23, history=history, **options) for history in (True, False))
    assert (plain.iterations, plain.converged) == (23, False)
    assert [row["iteration"] for row in logged.history if row["phase"] != "finishing"] == list(range(24))
    assert logged.history[-1]["energy"] == pytest.approx(plain.energy)
    assert np.array_equal(logged.image, plain.image)


@pytest.mark.parametrize("init", ["observed", "zeros", "random", "tv", blocks()])
def test_every_start_leads_to_the_scene(init):
    result = denoise(noisy(blocks()), potential="tv", tau=0.2, alpha=15, model="ani", init=init)
    assert psnr(result.image, blocks()) > 42
