"""Whole runs on movies and cubes, against the same taken plane by plane."""

import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from scipy import ndimage

from benchmarks.cases import series as drawn
from restore_cli import denoise
from restore_cli.errors import InputError
from restore_cli.run import series as pipeline
from tests.support import noisy, psnr

QUICK = {"effort": "fast", "threads": 1}
CUBE, MOVIE = drawn.cube(4, 12, 48), drawn.firing(4, 12, 48)
COLOURS = np.stack([MOVIE, drawn.still(2, 12, 48), 0 * MOVIE + 0.3], -1)


def gain(clean, observed, **options):
    together, alone = (denoise(observed, **QUICK, **options, series=one).image for one in (None, 0))
    return psnr(together, clean) - psnr(alone, clean)


@pytest.mark.parametrize(
    ("clean", "axes"),
    [
        (drawn.cube(4, 24, 48), "LYX"),
        (np.moveaxis(CUBE, 0, -1), "YXC"),
        (MOVIE, None),
        (drawn.diffusion(4, 16, 16), "TZYX"),
    ],
    ids=["layers", "channels", "frames", "volumes"],
)
def test_what_planes_share_is_used(clean, axes):
    assert gain(clean, noisy(clean), axes=axes) > (1 if axes == "YXC" else 2)


@pytest.mark.parametrize(
    "clean",
    [drawn.unrelated(2, 6, 48), drawn.panning(2, 8, 48), drawn.jittering(3, 8, 48), drawn.panning(3, 2, 48)],
    ids=["unrelated", "panning", "jittering", "two frames"],
)
def test_planes_that_share_little_end_no_worse(clean):
    assert gain(clean, noisy(clean, 0.1)) > -0.1


def test_noise_that_frames_share_is_not_taken_for_the_scene():
    smoothed = MOVIE + ndimage.gaussian_filter1d(noisy(0 * MOVIE, 0.1), 0.8, 0)
    assert denoise(smoothed, **QUICK).config["series"] == [0, 0]


def test_repeated_frames_come_out_as_if_each_were_there_once():
    once = noisy(MOVIE)
    twice = denoise(np.repeat(once, 2, 0), **QUICK).image
    assert np.array_equal(twice[::2], twice[1::2])
    assert psnr(twice[::2], MOVIE) > psnr(denoise(once, **QUICK).image, MOVIE) - 0.2


def test_a_clean_cube_stays_as_it_is():
    assert denoise(CUBE, axes="LYX", **QUICK).image == pytest.approx(CUBE, abs=1e-4)


@pytest.mark.parametrize("axes", ["TYXC", "TYXL"])
def test_nothing_bleeds_into_an_empty_channel(axes):
    empty = denoise(noisy(COLOURS), axes=axes, **QUICK).image[..., 2]
    for other in (COLOURS[..., 0], COLOURS[..., 1]):
        assert abs(np.polyfit(other.ravel(), empty.ravel(), 1)[0]) < 0.02


def test_a_few_channels_of_one_image_are_no_series():
    assert denoise(noisy(CUBE[:3]), axes="LYX", **QUICK).config["series"] is None


def test_a_bare_array_may_have_its_bands_last():
    observed = noisy(CUBE)
    result = denoise(np.moveaxis(observed, 0, -1), **QUICK)
    assert "for bands" in result.notes[0]
    assert np.moveaxis(result.image, -1, 0) == pytest.approx(denoise(observed, **QUICK).image, abs=1e-4)
    assert np.array_equal(denoise(np.moveaxis(observed, 0, -1), **result.config).image, result.image)


def test_gaps_and_hot_pixels_are_filled_from_other_frames(rng):
    observed, chance = noisy(MOVIE), rng.random(MOVIE.shape)
    observed[chance < 0.03], observed[chance > 0.996] = np.nan, 2
    result = denoise(observed, **QUICK)
    assert psnr(result.image, MOVIE) > psnr(denoise(noisy(MOVIE), **QUICK).image, MOVIE) - 1


def test_few_photons_keep_their_light_and_stay_positive(rng):
    counts = rng.poisson(4 * CUBE**2).astype(np.uint16)
    result = denoise(counts, **QUICK, dtype="float32", series=1)
    assert result.image.min() >= 0
    assert 65535 * result.image.mean((1, 2)) == pytest.approx(counts.mean((1, 2)), rel=1e-3)


@pytest.mark.parametrize(("axes", "more"), [("TYX", ""), ("LYX", ""), ("TYX", "--series 0.3,0.4")])
def test_the_config_repeats_the_run(restore, axes, more):
    np.save("in.npy", np.random.default_rng(1).poisson(50 * MOVIE).astype(np.uint16))
    line = "denoise in.npy --dtype float32 --json"
    first = restore(f"{line} --axes {axes} --effort fast {more} -o first.npy --log log.csv")
    assert " together" in first.err
    Path("saved.yaml").write_text(json.dumps(first.report["config"]))
    again = restore(f"{line} -c saved.yaml -o again.npy")
    assert np.array_equal(np.load("first.npy"), np.load("again.npy"))
    assert "ignored" not in again.err


def test_a_stated_weight_takes_the_planes_one_by_one():
    observed, model = noisy(MOVIE), {"potential": "tv", "model": "iso", "alpha": 20}
    assert np.array_equal(denoise(observed, **model).image[3], denoise(observed[3], **model).image)


@pytest.mark.parametrize("axes", ["TYX", "LYX"])
def test_tiles_give_what_the_whole_does(restore, axes):
    np.save("in.npy", noisy(drawn.firing(5, 8, 160)[:, :40]).astype(np.float32))
    line = f"denoise in.npy --axes {axes} --effort fast --threads 1 --json"
    tiled, whole = restore(f"{line} -o tiled.npy --max-memory 2M"), restore(f"{line} -o whole.npy")
    assert "tiles" in tiled.err
    assert tiled.report["config"]["series_noise"] == whole.report["config"]["series_noise"] is not None
    assert np.abs(np.load("tiled.npy") - np.load("whole.npy")).max() < 0.05 / 10


def test_a_long_movie_goes_in_runs_and_pieces(monkeypatch):
    clean = drawn.firing(6, 260, 100)[:, :16]
    stated = {"series": 1, "series_noise": "level=0.05", "axes": "TYX", **QUICK}
    whole = denoise(noisy(clean), **stated).image
    monkeypatch.setattr(pipeline, "MOST_PIECE_BYTES", 1)
    assert np.abs(denoise(noisy(clean), **stated).image - whole).max() < 0.05 / 10
    assert min(psnr(*pair) for pair in zip(whole, clean, strict=True)) > 26 + 8


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"series": "0.7,0.7"}, "add up"),
        ({"series_noise": "0.05"}, "level="),
        ({"series_noise": "level=0.05 curve=1,1,0,1"}, "rising"),
        ({"series_noise": "level=0.05 planes=1,2"}, "leave it out"),
    ],
)
def test_bad_keys_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        denoise(MOVIE, **options)


def test_a_single_image_says_that_it_is_no_series():
    assert "ignored --series" in denoise(noisy(MOVIE[0]), series=1, **QUICK).notes[0]


def test_a_two_photon_movie_shows_the_cells_of_its_other_frames(public_data):
    movie = tifffile.imread(public_data / "movies" / "two_photon.tif")[:, 32:96, 64:192].astype(np.float32)
    held_out = ndimage.gaussian_filter(movie[1::2].mean(0), 1)
    assert np.corrcoef(denoise(movie[::2], **QUICK).image[5].ravel(), held_out.ravel())[0, 1] > 0.7
