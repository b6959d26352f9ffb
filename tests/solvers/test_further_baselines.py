"""LMaFit, SVP, CGIHT, OptSpace, FPC and APG take the steps of plain dense forms, and recover."""

import numpy as np
import plain
import pytest
from helpers import error, low_rank, required_options

import asvt_bench
from asvt_bench import complete

BASELINES = ["lmafit", "factored_gd", "svp", "cgiht", "optspace", "fpca"]
TRUTH, DATA = low_rank(50, 60, 3, 0.6)
MASK, KNOWN = plain.mask_and_values(DATA)
RATIO = MASK.mean()


def estimate(solver, iterations, data=DATA, **options):
    options |= required_options(solver, 3)
    result = complete(data, solver, max_iter=iterations, tol=1e-12, **options)
    return result.left @ result.right.T


@pytest.mark.parametrize("solver", [*BASELINES, "optspace_printed", "fpc", "svt_noisy", "apg"])
@pytest.mark.parametrize(("n1", "n2", "scale"), [(170, 160, 1e-12), (60, 100, 1e12)])
def test_tall_and_wide_matrices_are_recovered_at_any_scale(solver, n1, n2, scale):
    truth, data = low_rank(n1, n2, 2, 0.8)
    result = complete(data * scale, solver, **required_options(solver, 2))
    assert result.status == "converged"
    assert error(result, truth * scale) < 1e-3


def test_lmafit_takes_the_plain_steps():
    X = np.zeros(DATA.shape)
    Y = np.eye(3, 60)
    alpha, increment = 0, 1
    ratios = []
    for _ in range(10):
        Z = X + (1 + alpha) * MASK * (KNOWN - X)
        Q = np.linalg.qr(Z @ Y.T).Q
        ratio = np.linalg.norm(MASK * (KNOWN - Q @ Q.T @ Z)) / np.linalg.norm(MASK * (KNOWN - X))
        ratios.append(ratio)
        if ratio >= 1:
            alpha, increment = 0, 0.1 * max(alpha, increment)
            continue
        Y = Q.T @ Z
        X = Q @ Y
        if ratio > 0.7:
            increment = max(increment, alpha / 4)
            alpha += increment
    assert min(ratios) < 0.7 < 1 < max(ratios)
    assert error(estimate("lmafit", 10), X) < 1e-9


def test_lmafit_ends_by_itself_on_noisy_data():
    noisy = DATA + 1e-3 * np.random.default_rng(0).standard_normal(DATA.shape)
    result = complete(noisy, "lmafit", rank=3)
    assert result.status == "converged"
    assert result.iterations < 50


def test_svp_takes_the_plain_steps():
    X = np.zeros(DATA.shape)
    for _ in range(6):
        X = plain.truncate(X + 0.75 / RATIO * MASK * (KNOWN - X), 3)
    assert error(estimate("svp", 6), X) < 0.05 * error(X, TRUTH)


def test_factored_gd_takes_the_plain_steps():
    u, s, vt = np.linalg.svd(KNOWN / RATIO)
    L = u[:, :3] * s[:3] ** 0.5
    R = vt[:3].T * s[:3] ** 0.5
    for _ in range(5):
        step = 0.5 / (RATIO * s[0]) * MASK * (KNOWN - L @ R.T)
        L, R = L + step @ R, R + step.T @ L
    assert error(estimate("factored_gd", 6), L @ R.T) < 1e-6


def test_cgiht_takes_the_plain_steps():
    def project(X, direction):
        U = np.linalg.svd(X).U[:, :3]
        return MASK * (U @ U.T @ direction)

    X = plain.truncate(KNOWN, 3)
    D = G = MASK * (KNOWN - X)
    for _ in range(5):
        X = plain.truncate(X + np.sum(project(X, D) * G) / np.sum(project(X, D) ** 2) * D, 3)
        G = MASK * (KNOWN - X)
        D = G - np.sum(project(X, G) * project(X, D)) / np.sum(project(X, D) ** 2) * D
    assert error(estimate("cgiht", 6), X) < 0.1 * error(X, TRUTH)


