"""A run keeps to the memory and the cores that a container or a batch job grants."""

import resource

import pytest
from helpers import NO_FIGURES, command

from asvt_bench import machine
from asvt_bench.harness.parallel import Workers
from asvt_bench.linalg.threads import allowed_threads

MIB = 2**20

# In both layouts the job may use 500 MiB and one core. Of its 300 MiB in use, 100 can be reclaimed.
CGROUP_V2 = {
    "membership": "0::/slurm/job/step\n",
    "slurm/job/step/memory.max": "max",
    "slurm/job/step/cpu.max": "max 100000",
    "slurm/job/memory.max": 500 * MIB,
    "slurm/job/memory.current": 300 * MIB,
    "slurm/job/memory.stat": f"anon 1\ninactive_file {100 * MIB}\n",
    "slurm/cpu.max": "50000 100000",
}
CGROUP_V1 = {
    "membership": "4:memory:/job/step\n2:cpu,cpuacct:/job\n",
    "memory/job/memory.limit_in_bytes": 500 * MIB,
    "memory/job/memory.usage_in_bytes": 300 * MIB,
    "memory/job/memory.stat": f"total_inactive_file {100 * MIB}\n",
    "cpu,cpuacct/cpu.cfs_quota_us": -1,
    "cpu,cpuacct/cpu.cfs_period_us": 100000,
    "cpu,cpuacct/job/cpu.cfs_quota_us": 100000,
    "cpu,cpuacct/job/cpu.cfs_period_us": 100000,
}


@pytest.fixture(params=[CGROUP_V1, CGROUP_V2], ids=["v1", "v2"])
def control_groups(request, tmp_path, monkeypatch):
    """Lay out the files of nested control groups, and make them pass for the machine's."""
    for name, content in request.param.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(str(content))
    monkeypatch.setattr(machine, "OWN_GROUPS", tmp_path / "membership")
    monkeypatch.setattr(machine, "GROUPS_ROOT", tmp_path)
    machine._group_cores.cache_clear()
    yield
    machine._group_cores.cache_clear()


def test_the_limits_of_nested_control_groups_hold(control_groups):
    assert machine.total_memory() == 500 * MIB
    assert Workers().share.memory == 0.8 * 300 * MIB
    assert Workers(jobs=-1).count == 1
    assert allowed_threads() == 1


def test_what_slurm_grants_holds(monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "1")
    monkeypatch.setenv("SLURM_MEM_PER_CPU", "900")
    assert Workers(jobs=-1).count == 1
    assert machine.total_memory() == 900 * MIB


@pytest.mark.slow
def test_a_problem_beyond_the_limit_on_resident_memory_is_refused(tmp_path):
    def limit_memory():
        resource.setrlimit(resource.RLIMIT_RSS, (1024 * MIB, 1024 * MIB))

    keys = ("size=6000", "ratio=0.5", "solvers=asvt", NO_FIGURES)
    refused = command(*keys, cwd=tmp_path, preexec_fn=limit_memory)
    assert refused.returncode == 2
    assert "has 1.0 GiB" in refused.stderr
