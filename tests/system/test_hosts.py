"""Behaving inside other people's programs and machines."""

import os
import subprocess
import sys
import threading
import time

import pytest
from helpers import REPO, low_rank
from threadpoolctl import threadpool_info, threadpool_limits

from asvt_bench import complete
from asvt_bench.linalg import compiling, threads

SIXTEEN_LANES = """
import numba.core.codegen, numba.core.registry
numba.core.registry.cpu_target.target_context.codegen()  # keeps this processor's instructions
numba.core.codegen.get_host_cpu_features = lambda: "+avx512f"
"""
PRODUCTS = """
import numpy as np
from asvt_bench.linalg import simd, sparse, sweeps
assert simd.LANES == 16
rng = np.random.default_rng(0)
L, R, D = (rng.standard_normal(shape, "f") for shape in ((50, 21), (90, 21), (50, 90)))
pattern, values = sparse.Pattern.from_dense(np.where(D > 0, D, np.nan))
S = sparse.SparseMatrix(pattern, values)
assert np.allclose(pattern.sample(L, R), (L @ R.T)[pattern.rows, pattern.cols], atol=1e-4)
assert np.allclose(S.times(R), D.clip(0) @ R, atol=1e-4)
assert np.allclose(S.transposed_times(L), D.clip(0).T @ L, atol=1e-4)
import plain
swept = sweeps.Sweeps(pattern, values, L, R, sigma := np.full(21, 1e3))
swept.sweep(0)
expected = plain.sweep(pattern, values, L, R, sigma, 0)
assert np.allclose(np.vstack(swept.factors), np.vstack(expected), atol=1e-4)
"""
WARM_UP = """
from numba.core import event
from asvt_bench.problems.synthetic import ProblemSpec, generate
from asvt_bench.harness.trials import warm_up
from asvt_bench.solvers.registry import solver_named
warm_up("svt", None, None)
wide = generate(ProblemSpec(300, 300, 24, 45_000), seed=0)
with event.install_recorder("numba:compile") as compiled:
    outcome, _ = solver_named("svt").solve(wide.A, wide.b, {"max_iter": 40})
assert outcome.X.rank > 16
assert not compiled.buffer, {each.data["dispatcher"] for _, each in compiled.buffer}
"""


def run_with_sixteen_lanes(script, empty_cache):
    subprocess.run(
        [sys.executable, "-c", SIXTEEN_LANES + script],
        env=os.environ | {"NUMBA_CACHE_DIR": str(empty_cache)},
        cwd=REPO / "tests",
        check=True,
    )


def test_sixteen_lanes_give_the_dense_products(tmp_path):
    run_with_sixteen_lanes(PRODUCTS, tmp_path)


def test_no_trial_compiles_on_its_clock_where_the_narrowest_block_is_sixteen_wide(tmp_path):
    run_with_sixteen_lanes(WARM_UP, tmp_path)


def test_overlapping_solves_give_blas_its_threads_back():
    entered, leave = threading.Event(), threading.Event()

    def first():
        with threads.own_threads():
            entered.set()
            leave.wait()

    with threadpool_limits(2):
        before, thread = threadpool_info(), threading.Thread(target=first)
        thread.start()
        entered.wait()
        with threads.own_threads():
            leave.set()
            thread.join()
        assert threadpool_info() == before


def test_nested_openmp_counts_are_valid(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "3,1")
    monkeypatch.setattr(threads._blas(), "lib_controllers", [])
    assert threads.allowed_threads() == 3


def test_a_kernel_runs_where_no_cache_can_be_written():
    namespace = {}
    exec("def double(x):\n    return 2 * x", namespace)  # with no file, numba finds no cache either
    assert compiling.kernel()(namespace["double"])(4) == 8


@pytest.mark.parametrize("asked", [False, True])
def test_progress_shows_only_when_asked(monkeypatch, capsys, asked):
    def slow(A, b):
        time.sleep(0.1)
        yield A.adjoint(b)

    monkeypatch.setattr("asvt_bench.progress.DELAY", 0.02)
    complete(low_rank(9, 9, 1, 0.9)[1], slow, **{"progress": True} if asked else {})
    assert ("steps" in capsys.readouterr().err) == asked
