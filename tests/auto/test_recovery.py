"""Exact matrices with awkward patterns and scales are recovered, or are not called converged."""

import numpy as np
import pytest
from auto_helpers import relative_error, slow, solve_spec
from helpers import error, low_rank

from asvt_bench import UndeterminedWarning, complete
from asvt_bench.auto.search.growth import find_dense_block
from asvt_bench.problems.families import FAMILIES
from asvt_bench.problems.patterns import expected_samples
from asvt_bench.problems.synthetic import ProblemSpec, degrees_of_freedom, generate


def is_exact_completion(family):
    """Say whether a family samples the entries of a plain low rank, without noise."""
    is_structured = family.construction or family.declares or family.has_gaussian_map
    return not is_structured and not family.is_inexact


def error_from_few_samples(n, rank, oversampling, condition, seed, tol):
    samples = round(oversampling * degrees_of_freedom(n, n, rank))
    spec = ProblemSpec(n, n, rank, samples, condition=condition, lines="topped_up")
    instance, outcome = solve_spec(spec, seed, tol=tol)
    return relative_error(outcome.X, instance)


@pytest.mark.parametrize(
    "family", [name for name in FAMILIES if is_exact_completion(FAMILIES[name])]
)
@pytest.mark.parametrize(("n", "rank"), [(300, 6), (100, 2)])
def test_every_family_is_recovered_at_its_rank(family, n, rank):
    samples = expected_samples(family, (n, n)) if FAMILIES[family].chance else round(0.3 * n * n)
    instance, outcome = solve_spec(ProblemSpec(n, n, rank, samples, family=family), seed=3)
    weights = 1 if instance.column_weights is None else instance.column_weights
    assert error(outcome.X.to_dense() * weights, instance.truth.to_dense() * weights) < 1e-3
    assert outcome.status == "converged"
    if family == "decay":
        assert outcome.X.rank <= rank
    else:
        assert outcome.X.rank == rank


def test_every_row_and_column_is_fitted_at_its_own_scale():
    truth, data = low_rank(120, 90, 4, 0.4)
    rng = np.random.default_rng(0)
    scales = np.outer(10 ** rng.uniform(-6, 6, 120), 10 ** rng.uniform(-6, 6, 90))
    assert error(complete(data * scales).to_dense() / scales, truth) < 2e-3


def test_two_blocks_that_share_too_little_are_named():
    truth, _ = low_rank(60, 50, 2, 1)
    data = truth.copy()
    data[:15, 12:] = np.nan
    data[15:, :12] = np.nan
    with pytest.warns(UndeterminedWarning, match="rows 0 to 14 and columns 0 to 11"):
        result = complete(data)
    assert result.status == "stalled"
    assert result.held_out_error > 0.5 * truth.std()
    assert np.isinf(result.interval(0.9, [0], [30])).all()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:nothing is observed")
def test_a_random_pattern_is_never_converged_and_wrong():
    n_converged = 0
    for seed in range(40):
        rng = np.random.default_rng(seed)
        shape = rng.integers(10, 40, 2)
        share = rng.uniform(0.1, 0.6)
        truth, _ = low_rank(shape[0], shape[1], rng.integers(1, 4), 1, seed)
        truth *= 10 ** rng.uniform(-2, 2, shape[1])
        x, y = np.indices(shape) / shape[:, None, None]
        uniform = rng.random(shape) < share + 0.1
        missing_block = (x < share) | (y < share)
        band = abs(x - y) < share / 2
        two_blocks = (x < share) == (y < share)
        staggered = y < share + x
        is_observed = [uniform, missing_block, band, two_blocks, staggered][seed % 5]
        result = complete(np.where(is_observed, truth, np.nan))
        if result.status == "converged":
            n_converged += 1
            is_filled = ~np.isnan(result.to_dense())
            assert error(result.to_dense()[is_filled], truth[is_filled]) < 3e-3
    assert 15 < n_converged < 35


@pytest.mark.parametrize("condition", [10, 1e5])
def test_barely_more_samples_than_unknowns(condition):
    assert error_from_few_samples(300, 4, 1.4, condition, seed=0, tol=1e-9) < 1e-8


@pytest.mark.parametrize(
    ("n", "rank", "condition", "seed", "max_error"),
    [
        (300, 4, 10, 0, 1e-8),
        slow(300, 4, 10, 1, 1e-8),
        slow(300, 4, 10, 2, 1e-8),
        slow(300, 4, 10, 3, 1e-8),
        (200, 3, 1e8, 66, 1e-7),
    ],
)
def test_a_tolerance_out_of_reach_does_not_cost_the_fit(n, rank, condition, seed, max_error):
    assert error_from_few_samples(n, rank, 1.2, condition, seed, tol=1e-15) < max_error


def test_random_samples_hold_no_block_to_grow_from():
    spec = ProblemSpec(3000, 3000, 1, 360_000)
    for seed in range(8):
        assert find_dense_block(generate(spec, seed).A) is None


def test_a_generated_problem_may_have_an_empty_last_column():
    instance, outcome = solve_spec(ProblemSpec(80, 80, 1, 236), seed=35863472916472)
    _, column_counts = instance.A.line_counts()
    assert column_counts[-1] == 0
    assert outcome.status == "stalled"


def test_an_exact_matrix_of_middling_size_is_fitted_to_rounding():
    truth, data = low_rank(200, 180, 3, 0.4)
    assert error(complete(data), truth) < 1e-7


def test_one_slight_outlier_in_a_matrix_of_middling_size_does_not_bend_the_fit():
    truth, data = low_rank(200, 180, 3, 0.4)
    data[5, 7] = truth[5, 7] + 0.01  # the relative residual is within `tol` even so
    result = complete(data)
    assert error(result, truth) < 1e-7
    assert np.transpose(result.outliers).tolist() == [[5, 7]]
