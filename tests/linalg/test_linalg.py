"""The sparse kernels, the partial SVDs and the threads, against plain NumPy."""

import numpy as np
import pytest
import scipy.linalg
from helpers import as_sparse, error, low_rank
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components
from threadpoolctl import threadpool_info, threadpool_limits

from asvt_bench import complete
from asvt_bench.linalg import dense
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.partial_svd import spectral_norm, thresholder
from asvt_bench.linalg.regression import solve_for_factor
from asvt_bench.linalg.small_pattern import SmallPattern
from asvt_bench.linalg.sparse import Pattern, SparseMatrix

seeds = st.integers(0, 1000)


@st.composite
def sampled_problems(draw):
    """A matrix with NaN for its missing entries, and two factors of its shape."""
    n1, n2 = draw(st.integers(1, 200)), draw(st.integers(1, 200))
    width = draw(st.integers(1, 20))
    dtype = draw(st.sampled_from([np.float32, np.float64]))
    seed = draw(seeds)
    data = low_rank(n1, n2, 3, draw(st.floats(0, 1)), seed)[1].astype(dtype)
    rng = np.random.default_rng(seed)
    left = rng.standard_normal((n1, width)).astype(dtype)
    right = rng.standard_normal((n2, width)).astype(dtype)
    return data, left, right


def lay_out_in_every_way(data):
    """The pattern and values by both classes, each from a dense and from a sparse matrix."""
    for pattern_class in (Pattern, SmallPattern):
        yield pattern_class.from_dense(data)
        yield pattern_class.from_csr(as_sparse(data).tocsr())


def assert_close(found, expected, data):
    tolerance = 1e-3 if data.dtype == np.float32 else 1e-11
    np.testing.assert_allclose(found, expected, atol=tolerance, rtol=0)


@given(sampled_problems())
def test_products_agree_with_dense_ones(problem):
    data, left, right = problem
    zeroed = np.nan_to_num(data)
    for pattern, values in lay_out_in_every_way(data):
        matrix = SparseMatrix(pattern, values)
        np.testing.assert_array_equal(matrix.to_dense(), zeroed)
        assert_close(matrix.times(right), zeroed @ right, data)
        assert_close(matrix.transposed_times(left), zeroed.T @ left, data)
        observed = pattern.rows, pattern.cols
        assert_close(pattern.sample(left, right), (left @ right.T)[observed], data)
        weighted = pattern.apply_weights(values, left[:, 0], right[:, 0], float)
        assert_close(weighted, (zeroed * left[:, :1] * right[:, 0])[observed], data)


@given(sampled_problems())
def test_the_normal_map_of_the_factors_agrees_with_the_dense_one(problem):
    data, left, right = problem
    n1, width = left.shape
    factors = np.vstack((left, right))
    move = factors[::-1]
    change = move[:n1] @ right.T + left @ move[n1:].T
    for pattern, _ in lay_out_in_every_way(data):
        weights = np.random.default_rng(0).random(pattern.size).astype(data.dtype)
        weighted = SparseMatrix(pattern, weights).to_dense() * change
        expected = np.vstack((weighted @ right, weighted.T @ left))
        found = pattern.tangent_normal(factors, weights)(move)
        assert_close(found / width, expected / width, data)


@given(sampled_problems(), st.sampled_from([0, 1]))
def test_sums_over_rows_and_columns_agree_with_dense_ones(problem, side):
    data, left, right = problem
    turned = data if side == 0 else data.T
    weights = right[:, 0] if side == 0 else left[:, 0]
    zeroed = np.nan_to_num(turned)
    is_observed = ~np.isnan(turned)
    for pattern, values in lay_out_in_every_way(data):
        assert_close(pattern.line_sums(values)[side], zeroed.sum(axis=1), data)
        squares = pattern.line_sums(values, squared=True)[side]
        np.testing.assert_allclose(squares, (zeroed**2).sum(axis=1), rtol=1e-4)
        weighted = pattern.weighted_sums(side, values, weights.astype(float))
        assert_close(weighted, zeroed @ weights, data)
        overlaps = pattern.count_within(side, weights > 0)
        np.testing.assert_array_equal(overlaps, is_observed[:, weights > 0].sum(axis=1))

        starts, order = pattern.by_line[side]
        positions = pattern.rows if side == 0 else pattern.cols
        np.testing.assert_array_equal(np.diff(starts), is_observed.sum(axis=1))
        np.testing.assert_array_equal(positions[order], np.sort(positions))


@given(sampled_problems())
def test_both_classes_order_the_entries_alike(problem):
    """So that a seed gives the same problem, whichever class its size gets."""
    dense, sparse, small_dense, small_sparse = lay_out_in_every_way(problem[0])
    np.testing.assert_array_equal(dense[0].flat_indices, small_dense[0].flat_indices)
    np.testing.assert_array_equal(sparse[0].flat_indices, small_sparse[0].flat_indices)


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
    kept = s - tau if kind == "soft" else s
    expected = (u * np.where(s > tau, kept, 0)) @ vt
    threshold = getattr(thresholder("partial", shape), kind)
    cold, warm = threshold(matrix, tau), threshold(matrix, tau)
    assert cold.rank == warm.rank == 25
    assert error(cold, expected) < 1e-2
    assert error(warm, expected) < 1e-5
    assert spectral_norm(matrix) == pytest.approx(s[0], rel=1e-3)


