"""A result is looked at before it is delivered, and what is seen is told."""

import json
from dataclasses import replace

import numpy as np
import pytest
import skimage.data
import skimage.restoration
from PIL import Image

from benchmarks import scenes
from benchmarks.blind import shake
from benchmarks.common import cropped_blur
from restore_cli import deblur, denoise
from restore_cli.effects.noise.detection import camera
from restore_cli.effects.noise.kinds.gaussian import GaussianNoise
from restore_cli.model.blur import Blur
from restore_cli.model.observation import Observation, ScaledObservation
from restore_cli.model.psf import named_psf
from restore_cli.options import Request
from restore_cli.run.inputs.checks import working_bytes
from restore_cli.run.inputs.input import Input
from restore_cli.run.steering import restore as run
from restore_cli.tuning.checks.ringing import right_share
from tests.psf.scenes import blurred, gaussian
from tests.support import energy, noisy, psnr

PHOTO = skimage.data.camera()[60:260, 150:350] / 255
UNEVEN = 0.5 + noisy(0 * PHOTO, 1) * np.where(np.arange(200) < 176, 0.01, 0.08)


def test_a_good_result_gets_no_note():
    assert denoise(noisy(PHOTO, 0.05)).notes == []


def test_noise_that_is_left_is_told_with_the_level_that_removes_it(restore):
    np.save("in.npy", UNEVEN)
    done = restore("denoise in.npy --uneven none -q --json")
    [note] = done.report["notes"]
    assert note in done.err
    assert float(note.split("--noise ")[1].split()[0]) == pytest.approx(0.08, rel=0.2)


def test_lost_light_is_told():
    counts = np.random.default_rng(0).poisson(0.4 * PHOTO / PHOTO.mean()) * 1.0
    [note] = denoise(counts, unclip=True, effort="fast").notes
    assert "less light" in note


def test_a_removed_scene_is_mixed_back_and_the_config_repeats_that(monkeypatch):
    f = noisy(PHOTO, 0.01)
    monkeypatch.setattr(camera, "with_camera_noise", lambda seen, _: replace(seen, noise=GaussianNoise(0.1)))
    checked, unchecked = denoise(f), denoise(f, input_share=0)
    assert psnr(checked.image, PHOTO) > psnr(unchecked.image, PHOTO) + 1.5
    assert ["detail was removed" in one.notes[0] for one in (checked, unchecked)] == [True, True]
    assert np.array_equal(denoise(f, **json.loads(json.dumps(checked.config))).image, checked.image)


def test_a_stated_noise_is_obeyed_with_a_warning():
    result = denoise(noisy(PHOTO, 0.01), noise=0.1)
    assert (result.config["input_share"], "lower --noise" in result.notes[0]) == (0, True)


@pytest.mark.parametrize("seed", range(3))
def test_a_blur_that_was_never_there_leaves_no_ringing(seed):
    f = noisy(PHOTO, 0.005)
    result = deblur(f, psf=shake(seed, 15))
    assert (psnr(result.image, PHOTO) > 36, len(result.notes)) == (True, 1)
    assert np.array_equal(deblur(f, **result.config).image, result.image)


def test_rings_are_seen_where_the_input_was_calm():
    psf, scene = named_psf("disk,5", 2)[0], np.full((768, 768), 0.3)
    scene[24:216, 24:216] = PHOTO[:192, :192]
    seen = blurred(scene, psf)
    seen[500:506] += 0.3  # a lone line that is sharp, so that undoing the blur rings far around it
    seen = noisy(seen, 0.003)
    scaled = ScaledObservation(
        Observation(seen[None, None], blur=Blur(psf[None]), noise=GaussianNoise(0.003))
    )

    def share(image):
        u = scaled.data.copy()
        u[scaled.frame] = (image - scaled.offset) / scaled.scale
        return right_share(scaled, scaled.data, u)

    undone = skimage.restoration.wiener(seen, psf, 1e-3)
    assert share(undone) < 0.4 < 0.6 < share(np.where(np.arange(768)[:, None] < 300, undone, seen))


def test_the_input_is_mixed_in_where_an_off_centre_psf_took_it_from():
    psf = np.zeros((7, 7))
    psf[1, 5] = 1
    image = deblur(blurred(PHOTO, psf), psf=psf, raw_psf=True, potential="tv", alpha=1, input_share=1).image
    assert np.abs(image - PHOTO)[4:-4, 4:-4].max() < 1e-5


def test_the_energy_is_that_of_the_delivered_image():
    f = noisy(PHOTO[:48, :48], 0.05)
    result = denoise(f, potential="tv", model="ani", alpha=10, input_share=0.4, history=True)
    assert result.energy == pytest.approx(energy(result.image, f, "tv", 10), rel=1e-4)
    assert result.history[-1]["energy"] == pytest.approx(result.energy)


def test_a_clean_drawing_is_not_said_to_have_noise_0():
    assert "could be measured" in denoise(scenes.discs(1, 96)).choices[0]


def test_nothing_that_is_found_is_written_into_the_request():
    source = Input(noisy(blurred(PHOTO[:96, :96], gaussian(1.5, 1.5)), 0.01), Request(blur="G,11,1.5"))
    before = dict(vars(source.request))
    assert run(source).config["noise"] > 0
    assert (vars(source.request), before["noise"], before["psf_scale"]) == (before, None, None)


def test_pdhg_is_given_the_memory_of_pd():
    assert working_bytes(Request(algorithm="pdhg", alpha=1)) == working_bytes(
        Request(algorithm="pd", alpha=1)
    )


def test_blind_tiles_scale_their_psf_once(restore):
    scene = np.tile(skimage.data.camera()[:400, 56:456] / 255, (3, 3))
    Image.fromarray(np.uint8(255 * blurred(scene, gaussian(2.5, 2.5)).round(3))).save("in.tif")
    stated = "--psf-scale 0.7 --potential tv --model iso --alpha 3000 --max-iter 20 --dtype float32"
    done = restore(f"deblur in.tif -o tiled.npy --save-psf psf.npy --max-memory 120M {stated}")
    assert "tiles" in done.err
    assert (
        restore(f"deblur in.tif -o whole.npy --psf psf.npy --raw-psf {stated.replace('0.7', '1')}").code == 0
    )
    assert psnr(np.load("tiled.npy"), np.load("whole.npy")) > 45


def test_a_code_under_far_too_wide_a_psf_is_not_turned_into_dots():
    recorded, truth = cropped_blur(scenes.flat_scenes(101, 208)["code"], named_psf("G,19,2", 2)[0], 0.01)
    result = deblur(recorded, blur="G,19,3", effort="fast")
    assert np.std(result.image - truth) < 1.05 * np.std(recorded - truth)
    assert any("check the PSF" in note for note in result.notes)
