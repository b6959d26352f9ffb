"""The structures "symmetric" and "psd", and the checks and mirroring of all square structures."""

import numpy as np
import pandas as pd
import pytest
from helpers import INPUTS, error

from asvt_bench import InputError, complete, recover

TRIANGLE = INPUTS / "triangle.csv"


def complete_observed(values, observed, structure):
    return complete(np.where(observed, values, np.nan), structure=structure)


def draw_normal(rng, shape, is_complex):
    values = rng.standard_normal(shape)
    if is_complex:
        return values + 1j * rng.standard_normal(shape)
    return values


@pytest.mark.parametrize(("structure", "signs"), [("symmetric", [1, -1, 1]), ("psd", [1, 1, 1])])
@pytest.mark.parametrize("is_complex", [False, True])
def test_one_side_of_the_diagonal_serves_for_both(structure, signs, is_complex):
    rng = np.random.default_rng(0)
    factor = draw_normal(rng, (60, 3), is_complex)
    truth = (factor * signs) @ factor.conj().T
    observed = np.tril(rng.random((60, 60)) < 0.5, -1)
    result = complete_observed(truth, observed, structure)
    assert (result.status, result.rank) == ("converged", 3)
    filled = result.fill()
    assert error(filled, truth) < 1e-4
    np.testing.assert_array_equal(filled, filled.conj().T)
    np.testing.assert_array_equal(filled[observed], truth[observed])


def test_a_correlation_matrix_is_a_low_rank_plus_a_diagonal():
    rng = np.random.default_rng(0)
    factor = rng.uniform(-0.5, 0.5, (60, 3))
    diagonal = np.eye(60, dtype=bool)
    truth = np.where(diagonal, 1, factor @ factor.T)
    observed = diagonal | (rng.random((60, 60)) < 0.3)
    result = complete_observed(truth, observed, "psd")
    assert (result.status, result.rank) == ("converged", 3)
    assert error(result, truth) < 1e-4


def test_sample_correlations_are_filled_with_no_negative_eigenvalue():
    rng = np.random.default_rng(0)
    loadings = rng.normal(size=(25, 6)) ** 3
    series = loadings @ rng.normal(size=(6, 40)) + rng.normal(size=(25, 40))
    truth = np.corrcoef(series)
    np.fill_diagonal(truth, 1)
    observed = np.triu(rng.random((25, 25)) < 0.7) | np.eye(25, dtype=bool)
    filled = complete_observed(truth, observed, "psd").fill()
    assert np.linalg.eigvalsh(filled).min() > -1e-9
    np.testing.assert_array_equal(filled[observed], truth[observed])


@pytest.mark.parametrize(("is_complex", "n_measurements"), [(False, 128), (True, 256)])
@pytest.mark.parametrize("seed", range(3))
def test_phases_are_retrieved(is_complex, n_measurements, seed):
    vectors = draw_normal(np.random.default_rng(seed), (n_measurements + 1, 32), is_complex)
    signal = vectors[0]
    probes = vectors[1:]
    A = np.array([np.outer(probe.conj(), probe).ravel("F") for probe in probes])
    intensities = np.abs(probes.conj() @ signal) ** 2
    result = recover(A, intensities, (32, 32), structure="psd")
    assert (result.status, result.rank) == ("converged", 1)
    assert error(result, np.outer(signal, signal.conj())) < 1e-7


@pytest.mark.parametrize(
    ("data", "structure", "cause"),
    [
        (np.ones((3, 4)), "symmetric", "square"),
        ([[1, 2], [3, np.nan]], "symmetric", "holds 3, and row 0, column 1 holds 2"),
        ([[0, -2], [np.nan, 0]], "distances", "row 0, column 1 holds -2"),
        ([[0, 2], [np.nan, 1]], "distances", "row 1, column 1 holds 1"),
        ([[1, 1.5], [np.nan, 1]], "psd", "row 0, column 1 holds 1.5"),
        (
            pd.DataFrame([[1, 2], [2, 1]], index=["a", "b"], columns=["b", "a"]),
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
    output = cli("complete", TRIANGLE, "-o", "out.csv", "--structure", structure)
    triangle = pd.read_csv(TRIANGLE, index_col=0)
    filled = pd.read_csv("out.csv", index_col=0)
    pd.testing.assert_frame_equal(filled, triangle.fillna(triangle.T))
    assert "guess" not in output.out + output.err


def test_an_undeclared_triangle_gets_a_hint(cli):
    output = cli("complete", TRIANGLE, "-o", "out.csv")
    assert "--structure symmetric" in output.out + output.err
