"""The memory and the cores that this process may use.

A container or a batch job grants less than the machine has. It says so through Linux's control
groups, through a resource limit, or in a variable of the scheduler.
"""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil

OWN_GROUPS = Path("/proc/self/cgroup")
GROUPS_ROOT = Path("/sys/fs/cgroup")
# The files of a group's limit and of its use, and the line of memory.stat for its idle file cache.
_MEMORY_FILES = (
    ("memory.max", "memory.current", "inactive_file"),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
)
_CORE_VARIABLES = ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "NCPUS", "NSLOTS")


def _words_in(file: Path) -> list[str]:
    """Read the words of a file. One that cannot be read has none."""
    try:
        return file.read_text().split()
    except OSError:
        return []


def _control_groups(controller: str) -> Iterator[Path]:
    """Yield the folder of this process's group, and of each around it: all their limits hold."""
    for line in _words_in(OWN_GROUPS):
        _, _, rest = line.partition(":")
        controllers, _, name = rest.partition(":")
        is_version_2 = controllers == ""
        if is_version_2 or controller in controllers.split(","):
            group = Path(name.lstrip("/"))
            for folder in (group, *group.parents):
                yield GROUPS_ROOT / controllers / folder


def _group_memory() -> Iterator[tuple[int, int]]:
    """Yield the limit and the bytes in use, for each group that has a limit."""
    for group in _control_groups("memory"):
        for limit_file, use_file, cache_line in _MEMORY_FILES:
            limit = _words_in(group / limit_file)
            use = _words_in(group / use_file)
            if limit and limit[0].isdecimal():
                words = _words_in(group / "memory.stat")
                statistics = dict(zip(words[::2], words[1::2], strict=False))
                used = int(use[0]) if use else 0
                yield int(limit[0]), used - int(statistics.get(cache_line, 0))


def _job_memory() -> Iterator[int]:
    """Yield the limits in bytes that `ulimit` and SLURM state."""
    if os.name == "posix":
        import resource

        for kind in (resource.RLIMIT_RSS, resource.RLIMIT_AS):
            limit, _ = resource.getrlimit(kind)
            if limit != resource.RLIM_INFINITY:
                yield limit
    mebibytes = _count_in("SLURM_MEM_PER_NODE")
    if not mebibytes:
        mebibytes = _count_in("SLURM_MEM_PER_CPU") * _count_in("SLURM_CPUS_ON_NODE")
    if mebibytes:
        yield mebibytes * 2**20


def _count_in(variable: str) -> int:
    """Read a whole number from the environment, or 0 if there is none."""
    value = os.environ.get(variable, "")
    return int(value) if value.isdecimal() else 0


def total_memory() -> int:
    """Find the bytes that this process may use: the least of all limits."""
    group_limits = [limit for limit, _ in _group_memory()]
    return min([psutil.virtual_memory().total, *group_limits, *_job_memory()])


def free_memory() -> int:
    """Find the bytes of `total_memory` that are not in use."""
    resident = psutil.Process().memory_info().rss
    left_in_groups = [limit - used for limit, used in _group_memory()]
    left_in_job = [limit - resident for limit in _job_memory()]
    return max(min([psutil.virtual_memory().available, *left_in_groups, *left_in_job]), 0)


@cache
def _group_cores() -> list[int]:
    """List each group's quota of CPU time, in whole cores."""
    cores = []
    for group in _control_groups("cpu"):
        version_1 = _words_in(group / "cpu.cfs_quota_us") + _words_in(group / "cpu.cfs_period_us")
        with suppress(ValueError):  # there is no such file, or the quota is "max"
            quota, period = map(int, _words_in(group / "cpu.max") or version_1)
            if quota > 0:
                cores.append(math.ceil(quota / period))
    return cores


def within_granted_cores(count: int) -> int:
    """Cut a number of cores down to those that a container or a batch job grants."""
    limits = [count, *_group_cores()]
    for variable in _CORE_VARIABLES:
        if _count_in(variable) > 0:
            limits.append(_count_in(variable))
    return min(limits)
