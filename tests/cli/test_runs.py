import csv
import json
import os
import pty
import re
import resource
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import zxingcpp
from PIL import Image

from benchmarks.scenes import QR_TEXT
from tests.support import COMMAND, ROOT, SAMPLES, TV, blocks, noisy, psnr

CONTRACT = {
    "input",
    "output",
    "psnr_observed",
    "psnr",
    "ssim",
    "energy",
    "iterations",
    "converged",
    "seconds",
}


@pytest.fixture(autouse=True)
def picture(restore):
    Image.fromarray(np.uint8(255 * np.clip(noisy(blocks((64, 80))), 0, 1))).save("in.png")


def spawn(line, **settings):
    return subprocess.run([*COMMAND, *line.split()], **{"capture_output": True, **settings})


def test_a_simulation_writes_all_its_outputs(restore):
    line = "--simulate --blur G,5,1 --noise 5/255 --seed 3 --json -o out.npy --dtype float32"
    report = restore(f"deblur in.png {TV} {line} --log log.csv --plot plot.png --save-degraded f.npy").report
    clean = np.asarray(Image.open("in.png")) / 255
    assert report.keys() >= CONTRACT
    assert report["psnr"] == pytest.approx(psnr(np.load("out.npy"), clean))
    assert report["psnr_observed"] == pytest.approx(psnr(np.load("f.npy"), clean))
    rows = list(csv.DictReader(Path("log.csv").read_text().splitlines()))
    last = {name: float(value) for name, value in rows[-1].items() if name != "phase"}
    assert (rows[0]["iteration"], last["iteration"]) == ("0", report["iterations"])
    assert last["regulariser"] + last["data"] == pytest.approx(report["energy"])
    assert last["psnr"] == pytest.approx(report["psnr"])
    assert Image.open("plot.png").width > 1000


@pytest.mark.parametrize("line", ["denoise in.png", "deblur in.png --psf psf.png --box 0,inf"])
def test_the_reported_config_repeats_the_run_from_anywhere(restore, line):
    Image.new("RGB", (4, 3), "grey").save("psf.png")
    first = restore(f"{line} -o first.png --json")
    assert first.report["psnr"] is None
    assert ("found " in first.err, "alpha" in first.err) == (True, False)
    assert f"{first.report['config']['potential']}, " in restore(f"{line} -v -o told.png").err
    Path("elsewhere").mkdir()
    Path("elsewhere/run.yaml").write_text(json.dumps(first.report["config"]))
    again = restore(f"{line.split()[0]} in.png -c elsewhere/run.yaml -o again.png --json").report
    assert again["config"] == first.report["config"]
    assert Path("again.png").read_bytes() == Path("first.png").read_bytes()


def test_a_blurred_code_scans_again(restore):
    line = "--simulate --blur G,19,7 --noise 3/255 -o sharp.png --save-degraded blurred.png"
    assert restore(f"deblur {line}", SAMPLES / "qr_code.png").code == 0
    assert not zxingcpp.read_barcodes(Image.open("blurred.png"))
    assert [code.text for code in zxingcpp.read_barcodes(Image.open("sharp.png"))] == [QR_TEXT]


@pytest.mark.parametrize("config", sorted((ROOT / "configs").glob("de*.yaml")), ids=lambda path: path.stem)
def test_the_example_configs_improve_the_phantom(restore, config):
    report = restore(config.name.split("-")[0], SAMPLES / "phantom.png", "-c", config, "--json").report
    assert report["psnr"] > report["psnr_observed"] + 5


def test_the_iteration_limit_is_told(restore):
    finished = restore(f"denoise in.png {TV} --max-iter 3 --json")
    assert not finished.report["converged"]
    assert "iteration limit" in finished.err


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("denoise [red]a[0].png -o out.png", ["[red]a[0].png"]),
        ("denoise in.png", ["-o"]),
        ("denoise in.png -o out.xyz", ["out.xyz", ".png"]),
        ("denoise in.png -o nowhere/out.png", ["nowhere"]),
        ("denoise in.png -o out.png --log nowhere/log.csv", ["nowhere"]),
        ("denoise in.png -o out.png --plot out.png", ["out.png"]),
        ("denoise in.png -o ./in.png", ["--overwrite-input"]),
        ("denoise in.png -o - --json", ["both"]),
        ("denoise in.png -o out.png --noise 25", ["25/255"]),
        ("denoise in.png -o out.png --alpha inf", ["alpha"]),
        ("denoise in.png -o out.png --p 1.5", ["p ", "at most 1"]),
        ("denoise in.png -o out.png --box 1,0", ["box"]),
        ("denoise in.png -o out.png --alhpa 3", ["--alpha"]),
        ("denoise in.png -o out.png --simulate", ["--noise"]),
        ("denoise in.png -o out.png --potential l0 --algorithm spg", ["admm, pd"]),
        (f"denoise in.png -o out.png --reference {SAMPLES / 'circles.png'}", ["circles.png", "shape"]),
        ("deblur in.png -o out.png --simulate --noise 0.1", ["--psf"]),
        ("deblur in.png -o out.png --blur G,99999,5", ["blur", "4097"]),
    ],
)
def test_bad_usage_gets_one_message_and_writes_nothing(restore, line, words):
    assert restore(line).refused(*words)
    assert [path.name for path in Path().iterdir()] == ["in.png"]


