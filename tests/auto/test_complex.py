"""Complex values."""

import numpy as np
import pytest
import scipy.io
from helpers import GENERAL_SOLVERS, error, required_options

from asvt_bench import InputError, complete, recover

REAL_ONLY = ["pcp", "acc_alt_proj"]


def normal(rng, *shape):
    return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)


def sampled(n1, n2, rank, ratio):
    rng = np.random.default_rng(0)
    truth = normal(rng, n1, rank) @ normal(rng, rank, n2)
    return truth, np.where(rng.random(truth.shape) < ratio, truth, np.nan)


TRUTH, DATA = sampled(50, 40, 2, 0.7)


@pytest.mark.parametrize("solver", sorted({*GENERAL_SOLVERS} - {*REAL_ONLY, "asvt_printed"}))
def test_each_solver_completes_them(solver):
    filled = complete(DATA, solver, **required_options(solver, 2)).fill()
    assert error(filled, TRUTH) < 5e-3
    np.testing.assert_array_equal(filled[~np.isnan(DATA)], DATA[~np.isnan(DATA)])


@pytest.mark.parametrize("solver", REAL_ONLY)
def test_one_that_cannot_says_so(solver):
    with pytest.raises(InputError, match="complex"):
        complete(DATA, solver, **required_options(solver, 2))


@pytest.mark.parametrize("solver", ["asvt_auto", "asvt", "svt", "gnmr", "r2rils"])
def test_a_complex_map_is_not_conjugated(solver):
    truth, A = sampled(12, 10, 1, 1)[0], normal(np.random.default_rng(1), 100, 120)
    result = recover(A, A @ truth.ravel("F"), truth.shape, solver, **required_options(solver, 1))
    assert error(result, truth) < 2e-3


def test_rank_noise_and_outliers_are_found():
    truth, data = sampled(80, 70, 3, 0.6)
    noise, seen = 0.1 * normal(np.random.default_rng(2), 80, 70), ~np.isnan(data)
    struck = tuple(own[::300] for own in np.nonzero(seen))
    data[struck] += 30j
    result = complete(data + noise)
    assert result.rank == 3
    np.testing.assert_array_equal(result.outliers, struck)
    unknowns = 3 * (80 + 70 - 3)
    least = 0.1 * np.sqrt(2 * unknowns / (seen.sum() - unknowns) * truth.size)
    assert np.linalg.norm(result.to_dense() - truth) < 1.1 * least
    misses = np.abs(result.to_dense() - truth - noise)[~seen]
    assert result.held_out_error == pytest.approx(np.sqrt(np.mean(misses**2)), rel=0.1)
    lower, upper = (end.imag for end in result.interval(0.9))
    held = (lower < (truth + noise).imag) & ((truth + noise).imag < upper)
    assert held[~seen].mean() == pytest.approx(0.9, abs=0.04)


def test_files_keep_them(cli):
    np.save("in.npy", DATA)
    scipy.io.savemat("in.mat", {"M": DATA})
    cli("complete", "in.npy", "-o", "out.npy")
    cli("complete", "in.mat", "-o", "out.mat")
    for filled in np.load("out.npy"), scipy.io.loadmat("out.mat")["M"]:
        assert error(filled, TRUTH) < 1e-3
        np.testing.assert_array_equal(filled[~np.isnan(DATA)], DATA[~np.isnan(DATA)])
    assert ".npy" in cli("complete", "in.npy", "-o", "out.csv", status=2).err


def test_a_signal_stays_in_one_dimension(cli):
    truth = np.exp((0.7j - 0.01) * np.arange(60))
    np.save("in.npy", np.where(np.arange(60) % 5 > 1, truth, np.nan))
    assert "--structure hankel" in cli("complete", "in.npy", "-o", "out.npy", status=2).err
    cli("complete", "in.npy", "-o", "out.npy", "--structure", "hankel")
    np.testing.assert_allclose(np.load("out.npy"), truth, atol=1e-7)
