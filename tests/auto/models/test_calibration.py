"""The estimated error and the intervals hold for the entries that are really missing."""

from typing import NamedTuple

import numpy as np
import pytest
from helpers import NO_FIGURES, low_rank, rmse

import asvt_bench
from asvt_bench import Result, UndeterminedWarning, complete
from asvt_bench.impute.datasets import simulated
from asvt_bench.impute.datasets.catalogue import make_data_plugin
from asvt_bench.impute.datasets.holdout import DataSpec, make_split
from asvt_bench.impute.datasets.missing import MISSING_PATTERNS
from asvt_bench.impute.datasets.simulated import SIMULATED

pytestmark = pytest.mark.filterwarnings(
    "error::asvt_bench.UndeterminedWarning", "ignore:the matrix is symmetric"
)

# These kinds of data go to the statistical models, which take longer.
COSTLY_KINDS = {"decaying", "symmetric", "latencies", "mixed_units", "drifting", "cycles"}
COSTLY_CASES_IN_DEFAULT_TIER = {("latencies", "random"), ("mixed_units", "dependent")}


class Outcome(NamedTuple):
    result: Result
    errors: np.ndarray
    is_covered: np.ndarray
    """Whether each cell's 90% interval holds its true value."""


def complete_and_score(truth, is_missing):
    result = complete(np.where(is_missing, np.nan, truth))
    lower, upper = result.interval(0.9)
    return Outcome(result, result.to_dense() - truth, (lower <= truth) & (truth <= upper))


def list_kinds_and_patterns():
    cases = []
    for kind, (_, patterns) in SIMULATED.items():
        for pattern in patterns:
            if pattern == "far_pairs":  # it warns, and has a test of its own
                continue
            is_costly = kind in COSTLY_KINDS or (kind, pattern) == ("uneven_noise", "sparse")
            is_slow = is_costly and (kind, pattern) not in COSTLY_CASES_IN_DEFAULT_TIER
            cases.append(pytest.param(kind, pattern, marks=pytest.mark.slow if is_slow else ()))
    return cases


@pytest.mark.parametrize(("kind", "pattern"), list_kinds_and_patterns())
def test_any_kind_of_data_with_any_pattern_of_missing_entries(kind, pattern):
    """It averages over draws, since the errors within one run of missing entries are alike."""
    simulate, _ = SIMULATED[kind]
    estimated_errors = []
    true_errors = []
    coverages = []
    for seed in range(3):
        rng = np.random.default_rng([seed, len(kind), len(pattern)])
        truth = simulate((84, 80), rng)
        is_missing = MISSING_PATTERNS[pattern](truth, 0.25, rng)
        result, errors, is_covered = complete_and_score(truth, is_missing)
        estimated_errors.append(result.held_out_error)
        true_errors.append(rmse(errors[is_missing]))
        coverages.append(is_covered[is_missing].mean())
    assert 0.5 < np.mean(estimated_errors) / np.mean(true_errors) < 2
    assert np.mean(coverages) >= 0.8


@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize("noise", [0, 1e-3, 0.1])
def test_rows_or_columns_that_fit_nothing_alone_get_wide_intervals(axis, noise, monkeypatch):
    monkeypatch.setattr(simulated, "NOISE", noise)
    rng = np.random.default_rng(axis)
    truth = simulated.draw_unrelated(axis, (170, 160), rng)
    is_missing = rng.random(truth.shape) < 0.5
    result, errors, is_covered = complete_and_score(truth, is_missing)

    squared_errors = np.where(is_missing, errors**2, 0)
    is_odd = squared_errors.mean(axis=1 - axis, keepdims=True) > 0.2
    lower, upper = result.interval(0.9)
    assert is_odd.sum() == 3
    assert result.rank == 3
    assert is_covered[is_missing & is_odd].mean() >= 0.8
    assert is_covered[is_missing & ~is_odd].mean() >= 0.8
    assert (upper - lower)[is_missing & ~is_odd].max() < 10 * noise + 1e-3
    assert 0.5 < result.held_out_error / rmse(errors[is_missing]) < 2


def test_a_row_that_fits_nothing_among_the_models():
    rng = np.random.default_rng(0)
    truth = simulated.draw_decaying((200, 100), rng)
    truth[:3] = rng.standard_normal((3, 100))
    is_missing = rng.random(truth.shape) < 0.4
    result, _, is_covered = complete_and_score(truth, is_missing)
    assert result.model != "noise"
    assert is_covered[:3][is_missing[:3]].mean() >= 0.8


def test_the_intervals_of_short_rows_that_fit_nothing_hold():
    covered = []
    for seed in range(5):
        rng = np.random.default_rng(seed)
        truth = rng.normal(size=(200, 4)) @ rng.normal(size=(4, 30)) / 2
        truth += 0.3 * rng.normal(size=truth.shape)
        truth[:3] = rng.normal(size=(3, 30))
        is_missing = rng.random(truth.shape) < 0.3
        covered.extend(complete_and_score(truth, is_missing).is_covered[:3][is_missing[:3]])
    assert np.mean(covered) > 0.75


