"""Each kernel beside a plain NumPy version of the same step."""

import numpy as np
import pytest
from scipy import fft, ndimage

from restore_cli.kernels import catalog, fft_plan, wavefront
from restore_cli.kernels.runtime.calling import Variant
from restore_cli.model.blur import NoBlur
from restore_cli.model.noise import Noise
from restore_cli.model.observation import Observation, ScaledObservation
from restore_cli.model.potentials import Potential
from restore_cli.model.priors.gradient import GradientPrior
from restore_cli.model.problem import Problem
from restore_cli.model.regions import flatten
from restore_cli.solvers.finishing.texture import Texture
from restore_cli.solvers.gradient.fused import FusedStepper
from restore_cli.solvers.gradient.spg import SmoothedObjective
from tests.support import gradient, matrix_of, rho

# Widths around the vector's, single rows and columns, colour, and a volume.
SHAPES = [(1, 1, 23, 37), (1, 1, 7, 16), (1, 1, 1, 17), (1, 1, 9, 1), (3, 1, 12, 5), (1, 7, 4, 18)]
SCALES = (1.0, 0.8, 0.5)


def problem_on(image, periodic, iso, potential, **more):
    boundary = "periodic" if periodic else "reflect"
    scaled = ScaledObservation(Observation(image, blur=NoBlur(boundary=boundary), scales=SCALES, **more))
    return Problem.of(scaled, GradientPrior(potential, iso), 8.0)


def differences(shape, periodic):
    return matrix_of(lambda u: gradient(u, periodic, (-1, -2, -3)[: 2 + (shape[1] > 1)], SCALES), shape)


def sizes_of(field, iso):
    return np.sqrt((field**2).sum((0, 1), keepdims=True)) if iso else np.abs(field)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("periodic", [True, False])
@pytest.mark.parametrize("iso", [True, False])
def test_fused_iterations(shape, periodic, iso, rng):
    problem = problem_on(rng.random(shape), periodic, iso, Potential("tv"), box=(0.3, 0.9))
    scaled, weight, sigma = problem.scaled, float(problem.potential.slope(0)), 0.7
    stepper = FusedStepper(problem, scaled.data)
    stepper.configure(problem.potential, sigma)
    stepper.advance(7)
    matrix, tau = differences(shape, periodic), 1 / (sigma * scaled.gradient.norm_squared(shape))
    f = u = ahead = scaled.data.ravel().astype(float)
    p = np.zeros(stepper.p.shape)
    for _ in range(7):
        p += sigma * (matrix @ ahead).reshape(p.shape)
        p /= np.maximum(1, sizes_of(p, iso) / weight)
        new = np.clip((u - tau * matrix.T @ p.ravel() + tau * f) / (1 + tau), *scaled.box)
        u, ahead, move = new, 2 * new - u, new - u
    assert stepper.u.ravel() == pytest.approx(u, abs=1e-5)
    assert stepper.change == pytest.approx(np.sqrt(np.mean(move**2)), rel=1e-3)


@pytest.mark.parametrize("slabs", [1, 2, 3, 8, 41])
@pytest.mark.parametrize("bands", [1, 2, 5])
def test_the_wavefront_keeps_every_dependency(slabs, bands):
    duals, primals = np.zeros(slabs, int), np.zeros(slabs, int)
    for programs in wavefront.rounds(slabs, 7, bands, 3):
        for action, iteration, slab in np.concatenate(programs[::-1]):
            if action == wavefront.DUAL:
                assert duals[slab] == primals[slab] == primals[(slab + 1) % slabs] == iteration
                duals[slab] += 1
            else:
                assert duals[slab] == duals[slab - 1] == primals[slab] + 1 == iteration + 1
                primals[slab] += 1
    assert (primals == 7).all()


@pytest.mark.parametrize("shape", SHAPES)
def test_gradient_adjoint(shape, rng):
    matrix, volume = differences(shape, periodic=True), shape[1] > 1
    p, plus = rng.standard_normal((2 + volume, *shape), np.float32), rng.standard_normal(shape, np.float32)
    out, lines = np.empty_like(plus), {"first": 0, "stop": shape[1] * shape[2]}
    catalog.GRADIENT_ADJOINT.bind(
        Variant(volume=volume), out=out, p=p, plus=plus, scales=np.float32(SCALES), **lines
    )()
    assert out.ravel() == pytest.approx(matrix.T @ p.ravel() + plus.ravel(), abs=1e-5)


