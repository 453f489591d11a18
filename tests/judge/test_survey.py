"""Pairings of a scene and a fault, on seeds that no weight was fitted to.

What is plainly damaged must gain, and nothing may be harmed in silence.
"""

from functools import cache

import numpy as np
import pytest

from benchmarks.cases import blurs, noises, subjects
from restore_cli import deblur, denoise
from tests.support import psnr

HARM = 0.3  # dB that may be lost
UNTOUCHED = 34  # dB, above which neither a fault nor a loss is plain to see
NOISE_GAIN, BLUR_GAIN = 0.5, 3  # dB that must be gained, under noise and under a stated blur


@pytest.mark.parametrize("seed", range(48))
def test_plain_noise_is_reduced_and_no_light_is_lost(seed):
    rng = np.random.default_rng([seed, 100])
    _, scene = subjects.picture(rng, 128)
    truth, recorded = subjects.pick(rng, (*noises.OF_PICTURES, noises.speckle, noises.uneven))(rng, scene)
    image = denoise(recorded).image
    assert psnr(image, truth) > min(psnr(recorded, truth) + NOISE_GAIN, UNTOUCHED)
    assert min(abs(image.mean() / one.mean() - 1) for one in (truth, recorded)) < 0.05


def test_a_cameras_noise_in_a_close_up_is_mostly_removed():
    def gain(seed):
        rng = np.random.default_rng([seed, 101])
        truth, recorded = noises.camera(rng, subjects.close_up(rng, 128))
        return psnr(denoise(recorded).image, truth) - psnr(recorded, truth)

    # One of these is a stained tissue, whose mottled colours pass for noise.
    _, second_least, *others = sorted(map(gain, range(8)))
    assert (second_least > 1.5, np.median(others) > 4) == (True, True)


@cache
def deblurred(seed):
    """The PSNR before and after, whether the PSF was stated, and the notes."""
    rng = np.random.default_rng([seed, 102])
    name, truth, recorded, psf = blurs.blurred_picture(rng, 200)
    # These stars are soft in the truth too, so narrowing them would count as harm.
    blind = {"star_width": "none"} if "stars" in name else {}
    is_stated = seed % 2 and not name.startswith("sharp")
    result = deblur(recorded, **({"psf": psf} if is_stated else blind))
    before, after = (-10 * np.log10(blurs.registered_error(one, truth)) for one in (recorded, result.image))
    return before, after, is_stated, result.notes


@pytest.mark.parametrize("seed", range(14))
def test_a_stated_blur_is_reduced_and_none_is_made_worse_without_a_warning(seed):
    before, after, is_stated, notes = deblurred(seed)
    assert after > (before + BLUR_GAIN if is_stated else min(before - (1.5 if notes else HARM), UNTOUCHED))


def test_some_unknown_blur_is_reduced():
    """Most of these pictures are too small or too soft for an estimate to be trusted."""
    assert any(after > before + BLUR_GAIN for before, after, *_ in map(deblurred, range(12, -1, -2)))
