"""Our solver's kernels against plain NumPy."""

import math

import numpy as np
from helpers import low_rank
from hypothesis import given
from hypothesis import strategies as st
from plain import sweep as plain_sweep

from asvt_bench.auto.kernels.lines import line_limits
from asvt_bench.auto.kernels.sweeps import Sweeps
from asvt_bench.linalg.sparse import Pattern

sizes = st.integers(1, 200)
seeds = st.integers(0, 1000)


@given(st.integers(1, 30), sizes, st.integers(1, 20), st.floats(0.05, 1), seeds)
def test_a_sweep_is_the_plain_one(n1, n2, rank, ratio, seed):
    rng = np.random.default_rng(seed)
    pattern, b = Pattern.from_dense(low_rank(n1, n2, 3, ratio, seed)[1])
    L, R, sigma = rng.normal(size=(n1, rank)), rng.normal(size=(n2, rank)), 1e5 + np.arange(rank)
    sweeps = Sweeps(pattern, b, L, R, sigma)
    sweeps.sweep(seed)
    for found, plain in zip(
        sweeps.factors, plain_sweep(pattern, b, L, R, sigma, seed), strict=True
    ):
        np.testing.assert_allclose(found, plain, rtol=0, atol=1e-10)


@given(st.lists(st.integers(0, 9), min_size=4, max_size=40), st.integers(0, 2))
def test_a_lines_limit_is_an_order_statistic(sizes, rank):
    count, values = len(sizes), np.array(sizes, float)
    (limit,) = line_limits(np.array([0, count]), np.arange(count, dtype=np.int32), values, 8, rank)
    kept = min(math.ceil((count + rank) / 2), max(math.ceil(count / 2), rank + 2))
    assert limit == 8 * sorted(sizes)[kept - 1]
