"""Each kind of noise is made here in plain NumPy, apart from the product's own simulation."""

import io

import numpy as np
import pytest
import skimage.data
from PIL import Image
from scipy import ndimage, signal

from benchmarks import scenes
from restore_cli import InputError, deblur, denoise
from restore_cli.effects.noise.detection.reading import read_noise
from restore_cli.effects.noise.outliers import without_outliers
from restore_cli.effects.noise.spelling import read_spectrum
from restore_cli.model.observation import Observation
from restore_cli.options import Request
from tests.support import blocks, noisy, psnr

CELLS = ndimage.gaussian_filter(scenes.discs(21, 192), 1)
STEPS = np.repeat(np.random.default_rng(3).permutation(np.tile([0.0, 1, 2, 3], 5)), 300)
FAST = {"effort": "fast"}


def smoothed(rng, shape, width, level):
    noise = ndimage.gaussian_filter(rng.standard_normal(shape), width, mode="wrap")
    return level * noise / noise.std()


def stars(width, count=300):
    rng, sky = np.random.default_rng(4), np.zeros((192, 192))
    sky[tuple(rng.integers(0, 192, (2, count)))] = rng.uniform(0.2, 2, count)
    return 0.1 + ndimage.gaussian_filter(sky, width)


def with_hot_pixels(rng):
    f = noisy(CELLS, 0.02)
    return np.where(rng.random(f.shape) < 0.003, f + rng.uniform(0.5, 3, f.shape), f)


def with_cosmic_rays(rng):
    f = noisy(CELLS, 0.02)
    for y, x in rng.integers(8, 180, (20, 2)):
        along = np.arange(rng.integers(2, 8))
        f[y + along * rng.integers(2), x + along] += rng.uniform(1.5, 3)
    return f


KINDS = {
    "filtered": (lambda rng: CELLS + smoothed(rng, CELLS.shape, 1, 0.06), "correlated", 5),
    "enlarged": (lambda rng: CELLS + 0.07 * ndimage.zoom(rng.standard_normal((96, 96)), 2), "correlated", 5),
    "shifted": (lambda rng: ndimage.shift(noisy(0 * CELLS, 0.1), 0.4, order=1) + CELLS, "correlated", 7),
    "along rows": (lambda rng: CELLS + smoothed(rng, CELLS.shape, (0, 1.5), 0.06), "correlated", 6),
    "shot": (lambda rng: 0.01 * rng.poisson(CELLS / 0.01), "growing", 9),
    "gamma": (
        lambda rng: CELLS + noisy(0 * CELLS, 1) * (0.01 + 0.3 * CELLS * (1 - CELLS) ** 2),
        "varying",
        7,
    ),
    "hot pixels": (with_hot_pixels, "outliers", 17),
    "cosmic rays": (with_cosmic_rays, "outliers", 15),
    "salted": (
        lambda rng: np.where(
            rng.random(CELLS.shape) < 0.1, rng.integers(0, 2, CELLS.shape), noisy(CELLS, 0.01)
        ),
        "outliers",
        20,
    ),
    "rows": (lambda rng: noisy(CELLS, 0.03) + rng.normal(0, 0.04, (192, 1)), "row stripes", 8),
    "columns": (lambda rng: noisy(CELLS, 0.03) + rng.normal(0, 0.04, 192), "column stripes", 8),
    "all at once": (lambda rng: with_hot_pixels(rng) + rng.normal(0, 0.03, (192, 1)), "row stripes", 15),
}


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_is_named_and_removed_and_its_config_repeats(kind, rng):
    make, word, gain = KINDS[kind]
    f = make(rng)
    result = denoise(f)
    assert word in result.choices[0]
    assert psnr(result.image, CELLS) > psnr(f, CELLS) + gain
    again = denoise(f, **result.config)
    assert (np.array_equal(again.image, result.image), again.notes) == (True, [])


@pytest.mark.parametrize("draw", [scenes.code, scenes.text])
@pytest.mark.parametrize("share", [0.05, 0.2])
@pytest.mark.parametrize("stored", [np.float32, lambda f: np.uint8(np.rint(255 * f.clip(0, 1)))])
def test_salt_is_found_on_a_page_whose_tones_lie_near_it(draw, share, stored, rng):
    page = draw(21, 128)
    f = stored(np.where(rng.random(page.shape) < share, rng.integers(0, 2, page.shape), noisy(page, 0.02)))
    found, told = (denoise(f, **stated).intensities for stated in ({}, {"noise_model": "impulse"}))
    assert psnr(found, page) > psnr(told, page) - 1


