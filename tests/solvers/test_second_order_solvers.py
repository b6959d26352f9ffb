"""The Gauss-Newton methods, variable projection and MatrixIRLS, against their definitions."""

from itertools import islice

import numpy as np
import plain
import pytest
from helpers import error, low_rank

from asvt_bench import complete
from asvt_bench.operators import Sampling
from asvt_bench.problems.synthetic import ProblemSpec, degrees_of_freedom, generate
from asvt_bench.solvers import gauss_newton, matrix_irls, varpro
from asvt_bench.solvers.gnmr import gnmr
from asvt_bench.solvers.problem import Problem
from asvt_bench.solvers.r2rils import r2rils
from asvt_bench.solvers.registry import SOLVERS


def jacobian(A, U, V):
    """Form the Jacobian of A(U Q.T + P V.T) in the entries of P and then of Q."""
    samples = np.arange(A.size)
    J = np.zeros((A.size, len(U) + len(V), U.shape[1]))
    J[samples, A.rows] = V[A.cols]
    J[samples, len(U) + A.cols] = U[A.rows]
    return J.reshape(A.size, -1)


def solve_linearised(A, U, V, values):
    """Return the least-norm (P, Q) that minimises |A(U Q.T + P V.T) - values|."""
    solution = np.linalg.lstsq(jacobian(A, U, V), values, rcond=1e-10)[0]
    return np.split(solution.reshape(-1, U.shape[1]), [len(U)])


def spectral_bases(problem, rank):
    u, _, vt = np.linalg.svd(problem.A.adjoint(problem.b))
    return u[:, :rank], vt[:rank].T


def unit_columns(factor):
    return factor / np.linalg.norm(factor, axis=0)


@pytest.fixture
def problem(monkeypatch):
    """A small problem of rank 2, on which every inner solve is exact."""
    monkeypatch.setattr(gauss_newton, "FORCING", 0)
    _, data = low_rank(16, 12, 2, 0.7)
    A, b = Sampling.from_dense(data)
    return Problem.from_measurements(A, b, tol=0, max_iter=9, dtype=float)


def test_gnmr_takes_the_plain_steps(problem):
    U, V = spectral_bases(problem, rank=2)
    for iterate in islice(gnmr(problem, rank=2), 4):
        P, Q = solve_linearised(problem.A, U, V, problem.b + problem.A(U @ V.T))
        assert error(iterate.X, plain.truncate(U @ Q.T + P @ V.T - U @ V.T, 2)) < 1e-6
        U, V = P, Q


def test_r2rils_takes_the_plain_steps(problem):
    U, V = spectral_bases(problem, rank=2)
    for iterate in islice(r2rils(problem, rank=2), 4):
        P, Q = solve_linearised(problem.A, U, V, problem.b)
        assert error(iterate.X, plain.truncate(U @ Q.T + P @ V.T, 2)) < 1e-6
        U = unit_columns(U + unit_columns(P))
        V = unit_columns(V + unit_columns(Q))


@pytest.mark.slow
def test_r2rils_recovers_an_ill_conditioned_matrix_from_few_samples():
    n = 1000
    rank = 5
    samples = round(2.4 * degrees_of_freedom(n, n, rank))
    instance = generate(ProblemSpec(n, n, rank, samples, condition=1e5, lines="redrawn"), seed=0)
    options = {"rank": rank, "tol": 1e-9, "max_iter": 30}
    outcome, _ = SOLVERS["r2rils"].solve(instance.A, instance.b, options)
    assert error(outcome.X, instance.truth.to_dense()) < 1e-3


def test_varpros_hessian_is_that_of_the_projected_jacobian():
    _, data = low_rank(9, 14, 2, 0.6)
    data[:, 0] = np.nan
    data[0, 0] = 1  # a column with fewer samples than the rank
    A, b = Sampling.from_dense(data)
    U = np.random.default_rng(1).standard_normal((9, 2))
    W = A.adjoint(np.ones(A.size))

    fit = varpro.fit_long_factor(A.adjoint(b), W, U)
    J_U, J_V = np.split(jacobian(A, U, fit.V), [U.size], axis=1)
    np.testing.assert_allclose(fit.V.ravel(), np.linalg.lstsq(J_V, b)[0], atol=1e-9)
    reduced = J_U - J_V @ np.linalg.lstsq(J_V, J_U)[0]
    np.testing.assert_allclose(varpro.approximate_hessian(W, fit), reduced.T @ reduced, atol=1e-8)


def test_varpro_ends_at_the_svd_of_a_whole_matrix_from_any_seed():
    data = np.random.default_rng(0).standard_normal((12, 8)) * np.geomspace(9, 1, 8)
    first = complete(data, "varpro", rank=3, seed=1)
    repeated = complete(data, "varpro", rank=3, seed=1)
    reseeded = complete(data, "varpro", rank=3, seed=2)
    for result in (first, repeated, reseeded):
        assert error(result, plain.truncate(data, 3)) < 1e-4
    assert first.history.residual == repeated.history.residual
    assert first.history.residual[0] != reseeded.history.residual[0]


def test_matrix_irls_solves_each_weighted_problem_to_five_digits(monkeypatch):
    monkeypatch.setattr(matrix_irls, "SWEEPS", 50)  # so that its SVDs are exact
    _, data = low_rank(16, 12, 2, 0.6)
    mask, X = plain.mask_and_values(data)
    is_observed = mask.ravel()
    values = data[mask]
    eps = np.inf
    for _ in range(4):
        u, s, vt = np.linalg.svd(X)
        eps = min(eps, s[2])
        left = u * np.maximum(np.pad(s, (0, 16 - 12)), eps) @ u.T
        right = vt.T * np.maximum(s, eps) @ vt
        inverse_weights = np.kron(left, right)[:, is_observed]
        multipliers = np.linalg.solve(inverse_weights[is_observed], values)
        X = (inverse_weights @ multipliers).reshape(data.shape)
    assert error(complete(data, "matrix_irls", rank=2, max_iter=5), plain.truncate(X, 2)) < 1e-5


@pytest.mark.parametrize("solver", ["gnmr", "r2rils"])
def test_gauss_newton_meets_a_tight_tolerance_although_its_inner_solves_are_cut_off(solver):
    truth, data = low_rank(60, 50, 2, 0.5)
    result = complete(data, solver, rank=2, tol=1e-11, inner=22)
    assert result.status == "converged"
    assert error(result, truth) < 1e-9


@pytest.mark.parametrize("solver", ["gnmr", "r2rils"])
def test_gauss_newton_stops_by_itself_if_the_tolerance_is_out_of_reach(solver):
    truth, data = low_rank(60, 50, 2, 0.5)
    result = complete(data, solver, rank=2, tol=1e-18)
    assert result.iterations < 50
    assert error(result, truth) < 1e-12
