"""Every pair of noise model, blur, boundary, gaps, sample type and shape, and the options that meet there."""

import itertools

import numpy as np
import pytest

from restore_cli import InputError, deblur, denoise
from restore_cli.effects.noise.kinds.table import NOISE_KINDS
from restore_cli.options import ALGORITHMS
from tests.support import blocks, convolve, noisy, psnr, smooth_scene

SHAPES = {"X": (400,), "YX": (40, 44), "YXC": (36, 40, 3), "ZYX": (14, 20, 22)}
FACTORS = {
    "noise_model": [*(name for name in NOISE_KINDS if name != "jpeg"), None],
    "blur": [None, "G,3,0.8", "lopsided"],
    "boundary": ["periodic", "reflect", "unknown"],
    "gaps": [None, "nan", "mask"],
    "dtype": ["uint8", "uint16", "int16", "int32", "int64", "float32", "float64"],
    "axes": list(SHAPES),
    "algorithm": [None, "admm", "spg"],
}
PEAK = 120  # counts at intensity 1


def covering_cases():
    """Seeded draws, each kept if it has the most pairs of values that no earlier one had."""
    rng, names = np.random.default_rng(0), list(FACTORS)
    missing = {
        ((one, a), (other, b))
        for one, other in itertools.combinations(names, 2)
        for a, b in itertools.product(FACTORS[one], FACTORS[other])
    }
    while missing:
        draws = [[(n, FACTORS[n][rng.integers(len(FACTORS[n]))]) for n in names] for _ in range(100)]
        case = max(draws, key=lambda draw: len(missing & set(itertools.combinations(draw, 2))))
        missing -= set(itertools.combinations(case, 2))
        yield dict(case)


def degraded(case, rng):
    """The scene, its counts, and the options that describe the blur."""
    shape, options = SHAPES[case["axes"]], {}
    spatial = shape[:2] if "C" in case["axes"] else shape
    scene = light = PEAK * blocks(spatial)
    if case["blur"] == "lopsided":
        psf = options["psf"] = np.reshape([0.1, 0.6, 0.3], (1,) * (len(spatial) - 1) + (3,))
    elif case["blur"]:
        options["blur"], line = case["blur"], np.exp(-np.array([1, 0, 1]) / (2 * 0.8**2))
        psf = np.prod(np.meshgrid(*[line / line.sum()] * len(spatial)), 0)
    if case["blur"]:
        light = convolve(scene, psf, case["boundary"] == "periodic")
    if spatial != shape:
        scene, light = (np.stack([image] * 3, -1) for image in (scene, light))
    counts = rng.poisson(light) if case["noise_model"] == "poisson" else np.rint(rng.normal(light, 5))
    if case["noise_model"] == "impulse":
        counts = np.where(rng.random(shape) < 0.05, rng.choice([0, 2 * PEAK], shape), counts)
    return scene, np.maximum(counts, 0), options


@pytest.mark.parametrize("case", list(covering_cases()), ids=lambda case: "-".join(map(str, case.values())))
def test_each_pair_works_or_is_refused_with_its_reason(case, rng):
    scene, counts, options = degraded(case, rng)
    samples, gaps = counts.astype(case["dtype"]), rng.random(scene.shape) < 0.1
    if case["gaps"] == "mask":
        samples[gaps], options["mask"] = 0, gaps
    elif case["gaps"]:
        samples = (
            np.where(gaps, np.nan, samples) if samples.dtype.kind == "f" else np.ma.array(samples, mask=gaps)
        )
    stated = {key: case[key] for key in ("noise_model", "boundary", "axes", "algorithm") if case[key]}
    run = deblur if case["blur"] else denoise
    if (case["algorithm"], case["noise_model"]) == ("spg", "poisson"):
        with pytest.raises(InputError, match="smooth data term"):
            run(samples, **options, **stated)
        return
    result = run(samples, **options, **stated)
    assert stated.items() <= result.config.items()
    assert not [note for note in result.notes if "ignored" in note]
    assert psnr(result.image, scene) > psnr(counts, scene) + 2
    assert np.array_equal(run(samples, **result.config).image, result.image)


@pytest.mark.parametrize("dtype", ["int16", "int32"])
@pytest.mark.parametrize("options", [{"noise_model": "poisson"}, {"box": "0,inf"}, {"box": "0,1"}, {}])
def test_signed_counts_are_restored_as_unsigned_ones_are(dtype, options, rng):
    counts = rng.poisson(convolve(300 * (blocks() - 0.2), np.full((3, 3), 1 / 9), False).clip(0))
    options = {"blur": "G,3,9", "potential": "tv", **options}
    signed, unsigned = (deblur(counts.astype(kind), **options).image for kind in (dtype, f"u{dtype}"))
    assert signed.min() >= 0
    assert np.abs(signed - unsigned.astype(float)).mean() < 0.1


def test_a_box_on_signed_samples_counts_from_zero_and_the_default_keeps_negative_ones():
    samples = np.int16(1000 * noisy(blocks()) - 400)
    assert denoise(samples).image.min() < -150
    boxed = denoise(samples, box=(-50 / 65535, 300 / 65535)).image
    assert (boxed.min(), boxed.max()) == (-50, 300)


def test_one_missing_sample_leaves_the_texture_on():
    f = noisy(smooth_scene())
    whole, f[5, 5] = denoise(f, potential="tv", alpha=30, texture=True).image, np.nan
    assert psnr(denoise(f, potential="tv", alpha=30, texture=True).image, whole) > 55


@pytest.mark.parametrize(
    "solver", [{"max_iter": 3}, {"algorithm": "qs"}, {"tol": 1e-2}, {"init": "zeros", "max_iter": 2}]
)
def test_members_of_a_blend_follow_the_stated_solver(solver):
    f, shared = noisy(blocks()), {"potential": "tv", "model": "iso", **solver}
    light, heavy = (denoise(f, alpha=alpha, **shared).image for alpha in (30, 3))
    mixed = denoise(f, alpha=30, blend="share=0.25 potential=tv alpha=3", **shared).image
    assert mixed == pytest.approx(0.75 * light + 0.25 * heavy, abs=1e-6)


def test_a_stated_noise_is_kept_under_poisson(rng):
    counts = rng.poisson(50 * blocks()).astype(float)
    config = denoise(counts, noise_model="poisson", noise=7).config
    assert (config["noise"], config["gain"]) == (7, pytest.approx(49 / counts.mean()))


def test_the_history_outlives_changes_to_the_callers_arrays():
    f, psf, start = noisy(blocks()), np.ones((3, 3)), blocks()
    result = deblur(f, psf=psf, init=start, reference=start, potential="tv", alpha=50)
    f[:], psf[0], start[:] = 0, 0, 1
    assert result.history[-1]["energy"] == pytest.approx(result.energy)
    assert result.history[-1]["psnr"] == pytest.approx(result.psnr)


@pytest.mark.parametrize(
    "unread",
    [{"p": 0.3}, {"levels": 8}, {"epsilon": 0.1}, {"reject": 0.2}, {"impulses": 0.2}, {"texture": True}],
)
def test_an_option_that_nothing_reads_is_named(unread):
    [note] = denoise(noisy(blocks((50,))), potential="tv", alpha=9, **unread).notes
    assert note.startswith(f"ignored --{next(iter(unread))}: ")


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_config_holds_nothing_that_is_ignored(algorithm):
    config = denoise(noisy(blocks()), potential="lp", alpha=40, algorithm=algorithm).config
    assert denoise(noisy(blocks()), **config).notes == []
