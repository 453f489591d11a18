"""Long shakes, lamps' trails, a camera that rolls, and parts that differ."""

import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage
from skimage import data

import restore_cli
from benchmarks.blind import shake
from benchmarks.cases.blurs import exposed, registered_error, rolled
from benchmarks.common import cropped_blur, psnr
from restore_cli.effects.blind import shapes
from restore_cli.effects.blind.poses import Poses
from restore_cli.model.psf import named_psf
from tests.blind.scenes import estimate, found, photograph, said
from tests.support import SAMPLES, noisy


def whole_photograph():
    return np.asarray(Image.open(SAMPLES / "camera.png").convert("L")) / 255


def test_a_shake_of_a_seventh_of_the_frame_is_found_with_no_size():
    psf = shapes.centred(shake(14, 25), 2.6)
    blur = found(cropped_blur(whole_photograph(), psf, 0.005)[0])
    assert shapes.extent(psf) > 50
    assert shapes.likeness(blur.psf[0], psf) > 0.8


def test_a_fence_does_not_draw_itself_into_the_kernel():
    scene, psf = photograph(280), shake(11, 17)
    bars = np.repeat(np.arange(40) % 2, np.random.default_rng(0).integers(3, 9, 40))[:180]
    scene[70:210, 50 + np.flatnonzero(bars)] *= 0.2
    assert shapes.likeness(found(cropped_blur(scene, psf, 0.005)[0]).psf[0], psf) > 0.8


def night(psf, seed=0):
    rng = np.random.default_rng(seed)
    light = 0.25 * photograph(280) ** 2.2
    lamps = np.zeros(light.shape)
    lamps[tuple(rng.integers(0, 280, (2, 16)))] = 10 ** rng.uniform(1, 2.3, 16)
    light += ndimage.gaussian_filter(lamps, 1)
    return noisy(ndimage.convolve(light, psf).clip(0, 1) ** (1 / 2.2), 0.005).clip(0, 1)


@pytest.mark.parametrize("psf", [shake(12, 25), named_psf("disk,4", 2)[0]], ids=["shake", "disc"])
def test_lamps_draw_the_kernel(psf):
    finding = estimate(night(psf))
    assert "from the lamps" in said(finding)
    assert shapes.likeness(finding.blur.psf[0], psf) > 0.85


def test_lit_windows_in_a_sharp_night_are_no_trails():
    picture = night(np.ones((1, 1)))
    for left in range(20, 260, 30):
        picture[30:42, left : left + 6] = 0.95
    assert found(picture).is_pointwise


def test_the_gaps_of_a_sharp_fence_are_no_trails():
    scene = 0.25 + 0.1 * ndimage.gaussian_filter(photograph(280), 4)
    scene[110:150, 40:240] = np.where(np.arange(200) // 5 % 2, 0.9, 0.1)
    assert "lamps" not in said(estimate(noisy(scene, 0.005)))


def test_a_roll_moves_each_place_at_right_angles_to_its_radius():
    density = np.zeros((5, 9, 9), np.float32)
    density[0, 4, 4] = density[4, 4, 4] = 0.5
    kernels = Poses(density).kernels(np.array([-1.0, 0]), np.array([0.0, 1]))
    lit = [[np.argwhere(kernel > 0.1).tolist() for kernel in row] for row in kernels]
    assert lit == [[[[4, 2], [4, 6]], [[2, 2], [6, 6]]], [[[4, 4]], [[2, 4], [6, 4]]]]


def test_a_camera_that_rolls_gets_a_kernel_for_each_place():
    """The picture is a sum of turned copies, which owes nothing to the blur's own operator."""
    scene = data.astronaut().mean(2) / 255
    blurred = noisy(rolled(scene, 1, degrees=0.5, pixels=8), 0.005).astype(np.float32)
    finding = estimate(blurred)
    assert "varying" in said(finding)
    settings = {"raw_psf": True, "potential": "tv", "alpha": 1000, "max_iter": 15, "threads": 1}
    by_place, by_one = (
        registered_error(restore_cli.deblur(blurred, psf=psf, **settings).image, scene)
        for psf in (finding.blur.kernels, finding.blur.psf[0])
    )
    assert by_place < min(by_one / 2, registered_error(blurred, scene) / 4)


def partly_blurred(spec, is_inside):
    scene = whole_photograph()[40:400, 100:460]
    is_near = np.hypot(*(np.indices(scene.shape) - 180)) < (120 if is_inside else 70)
    return noisy(np.where(is_near == is_inside, ndimage.convolve(scene, named_psf(spec, 2)[0]), scene), 0.004)


@pytest.mark.parametrize(
    ("spec", "is_inside"), [("disk,5", False), ("motion,21,20", True)], ids=["focus", "moving"]
)
def test_a_sharp_part_is_told_of_and_left_alone(spec, is_inside):
    finding = estimate(partly_blurred(spec, is_inside))
    assert finding.blur.is_pointwise
    assert "blurred" in said(finding)
    assert "varies" in said(finding)


def test_small_type_out_of_focus_gains_six_decibels():
    rng, sheet = np.random.default_rng(3), Image.new("L", (230, 230), 225)
    for top in range(4, 230, 24):
        words = "".join(rng.choice(list("etaoinshrdlu  ACEGMRT0247"), 30))
        ImageDraw.Draw(sheet).text((3, top), words, 30, ImageFont.load_default(18))
    sharp, blurred = exposed(rng, np.asarray(sheet) / 255, named_psf("disk,3", 2)[0], has_gamma=True)
    recorded = np.rint(255 * noisy(blurred, 0.006)).astype(np.uint8)
    result = restore_cli.deblur(recorded, threads=1)
    assert psnr(result.intensities, sharp) > psnr(blurred, sharp) + 6
    assert result.config["in_light"]
    stated = {"psf": result.psfs[0][0], "raw_psf": True, "blind": None}
    np.testing.assert_allclose(
        restore_cli.deblur(recorded, **result.config | stated).intensities, result.intensities, atol=0.02
    )