@pytest.mark.parametrize(
    ("kind", "misfit"),
    [
        ("squares", lambda u, f: (u - f) ** 2 / 2),
        ("divergence", lambda u, f: u - f * np.log(u)),
        ("distance", lambda u, f: np.abs(u - f)),
    ],
)
def test_data_dual_step(kind, misfit, rng):
    dual, ahead, data, weights = rng.random((4, 1, 1, 3, 7), np.float32)
    grid, before = np.linspace(0.1, 0.9, 8001).reshape(-1, 1, 1, 1, 1), dual.copy()
    v = ahead + dual / 2
    nearest = grid.ravel()[(weights * misfit(grid, data) + (grid - v) ** 2).argmin(0)]
    arrays = {"dual": dual, "ahead": ahead, "data": data, "weights": weights, "box": np.float32([0.1, 0.9])}
    catalog.DATA_DUAL_STEP.bind(Variant(data=kind), step=np.float32([2, 1.5]), first=0, stop=3, **arrays)()
    assert dual == pytest.approx(before + 1.5 * (2 * (v - nearest) - before), abs=3e-4)


def test_extrapolate(rng):
    u, ahead, move = rng.random((3, 2, 1, 3, 19), np.float32)
    before, step = u.copy(), np.float32([1.5, 2])
    moved = catalog.EXTRAPOLATE.bind(Variant(), u=u, ahead=ahead, move=move, step=step, first=0, stop=3)()
    assert np.stack([u, ahead]) == pytest.approx(np.stack([before + 1.5 * move, before + 2 * move]))
    assert moved == pytest.approx((move**2).sum())


def test_spectral_solve(rng):
    w = Variant().width
    arrays = dict(zip(("force", "residual", "pull"), rng.random((3, 2, 5, 2, w), np.float32), strict=True))
    arrays["blur"], laplacian = rng.random((5, 2, w), np.float32), rng.random((5, w), np.float32)

    def as_complex():
        return [array[..., 0, :] + 1j * array[..., 1, :] for array in arrays.values()]

    force, residual, pull, h = as_complex()
    move = (residual - force - h.conj() * pull) / (2 * abs(h) ** 2 + 3 * laplacian + 0.5)
    settings = {"laplacian": laplacian, "step": np.float32([2, 3, 0.5, 1.5]), "first": 0, "stop": 5}
    catalog.SPECTRAL_SOLVE.bind(Variant(is_complex=True), **arrays, **settings)()
    expected = [move, residual - 1.5 * abs(h) ** 2 * move, h * move]
    assert np.array(as_complex()[:3]) == pytest.approx(np.array(expected), abs=1e-5)


@pytest.mark.parametrize(
    "shape", [(1, 1, 2, 1), (2, 1, 35, 18), (1, 1, 256, 378), (1, 6, 20, 49), (1, 1, 640, 600)]
)
def test_fourier_transform(shape, rng):
    image, back = rng.standard_normal(shape, np.float32), np.empty(shape, np.float32)
    spectrum = np.zeros(fft_plan.spectrum_shape(shape, "float32"), np.float32)
    fft_plan.bind(image, spectrum, inverse=False, threads=2)()
    expected = np.sort(np.abs(np.fft.rfftn(image, axes=(1, 3, 2))).ravel())
    found = np.sort(np.hypot(spectrum[..., 0, :], spectrum[..., 1, :]).ravel())
    assert np.abs(found[-expected.size :] - expected).max() < 1e-5 * expected[-1]
    assert not found[: -expected.size].any()  # the padding must stay zero, or the solve would blow it up
    fft_plan.bind(back, spectrum, inverse=True, threads=2)()
    assert np.abs(back - image).max() < 1e-5


