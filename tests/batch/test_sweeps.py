import csv
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import distributed
import numpy as np
import psutil
import pytest

from tests.support import COMMAND, ROOT, blocks, noisy

GRID = """
inputs: ['*.npy']
simulate: true
noise: 0.1
model: ani
grid:
  lambda: {log: [0.05, 0.8, 3]}
runs:
  - {name: plain, potential: tv}
  - {name: truncated, potential: tv, grid: {tau: [0.2, 0.3]}}
"""
# Long enough to be interrupted.
SLOW = "sweep -c grid.yaml --no-figures --tol 0 --max-iter 15000 -o"


@pytest.fixture(autouse=True)
def grid(restore):
    Path("grid.yaml").write_text(GRID)
    np.save("a.npy", blocks())
    np.save("=b.npy", blocks((30, 30)))


def rows(folder):
    table = csv.DictReader(Path(folder, "results.csv").read_text().splitlines())
    return [{name: value for name, value in row.items() if name != "seconds"} for row in table]


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def started(folder, *more):
    """A sweep that has finished some of its runs."""
    process = subprocess.Popen([*COMMAND, *SLOW.split(), folder, *more], stderr=subprocess.PIPE, text=True)
    wait_for(lambda: len(list(Path(folder).glob("runs/*.json"))) >= 3)
    return process


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_sweep_ranks_and_its_best_config_runs_as_it_is(restore):
    assert restore("sweep -c grid.yaml --dry-run").out == "18 runs\n"
    ranked = restore("sweep -c grid.yaml -o out --save-images --save-logs").out.splitlines()
    table = rows("out")
    assert [row["lambda"] for row in table[:3]] == ["0.05", "0.2", "0.8"]
    assert {row["input"] for row in table} == {"a.npy", "'=b.npy"}
    assert {row["status"] for row in table} == {"ok"}
    assert len(list(Path("out/images").iterdir())) == len(list(Path("out/logs").iterdir())) == 18
    assert Path("out/scores.png").exists()
    assert "truncated" in ranked[1]
    best = [restore(f"denoise {name} -c out/best.yaml --json").report["psnr"] for name in ("a.npy", "=b.npy")]
    assert np.mean(best) == pytest.approx(float(ranked[1].split()[1]), abs=0.006)


def test_only_what_is_missing_or_changed_is_run_again(restore):
    line = "sweep -c grid.yaml --no-figures -o out"
    restore(line)
    assert "0 to do" in restore(line, "--threads", 1).err
    assert "6 to do" in restore(line, "--grid", "lambda=0.2,0.3").err
    np.save("a.npy", blocks()[::-1])
    assert "9 to do" in restore(line).err
    Path("out/runs", rows("out")[0]["run"] + ".json").write_text("{")
    assert "1 to do" in restore(line).err


def test_without_a_reference_the_risk_estimate_ranks(restore):
    np.save("noisy.npy", noisy(blocks((64, 64)), 0.1))
    ranked = restore("sweep noisy.npy --potential tv --model iso --grid alpha=0.3,8,200 -o out").out
    assert "alpha=8" in ranked.splitlines()[1]
    assert Path("out/contact.png").exists()
    assert {row["psnr"] for row in rows("out")} == {""}


def test_a_failing_run_has_a_row_and_fails_the_sweep(restore):
    finished = restore("sweep a.npy --alpha 9 --potential l0 --grid algorithm=pd,spg -o out --no-figures")
    assert finished.code == 1
    assert [row["status"] for row in rows("out")] == ["ok", "failed"]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--grid alpha=log:1:9:1e6 --grid p=lin:0.1:1:1e6", ["limit"]),
        ("--grid alhpa=1,2", ["alpha"]),
        ("--grid alpha=1,-2", ["alpha", "-2"]),
        ("--shard 0/2", ["shard"]),
    ],
)
def test_a_bad_sweep_is_refused_before_any_work(restore, flags, words):
    assert restore(f"sweep -c grid.yaml -o out {flags}").refused(*words)
    assert not Path("out").exists()


def test_a_folder_of_format_1_still_resumes_and_a_newer_one_is_refused(restore):
    Path("gate.csv").write_text("0\n0\n1\n1\n0\n")
    Path("out/runs").mkdir(parents=True)
    Path("out/sweep.json").write_text('{"format": 1}')
    Path("out/runs/bebcdf23c16a86d1e754e7cb.json").write_text(
        '{"status": "ok", "psnr": 12.5, "converged": true}'
    )
    line = "sweep gate.csv --simulate --noise 0.1 --potential tv --grid alpha=4 -o out --no-figures"
    assert "12.50" in restore(line).out
    Path("out/sweep.json").write_text('{"format": 2}')
    assert restore(line).refused("format 2", "upgrade")


@pytest.mark.parametrize(
    "path", [ROOT / "configs/sweep.yaml", *sorted(ROOT.glob("configs/papers/*.yaml"))], ids=lambda p: p.stem
)
def test_the_shipped_sweeps_are_valid(restore, path):
    assert int(restore("sweep a.npy --dry-run -c", path).out.split()[0]) > 0


def test_shards_that_run_together_leave_whole_results(restore):
    restore(SLOW, "calm")
    shards = [
        subprocess.Popen([*COMMAND, *SLOW.split(), "shared", "--shard", f"{index}/3"]) for index in (1, 2, 3)
    ]
    assert [shard.wait() for shard in shards] == [0, 0, 0]
    assert rows("shared") == rows("calm")


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM, signal.SIGINT])
def test_a_stopped_sweep_leaves_no_worker_and_resumes(restore, number):
    restore(SLOW, "calm")
    sweep = started("stopped", "--jobs", "2")
    workers = psutil.Process(sweep.pid).children(recursive=True)
    sweep.send_signal(number)
    assert "Traceback" not in sweep.communicate()[1]
    assert sweep.returncode == (-number if number == signal.SIGKILL else 128 + number)
    wait_for(lambda: all(map(is_gone, workers)))
    assert 0 < int(restore(SLOW, "stopped").err.split()[3]) <= 15
    assert rows("stopped") == rows("calm")


def test_a_dask_cluster_survives_losing_a_worker(restore, tmp_path):
    restore(SLOW, "calm")
    with distributed.LocalCluster(
        n_workers=0, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        command = [
            sys.executable,
            "-m",
            "distributed.cli.dask_worker",
            cluster.scheduler_address,
            "--nthreads",
            "1",
        ]
        command += [
            "--no-nanny",
            "--no-dashboard",
            "--host",
            "127.0.0.1",
            "--dashboard-address",
            "127.0.0.1:0",
        ]
        workers = [
            subprocess.Popen(command, cwd=tmp_path.parent, stderr=subprocess.DEVNULL) for _ in range(2)
        ]
        try:
            wait_for(lambda: len(cluster.scheduler.workers) == 2)
            sweep = started("remote", "--scheduler", cluster.scheduler_address)
            os.kill(workers[0].pid, signal.SIGKILL)
            assert sweep.poll() is None
            told = sweep.communicate(timeout=120)[1]
            assert sweep.returncode == 0, told
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert rows("remote") == rows("calm")
