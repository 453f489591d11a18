"""What Dask, Slurm and the kernel grant a job. The Dask clusters are started here, on loopback."""

import csv
import os
import threading
from pathlib import Path

import distributed
import h5py
import numpy as np
import pytest

from restore_cli import resources
from restore_cli.batch import dask_cluster
from tests.support import blocks, noisy

QUICK = "--potential tv --model iso --alpha 30 --noise 0.05 --max-iter 20 --tol 0"


def local_cluster(workers, **settings):
    addresses = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    return distributed.LocalCluster(n_workers=workers, processes=False, **addresses, **settings)


@pytest.fixture
def small_worker(monkeypatch):
    """Two threads with 8 MiB each. The limit itself is high, since the worker is a part of this process."""
    monkeypatch.setattr(dask_cluster, "_USABLE", 2**-9)
    with local_cluster(1, threads_per_worker=2, memory_limit=2**33) as cluster:
        yield cluster.scheduler_address


@pytest.mark.parametrize("spread", ["files", "tiles"])
def test_a_dask_workers_memory_limit_is_kept(restore, small_worker, spread):
    Path("in").mkdir()
    with h5py.File("in/a.h5", "w") as file:
        file.create_dataset("image", data=np.float32(noisy(blocks((640, 640)))), chunks=(64, 64))
    restore(f"denoise in/a.h5 {QUICK} -o whole.npy")
    source = "in" if spread == "files" else "in/a.h5 --max-memory 32M"
    assert (
        "to stay within 8 MiB" in restore(f"denoise {source} {QUICK} -o out/ --scheduler {small_worker}").err
    )
    with h5py.File("out/a.h5") as file:
        assert np.abs(file["image"][()] - np.load("whole.npy")).max() < 1 / 255


def test_a_scheduler_with_no_workers_says_so_and_waits(restore, monkeypatch):
    np.save("a.npy", blocks())
    np.save("b.npy", blocks())
    told = []
    with local_cluster(0) as cluster:

        def hear(words):
            told.append(words)
            threading.Thread(target=cluster.scale, args=[1]).start()

        monkeypatch.setattr("restore_cli.cli.main.warn", hear)
        assert (
            restore(f"denoise a.npy b.npy {QUICK} -o out --scheduler {cluster.scheduler_address}").code == 0
        )
    assert ["no workers" in words for words in told] == [True]
    assert Path("out/b.npy").exists()


@pytest.fixture
def slurm(monkeypatch):
    for name in [name for name in os.environ if name.startswith("SLURM_")]:
        monkeypatch.delenv(name)
    return lambda **known: [monkeypatch.setenv(f"SLURM_{name}", str(value)) for name, value in known.items()]


@pytest.mark.parametrize(
    ("variables", "tasks"),
    [
        ({}, 1),
        ({"TASKS_PER_NODE": 64, "NODEID": 0}, 1),  # a batch script on a node of 64 CPUs
        ({"NTASKS_PER_NODE": 4, "STEP_TASKS_PER_NODE": 4}, 4),
        ({"STEP_TASKS_PER_NODE": "3(x2),2", "NODEID": 1}, 3),
        ({"STEP_TASKS_PER_NODE": "3(x2),2", "NODEID": 2}, 2),
        ({"TASKS_PER_NODE": "4", "STEP_TASKS_PER_NODE": "1", "NODEID": 0}, 1),
    ],
)
def test_a_nodes_memory_is_shared_by_the_tasks_of_a_step(slurm, tmp_path, variables, tasks):
    slurm(MEM_PER_NODE=120, **variables)
    assert resources.available_memory(tmp_path) == (120 << 20) // tasks


@pytest.mark.parametrize(("tasks", "step"), [([0, 1, 2], 1), ([10, 15, 20, 25], 5), ([3, 7], 1), ([4], 1)])
def test_the_tasks_of_any_array_do_each_input_once(restore, slurm, tasks, step):
    names = [f"{index}.npy" for index in range(5)]
    for name in names:
        np.save(name, blocks())
    done = []
    for task in tasks:
        known = {"ID": task, "MIN": tasks[0], "MAX": tasks[-1], "COUNT": len(tasks), "STEP": step}
        slurm(**{f"ARRAY_TASK_{name}": value for name, value in known.items()})
        done += [one["input"] for one in restore(f"denoise {QUICK} --json --shard auto", *names).reports]
    assert sorted(done) == names


def test_shard_auto_refuses_what_it_cannot_number(restore, slurm):
    assert restore("denoise a.npy -o out --shard auto").refused("shard", "sbatch --array")
    slurm(ARRAY_TASK_ID=1, ARRAY_TASK_MIN=1, ARRAY_TASK_MAX=5, ARRAY_TASK_COUNT=3, ARRAY_TASK_STEP=1)
    assert restore("denoise a.npy -o out --shard auto").refused("evenly spaced")


@pytest.mark.parametrize("folder", ["cpu,cpuacct", "cpu"])
def test_memory_high_and_a_joint_folder_under_another_name(slurm, tmp_path, monkeypatch, folder):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    files = {
        "proc/self/cgroup": "3:cpuacct,cpu:/job\n0::/job",
        f"sys/fs/cgroup/{folder}/job/cpu.cfs_quota_us": "300000",
        f"sys/fs/cgroup/{folder}/job/cpu.cfs_period_us": "100000",
        "sys/fs/cgroup/job/memory.max": "max",
        "sys/fs/cgroup/job/memory.high": "4096",
    }
    for name, content in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(content + "\n")
    assert (resources.available_cpus(tmp_path), resources.available_memory(tmp_path)) == (3, 4096)


def test_names_in_yaml_stay_as_they_were_typed(restore):
    Path("007").mkdir()
    np.save("007/a.npy", blocks())
    runs = "".join(f"  - {{name: {name}, alpha: {k + 1}0}}\n" for k, name in enumerate(["001", "1", "1.10"]))
    Path("grid.yaml").write_text(
        f"inputs: [007]\noutput: 2024-01-31\npotential: tv\nsimulate: true\nnoise: 1e-1\nruns:\n{runs}"
    )
    assert restore("sweep -c grid.yaml --no-figures").code == 0
    rows = csv.DictReader(Path("2024-01-31/results.csv").read_text().splitlines())
    assert [row["name"] for row in rows] == ["001", "1", "1.10"]