@pytest.mark.parametrize(
    ("shape", "iso"), [(SHAPES[0], False), (SHAPES[0], True), (SHAPES[4], True), (SHAPES[5], False)]
)
def test_smoothed_objective(shape, iso, rng):
    problem = problem_on(rng.random(shape), False, iso, Potential("lp", tau=0.6))
    scaled, mu = problem.scaled, 0.1

    def expected(u):
        size = sizes_of(gradient(u, False, (-1, -2, -3)[: 2 + (shape[1] > 1)], SCALES), iso)
        smooth = np.where(size > mu, size, size**2 / (2 * mu) + mu / 2)
        return (
            rho("lp", smooth * scaled.scale, tau=0.6).sum() / problem.energy_unit
            + ((u - scaled.data) ** 2).sum() / 2
        )

    objective, slope, direction = (
        SmoothedObjective(problem, mu),
        np.empty(shape, "f4"),
        rng.standard_normal(shape),
    )
    objective.point[...] = 0.7 * scaled.data
    u = objective.point.astype(float)
    assert objective.value() == pytest.approx(expected(u), rel=1e-5)
    objective.gradient(slope)
    numeric = (expected(u + 1e-7 * direction) - expected(u - 1e-7 * direction)) / 2e-7
    assert np.vdot(slope, direction) == pytest.approx(numeric, rel=1e-3)


def test_flatten_finds_connected_regions_and_their_means(rng):
    binary = rng.random((3, 12, 15)) < 0.4
    image = (binary + 0.01 * rng.random(binary.shape))[None].astype(np.float32)
    ones, count = ndimage.label(binary)
    expected = np.where(binary, ones, ndimage.label(~binary)[0] + count)
    means = ndimage.mean(image[0], expected, expected)
    labels, _ = flatten(image, 0.1, periodic=False)
    assert labels.max() + 1 == expected.max()
    assert image[0] == pytest.approx(means)


def test_block_wiener_filter(rng):
    scaled = ScaledObservation(Observation(rng.random((3, 1, 10, 21)), noise=Noise(0.1), real="float64"))
    pilot, expected = 0.5 * scaled.data, np.zeros((3, 26, 37))
    data, guide = (
        np.pad(image[:, 0], [(0, 0), (8, 8), (8, 8)], "symmetric") for image in (scaled.data, pilot)
    )
    for y in range(0, 19, 2):
        for x in range(30):
            window = np.s_[:, y : y + 8, x : x + 8]
            power = fft.dctn(guide[window], norm="ortho") ** 2
            kept = power / (power + (0.1 / scaled.scale) ** 2)
            kept[:, 0, 0] = 1
            expected[window] += fft.idctn(kept * fft.dctn(data[window], norm="ortho"), norm="ortho") / 32
    assert Texture().apply(scaled, pilot, 0)[:, 0] == pytest.approx(expected[:, 8:-8, 8:-8])


def test_border_sampling_matches_the_enumerated_posterior():
    # Two free samples between a fixed dark and a fixed light one, so the border is in one of three places.
    data, levels, precision = np.array([0.0, 0.4, 0.7, 1.0]), np.float32([[0], [1]]), 3.0
    states = np.array([[0, 1, 1, 1], [0, 0, 1, 1], [0, 0, 0, 1]])
    odds = np.exp(-precision * ((states - data) ** 2).sum(1) / 2)
    total, sweeps = np.zeros((1, 4), np.float32), 20000
    catalog.SAMPLE_BORDERS.bind(
        Variant(),
        labels=np.int32(states[1]),
        residual=np.float32([data - states[1]]),
        levels=levels,
        neighbours=np.array([-1, 1]),
        costs=np.float32([2, 2]),
        activity=np.uint8([catalog.FROZEN, catalog.AWAKE, catalog.AWAKE, catalog.FROZEN]),
        total=total,
        candidates=np.zeros(27, np.int32),
        odds=np.zeros(27),
        precision=precision,
        sweeps=sweeps,
        averaging=1,
        seed=1,
        first=0,
        stop=4,
    )()
    assert states[1] + total[0] / sweeps == pytest.approx(odds @ states / odds.sum(), abs=0.02)


@pytest.mark.parametrize(
    "wrong", [np.zeros((1, 1, 2, 4)), np.zeros((1, 1, 2, 5), "f4"), np.zeros((1, 1, 4, 2), "f4").mT]
)
def test_an_array_of_the_wrong_type_shape_or_order_is_refused(wrong):
    right = np.zeros((1, 1, 2, 4), "f4")
    with pytest.raises(TypeError, match="move"):
        catalog.EXTRAPOLATE.bind(
            Variant(), u=right, ahead=right, move=wrong, step=np.zeros(2, "f4"), first=0, stop=2
        )