def test_optspace_starts_at_the_least_squares_core():
    u, _, vt = np.linalg.svd(KNOWN)
    rows, cols = np.nonzero(MASK)
    design = np.einsum("ea,eb->eab", u[rows, :3], vt[:3].T[cols]).reshape(len(rows), 9)
    core = np.linalg.lstsq(design, KNOWN[rows, cols])[0].reshape(3, 3)
    assert error(estimate("optspace", 1), u[:, :3] @ core @ vt[:3]) < 1e-3


def test_optspace_needs_the_gaps_or_increments_to_find_the_rank_from_few_samples():
    truth, data = low_rank(400, 400, 6, 0.12)
    assert complete(data, "optspace_printed", max_iter=1).rank == 1
    for option in ("gaps", "incremental"):
        result = complete(data, "optspace_printed", most_step=0.1, **{option: True})
        assert result.rank == 6
        assert error(result, truth) < 1e-3


def test_fpc_ends_at_the_minimiser_of_its_last_penalty():
    X = np.zeros(DATA.shape)
    for _ in range(300):
        X = plain.soft_threshold(X + MASK * (KNOWN - X), 2)
    assert error(estimate("fpc", 9000, penalty=2), X) < 1e-8


def test_the_gradient_test_holds_a_stage_until_it_is_nearly_optimal():
    def measure_optimality(**options):
        X = estimate("fpc", 9000, penalty=2, settle=10, **options)
        u, _, vt = np.linalg.svd(X)
        rank = np.linalg.matrix_rank(X)
        return np.linalg.norm(u[:, :rank] @ vt[:rank] - MASK * (KNOWN - X) / 2, 2)

    assert measure_optimality(gradient_tol=1e-4) < 1.0001 < measure_optimality()


def test_debiasing_undoes_some_of_the_shrinkage():
    shrunk = estimate("fpc", 9000, penalty=2, inner=40)
    debiased = estimate("fpc", 9000, penalty=2, inner=40, debias=True)
    assert error(debiased, TRUTH) < 0.7 * error(shrunk, TRUTH)


def test_apg_takes_the_plain_steps():
    rng = np.random.default_rng(1)
    D = TRUTH + (rng.random(TRUTH.shape) < 0.05) * rng.uniform(-50, 50, TRUTH.shape)
    pair = ahead = np.zeros((2, *D.shape))
    mu = 0.99 * np.linalg.norm(D, 2)
    t = 1
    for _ in range(60):
        L, S = ahead + (D - ahead.sum(axis=0)) / 2
        S = np.sign(S) * np.maximum(abs(S) - mu / (2 * 60**0.5), 0)
        new_pair = np.array([plain.soft_threshold(L, mu / 2), S])
        new_t = (1 + (1 + 4 * t**2) ** 0.5) / 2
        ahead = new_pair + (t - 1) / new_t * (new_pair - pair)
        pair, t, mu = new_pair, new_t, 0.9 * mu
    assert error(estimate("apg", 60, D), pair[0]) < 0.05 * error(pair[0], TRUTH)


def test_trimming_changes_acc_alt_proj_only_where_a_row_is_too_long():
    def solve(**options):
        return estimate("acc_alt_proj", 3, TRUTH + np.eye(50, 60) * 30, **options)

    assert error(solve(incoherence=20, trimming=True), solve(incoherence=20)) < 1e-9
    assert error(solve(incoherence=1.5, trimming=True), solve(incoherence=1.5)) > 1e-3


def test_matrix_sensing_takes_oversampling_condition_and_noise(tmp_path):
    keys = {"family": "gaussian", "size": 14, "rank": 2, "oversampling": 4, "figures": None}
    solvers = ["lmafit", "cgiht", "scaled_gd", "optspace"]
    exact = asvt_bench.run(solvers=solvers, condition=2, out=tmp_path / "exact", **keys).trials
    assert exact["ratio"][0] == 4 * 2 * (28 - 2) / 14**2 > 1
    assert exact["recovered"].tolist() == [True, True, True, False]
    assert exact["status"][3] == "skipped"
    noisy = asvt_bench.run(solvers="cgiht", noise=0.1, out=tmp_path / "noisy", **keys).trials
    assert 0.03 < noisy["re"][0] < 0.1
