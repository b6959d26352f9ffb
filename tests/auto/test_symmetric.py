"""The square structures: "symmetric", "psd" and "distances"."""

import numpy as np
import pandas as pd
import pytest
from helpers import INPUTS, error, rmse
from scipy.optimize import least_squares
from scipy.spatial.distance import cdist

from asvt_bench import InputError, UndeterminedWarning, complete, recover
from asvt_bench.auto.structures.fitting.points import DistanceGraph, Points


def completed(values, seen, structure, **options):
    return complete(np.where(seen, values, np.nan), structure=structure, **options)


def located(count, dimension, seed=0):
    points = np.random.default_rng(seed).random((count, dimension))
    return points, cdist(points, points)


def on_a_globe(count, seed):
    """Great circles, which no Euclidean space holds."""
    points = np.random.default_rng(seed).standard_t(3, (count, 3)) * [0.1, 0.1, 0] + [0, 0, 1]
    return np.arccos(1 - cdist(points, points, "cosine").round(15))


@pytest.mark.parametrize(("dimension", "radius"), [(2, 0.2), (3, 0.4)])
@pytest.mark.parametrize("seed", range(3))
def test_points_are_located_from_their_short_distances(dimension, radius, seed):
    truth = located(200, dimension, seed)[1]
    result = completed(truth, np.triu(truth < radius, 1), "distances")
    assert (result.status, result.coordinates.shape) == ("converged", (200, dimension))
    assert error(cdist(result.coordinates, result.coordinates), truth) < 1e-7
    assert error(result.fill(), truth) < 1e-7


def test_noisy_distances_get_the_least_stress_near_the_truth():
    points, truth = located(60, 2)
    noisy = np.abs(truth + 0.01 * np.random.default_rng(1).standard_normal(truth.shape))
    seen = np.triu(truth < 0.4, 1)

    def distances(flat):
        return cdist(flat.reshape(-1, 2), flat.reshape(-1, 2))

    oracle = least_squares(lambda flat: (distances(flat) - noisy)[seen], points.ravel()).x
    result = completed(noisy, seen, "distances")
    assert error(result, truth) < 1.1 * error(distances(oracle), truth)
    assert 0.6 < result.held_out_error / rmse((result.fill() - noisy)[~seen]) < 1.5


@pytest.mark.parametrize("seed", range(5))
def test_a_pair_that_is_folded_over_its_neighbours_comes_back(seed):
    # The last two are tied to each other, and to three points that lie nearly on the axis x = 0.
    points = np.vstack(([[0, 0.3], [0.04, 0.5], [0, 0.7]], located(27, 2, seed)[0] + [0.1, 0]))
    points = np.vstack((points, [[-0.4, 0.3], [-0.4, 0.6]]))
    truth, seen = cdist(points, points), np.triu(np.ones((32, 32), bool), 1)
    seen[3:30, 30:] = False
    points[30:, 0] *= -1
    b = truth[seen]
    start = Points(DistanceGraph(*np.nonzero(seen), b, 32), points).propose_jump(b, np.ones(len(b)))
    assert np.abs(start.estimate().to_dense() - truth).max() < 0.01


def test_a_point_that_can_flip_is_named():
    truth = located(30, 2)[1]
    seen = np.triu(np.ones((30, 30), bool), 1)
    seen[2:, 29] = False
    with pytest.warns(UndeterminedWarning, match="29"):
        result = completed(truth, seen, "distances")
    assert (result.status, result.undetermined[0].tolist()) == ("stalled", [29])


@pytest.mark.parametrize("seed", range(3))
def test_a_point_whose_neighbours_lie_nearly_on_a_line_is_named_under_noise(seed):
    points = located(30, 2, seed)[0]
    points[[0, 1, 2, 29]] = [[0.2, 0.5], [0.5, 0.501], [0.8, 0.5], [0.5, 0.8]]
    noise = np.random.default_rng(seed).normal(0, 0.003, (30, 30))
    seen = np.triu(np.ones((30, 30), bool), 1)
    seen[3:, 29] = False
    with pytest.warns(UndeterminedWarning, match="29"):
        result = completed(np.abs(cdist(points, points) + noise), seen, "distances")
    assert result.undetermined[0].tolist() == [29]


@pytest.mark.parametrize("seed", range(3))
def test_a_misfit_of_the_structure_is_not_taken_for_outliers(seed):
    truth, seen = on_a_globe(60, seed), np.random.default_rng(seed).random((60, 60)) < 0.5
    ours, plain = (
        error(completed(truth, seen, "distances", outliers=own).fill(), truth)
        for own in (True, False)
    )
    assert ours < 1.5 * plain


