"""The kernels and their threads behave on other people's machines, and inside their programs."""

import os
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from helpers import REPO
from threadpoolctl import threadpool_info, threadpool_limits

from asvt_bench.linalg import compiling, threads

CLAIM_SIXTEEN_LANES = """
import numba.core.codegen, numba.core.registry
numba.core.registry.cpu_target.target_context.codegen()  # keeps this processor's instructions
numba.core.codegen.get_host_cpu_features = lambda: "+avx512f"
"""


def run_with_sixteen_lanes(check_name, empty_cache):
    """Call a function of sixteen_lanes.py in a new process, which compiles all that it needs."""
    script = f"{CLAIM_SIXTEEN_LANES}import sixteen_lanes\nsixteen_lanes.{check_name}()"
    variables = {"NUMBA_CACHE_DIR": str(empty_cache), "PYTHONPATH": str(Path(__file__).parent)}
    subprocess.run(
        [sys.executable, "-c", script], env=os.environ | variables, cwd=REPO / "tests", check=True
    )


@pytest.mark.slow
def test_sixteen_lanes_give_the_dense_products(tmp_path):
    run_with_sixteen_lanes("check_products", tmp_path)


@pytest.mark.slow
def test_no_trial_compiles_on_its_clock_where_the_narrowest_block_is_sixteen_wide(tmp_path):
    run_with_sixteen_lanes("check_warm_up", tmp_path)


def test_overlapping_solves_give_blas_its_threads_back():
    first_has_started = threading.Event()
    first_may_end = threading.Event()

    def run_first_solve():
        with threads.solver_threads():
            first_has_started.set()
            first_may_end.wait()

    with threadpool_limits(2):
        pools_before = threadpool_info()
        first_solve = threading.Thread(target=run_first_solve)
        first_solve.start()
        first_has_started.wait()
        with threads.solver_threads():  # the second solve outlasts the first
            first_may_end.set()
            first_solve.join()
        assert threadpool_info() == pools_before


def test_nested_openmp_counts_are_valid(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "3,1")
    monkeypatch.setattr(threads._blas(), "lib_controllers", [])
    assert threads.allowed_threads() == 3


def test_a_kernel_runs_where_no_cache_can_be_written():
    namespace = {}
    exec("def double(x):\n    return 2 * x", namespace)  # with no file, numba finds no cache either
    double = compiling.kernel()(namespace["double"])
    assert double(4) == 8
