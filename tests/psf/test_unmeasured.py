import numpy as np
import pytest
from scipy import ndimage, optimize

from restore_cli.effects.unmeasured.marks import blank_of, saturation_of
from restore_cli.model.blur import Blur
from restore_cli.model.observation import Observation
from tests.psf.scenes import OFFSET, blurred, cells, counted, deblur, gain, gaussian

PSF = gaussian(2, 2)
Y, X = np.indices((128, 128))
WEDGES = (X < 30 - Y / 4) | (X > 127 - Y / 4)


def seen(image):
    return Observation(np.float32(image)[None, None], blur=Blur(PSF[None]))


@pytest.mark.parametrize(("seed", "brightness", "top"), [(0, 1, 4095), (1, 16, 65535)])
def test_saturated_spots_do_not_spoil_their_surroundings(seed, brightness, top):
    scene, spots = cells(seed), np.zeros((128, 128), bool)
    for y, x in np.random.default_rng(seed).integers(10, 118, (3, 2)):
        spots |= np.hypot(Y - y, X - x) < 2.5
    f = np.minimum(counted(blurred(scene + 30000 * spots, PSF), seed) * float(brightness), top).astype(
        np.uint16
    )
    result = deblur(f, psf=PSF)
    away = ~ndimage.binary_dilation(spots, iterations=6)
    assert result.config["saturation"] == pytest.approx(top / 65535)
    assert gain(result.image, f, brightness * (scene + OFFSET), away) > 3
    assert (result.image[spots] >= top).mean() > 0.9
    assert np.array_equal(deblur(f, **result.config).image, result.image)


def test_a_saturated_sample_is_a_lower_bound_of_the_energy():
    psf, f = np.array([0.25, 0.5, 0.25]), np.array([0.1, 0.2, 0.7, 1, 1, 1, 1, 0.5, 0.1, 0.3, 1, 0.2])

    def energy(u):
        misfit = ndimage.convolve1d(u, psf, mode="wrap") - f
        return np.sum(np.diff(u, append=u[0]) ** 2) + 15 * np.sum(
            np.where(f < 1, misfit, misfit.clip(None, 0)) ** 2
        )

    options = {"potential": "l2", "alpha": 30, "boundary": "periodic", "tol": 1e-6}
    result = deblur(f, psf=psf, saturation=1, **options)
    best = optimize.minimize(energy, f)
    assert result.image == pytest.approx(best.x, abs=1e-3)


@pytest.mark.parametrize("seed", range(2))
def test_blank_wedges_are_missing_and_stay_blank(seed):
    f = counted(blurred(cells(seed), PSF), seed) * ~WEDGES
    result = deblur(f, psf=PSF)
    assert not result.image[WEDGES].any()
    assert gain(result.image, f, cells(seed) + OFFSET, ~WEDGES) > 3
    assert np.array_equal(deblur(f, **result.config).image, result.image)


def test_blanks_are_found_after_rotation_and_shifts_and_at_any_level():
    f = np.float32(counted(blurred(cells(0), PSF), 0))
    assert blank_of(seen(ndimage.rotate(f, 12, reshape=False, order=1, mode="grid-constant"))) == 0
    assert blank_of(seen(ndimage.shift(f, (0, 2), order=0))) == 0
    assert blank_of(seen(np.where(np.hypot(Y - 64, X - 64) > 60, 4095, f))) == 4095


@pytest.mark.parametrize("seed", range(4))
def test_a_black_background_and_white_paper_are_measurements(seed):
    light, rng = blurred(cells(seed) - 40, PSF).clip(0), np.random.default_rng(seed)
    dark = [rng.poisson(light), rng.poisson(light / 50), np.rint(light / 4), rng.normal(light - 6, 4).clip(0)]
    for image in dark:
        assert blank_of(seen(image)) == np.inf
    for image in (*dark, np.rint(rng.normal(255 - light / 4, 3)).clip(0, 255)):
        assert saturation_of(seen(image)) == np.inf


def test_each_frame_of_a_series_is_looked_at():
    f = np.stack([counted(blurred(cells(0), PSF), seed) for seed in range(3)])
    f[0, WEDGES] = 0
    result = deblur(f, psf=PSF, axes="TYX", potential="tv")
    assert not result.image[0, WEDGES].any()
    assert gain(result.image[0], f[0], cells(0) + OFFSET, ~WEDGES) > 3
    assert np.array_equal(deblur(f, **result.config).image, result.image)
