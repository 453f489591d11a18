import math
from pathlib import Path
from statistics import NormalDist

import numpy as np
import pytest

from benchmarks.scenes import gate
from benchmarks.two_pixels import TABLE_I, smallest_nonzero_difference
from restore_cli import denoise
from restore_cli.model.psf import named_psf
from tests.support import blocks, convolve, matrix_of, noisy

PHI = NormalDist().cdf
LP = "--potential lp --p 0.5 --lambda 0.003"


@pytest.fixture
def bound(restore):
    return lambda line: restore(f"bound --json {line}").report


@pytest.mark.parametrize(("p", "weight", "printed", "_"), TABLE_I)
def test_chens_table_and_its_exhaustive_search(bound, p, weight, printed, _):
    value = bound(f"--potential lp --p {p} --lambda {weight} --shape 2")["pixel_bound"]
    assert round(value, 4) == printed
    assert smallest_nonzero_difference(p, weight) >= value


def test_theorem_2(bound):
    circles = bound(f"{LP} --blur G,7,1.5 --shape 64x64")
    assert (circles["edge_bound"], circles["lambda0"]) == (pytest.approx(2.03e-5, abs=5e-8), 0)
    ln = "--potential ln --theta 10 --shape 4x4 --lambda"
    assert bound(f"{ln} 2")["lambda0"] == pytest.approx(0.32)
    assert bound(f"{ln} 2")["edge_bound"] == pytest.approx(math.sqrt(2 / 32) - 0.1)
    assert bound(f"{ln} 2 --box 0,0.1")["edge_bound"] == 0.1
    assert bound(f"{ln} 0.3")["edge_bound"] is None


def test_pixel_bounds_take_the_largest_column_of_the_blur(bound):
    f, psf = np.clip(noisy(blocks((12, 13))), 0, 1), named_psf("G,5,1", 2)[0]
    np.save("f.npy", f)
    found = bound(f"f.npy {LP} --blur G,5,1 --boundary reflect --box 0,1")
    column = np.linalg.norm(matrix_of(lambda u: convolve(u, psf, False), f.shape), axis=0).max()
    start = ((convolve(f, psf, False) - f) ** 2).sum() + 0.003 * sum(
        (abs(np.diff(f, axis=k)) ** 0.5).sum() for k in (0, 1)
    )
    assert found["pixel_bound"] == pytest.approx((0.003 * 0.25 / (2 * column**2)) ** (2 / 3))
    assert found["box_pixel_bound"] == pytest.approx((0.0015 / (2 * column * start**0.5)) ** 2)


@pytest.mark.parametrize(
    ("potential", "expected"),
    [
        ("tv", 0),
        ("lp", (0.25 / 4) ** (2 / 3)),
        ("tr-ln --tau 1", 0.5 - 0.1),
        ("frac", (2 / 40) ** (1 / 3) - 0.1),
    ],
)
def test_the_prox_bound_matches_remark_7_3(bound, potential, expected):
    assert bound(f"--potential {potential} --theta 10 --alpha 1 --beta 4 --shape 8")[
        "prox_bound"
    ] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("line", "key", "reason"),
    [
        (f"{LP} --model iso --shape 8x8", "edge_bound", "ani"),
        ("--potential tv --alpha 1 --shape 8x8", "edge_bound", "concave"),
        (f"{LP} --shape 8x8", "box_pixel_bound", "observed"),
        (
            "--potential tv --alpha 1 --tau 0.1 --shape 8 --blur motion,2,0",
            "exact_recovery_contrast",
            "singular",
        ),
    ],
)
def test_a_failed_assumption_gives_null_and_its_reason(bound, line, key, reason):
    found = bound(line)
    assert found[key] is None
    assert reason in found["meanings"][key]


@pytest.mark.parametrize("algorithm", ["admm", "pd"])
def test_tv_loses_contrast_and_truncated_tv_recovers_the_gate(bound, algorithm):
    threshold = bound("--potential tr-tv --tau 0.2 --alpha 20 --shape 300")["exact_recovery_contrast"]
    assert threshold == pytest.approx(0.2 + math.sqrt(4 * 0.2 * 2 / 20))
    clean, options = gate(100, 1.01 * threshold), {"potential": "tv", "alpha": 20, "algorithm": algorithm}
    assert np.ptp(clean) - np.ptp(denoise(clean, tol=1e-8, **options).image) == pytest.approx(
        3 / (20 * 100), rel=0.02
    )
    assert denoise(clean, tau=0.2, **options).image == pytest.approx(clean, abs=1e-5)


@pytest.mark.parametrize(("potential", "slope"), [("tv", 1), ("tr-tv --tau 0.3", 0)])
def test_the_probability_matches_corollaries_4_5_and_5_6(bound, potential, slope):
    third, deviation = 5, 20 * 0.1
    np.save("gate.npy", gate(third))
    np.save("square.npy", np.outer(gate(third), gate(third, 1.0)))

    def chance(flat, edges):
        return PHI((flat + edges * slope) / deviation) - PHI((-flat + edges * slope) / deviation)

    line = f"--potential {potential} --alpha 20 --noise 0.1"
    assert bound(f"gate.npy {line}")["recovery_probability"] == pytest.approx(
        chance(1, 1) ** 4 * chance(2, 0) ** 11
    )
    beside = 4 * third + 4 * (third - 2)
    square = chance(3, 1) ** beside * chance(2, 2) ** 4 * chance(4, 0) ** (9 * third**2 - beside - 4)
    assert bound(f"square.npy {line}")["recovery_probability_log10"] == pytest.approx(math.log10(square))
    deviation *= np.linalg.norm(named_psf("G,3,1", 1))
    assert bound(f"gate.npy {line} --blur G,3,1")["recovery_probability"] == pytest.approx(chance(1, 1))


def test_the_isotropic_probability_projects_each_subgradient(bound):
    np.save("step.npy", np.array([[0.0, 0.0, 1.0]] * 2))
    # On the step, the subgradient is (1, 0) exactly, so only the sample before it gives any room.
    found = bound("step.npy --potential tv --model iso --alpha 20 --noise 0.1")["recovery_probability"]
    assert found == pytest.approx(((PHI(2) - PHI(-2)) * (PHI(0) - PHI(-1)) * (PHI(2) - PHI(-1))) ** 2)


def test_a_smooth_potential_never_recovers(bound):
    np.save("gate.npy", gate())
    found = bound("gate.npy --potential l2 --alpha 20 --noise 0.1")
    assert (found["recovery_probability"], found["recovery_probability_log10"]) == (0, None)


def test_check_counts_the_differences(restore):
    np.save("u.npy", np.array([0, 0, 0.001, 0.5, 0.5]))
    check = restore("bound --potential lp --lambda 0.2 --check u.npy --plot gap.png --json").report["check"]
    assert (check["zero"], check["inside_gap"], check["above_gap"]) == (2, 1, 1)
    assert Path("gap.png").exists()


def test_our_own_result_keeps_out_of_the_gap(restore):
    np.save("f.npy", noisy(blocks()))
    line = "f.npy --potential lp --lambda 0.03 --model ani"
    restore(f"denoise {line} -o u.npy")
    assert " 0 in the gap" in restore(f"bound {line} --check u.npy").out
