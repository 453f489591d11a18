"""The Python interface, and seeded properties over shapes, scales and options."""

import numpy as np
import pytest
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

from restore_cli import InputError, deblur, denoise
from restore_cli.options import ALGORITHMS, POTENTIALS
from tests.support import blocks, noisy

TV = {"potential": "tv", "model": "iso", "alpha": 10}
SHAPES = [
    (1,),
    (2,),
    (1, 1),
    (1, 5),
    (7, 1),
    (2, 2),
    (3, 17),
    (1, 1, 3),
    (9, 11, 3),
    (2, 6, 5),
    (13, 31),
    (200,),
]


def random_case(seed):
    rng = np.random.default_rng(seed)
    shape, scale = SHAPES[seed % len(SHAPES)], 10.0 ** rng.integers(-12, 13)
    image = (
        scale * [np.ones(shape), np.zeros(shape), rng.random(shape), noisy(blocks(shape))][rng.integers(4)]
    )
    choices = {
        "potential": POTENTIALS,
        "alpha": [1e-6, 1, 1e8, 10 / scale],
        "tau": [0.3 * scale, 0.3],
        "algorithm": ALGORITHMS,
        "boundary": ["periodic", "reflect", "unknown"],
        "box": [(0.1 * scale, 0.7 * scale), (0, 1), (0, np.inf)],
        "blur": ["G,3,1", "motion,6,20"],
    }
    options = {
        key: values[rng.integers(len(values))] for key, values in choices.items() if rng.random() < 0.5
    }
    return image.astype(rng.choice(["float32", "float64"])), {"max_iter": 60, **options}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(300))
def test_the_output_is_finite_and_inside_the_box_or_the_pairing_is_refused(seed):
    image, options = random_case(seed)
    refusal = None
    try:
        result = (deblur if "blur" in options else denoise)(image, **options)
    except InputError as error:
        refusal = str(error)
    if refusal:
        assert "cannot solve this" in refusal
        return
    low, high = options.get("box", (-np.inf, np.inf))
    assert (result.image.shape, result.image.dtype) == (image.shape, image.dtype)
    assert np.isfinite([*result.image.ravel(), result.energy]).all()
    assert low <= float(result.image.min()) <= float(result.image.max()) <= high


@pytest.mark.parametrize("level", [0, 1e-12, 0.3, -7, 1e12])
def test_a_constant_image_stays_as_it_is(level):
    image = np.full((20, 24), float(level))
    assert denoise(image).image == pytest.approx(image, rel=1e-6, abs=0)
    assert deblur(image, blur="G,5,1").image == pytest.approx(image, rel=1e-6, abs=0)


@pytest.mark.parametrize("dtype", ["uint8", "int8", "uint16", ">u2", "int16", "int64", "float16", "float32"])
def test_type_and_scale_are_kept_and_the_input_untouched(dtype, rng):
    image = rng.integers(0, 120, (9, 11)).astype(dtype)
    image.flags.writeable = False
    result = denoise(image, alpha=1e9)
    assert result.image.dtype == image.dtype.newbyteorder("=")
    assert result.image == pytest.approx(image, abs=1e-4)


def test_integers_are_scaled_to_the_unit_range():
    stored = np.uint8(255 * noisy(blocks()))
    assert denoise(stored, **TV).intensities == pytest.approx(denoise(stored / 255, **TV).image, abs=1e-5)


def test_a_signal_with_channels_can_be_refined():
    clean = blocks((60, 2))
    assert denoise(noisy(clean), axes="XC", refine=3).image == pytest.approx(clean, abs=0.1)


def test_a_huge_weight_leaves_the_mean():
    result = deblur(blocks(), blur="G,3,1", boundary="periodic", potential="tv", alpha=1e-30)
    assert result.image == pytest.approx(blocks().mean(), abs=1e-4)


def test_lambda_is_two_over_alpha():
    assert denoise(blocks(), potential="tv", lambda_=0.25).config["alpha"] == 8


def test_frames_are_restored_one_by_one_along_any_axis():
    stack = noisy(blocks((12, 3, 14)))
    assert np.array_equal(denoise(stack, axes="YTX", **TV).image[:, 1], denoise(stack[:, 1], **TV).image)


def test_scores_match_scikit_image():
    result = denoise(blocks(), simulate=True, noise=0.3, seed=4, **TV)
    assert result.observed.min() < 0  # the noise is not clipped
    assert result.psnr == pytest.approx(peak_signal_noise_ratio(blocks(), result.image, data_range=1))
    assert result.ssim == pytest.approx(structural_similarity(blocks(), result.image, data_range=1))


@pytest.mark.parametrize(
    ("image", "options", "message"),
    [
        (np.zeros((0, 3)), {}, "at least one sample"),
        (np.array([1, np.inf]), {}, "infinite"),
        (np.full(4, np.nan), {}, "every sample"),
        (np.ones(4, complex), {}, "real numbers"),
        (blocks(), {"alhpa": 1}, "Did you mean 'alpha'"),
        (blocks(), {"alpha": 1, "lambda_": 1}, "keep one"),
        (blocks(), {"axes": "ZYX"}, "one letter for each axis"),
        (blocks(), {"blur": "G,3,1"}, "use deblur"),
        (blocks(), {"output": "a.png"}, "command line only"),
        (blocks() - 1, {"noise_model": "poisson"}, "negative"),
    ],
)
def test_bad_input_is_named(image, options, message):
    with pytest.raises(InputError, match=message):
        denoise(image, **options)


@pytest.mark.parametrize(
    ("shape", "axes", "window"),
    [
        ((50,), "X", 7),
        ((4, 30), "YX", 3),
        ((301, 290), "YX", 7),
        ((9, 20, 6), "ZYX", 5),
        ((20, 20, 3), "YXC", 7),
    ],
)
def test_ssim_equals_that_of_scikit_image(shape, axes, window):
    clean = np.random.default_rng(0).random(shape)
    result = denoise(clean, axes=axes, simulate=True, noise=0.2, potential="tv", alpha=8)
    channels = -1 if "C" in axes else None
    theirs = structural_similarity(clean, result.image, win_size=window, data_range=1, channel_axis=channels)
    assert result.ssim == pytest.approx(theirs, abs=1e-10)