@pytest.mark.parametrize("level", [0.05, 0.1, 0.8])
@pytest.mark.parametrize("seed", range(20, 24))
def test_noise_clipped_in_the_ink_or_at_both_ends_is_not_salt(level, seed):
    f = np.rint(255 * noisy(scenes.text(seed, 128), level).clip(0, 1)) / 255
    assert without_outliers(Observation(f[None, None]), None, 1)[1] == 0


@pytest.mark.parametrize("missing", [0.003, 0.03, 0.3])
@pytest.mark.parametrize("kind", ["none", "hot pixels", "salted"])
def test_gaps_neither_pass_for_outliers_nor_hide_them(kind, missing, rng):
    f = noisy(CELLS, 0.02) if kind == "none" else KINDS[kind][0](rng)
    result = denoise(np.where(rng.random(f.shape) < missing, np.nan, f), **FAST)
    assert ("outliers" in result.choices[0]) == (kind != "none")
    assert psnr(result.image, CELLS) > psnr(noisy(CELLS, 0.02), CELLS) + 2


@pytest.mark.parametrize(("shape", "width"), [((20000,), 3.0), ((256, 256), 0.8), ((48, 48, 48), 0.7)])
def test_the_spectrum_matches_the_filter_that_made_it(shape, width, rng):
    noise = smoothed(rng, shape, width, 0.03)
    grid = (1,) * (4 - len(shape)) + shape
    observation = Observation((blocks(shape) + noise).reshape(grid))
    found = read_noise(observation, Request())
    drawn = found.spectrum.coloured(rng.standard_normal(grid)).reshape(shape)

    def likeness(samples):
        return np.mean(samples[..., 1:] * samples[..., :-1]) / samples.var()

    assert np.sqrt(np.mean([band.variance for band in found.bands])) == pytest.approx(0.03, rel=0.15)
    assert (drawn.std(), likeness(drawn)) == pytest.approx((1, likeness(noise)), abs=0.08)


def test_a_stated_correlation_has_its_closed_form(rng):
    drawn = read_spectrum("1.5,0.6", (3, 1, 256, 256)).coloured(rng.standard_normal((3, 1, 256, 256)))
    assert np.mean(drawn[..., 2:] * drawn[..., :-2]) == pytest.approx(np.exp(-4 / (4 * 1.5**2)), abs=0.05)
    assert np.mean(drawn[0] * drawn[2]) == pytest.approx(0.6, abs=0.06)


def test_noise_shared_by_the_channels_is_removed_as_well_as_a_copy(rng):
    colour = ndimage.gaussian_filter(scenes.discs(21, 160, colour=True), (1, 1, 0))
    f = colour + rng.normal(0, 0.06, (160, 160, 1)) + rng.normal(0, 0.01, colour.shape)
    result = denoise(f)
    assert "between channels" in result.choices[0]
    assert psnr(result.image, colour) > psnr(denoise(f, noise_model="gaussian").image, colour) + 3


@pytest.mark.parametrize("more", [{}, {"blur": "G,3,1"}])
def test_grey_saved_as_colour_is_restored_as_grey(more):
    f, run = noisy(CELLS[:64, :64]), deblur if more else denoise
    assert np.array_equal(run(np.stack([f] * 3, -1), **more).image[..., 2], run(f, **more).image)


@pytest.mark.parametrize(
    "stated", [{}, {"noise_model": "poisson"}, {"gain": 2}, {"gain": 2, "noise_model": "poisson"}]
)
def test_a_cameras_gain_and_offset_are_found(stated, rng):
    counts = 100 + 2.0 * rng.poisson(40 * CELLS)
    config = denoise(counts, **stated, **FAST).config
    assert (config["gain"], config["offset"]) == pytest.approx((2, 100), rel=0.12)


def test_a_gain_in_counts_is_refused_for_scaled_integers(rng):
    with pytest.raises(InputError, match="2/65535"):
        denoise(np.uint16(100 + 2 * rng.poisson(40 * CELLS)), gain=2)


def test_a_noisy_jpeg_is_smoothed_and_a_clean_one_is_not():
    page = ndimage.gaussian_filter(scenes.text(21, 576, antialiased=True), 1)[::3, ::3]

    def saved(image):
        stream = io.BytesIO()
        Image.fromarray(np.uint8(np.rint(255 * image.clip(0, 1)))).save(stream, "JPEG", quality=50)
        return np.asarray(Image.open(stream))

    f, photograph = saved(noisy(page, 0.05)), saved(skimage.data.camera()[:256, 128:384] / 255)
    assert psnr(denoise(f).intensities, page) > psnr(f / 255, page) + 2
    assert psnr(denoise(photograph).intensities, photograph / 255) > 40


