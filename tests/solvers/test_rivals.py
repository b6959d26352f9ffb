"""The rivals against their definitions, and the rules that make the race fair."""

from itertools import islice

import cvxpy
import numpy as np
import plain
import pytest
from helpers import GENERAL, error, low_rank, told

from asvt_bench import InputError, complete
from asvt_bench.auto.search import certificate, judgement, polish
from asvt_bench.operators import Sampling
from asvt_bench.problems.synthetic import ProblemSpec, degrees_of_freedom, generate
from asvt_bench.solvers import linearised, matrix_irls, varpro
from asvt_bench.solvers.loop import Budget
from asvt_bench.solvers.problem import Problem
from asvt_bench.solvers.registry import SOLVERS

NEW = ["pursuit", "gnmr", "rgnmr", "varpro", "pcp", "als", "scaled_gd"]


def jacobian(A, U, V):
    """Of A(U Q.T + P V.T) in (P, Q), formed cell by cell."""
    J = np.zeros((A.size, len(U) + len(V), U.shape[1]))
    J[np.arange(A.size), A.rows], J[np.arange(A.size), len(U) + A.cols] = V[A.cols], U[A.rows]
    return J.reshape(A.size, -1)


def truncated(X, rank):
    u, s, vt = np.linalg.svd(X)
    return u[:, :rank] * s[:rank] @ vt[:rank]


def unit(block):
    return block / np.linalg.norm(block, axis=0)


@pytest.mark.parametrize("solver", NEW)
@pytest.mark.parametrize(("shape", "scale"), [((90, 70), 1e-12), ((60, 100), 1e12)])
def test_each_recovers_at_any_scale(solver, shape, scale):
    truth, data = low_rank(*shape, 3, 0.7)
    result = complete(data * scale, solver, tol=1e-10, **told(solver, 3))
    assert (result.status, result.rank) == ("converged", 3)
    assert error(result, truth * scale) < 1e-8


@pytest.mark.parametrize("solver", ["gnmr", "r2rils"])
def test_gauss_newton_steps_are_the_plain_ones(solver, monkeypatch):
    monkeypatch.setattr(linearised, "FORCING", 0)
    data = low_rank(16, 12, 2, 0.7)[1]
    problem = Problem.rescaled(*Sampling.from_dense(data), 0, 9, float)
    A, b = problem.A, problem.b
    u, _, vt = np.linalg.svd(A.adjoint(b))
    U, V = u[:, :2], vt[:2].T
    for iterate in islice(SOLVERS[solver].method(problem, rank=2), 4):
        old = U @ V.T * (solver == "gnmr")
        pair = np.linalg.lstsq(jacobian(A, U, V), b + A(old), 1e-10)[0]
        P, Q = np.split(pair.reshape(-1, 2), [16])
        assert error(iterate.X, truncated(U @ Q.T + P @ V.T - old, 2)) < 1e-6
        U, V = (P, Q) if solver == "gnmr" else (unit(U + unit(P)), unit(V + unit(Q)))


def test_varpros_hessian_is_the_projected_jacobians():
    data = low_rank(9, 14, 2, 0.6)[1]
    data[1:, 0], data[0, 0] = np.nan, 1  # a column with fewer samples than the rank
    (A, b), U = Sampling.from_dense(data), np.random.default_rng(1).standard_normal((9, 2))
    W = A.adjoint(np.ones(A.size))
    V, roots, _ = varpro._eliminated(A.adjoint(b), W, U)
    in_u, in_v = np.split(jacobian(A, U, V), [U.size], axis=1)
    np.testing.assert_allclose(V.ravel(), np.linalg.lstsq(in_v, b)[0], atol=1e-9)
    projected = in_u - in_v @ np.linalg.lstsq(in_v, in_u)[0]
    np.testing.assert_allclose(varpro._hessian(W, U, V, roots), projected.T @ projected, atol=1e-8)


def test_varpro_ends_at_the_svd_of_a_whole_matrix_from_any_seed():
    data = np.random.default_rng(0).standard_normal((12, 8)) * np.geomspace(9, 1, 8)
    results = [complete(data, "varpro", rank=3, seed=seed) for seed in (1, 1, 2)]
    assert all(error(result, truncated(data, 3)) < 1e-4 for result in results)
    assert results[0].history.residual == results[1].history.residual
    assert results[0].history.residual[0] != results[2].history.residual[0]


