"""Speckle, few photons, uneven noise, a magnitude's floor and gamma, each made here in plain NumPy."""

import numpy as np
import pytest
import skimage.data
from scipy import ndimage, stats

from benchmarks import scenes
from benchmarks.cases import subjects
from restore_cli import InputError, deblur, denoise
from restore_cli.effects.noise.bias import without_floor
from restore_cli.effects.noise.brightness import Brightness
from restore_cli.effects.noise.stabiliser import Stabiliser
from tests.support import noisy, psnr

SCENE = 0.1 + 0.8 * ndimage.gaussian_filter(scenes.discs(21, 144), 1)
ROWS, COLUMNS = np.indices(SCENE.shape)
RADII = np.hypot(ROWS - 72, COLUMNS - 72) / 72
HEAD = (0.3 + SCENE) * (RADII < 0.8)
COLOURS = np.stack([SCENE, SCENE.T, SCENE[::-1]], -1) / 2
FAST = {"effort": "fast"}


def grain(rng, width):
    values = ndimage.gaussian_filter(rng.standard_normal(SCENE.shape), width, mode="wrap")
    return values / values.std()


def developed(rng):
    """Noise on the light, spread as by demosaicing, and then gamma."""
    noise = np.stack([grain(rng, 0.6) for _ in range(3)], -1) + grain(rng, 0.6)[..., None]
    light = COLOURS**2.2
    return (light + noise * np.sqrt(0.003 * light + 1e-4)).clip(0, 1) ** (1 / 2.2)


