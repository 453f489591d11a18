"""Blind runs as a user makes them."""

import json

import numpy as np
import pytest
from PIL import Image

import restore_cli
from benchmarks import scenes
from benchmarks.blind import aligned_psnr, shake
from benchmarks.common import cropped_blur
from restore_cli.effects.blind import shapes
from restore_cli.errors import InputError
from restore_cli.model.psf import named_psf
from tests.blind.scenes import label, photograph, upc
from tests.support import psnr


def as_bytes(image):
    return np.rint(255 * image.clip(0, 1)).astype(np.uint8)


@pytest.fixture(scope="module")
def shaken():
    blurred, clean = cropped_blur(photograph(170), shake(11, 13), 0.005)
    return as_bytes(blurred), clean


def test_a_shaken_picture_gains_and_its_config_repeats_the_run(shaken):
    blurred, clean = shaken
    result = restore_cli.deblur(blurred)
    assert aligned_psnr(result.intensities, clean) > aligned_psnr(blurred / 255, clean) + 5
    config = json.loads(json.dumps(result.config))
    assert np.array_equal(restore_cli.deblur(blurred, **config).intensities, result.intensities)


@pytest.mark.parametrize("image", [photograph(100), label(upc(1)[1], 1.8, named_psf("disk,3", 2)[0])[85:155]])
def test_config_repeats_a_run_on_a_sharp_picture_or_a_barcode(image):
    result = restore_cli.deblur(as_bytes(image), potential="tv")
    assert np.array_equal(
        restore_cli.deblur(as_bytes(image), **result.config).intensities, result.intensities
    )


def test_a_sharp_picture_comes_back_nearly_unchanged():
    assert psnr(restore_cli.deblur(as_bytes(photograph(128))).intensities, photograph(128)) > 38


def test_in_a_simulation_the_stated_blur_only_makes_the_input():
    page = scenes.text(2, 160, antialiased=True)
    result = restore_cli.deblur(page, simulate=True, blind=True, blur="disk,3", noise=0.01)
    assert result.psnr > result.psnr_observed + 6
    assert "estimated" in result.choices[0]
    assert np.array_equal(restore_cli.deblur(page, **result.config).intensities, result.intensities)


def test_the_command_says_what_it_found(restore, shaken):
    Image.fromarray(shaken[0]).convert("RGB").save("in.png")
    done = restore("deblur in.png -o out.png --save-psf psf.npy --plot run.png")
    assert done.code == 0
    assert "estimated a free-form blur" in done.err
    assert shapes.likeness(np.load("psf.npy"), shake(11, 13)) > 0.75


def test_the_kernel_keeps_within_its_cap(shaken):
    [psf] = restore_cli.deblur(shaken[0], psf_size=14, potential="tv", alpha=2000).psfs
    assert 9 <= max(psf.shape) <= 14


@pytest.mark.parametrize(
    ("shape", "options", "cure"),
    [
        ((64, 64), {"blind": True, "blur": "disk,2"}, "--simulate"),
        ((64, 64), {"psf_size": 9, "blur": "disk,2"}, "leave one"),
        ((64, 64), {"simulate": True, "noise": 0.01}, "--blur"),
        ((64, 64), {"simulate": True, "noise": 0.01, "blind": True}, "--blur"),
        ((64, 64), {"psf_size": 1}, "psf_size"),
        ((200,), {}, "signal"),
        ((8, 40, 40), {"axes": "ZYX"}, "volume"),
    ],
)
def test_what_cannot_be_meant_is_refused_with_its_cure(shape, options, cure):
    with pytest.raises(InputError, match=cure):
        restore_cli.deblur(np.random.default_rng(0).random(shape), **options)


def test_denoise_refuses_to_estimate():
    with pytest.raises(InputError, match="use deblur"):
        restore_cli.denoise(photograph(40), blind=True)
