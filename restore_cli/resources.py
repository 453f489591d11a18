"""The CPUs and the memory that the job was given."""

import itertools
import math
import os
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path


def _cgroup_files(controller: str, *names: str, root: Path = Path("/")) -> Iterator[Path]:
    """The existing files `names` in this process's control groups and their ancestors, v1 or v2."""
    try:
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for _, controllers, group in (line.split(":", 2) for line in lines):
        if not controllers or controller in controllers.split(","):
            relative = Path(group.lstrip("/"))
            # Version 1 may list cpuacct,cpu and name the folder cpu,cpuacct, or link to it as cpu.
            mounts = {controllers, ",".join(sorted(controllers.split(","))), controllers and controller}
            for mount, folder in itertools.product(mounts, (relative, *relative.parents)):
                files = (root / "sys/fs/cgroup" / mount / folder / name for name in names)
                yield from (file for file in files if os.access(file, os.R_OK))


def _cpu_quotas(root: Path) -> Iterator[int]:
    for file in _cgroup_files("cpu", "cpu.max", "cpu.cfs_quota_us", root=root):
        quota, *period = file.read_text().split()
        if quota.isdigit():
            period = period or file.with_name("cpu.cfs_period_us").read_text().split()
            yield math.floor(int(quota) / int(period[0]))


@cache
def _own_cpu_quotas() -> tuple[int, ...]:
    """Read once, since the reading takes as long as a small image's solve."""
    return tuple(_cpu_quotas(Path("/")))


def available_cpus(root: Path | None = None) -> int:
    """The least of the affinity mask, the cgroup quota and Slurm's grant."""
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    limits += _own_cpu_quotas() if root is None else _cpu_quotas(root)
    granted = os.environ.get("SLURM_CPUS_PER_TASK", "")
    if granted.isdigit():
        limits.append(int(granted))
    return max(1, min(limits))


def _slurm_tasks_here() -> int:
    """How many tasks of this step share the node. Slurm writes the counts of all nodes as 2(x3),1.

    A batch script is no step: its SLURM_TASKS_PER_NODE only says how many could be started.
    """
    runs = re.findall(r"(\d+)(?:\(x(\d+)\))?", os.environ.get("SLURM_STEP_TASKS_PER_NODE", ""))
    by_node = [int(count) for count, nodes in runs for _ in range(int(nodes or 1))]
    node = os.environ.get("SLURM_NODEID", "")
    return max([1, *([by_node[int(node)]] if node.isdigit() and int(node) < len(by_node) else by_node)])


def slurm_shard() -> tuple[int, int]:
    """Which task of its array this is, from 1, and how many there are; or else ValueError."""
    texts = [os.environ.get(f"SLURM_ARRAY_TASK_{name}", "") for name in ("ID", "MIN", "MAX", "COUNT")]
    if not all(map(str.isdigit, texts)):
        raise ValueError("this is no task of a Slurm array: submit it with sbatch --array, or give I/N")
    task, first, last, count = map(int, texts)
    stated = os.environ.get("SLURM_ARRAY_TASK_STEP", "")
    # For a list such as 3,7 Slurm says that the step is 1. Two tasks can only be its ends.
    step = int(stated) if stated.isdigit() and count > 2 else (last - first) // max(count - 1, 1)
    tasks = range(first, last + 1, step or 1)
    if len(tasks) != count or task not in tasks:
        raise ValueError("the array's numbers are not evenly spaced: give --array a range, or give I/N")
    return tasks.index(task) + 1, count


def _machine_memory() -> int:
    if hasattr(os, "sysconf"):
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    import psutil  # a dependency on Windows alone

    return int(psutil.virtual_memory().total)


def available_memory(root: Path = Path("/")) -> int:
    """The least of the machine's memory, the cgroup limit and Slurm's grant, in bytes."""
    limits = [_machine_memory()]
    # Past memory.high a job is not killed, but throttled until it might as well be.
    files = _cgroup_files("memory", "memory.max", "memory.high", "memory.limit_in_bytes", root=root)
    texts = (file.read_text().strip() for file in files)
    limits += [int(text) for text in texts if text.isdigit()]
    shares = {"SLURM_MEM_PER_NODE": 1 / _slurm_tasks_here(), "SLURM_MEM_PER_CPU": available_cpus(root)}
    for variable, share in shares.items():
        megabytes = os.environ.get(variable, "")
        if megabytes.isdigit() and int(megabytes) > 0:
            limits.append(int((int(megabytes) << 20) * share))
    return min(limits)


def default_max_memory() -> int:
    """Short of the grant, since a run's needs are only estimated."""
    return int(0.8 * available_memory())


def readable_size(count: float) -> str:
    return f"{count / 2**30:.1f} GiB" if count >= 2**30 else f"{count / 2**20:.0f} MiB"
