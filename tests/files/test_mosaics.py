"""Colour mosaics: how they are recognised, and restored before any interpolation."""

import json
from pathlib import Path

import numpy as np
import pytest
import skimage.data
import tifffile
from astropy.io import fits
from scipy import ndimage

import restore_cli
from restore_cli import denoise
from restore_cli.files.pictures import read_picture
from restore_cli.model.layout import Layout
from restore_cli.model.mosaic import Packing, sampled
from restore_cli.mosaic.detection import evident_pattern
from restore_cli.mosaic.sensor_line import propose_line
from restore_cli.run.tiles.tiling import tiles_of
from tests.files.sensors import (
    BLACK,
    QUAD,
    X_TRANS,
    cfa_tags,
    colour_scene,
    error,
    error_of_best_gaussian,
    exposure,
    filtered,
)
from tests.files.support import COPY
from tests.support import psnr

TV = "denoise --potential tv --model iso --alpha 2000 --noise 0.001"


def write_fits(path, samples, **cards):
    fits.PrimaryHDU(samples, fits.Header(cards)).writeto(path)


@pytest.mark.parametrize(("pattern", "phase"), [("GBRG", 0), ("RGGB", 1), (QUAD, 2), (X_TRANS, 3)])
def test_a_channel_holds_one_colour_and_nothing_is_lost(rng, pattern, phase):
    packing, samples = Packing(pattern, (13, 20), phase), rng.random((2, 13, 20))
    assert np.array_equal(packing.unpacked(packing.packed(samples)), samples)
    colours = packing.packed(filtered(np.broadcast_to([0, 1, 2], (13, 20, 3)), pattern))
    assert (colours == np.reshape(sorted(map("RGB".index, pattern)), (-1, 1, 1))).all()


def test_a_bayer_fits_gains_and_its_config_repeats_the_run(restore):
    counts, truth = exposure((95, 97))
    write_fits("in.fits", counts, BAYERPAT="RGGB", OBJECT="M 42")
    write_fits("truth.fits", np.rint(truth).astype("u2"))
    report = restore("denoise in.fits -o out.fits --reference truth.fits --json").report
    restored, header = fits.getdata("out.fits", header=True)
    assert error(restored, truth) < 0.8 * error_of_best_gaussian(counts[:-1, :-1], truth[:-1, :-1])
    assert report["psnr"] == pytest.approx(20 * np.log10(65535 / error(restored, truth)), abs=0.05)
    assert (header["BAYERPAT"], header["OBJECT"], report["config"]["mosaic"]) == ("RGGB", "M 42", "RGGB")
    assert 65535 * report["config"]["gain"] == pytest.approx(6, rel=0.35)
    Path("saved.yaml").write_text(json.dumps(report["config"]))
    assert "ignored" not in restore("denoise in.fits -c saved.yaml -o again.fits").err
    assert np.array_equal(fits.getdata("again.fits"), restored)


@pytest.mark.parametrize(
    ("cards", "rows", "pattern"),
    [
        ({"BAYERPAT": "RGGB", "XBAYROFF": 1}, 8, "GRBG"),
        ({"BAYERPAT": "RGGB", "XBAYROFF": 1, "YBAYROFF": 1}, 8, "BGGR"),
        ({"BAYERPAT": "RGGB", "ROWORDER": "BOTTOM-UP"}, 8, "GBRG"),
        ({"BAYERPAT": "RGGB", "ROWORDER": "BOTTOM-UP"}, 9, "RGGB"),
        ({"COLORTYP": "gbrg", "ROWORDER": "TOP-DOWN"}, 8, "GBRG"),
        ({"COLORTYP": "MONO", "BAYERPAT": "NONE"}, 8, None),
    ],
)
def test_the_pattern_of_a_fits_is_that_of_its_first_samples(tmp_path, cards, rows, pattern):
    write_fits(tmp_path / "in.fits", np.zeros((2, rows, 8), "u2"), **cards)
    sensor = read_picture(str(tmp_path / "in.fits")).sensor
    assert (sensor and sensor.pattern) == pattern


