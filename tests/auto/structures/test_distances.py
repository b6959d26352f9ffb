"""Locating points from some of their distances, with `structure="distances"`."""

import numpy as np
import pytest
from helpers import error, rmse
from scipy.optimize import least_squares
from scipy.spatial.distance import cdist

from asvt_bench import UndeterminedWarning, complete
from asvt_bench.auto.structures.fitting.points import DistanceGraph, Points


def complete_distances(values, observed, **options):
    return complete(np.where(observed, values, np.nan), structure="distances", **options)


def draw_points(n_points, dimension=2, seed=0):
    return np.random.default_rng(seed).random((n_points, dimension))


def distances_between(points):
    return cdist(points, points)


def mark_all_pairs(n_points):
    """Return a mask of the cells above the diagonal."""
    return np.triu(np.ones((n_points, n_points), bool), 1)


def draw_great_circle_distances(n_points, seed):
    """Return distances on a globe, which no Euclidean space holds."""
    offsets = np.random.default_rng(seed).standard_t(3, (n_points, 3)) * [0.1, 0.1, 0]
    directions = offsets + np.array([0, 0, 1])
    return np.arccos(1 - cdist(directions, directions, "cosine").round(15))


@pytest.mark.parametrize(("dimension", "radius"), [(2, 0.2), (3, 0.4)])
@pytest.mark.parametrize("seed", range(3))
def test_points_are_located_from_their_short_distances(dimension, radius, seed):
    truth = distances_between(draw_points(200, dimension, seed))
    result = complete_distances(truth, np.triu(truth < radius, 1))
    assert result.status == "converged"
    assert result.coordinates.shape == (200, dimension)
    assert error(distances_between(result.coordinates), truth) < 1e-7
    assert error(result.fill(), truth) < 1e-7


def test_noisy_distances_get_the_least_stress_near_the_truth():
    points = draw_points(60)
    truth = distances_between(points)
    noisy = np.abs(truth + 0.01 * np.random.default_rng(1).standard_normal(truth.shape))
    observed = np.triu(truth < 0.4, 1)

    def residual(flat_points):
        return (distances_between(flat_points.reshape(-1, 2)) - noisy)[observed]

    oracle_points = least_squares(residual, points.ravel()).x.reshape(-1, 2)
    result = complete_distances(noisy, observed)
    assert error(result, truth) < 1.1 * error(distances_between(oracle_points), truth)
    assert 0.6 < result.held_out_error / rmse((result.fill() - noisy)[~observed]) < 1.5


@pytest.mark.parametrize("seed", range(5))
def test_a_pair_that_is_folded_over_its_neighbours_comes_back(seed):
    # The pair is tied only to itself and to the hinge, which lies nearly on the axis x = 0.
    hinge = [[0, 0.3], [0.04, 0.5], [0, 0.7]]
    others = draw_points(27, seed=seed) + np.array([0.1, 0])
    pair = [[-0.4, 0.3], [-0.4, 0.6]]
    points = np.vstack((hinge, others, pair))
    truth = distances_between(points)
    observed = mark_all_pairs(32)
    observed[3:30, 30:] = False
    first, second = np.nonzero(observed)
    b = truth[observed]

    points[30:, 0] *= -1
    folded = Points(DistanceGraph(first, second, b, n_points=32), points)
    unfolded = folded.propose_jump(b, weights=np.ones(len(b)))
    assert np.abs(unfolded.estimate().to_dense() - truth).max() < 0.01


def test_a_point_that_can_flip_is_named():
    observed = mark_all_pairs(30)
    observed[2:, 29] = False
    with pytest.warns(UndeterminedWarning, match="29"):
        result = complete_distances(distances_between(draw_points(30)), observed)
    assert result.status == "stalled"
    assert result.undetermined[0].tolist() == [29]


@pytest.mark.parametrize("seed", range(3))
def test_a_point_whose_neighbours_lie_nearly_on_a_line_is_named_under_noise(seed):
    points = draw_points(30, seed=seed)
    points[:3] = [[0.2, 0.5], [0.5, 0.501], [0.8, 0.5]]
    points[29] = [0.5, 0.8]
    noise = np.random.default_rng(seed).normal(0, 0.003, (30, 30))
    observed = mark_all_pairs(30)
    observed[3:, 29] = False
    with pytest.warns(UndeterminedWarning, match="29"):
        result = complete_distances(np.abs(distances_between(points) + noise), observed)
    assert result.undetermined[0].tolist() == [29]


@pytest.mark.parametrize("seed", range(3))
def test_a_misfit_of_the_structure_is_not_taken_for_outliers(seed):
    truth = draw_great_circle_distances(60, seed)
    observed = np.random.default_rng(seed).random((60, 60)) < 0.5
    robust = complete_distances(truth, observed, outliers=True)
    plain = complete_distances(truth, observed, outliers=False)
    assert error(robust.fill(), truth) < 1.5 * error(plain.fill(), truth)


def test_wrong_distances_are_named():
    truth = distances_between(draw_points(50))
    observed = np.triu(np.random.default_rng(1).random((50, 50)) < 0.6, 1)
    rows, cols = np.nonzero(observed)
    outliers = (rows[::100], cols[::100])
    data = truth.copy()
    data[outliers] *= 10
    result = complete_distances(data, observed)
    np.testing.assert_array_equal(result.outliers, outliers)
    assert error(result, truth) < 1e-6
