"""The first-order methods that are told the rank take the steps of their plain dense forms."""

import numpy as np
import plain
import pytest
from helpers import error, low_rank

from asvt_bench import complete


@pytest.fixture
def data():
    """A small problem whose unit is not 1."""
    _, data = low_rank(16, 12, 2, 0.7)
    return 7 * data


def spectral_factors(data, rank):
    mask, known = plain.mask_and_values(data)
    u, s, vt = np.linalg.svd(known / mask.mean())
    roots = np.sqrt(s[:rank])
    return u[:, :rank] * roots, vt[:rank].T * roots


def regress_each_row(data, factor, ridge):
    rows = []
    for row in data:
        is_observed = ~np.isnan(row)
        F = factor[is_observed]
        rows.append(np.linalg.solve(F.T @ F + ridge * np.eye(F.shape[1]), F.T @ row[is_observed]))
    return np.array(rows)


def test_als_takes_the_plain_steps(data):
    L, R = spectral_factors(data, rank=2)
    for _ in range(3):
        L = regress_each_row(data, R, ridge=3)
        R = regress_each_row(data.T, L, ridge=3)
    assert error(complete(data, "als", rank=2, ridge=3, max_iter=3), L @ R.T) < 1e-4


def test_als_gives_a_row_with_too_few_samples_its_least_norm_fit():
    _, data = low_rank(60, 50, 3, 0.7)
    data[0, 1:] = np.nan
    data[0, 0] = 1
    options = {"rank": 3, "max_iter": 3}
    in_double = complete(data, "als", precision="double", **options).to_dense()
    assert error(complete(data, "als", **options).to_dense()[0], in_double[0]) < 1e-2


def test_scaled_gd_takes_the_plain_steps(data):
    mask, known = plain.mask_and_values(data)
    L, R = spectral_factors(data, rank=2)
    for _ in range(3):
        G = mask * (known - L @ R.T) / mask.mean()
        dL = G @ np.linalg.pinv(R).T
        dR = G.T @ np.linalg.pinv(L).T
        L = L + 0.5 * dL
        R = R + 0.5 * dR
    assert error(complete(data, "scaled_gd", rank=2, max_iter=4), L @ R.T) < 1e-4


def test_lrgeomcg_transports_by_blocks_and_rescales():
    _, data = low_rank(16, 12, 2, 0.6)
    start = plain.truncate(np.nan_to_num(data), 2)
    expected, conjugate_steps = plain.geometric_cg(
        data, start, rank=2, iterations=10, by_blocks=True
    )
    assert conjugate_steps >= 3
    assert error(complete(data, "lrgeomcg", rank=2, tol=0, max_iter=11), expected) < 1e-8


def test_pursuit_transports_by_the_exact_projection():
    _, data = low_rank(16, 12, 2, 0.4)
    mask, known = plain.mask_and_values(data)
    component = plain.truncate(known, 1)
    exact_step = np.sum(known * component) / np.sum((mask * component) ** 2)
    expected, conjugate_steps = plain.geometric_cg(
        data, exact_step * component, rank=1, iterations=10, by_blocks=False
    )
    assert conjugate_steps >= 3
    assert error(complete(data, "pursuit", rank=1, tol=0, max_iter=11), expected) < 1e-8