def test_a_stated_weight_takes_a_fits_for_grey_unless_asked(restore):
    counts = np.stack([exposure((32, 32), seed=seed)[0] for seed in (0, 1)])
    write_fits("in.fits", counts, BAYERPAT="RGGB")
    np.save("last.npy", counts[1])
    assert "--mosaic auto" in restore(f"{TV} in.fits -o grey.npy").err
    restore(f"{TV} in.fits -o mosaic.npy --mosaic auto")
    for name, key in (("grey", "none"), ("mosaic", "RGGB")):
        restore(f"{TV} last.npy -o alone.npy --mosaic {key}")
        assert np.array_equal(np.load(f"{name}.npy")[1], np.load("alone.npy"))
    assert not np.array_equal(np.load("grey.npy"), np.load("mosaic.npy"))


def test_the_pattern_passes_between_tiff_and_fits(restore):
    counts, tags = (
        exposure((24, 32), "GBRG")[0],
        [*cfa_tags("GBRG"), (274, "H", 1, 6), (50714, "H", 1, BLACK)],
    )
    tifffile.imwrite("in.tif", counts, photometric="cfa", extratags=tags)
    assert restore(f"{COPY} in.tif -o out.tif --json").report["config"]["mosaic"] == "GBRG"
    restore(f"{COPY} in.tif -o out.fits")
    restore(f"{COPY} out.fits -o back.tif")
    assert fits.getheader("out.fits")["BAYERPAT"] == "GBRG"
    with tifffile.TiffFile("out.tif") as out, tifffile.TiffFile("back.tif") as back:
        assert [out.pages[0].tags.valueof(tag) for tag in (262, 274, 50714)] == [32803, 6, BLACK]
        for file in (out, back):
            assert file.pages[0].tags.valueof(33422) == b"\1\2\0\1"
            assert np.array_equal(file.asarray(), counts)
    assert "colour filter pattern" in restore(f"{COPY} in.tif -o out.png").err


@pytest.mark.parametrize(("pattern", "found"), [("RGGB", "RGGB"), ("BGGR", "RGGB"), ("GBRG", "GRBG")])
def test_an_untagged_mosaic_is_found(pattern, found):
    assert [evident_pattern(exposure((128, 128), pattern, seed=n)[0]) for n in range(4)] == [found] * 4


@pytest.mark.parametrize("seed", range(3))
def test_nothing_else_is_taken_for_one(seed):
    grey, (y, x) = colour_scene((128, 128), seed, 0.1)[..., 1], np.indices((128, 128))
    threshold, noise = (
        np.array([[1, 5], [7, 3]])[y % 2, x % 2] / 8,
        np.random.default_rng(seed).normal(0, 0.02, x.shape),
    )
    screens = [(x + y) % 2, x % 2 * (y % 2), y % 2, x % 2 + y % 2]
    halftones = [1.0 * (tones > threshold) for tones in (grey, grey / 2, 0.5 + grey / 2)]
    images = [grey, np.floor(15 * grey + threshold) / 15, np.kron(grey, np.ones((2, 2)))[1:129, 1:129]]
    images += [*screens, *halftones, *(ndimage.gaussian_filter(one, 0.6) for one in halftones)]
    images += [grey + 0.2 * one for one in screens] + [grey * (1 + 0.2 * screens[0])]
    assert {evident_pattern(one + share * noise) for one in images for share in (0, 1)} == {None}


def test_fine_texture_is_not_taken_for_noise():
    counts, truth = exposure((128, 128), gain=1.0, read=4.0, grain=0.2)
    line = propose_line(Packing("RGGB", counts.shape).packed(counts), None)
    assert line.variance(truth).mean() == pytest.approx(np.mean(truth - BLACK + 16), rel=0.5)
    assert error(restore_cli.denoise(counts, threads=1).image, truth) < error(counts, truth)


def test_hot_pixels_go_and_small_stars_stay(rng):
    stars = np.zeros((96, 96))
    stars[8::16, 8::15] = 20_000
    truth = 100 + ndimage.gaussian_filter(stars, 0.75) * filtered(np.ones((96, 96, 3)) * (0.6, 1, 0.6))
    is_hot = (rng.random(truth.shape) < 0.003) & (truth < 101)
    samples = rng.normal(truth, 10) + 3000 * is_hot
    result = restore_cli.denoise(samples, mosaic="RGGB", threads=1)
    assert np.abs(result.image - truth).max() < 100
    assert np.array_equal(restore_cli.denoise(samples, **result.config).image, result.image)


@pytest.mark.parametrize("pattern", [QUAD, X_TRANS])
def test_larger_cells_gain_too(pattern):
    counts, truth = exposure((110, 110), pattern, gain=20.0)
    result = restore_cli.denoise(counts, mosaic=pattern, effort="fast", threads=1)
    assert error(result.image, truth) < 0.8 * error(counts, truth)


