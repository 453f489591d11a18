"""Samples that lie far from the rest, and offsets: the others come out as they would without them."""

import numpy as np
import pytest
import tifffile
from scipy import ndimage

import restore_cli
from restore_cli.effects.unmeasured.fill_values import usual_range
from restore_cli.options import Request
from tests.support import blocks, noisy, psnr, smooth_scene

CLEAN = smooth_scene(64)
BLURRED = noisy(ndimage.gaussian_filter(CLEAN, 1.5, truncate=3), 0.01)
TV = {"potential": "tv", "alpha": 25}
RUNS = {
    "automatic": (restore_cli.denoise, noisy(CLEAN), {}),
    "stated": (restore_cli.denoise, noisy(CLEAN), TV),
    "deblur": (restore_cli.deblur, BLURRED, {"blur": "G,11,1.5", "box": "none"}),
}
FILLS = {
    "a strip": (np.s_[:6], np.float32(1e20)),
    "one pixel": (np.s_[30, 30], np.float32(1e9)),
    "the lowest float": (np.s_[:, 20:], np.finfo("f4").min),
    "the lowest double": (np.s_[:, :9], np.finfo("f8").min),
    "-9999": (np.s_[10:30, 10:30], np.float32(-9999)),
}


@pytest.mark.parametrize("fill", FILLS)
@pytest.mark.parametrize("run", RUNS)
def test_a_fill_value_counts_as_missing_and_comes_back(run, fill):
    (function, image, settings), (place, value) = RUNS[run], FILLS[fill]
    filled, gapped = image.astype(value.dtype), image.astype(value.dtype)
    filled[place], gapped[place] = value, np.nan
    result, expected = function(filled, **settings), function(gapped, **settings).image
    expected[place] = value
    assert np.array_equal(result.image, expected)
    assert ["fill values" in note for note in result.notes if "fill" in note] == [True]


def test_a_frame_of_fill_and_a_region():
    movie = np.stack([noisy(CLEAN, seed=seed) for seed in range(3)])
    movie[1], movie[2, :20] = 1e20, 1e20
    whole = restore_cli.denoise(movie, axes="TYX", **TV)
    assert np.array_equal(whole.image == 1e20, movie == 1e20)
    assert psnr(whole.image[0], CLEAN) > psnr(movie[0], CLEAN) + 3
    assert np.allclose(whole.again(region=(8, 10, 30, 30)).image, whole.image[:, 10:40, 8:38], atol=0.01)


def test_a_mask_has_a_fill_value_filled_in():
    image = noisy(CLEAN)
    image[30:33, 30:33] = 1e20
    assert psnr(restore_cli.denoise(image, mask=image > 2, **TV).image, CLEAN) > 28


def test_scattered_error_codes_are_still_dropped_as_outliers(rng):
    image = np.where(rng.random(CLEAN.shape) < 0.01, -9999, noisy(CLEAN))
    assert psnr(restore_cli.denoise(image).image, CLEAN) > 28


@pytest.mark.parametrize(("dtype", "fill", "top"), [("f4", 1e20, 1), ("i4", -(2**31), 1000)])
def test_tiles_agree_on_the_fill(restore, dtype, fill, top):
    clean = blocks((400, 420))
    image = (top * noisy(clean)).astype(dtype)
    image[:, :250] = fill
    tifffile.imwrite("in.tif", image)
    told = restore("denoise in.tif -o out.tif --max-memory 8M --effort fast").err
    assert ("tiles" in told, "100000 samples" in told) == (True, True)
    restored = tifffile.imread("out.tif")
    assert np.array_equal(restored[:, :250], image[:, :250])
    assert psnr(restored[:, 250:] / top, clean[:, 250:]) > 40


def test_a_scene_of_great_range_has_no_fill(rng):
    sky = np.zeros((96, 96))
    sky[*rng.integers(6, 90, (2, 3))] = 1e8
    two_tones = np.where(blocks() > 0.4, 1 + np.finfo(float).eps * rng.integers(-20, 20, (32, 40)), 0)
    scenes = [
        noisy(ndimage.gaussian_filter(sky, 1.2), 1),
        np.exp(-np.square(np.arange(-500.0, 500)) / 2)[None],
        np.exp(8 * rng.standard_normal((64, 64))),
        noisy(blocks(), 1e-9),
        two_tones,
    ]
    assert [usual_range([one[None, None]].copy, Request(alpha=1)) for one in scenes] == [None] * 5


@pytest.mark.parametrize("offset", [1e6, -1e6, 1e9])
@pytest.mark.parametrize("top", [np.inf, 0.6], ids=["whole", "saturated"])
def test_an_offset_changes_no_deblur(offset, top):
    image = np.minimum(BLURRED, top)
    plain, raised = (restore_cli.deblur(image + one, blur="G,11,1.5").image - one for one in (0, offset))
    is_seen = top > CLEAN
    assert psnr(raised[is_seen], CLEAN[is_seen]) > psnr(plain[is_seen], CLEAN[is_seen]) - 0.3


@pytest.mark.parametrize("tones", [(0, 255), (0, 128, 255)], ids=["two", "three"])
def test_a_blur_that_is_left_in_leaves_white_areas_white(tones):
    drawing = np.uint8(tones)[np.digitize(smooth_scene(128), (0.55, 0.57)[: len(tones) - 1])]
    assert np.abs(restore_cli.deblur(drawing).image - drawing.astype(int)).mean() < 1
    set_aside = restore_cli.deblur(drawing, blur="G,7,1.5", psf_scale=0, saturation=1).image
    assert (set_aside[drawing == 255] == 255).all()


def test_a_stated_floor_needs_no_law():
    ramp = np.uint8(np.tile(np.linspace(0, 255, 128), (128, 1)))
    restored = restore_cli.denoise(ramp, floor=0.02).image
    assert psnr(restored[:, 64:] / 255, ramp[:, 64:] / 255) > 25
