"""A damaged file in numba's cache of compiled kernels is rebuilt, and does not end the program."""

import os
import subprocess
import sys

import pytest

SCRIPT = """
from asvt_bench.linalg.compiling import kernel

@kernel()
def double(x):
    return 2 * x

assert double(4) == 8
print(sum(double.stats.cache_hits.values()))
"""


def count_cache_hits(folder):
    """Run the script in a new process, with its cache in `folder`."""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder)}
    command = [sys.executable, folder / "script.py"]
    return int(subprocess.check_output(command, env=environment, text=True))


@pytest.mark.parametrize(
    ("suffix", "kept_share"),
    [
        ("nbc", 0.5),
        pytest.param("nbc", 0, marks=pytest.mark.slow),
        pytest.param("nbi", 0.5, marks=pytest.mark.slow),
    ],
)
def test_a_damaged_compile_cache_is_rebuilt(tmp_path, suffix, kept_share):
    (tmp_path / "script.py").write_text(SCRIPT)
    count_cache_hits(tmp_path)
    (file,) = tmp_path.rglob(f"*double*.{suffix}")
    os.truncate(file, int(kept_share * file.stat().st_size))
    assert count_cache_hits(tmp_path) == 0
    assert count_cache_hits(tmp_path) == 1
