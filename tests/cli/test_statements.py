"""What the user states is heeded, or else named."""

import csv
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from tests.files.sensors import exposure
from tests.support import TV, blocks, noisy

BOUND = "bound --potential lp --alpha 5 --shape 8x8"


@pytest.fixture(autouse=True)
def image(restore):
    np.save("a.npy", noisy(blocks()))


@pytest.mark.parametrize("shape", [(32, 40), (8, 32, 40)], ids=["image", "series"])
def test_a_stated_noise_is_not_said_to_be_found(restore, shape):
    np.save("a.npy", noisy(np.broadcast_to(blocks(), shape)))
    told = restore("denoise a.npy -o b.npy --noise 0.07").err
    assert ("assumed noise of 0.07, as stated" in told, "found" in told) == (True, False)


@pytest.mark.parametrize(
    "blur", ["--blur disk,2000", "--blur motion,3000,20", "--blur G,999,300", "--psf wide.npy --raw-psf"]
)
def test_a_blur_far_wider_than_the_image_is_refused(restore, blur):
    np.save("wide.npy", np.ones((3, 801)))
    assert restore(f"deblur a.npy -o b.npy {blur}").refused("samples wide")


def test_a_narrow_gaussian_may_have_a_wide_window(restore):
    for size in (15, 2001):
        assert restore(f"deblur a.npy -o {size}.npy --blur G,{size},1 --boundary periodic {TV}").code == 0
    assert np.allclose(np.load("15.npy"), np.load("2001.npy"), atol=1e-3)


@pytest.mark.parametrize(
    ("stroke", "ground"),
    [
        ((0, 0, 0, 255), (0, 0, 0, 0)),
        ((0, 0, 0, 255), (255, 255, 255, 0)),
        ((255, 0, 0, 255), (9, 9, 9, 0)),
        ((0, 255), (0, 0)),
    ],
)
def test_a_mask_may_be_painted_on_a_transparent_layer(restore, stroke, ground):
    is_missing = blocks() > 0.7
    np.save("mask.npy", is_missing)
    Image.fromarray(np.uint8(np.where(is_missing[..., None], stroke, ground))).save("mask.png")
    for kind in ("npy", "png"):
        assert restore(f"denoise a.npy {TV} --mask mask.{kind} -o {kind}.npy").code == 0
    assert np.array_equal(np.load("png.npy"), np.load("npy.npy"))


@pytest.mark.parametrize("name", ["level", "start", "length"])
def test_a_group_keeps_its_column_in_the_table_of_steps(restore, name):
    values = noisy(np.repeat([0.0, 1.0], 40))
    rows = "".join(f"{'low' if at < 40 else 'high'},{value}\n" for at, value in enumerate(values))
    Path("a.csv").write_text(f"{name},value\n{rows}")
    assert restore(f"denoise a.csv --group-by {name} --steps steps.csv").code == 0
    steps = list(csv.DictReader(Path("steps.csv").read_text().splitlines()))
    found = [(one[f"group {name}"], one["start"], round(float(one["level"]))) for one in steps]
    assert found == [("low", "0", 0), ("high", "40", 1)]


def test_bound_names_the_flags_that_it_ignores(restore):
    told = restore(f"{BOUND} --max-iter 3 --refine 1 --seed 4 --beta 2 --zero-tol 0.1")
    assert [line.split()[2] for line in told.err.splitlines()] == [
        "--max-iter:",
        "--refine:",
        "--seed:",
        "--zero-tol:",
    ]
    assert told.out == restore(f"{BOUND} --beta 2").out
    assert "--max-iter" not in restore("bound --help-all").out


def test_each_command_has_its_own_help(restore):
    assert "results.csv" in restore("sweep --help").out
    assert "histogram" in restore("bound --help").out


def test_a_mosaics_measured_noise_is_not_said_to_be_stated(restore):
    np.save("a.npy", exposure((128, 128), grain=0.3)[0])
    assert "found" in restore("denoise a.npy -o b.npy --mosaic RGGB --effort fast").err