def test_wrong_distances_are_named():
    truth, seen = located(50, 2)[1], np.triu(np.random.default_rng(1).random((50, 50)) < 0.6, 1)
    data, struck = truth.copy(), tuple(own[::100] for own in np.nonzero(seen))
    data[struck] *= 10
    result = completed(data, seen, "distances")
    np.testing.assert_array_equal(result.outliers, struck)
    assert error(result, truth) < 1e-6


@pytest.mark.parametrize(("structure", "signs"), [("symmetric", [1, -1, 1]), ("psd", [1, 1, 1])])
@pytest.mark.parametrize("unit", [0, 1j])
def test_one_side_of_the_diagonal_serves_for_both(structure, signs, unit):
    rng = np.random.default_rng(0)
    F = rng.standard_normal((60, 3)) + unit * rng.standard_normal((60, 3))
    truth, seen = (F * signs) @ F.conj().T, np.tril(rng.random((60, 60)) < 0.5, -1)
    result = completed(truth, seen, structure)
    assert (result.status, result.rank) == ("converged", 3)
    assert error(result.fill(), truth) < 1e-4
    filled = result.fill()
    np.testing.assert_array_equal(filled, filled.conj().T)
    np.testing.assert_array_equal(filled[seen], truth[seen])


def test_a_correlation_matrix_is_a_low_rank_plus_a_diagonal():
    rng = np.random.default_rng(0)
    F, own = rng.uniform(-0.5, 0.5, (60, 3)), np.eye(60, dtype=bool)
    truth = np.where(own, 1, F @ F.T)
    result = completed(truth, own | (rng.random((60, 60)) < 0.3), "psd")
    assert (result.status, result.rank) == ("converged", 3)
    assert error(result, truth) < 1e-4


def test_sample_correlations_are_filled_with_no_negative_eigenvalue():
    rng = np.random.default_rng(0)
    truth = np.corrcoef(
        rng.normal(size=(25, 6)) ** 3 @ rng.normal(size=(6, 40)) + rng.normal(size=(25, 40))
    )
    np.fill_diagonal(truth, 1)
    seen = np.triu(rng.random((25, 25)) < 0.7) | np.eye(25, dtype=bool)
    filled = completed(truth, seen, "psd").fill()
    assert np.linalg.eigvalsh(filled).min() > -1e-9
    np.testing.assert_array_equal(filled[seen], truth[seen])


@pytest.mark.parametrize("unit", [0, 1j])
@pytest.mark.parametrize("seed", range(3))
def test_phases_are_retrieved(unit, seed):
    rng = np.random.default_rng(seed)
    count = 32 * (8 if unit else 4)
    x, *a = rng.standard_normal((count + 1, 32)) + unit * rng.standard_normal((count + 1, 32))
    A = np.array([np.outer(own.conj(), own).ravel("F") for own in a])
    result = recover(A, np.abs(np.conj(a) @ x) ** 2, (32, 32), structure="psd")
    assert (result.status, result.rank) == ("converged", 1)
    assert error(result, np.outer(x, x.conj())) < 1e-7


@pytest.mark.parametrize(
    ("data", "structure", "cause"),
    [
        (np.ones((3, 4)), "symmetric", "square"),
        ([[1, 2], [3, np.nan]], "symmetric", "holds 3, and row 0, column 1 holds 2"),
        ([[0, -2], [np.nan, 0]], "distances", "row 0, column 1 holds -2"),
        ([[0, 2], [np.nan, 1]], "distances", "row 1, column 1 holds 1"),
        ([[1, 1.5], [np.nan, 1]], "psd", "row 0, column 1 holds 1.5"),
        (
            pd.DataFrame([[1, 2], [2, 1]], ["a", "b"], ["b", "a"]),
            "psd",
            "'a' is row 1 but column 2",
        ),
        (np.ones((3, 3)), "toeplitz", "symmetric"),
    ],
)
def test_data_that_contradicts_its_structure_is_refused(data, structure, cause):
    with pytest.raises(InputError, match=cause):
        complete(data, structure=structure)


@pytest.mark.parametrize("structure", ["symmetric", "distances"])
def test_a_typed_triangle_is_mirrored_digit_for_digit(cli, structure):
    said = cli("complete", INPUTS / "triangle.csv", "-o", "out.csv", "--structure", structure)
    given, filled = (pd.read_csv(f, index_col=0) for f in (INPUTS / "triangle.csv", "out.csv"))
    pd.testing.assert_frame_equal(filled, given.fillna(given.T))
    assert "guess" not in said.out + said.err


def test_an_undeclared_triangle_gets_a_hint(cli):
    said = cli("complete", INPUTS / "triangle.csv", "-o", "out.csv")
    assert "--structure symmetric" in said.out + said.err