def test_pcp_finds_the_convex_optimum_even_where_that_is_not_the_truth():
    data = low_rank(14, 12, 4, 0.7)[1]
    seen, values = ~np.isnan(data), np.nan_to_num(data)
    penalty, L = 1 / np.sqrt(seen.mean() * 14), cvxpy.Variable(data.shape)
    cost = cvxpy.normNuc(L) + penalty * cvxpy.sum(cvxpy.abs(cvxpy.multiply(seen, values - L)))
    optimum = cvxpy.Problem(cvxpy.Minimize(cost)).solve("CLARABEL")
    L.value = complete(data, "pcp").to_dense()
    assert cost.value == pytest.approx(optimum, rel=2e-3)


@pytest.mark.parametrize("solver", ["rgnmr", "pcp"])
@pytest.mark.parametrize("family", ["outliers", "typos"])
def test_the_robust_rivals_recover_through_gross_errors(solver, family):
    instance = generate(ProblemSpec(120, 120, 3, 8500, family=family), 1)
    outcome, _ = SOLVERS[solver].solve(instance.A, instance.b, told(solver, 3))
    assert outcome.status == "converged"
    assert error(outcome.X, instance.truth.to_dense()) < 1e-3


def test_r2rils_recovers_an_ill_conditioned_matrix_from_few_samples():
    samples = round(2.4 * degrees_of_freedom(1000, 1000, 5))
    instance = generate(ProblemSpec(1000, 1000, 5, samples, 0, 1e5, lines="redrawn"), 0)
    options = {"rank": 5, "tol": 1e-9, "max_iter": 30}
    outcome, _ = SOLVERS["r2rils"].solve(instance.A, instance.b, options)
    assert error(outcome.X, instance.truth.to_dense()) < 1e-3


def own_solver(A, b):
    X = np.zeros(A.shape)
    while True:
        yield (X := truncated(A.project(X, b), 2))


@pytest.mark.parametrize("solver", ["soft_impute", "srf", "niht", own_solver])
def test_scaling_lets_any_solver_recover_mixed_units(solver):
    truth, data = low_rank(60, 50, 2, 0.6)
    units, rank = np.geomspace(1e-4, 1e4, 50), {"rank": 2} if solver == "niht" else {}
    plain, scaled = (complete(data * units, solver, scaled=s, **rank) for s in (False, True))
    assert error(scaled.to_dense() / units, truth) < 1e-3 < error(plain.to_dense() / units, truth)


@pytest.mark.parametrize(
    ("solver", "options", "cause"),
    [
        ("rgnmr", {"rank": 1, "bound": 1}, "bound must be"),
        ("pcp", {"growth": 0.5}, "growth must be at least 1"),
        ("varpro", {}, "must be told the rank"),
        ("svt", {"scaled": "yes"}, "true or false"),
        ("asvt_auto", {"scaled": False}, "always scales"),
    ],
)
def test_bad_options_are_named(solver, options, cause):
    with pytest.raises(InputError, match=cause):
        complete(low_rank(10, 10, 1, 0.8)[1], solver, **options)


@pytest.mark.parametrize("seed", range(3))
def test_our_steps_include_every_inner_solve_and_certificate(seed, monkeypatch):
    spent = []

    def counting(module, name, steps_of):
        function = getattr(module, name)

        def counted(*arguments, **options):
            spent.append(steps_of(result := function(*arguments, **options)))
            return result

        monkeypatch.setattr(module, name, counted)

    counting(judgement, "certified", lambda verdict: verdict.steps)
    counting(polish, "solved", lambda result: result[1])
    instance = generate(ProblemSpec(200, 200, 4, 9375, family="band+noisy"), seed)
    outcome, _ = SOLVERS["asvt_auto"].solve(instance.A, instance.b, {})
    assert outcome.steps > sum(spent) > certificate.QUICK_STEPS


@pytest.mark.parametrize("solver", GENERAL)
def test_no_solver_is_credited_with_work_beyond_the_budget(solver):
    A, b = Sampling.from_dense(low_rank(60, 50, 2, 0.7)[1])
    steps = SOLVERS[solver].solve(A, b, told(solver, 2))[0].steps
    exact_fit, short = (
        SOLVERS[solver].solve(A, b, told(solver, 2), budget=Budget(most))[0]
        for most in (steps, steps - 1)
    )
    assert exact_fit.steps == steps > short.steps
    assert short.status == "max_iter"


@pytest.mark.parametrize("solver", ["varpro", "gnmr", "r2rils", "lrgeomcg", "scaled_asd", "niht"])
def test_a_random_start_is_not_the_truth_that_the_same_seed_draws(solver):
    truth, data = low_rank(60, 60, 2, 0.8, seed=3)
    first = complete(data, solver, rank=2, seed=3, max_iter=1)
    assert error(first, truth) > 0.1


