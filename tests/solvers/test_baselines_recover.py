"""The published solvers that serve as baselines recover the problems that they are made for."""

import numpy as np
import pytest
from auto_helpers import relative_error, solve_spec
from helpers import error, low_rank, required_options
from witnesses import make_low_rank_plus_sparse

from asvt_bench import InputError, complete, recover
from asvt_bench.problems.synthetic import ProblemSpec, degrees_of_freedom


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
    samples = round(oversampling * degrees_of_freedom(200, 200, 3))
    spec = ProblemSpec(200, 200, 3, samples, condition=condition, lines="redrawn")
    instance, outcome = solve_spec(
        spec, seed=0, solver=solver, tol=1e-9, **required_options(solver, 3)
    )
    assert relative_error(outcome.X, instance) < 1e-6


def test_soft_impute_needs_no_rank():
    truth, data = low_rank(80, 70, 3, 0.6)
    assert error(complete(data, "soft_impute"), truth) < 1e-3


def test_what_a_solver_needs_is_asked_for_by_name():
    with pytest.raises(InputError, match="must be told the rank"):
        complete(low_rank(10, 10, 1, 0.8)[1], "matrix_irls")
    with pytest.raises(InputError, match="only sampled entries"):
        recover(np.eye(4), np.ones(4), (2, 2), "matrix_irls", rank=1)


@pytest.mark.parametrize("solver", ["pcp", "rgnmr", "acc_alt_proj"])
def test_robust_baselines_report_their_outliers(solver):
    _, data, is_outlier = make_low_rank_plus_sparse(120, rank=2, share=0.04)
    is_correct = is_outlier[complete(data, solver, **required_options(solver, 2)).outliers]
    assert is_correct.sum() == is_outlier.sum()
    assert is_correct.mean() > 0.95
