"""What a paper needs of the commands: tables over seeds, plug-ins, versions, and reports that repeat."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

from restore_cli import __version__, denoise
from tests.support import blocks, noisy

GRID = "sweep a.npy --simulate --noise 0.05 --model ani --alpha 30 -o out"
PLUGIN = "import numpy as np\n\ndef soft_log(s, theta=5):\n    return np.log1p(theta * s) / 5\n\n"
PLUGIN += "def halved(image, sigma):\n    return image / 2\n"


def rows_of(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


@pytest.fixture(autouse=True)
def files(restore):
    np.save("a.npy", blocks())
    np.save("b.npy", blocks().T / 2)
    Path("mine.py").write_text(PLUGIN)


def test_the_summary_has_each_settings_mean_and_deviation_over_seeds(restore):
    assert restore(f"{GRID} b.npy --potential lp --grid algorithm=pd,admm --grid seed=0,1,2").code == 0
    runs, summary = rows_of("out/results.csv"), rows_of("out/summary.csv")
    assert [(row["algorithm"], row["runs"], row["seeds"]) for row in summary] == [
        ("pd", "6", "3"),
        ("admm", "6", "3"),
    ]
    by_seed = np.reshape([float(row["psnr"]) for row in runs if row["algorithm"] == "admm"], (2, 3)).mean(0)
    mean, deviation = by_seed.mean(), by_seed.std(ddof=1)
    assert [float(summary[1][f"psnr_{part}"]) for part in ("mean", "std")] == pytest.approx([mean, deviation])
    assert f"admm & {mean:.2f} $\\pm$ {deviation:.2f} &" in Path("out/summary.tex").read_text()
    assert Path("out/convergence.png").stat().st_size > 20_000
    again = restore(f"{GRID} b.npy --potential lp --grid algorithm=pd,admm --grid seed=0,1,2")
    assert (again.code, again.err) == (0, "restore: 12 runs, 0 to do\n")


def test_a_users_own_summary_stays_and_does_not_stop_the_sweep(restore):
    Path("out").mkdir()
    Path("out/summary.csv").write_text("mine,yours\n1,2\n")
    done = restore(f"{GRID} --potential tv --no-figures")
    assert (done.code, Path("out/summary.csv").read_text()) == (0, "mine,yours\n1,2\n")
    assert "summary.csv is not the sweep's own" in done.err


def test_a_sweep_redoes_only_what_a_changed_plugin_touches(restore):
    line = f"{GRID} --plugin mine.py --grid potential=tv,soft_log,tr-soft-log --tau 0.3 --jobs 2 --no-figures"
    assert "3 runs, 3 to do" in restore(line).err
    assert "3 runs, 0 to do" in restore(line).err
    before = [row["energy"] for row in rows_of("out/results.csv")]
    Path("mine.py").write_text(PLUGIN.replace("/ 5", "/ 7"))
    assert "3 runs, 2 to do" in restore(line).err
    assert [row["energy"] == old for row, old in zip(rows_of("out/results.csv"), before, strict=True)] == [
        True,
        False,
        False,
    ]
    assert r"soft\_log &" in Path("out/summary.tex").read_text()
    assert restore("denoise a.npy -c out/best.yaml --plugin mine.py").code == 0


def test_a_sweep_warns_of_runs_from_another_version(restore):
    restore(f"{GRID} --potential tv --no-figures")
    [record] = Path("out/runs").glob("*.json")
    record.write_text(record.read_text().replace(__version__, "0.0.7"))
    assert "1 finished runs were made by restore 0.0.7" in restore(f"{GRID} --potential tv --no-figures").err


def test_a_plugins_functions_reach_a_worker_that_cannot_see_its_file(restore):
    import pickle
    import subprocess
    import sys

    from restore_cli import plugins
    from restore_cli.options import parse_keys

    with plugins.loaded(["mine.py"]):
        pickled = pickle.dumps(parse_keys({"potential": "tr-soft_log"})["potential"])
    Path("mine.py").unlink()
    program = "import pickle, sys; own = pickle.load(sys.stdin.buffer); print(own, own(0.2).round(3))"
    assert subprocess.run(
        [sys.executable, "-c", program], input=pickled, capture_output=True
    ).stdout.split() == [b"tr-soft_log", b"0.139"]


def test_a_plugins_denoiser_is_the_prior(restore):
    report = restore("denoise a.npy --plugin mine.py --denoiser halved -o half.npy --json").report
    assert np.allclose(np.load("half.npy"), blocks() / 2, atol=1e-6)
    assert (report["config"]["denoiser"], "plug-and-play" in report["methods"]) == ("halved", True)


@pytest.mark.parametrize(
    ("source", "flags", "words"),
    [
        ("def f(s:\n", "", "SyntaxError"),
        ("def f(s):\n    return s + missing\n", "--potential f", "mine.py, line 2"),
        ("def huber(s):\n    return s\n", "--potential huber", "rename"),
        (PLUGIN, "--potential soft_lug", "Did you mean 'soft_log'"),
        (PLUGIN, "--potential soft_log --log mine.py --overwrite", "would replace the plugin"),
    ],
)
def test_a_plugins_fault_is_one_message(restore, source, flags, words):
    Path("mine.py").write_text(source)
    done = restore(f"denoise a.npy --plugin mine.py -o out.npy {flags}")
    assert (done.code, words in done.err, done.err.count("\n")) == (2, True, 1)


def test_a_config_never_runs_code(restore):
    Path("mine.py").write_text("open('ran', 'w')\n")
    Path("run.yaml").write_text("plugin: mine.py\n")
    done = restore("denoise a.npy -c run.yaml -o out.npy")
    assert (done.code, "--plugin" in done.err, Path("ran").exists()) == (2, True, False)


def test_a_report_repeats_its_run_as_it_is(restore):
    np.save("a.npy", noisy(blocks()))
    done = restore("denoise a.npy -o first.npy --json -v")
    assert (done.report["version"], done.report["methods"] in done.err) == (__version__, True)
    Path("report.json").write_text(done.out)
    assert restore("denoise a.npy -c report.json -o second.npy -q").err == ""
    assert np.array_equal(np.load("first.npy"), np.load("second.npy"))
    Path("report.json").write_text(json.dumps(done.report | {"version": "0.0.7"}, indent=2))
    assert "restore 0.0.7" in restore("denoise a.npy -c report.json -o second.npy").err
    Path("report.json").write_text(2 * done.out)
    assert "several runs" in restore("denoise a.npy -c report.json -o second.npy").err


def test_the_methods_name_every_member_and_pass():
    options = {"potential": "tr-ln", "theta": 5, "tau": 0.3, "alpha": 60, "model": "ani", "algorithm": "admm"}
    blend = "share=0.25 potential=tv prior=hessian alpha=30"
    methods = denoise(noisy(blocks()), texture=True, blend=blend, input_share=0.1, **options).methods
    for words in (
        "75% from the ln potential, truncated (Wu",
        "tau = 0.3",
        "ADMM (Wu",
        "warm start",
        "Wiener",
    ):
        assert words in methods
    assert "25% from the tv potential of the second differences" in methods
    assert "10% of the input" in methods
    assert "levelling" in denoise(noisy(blocks()), **options).methods
