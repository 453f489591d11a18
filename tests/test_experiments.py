"""A user's own operator and denoiser, and `sweep` and `bound` from Python."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog
from scipy.sparse.linalg import aslinearoperator

import restore_cli
from benchmarks.scenes import phantom
from examples.fourier import RadialLines
from examples.super_resolution import coarse_sensor
from examples.tomography import projections
from restore_cli import InputError, RunError, bound, deblur, denoise, reconstruct, sweep
from tests.support import blocks, convolve, gradient, matrix_of, noisy, psnr, smooth_scene

SHAPE = (8, 10)
RNG = np.random.default_rng(3)
MATRIX = RNG.normal(size=(30, 80)) + 1j * RNG.normal(size=(30, 80))
DATA = MATRIX @ blocks(SHAPE).ravel() + 0.1 * RNG.normal(size=30)
D = matrix_of(lambda u: gradient(u, False), SHAPE)
PSF = np.outer(*[[0.25, 0.5, 0.25]] * 2)


def tikhonov(matrix, data, alpha):
    """The minimiser of Σ |∇u|² + (α/2)‖Au − f‖²."""
    normal = alpha * (matrix.conj().T @ matrix).real + 2 * D.T @ D
    return np.linalg.solve(normal, alpha * (matrix.conj().T @ data).real).reshape(SHAPE)


def smoothed(image, sigma):
    """The prox of σ² Σ |∇u|²."""
    return tikhonov(np.eye(image.size), image.ravel(), sigma**-2)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, sparse.coo_matrix, aslinearoperator])
def test_a_quadratic_potential_gives_the_closed_form(form):
    result = reconstruct(DATA.reshape(5, 6), form(MATRIX), SHAPE, potential="l2", alpha=0.3, tol=1e-8)
    assert np.abs(result.image - tikhonov(MATRIX, DATA, 0.3)).max() < 1e-4
    u = result.image.ravel()
    assert result.energy == pytest.approx(
        np.square(D @ u).sum() + 0.15 * np.square(abs(MATRIX @ u - DATA)).sum()
    )
    assert result.history[-1]["energy"] == pytest.approx(result.energy)


def test_exact_data_under_tv_in_a_box_gives_the_linear_programs_optimum():
    matrix, count = MATRIX.real[:14], len(D)
    data, eye = matrix @ blocks(SHAPE).ravel(), np.eye(count)
    best = linprog(
        np.append(np.zeros(80), np.ones(count)),
        np.block([[D, -eye], [-D, -eye]]),
        np.zeros(2 * count),
        np.pad(matrix, [(0, 0), (0, count)]),
        data,
        [(0.2, 0.8)] * 80 + [(0, None)] * count,
    )
    result = reconstruct(data, matrix, SHAPE, noise=0, potential="tv", model="ani", box=(0.2, 0.8))
    assert result.energy == pytest.approx(best.fun, rel=2e-3)
    assert np.abs(matrix @ result.image.ravel() - data).max() < 2e-3
    assert np.array_equal(reconstruct(data, matrix, SHAPE, **result.config).image, result.image)


def test_with_no_settings_flat_regions_come_back_from_lines_that_are_too_few_for_tv():
    truth, lines = phantom(64), RadialLines(64, 10)
    result = reconstruct(lines.matvec(truth), lines, truth.shape, reference=truth)
    assert (result.config["potential"], result.psnr > 60) == ("lp", True)
    assert "taken for exact" in result.notes[0]
    assert reconstruct(lines.matvec(truth), lines, truth.shape, potential="tv", reference=truth).psnr < 30


@pytest.mark.parametrize(
    "operator", [RadialLines(48, 16), projections(48, 20), coarse_sensor((48, 48))], ids=type
)
def test_the_weight_that_follows_from_the_noise_is_near_the_best(operator):
    truth = (smooth_scene(48) + blocks((48, 48))) / 2
    exact = operator.matvec(truth.ravel()) if hasattr(operator, "matvec") else operator @ truth.ravel()
    noise = 0.1 if sparse.issparse(operator) else 0.01
    data = noisy(exact, noise) + (1j * noisy(0 * exact.real, noise, 1) if np.iscomplexobj(exact) else 0)
    chosen = reconstruct(data, operator, truth.shape, noise=noise, reference=truth)
    stated = {"potential": "tv", "model": "iso", "reference": truth}
    others = [
        reconstruct(data, operator, truth.shape, alpha=chosen.config["alpha"] * k, **stated) for k in (0.3, 3)
    ]
    assert chosen.psnr > max(one.psnr for one in others) - 0.5


def test_neither_the_operators_scale_nor_the_images_changes_the_result():
    usual = reconstruct(DATA, MATRIX, SHAPE, noise=0.1).image
    assert np.allclose(
        reconstruct(1e-3 * DATA, 1e4 * MATRIX, SHAPE, noise=1e-4).image * 1e7, usual, atol=1e-3
    )


@pytest.mark.parametrize("shape", [(40,), (6, 7, 3), (4, 5, 6)])
def test_the_identity_denoises_signals_colour_and_volumes(shape):
    image, options = noisy(blocks(shape)), {"potential": "tv", "model": "iso", "alpha": 15, "tol": 1e-7}
    options |= {"axes": "ZYX"} if shape[-1] == 6 else {}
    result = reconstruct(image, sparse.eye(image.size), shape, **options)
    assert psnr(result.image, denoise(image, **options).image) > 60


@pytest.mark.parametrize(
    ("backward", "reason"),
    [
        (lambda y: 2 * MATRIX.conj().T @ y, "is 2 times"),
        (lambda y: MATRIX.T @ y, "not the adjoint"),
        (lambda y: np.linalg.pinv(MATRIX) @ y, "not the adjoint"),
        (lambda y: y, "gives 30 values, not 80"),
    ],
)
def test_a_wrong_adjoint_is_refused(backward, reason):
    with pytest.raises(InputError, match=reason):
        reconstruct(DATA, SimpleNamespace(matvec=MATRIX.__matmul__, rmatvec=backward), SHAPE)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"shape": (8, 9)}, r"need \(30, 72\)"),
        ({"operator": print}, "matvec and rmatvec"),
        ({"data": DATA * np.nan}, "finite"),
        ({"texture": True}, "no use for texture"),
        ({"algorithm": "spg"}, "admm"),
    ],
)
def test_a_bad_reconstruction_names_its_cause(changes, reason):
    with pytest.raises(InputError, match=reason):
        reconstruct(**{"data": DATA, "operator": MATRIX, "shape": SHAPE, **changes})


def test_a_denoiser_that_is_a_prox_leads_to_its_priors_minimiser():
    options = {"denoiser": smoothed, "alpha": 30, "beta": 5, "max_iter": 300, "tol": 1e-8}
    image, blur = noisy(blocks(SHAPE)), matrix_of(lambda u: convolve(u, PSF, True), SHAPE)
    sharp = deblur(image, psf=PSF, raw_psf=True, boundary="periodic", **options).image
    assert np.abs(sharp - tikhonov(blur, image.ravel(), 30)).max() < 1e-4
    found = reconstruct(DATA, MATRIX, SHAPE, **options | {"alpha": 0.3, "beta": 2}).image
    assert np.abs(found - tikhonov(MATRIX, DATA, 0.3)).max() < 1e-4


@pytest.mark.parametrize(
    ("shape", "axes"), [((30,), None), ((12, 14, 3), None), ((3, 12, 14), "CYX"), ((9, 8, 7), "XYZ")]
)
def test_a_denoiser_and_a_callback_get_floats_in_the_inputs_layout(shape, axes):
    samples, seen = RNG.integers(0, 256, shape).astype(np.uint8), []

    def halved(image, sigma):
        seen.append((image, sigma))
        return image / 2

    result = denoise(samples, denoiser=halved, noise=0.1, axes=axes, callback=lambda *one: seen.append(one))
    (image, sigma), (iteration, iterate) = seen
    assert np.allclose(image, samples / 255, atol=1e-6)
    assert (sigma, iteration) == (pytest.approx(0.1), 1)
    assert np.allclose(iterate, samples / 510, atol=1e-6)
    assert np.array_equal(iterate, result.intensities)


def test_a_peers_denoiser_deblurs_and_fills_gaps_with_no_other_setting():
    from skimage.restoration import denoise_tv_chambolle

    options = {
        "denoiser": lambda image, sigma: denoise_tv_chambolle(image, sigma),
        "simulate": True,
        "noise": 0.02,
    }
    assert (result := deblur(blocks(), blur="G,7,1.5", **options)).psnr > result.psnr_observed + 4
    assert denoise(blocks(), mask=RNG.random(blocks().shape) < 0.3, **options).psnr > 30


def test_a_denoiser_that_fails_is_named():
    with pytest.raises(InputError, match=r"denoiser lambda returned float64 of shape \(80,\)"):
        denoise(blocks(SHAPE), denoiser=lambda image, sigma: image.ravel())
    with pytest.raises(RunError, match="NaN"):
        denoise(blocks(SHAPE), denoiser=lambda image, sigma: image * np.nan)
    with pytest.raises(InputError, match="leave out potential or denoiser"):
        denoise(blocks(SHAPE), denoiser=smoothed, potential="tv")


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_sweep_has_the_row_of_each_single_run(jobs):
    shared = {"simulate": True, "noise": 0.05, "model": "ani", "algorithm": "irl1"}
    rows = sweep(
        blocks(),
        {"potential": [lambda s: np.sqrt(s), "l0"], "alpha": np.array([20, 40])},
        jobs=jobs,
        **shared,
    )
    assert [(row["potential"], row["alpha"], row["status"]) for row in rows] == [
        (name, alpha, status) for name, status in (("lambda", "ok"), ("l0", "failed")) for alpha in (20, 40)
    ]
    assert rows[1]["psnr"] == pytest.approx(denoise(blocks(), potential=np.sqrt, alpha=40, **shared).psnr)
    assert "derivative" in rows[2]["message"]


def test_a_sweep_without_a_reference_estimates_the_risk():
    rows = sweep(noisy(blocks()), grid={"alpha": "log:0.2:2000:3"}, potential="tv", model="iso")
    assert np.argmin([row["risk"] for row in rows]) == 1


def test_bound_gives_what_the_command_prints(restore):
    printed = restore("bound --potential lp --lambda 0.2 --shape 64x64 --json").report
    found = bound(potential="lp", lambda_=0.2, shape=(64, 64))
    assert {**found, "config": None} == {**printed, "config": None}
    restored = denoise(noisy(blocks()), potential="lp", alpha=50, model="ani").image
    assert bound(noisy(blocks()), potential="lp", alpha=50, check=restored)["check"]["inside_gap"] == 0


@pytest.mark.parametrize("name", ["denoise", "deblur", "reconstruct", "sweep", "bound"])
def test_a_docstring_explains_every_argument(name):
    import inspect

    function = getattr(restore_cli, name)
    assert [
        one for one in inspect.signature(function).parameters if f"\n{one}\n    " not in function.__doc__
    ] == []
