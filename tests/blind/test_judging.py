"""The networks that see a blur and judge its undoing, on a picture that they were not trained on."""

import io

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage, signal

import restore_cli
from benchmarks.cases.blurs import exposed, registered_error
from restore_cli.effects import network
from restore_cli.effects.blind import shapes
from restore_cli.effects.blind.judging.judgement import judged
from restore_cli.effects.blind.seeing.sight import look
from restore_cli.effects.blind.views import View
from restore_cli.model.psf import named_psf, radius_of
from tests.blind.scenes import photograph
from tests.support import noisy, psnr


def snapshot(spec, side=280):
    """The truth, and what a phone makes of it: blurred in light, sharpened and compressed."""
    truth, soft = exposed(None, photograph(side), named_psf(spec, 2)[0], has_gamma=True)
    soft = noisy(soft, 0.004)
    soft += 0.5 * (soft - ndimage.gaussian_filter(soft, 1))
    Image.fromarray(np.uint8(np.rint(255 * soft.clip(0, 1)))).save(stream := io.BytesIO(), "JPEG", quality=88)
    return truth, np.array(Image.open(stream))


def gain(result, recorded, truth):
    return 10 * np.log10(
        registered_error(recorded / 255, truth) / registered_error(result.intensities, truth)
    )


def test_the_convolutions_are_scipys(rng, monkeypatch):
    monkeypatch.setattr(network, "STRIDES", (2,))
    filters, planes = rng.standard_normal((5, 3, 3, 4)), rng.standard_normal((16, 12, 1))
    weights = {"filters.0.weight": filters.reshape(5, -1), "filters.0.bias": np.zeros(5)}
    phases = [planes[down::2, right::2, 0] for down in (0, 1) for right in (0, 1)]
    maps = [sum(signal.correlate2d(phases[at], own[..., at], "same") for at in range(4)) for own in filters]
    expected = np.dstack(maps)[::2, ::2].clip(0).reshape(-1, 5)
    np.testing.assert_allclose(network.convolved(weights, planes), expected, atol=1e-9)


@pytest.mark.parametrize(
    ("spec", "kinds"), [("disk,3", ["disc"]), ("disk,8", ["disc"]), ("motion,19,30", ["line", "shake"])]
)
def test_the_kind_and_about_the_size_are_seen(spec, kinds):
    grey = np.float32(snapshot(spec)[1] / 255)
    sight = look(View(grey, np.ones(grey.shape, bool)))
    assert sight.likeliest in kinds
    assert sight.radius() == pytest.approx(radius_of(named_psf(spec, 2)[0]), rel=0.35)


def test_the_judge_tells_the_truth_from_too_much_of_it():
    truth, recorded = (one[None, 60:156, 20:116] for one in snapshot("disk,4"))
    before = recorded / 255
    right, overdone = (judged(before, before + times * (truth - before)).share for times in (1, 3))
    assert right > 0.75
    assert overdone < right - 0.2


@pytest.mark.parametrize(("spec", "words"), [("disk,5.5", "disc of radius 5."), ("motion,21,65", "a line 2")])
def test_a_phones_picture_is_mended_with_no_settings_or_by_kind(spec, words):
    truth, recorded = snapshot(spec)
    found, told = (restore_cli.deblur(recorded, **stated) for stated in ({}, {"blur": spec.split(",")[0]}))
    assert words in told.choices[0]
    assert min(gain(one, recorded, truth) for one in (found, told)) > 3
    assert np.array_equal(restore_cli.deblur(recorded, **told.config).image, told.image)


@pytest.mark.parametrize("sigma", [0.8, 1.2])
def test_mild_softness_is_lessened(sigma):
    truth, soft = exposed(None, photograph(240), shapes.gaussian(sigma), has_gamma=True)
    recorded = np.uint8(np.rint(255 * noisy(soft, 0.003).clip(0, 1)))
    assert gain(restore_cli.deblur(recorded), recorded, truth) > 0.7


def test_a_wrong_disc_never_ruins_a_picture_in_silence():
    recorded = np.uint8(np.rint(255 * noisy(photograph(200), 0.04).clip(0, 1)))
    result = restore_cli.deblur(recorded, blur="disk,7")
    assert psnr(result.intensities, photograph(200)) > psnr(recorded / 255, photograph(200))
    assert result.notes


def test_an_estimate_that_is_not_used_is_saved_too(restore, monkeypatch):
    monkeypatch.setattr("restore_cli.effects.blind.detection.merits._LEAST_GAIN", 99)
    Image.fromarray(snapshot("disk,4")[1]).save("in.png")
    done = restore("deblur in.png -o out.png --save-psf psf.npy")
    assert "--blur disk" in done.err
    assert shapes.likeness(np.load("psf.npy"), shapes.disc(4)) > 0.9
