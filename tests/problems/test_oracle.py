"""The oracle is least squares on the inliers, with and without a declared structure."""

import numpy as np
import pytest
from helpers import error
from scipy.optimize import least_squares
from scipy.spatial.distance import cdist

from asvt_bench.experiments.common import specify_problem
from asvt_bench.linalg.lowrank import to_dense
from asvt_bench.problems.oracle import least_squares_fit
from asvt_bench.problems.synthetic import generate


def draw(family, size):
    return generate(specify_problem({"size": size, "rank": 2, "noise": 0}, family), seed=2)


def assert_is_least_squares(fit, instance, make_matrix, start):
    """The fit's error is that of `make_matrix(x)`, for the x that fits the inliers best."""
    inliers = slice(None) if instance.inliers is None else instance.inliers

    def residual(x):
        difference = (instance.A(make_matrix(x)) * instance.A.scale - instance.b)[inliers]
        return np.r_[difference.real, difference.imag]

    best = make_matrix(least_squares(residual, start.ravel(), gtol=1e-14).x)
    truth = to_dense(instance.truth)
    assert error(fit.to_dense() - truth, best - truth) < 0.02


@pytest.mark.parametrize("family", ["band@0.25+noisy+outliers", "hankel+noisy"])
def test_without_a_structure_it_fits_both_factors(family):
    instance = draw(family, size=24)

    def make_matrix(x):
        L, R = x.reshape(2, 24, 2)
        return L @ R.T

    start = np.vstack((instance.truth.left, instance.truth.right))
    assert_is_least_squares(least_squares_fit(instance), instance, make_matrix, start)


@pytest.mark.parametrize(
    ("family", "structure", "signs"),
    [
        # Quadratic measurements cannot see an antisymmetric part, so the oracle adds none.
        ("quadratic+rounded", None, [1, 1]),
        ("quadratic+rounded", "psd", [1, 1]),
        ("symmetric@0.5+noisy+outliers", "symmetric", [1, -1]),
    ],
)
def test_a_symmetric_fit_has_one_factor(family, structure, signs):
    instance = draw(family, size=24)

    def make_matrix(x):
        F = x.reshape(24, 2)
        return F * signs @ F.T

    fit = least_squares_fit(instance, 2, structure)
    assert_is_least_squares(fit, instance, make_matrix, start=instance.truth.right)


def test_phase_retrieval_fits_a_complex_vector():
    instance = draw("phase+complex+noisy", size=12)

    def make_matrix(x):
        z = x[:12] + 1j * x[12:]
        return np.outer(z, z.conj())

    start = np.vstack((instance.truth.left.real, instance.truth.left.imag))
    assert_is_least_squares(least_squares_fit(instance, 1, "psd"), instance, make_matrix, start)


def test_the_diagonal_of_a_correlation_matrix_is_told():
    instance = draw("correlation@0.5+noisy", size=24)
    values, vectors = np.linalg.eigh(instance.truth)

    def make_matrix(x):
        F = x.reshape(24, 2)
        return np.where(np.eye(24), 1, F @ F.T)

    start = vectors[:, -2:] * np.sqrt(values[-2:])
    assert_is_least_squares(least_squares_fit(instance, 2, "psd"), instance, make_matrix, start)


def test_distances_are_fitted_by_points():
    instance = draw("sensors+noisy+outliers", size=24)
    centring = np.eye(24) - 1 / 24
    values, vectors = np.linalg.eigh(-centring @ instance.truth**2 @ centring / 2)

    def make_matrix(x):
        points = x.reshape(24, 2)
        return cdist(points, points)

    start = vectors[:, -2:] * np.sqrt(values[-2:])
    fit = least_squares_fit(instance, 2, "distances")
    assert_is_least_squares(fit, instance, make_matrix, start)


def test_a_signal_is_fitted_by_a_damped_cosine():
    instance = draw("tones+noisy+outliers", size=100)
    truth = instance.truth.ravel()

    def make_signal(x):
        """A signal of rank 2 is fixed by two values, and a recurrence with two coefficients."""
        signal = list(x[:2])
        while len(signal) < len(truth):
            signal.append(x[2] * signal[-2] + x[3] * signal[-1])
        return np.array(signal)[:, None]

    coefficients = np.linalg.lstsq(np.c_[truth[:-2], truth[1:-1]], truth[2:])[0]
    start = np.r_[truth[:2], coefficients]
    assert_is_least_squares(least_squares_fit(instance, 2, "hankel"), instance, make_signal, start)
