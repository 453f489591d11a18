import numpy as np
import pytest

from restore_cli.errors import InputError
from restore_cli.model.bases import Basis
from restore_cli.model.convolution import Convolution
from restore_cli.model.gradient import Gradient
from restore_cli.model.palette import shared_levels
from restore_cli.model.psf import checked_psf, named_psf
from tests.support import convolve, gradient, matrix_of

# Lopsided and even-sized PSFs, one larger than its image, a prime size, a signal and a volume.
CASES = [((1, 12, 20), (1, 3, 4)), ((1, 4, 3), (1, 7, 9)), ((1, 11, 13), (1, 2, 5)), ((1, 1, 17), (1, 1, 4))]
CASES += [((5, 6, 7), (3, 2, 3))]


@pytest.mark.parametrize(("grid", "size"), CASES)
@pytest.mark.parametrize("periodic", [True, False])
def test_blur_is_a_true_convolution_and_has_its_adjoint(grid, size, periodic, rng):
    psf, (u, v) = rng.random(size), rng.standard_normal((2, 2, *grid))
    blur = Convolution(psf, u.shape, "float64", periodic, 1)
    blurred = blur.apply(u).copy()
    assert blurred[1] == pytest.approx(convolve(u[1], psf, periodic))
    assert np.vdot(blurred, v) == pytest.approx(np.vdot(u, blur.adjoint(v)))
    assert np.vdot(u, blur.adjoint(blur.apply(u))) == pytest.approx(np.vdot(blurred, blurred))


@pytest.mark.parametrize("grid", [(1, 12, 20), (1, 11, 13), (1, 1, 9), (4, 5, 6)])
@pytest.mark.parametrize("periodic", [True, False])
def test_bases_diagonalise_the_laplacian(grid, periodic, rng):
    scales, u = (1.0, 0.5, 0.25), rng.standard_normal((1, *grid))
    differences = matrix_of(lambda image: gradient(image, periodic, (-1, -2, -3), scales), u.shape)
    assert Gradient(periodic, True, scales).apply(u).ravel() == pytest.approx(differences @ u.ravel())
    basis, result = Basis(u.shape, "float64", cosine=not periodic), np.empty_like(u)
    basis.inverse(basis.of(u) * basis.laplacian(scales)[:, None], result)()
    assert result.ravel() == pytest.approx(differences.T @ differences @ u.ravel())


def test_the_cosine_bound_dominates_a_lopsided_blur(rng):
    psf, basis = rng.random((1, 3, 4)) ** 4, Basis((1, 1, 6, 7), "float64", cosine=True)
    blur = matrix_of(lambda u: convolve(u, psf, periodic=False), (1, 6, 7))

    def bound(u):
        result = np.empty_like(u)
        basis.inverse(basis.of(u) * basis.blur_bound(psf) ** 2, result)()
        return result

    assert np.linalg.eigvalsh(matrix_of(bound, basis.shape) - blur.T @ blur).min() > -1e-10


def test_named_blurs_have_their_geometry():
    gaussian = named_psf("G,7,1.5", 2)[0]
    assert gaussian[3, 4] / gaussian[3, 3] == pytest.approx(np.exp(-2 / 9))
    assert 1 / named_psf("disk,6", 2).max() == pytest.approx(np.pi * 36, rel=0.005)
    assert named_psf("motion,5,0", 2) == pytest.approx(np.full((1, 1, 5), 0.2))
    rising = named_psf("motion,7,45", 2)[0]
    assert rising[0, -1] > 0 == rising[0, 0]
    assert named_psf("G,3,1", 3).shape == (3, 3, 3)


def test_a_psf_is_normalised_and_trimmed_about_its_centre():
    psf = np.zeros((64, 64))
    psf[32, 32:35] = 7
    assert checked_psf(psf, 2, "psf") == pytest.approx(np.array([[[0, 0, 1, 1, 1]]]) / 3)


@pytest.mark.parametrize(
    ("psf", "word"),
    [
        (np.zeros((5, 5)), "empty"),
        (np.full((3, 3), np.nan), "NaN"),
        (np.pad(np.ones((3, 3)), (0, 20)), "off-centre"),
        (np.fft.ifftshift(np.pad(named_psf("G,5,1", 2)[0], 14)), "off-centre"),
        (np.ones((3, 3, 3)), "dimensions"),
    ],
)
def test_a_bad_psf_is_named(psf, word):
    with pytest.raises(InputError, match=word):
        checked_psf(psf, 2, "psf")


def test_regions_share_a_level_only_within_their_uncertainty():
    groups = shared_levels(
        np.array([[0.0], [0.5], [0.01], [0.52], [0.2]]), np.array([1e-6, 1e-6, 1e-4, 1e-6, 1e-4])
    )
    assert groups[0] == groups[2]
    assert len(set(groups)) == 4