def test_als_and_scaled_gd_take_the_plain_steps():
    data = 7 * low_rank(16, 12, 2, 0.7)[1]
    seen, M = ~np.isnan(data), np.nan_to_num(data)
    u, s, vt = np.linalg.svd(M / seen.mean())
    L, R = start = u[:, :2] * s[:2] ** 0.5, vt[:2].T * s[:2] ** 0.5

    def ridged(values, masks, other):
        systems = ((other[at], row[at]) for row, at in zip(values, masks, strict=True))
        return np.array([np.linalg.solve(F.T @ F + 3 * np.eye(2), F.T @ y) for F, y in systems])

    for _ in range(3):
        L = ridged(M, seen, R)
        R = ridged(M.T, seen.T, L)
    assert error(complete(data, "als", rank=2, ridge=3, max_iter=3), L @ R.T) < 1e-4
    L, R = start
    for _ in range(3):
        G = 0.5 * seen * (M - L @ R.T) / seen.mean()
        L, R = L + G @ np.linalg.pinv(R).T, R + G.T @ np.linalg.pinv(L).T
    assert error(complete(data, "scaled_gd", rank=2, max_iter=4), L @ R.T) < 1e-4


def test_acc_alt_proj_takes_the_plain_steps_and_recovers():
    truth, rng = low_rank(100, 80, 2, 1)[0], np.random.default_rng(1)
    D = truth + (rng.random(truth.shape) < 0.1) * rng.uniform(-10, 10, truth.shape)
    beta = 1 / (2 * D.size**0.25)
    L = truncated(D * (abs(D) <= 4 * beta * np.linalg.norm(D, 2)), 2)
    threshold = beta * np.linalg.norm(L, 2)
    for k in range(1, 6):
        Z, (u, _, vt) = D - (D - L) * (abs(D - L) > threshold), np.linalg.svd(L)
        P, Q = u[:, :2] @ u[:, :2].T, vt[:2].T @ vt[:2]
        s = np.linalg.svdvals(Y := P @ Z + Z @ Q - P @ Z @ Q)
        L, threshold = truncated(Y, 2), beta * (s[2] + 0.7**k * s[0])
    assert error(complete(D, "acc_alt_proj", rank=2, max_iter=6), L) < 1e-4
    result = complete(D, "acc_alt_proj", rank=2)
    assert (result.status, error(result, truth) < 1e-4) == ("converged", True)


@pytest.mark.parametrize("seed", range(3))
def test_acc_alt_proj_recovers_with_35_percent_of_outliers(seed):
    instance = generate(ProblemSpec(200, 200, 4, 200 * 200, family="sparse@0.35"), seed)
    outcome, _ = SOLVERS["acc_alt_proj"].solve(instance.A, instance.b, {"rank": 4})
    assert outcome.status == "converged"
    assert error(outcome.X, instance.truth.to_dense()) < 1e-3


def test_lrgeomcg_transports_by_blocks_and_rescales():
    data = low_rank(16, 12, 2, 0.6)[1]
    start = truncated(np.nan_to_num(data), 2)
    expected, conjugate_steps = plain.geometric_cg(data, start, 2, 10, by_blocks=True)
    assert conjugate_steps >= 3
    assert error(complete(data, "lrgeomcg", rank=2, tol=0, max_iter=11), expected) < 1e-8


def test_pursuit_transports_by_the_exact_projection():
    data = low_rank(16, 12, 2, 0.4)[1]
    seen, known = ~np.isnan(data), np.nan_to_num(data)
    leading = truncated(known, 1)
    start = leading * np.sum(known * leading) / np.sum((seen * leading) ** 2)
    expected, conjugate_steps = plain.geometric_cg(data, start, 1, 10, by_blocks=False)
    assert conjugate_steps >= 3
    assert error(complete(data, "pursuit", rank=1, tol=0, max_iter=11), expected) < 1e-8


def test_matrix_irls_solves_each_weighted_problem_to_five_digits(monkeypatch):
    monkeypatch.setattr(matrix_irls, "SWEEPS", 50)
    data = low_rank(16, 12, 2, 0.6)[1]
    seen, X = ~np.isnan(data).ravel(), np.nan_to_num(data)
    values, eps = X.ravel()[seen], np.inf
    for _ in range(4):
        u, s, vt = np.linalg.svd(X)
        eps = min(eps, s[2])
        left = u * np.maximum(np.pad(s, (0, 4)), eps) @ u.T
        right = vt.T * np.maximum(s, eps) @ vt
        inverse_weights = np.kron(left, right)[:, seen]
        X = (inverse_weights @ np.linalg.solve(inverse_weights[seen], values)).reshape(16, 12)
    assert error(complete(data, "matrix_irls", rank=2, max_iter=5), truncated(X, 2)) < 1e-5