@pytest.mark.parametrize("filter", [signal.bessel(4, 0.15), ([1], [1, -0.9])], ids=["low-pass", "wandering"])
def test_a_filtered_recording_comes_out_as_steps(filter, rng):
    noise = signal.lfilter(*filter, rng.standard_normal(STEPS.size))
    result = denoise(STEPS + 0.2 * noise / noise.std())
    assert np.mean(np.abs(np.diff(result.image)) > 0.01) < 0.02
    assert np.std(result.image - STEPS) < 0.1


def test_a_smooth_signal_is_not_cut_into_steps():
    clean = np.sin(np.linspace(0, 30, 3000))
    assert np.std(denoise(noisy(clean, 0.1)).image - clean) < 0.025


BARS = np.repeat(np.random.default_rng(5).integers(0, 2, 96) * 0.7 + 0.15, 2)[:, None] * np.ones(192)
LOOK_ALIKES = {
    "stars": stars(0.7),
    "strokes": scenes.text(21, 192),
    "barcode": BARS,
    "soft barcode": ndimage.gaussian_filter(BARS, 0.8).T,
    "grass": skimage.data.grass()[:192, :192] / 255,
    "photograph": skimage.data.camera()[100:292, 150:342] / 255,
}


@pytest.mark.parametrize("scene", LOOK_ALIKES)
def test_a_scene_that_looks_like_a_fault_has_only_white_noise(scene):
    assert denoise(noisy(LOOK_ALIKES[scene], 0.03), **FAST).config["noise_model"] == "gaussian"


@pytest.mark.parametrize("scene", [*LOOK_ALIKES, "brick", "gravel", "immunohistochemistry"])
def test_a_clean_picture_is_not_harmed(scene):
    clean = (
        np.uint8(255 * LOOK_ALIKES[scene].clip(0, 1))
        if scene in LOOK_ALIKES
        else getattr(skimage.data, scene)()[:256, :256]
    )
    assert psnr(denoise(clean).intensities, clean / 255) > 36


def test_hot_pixels_go_and_the_stars_among_them_stay(rng):
    sky = stars(1.0)
    is_hot = rng.random(sky.shape) < 0.001
    errors = np.abs(denoise(noisy(sky, 0.005) + is_hot, **FAST).image - sky)
    assert np.mean(errors[is_hot] < 0.1) > 0.8  # one that lies on a star may stay
    assert errors[~is_hot].max() < 0.05


def test_detail_as_fine_as_a_pixel_is_not_dropped(rng):
    specks = stars(0.45) + stars(0.55).T + stars(0.35, 100)[::-1]
    assert "outliers" not in denoise(noisy(specks, 0.01), **FAST).choices[0]


def test_fur_under_white_noise_is_not_correlation():
    assert (
        denoise(noisy(skimage.data.chelsea()[:256, 100:356] / 255, 0.1, 2), **FAST).config["noise_model"]
        == "gaussian"
    )


def test_small_clean_print_is_not_harmed():
    page = scenes.text(3, 576, antialiased=True).reshape(192, 3, 192, 3).mean((1, 3))
    assert psnr(denoise(np.uint8(np.rint(255 * page))).intensities, page) > 36


def test_a_blank_around_the_data_does_not_hide_its_noise():
    f = noisy(0.3 + 0.5 * LOOK_ALIKES["grass"], 0.03)
    bare, framed = (denoise(image, **FAST).config["noise"] for image in (f, np.pad(f, 40)))
    assert framed == pytest.approx(bare, rel=0.2)


def test_a_stated_weight_keeps_the_plain_energy(rng):
    assert denoise(with_hot_pixels(rng), potential="tv", alpha=30).config["noise_model"] == "gaussian"


def test_a_simulation_draws_what_was_stated():
    clean = np.kron([[100.0, 500.0]], np.ones((300, 150)))

    def drawn(**stated):
        return denoise(clean, simulate=True, potential="tv", alpha=1, max_iter=1, **stated).observed - clean

    shot = drawn(gain=2, offset=100, noise=3)
    assert (shot[:, :150].var(), shot[:, 150:].var()) == pytest.approx((9, 809), rel=0.05)
    assert drawn(stripes=4).std(1).max() < 1e-9 < 3.5 < drawn(stripes=4).std() < 4.5
    assert np.mean(drawn(noise=1, impulses=0.02) > 50) == pytest.approx(0.02, rel=0.1)
    assert drawn(noise=2, noise_curve="100,1,500,3")[:, 150:].std() == pytest.approx(6, rel=0.05)


@pytest.mark.parametrize(
    "stated",
    [
        {"correlation": "1,2"},
        {"correlation": "1x1x9x9:1:0,0"},
        {"noise_curve": "1,1,0,2"},
        {"stripes": "1,2,3"},
    ],
)
def test_a_bad_description_is_named(stated):
    with pytest.raises(InputError, match=next(iter(stated))):
        denoise(CELLS, **stated)