@given(st.integers(1, 70), st.integers(1, 70), st.sampled_from([np.float32, np.float64]), seeds)
def test_small_matrices_of_any_shape_and_rank_get_their_triplets(n1, n2, dtype, seed):
    rng = np.random.default_rng(seed)
    rank = rng.integers(1, min(n1, n2) + 1)
    U = np.linalg.qr(rng.standard_normal((n1, rank)))[0]
    V = np.linalg.qr(rng.standard_normal((n2, rank)))[0]
    s = np.sort(rng.choice([1, 1.001, 2, 30], rank))[::-1]  # with equal and with close values
    matrix = (U * s @ V.T).astype(dtype)
    found_U, found_s, found_V = thresholder("partial", matrix.shape).above(matrix, 0.5)
    tolerance = 1e-3 if dtype is np.float32 else 1e-6
    assert found_s == pytest.approx(s, rel=tolerance)
    assert error(found_U * found_s @ found_V.T, matrix) < tolerance


@given(st.integers(1, 70), st.integers(1, 70), seeds)
def test_a_small_matrix_is_thresholded_alike_in_each_of_its_forms(n1, n2, seed):
    rng = np.random.default_rng(seed)
    pattern, values = SmallPattern.from_dense(low_rank(n1, n2, 3, 0.5, seed)[1])
    sparse = SparseMatrix(pattern, values)
    factored = LowRank(rng.standard_normal((n1, 2)), rng.standard_normal((n2, 2)))
    lazy = thresholder("partial", (n1, n2))
    formed = thresholder("partial", (n1, n2))
    for matrix in (factored + sparse, sparse):
        X = lazy.soft(matrix, 2)
        assert X.to_dense() == pytest.approx(formed.soft(matrix.to_dense(), 2).to_dense())
        assert X.to_dense() == pytest.approx(X.left @ X.right.T)


@given(st.integers(1, 40), st.sampled_from([0, 1]), st.sampled_from([0, 0.5]), seeds)
def test_each_rows_regression_is_numpys(rank, side, ridge, seed):
    rng = np.random.default_rng(seed)
    data = np.where(rng.random((12, 300)) < 0.6, rng.standard_normal((12, 300)), np.nan)
    data[0] = np.nan
    pattern, values = Pattern.from_dense(data if side == 0 else data.T)
    weights = rng.random(pattern.size)
    fixed = rng.standard_normal((300, rank))
    found = solve_for_factor(pattern, side, values, fixed, ridge, weights)

    lines, crossing = (pattern.rows, pattern.cols) if side == 0 else (pattern.cols, pattern.rows)
    for line in range(12):
        is_in_line = lines == line
        design = fixed[crossing[is_in_line]]
        weighted = design.T * weights[is_in_line]
        normal = weighted @ design + ridge * np.eye(rank)
        expected = np.linalg.pinv(normal) @ weighted @ values[is_in_line]
        assert found[line] == pytest.approx(expected, abs=1e-9)


@given(st.integers(1, 12), st.integers(1, 12), seeds)
def test_both_patterns_agree_on_whether_the_columns_are_linked(n1, n2, seed):
    data = np.where(np.random.default_rng(seed).random((n1, n2)) < 0.25, 1.0, np.nan)
    is_linked = np.isfinite(data).T @ np.isfinite(data)
    group_count, _ = connected_components(is_linked)
    for pattern_class in (Pattern, SmallPattern):
        assert pattern_class.from_dense(data)[0].is_connected == (group_count == 1)


def test_the_slower_driver_takes_over_when_the_fast_one_fails(monkeypatch):
    real_svd = scipy.linalg.svd
    drivers = []

    def failing(*arguments, lapack_driver, **options):
        drivers.append(lapack_driver)
        if lapack_driver == "gesdd":
            raise np.linalg.LinAlgError("SVD did not converge")
        return real_svd(*arguments, lapack_driver=lapack_driver, **options)

    monkeypatch.setattr(scipy.linalg, "svd", failing)
    truth, data = low_rank(50, 40, 2, 0.6)
    u, s, v = dense.svd(truth)
    assert drivers == ["gesdd", "gesvd"]
    assert error((u * s) @ v.T, truth) < 1e-13
    assert error(complete(data, "asvt", svd="dense"), truth) < 1e-3


@pytest.mark.parametrize("solver", ["asvt", "asvt_auto"])
def test_results_do_not_depend_on_threads_and_blas_gets_its_threads_back(solver):
    with threadpool_limits(2):
        data = low_rank(1200, 900, 20, 0.3)[1]
        before = threadpool_info()
        threaded = complete(data, solver)
        assert threadpool_info()[: len(before)] == before
    with threadpool_limits(1):
        np.testing.assert_array_equal(complete(data, solver).left, threaded.left)
