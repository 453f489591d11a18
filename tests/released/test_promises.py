"""Holds the product to what `record.py` saw each release do."""

import inspect
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import restore_cli
from restore_cli.cli.main import commands
from restore_cli.options import KEYS

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/interface.json"))
RUNS = [(release, name) for release in RELEASES for name in json.loads((release / "runs.json").read_text())]


@pytest.fixture
def stored(release, restore):
    """Copies the release's files into the working folder, and reads one of its records."""
    shutil.copytree(release, ".", dirs_exist_ok=True)
    return lambda name: json.loads(Path(name).read_text())


@pytest.mark.parametrize(("release", "name"), RUNS, ids=[f"{one.name}-{name}" for one, name in RUNS])
def test_a_saved_config_gives_the_same_image(stored, restore, name):
    run = stored("runs.json")[name]
    Path("saved.yaml").write_text(json.dumps(run["report"]["config"]))
    done = restore(f"{run['words'].split()[0]} {name}.npy -c saved.yaml -o again.npy --json")
    then, now = np.load(f"{name}.restored.npy"), np.load("again.npy")
    # Another CPU rounds otherwise, which can tip the odd border pixel of a nonconvex result.
    assert np.quantile(np.abs(now - then), 0.99) <= 2e-4 * np.ptp(then)
    assert np.std(now - then) <= 2e-3 * np.ptp(then)
    assert done.report.keys() >= run["report"].keys()
    assert done.report["config"].keys() >= run["report"]["config"].keys()
    assert "ignored" not in done.err


@pytest.mark.parametrize(("release", "name"), [run for run in RUNS if run[1].startswith("stated")])
def test_a_stated_setting_minimises_the_same_energy(stored, restore, name):
    run = stored("runs.json")[name]
    report = restore(f"{run['words']} {name}.npy --json").report
    assert report["energy"] == pytest.approx(run["report"]["energy"], rel=1e-3)


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
class TestRelease:
    def test_its_sweep_folder_resumes_with_nothing_run_again(self, stored, restore):
        before = {path: path.read_bytes() for path in Path("sweep").rglob("*.*")}
        done, count = (
            restore("sweep -c grid.yaml -o sweep --no-figures"),
            len(list(Path("sweep/runs").glob("*.json"))),
        )
        assert (done.code, f"{count} runs, 0 to do" in done.err) == (0, True)
        assert {path: path.read_bytes() for path in before} == before
        assert {path.name for path in Path("sweep").rglob("*.*") if path not in before} == {
            "summary.csv",
            "summary.tex",
        }
        assert restore("denoise flat.npy -c sweep/best.yaml -o best.npy").code == 0

    def test_its_flags_and_keys_remain(self, stored, restore):
        interface = stored("interface.json")
        for name, flags in interface["flags"].items():
            parameters = commands.commands[name].params
            assert {flag for one in parameters for flag in (*one.opts, *one.secondary_opts)} >= set(flags)
        assert KEYS.keys() >= set(interface["config_keys"])
        bounds = restore("bound --potential lp --lambda 0.2 --shape 8x8 --json").report
        assert bounds.keys() >= set(interface["bound_keys"])

    def test_its_exit_codes_remain(self, stored, restore):
        codes = stored("interface.json")["exit_codes"]
        assert {line: restore(line).code for line in codes} == codes

    def test_its_python_names_remain(self, stored):
        interface = stored("interface.json")
        result = restore_cli.denoise(np.load("signal.npy"))
        assert [name for name in interface["python_names"] if not hasattr(restore_cli, name)] == []
        assert [name for name in interface["result"] if not hasattr(result, name)] == []
        for function in (restore_cli.denoise, restore_cli.deblur):
            assert inspect.signature(function).parameters.keys() >= set(interface["arguments"])
