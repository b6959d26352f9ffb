"""Our solver's compiled kernels give the same results as plain NumPy."""

import math

import numpy as np
import scipy.stats
from helpers import error, low_rank
from hypothesis import given
from hypothesis import strategies as st
from plain import sweep as plain_sweep

from asvt_bench.auto.kernels.lines import line_limits
from asvt_bench.auto.kernels.sweeps import Sweeps
from asvt_bench.auto.models.gibbs_chain import draw_wishart_root
from asvt_bench.linalg.sparse import Pattern


@given(
    n_rows=st.integers(1, 30),
    n_cols=st.integers(1, 200),
    rank=st.integers(1, 20),
    ratio=st.floats(0.05, 1),
    seed=st.integers(0, 1000),
)
def test_a_compiled_sweep_matches_the_plain_one(n_rows, n_cols, rank, ratio, seed):
    _, data = low_rank(n_rows, n_cols, 3, ratio, seed)
    pattern, b = Pattern.from_dense(data)
    rng = np.random.default_rng(seed)
    L = rng.normal(size=(n_rows, rank))
    R = rng.normal(size=(n_cols, rank))
    sigma = 1e5 + np.arange(rank)  # large, so that the steps are short and cannot diverge

    sweeps = Sweeps(pattern, b, L, R, sigma)
    sweeps.sweep(seed)

    swept_L, swept_R = sweeps.factors
    expected_L, expected_R = plain_sweep(pattern, b, L, R, sigma, seed)
    np.testing.assert_allclose(swept_L, expected_L, rtol=0, atol=1e-10)
    np.testing.assert_allclose(swept_R, expected_R, rtol=0, atol=1e-10)


@given(sizes=st.lists(st.integers(0, 9), min_size=4, max_size=40), rank=st.integers(0, 2))
def test_a_rows_limit_is_a_multiple_of_the_largest_size_that_it_must_keep(sizes, rank):
    count = len(sizes)
    starts = np.array([0, count])
    order = np.arange(count, dtype=np.int32)

    (limit,) = line_limits(starts, order, np.array(sizes, float), multiple=8, rank=rank)

    rank_and_half_the_rest = math.ceil((count + rank) / 2)
    half_or_two_beyond_rank = max(math.ceil(count / 2), rank + 2)
    kept = min(rank_and_half_the_rest, half_or_two_beyond_rank)
    assert limit == 8 * sorted(sizes)[kept - 1]


def test_wishart_draws_have_that_distributions_mean_and_variance():
    rng = np.random.default_rng(0)
    scatter = np.array([[2, 1, 0], [1, 3, -1], [0, -1, 1.0]])
    roots = np.array([draw_wishart_root(5, scatter, rng) for _ in range(20_000)])
    draws = roots @ roots.transpose(0, 2, 1)
    expected = scipy.stats.wishart(5, np.linalg.inv(scatter))
    assert error(draws.mean(axis=0), expected.mean()) < 0.02
    assert error(draws.var(axis=0), expected.var()) < 0.05