def test_the_input_is_replaced_only_on_request(restore):
    before = Path("in.png").read_bytes()
    Path("link.png").symlink_to("in.png")
    assert restore(f"denoise in.png {TV} -o link.png").refused("--overwrite-input")
    assert restore(f"denoise in.png {TV} -o link.png --overwrite-input").code == 0
    assert Path("link.png").is_symlink()
    assert Path("in.png").read_bytes() != before


def test_a_diverging_solver_leaves_the_earlier_output(restore, monkeypatch):
    monkeypatch.setattr("restore_cli.solvers.gradient.fused.run_all", lambda calls, threads: [np.nan])
    Path("out.png").write_text("earlier")
    finished = restore(f"denoise in.png {TV} -o out.png")
    assert (finished.code, Path("out.png").read_text()) == (1, "earlier")
    assert "diverged" in finished.err


def test_a_full_disk_leaves_every_earlier_output():
    Path("out.png").write_text("earlier")
    limit = (8000, 8000)  # room for the image, and not for the log
    line = f"denoise in.png {TV} -o out.png --log log.csv"
    finished = spawn(line, text=True, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, limit))
    assert finished.returncode == 1
    assert "cannot write log.csv" in finished.stderr
    assert Path("out.png").read_text() == "earlier"
    assert sorted(path.name for path in Path().iterdir()) == ["in.png", "out.png"]


def test_pipes_work_and_a_closed_one_is_quiet(restore):
    restore(f"denoise in.png {TV} -o out.png")
    assert (
        spawn(f"denoise - {TV} -o -", input=Path("in.png").read_bytes()).stdout
        == Path("out.png").read_bytes()
    )
    reading, writing = os.pipe()
    os.close(reading)
    for output in ("-o -", "--json"):
        finished = spawn(
            f"denoise in.png {TV} -q {output}", capture_output=False, stdout=writing, stderr=subprocess.PIPE
        )
        assert (finished.returncode, finished.stderr) == (141, b"")
    os.close(writing)


def test_a_warm_run_loads_no_compiler_and_no_scipy(restore):
    restore("denoise in.png -o out.png")
    arguments = [sys.executable, "-X", "importtime", *COMMAND[1:], "denoise", "in.png", "-o", "out.png"]
    imports = subprocess.run(arguments, capture_output=True, text=True, check=True).stderr
    assert not any(name in imports for name in ("numba", "scipy", "matplotlib", "rich", "\x1b["))


def test_a_terminal_gets_a_progress_bar():
    ours, theirs = pty.openpty()
    environment = {**os.environ, "TERM": "xterm"}
    assert (
        spawn(
            f"denoise in.png {TV} -o out.png", capture_output=False, stderr=theirs, env=environment
        ).returncode
        == 0
    )
    assert b" left " in os.read(ours, 1 << 16)
    os.close(ours)
    os.close(theirs)


@pytest.mark.parametrize("flags", [TV, "--simulate --noise 0.1 --effort fast", "--effort fast"])
def test_a_png_loads_nothing_that_only_other_runs_need(restore, flags):
    script = "import sys; from restore_cli.cli.main import run; run(sys.argv[1:]); print(*sys.modules)"
    line = ["denoise", SAMPLES / "circles.png", *flags.split(), "-o", "out.png"]
    assert restore("", *line).code == 0  # a first run would import the compiler
    loaded = subprocess.check_output([sys.executable, "-c", script, *line], text=True).split()
    assert "restore_cli.files.everyday.png" in loaded
    unwanted = ("tifffile", "PIL", "astropy", "h5py", "zarr", "nibabel", "pydicom", "distributed", "imageio")
    unwanted += tuple(f"restore_cli.{name}" for name in ("files.science", "batch.tiles", "cli.sweep_command"))
    assert [name for name in loaded if name.startswith(unwanted)] == []
    assert {"numba", "scipy", "statistics"}.isdisjoint(loaded)


@pytest.mark.parametrize("command", ["denoise", "deblur", "sweep", "bound"])
def test_help_is_short_and_says_how_to_list_the_rest(restore, command):
    short, full = (
        set(re.findall(r"(?m)^  (?:-\w, )?(--[\w-]+)", restore(f"{command} {flag}").out))
        for flag in ("--help", "--help-all")
    )
    assert ("--help-all" in short, len(short) <= 19, short < full, "--tau" in full) == (True,) * 4


def test_the_line_gives_the_noise_in_the_files_own_levels(restore, rng):
    np.save("flat.npy", np.uint16(rng.normal(3000, 50, (128, 128))))
    told = restore("denoise flat.npy -o out.npy --effort fast --strength 2").err
    assert re.search(r"found noise of (49|50|51) levels; denoised [a-z ]+, at strength 2\n", told)
