"""Fields of stars, measured by sep."""

from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from PIL import Image, ImageDraw
from scipy import ndimage

import restore_cli
from benchmarks.cases.skies import curved_field, drawn, haloed, moffat, sky, trailed
from benchmarks.photometry import false_stars, measured
from restore_cli.effects.blind.crops import grey_of
from restore_cli.effects.stars.detection import blur_of_stars
from restore_cli.effects.stars.sky import median_of_nine
from restore_cli.model.observation import Observation
from restore_cli.options import Request
from tests.support import SAMPLES

SMALL = {"side": 160, "count": 24, "nebula": 60}
QUICK = {"potential": "tv", "model": "iso", "alpha": 0.05, "max_iter": 40}


def blur_of(image):
    image = np.float32(image)[None, None]
    return blur_of_stars(Observation(image), grey_of(image), Request())


def assert_measurable(field, result, ratio=0.5):
    stars = measured(field, result)
    assert len(stars.fluxes) >= 3
    assert np.abs(stars.fluxes).max() < 0.02
    assert stars.shifts.max() < 0.1
    assert stars.widths == pytest.approx(ratio, abs=0.08)
    assert stars.stretches.max() < 1.05
    assert stars.moats.max() < 1


def test_stars_come_out_half_as_wide_and_the_config_repeats_that(restore):
    field = sky(0, **SMALL)
    fits.writeto("in.fits", field.image)
    run = restore("deblur in.fits -o out.fits --json --save-psf psf.fits")
    result, config = fits.getdata("out.fits"), run.report["config"]
    assert_measurable(field, result)
    assert false_stars(field, result, 2.3) == 0
    assert np.array_equal(restore_cli.deblur(field.image, **config).image, result)
    psf = fits.getdata("psf.fits")
    truth = drawn(moffat(4.5), np.array([psf.shape]) // 2, [1], len(psf))
    assert np.abs(psf / psf.sum() - truth).sum() / 2 < 0.03
    stated = restore_cli.deblur(field.image, psf="psf.fits", star_width=3.2, **QUICK)
    assert_measurable(field, stated.image, 0.7)


@pytest.mark.parametrize(
    "kind",
    [{"light": trailed(3, 7)}, {"light": haloed(4)}, {"flaws": 60}, {"galaxies": 4}],
    ids=["trails", "coma", "cosmic rays", "galaxies"],
)
def test_real_frames_give_round_stars(kind):
    field = sky(0, **SMALL, **kind)
    assert_measurable(field, restore_cli.deblur(field.image, **QUICK).image)


def test_a_crowded_field_comes_out_as_it_would_under_half_the_blur():
    field = sky(0, side=128, count=170, nebula=0)
    truth = field.ground + drawn(moffat(2.25), field.places, field.fluxes, 128)
    result = restore_cli.deblur(field.image, **QUICK).image
    # At one star in a hundred pixels many overlap, and are not all told apart: 0.22 of the error stays.
    assert np.linalg.norm(result - truth) < 0.25 * np.linalg.norm(field.image - truth)


def test_saturated_stars_get_their_light_back():
    field = sky(0, **SMALL, full=4000)
    result = restore_cli.deblur(field.image, saturation=4000, **QUICK).image
    assert (field.clean - field.image).sum() > 0.08 * field.fluxes.sum()
    assert (result - field.clean).sum() == pytest.approx(0, abs=0.02 * field.fluxes.sum())
    assert (result - field.ground).min() > -80


def test_a_trail_of_overflowing_charge_is_passed_on_with_no_moat():
    field = sky(0, **SMALL, full=8000)
    field.image[20:70, 130:133] = 8000
    result = restore_cli.deblur(field.image, saturation=8000, **QUICK).image
    assert result[25:65, 131] == pytest.approx(8000, rel=0.05)
    assert (result - field.ground).min() > -80


def test_stars_under_a_tone_curve_are_fitted_in_light():
    field = sky(0, **SMALL)
    top = 5 * field.image.max()
    result = restore_cli.deblur((field.image / top) ** (1 / 2.2), **QUICK | {"alpha": 2e3})
    assert result.config["gamma"] == 2.2
    assert_measurable(field, result.image**2.2 * top)


def test_each_colour_keeps_its_flux_over_a_negative_ground_with_gaps():
    field, colours = sky(0, **SMALL), np.array([1.0, 0.6, 0.3])
    image = field.image[..., None] * colours + np.random.default_rng(0).normal(0, 3, (160, 160, 3)) - 500
    image[:6], image[80, 80] = np.nan, np.nan
    result = (restore_cli.deblur(image, axes="YXC", **QUICK).image + 500) / colours
    for channel in range(3):
        assert_measurable(field, result[..., channel])


def test_the_psf_varies_only_where_the_stars_do():
    light = curved_field(3.5)
    blur = blur_of(sky(0, light, count=110).image).blur
    assert blur_of(sky(0, count=110).image).blur.is_uniform
    for node, place in (((0, 0), (-0.8, -0.8)), ((2, 2), (0, 0)), ((4, 1), (0.8, -0.4))):
        kernel = blur.psf_grid[node]
        own = lambda y, x, _, place=place: light(y, x, np.array(place))  # noqa: E731
        assert np.abs(kernel - drawn(own, np.array([kernel.shape]) // 2, [1], len(kernel))).sum() / 2 < 0.05


def test_stars_of_a_curved_field_come_out_alike():
    field = sky(1, curved_field(3.5), side=224, count=70)
    result = restore_cli.deblur(field.image, **QUICK | {"max_iter": 15})
    assert result.psf_grids[0] is not None
    assert_measurable(field, result.image)


def test_a_sky_that_rounds_to_nothing_is_told(rng):
    field = sky(0, **SMALL)
    counts = rng.poisson((field.clean - field.ground) / 100 + 0.3).astype(np.uint16)
    result = restore_cli.deblur(counts, effort="fast")
    assert result.intensities.sum() * 65535 == pytest.approx(counts.sum(), rel=0.03)
    assert any("--dtype float32" in note for note in result.notes)


def test_undersampled_stars_are_left_and_told():
    found = blur_of(sky(0, moffat(1.3), **SMALL).image)
    assert found.blur.is_pointwise
    assert "undersampled" in found.cautions[0]


def other_pictures():
    rng, (y, x) = np.random.default_rng(0), np.indices((240, 240))
    yield from (np.asarray(Image.open(path).convert("L")) for path in sorted(Path(SAMPLES).glob("*.png")))
    page = Image.new("L", (320, 240))
    for top in range(0, 240, 30):
        ImageDraw.Draw(page).text((5, top), "Item 1.2.3 ....... i.e. 45. Fin: ok.", 220, font_size=18)
    yield np.asarray(page)
    yield 200 * (np.hypot(y % 30 - 15, x % 30 - 15) < 6)
    yield 200 * np.repeat(rng.random(80) < 0.3, 3) * (y > 40)
    street = 25.0 * ((x // 40 + y // 60) % 3)
    for down, across in rng.uniform(0, 240, (40, 2)):  # lamps of all sizes
        radii = rng.uniform(0.8, 5, 2)
        street += rng.uniform(60, 400) * (np.hypot((y - down) / radii[0], (x - across) / radii[1]) < 1)
    yield street


@pytest.mark.parametrize("softness", [0.6, 1.5])
def test_photographs_print_and_lamps_are_no_stars(softness, rng):
    for index, picture in enumerate(other_pictures()):
        image = ndimage.gaussian_filter(picture.astype(float), softness) + rng.normal(0, 2, picture.shape)
        assert blur_of(np.rint(image).clip(0, 255)) is None, index


def test_star_width_is_refused_or_ignored_where_it_cannot_apply(restore):
    np.save("stack.npy", np.ones((8, 20, 20)))
    np.save("in.npy", np.ones((20, 20)))
    assert restore("deblur stack.npy --axes ZYX --blur G,3,1 --star-width 2 -o out.npy").refused("2-D")
    assert restore("deblur in.npy --star-width 0.2 -o out.npy").refused("star")
    np.save("grain.npy", np.random.default_rng(0).random((40, 40)))
    assert "ignored --star-width" in restore("deblur grain.npy --star-width 2 --effort fast -o out.npy").err


def test_the_quick_median_is_the_median(rng):
    plane = rng.random((20, 30))
    assert np.array_equal(median_of_nine(plane), ndimage.median_filter(plane, 3, mode="mirror"))
