"""The estimated error and the intervals hold for the entries that are really missing."""

import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import INPUTS, UNDRAWN, low_rank, rmse

import asvt_bench
from asvt_bench import UndeterminedWarning, complete
from asvt_bench.auto.models.holes import hidden_like_holes
from asvt_bench.auto.models.validator import Validator
from asvt_bench.impute.datasets.catalogue import plugin_of
from asvt_bench.impute.datasets.holdout import DataSpec, split
from asvt_bench.impute.datasets.missing import HOLES
from asvt_bench.impute.datasets.simulated import SIMULATED, cycles, distances, unrelated
from asvt_bench.operators import Sampling

pytestmark = pytest.mark.filterwarnings("error::asvt_bench.UndeterminedWarning")
CROSSED = [(kind, own) for kind, (_, holes) in SIMULATED.items() for own in holes]


def judged(truth, missing):
    """The result, each cell's error, and whether its 90% interval holds it."""
    result = complete(np.where(missing, np.nan, truth))
    lower, upper = result.interval(0.9)
    return result, result.to_dense() - truth, (lower <= truth) & (truth <= upper)


@pytest.mark.parametrize(("kind", "holes"), [pair for pair in CROSSED if pair[1] != "far_pairs"])
def test_any_kind_of_data_with_any_pattern_of_missing_entries(kind, holes):
    """Over three draws: the errors within one gap are alike, so one draw holds few trials."""
    found = []
    for seed in range(3):
        rng = np.random.default_rng([seed, len(kind), len(holes)])
        truth = SIMULATED[kind][0]((84, 80), rng)
        missing = HOLES[holes](truth, 0.25, rng)
        result, errors, held = judged(truth, missing)
        found.append((result.held_out_error, rmse(errors[missing]), held[missing].mean()))
    estimated, true, coverage = np.mean(found, axis=0)
    assert 0.5 < estimated / true < 2
    assert coverage >= 0.8


@pytest.mark.parametrize("side", [0, 1])
@pytest.mark.parametrize("noise", [0, 1e-3, 0.1])
def test_lines_that_fit_nothing_get_wide_intervals_and_widen_no_others(side, noise, monkeypatch):
    monkeypatch.setattr("asvt_bench.impute.datasets.simulated.NOISE", noise)
    truth = unrelated(side, (170, 160), rng := np.random.default_rng(side))
    result, errors, held = judged(truth, missing := rng.random(truth.shape) < 0.5)
    odd = np.mean((errors * missing) ** 2, axis=1 - side, keepdims=True) > 0.2
    widths = np.subtract(*result.interval(0.9)[::-1])
    assert (odd.sum(), result.rank) == (3, 3)
    assert min(held[missing & odd].mean(), held[missing & ~odd].mean()) >= 0.8
    assert widths[missing & ~odd].max() < 10 * noise + 1e-3
    assert 0.5 < result.held_out_error / rmse(errors[missing]) < 2


def test_a_row_that_fits_nothing_among_the_models():
    truth = SIMULATED["decaying"][0]((200, 100), rng := np.random.default_rng(0))
    truth[:3] = rng.standard_normal((3, 100))
    result, _, held = judged(truth, missing := rng.random(truth.shape) < 0.4)
    assert result.model != "noise"
    assert held[:3][missing[:3]].mean() >= 0.8


def test_far_pairs_are_a_guess_of_the_datas_size():
    truth = distances((80, 80), rng := np.random.default_rng(0))
    with pytest.warns(UndeterminedWarning, match="far from the observed"):
        result, *_ = judged(truth, missing := HOLES["far_pairs"](truth, 0.2, rng))
    assert result.status == "stalled"
    assert 0.5 < result.held_out_error / rmse(truth[~missing]) < 2


