"""The robust methods recover a matrix in spite of outliers."""

import numpy as np
import plain
import pytest
from helpers import error, low_rank, required_options

from asvt_bench import complete
from asvt_bench.problems.synthetic import ProblemSpec, generate
from asvt_bench.solvers.registry import SOLVERS


def assert_recovers(solver, spec, seed):
    instance = generate(spec, seed)
    outcome, _ = SOLVERS[solver].solve(instance.A, instance.b, required_options(solver, spec.rank))
    assert outcome.status == "converged"
    assert error(outcome.X, instance.truth.to_dense()) < 1e-3


@pytest.mark.parametrize("solver", ["rgnmr", "pcp"])
@pytest.mark.parametrize("family", ["outliers", "typos"])
def test_outliers_among_missing_entries(solver, family):
    assert_recovers(solver, ProblemSpec(120, 120, rank=3, samples=8500, family=family), seed=1)


@pytest.mark.parametrize("seed", range(3))
def test_acc_alt_proj_recovers_with_35_percent_of_outliers(seed):
    spec = ProblemSpec(200, 200, rank=4, samples=200 * 200, family="sparse@0.35")
    assert_recovers("acc_alt_proj", spec, seed)


def test_acc_alt_proj_takes_the_plain_steps_and_recovers():
    truth, _ = low_rank(100, 80, 2, 1)
    rng = np.random.default_rng(1)
    is_outlier = rng.random(truth.shape) < 0.1
    M = truth + np.where(is_outlier, rng.uniform(-10, 10, truth.shape), 0)

    beta = 1 / (2 * M.size**0.25)
    first_threshold = 4 * beta * np.linalg.norm(M, 2)
    L = plain.truncate(np.where(abs(M) > first_threshold, 0, M), 2)
    threshold = beta * np.linalg.norm(L, 2)
    for k in range(1, 6):
        S = np.where(abs(M - L) > threshold, M - L, 0)
        u, _, vt = np.linalg.svd(L)
        P = u[:, :2] @ u[:, :2].T
        Q = vt[:2].T @ vt[:2]
        Y = P @ (M - S) + (M - S) @ Q - P @ (M - S) @ Q
        L = plain.truncate(Y, 2)
        s = np.linalg.svdvals(Y)
        threshold = beta * (s[2] + 0.7**k * s[0])
    assert error(complete(M, "acc_alt_proj", rank=2, max_iter=6), L) < 1e-4

    result = complete(M, "acc_alt_proj", rank=2)
    assert result.status == "converged"
    assert error(result, truth) < 1e-4
