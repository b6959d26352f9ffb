"""Checks for kernels that are compiled for vectors of sixteen numbers, as with AVX-512.

test_other_machines.py calls each in a new process, in which numba claims to have that width.
"""

import numpy as np
import plain
from numba.core import event

from asvt_bench.auto.kernels.sweeps import Sweeps
from asvt_bench.harness.warm_up import load_kernels
from asvt_bench.linalg import simd
from asvt_bench.linalg.sparse import Pattern, SparseMatrix
from asvt_bench.problems.synthetic import ProblemSpec, generate
from asvt_bench.solvers.registry import solver_named


def check_products():
    """Compare the sparse products, and one sweep, with plain NumPy."""
    assert simd.LANES == 16
    rank = 21
    rng = np.random.default_rng(0)
    L = rng.standard_normal((50, rank), np.float32)
    R = rng.standard_normal((90, rank), np.float32)
    dense = rng.standard_normal((50, 90), np.float32).clip(min=0)
    pattern, values = Pattern.from_dense(np.where(dense > 0, dense, np.nan))

    sparse = SparseMatrix(pattern, values)
    assert np.allclose(pattern.sample(L, R), (L @ R.T)[pattern.rows, pattern.cols], atol=1e-4)
    assert np.allclose(sparse.times(R), dense @ R, atol=1e-4)
    assert np.allclose(sparse.transposed_times(L), dense.T @ L, atol=1e-4)

    sigma = np.full(rank, 1e3)
    sweeps = Sweeps(pattern, values, L, R, sigma)
    sweeps.sweep(0)
    expected_factors = plain.sweep(pattern, values, L, R, sigma, 0)
    assert np.allclose(np.vstack(sweeps.factors), np.vstack(expected_factors), atol=1e-4)


def check_warm_up():
    """Check that, after the warm-up, a solve whose rank passes sixteen compiles nothing."""
    load_kernels("svt", None, None)
    instance = generate(ProblemSpec(300, 300, 24, 45_000), seed=0)
    with event.install_recorder("numba:compile") as recorder:
        outcome, _ = solver_named("svt").solve(instance.A, instance.b, {"max_iter": 40})
    assert outcome.X.rank > 16
    compiled_functions = {compilation.data["dispatcher"] for _, compilation in recorder.buffer}
    assert not compiled_functions, compiled_functions
