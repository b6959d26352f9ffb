"""Complex values: every solver that takes them, general maps, noise, outliers and files."""

import numpy as np
import pytest
import scipy.io
from helpers import FAILING_AS_PRINTED, GENERAL_SOLVERS, error, required_options

from asvt_bench import InputError, complete, recover

REAL_ONLY = ["pcp", "pcp_printed", "apg", "acc_alt_proj"]
COMPLEX_SOLVERS = sorted(set(GENERAL_SOLVERS) - set(REAL_ONLY) - FAILING_AS_PRINTED)


def complex_normal(rng, shape):
    return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)


def sample_low_rank(shape, rank, ratio):
    """Return a random complex matrix, and a copy that is NaN outside that share of its entries."""
    rng = np.random.default_rng(0)
    truth = complex_normal(rng, (shape[0], rank)) @ complex_normal(rng, (rank, shape[1]))
    return truth, np.where(rng.random(shape) < ratio, truth, np.nan)


TRUTH, DATA = sample_low_rank((50, 40), rank=2, ratio=0.7)
OBSERVED = ~np.isnan(DATA)


@pytest.mark.parametrize("solver", COMPLEX_SOLVERS)
def test_each_solver_completes_a_complex_matrix(solver):
    filled = complete(DATA, solver, **required_options(solver, 2)).fill()
    assert error(filled, TRUTH) < 5e-3
    np.testing.assert_array_equal(filled[OBSERVED], DATA[OBSERVED])


@pytest.mark.parametrize("solver", REAL_ONLY)
def test_a_solver_for_real_values_refuses_complex_ones(solver):
    with pytest.raises(InputError, match="complex"):
        complete(DATA, solver, **required_options(solver, 2))


@pytest.mark.parametrize("solver", ["asvt_auto", "asvt", "svt", "gnmr", "r2rils"])
def test_a_complex_map_is_not_conjugated(solver):
    truth, _ = sample_low_rank((12, 10), rank=1, ratio=1)
    A = complex_normal(np.random.default_rng(1), (100, truth.size))
    result = recover(A, A @ truth.ravel("F"), truth.shape, solver, **required_options(solver, 1))
    assert error(result, truth) < 2e-3


def test_rank_noise_and_outliers_are_found():
    truth, data = sample_low_rank((80, 70), rank=3, ratio=0.6)
    noise = 0.1 * complex_normal(np.random.default_rng(2), truth.shape)
    observed = ~np.isnan(data)
    rows, cols = np.nonzero(observed)
    outliers = (rows[::300], cols[::300])
    data[outliers] += 30j

    result = complete(data + noise)

    assert result.rank == 3
    np.testing.assert_array_equal(result.outliers, outliers)
    unknowns = 3 * (80 + 70 - 3)
    oracle_error = 0.1 * np.sqrt(2 * unknowns / (observed.sum() - unknowns) * truth.size)
    assert np.linalg.norm(result.to_dense() - truth) < 1.1 * oracle_error
    noisy = truth + noise
    errors = np.abs(result.to_dense() - noisy)[~observed]
    assert result.held_out_error == pytest.approx(np.sqrt(np.mean(errors**2)), rel=0.1)
    lower, upper = result.interval(0.9)
    is_covered = (lower.imag < noisy.imag) & (noisy.imag < upper.imag)
    assert is_covered[~observed].mean() == pytest.approx(0.9, abs=0.04)


def test_npy_and_mat_files_keep_complex_values_and_csv_is_refused(cli):
    np.save("in.npy", DATA)
    scipy.io.savemat("in.mat", {"M": DATA})
    cli("complete", "in.npy", "-o", "out.npy")
    cli("complete", "in.mat", "-o", "out.mat")
    for filled in (np.load("out.npy"), scipy.io.loadmat("out.mat")["M"]):
        assert error(filled, TRUTH) < 1e-3
        np.testing.assert_array_equal(filled[OBSERVED], DATA[OBSERVED])
    assert ".npy" in cli("complete", "in.npy", "-o", "out.csv", status=2).err


def test_a_signal_stays_in_one_dimension(cli):
    times = np.arange(60)
    truth = np.exp((0.7j - 0.01) * times)
    np.save("in.npy", np.where(times % 5 > 1, truth, np.nan))
    assert "--structure hankel" in cli("complete", "in.npy", "-o", "out.npy", status=2).err
    cli("complete", "in.npy", "-o", "out.npy", "--structure", "hankel")
    np.testing.assert_allclose(np.load("out.npy"), truth, atol=1e-7)