def test_far_pairs_are_a_guess_of_the_datas_size():
    rng = np.random.default_rng(0)
    truth = simulated.draw_latencies((80, 80), rng)
    is_missing = MISSING_PATTERNS["far_pairs"](truth, 0.2, rng)
    with pytest.warns(UndeterminedWarning, match="far from the observed"):
        result = complete(np.where(is_missing, np.nan, truth))
    assert result.status == "stalled"
    assert 0.5 < result.held_out_error / rmse(truth[~is_missing]) < 2


@pytest.mark.parametrize("transposed", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_whole_days_of_a_series_that_rests_at_night(transposed):
    truth = simulated.draw_cycles((240, 96), np.random.default_rng(0))
    _, hours = np.indices(truth.shape)
    truth[hours % 24 < 2] = 1
    is_missing = np.isin(hours // 24, [3, 11, 12, 17])
    if transposed:
        truth = truth.T
        is_missing = is_missing.T
    result, errors, is_covered = complete_and_score(truth, is_missing)
    assert rmse(errors[is_missing]) < 0.4 * truth.std()
    assert 0.5 < result.held_out_error / rmse(errors[is_missing]) < 2
    assert is_covered[is_missing].mean() >= 0.8


def test_columns_that_go_missing_together_are_held_out_together():
    rng = np.random.default_rng(0)
    group_of_column = np.arange(24) % 6
    truth = rng.standard_normal((500, 6))[:, group_of_column]
    truth += 0.3 * rng.standard_normal((500, 24))
    is_missing = (rng.random((500, 6)) < 0.2)[:, group_of_column]
    result, errors, is_covered = complete_and_score(truth, is_missing)
    assert 0.8 < result.held_out_error / rmse(errors[is_missing]) < 1.25
    assert is_covered[is_missing].mean() >= 0.8


@pytest.mark.slow
def test_intervals_are_calibrated_and_short():
    rng = np.random.default_rng(0)
    signal, _ = low_rank(500, 500, 8, 1, seed=1)
    truth = signal + rng.standard_normal(signal.shape)
    is_missing = rng.random(truth.shape) > 0.2
    result, _, is_covered = complete_and_score(truth, is_missing)
    lower, upper = result.interval(0.9)
    assert is_covered[is_missing].mean() == pytest.approx(0.9, abs=0.02)
    assert np.mean((upper - lower)[is_missing]) <= 3.8


def test_one_cells_interval_is_that_within_the_whole_matrix():
    _, data = low_rank(60, 50, 2, 0.6)
    result = complete(data + np.random.default_rng(1).normal(0, 0.1, data.shape))
    lower, upper = result.interval(0.9)
    np.testing.assert_allclose(result.interval(0.9, [3], [4]), [[lower[3, 4]], [upper[3, 4]]])


@pytest.mark.slow
def test_one_huge_error_in_a_rarely_inked_pixel_widens_no_whole_row():
    seed = DataSpec(make_data_plugin("digits"), "random").seed(0, 2)
    case = make_split("digits", "random", seed)
    result = complete(case.seen)
    assert 0.8 < result.held_out_error / case.error(result.to_dense()) < 1.25


@pytest.mark.slow
def test_the_experiment_sorts_its_cases_and_lists_those_that_fail(cli):
    data = "data=[low_rank,latencies,states]"
    cli("experiment=calibration", data, "trials=1", "jobs=1", "out=run", NO_FIGURES)
    tables = asvt_bench.load("run").tables
    cases = tables["overview"].set_index("data")["cases"]
    assert cases.to_dict() == {"real": "2", "simulated": "8", "with a warning": "1"}
    assert "far_pairs" in set(tables["misses"]["missing"])


def test_the_experiment_counts_the_cases_of_one_kind_of_data(cli):
    cli("experiment=calibration", "data=[low_rank]", "trials=1", "jobs=1", "out=run", NO_FIGURES)
    overview = asvt_bench.load("run").tables["overview"].set_index("data")
    assert overview.loc["simulated", "cases"] == "5"


def test_the_residual_of_a_tall_noisy_table_is_that_of_its_estimate():
    rng = np.random.default_rng(0)
    data = rng.normal(size=(600, 4)) @ rng.normal(size=(4, 30)) / 2
    data += 0.3 * rng.normal(size=data.shape)
    data[rng.random(data.shape) < 0.3] = np.nan
    result = complete(data)
    is_seen = ~np.isnan(data)
    residual = np.linalg.norm((result.to_dense() - data)[is_seen]) / np.linalg.norm(data[is_seen])
    assert result.residual == pytest.approx(residual, rel=0.01)
