"""Holes in blocks, scaled lines and gross errors: recovered, or else not called converged."""

import numpy as np
import pytest
from helpers import error, low_rank, told

from asvt_bench import InputError, UndeterminedWarning, complete, recover
from asvt_bench.auto.search.growth import dense_block
from asvt_bench.problems.families import FAMILIES
from asvt_bench.problems.synthetic import (
    ProblemSpec,
    degrees_of_freedom,
    expected_samples,
    generate,
)
from asvt_bench.solvers.registry import SOLVERS

EXACT = [name for name, f in FAMILIES.items() if not (f.construction or f.declares or f.is_inexact)]


def few_samples(solver, n, rank, oversampling, condition, lines, seed=0, tol=1e-9):
    samples = round(oversampling * degrees_of_freedom(n, n, rank))
    instance = generate(ProblemSpec(n, n, rank, samples, 0, condition, lines=lines), seed)
    outcome, _ = SOLVERS[solver].solve(instance.A, instance.b, {"tol": tol} | told(solver, rank))
    return outcome.X.distance(instance.truth) / instance.truth.norm()


@pytest.mark.parametrize("family", EXACT)
@pytest.mark.parametrize(("n", "rank"), [(300, 6), (100, 2)])
def test_every_family_is_recovered_at_its_rank(family, n, rank):
    samples = expected_samples(family, (n, n)) if FAMILIES[family].chance else round(0.3 * n * n)
    instance = generate(ProblemSpec(n, n, rank, samples, family=family), 3)
    outcome, _ = SOLVERS["asvt_auto"].solve(instance.A, instance.b, {})
    weights = 1 if instance.column_weights is None else instance.column_weights
    assert error(outcome.X.to_dense() * weights, instance.truth.to_dense() * weights) < 1e-3
    assert outcome.status == "converged"
    assert outcome.X.rank == rank or (family == "decay" and outcome.X.rank < rank)


def test_every_line_is_fitted_at_its_own_scale():
    truth, data = low_rank(120, 90, 4, 0.4)
    rng = np.random.default_rng(0)
    scales = np.outer(10 ** rng.uniform(-6, 6, 120), 10 ** rng.uniform(-6, 6, 90))
    assert error(complete(data * scales).to_dense() / scales, truth) < 2e-3


@pytest.mark.parametrize("ratio", [1, 0.7])
@pytest.mark.parametrize(
    "corrupt", [np.negative, np.zeros_like, lambda M: M + 30, lambda M: 0 * M - 999]
)
def test_gross_errors_are_found_and_left_in_place(corrupt, ratio):
    truth, data = low_rank(160, 160, 8, ratio)
    hit = (np.random.default_rng(1).random(truth.shape) < 0.1 * ratio**2) & ~np.isnan(data)
    data = np.where(hit, corrupt(truth), data)
    result, found = complete(data), np.zeros_like(hit)
    found[result.outliers] = True
    assert (result.status, result.rank) == ("converged", 8)
    assert error(result, truth) < 1e-3
    assert not found[~hit].any()
    assert found[hit & (np.abs(data - truth) > 0.1)].all()
    np.testing.assert_array_equal(result.fill()[hit], data[hit])


def test_clean_data_has_no_outliers_and_the_search_for_them_can_be_turned_off():
    data = low_rank(60, 50, 2, 0.7)[1]
    assert not len(complete(data).outliers[0])
    data[0, np.nanargmax(data[0])] *= 100
    assert complete(data).outliers[0].tolist() == [0]
    assert not len(complete(data, outliers=False).outliers[0])


def test_two_blocks_that_share_too_little_are_named():
    truth = low_rank(60, 50, 2, 1)[0]
    data = np.where((np.arange(60)[:, None] < 15) == (np.arange(50) < 12), truth, np.nan)
    with pytest.warns(UndeterminedWarning, match="rows 0 to 14 and columns 0 to 11"):
        result = complete(data)
    assert result.status == "stalled"
    assert result.held_out_error > 0.5 * truth.std()
    assert np.isinf(result.interval(0.9, [0], [30])).all()


@pytest.mark.filterwarnings("ignore:nothing is observed")
def test_a_random_pattern_is_never_converged_and_wrong():
    statuses = []
    for seed in range(40):
        rng = np.random.default_rng(seed)
        shape, share = rng.integers(10, 40, 2), rng.uniform(0.1, 0.6)
        truth = low_rank(*shape, rng.integers(1, 4), 1, seed)[0] * 10 ** rng.uniform(
            -2, 2, shape[1]
        )
        i, j = np.indices(shape) / shape[:, None, None]
        patterns = (
            rng.random(shape) < share + 0.1,
            (i < share) | (j < share),
            abs(i - j) < share / 2,
            (i < share) == (j < share),
            j < share + i,
        )
        result = complete(np.where(patterns[seed % 5], truth, np.nan))
        reached = ~np.isnan(result.to_dense())
        statuses.append(result.status)
        assert (
            result.status != "converged" or error(result.to_dense()[reached], truth[reached]) < 3e-3
        )
    assert 15 < statuses.count("converged") < 35


@pytest.mark.parametrize("condition", [10, 1e5])
def test_barely_more_samples_than_unknowns(condition):
    assert few_samples("asvt_auto", 300, 4, 1.4, condition, "topped_up") < 1e-8


@pytest.mark.parametrize(
    ("n", "rank", "condition", "seed", "bound"),
    [*((300, 4, 10, seed, 1e-8) for seed in range(4)), (200, 3, 1e8, 66, 1e-7)],
)
def test_a_tolerance_out_of_reach_does_not_cost_the_fit(n, rank, condition, seed, bound):
    assert few_samples("asvt_auto", n, rank, 1.2, condition, "topped_up", seed, 1e-15) < bound


@pytest.mark.parametrize(
    ("solver", "oversampling", "condition"),
    [
        ("niht", 4, 1),
        ("scaled_asd", 5, 10),
        ("lrgeomcg", 5, 10),
        ("r2rils", 2, 10),
        ("matrix_irls", 2.5, 1e5),
    ],
)
def test_each_baseline_recovers_from_few_samples(solver, oversampling, condition):
    assert few_samples(solver, 200, 3, oversampling, condition, "redrawn") < 1e-6


def test_soft_impute_needs_no_rank():
    truth, data = low_rank(80, 70, 3, 0.6)
    assert error(complete(data, "soft_impute"), truth) < 1e-3


def test_what_a_solver_needs_is_asked_for_by_name():
    with pytest.raises(InputError, match="must be told the rank"):
        complete(low_rank(10, 10, 1, 0.8)[1], "matrix_irls")
    with pytest.raises(InputError, match="only sampled entries"):
        recover(np.eye(4), np.ones(4), (2, 2), "matrix_irls", rank=1)


def test_no_cell_of_a_binary_matrix_is_an_outlier():
    truth, data = low_rank(60, 40, 2, 0.8)
    assert not len(complete(np.where(np.isnan(data), np.nan, truth > 0)).outliers[0])


def test_random_samples_hold_no_block_to_grow_from():
    spec = ProblemSpec(3000, 3000, 1, 360_000)
    assert not any(dense_block(generate(spec, seed).A) for seed in range(8))


def test_a_test_problem_may_have_an_empty_last_column():
    instance = generate(ProblemSpec(80, 80, 1, 236), 35863472916472)
    assert instance.A.line_counts()[1][-1] == 0
    assert SOLVERS["asvt_auto"].solve(instance.A, instance.b, {})[0].status == "stalled"
