"""Stripes, a ripple and JPEG's grid are found in tiles as in the whole image."""

import io
import json
from pathlib import Path

import numpy as np
import pytest
import skimage.data
from PIL import Image
from scipy import ndimage

from restore_cli.model.mosaic import sampled
from tests.support import psnr

SHAPE = (430, 610)
QUICK = "--potential tv --model iso --max-iter 60 --threads 1 --json"


def shaded(rng):
    """Blobs with edges, on a slope."""
    blobs = ndimage.gaussian_filter(rng.standard_normal(SHAPE), 25)
    return 0.3 + 0.25 * (blobs > 0.003) + 0.15 * np.linspace(0, 1, SHAPE[1])


def both_ways(restore, image):
    np.save("in.npy", image)
    whole = restore(f"denoise in.npy -o whole.npy {QUICK}")
    tiled = restore(f"denoise in.npy -o tiled.npy {QUICK} --max-memory 16M")
    assert "tiles" in tiled.err + tiled.out
    return (
        whole.report["config"],
        tiled.report["config"],
        np.load("whole.npy") * 1.0,
        np.load("tiled.npy") * 1.0,
    )


@pytest.mark.parametrize(("dtype", "scale"), [("f4", 1), ("u2", 65535), ("i2", 20000)])
def test_stripes_leave_no_seams(restore, rng, dtype, scale):
    clean = shaded(rng)
    stripes = rng.normal(0, 0.03, (SHAPE[0], 1)) + rng.normal(0, 0.02, SHAPE[1])
    image = scale * (clean + stripes + rng.normal(0, 0.03, SHAPE))
    whole, tiled, first, second = both_ways(restore, image.astype(dtype))
    assert tiled["stripes"] == pytest.approx(whole["stripes"], rel=0.1)
    assert tiled["noise"] == pytest.approx(whole["noise"], rel=0.1)
    assert np.std(first - second) < 0.002 * scale
    assert np.std(second - scale * clean) < 0.4 * scale * stripes.std()
    # A seam would be a column at which the two results part ways in every row.
    assert np.abs(np.diff(first - second)).mean(0).max() < 0.001 * scale


def test_a_ripple_is_found_and_stated_in_the_config(restore, rng):
    clean, (y, x) = shaded(rng), np.indices(SHAPE)
    image = clean + 0.06 * np.sin(2 * np.pi * (0.0931 * x - 0.0417 * y)) + rng.normal(0, 0.03, SHAPE)
    whole, tiled, first, second = both_ways(
        restore, (image + rng.normal(0, 0.02, (SHAPE[0], 1))).astype("f4")
    )
    assert tiled["ripple"] == pytest.approx([0.0931, -0.0417, 0.06], rel=0.03)
    assert tiled["stripes"] == pytest.approx(whole["stripes"], rel=0.1)
    assert np.std(first - second) < 0.003
    assert np.std(second - clean) < 0.012
    Path("again.json").write_text(json.dumps(tiled))
    assert restore("denoise in.npy -o again.npy --config again.json --max-memory 16M").code == 0
    assert (
        np.std(np.load("again.npy") - second) < 0.001
    )  # a stated weight needs less room, so tiles are larger


def test_jpegs_grid_is_found(restore, rng):
    noisy = np.rint(255 * (shaded(rng) + rng.normal(0, 0.07, SHAPE)).clip(0, 1)).astype("u1")
    Image.fromarray(noisy).save(file := io.BytesIO(), "JPEG", quality=50)
    np.save("in.npy", np.array(Image.open(file)))
    whole, tiled = (
        restore(f"denoise in.npy -o {name} --effort fast --threads 1 --json")
        for name in ("a.npy", "b.npy --max-memory 32M")
    )
    assert "tiles" in tiled.err
    assert tiled.report["config"]["compression"] == whole.report["config"]["compression"]
    assert tiled.report["config"]["noise"] == pytest.approx(whole.report["config"]["noise"], rel=0.05)


@pytest.mark.parametrize("strength", [1, 0.1])
def test_a_tiles_own_rows_are_not_taken_for_stripes_again(restore, rng, strength):
    clean = skimage.data.astronaut()[..., 1] / 255
    np.save("in.npy", np.float32(clean + rng.normal(0, 0.04, (512, 1)) + rng.normal(0, 0.02, clean.shape)))
    line = f"denoise in.npy {QUICK} --alpha 100 --stripes 0.04 --strength {strength}"
    restore(f"{line} -o whole.npy")
    assert "tiles" in restore(f"{line} -o tiled.npy --max-memory 4M").err
    assert np.std(np.load("whole.npy") - np.load("tiled.npy")) < 0.001


@pytest.mark.parametrize("axes", ["TYX", "LYX"])
def test_each_plane_of_a_series_in_tiles_loses_its_own_stripes(restore, rng, axes):
    clean = np.stack([shaded(rng)[:300, :400]] * 6)
    np.save("in.npy", np.float32(clean + rng.normal(0, 0.04, (6, 300, 1)) + rng.normal(0, 0.03, clean.shape)))
    tiled = restore(
        f"denoise in.npy --axes {axes} -o tiled.npy --series 0.5,0 --effort fast --max-memory 16M"
    )
    assert ("tiles" in tiled.err, "together" in tiled.err) == (True, True)
    assert np.std(np.load("tiled.npy") - clean) < 0.012


def striped_mosaic(rng, pattern, deviation):
    """Its sides cut their last cells."""
    clean = sampled(np.tile(skimage.data.astronaut(), (1, 4, 1))[:507, :1803] / 255, pattern)
    np.save(
        "in.npy", np.float32(clean + rng.normal(0, deviation, (507, 1)) + rng.normal(0, 0.03, clean.shape))
    )
    return clean


@pytest.mark.parametrize("deviation", [0, 0.03])
def test_a_mosaics_colours_are_no_stripes_and_its_stripes_go(restore, rng, deviation):
    clean, line = striped_mosaic(rng, "RGGB", deviation), "denoise in.npy --mosaic RGGB --effort fast --json"
    restore(f"{line} -o whole.npy")
    tiled = restore(f"{line} -o tiled.npy --max-memory 16M")
    assert "tiles" in tiled.err
    assert (tiled.report["config"]["stripes"] or [0])[0] == pytest.approx(deviation, rel=0.25)
    assert psnr(np.load("tiled.npy"), clean) > psnr(np.load("whole.npy"), clean) - 0.5


def test_stated_stripes_leave_the_tiles_of_a_larger_cell_as_they_leave_the_whole(restore, rng):
    pattern = "GGRGGBGGBGGRBRGRBGGGBGGRGGRGGBRBGBRG"
    clean = striped_mosaic(rng, pattern, 0.03)
    line = f"denoise in.npy --mosaic {pattern} {QUICK} --alpha 30 --noise 0.03 --stripes 0.03"
    restore(f"{line} -o whole.npy")
    assert "tiles" in restore(f"{line} -o tiled.npy --max-memory 16M").err
    assert psnr(np.load("tiled.npy"), clean) > psnr(np.load("whole.npy"), clean) - 0.2
