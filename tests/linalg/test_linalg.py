import math

import numpy as np
import pytest
import scipy.linalg
from helpers import as_sparse, error, low_rank
from hypothesis import given
from hypothesis import strategies as st
from plain import sweep as plain_sweep
from threadpoolctl import threadpool_info, threadpool_limits

from asvt_bench import complete
from asvt_bench.auto.kernels.lines import line_limits
from asvt_bench.auto.kernels.sweeps import Sweeps
from asvt_bench.linalg import dense
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.partial_svd import spectral_norm, thresholder
from asvt_bench.linalg.small_pattern import SmallPattern
from asvt_bench.linalg.sparse import Pattern, SparseMatrix

sizes, seeds = st.integers(1, 200), st.integers(0, 1000)


@given(sizes, sizes, st.integers(1, 20), st.floats(0, 1), st.sampled_from("fd"), seeds)
def test_kernels_agree_with_dense_products(n1, n2, width, ratio, dtype, seed):
    rng = np.random.default_rng(seed)
    data = low_rank(n1, n2, 3, ratio, seed)[1].astype(dtype)
    left, right = (rng.standard_normal((n, width)).astype(dtype) for n in (n1, n2))
    zeroed, close = np.nan_to_num(data), {"atol": 1e-3 if dtype == "f" else 1e-11, "rtol": 0}
    made = [
        pair
        for kind in (Pattern, SmallPattern)
        for pair in (kind.from_dense(data), kind.from_csr(as_sparse(data).tocsr()))
    ]
    for pattern, values in made:
        weights, move = rng.random(pattern.size).astype(dtype), np.vstack((left, right))[::-1]
        scaled = pattern.weighed(values, left[:, 0], right[:, 0], float)
        np.testing.assert_allclose(
            scaled, (zeroed * left[:, :1] * right[:, 0])[pattern.rows, pattern.cols], **close
        )
        pulls = SparseMatrix(pattern, weights).to_dense() * (
            move[:n1] @ right.T + left @ move[n1:].T
        )
        normal = pattern.tangent_normal(np.vstack((left, right)), weights)(move)
        np.testing.assert_allclose(
            normal / width, np.vstack((pulls @ right, pulls.T @ left)) / width, **close
        )
        matrix, where = SparseMatrix(pattern, values), (pattern.rows, pattern.cols)
        np.testing.assert_array_equal(matrix.to_dense(), zeroed)
        np.testing.assert_allclose(matrix.times(right), zeroed @ right, **close)
        np.testing.assert_allclose(matrix.transposed_times(left), zeroed.T @ left, **close)
        np.testing.assert_allclose(pattern.sample(left, right), (left @ right.T)[where], **close)
        for side, crossing in enumerate((right[:, 0], left[:, 0])):
            lines = zeroed.T if side else zeroed
            sums, squares = (pattern.line_sums(values, flag)[side] for flag in (False, True))
            np.testing.assert_allclose(sums, lines.sum(axis=1), **close)
            np.testing.assert_allclose(squares, (lines**2).sum(axis=1), rtol=1e-4)
            weighted = pattern.weighted_sums(side, values, crossing.astype(float))
            np.testing.assert_allclose(weighted, lines @ crossing, **close)
            seen, (starts, order) = ~np.isnan(data.T if side else data), pattern.by_line[side]
            overlaps = pattern.overlaps(side, crossing > 0)
            np.testing.assert_array_equal(overlaps, seen[:, crossing > 0].sum(axis=1))
            np.testing.assert_array_equal(np.diff(starts), seen.sum(axis=1))
            np.testing.assert_array_equal(np.sort(where[side]), where[side][order])
    for compiled, plain in zip(made[:2], made[2:], strict=True):  # a seed gives the same problem
        np.testing.assert_array_equal(compiled[0].flat_indices, plain[0].flat_indices)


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


@given(st.integers(1, 20_000), seeds)
def test_a_leading_corner_samples_the_leading_entries(entries, seed):
    rng = np.random.default_rng(seed)
    pattern, _ = Pattern.from_dense(low_rank(150, 400, 1, 0.5, seed)[1])
    left, right = rng.standard_normal((150, 5)), rng.standard_normal((400, 5))
    corner = pattern.leading(entries)
    sampled = corner.sample(left[: corner.shape[0]], right[: corner.shape[1]])
    assert corner.size >= entries / 2
    np.testing.assert_array_equal(sampled, pattern.sample(left, right)[: corner.size])


@pytest.mark.parametrize("gap", [1, 1e-6, 1e-11])
def test_distance_between_factors_survives_cancellation(gap):
    left, right, nudge = np.random.default_rng(0).standard_normal((3, 200, 4))
    found = LowRank(left + gap * nudge, right).distance(LowRank(left, right))
    assert found == pytest.approx(gap * np.linalg.norm(nudge @ right.T), rel=1e-3)


@pytest.mark.parametrize("shape", [(60, 40), (300, 200), (200, 500)])
@pytest.mark.parametrize("kind", ["hard", "soft"])
def test_partial_thresholding_matches_numpy(shape, kind):
    matrix = low_rank(*shape, 25, 1)[0] + 0.01 * np.random.default_rng(1).standard_normal(shape)
    u, s, vt = np.linalg.svd(matrix, full_matrices=False)
    tau = s[24] / 2
    expected = (u * np.where(s > tau, s - tau * (kind == "soft"), 0)) @ vt
    threshold = getattr(thresholder("partial", shape), kind)
    cold, warm = threshold(matrix, tau), threshold(matrix, tau)
    assert cold.rank == warm.rank == 25
    assert error(cold, expected) < 1e-2
    assert error(warm, expected) < 1e-5
    assert spectral_norm(matrix) == pytest.approx(s[0], rel=1e-3)


def test_the_slower_driver_takes_over_when_the_fast_one_fails(monkeypatch):
    real, drivers = scipy.linalg.svd, []

    def failing(*arguments, lapack_driver, **options):
        drivers.append(lapack_driver)
        if lapack_driver == "gesdd":
            raise np.linalg.LinAlgError("SVD did not converge")
        return real(*arguments, lapack_driver=lapack_driver, **options)

    monkeypatch.setattr(scipy.linalg, "svd", failing)
    truth, data = low_rank(50, 40, 2, 0.6)
    u, s, v = dense.svd(truth)
    assert drivers == ["gesdd", "gesvd"]
    assert error((u * s) @ v.T, truth) < 1e-13
    assert error(complete(data, "asvt", svd="dense"), truth) < 1e-3


@pytest.mark.parametrize("solver", ["asvt", "asvt_auto"])
def test_results_do_not_depend_on_threads_and_blas_gets_its_threads_back(solver):
    with threadpool_limits(2):
        data, before = low_rank(1200, 900, 20, 0.3)[1], threadpool_info()
        threaded = complete(data, solver)
        assert threadpool_info()[: len(before)] == before
    with threadpool_limits(1):
        np.testing.assert_array_equal(complete(data, solver).left, threaded.left)
