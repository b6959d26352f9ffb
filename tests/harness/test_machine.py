"""The memory and cores that a container or a batch job grants, and a damaged compile cache."""

import os
import resource
import subprocess
import sys

import pytest
from helpers import UNDRAWN, command

from asvt_bench import machine
from asvt_bench.harness.parallel import Workers
from asvt_bench.linalg.threads import allowed_threads

MIB = 2**20
KERNEL = """
from asvt_bench.linalg.compiling import kernel

@kernel()
def double(x):
    return 2 * x

print(double(4), sum(double.stats.cache_hits.values()))
"""


@pytest.fixture
def control_groups(tmp_path, monkeypatch):
    def lay_out(membership, files):
        for name, text in {"membership": membership, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(str(text))
        monkeypatch.setattr(machine, "OWN_GROUPS", tmp_path / "membership")
        monkeypatch.setattr(machine, "GROUPS_ROOT", tmp_path)
        machine._group_cores.cache_clear()

    yield lay_out
    machine._group_cores.cache_clear()


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            "0::/slurm/job/step\n",
            {
                "slurm/job/step/memory.max": "max",
                "slurm/job/step/cpu.max": "max 100000",
                "slurm/job/memory.max": 500 * MIB,
                "slurm/job/memory.current": 300 * MIB,
                "slurm/job/memory.stat": f"anon 1\ninactive_file {100 * MIB}\n",
                "slurm/cpu.max": "50000 100000",
            },
        ),
        (
            "4:memory:/job/step\n2:cpu,cpuacct:/job\n",
            {
                "memory/job/memory.limit_in_bytes": 500 * MIB,
                "memory/job/memory.usage_in_bytes": 300 * MIB,
                "memory/job/memory.stat": f"total_inactive_file {100 * MIB}\n",
                "cpu,cpuacct/cpu.cfs_quota_us": -1,
                "cpu,cpuacct/cpu.cfs_period_us": 100000,
                "cpu,cpuacct/job/cpu.cfs_quota_us": 100000,
                "cpu,cpuacct/job/cpu.cfs_period_us": 100000,
            },
        ),
    ],
)
def test_the_limits_of_nested_control_groups_hold(control_groups, membership, files):
    control_groups(membership, files)
    assert machine.total_memory() == 500 * MIB
    assert Workers().share.memory == 0.8 * 300 * MIB
    assert Workers(-1).count == allowed_threads() == 1


def test_what_slurm_grants_holds(monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "1")
    monkeypatch.setenv("SLURM_MEM_PER_CPU", "900")
    assert (Workers(-1).count, machine.total_memory()) == (1, 900 * MIB)


def test_a_problem_beyond_the_limit_on_resident_memory_is_refused(tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_RSS, (2**30, 2**30))

    keys = "size=6000", "ratio=0.5", "solvers=asvt", UNDRAWN
    refused = command(*keys, cwd=tmp_path, preexec_fn=limit)
    assert refused.returncode == 2
    assert "has 1.0 GiB" in refused.stderr


@pytest.mark.parametrize(("suffix", "kept_share"), [("nbc", 0), ("nbc", 0.5), ("nbi", 0.5)])
def test_a_damaged_compile_cache_is_rebuilt(tmp_path, suffix, kept_share):
    def output():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        script = [sys.executable, tmp_path / "script.py"]
        return subprocess.check_output(script, env=environment, text=True).split()

    (tmp_path / "script.py").write_text(KERNEL)
    output()
    (file,) = tmp_path.rglob(f"*double*.{suffix}")
    os.truncate(file, int(kept_share * file.stat().st_size))
    assert output() == ["8", "0"]
    assert output() == ["8", "1"]
