"""Strengths and regions, on every path that a run can take."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage

from restore_cli import deblur, denoise
from restore_cli.effects.noise.detection import camera
from restore_cli.effects.noise.kinds.gaussian import GaussianNoise
from restore_cli.recipes import runner
from restore_cli.run.planning import plan
from tests.files import sensors
from tests.judge.test_review import PHOTO
from tests.support import blocks, noisy, smooth_scene

RNG = np.random.default_rng(0)
SCENE = smooth_scene(64)
BLURRED = noisy(ndimage.gaussian_filter(SCENE, 1.2), 0.02)
COLOUR = noisy(np.stack([SCENE, SCENE.T, SCENE / 2], -1))
PATHS = {
    "automatic": (denoise, noisy(SCENE), {}),
    "gradient": (denoise, noisy(SCENE), {"effort": "fast"}),
    "stated": (denoise, noisy(SCENE), {"potential": "tv", "model": "iso", "alpha": 25}),
    "mosaic": (denoise, sensors.exposure((64, 64))[0], {"mosaic": "RGGB"}),
    "series": (denoise, noisy(np.stack([SCENE[:32, :32]] * 6)), {"axes": "TYX", "effort": "fast"}),
    "photons": (denoise, RNG.poisson(3 * SCENE.clip(0)).astype(float), {"effort": "fast"}),
    "blur": (deblur, BLURRED, {"blur": "G,9,1.2", "effort": "fast"}),
    "hessian": (deblur, BLURRED, {"blur": "G,9,1.2", "prior": "hessian"}),
    "baseline": (deblur, BLURRED.clip(0), {"blur": "G,9,1.2", "algorithm": "rl"}),
}


def roughness(image):
    return np.abs(image[..., 2:] - image[..., :-2]).mean()


@pytest.mark.parametrize("path", PATHS)
def test_strength_runs_from_the_input_to_smoother_with_no_jump(path):
    restore, image, options = PATHS[path]
    chosen = restore(image, **options)
    results = {one: chosen.again(strength=one) for one in (0, 0.2, 0.5, 0.99, 1, 1.01, 2, 4)}
    moved = {one: np.std(result.intensities - chosen.observed) for one, result in results.items()}
    assert np.array_equal(results[0].image, image)
    assert np.array_equal(results[1].image, chosen.image)
    assert 0 < moved[0.2] < moved[0.5] < moved[1]
    assert all(
        np.std(results[one].intensities - chosen.intensities) < 0.04 * moved[1] for one in (0.99, 1.01)
    )
    assert (
        roughness(chosen.intensities) > roughness(results[2].intensities) > roughness(results[4].intensities)
    )
    assert np.allclose(restore(image, **results[2].config).intensities, results[2].intensities, atol=1e-6)


def test_it_is_a_factor_on_the_weight():
    image, model = noisy(SCENE), {"potential": "tv", "model": "iso"}
    assert np.array_equal(
        denoise(image, alpha=20, strength=2, **model).image, denoise(image, alpha=10, **model).image
    )


def test_steps_stay_steps_and_grow_fewer(restore):
    signal = np.repeat(RNG.normal(0, 0.2, 60), 40) + RNG.normal(0, 0.1, 2400)
    result = denoise(signal, potential="l0")
    counts = [np.count_nonzero(np.diff(result.again(strength=one).image)) for one in (0.5, 1, 3)]
    assert 400 > counts[0] > counts[1] > counts[2] > 10
    np.save("in.npy", signal)
    assert [restore(f"denoise in.npy --strength {one} --steps {one}.csv").code for one in (0.5, 1, 3)] == [
        0
    ] * 3
    rows = [Path(f"{one}.csv").read_text().count("\n") for one in (0.5, 1, 3)]
    assert 100 > rows[0] > rows[1] > rows[2] > 10


def test_colour_and_brightness_each_take_their_own():
    result = denoise(COLOUR, effort="fast")
    for strength, colour in ((0, 1), (1, 0), (0.5, 3)):
        both, bright, coloured = (
            result.again(strength=one, colour_strength=other).image
            for one, other in ((strength, colour), (strength, None), (colour, None))
        )
        assert (both - bright) @ [0.299, 0.587, 0.114] == pytest.approx(0, abs=1e-6)
        assert np.diff(both) == pytest.approx(np.diff(coloured), abs=1e-6)
    assert denoise(SCENE, alpha=9, colour_strength=2).notes == [
        "ignored --colour-strength: the input has no colour"
    ]


def test_a_mosaics_colour_is_calmed_alone():
    flat = noisy(np.tile([[0.3, 0.5], [0.5, 0.2]], (32, 32)))
    image = denoise(flat, mosaic="RGGB", effort="fast", strength=0, colour_strength=1).image

    def grain(mosaic, mix):
        return (
            (mosaic.reshape(16, 2, 2, 16, 2, 2).mean((1, 4)) * np.reshape(mix, (2, 1, 2))).sum((1, 3)).std()
        )

    assert grain(image, [1, 0, 0, -1]) < 0.6 * grain(flat, [1, 0, 0, -1])
    assert grain(image, [1, 1, 1, 1]) == pytest.approx(grain(flat, [1, 1, 1, 1]), rel=0.1)


def test_the_check_neither_undoes_a_strength_nor_complains(monkeypatch):
    assert denoise(noisy(SCENE), strength=30).notes == denoise(noisy(SCENE), strength=0.1).notes == []
    # Far too much noise is measured, so at strength 1 the check mixes the input back in.
    monkeypatch.setattr(camera, "with_camera_noise", lambda seen, _: replace(seen, noise=GaussianNoise(0.1)))
    image = noisy(PHOTO, 0.01)
    chosen, stronger = (denoise(image, strength=one) for one in (1, 4))
    assert (len(chosen.notes), stronger.notes) == (1, [])
    assert stronger.config["input_share"] == chosen.config["input_share"] > 0
    assert np.std(stronger.image - image) > 1.2 * np.std(chosen.image - image)


def test_tiles_take_it_and_at_0_keep_even_stripes(restore):
    np.save("in.npy", image := np.float32(noisy(np.tile(SCENE, (7, 11))) + RNG.normal(0, 0.05, (448, 1))))
    line = "denoise in.npy --potential tv --model iso --alpha 20 --stripes 0.05 -o out.npy"
    assert "tiles" in restore(f"{line} --strength 0 --max-memory 8M").err
    assert np.array_equal(np.load("out.npy"), image)
    assert restore(f"{line} --strength 2 --max-memory 8M").code == 0
    assert restore(f"{line} --alpha 10 --max-memory 8M -o halved.npy").code == 0
    assert np.array_equal(np.load("out.npy"), np.load("halved.npy"))


def test_it_is_swept_with_or_without_a_reference(restore):
    np.save("in.npy", noisy(SCENE))
    np.save("clean.npy", SCENE)
    for folder, more in (("scored", "--reference clean.npy"), ("blind", "")):
        line = f"sweep in.npy --effort fast --grid strength=0,0.2,1,20 --no-figures -o {folder} {more}"
        assert [row.split("=")[-1].split()[-1] for row in restore(line).out.splitlines()[1:2]] == ["1"]
    report = restore("denoise in.npy --strength 2 --region 1,2,30,40 --effort fast -o a.npy --json").report
    Path("saved.yaml").write_text(json.dumps(report["config"]))
    assert restore("denoise in.npy -c saved.yaml -o b.npy").code == 0
    assert np.load("b.npy") == pytest.approx(np.load("a.npy"), abs=1e-6)


WIDE = np.tile(SCENE, (2, 5))
RAMP = np.linspace(0.3, 2, WIDE.shape[1])
KERNELS = np.zeros((1, 2, 5, 5))
KERNELS[0, 0, 2], KERNELS[0, 1, :, 2] = 0.2, 0.2
FAST = {"effort": "fast"}
PARTS = {
    "automatic": (denoise, noisy(WIDE), {}),
    "uneven": (denoise, WIDE + 0.05 * RAMP * RNG.normal(size=WIDE.shape), {"uneven": (0.5, 100), **FAST}),
    "stripes": (
        denoise,
        noisy(np.stack([WIDE] * 2)) + RNG.normal(0, 0.1, (2, 128, 1)),
        {"series": "none", **FAST},
    ),
    "counts": (denoise, RNG.poisson(60 * RAMP * WIDE.clip(0)) / 60, {"noise_model": "poisson"}),
    "mosaic": (denoise, sensors.exposure((128, 600), "GRBG")[0], {"mosaic": "GRBG", "colour_strength": 2}),
    "volume": (denoise, noisy(blocks((6, 128, 320))), {"axes": "ZYX", **FAST}),
    "series": (denoise, noisy(np.stack([WIDE] * 3)), {"axes": "TYX", **FAST}),
    "varying blur": (deblur, noisy(WIDE, 0.01), {"psf": KERNELS, "potential": "tv", "alpha": 300}),
}


@pytest.mark.parametrize("path", PARTS)
def test_a_region_comes_out_as_in_the_whole(path):
    restore, image, options = PARTS[path]
    x = image.shape[-1] - 81
    whole, part = restore(image, **options), restore(image, region=(x, 7, 40, 31), **options)
    wanted, observed = (one[..., 7:38, x : x + 40] for one in (whole.intensities, whole.observed))
    assert np.std(part.intensities - wanted) < 0.04 * np.std(wanted - observed)
    assert repr(part.config) == repr(whole.config | {"region": [x, 7, 40, 31]})


def test_a_region_of_a_large_frame_solves_little(monkeypatch):
    sizes, solve = [], runner.solve
    monkeypatch.setitem(plan._CHECKED_PLACES, 2, 1 << 13)
    monkeypatch.setattr(
        runner,
        "solve",
        lambda one, *rest, **more: sizes.append(one.scaled.data.size) or solve(one, *rest, **more),
    )
    assert denoise(noisy(np.tile(SCENE, (8, 8))), region=(300, 300, 9, 9), **FAST).image.shape == (9, 9)
    assert 0 < max(sizes) < 512**2 / 10
