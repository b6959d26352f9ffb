"""ASVT, SVT and the smoothed rank function take the same steps as their plain dense forms."""

import numpy as np
import plain
import pytest
from helpers import error, low_rank

from asvt_bench import complete

# n1, n2, rank and ratio. The first is small enough for dense arrays; the others use the kernels.
PROBLEMS = [
    (80, 70, 3, 0.6),
    (180, 150, 3, 0.5),
    pytest.param(300, 220, 6, 0.45, marks=pytest.mark.slow),
    pytest.param(200, 350, 12, 0.7, marks=pytest.mark.slow),
]


def assert_agrees(result, expected, iterations, svd):
    """A dense SVD must agree to rounding. A partial one may take an iteration more or less."""
    assert result.rank == np.linalg.matrix_rank(expected)
    if svd == "dense":
        assert result.iterations == iterations
        assert error(result, expected) < 1e-9
    else:
        assert abs(result.iterations - iterations) <= 1
        assert error(result, expected) < 2e-4


def top_singular_value(data):
    return np.linalg.norm(np.nan_to_num(data), 2)


@pytest.mark.parametrize(("n1", "n2", "rank", "ratio"), PROBLEMS)
def test_asvt_is_the_plain_method(n1, n2, rank, ratio):
    _, data = low_rank(n1, n2, rank, ratio)
    b = top_singular_value(data)
    steps = [1.0, 1.2, 1.5]
    expected, iterations = plain.asvt(data, a=0.05, b=b, steps=steps)
    for svd in ("dense", "partial"):
        result = complete(data, "asvt", a=0.05, b=b, step=steps, svd=svd)
        assert_agrees(result, expected, iterations, svd)


@pytest.mark.parametrize(("n1", "n2", "rank", "ratio"), PROBLEMS)
def test_svt_is_the_plain_method(n1, n2, rank, ratio):
    _, data = low_rank(n1, n2, rank, ratio)
    tau = 5 * np.sqrt(data.size)
    step = 1.2 / ratio
    expected, iterations = plain.svt(data, tau=tau, step=step)
    for svd in ("dense", "partial"):
        result = complete(data, "svt", tau=tau, step=step, svd=svd)
        assert_agrees(result, expected, iterations, svd)


def test_asvt_printed_is_algorithm_1():
    _, data = low_rank(170, 170, 2, 0.8)
    b = 3 * top_singular_value(data)
    expected, iterations = plain.asvt(data, a=0.01, b=b, steps=[1.0], printed=True)
    for svd in ("dense", "partial"):
        result = complete(data, "asvt_printed", a=0.01, b=b, svd=svd)
        assert result.status == "converged"
        assert_agrees(result, expected, iterations, svd)


def test_asvt_printed_can_take_the_rules_step():
    _, data = low_rank(200, 200, 2, 0.8)
    step = 1.05 + 0.45 / np.mean(~np.isnan(data))
    b = top_singular_value(data)
    expected, iterations = plain.asvt(data, a=0.01, b=b, steps=[step], max_iter=5, printed=True)
    result = complete(data, "asvt_printed", a=0.01, b=b, step="rule", max_iter=5, svd="dense")
    assert_agrees(result, expected, iterations, "dense")


@pytest.mark.parametrize("shape", [(40, 30), (30, 40), (170, 160)])
def test_srf_is_the_plain_method(shape):
    """It shrinks the small singular values by a polynomial, which is exact to 0.0007."""
    _, data = low_rank(*shape, 2, 0.5)
    result = complete(data, "srf", tol=0, max_iter=120)
    assert error(result, plain.srf(data, width_count=15)) < 7e-4


def test_the_change_test_waits_until_x_is_not_zero():
    _, data = low_rank(80, 70, 3, 0.6)
    b = 1.5 * top_singular_value(data)
    expected, iterations = plain.asvt(data, a=0.1, b=b, steps=[1.0], tol=0, eps=1e-2)
    result = complete(data, "asvt", a=0.1, b=b, step=1, tol=0, eps=1e-2, svd="dense")
    assert result.history.rank[:3] == [0, 0, 0]
    assert result.status == "converged"
    assert_agrees(result, expected, iterations, "dense")


@pytest.mark.parametrize(
    ("n1", "n2", "rank", "ratio"),
    [
        (220, 200, 4, 0.3),
        pytest.param(500, 500, 10, 0.15, marks=pytest.mark.slow),
        pytest.param(600, 500, 40, 0.45, marks=pytest.mark.slow),
    ],
)
def test_the_fast_default_matches_the_dense_reference(n1, n2, rank, ratio):
    _, data = low_rank(n1, n2, rank, ratio, seed=4)
    reference = complete(data, "asvt", svd="dense")
    assert_agrees(complete(data, "asvt"), reference.to_dense(), reference.iterations, "partial")
