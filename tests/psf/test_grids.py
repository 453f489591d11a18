"""Grids of PSFs: stated, prepared, saved, and carried out in tiles."""

import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

import restore_cli
from restore_cli.effects.psf.found import FoundBlur
from restore_cli.effects.psf.resampling import centre_of_mass, scaled
from restore_cli.errors import InputError
from restore_cli.model.blur import Blur, NoBlur
from restore_cli.model.psf import named_psf, stacked
from restore_cli.model.varying_blur import VaryingBlur
from restore_cli.notes import Note
from restore_cli.options import Request
from restore_cli.run.inputs.psf_grids import mosaic_of
from restore_cli.run.tiles import blur as tile_blur
from tests.support import blocks, noisy, psnr, smooth_scene

TV = {"potential": "tv", "alpha": 1000, "threads": 1}
FLAGS = "--potential tv --alpha 1000 --threads 1 --noise 0.005"
BRIEF = f"{FLAGS} --max-iter 10 --tol 0"


def grid_of(psfs, rows=2):
    stack = stacked(psfs)
    return stack.reshape(rows, -1, *stack.shape[2:])


def scene(shape):
    cells = np.random.default_rng(0).choice([0.2, 0.5, 0.8], [-(-side // 7) for side in shape])
    return np.kron(cells, np.ones((7, 7)))[: shape[0], : shape[1]]


def blurred(clean, kernels):
    blur = VaryingBlur.of(kernels, clean.shape, boundary="reflect")
    return noisy(blur.operator((1, 1, *clean.shape), "float64").apply(clean[None, None])[0, 0], 0.005)


def used(psf, image=None, **keys):
    image = blocks() if image is None else image
    return restore_cli.deblur(image, psf=psf, max_iter=1, noise=0.01, **TV, **keys).psf_grids[0]


SHAKE = grid_of([named_psf(f"motion,7,{angle}", 2) for angle in (0, 30, 60, 90, 120, 150)])
CLEAN = scene((56, 72))
SHAKEN = blurred(CLEAN, SHAKE)


@pytest.mark.parametrize(
    ("keys", "gain"),
    [
        ({"threads": 1, "effort": "fast", "max_iter": 60}, 12),
        ({**TV, "texture": True, "max_iter": 60}, 12),
        ({**TV, "boundary": "reflect", "max_iter": 60}, 8),
        ({**TV, "algorithm": "spg", "max_iter": 100}, 6),
        ({"algorithm": "rl", "threads": 1}, 3),
        ({"prior": "nonlocal", "threads": 1}, 8),
    ],
)
def test_a_grid_is_undone(keys, gain):
    result = restore_cli.deblur(SHAKEN, psf=SHAKE, **keys)
    assert psnr(result.image, CLEAN) > psnr(SHAKEN, CLEAN) + gain
    assert result.psfs[0].shape == (1, *SHAKE.shape[2:])
    np.testing.assert_allclose(result.psf_grids[0], SHAKE, 0, 1e-12)


def test_it_is_simulated_and_its_config_repeats_the_run():
    result = restore_cli.deblur(CLEAN, psf=mosaic_of(SHAKE), psf_grid="2x3", simulate=True, noise=0.005, **TV)
    assert psnr(result.observed[4:-4, 4:-4], SHAKEN[4:-4, 4:-4]) > 42
    assert result.converged
    assert result.iterations < 400
    assert result.psnr > result.psnr_observed + 12
    assert np.array_equal(restore_cli.deblur(CLEAN, **result.config).image, result.image)


def test_every_form_gives_the_same_grid(tmp_path):
    flat = SHAKE.reshape(6, *SHAKE.shape[2:])
    colour = np.dstack([blocks()] * 3)
    for psf in (flat, mosaic_of(SHAKE), SHAKE, np.dstack([mosaic_of(SHAKE)] * 3)):
        np.testing.assert_allclose(used(psf, colour, psf_grid=(2, 3)), SHAKE, 0, 1e-12)
    four = np.concatenate([SHAKE, SHAKE[:, :1]], 1)
    tifffile.imwrite(tmp_path / "four.tif", four, photometric="rgb", planarconfig="separate")
    np.testing.assert_allclose(used(tmp_path / "four.tif"), four, 0, 1e-12)


def test_four_axes_that_had_a_meaning_keep_it():
    assert used(SHAKE[:1], np.dstack([blocks()] * 3)) is None  # one for each colour
    assert used(SHAKE[:1, :1]) is None
    assert used(SHAKE[:1]).shape[:2] == (1, 3)


def test_clean_cells_keep_their_offsets_and_recorded_ones_are_prepared():
    spot = np.pad(named_psf("G,9,1.2", 2), [(0, 0), (6, 6), (6, 6)])
    grid = grid_of([np.roll(spot, shift, 2) for shift in (-3, 0, 2, 3)])

    def offsets(kernels):
        return [centre_of_mass(cell[None])[2] - cell.shape[1] // 2 for row in kernels for cell in row]

    assert offsets(used(grid)) == pytest.approx([-3, 0, 2, 3])
    assert offsets(used(grid, psf_scale=-0.5)) == pytest.approx([3, 0, -2, -3], abs=0.05)
    assert np.diff(offsets(used(grid, centre_psf=True))) == pytest.approx([3, 2, 1], abs=0.05)
    prepared = used(noisy(grid * 5000 + 100, 1))
    assert offsets(prepared) == pytest.approx([0] * 4, abs=0.1)
    assert prepared.max((2, 3)) == pytest.approx(np.full((2, 2), spot.max()), rel=0.05)


def test_too_wide_a_grid_is_narrowed():
    spots = [named_psf(f"G,15,{sigma}", 2) for sigma in (1.5, 1.7, 1.7, 1.9)]
    image, wide = (
        blurred(1.0 * (smooth_scene() > 0.5), grid_of(spots)),
        grid_of([scaled(one, 1.5) for one in spots]),
    )
    config = restore_cli.deblur(image, psf=wide, potential="tv", max_iter=1, threads=1).config
    assert 0.55 < config["psf_scale"] < 0.75


@pytest.mark.parametrize(
    ("psf", "more", "words"),
    [
        (mosaic_of(SHAKE), "--psf-grid 4x4", "equal cells"),
        (SHAKE, "--psf-grid 3x2", "a stack of 6"),
        (SHAKE[0], "--psf-grid 2,2", "a stack of 4"),
        (SHAKE[0, 0, 0], "--psf-grid 2,2", "a stack of 4"),
        (SHAKE * (np.arange(3) != 1)[:, None, None], "", "row 1, column 2"),
        (SHAKE * np.nan, "", "NaN"),
        (SHAKE.transpose(2, 3, 0, 1), "", "--psf-grid"),
        (SHAKE, "--psf-grid 2x3 --axes ZYX", "volume"),
    ],
)
def test_a_bad_grid_is_refused(restore, psf, more, words):
    np.save("in.npy", blocks((8, 16, 16)) if "ZYX" in more else blocks())
    np.save("grid.npy", psf)
    assert restore(f"deblur in.npy --psf grid.npy -o out.npy {more}").refused("grid.npy", words)


def test_what_needs_one_psf_declines(restore):
    np.save("grid.npy", SHAKE)
    assert restore("bound --shape 16x16 --psf grid.npy --potential tv --alpha 10").refused("grid")
    assert "ignored --refine" in restore_cli.deblur(SHAKEN, psf=SHAKE, refine=1, max_iter=1, **TV).notes[0]
    with pytest.raises(InputError, match="give --psf too"):
        restore_cli.deblur(SHAKEN, blur="disk,2", psf_grid="2x2")


@pytest.mark.parametrize("suffix", ["tif", "npy", "fits", "png"])
def test_a_saved_grid_is_taken_back(restore, suffix):
    if suffix == "fits":
        pytest.importorskip("astropy")
    np.save("in.npy", SHAKEN)
    np.save("grid.npy", SHAKE)
    for _ in range(2):  # it may replace its own
        saving = restore(f"deblur in.npy --psf grid.npy -o a.npy --save-psf used.{suffix} {BRIEF}")
        assert saving.code == 0, saving.err
    option = "--psf-grid 2x3" * (suffix == "png")
    assert ("--psf-grid 2x3" in saving.err) == bool(option)
    assert restore(f"deblur in.npy --psf used.{suffix} {option} -o b.npy {BRIEF}").code == 0
    assert psnr(np.load("a.npy"), np.load("b.npy")) > 80


def test_each_channel_takes_and_saves_its_own_grid(restore):
    np.save("in.npy", np.stack([SHAKEN, SHAKEN]))
    np.save("grid.npy", np.stack([mosaic_of(SHAKE), mosaic_of(SHAKE[::-1])]))
    line = f"deblur in.npy --axes LYX --psf-grid 2x3 {BRIEF}"
    assert "--psf-grid 2x3" in restore(f"{line} --psf grid.npy -o a.npy --save-psf used.tif --plot a.png").err
    assert restore(f"{line} --psf used.tif -o b.npy").code == 0
    assert psnr(np.load("a.npy"), np.load("b.npy")) > 80 > psnr(*np.load("a.npy"))
    assert Image.open("a.png").width > 500


def test_tiles_take_their_own_place(restore):
    np.save("in.npy", blurred(scene((40, 600)), SHAKE))
    np.save("grid.npy", SHAKE)
    line = f"deblur in.npy --psf grid.npy {FLAGS} --max-iter 150"
    assert restore(f"{line} -o whole.npy").code == 0
    tiled = restore(f"{line} -o tiled.npy --max-memory 4M --json")
    assert "tiles" in tiled.err
    assert psnr(np.load("whole.npy")[4:-4], np.load("tiled.npy")[4:-4]) > 60
    Path("again.yaml").write_text(json.dumps(tiled.report["config"]))
    assert restore("deblur in.npy -c again.yaml -o again.npy --max-memory 4M").code == 0
    assert np.array_equal(np.load("again.npy"), np.load("tiled.npy"))


def estimating(monkeypatch, *answers):
    """Stands in for the estimate, and lists the planes that it is shown."""
    shown = []

    def estimate(observation, most, wants_bars, **more):
        shown.append(observation.image)
        return answers[len(shown) - 1]

    monkeypatch.setattr(tile_blur, "estimate_blur", estimate)
    return shown


def test_tiles_share_an_estimate_from_the_whole_plane(restore, monkeypatch):
    clean = scene((40, 600))
    np.save("in.npy", image := blurred(clean, SHAKE))
    shown = estimating(
        monkeypatch,
        FoundBlur(VaryingBlur.of(SHAKE, clean.shape), ("found it",), (Note("blur-varies", "beware"),)),
    )
    run = restore(f"deblur in.npy -o out.npy --max-memory 4M --save-psf used.npy {FLAGS} --max-iter 40")
    assert all(words in run.err for words in ("tiles", "found it", "beware"))
    np.testing.assert_allclose(shown, image[None, None, None], 1e-6)
    assert psnr(np.load("out.npy"), clean) > psnr(image, clean) + 12
    assert np.load("used.npy").shape == SHAKE.shape


def test_a_plane_that_does_not_fit_is_reduced(monkeypatch):
    image = np.random.default_rng(0).random((3, 1, 601, 1001), np.float32)
    image[:, :, :2, :2] = np.nan
    shown = estimating(monkeypatch, FoundBlur(VaryingBlur.of(SHAKE, (300, 500))))
    blur = tile_blur.blur_of_plane(image.__getitem__, image.shape, Request(), 1).blur
    boxes = image[..., :600, :1000].reshape(3, 300, 2, 500, 2).mean((0, 2, 4))
    np.testing.assert_allclose(shown[0][0, 0, 1:], boxes[1:], 1e-5)
    assert blur.reach == (1, 15, 15)
    assert [*map(len, blur.places)] == [601, 1001]
    # A blur that the reduction hides is sought in a part at full size.
    shown = estimating(monkeypatch, FoundBlur(NoBlur()), FoundBlur(Blur(named_psf("G,5,1", 2))))
    assert tile_blur.blur_of_plane(image.__getitem__, image.shape, Request(), 1).blur.reach == (1, 5, 5)
    assert shown[1].shape == (1, 1, 512, 512)
