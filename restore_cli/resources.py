"""The CPUs and the memory that the job was given."""

import math
import os
from collections.abc import Iterator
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
            for folder in (relative, *relative.parents):
                files = (root / "sys/fs/cgroup" / controllers / folder / name for name in names)
                yield from (file for file in files if os.access(file, os.R_OK))


def available_cpus(root: Path = Path("/")) -> int:
    """The least of the affinity mask, the cgroup quota and Slurm's grant."""
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    for file in _cgroup_files("cpu", "cpu.max", "cpu.cfs_quota_us", root=root):
        quota, *period = file.read_text().split()
        if quota.isdigit():
            period = period or file.with_name("cpu.cfs_period_us").read_text().split()
            limits.append(math.floor(int(quota) / int(period[0])))
    granted = os.environ.get("SLURM_CPUS_PER_TASK", "")
    if granted.isdigit():
        limits.append(int(granted))
    return max(1, min(limits))


def available_memory(root: Path = Path("/")) -> int:
    """The least of the machine's memory, the cgroup limit and Slurm's grant, in bytes."""
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") if hasattr(os, "sysconf") else 2**62]
    texts = (
        file.read_text().strip()
        for file in _cgroup_files("memory", "memory.max", "memory.limit_in_bytes", root=root)
    )
    limits += [int(text) for text in texts if text.isdigit()]
    for variable, units in (("SLURM_MEM_PER_NODE", 1), ("SLURM_MEM_PER_CPU", available_cpus(root))):
        megabytes = os.environ.get(variable, "")
        if megabytes.isdigit() and int(megabytes) > 0:
            limits.append(int(megabytes) * units << 20)
    return min(limits)


def default_max_memory() -> int:
    """Short of the grant, since a run's needs are only estimated."""
    return int(0.8 * available_memory())


def readable_size(count: float) -> str:
    return f"{count / 2**30:.1f} GiB" if count >= 2**30 else f"{count / 2**20:.0f} MiB"