def test_gaps_are_filled_in_their_own_colour(rng):
    truth = filtered(np.ones((21, 30, 3)) * (0.2, 0.8, 0.4))
    samples, mask = np.where(rng.random(truth.shape) < 0.05, np.nan, truth), rng.random(truth.shape) < 0.05
    result = restore_cli.denoise(samples, mosaic="RGGB", mask=mask, potential="tv", alpha=100)
    assert np.abs(result.image - truth).max() < 0.01
    assert result.notes == [f"filled in {np.sum(mask | np.isnan(samples))} missing samples"]


def test_layers_keep_their_places():
    layers = np.stack([exposure((20, 24), seed=seed)[0] for seed in (0, 1)], -1)
    settings = {"mosaic": "RGGB", "potential": "tv", "alpha": 2000, "noise": 0.001}
    together = restore_cli.denoise(layers, axes="YXL", **settings).image
    assert np.array_equal(together[..., 1], restore_cli.denoise(layers[..., 1:], **settings).image[..., 0])


def test_a_simulation_draws_the_mosaic_of_a_colour_picture(restore):
    np.save("in.npy", scene := colour_scene((48, 48)))
    line = "denoise in.npy --simulate --mosaic GRBG --noise 0.03 --effort fast"
    report = restore(f"{line} -o out.npy --save-degraded noisy.npy --plot look.png --json").report
    assert error(np.load("noisy.npy"), filtered(scene, "GRBG")) == pytest.approx(0.03, rel=0.1)
    assert report["psnr"] > report["psnr_observed"] + 1
    assert Path("look.png").stat().st_size
    Path("saved.yaml").write_text(json.dumps(report["config"]))
    restore("denoise in.npy -c saved.yaml -o again.npy")
    assert np.array_equal(np.load("again.npy"), np.load("out.npy"))


def test_tiles_start_on_the_cell():
    layout, covered = Layout.of((1001, 703), None, X_TRANS), np.zeros((1001, 703), int)
    for tile in tiles_of(layout, (slice(None),) * 2, [5, 5, 5], [1, 7, 3]):
        assert [part.start % 6 for part in tile.read] == [0, 0]
        covered[tile.keep] += 1
    assert (covered == 1).all()


def test_tiles_give_what_the_whole_does(restore):
    np.save("in.npy", exposure((70, 1502))[0])
    restore(f"{TV} --mosaic auto --tol 0 --max-iter 30 in.npy -o whole.npy")
    done = restore(f"{TV} --mosaic auto --tol 0 --max-iter 30 in.npy -o tiled.npy --max-memory 8M --json")
    assert ("tiles" in done.err, done.report["config"]["mosaic"]) == (True, "RGGB")
    assert error(np.load("tiled.npy"), np.load("whole.npy")) < 0.05 * error(
        np.load("in.npy"), np.load("whole.npy")
    )


def test_refusals(restore):
    write_fits("in.fits", exposure((24, 24))[0], BAYERPAT="RGGB")
    np.save("colour.npy", colour_scene((24, 24)))
    np.save("row.npy", np.ones((1, 24)))
    assert restore("deblur in.fits --blur G,5,1 --mosaic auto -o out.fits").refused(
        "in.fits", "RGGB", "--mosaic none"
    )
    done = restore("deblur in.fits --blur G,5,1 -o grey.fits")
    assert (done.code, "takes it for grey" in done.err) == (0, True)
    assert restore("denoise colour.npy --mosaic RGGB -o out.npy").refused("one channel", "--mosaic none")
    assert restore("denoise row.npy --mosaic RGGB -o out.npy").refused("smaller than one cell")
    assert restore("denoise in.fits --mosaic RGB -o out.npy").refused("mosaic", "such as RGGB")
    assert restore("denoise in.fits -o out.dng").refused("out.dng", "only a raw file")


def test_both_grids_of_a_mosaic_restore_its_layers_together(rng):
    clean = sampled(skimage.data.astronaut()[100:196, 200:296] / 255, "RGGB")
    layers = clean + 0.05 * rng.standard_normal((6, *clean.shape))
    # Their plain mean has 33.8 dB.
    assert psnr(denoise(layers, axes="LYX", mosaic="RGGB").image, clean) > 35.5
