import numpy as np
import pytest
from scipy import special

from restore_cli.effects.psf.diffraction import Microscope, best_focus, diffraction_psf, intensity
from restore_cli.effects.psf.spots import peak_of, widths

LOW = Microscope(0.15, 0.5, 1.0, 1.0)


def airy(radius, scope=LOW):
    v = np.maximum(2 * np.pi * scope.aperture * radius / scope.wavelength, 1e-9)
    return (2 * special.j1(v) / v) ** 2


def test_a_low_aperture_gives_the_airy_pattern_on_each_pixel():
    psf = diffraction_psf(LOW, (1, 0.6, 0.8), (1, 31, 25))[0]
    y, x = ((np.arange(9 * n) - (9 * n - 1) / 2) * step / 9 for n, step in ((31, 0.6), (25, 0.8)))
    expected = airy(np.hypot(y[:, None], x)).reshape(31, 9, 25, 9).sum((1, 3))
    assert np.abs(psf - expected / expected.sum()).max() < 0.015 * psf.max()


def test_a_low_aperture_falls_along_the_axis_as_a_squared_sinc():
    z = np.linspace(-100, 100, 41)
    axis = intensity(LOW, 0.5, z, np.zeros(1))[:, 0]
    assert axis / axis.max() == pytest.approx(np.sinc(z * 0.15**2 / (2 * 0.5)) ** 2, abs=0.01)


def test_a_widefield_passes_the_same_light_through_every_plane():
    planes = diffraction_psf(Microscope(0.8, 0.5, 1.33, 1.33), (0.3, 0.1, 0.1), (15, 200, 200)).sum((1, 2))
    assert planes == pytest.approx(1 / 15, rel=0.01)


def test_a_closed_pinhole_squares_the_pattern_and_an_open_one_leaves_the_excitation():
    for pinhole, power in ((0.01, 2), (8, 1)):
        scope = Microscope(0.15, 0.5, 1.0, 1.0, pinhole=pinhole, excitation=0.5)
        line = diffraction_psf(scope, (1, 0.1, 0.1), (1, 81, 81))[0, 40]
        assert line / line.max() == pytest.approx(airy(0.1 * np.abs(np.arange(-40, 41))) ** power, abs=0.02)


def test_a_mismatched_sample_lengthens_the_psf_and_it_stays_centred():
    matched, deep = (
        diffraction_psf(Microscope(1.3, 0.52, 1.515, sample, 15), (0.1, 0.08, 0.08), (61, 41, 41))
        for sample in (1.515, 1.36)
    )
    assert peak_of(deep) == peak_of(matched) == (30, 20, 20)
    assert widths(deep, (30, 20, 20))[0] > 1.4 * widths(matched, (30, 20, 20))[0]


@pytest.mark.parametrize(("sample", "depth"), [(1.515, 0), (1.4, 5)])
def test_a_high_aperture_agrees_with_psfmodels(sample, depth):
    peer = pytest.importorskip("psfmodels")
    scope = Microscope(1.3, 0.52, 1.515, sample, depth)
    z = best_focus(scope) + np.linspace(-2, 2, 21)
    ours = intensity(scope, 0.52, z, 0.02 * np.arange(16))
    optics = {"NA": 1.3, "ni": 1.515, "ni0": 1.515, "ns": sample}
    shift = depth * (1 - 1.515 / sample)  # it measures the defocus from the paraxial focus
    theirs = peer.vectorial_psf(z + shift, nx=31, dxy=0.02, pz=depth, wvl=0.52, params=optics)[:, 15, 15:]
    assert ours / ours.max() == pytest.approx(theirs / theirs.max(), abs=0.01)
