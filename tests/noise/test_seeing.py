"""The shipped weights, on cases that they were not trained on, and what a run does with their answer."""

import numpy as np
import pytest
import skimage.data
from PIL import Image
from scipy import ndimage

from benchmarks import scenes
from benchmarks.cases import noises, subjects
from benchmarks.common import as_bytes
from restore_cli import denoise
from restore_cli.effects.noise.seeing.sight import look
from restore_cli.files.picture import Picture, Tags
from restore_cli.model.observation import Observation
from restore_cli.run.inputs.provenance import provenance_of
from tests.support import ROOT, noisy, psnr

FRESH = range(900_000, 900_030)


def seen(image):
    return look(Observation(np.moveaxis(np.atleast_3d(image), 2, 0)[:, None]))


def cases(instrument):
    for seed in FRESH:
        rng = np.random.default_rng(seed)
        yield instrument(rng, subjects.picture(rng, 160, subjects.COMMON)[1])


def test_the_weights_are_small():
    assert (ROOT / "restore_cli/effects/noise/seeing/weights.npz").stat().st_size < 2e6


@pytest.mark.parametrize(
    ("instrument", "median", "tail"),
    [
        (noises.white, 0.05, 0.2),
        (noises.photons, 0.07, 0.25),
        (noises.filtered, 0.1, 0.5),
        (noises.camera, 0.2, 0.6),
    ],
)
def test_the_level_is_seen(instrument, median, tail):
    errors = [
        abs(np.log(seen(image).variances.mean() / np.var(image - truth) + 1e-9)) / 2
        for truth, image in cases(instrument)
    ]
    assert np.median(errors) < median
    assert np.quantile(errors, 0.8) < tail


@pytest.mark.parametrize(("instrument", "kind"), [(noises.none, "clean"), (noises.speckle, "speckle")])
def test_the_kind_is_seen(instrument, kind):
    assert np.mean([seen(image).odds[kind] > 0 for _, image in cases(instrument)]) > 0.5
    assert np.mean([seen(image).odds[kind] > 0 for _, image in cases(noises.white)]) < 0.1


def test_no_scale_or_offset_changes_what_is_seen():
    image = noisy(scenes.discs(3, 128), 0.05)
    assert seen(1e6 * image).variances == pytest.approx(1e12 * seen(image).variances, rel=0.02)


@pytest.mark.parametrize("name", ["grass", "gravel", "brick"])
def test_a_texture_is_not_melted(name):
    image = getattr(skimage.data, name)()[:256, :256]
    assert psnr(denoise(image).image / 255, image / 255) > 34


def test_a_ramp_comes_back_as_it_is():
    ramp = np.tile(np.arange(256, dtype=np.uint8), (128, 1))
    assert np.array_equal(denoise(ramp).image, ramp)


def test_a_clean_jpeg_is_not_encoded_again(restore, tmp_path):
    Image.fromarray(as_bytes(scenes.softened(scenes.discs, 2))).save("in.jpg", quality=97)
    assert "found no noise; left as it is" in restore("denoise in.jpg -o out.jpg").err
    assert (tmp_path / "out.jpg").read_bytes() == (tmp_path / "in.jpg").read_bytes()


def test_a_quiet_border_does_not_hide_the_noise():
    truth = skimage.data.camera()[64:256, 160:352] / 255
    scan = noisy(np.full((288, 288), 0.9), 1 / 255)
    scan[48:240, 48:240] = noisy(truth, 9 / 255)
    inner = denoise(as_bytes(scan)).image[48:240, 48:240]
    assert psnr(inner / 255, truth) > psnr(denoise(as_bytes(scan[48:240, 48:240])).image / 255, truth) - 0.5


def test_dyes_are_restored_apart(rng):
    dyes = np.dstack([ndimage.gaussian_filter(scenes.discs(seed, 128), 1.5) for seed in (1, 2, 3)])
    image = dyes + np.array([0.01, 0.05, 0.15]) * rng.standard_normal(dyes.shape)
    assert psnr(denoise(image).image, dyes) > psnr(denoise(image, axes="YXC").image, dyes) + 0.5


def test_a_demosaiced_picture_is_not_taken_for_dyes():
    sites = noises.sites_of((192, 192))
    mosaic = noisy(0.4 + 0.1 * scenes.discs(1, 192), 0.1)
    assert denoise(noises.demosaiced(mosaic, sites, 0), effort="fast").axes == "YXC"


def test_gains_of_rows_are_found_and_keep_the_light(rng):
    truth = 0.1 + scenes.discs(5, 192) ** 2
    image = noisy(truth * (1 + 0.08 * rng.standard_normal((192, 1))), 0.01)
    result = denoise(image)
    assert result.config["gain_stripes"][0] == pytest.approx(0.08, rel=0.25)
    assert psnr(result.image, truth) > psnr(image, truth) + 7
    assert result.image.mean() == pytest.approx(image.mean(), rel=0.005)


def test_dim_beads_beat_the_best_gaussian_filter(rng):
    beads = ndimage.gaussian_filter(1.0 * (rng.random((256, 256)) < 0.01), 2.5)
    truth = 0.05 + beads / beads.max()
    image = rng.poisson(25 * truth) / 25
    result = denoise(image)
    assert result.config["passband"]
    assert psnr(result.image, truth) > max(
        psnr(ndimage.gaussian_filter(image, w), truth) for w in (1, 1.4, 2)
    )


def test_taking_out_a_floor_is_said(rng):
    truth = np.pad(scenes.phantom(128), 32)
    result = denoise(np.hypot(noisy(truth, 0.06, 1), 0.06 * rng.standard_normal(truth.shape)))
    assert result.config["floor"]
    assert any("of the light: --floor 0 keeps it" in note for note in result.notes)


def test_a_file_says_what_is_likely():
    def odds(**fields):
        return provenance_of(Picture(np.zeros((8, 8)), "YX", "jpeg", **fields)).odds

    def taken_at(iso):
        (exif := Image.Exif()).get_ifd(0x8769)[0x8827] = iso
        return Tags(exif=exif.tobytes())

    assert odds(tags=taken_at(6400))["clean"] < 0 < odds(tags=taken_at(50))["clean"]
    assert odds(modality="CT")["magnitude"] < 0 < odds(modality="MR")["magnitude"]
    assert not odds(tags=Tags(exif=b"damaged"))
