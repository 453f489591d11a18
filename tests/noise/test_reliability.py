"""Samples that deserve less trust than others, and real features that only look so."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from scipy import interpolate, optimize

from benchmarks.cases import unreliable
from benchmarks.reliability import scores
from restore_cli import deblur, denoise
from restore_cli.errors import InputError
from restore_cli.model.splines import spline
from tests.support import noisy, psnr

# In dB over the truth's range. Each is some way under what a repair that knows the fault reaches.
LEAST = {
    "error_codes": 44,
    "rays": 44,
    "spiky_steps": 33,
    "error_bars": 33,
    "bleaching": 46,
    "noisy_start": 27,
    "long_curve": 50,
    "decaying_spikes": 40,
    "wild_edges": 35,
    "dashes": 32,
    "repeated_frames": 36,
    "hand_held": 31,
}


def drawn(case, seed=0):
    return case(np.random.default_rng(seed))


def write(path, **columns):
    np.savetxt(path, np.column_stack([*columns.values()]), "%.8g", ",", header=",".join(columns), comments="")


def read(path):
    with Path(path).open() as file:
        rows = list(csv.DictReader(file))
    return {name: np.array([row[name] for row in rows], float) for name in rows[0]}


@pytest.mark.parametrize("name", LEAST)
def test_a_fault_is_mended(name):
    assert scores(getattr(unreliable, name), 0)[1] > LEAST[name]


@pytest.mark.parametrize("case", unreliable.REAL, ids=lambda case: case.__name__)
def test_what_is_real_stays(case):
    before, after = scores(case, 0)
    assert after > before + 4


@pytest.mark.parametrize("name", ["error_codes", "noisy_start", "wild_edges", "hand_held", "decaying_spikes"])
def test_the_config_repeats_the_run(name):
    _, recorded, options = drawn(getattr(unreliable, name), 1)
    run = deblur if "psf" in options else denoise
    first = run(recorded, **options)
    assert np.array_equal(run(recorded, **first.config).intensities, first.intensities)


def test_outliers_are_counted_and_saved_and_one_flag_keeps_them(restore):
    _, recorded, _ = drawn(unreliable.error_codes)
    np.save("in.npy", recorded)
    done = restore("denoise in.npy -o out.npy --save-outliers which.npy")
    assert np.array_equal(np.load("which.npy") > 0, recorded == 85)
    assert f"outliers in {np.sum(recorded == 85)} samples" in done.err
    assert denoise(recorded, reject=0).image.max() > 80


def test_a_column_of_errors_is_found_if_the_scatter_bears_it_out(restore, rng):
    truth, flux, options = drawn(unreliable.error_bars)
    write("in.csv", time=np.arange(len(flux)), flux=flux, flux_err=options["errors"])
    config = restore("denoise in.csv -o out.csv --json").report["config"]
    weighted = read("out.csv")["flux"]
    np.testing.assert_allclose(weighted, denoise(flux, **options).image, atol=1e-3)
    Path("run.json").write_text(json.dumps(config))
    assert restore("denoise in.csv -o again.csv --config run.json").code == 0
    assert np.array_equal(read("again.csv")["flux"], weighted)
    assert restore("denoise in.csv -o plain.csv --errors none").code == 0
    assert psnr(weighted, truth) > psnr(read("plain.csv")["flux"], truth) + 1
    write("odd.csv", flux=noisy(truth, 0.01), sd=rng.permutation(options["errors"]))
    evidence = restore("denoise odd.csv --json").report["evidence"]
    assert [one["accepted"] for one in evidence if one["effect"] == "stated errors"] == [False]


@pytest.mark.parametrize(("name", "power"), [("ERR", 1), ("VAR", 2), ("IVAR", -2)])
def test_a_plane_of_a_fits_file_weights_its_image(restore, rng, name, power):
    truth = np.kron(rng.random((4, 4)), np.ones((16, 16)))
    errors = np.where(rng.random(truth.shape) < 0.2, 0.6, 0.03)
    image = truth + errors * rng.standard_normal(truth.shape)
    fits.HDUList([fits.PrimaryHDU(image), fits.ImageHDU(errors**power, name=name)]).writeto("in.fits")
    assert restore(f"denoise in.fits -o out.npy --errors {name}").code == 0
    assert psnr(np.load("out.npy"), truth) > 35


def test_errors_that_cannot_be_meant_are_refused(restore):
    signal = noisy(np.zeros(50))
    for errors, words in ((np.ones(49), "shape"), (-np.ones(50), "negative"), ("sd", "column")):
        with pytest.raises(InputError, match=words):
            denoise(signal, errors=errors)
    write("in.csv", time=np.arange(50), value=signal)
    assert restore("denoise in.csv -o out.csv --errors sd").refused("no column 'sd'")
    np.save("in.npy", signal)
    assert restore("denoise in.npy -o out.npy --errors sd").refused("no other array")


@pytest.mark.parametrize("stiffness", [300.0, 1e6])
def test_the_spline_is_scipys(rng, stiffness):
    times = np.cumsum(rng.uniform(0.2, 1.8, 600))
    signal, weights = noisy(np.sin(times / 50), 0.1), rng.uniform(0.3, 2, 600)
    expected = interpolate.make_smoothing_spline(times, signal, weights, stiffness)(times)
    np.testing.assert_allclose(spline(times, signal, weights, stiffness).values, expected, atol=4e-3)


def test_the_events_prior_under_tv_is_non_negative_least_squares():
    _, recorded, options = drawn(unreliable.decaying_spikes)
    recorded, psf = recorded[:400], options["psf"] / options["psf"].sum()
    stated = {"prior": "events", "potential": "tv", "alpha": 30, "boundary": "periodic", "tol": 1e-7}
    result = deblur(recorded, psf=psf, max_iter=20_000, **stated).image
    matrix = np.array([np.roll(np.pad(psf, (0, 400 - len(psf))), at - 60) for at in range(400)]).T
    # The matrix sums to 1, so the weight on the heights only lowers the data.
    heights = optimize.nnls(matrix, recorded - result.min() - 1 / 30, maxiter=10_000)[0]
    np.testing.assert_allclose(result - result.min(), heights, atol=0.05)


def test_a_tables_own_times_are_used(restore, rng):
    times = np.cumsum(np.where(rng.random(900) < 0.03, 80, 1) * rng.uniform(0.5, 1.5, 900))
    truth = np.sin(times / 400)
    write("in.csv", time=times, value=(value := noisy(truth, 0.05)))
    assert restore("denoise in.csv -o out.csv").code == 0
    assert psnr(read("out.csv")["value"], truth) > psnr(denoise(value).image, truth) + 4


def test_pure_noise_is_one_level():
    levels = [np.ptp(denoise(noisy(np.zeros(200), seed=seed), threads=1).image) == 0 for seed in range(40)]
    assert sum(levels) >= 38


def test_the_errors_of_steps_are_those_of_their_scatter(restore):
    """Over many like steps, each found from its own noise."""
    truth = np.repeat(np.arange(120) % 2, 60) * 1.0
    np.save("in.npy", noisy(truth, 0.3))
    assert restore("denoise in.npy --steps steps.csv").code == 0
    steps = {name: values[1:] for name, values in read("steps.csv").items()}
    assert len(steps["start"]) == 119
    assert np.std(np.abs(steps["height"])) == pytest.approx(steps["height_error"].mean(), rel=0.25)
    misses = steps["start"] - 60 * np.arange(1, 120)
    assert misses.std() == pytest.approx(np.sqrt(np.square(steps["start_error"]).mean()), rel=0.4)


@pytest.mark.parametrize("header", ["id,x [nm]," + ",".join(map(str, range(80))), None])
def test_signals_in_rows(restore, header):
    truth = np.outer([1, 2, 3], np.arange(80) < 30) * 1.0
    labels = ["1,17.5,", "2,3.25,", "3,9,"] if header else ["a,", "b,", "c,"]
    lines = [label + ",".join(map(str, row)) for label, row in zip(labels, noisy(truth, 0.1), strict=True)]
    Path("in.csv").write_text("\n".join(["# by hand", *filter(None, [header]), *lines]) + "\n")
    assert restore("denoise in.csv --rows -o out.csv --steps steps.csv").code == 0
    written = Path("out.csv").read_text().splitlines()
    assert written[:-3] == ["# by hand", *filter(None, [header])]
    cells = [line.removeprefix(label).split(",") for label, line in zip(labels, written[-3:], strict=True)]
    assert np.abs(np.array(cells, float) - truth).max() < 0.08


def test_the_real_trace_has_few_segments(restore, public_data):
    assert restore("denoise --steps steps.csv", public_data / "bleaching" / "one_trace.csv").code == 0
    assert 5 <= len(read("steps.csv")["start"]) <= 8


@pytest.mark.parametrize("axes", ["LYX", "ZYX"])
def test_empty_corners_stay_zero(rng, axes):
    rows, columns = np.indices((48, 48))
    is_measured = np.abs(rows - 24) + np.abs(columns - 24) < 30
    cube = noisy(np.linspace(1, 2, 8)[:, None, None] + np.sin(columns / 5) / 3, 0.2) * is_measured
    result = denoise(cube, axes=axes, effort="fast")
    assert not result.image[:, ~is_measured].any()
    assert not denoise(cube, **result.config).image[:, ~is_measured].any()
    assert denoise(rng.poisson(0.2, (48, 48)) * 1.0).config["blank"] is None


def test_text_among_a_rows_samples_is_named(restore):
    Path("in.csv").write_text("a,1.5,2.5,(0.5),1.0,3.0\nb,1.0,2.0,0.7,1.2,2.0\n")
    assert restore("denoise in.csv --rows -o out.csv").refused("line 1", "(0.5)")