# The truth, how it is recorded, and the words that must be said.
KINDS = {
    "speckle": (SCENE**2, lambda rng: SCENE**2 * rng.gamma(4, 1 / 4, SCENE.shape), "speckle"),
    "one look": (SCENE**2, lambda rng: SCENE**2 * rng.exponential(1, SCENE.shape), "speckle"),
    "grainy speckle": (
        SCENE**2,
        lambda rng: SCENE**2 * np.mean([grain(rng, 0.9) ** 2 for _ in range(6)], 0),
        "speckle",
    ),
    "a tenth of a photon": (SCENE / 5, lambda rng: 1.0 * rng.poisson(SCENE / 5), "few photons"),
    "few photons on a camera": (
        100 + 10 * SCENE,
        lambda rng: rng.normal(100, 2, SCENE.shape) + 10 * rng.poisson(SCENE),
        "few photons",
    ),
    "vignetting": (SCENE, lambda rng: SCENE + 0.02 * (1 + 3 * RADII**2) * grain(rng, 0), "over the frame"),
    "tiles": (
        SCENE,
        lambda rng: SCENE + rng.uniform(0.01, 0.1, (3, 3))[ROWS // 48, COLUMNS // 48] * grain(rng, 0),
        "over the frame",
    ),
    "vignetted grain": (
        SCENE,
        lambda rng: SCENE + 0.02 * (1 + 3 * RADII**2) * grain(rng, 0.7),
        "over the frame",
    ),
    "vignetted photons": (
        SCENE,
        lambda rng: rng.poisson(SCENE * 400 / (1 + 8 * RADII**2)) * (1 + 8 * RADII**2) / 400,
        "over the frame",
    ),
    "magnitude": (HEAD, lambda rng: np.hypot(HEAD + 0.08 * grain(rng, 0), 0.08 * grain(rng, 0)), "floor"),
    "gamma": (COLOURS, developed, "tone curve"),
}


def recorded(kind):
    return KINDS[kind][1](np.random.default_rng(1))


@pytest.mark.parametrize("kind", KINDS)
def test_it_is_named_and_beats_the_best_gaussian_filter_and_the_config_repeats_it(kind):
    (truth, _, words), f = KINDS[kind], recorded(kind)
    result = denoise(f)
    assert words in result.choices[0]
    assert ["of the light" in note for note in result.notes] == [True] * (kind == "magnitude")
    filtered = (ndimage.gaussian_filter(f, width, axes=(0, 1)) for width in (0.7, 1, 1.5, 2.2, 3.3, 5, 7))
    assert psnr(result.image, truth) > max(psnr(one, truth) for one in filtered)
    assert np.array_equal(denoise(f, **result.config).image, result.image)


@pytest.mark.parametrize("kind", ["speckle", "one look", "a tenth of a photon", "few photons on a camera"])
def test_the_light_is_kept(kind):
    f = recorded(kind)
    assert denoise(f, **FAST).image.sum() == pytest.approx(f.sum(), rel=1e-3)


def test_speckle_leaves_each_level_and_a_point_target_as_bright_as_they_are():
    levels = np.repeat(np.geomspace(0.01, 10, 4), 40) * np.ones((160, 1))
    f = levels * np.random.default_rng(0).gamma(2, 1 / 2, levels.shape)
    f[10::20, 58:61] = f[11::20, 58:61] = f[12::20, 58:61] = 100
    image = denoise(f).image
    assert np.median((image / levels).reshape(160, 4, 40), (0, 2)) == pytest.approx(np.ones(4), rel=0.05)
    assert image[11::20, 59].mean() == pytest.approx(100, rel=0.2)


def test_shadows_keep_their_light_under_gamma():
    f, is_dark = recorded("gamma"), (COLOURS > 0.12) & (COLOURS < 0.25)
    assert (f - COLOURS)[is_dark].mean() < -0.012
    assert abs((denoise(f, **FAST).image - COLOURS)[is_dark].mean()) < 0.006


def test_noise_that_came_after_gamma_is_not_lifted():
    rng = np.random.default_rng(0)
    f = COLOURS + 0.05 * (np.stack([grain(rng, 0.6) for _ in range(3)], -1) + grain(rng, 0.6)[..., None])
    assert denoise(f.clip(0, 1), **FAST).config["gamma"] == 1


def test_the_floor_comes_out_of_rices_mean():
    signals = np.array([0, 1, 1.5, 2, 3, 6])
    means = np.array([stats.rice.mean(one) for one in signals])
    assert without_floor(means, means[0]) == pytest.approx(signals, abs=0.12)
    assert denoise(recorded("magnitude"), **FAST).image[RADII > 0.85].mean() < 0.02


def test_a_dim_background_of_photons_is_no_floor():
    truth = 3.7 + 60 * HEAD
    assert denoise(np.random.default_rng(0).poisson(truth) * 1.0, **FAST).image[
        RADII > 0.85
    ].mean() == pytest.approx(3.7, rel=0.05)


@pytest.mark.parametrize("law", [Brightness(2.0, 100.0, 3.0), Brightness(dark=1.0, read=0.01, looks=9.0)])
def test_the_scale_evens_the_variance_and_has_an_inverse(law):
    scale, rng = Stabiliser(law, pivot=law.dark + 50), np.random.default_rng(0)
    lights = np.array([20, 50, 400, 5000])[:, None] * np.ones(20_000)
    samples = law.dark + (
        lights * rng.gamma(9, 1 / 9, lights.shape)
        if law.looks
        else 2 * rng.poisson(lights / 2) + rng.normal(0, 3, lights.shape)
    )
    assert scale.forward(samples).std(1) == pytest.approx(np.full(4, samples[1].std()), rel=0.05)
    values = law.dark + np.linspace(-30, 300, 50)
    assert scale.inverse(scale.forward(values)) == pytest.approx(values)


@pytest.mark.parametrize("name", ["grass", "brick", "text", "coins"])
def test_even_noise_on_a_texture_has_no_law_and_no_map(name):
    config = denoise(noisy(getattr(skimage.data, name)()[:160, :160] / 255, 0.03), **FAST).config
    assert not any([config["looks"], config["floor"], config["stabilise"], *(config["uneven"] or ())])


def simulated(**keys):
    return denoise(
        np.full((200, 200), 0.25), simulate=True, potential="tv", model="iso", alpha=10, **keys
    ).observed


def test_simulated_speckle_follows_the_gamma_law_with_or_without_a_grain():
    for correlation in ("none", 1.0):
        ratios = simulated(looks=3, correlation=correlation) / 0.25
        assert stats.kstest(ratios[::5, ::5].ravel(), stats.gamma(3, scale=1 / 3).cdf).pvalue > 0.01
    assert np.corrcoef(ratios[1:].ravel(), ratios[:-1].ravel())[0, 1] > 0.6


def test_a_simulated_magnitude_follows_rices_law():
    sigma = 0.2 / np.sqrt(np.pi / 2)
    assert stats.kstest(simulated(floor=0.2).ravel(), stats.rice(0.25 / sigma, scale=sigma).cdf).pvalue > 0.01


def test_simulated_unevenness_has_its_spread_and_its_level():
    errors = simulated(noise=0.02, uneven="0.5,40") - 0.25
    assert np.log(errors.reshape(20, 10, 20, 10).std((1, 3))).std() == pytest.approx(0.5, rel=0.1)
    assert errors.std() == pytest.approx(0.02, rel=0.05)


def test_noise_simulated_before_gamma_is_even_handed_in_light():
    tones = simulated(noise=0.04, gamma=2.2)
    assert tones.mean() < 0.247
    assert np.mean(tones**2.2) == pytest.approx(0.25**2.2, rel=0.01)


def test_stated_speckle_is_weighted_under_a_blur():
    blurred = ndimage.gaussian_filter(SCENE**2, 1.5)
    f = blurred * np.random.default_rng(0).gamma(200, 1 / 200, SCENE.shape)
    assert psnr(deblur(f, blur="G,11,1.5", looks=200, **FAST).image, SCENE**2) > psnr(blurred, SCENE**2)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"looks": 4, "gain": 0.1}, "keep one"),
        ({"looks": 1e-9}, "at least"),
        ({"stabilise": 0.5}, "give --gain or --looks"),
        ({"uneven": 0.5}, "SPREAD,WIDTH"),
        ({"gamma": 0.45}, "gamma"),
        ({"looks": 4, "stabilise": 0.5, "blur": "G,5,1"}, "leave it out to deblur"),
    ],
)
def test_senseless_keys_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        (deblur if "blur" in keys else denoise)(SCENE, **keys)