@pytest.mark.parametrize("turned", [False, True])
def test_whole_days_of_a_series_that_rests_at_night(turned):
    truth = cycles((240, 96), np.random.default_rng(0))
    truth[:, np.arange(truth.shape[1]) % 24 < 2] = 1
    missing = np.isin(np.indices(truth.shape)[1] // 24, [3, 11, 12, 17])
    truth, missing = (truth.T, missing.T) if turned else (truth, missing)
    result, errors, held = judged(truth, missing)
    assert rmse(errors[missing]) < 0.4 * truth.std()
    assert 0.5 < result.held_out_error / rmse(errors[missing]) < 2
    assert held[missing].mean() >= 0.8


def test_a_cell_of_a_symmetric_matrix_is_hidden_with_its_image():
    truth = distances((40, 40), rng := np.random.default_rng(0))
    A, _ = Sampling.from_dense(np.where(rng.random(truth.shape) < 0.7, truth, np.nan))
    for fold in Validator(A, 0, in_pairs=True).folds:
        left = A.adjoint(1.0 - np.isin(np.arange(A.size), fold))
        assert len(fold) > 40
        assert not left[A.cols[fold], A.rows[fold]].any()


def test_an_outage_of_nearly_all_rows_is_moved_in_time():
    data = low_rank(40, 60, 2, 1)[0]
    data[2:, 20:26], data[::2, 40:46] = np.nan, np.nan
    A, _ = Sampling.from_dense(data)
    (hidden,) = hidden_like_holes(A, 200, 1, np.random.default_rng(0))
    assert len(hidden) > 50
    assert np.mean(np.diff(np.sort(A.rows[hidden] * 60 + A.cols[hidden])) == 1) > 0.7


def test_columns_that_go_missing_together_are_hidden_together():
    rng, part = np.random.default_rng(0), np.arange(24) % 6
    truth = rng.standard_normal((500, 6))[:, part] + 0.3 * rng.standard_normal((500, 24))
    result, errors, held = judged(truth, missing := (rng.random((500, 6)) < 0.2)[:, part])
    assert 0.8 < result.held_out_error / rmse(errors[missing]) < 1.25
    assert held[missing].mean() >= 0.8


TREATED = {
    "as it is": lambda frame: frame,
    "coded 1 and 2": lambda frame: frame.assign(treated=frame["treated"] + 1),
    "a dose": lambda frame: frame.assign(treated=frame["treated"] * frame["year"] / 1000),
    "beside noise": lambda frame: frame.assign(x=np.sin(np.arange(len(frame)) ** 2)),
    "beside gaps": lambda frame: frame.assign(
        x=np.where(np.arange(len(frame)) % 11, np.sin(np.arange(len(frame)) ** 2), np.nan)
    ),
}


@pytest.mark.parametrize("form", TREATED)
def test_a_column_that_marks_the_missing_entries_says_nothing_of_them(form):
    frame = TREATED[form](pd.read_csv(INPUTS / "treated_panel.csv"))
    truth, missing = pd.read_csv(INPUTS / "treated_panel.truth.csv")["sales"], frame["sales"].isna()
    result = complete(frame)
    found = rmse((result.fill()["sales"] - truth)[missing])
    assert found < 2
    assert 0.5 < result.column_errors[3] / found < 2
    pd.testing.assert_series_equal(result.fill()["treated"], frame["treated"])
    np.testing.assert_array_equal(result.to_dense()[:, 2], frame["treated"])


def test_rows_that_hold_only_a_marker_get_the_mean_and_keep_it():
    values, flag = np.random.default_rng(0).normal(50, 5, 200), np.arange(200) % 5 == 0
    data = np.c_[flag, np.where(flag, np.nan, values)]
    result = complete(data)
    np.testing.assert_array_equal(result.fill()[~np.isnan(data)], data[~np.isnan(data)])
    np.testing.assert_allclose(result.fill()[flag, 1], values[~flag].mean())
    assert result.held_out_error == pytest.approx(5, rel=0.2)


def noisy(noise, shape=(90, 70)):
    truth, data = low_rank(*shape, 3, 0.6)
    errors = noise * np.random.default_rng(1).standard_normal(shape)
    return truth + errors, data + errors


@pytest.mark.parametrize("code", [2**31 - 1, -1e15, 9.96921e36, 1e300])
@pytest.mark.parametrize("noise", [0, 0.1])
@pytest.mark.parametrize("where", [np.s_[:1, 5], np.s_[::7, ::9], np.s_[:20, 4], np.s_[3, :30]])
def test_huge_codes_are_named_left_as_given_and_kept_out(code, noise, where):
    data, coded = noisy(noise)[1], np.zeros((90, 70), bool)
    coded[where] = True
    result, without = (complete(np.where(coded, own, data)) for own in (code, np.nan))
    np.testing.assert_array_equal(result.outliers, np.nonzero(coded))
    np.testing.assert_array_equal(result.fill(), np.where(coded, code, without.fill()))


def test_a_row_in_a_far_larger_unit_holds_no_codes():
    truth, data = (own * np.where(np.arange(90) == 7, 1e12, 1)[:, None] for own in noisy(0))
    result = complete(data)
    assert not len(result.outliers[0])
    np.testing.assert_allclose(result.fill(), truth, rtol=1e-4)


def test_the_command_names_a_huge_code(cli):
    frame = pd.DataFrame(noisy(0.1, (60, 8))[1].round(3), columns=list("abcdefgh"))
    frame.loc[[4, 9], "c"] = 9.96921e36
    frame.to_csv("coded.csv", index=False)
    assert cli("complete", "coded.csv", "-o", "out.csv").err.count("'c' holds 9.96921e+36") == 2
    filled = pd.read_csv("out.csv").to_numpy()
    assert (filled == 9.96921e36).sum() == (np.abs(filled) > 100).sum() == 2


@pytest.mark.parametrize("limits", [(-99, 4.5), (-99, 1.5), (-2.5, 2.5)])
@pytest.mark.parametrize("noise", [0, 0.1])
def test_clipped_values_are_left_out_and_not_called_exact(limits, noise):
    truth, data = noisy(noise)
    with pytest.warns(UndeterminedWarning, match="look clipped"):
        result = complete(clipped := data.clip(*limits))
    without, missing = complete(np.where(clipped == data, data, np.nan)), np.isnan(data)
    ours, least = (rmse((own.to_dense() - truth)[missing]) for own in (result, without))
    assert (result.model, result.status) == ("clipped", "stalled")
    assert ours < 1.1 * least + 1e-8
    np.testing.assert_array_equal(result.fill()[~missing], clipped[~missing])


def test_a_code_at_the_top_of_the_range_is_no_limit():
    data = noisy(0.1)[1]
    data[np.random.default_rng(2).random(data.shape) < 0.01] = 99
    assert complete(data).model == "noise"


@pytest.mark.parametrize("offset", [1e8, -1e10, 1e12])
@pytest.mark.parametrize("noise", [0.001, 0.1])
def test_a_large_offset_with_outliers_changes_nothing(offset, noise):
    truth, data = noisy(noise)
    data[np.random.default_rng(2).random(data.shape) < 0.03] += 20
    plain, result = complete(data), complete(data + offset)
    np.testing.assert_array_equal(result.outliers, plain.outliers)
    assert rmse(result.to_dense() - offset - truth) < 1.1 * rmse(plain.to_dense() - truth)
    assert result.held_out_error == pytest.approx(plain.held_out_error, rel=0.1)


@pytest.mark.parametrize("value", [1, 5])
def test_a_table_of_one_value_is_a_guess(value):
    with pytest.warns(UndeterminedWarning, match=f"every observed cell holds {value}"):
        result = complete(low_rank(50, 30, 1, 0.3)[1] * 0 + value)
    assert (result.status, result.held_out_error) == ("stalled", pytest.approx(value))


def test_the_command_warns_of_a_list_of_ones(cli):
    with warnings.catch_warnings(action="default"):
        said = cli("complete", INPUTS / "only_ones.csv", "-o", "out.csv").err
    assert "needs its zeros too" in said
    assert "converged" not in said


def test_the_experiment_sorts_its_cases_and_lists_the_misses(cli):
    keys = "data=[low_rank,latencies,states]", "trials=1", "jobs=1", "out=run", UNDRAWN
    cli("experiment=calibration", *keys)
    tables = asvt_bench.load("run").tables
    cases = tables["overview"].set_index("data")["cases"]
    assert cases.to_dict() == {"real": "2", "simulated": "8", "with a warning": "1"}
    assert "far_pairs" in set(tables["misses"]["missing"])


def test_one_huge_error_in_a_rarely_inked_pixel_widens_no_whole_row():
    case = split("digits", "random", DataSpec(plugin_of("digits"), "random").seed(0, 2))
    result = complete(case.seen)
    assert 0.8 < result.held_out_error / case.error(result.to_dense()) < 1.25


def test_the_intervals_of_short_rows_that_fit_nothing_hold():
    covered = []
    for seed in range(5):
        rng = np.random.default_rng(seed)
        truth = rng.normal(size=(200, 4)) @ rng.normal(size=(4, 30)) / 2
        truth += 0.3 * rng.normal(size=truth.shape)
        truth[:3] = rng.normal(size=(3, 30))
        is_missing = rng.random(truth.shape) < 0.3
        lower, upper = complete(np.where(is_missing, np.nan, truth)).interval(0.9)
        covered.extend(((lower <= truth) & (truth <= upper))[:3][is_missing[:3]])
    assert np.mean(covered) > 0.75