def test_grain_on_dense_print_is_read_on_the_paper():
    page = subjects.type_page(np.random.default_rng(2), 144)
    f = page + 0.06 * grain(np.random.default_rng(0), 0.9)
    result = denoise(f)
    assert result.config["noise"] == pytest.approx(0.06, rel=0.25)
    assert psnr(result.image, page) > psnr(f, page) + 3


@pytest.mark.parametrize(("photons", "is_warned"), [(0.1, True), (0.5, True), (30, False)])
def test_counts_that_would_round_the_gain_away_are_warned_of(photons, is_warned):
    counts = np.random.default_rng(0).poisson(photons * SCENE / SCENE.mean()).astype(np.uint16)
    assert any("--dtype float32" in note for note in denoise(counts, **FAST).notes) == is_warned
    assert denoise(counts, dtype="float32", **FAST).notes == []


@pytest.mark.parametrize("kind", ["magnitude", "gamma", "speckle", "a tenth of a photon"])
def test_a_movie_of_it_gains_on_its_frames_and_the_config_repeats_that(kind):
    (truth, record, _), rng = KINDS[kind], np.random.default_rng(0)
    movie = np.stack([record(rng) for _ in range(12)])
    keys = {"axes": "TYXC"[: movie.ndim], **FAST}
    result, alone = denoise(movie, **keys), denoise(movie, series="none", **keys)
    assert psnr(result.image, truth) > psnr(alone.image, truth) + 1
    assert np.array_equal(denoise(movie, **result.config).image, result.image)


@pytest.mark.parametrize("kind", ["speckle", "a tenth of a photon", "vignetting", "magnitude", "gamma"])
def test_tiles_find_it_and_do_as_well_as_the_whole_with_their_settings(kind, restore):
    (truth, record, words), rng = KINDS[kind], np.random.default_rng(0)
    f = np.concatenate([np.concatenate([record(rng) for _ in range(3)], 1) for _ in range(3)])
    truth = np.tile(truth, (3, 3, 1)[: f.ndim])
    np.save("in.npy", np.float32(f))
    tiled = restore("denoise in.npy -o tiled.npy --effort fast --max-memory 16M --json -v")
    assert "tiles" in tiled.err
    assert words in tiled.err
    assert psnr(np.load("tiled.npy"), truth) > psnr(denoise(f, **tiled.report["config"]).image, truth) - 0.15


@pytest.mark.parametrize("kind", ["speckle", "magnitude"])
def test_the_log_ends_on_the_result_that_is_delivered(kind):
    result = denoise(recorded(kind), reference=KINDS[kind][0], history=True, **FAST)
    assert result.history[-1]["psnr"] == pytest.approx(result.psnr, abs=0.01)


def test_calming_takes_mottle_from_shading_and_leaves_an_edge():
    truth = 0.3 + 0.1 * ROWS / 144 + 0.5 * (COLUMNS > 70)
    keys = {"prior": "nonlocal", "noise": 0.1, "noise_model": "gaussian"}
    plain, calm = (denoise(noisy(truth, 0.1), **keys, calm=strength).image for strength in (0, 1))
    assert psnr(calm, truth) > psnr(plain, truth) + 0.5
    assert (calm[:, 71] - calm[:, 70]).mean() == pytest.approx((plain[:, 71] - plain[:, 70]).mean(), rel=0.01)
