"""Words such as NA and numbers such as -999 may stand for missing values, or may be meant."""

import numpy as np
import pandas as pd
import pytest
from helpers import rmse
from sample_tables import fill_by_command, make_noisy_table

from asvt_bench import LowRankImputer, complete
from asvt_bench.impute.tables.missing_codes import find_missing_codes
from asvt_bench.impute.tables.observations import observe

NAMES = list("abcde")


def read_as_typed(path):
    return pd.read_csv(path, dtype=str, keep_default_na=False)


@pytest.mark.parametrize(
    "word",
    ["NA", pytest.param("None", marks=pytest.mark.slow), pytest.param("?", marks=pytest.mark.slow)],
)
def test_a_word_that_also_marks_missing_numbers_stays_until_the_user_says_so(cli, word):
    truth, missing = make_noisy_table(n_rows=60)
    frame = pd.DataFrame(np.where(missing, np.nan, truth), columns=NAMES)
    frame["region"] = [word, "EU", "AS"] * 20
    frame.to_csv("in.csv", index=False, na_rep=word)

    assert "--missing=" in cli("complete", "in.csv", "-o", "out.csv").err
    filled = read_as_typed("out.csv")
    assert filled["region"].equals(frame["region"])
    assert (filled[NAMES] != word).all(axis=None)

    cli("complete", "in.csv", "-o", "declared.csv", f"--missing={word}")
    assert set(read_as_typed("declared.csv")["region"]) == {"EU", "AS"}


@pytest.mark.parametrize(
    ("codes", "share"),
    [
        ([-998, -999], 0.3),
        ([-12345], 0.2),
        pytest.param([-1], 0.2, marks=pytest.mark.slow),
        pytest.param([-999], 0.15, marks=pytest.mark.slow),
        pytest.param([-99], 0.5, marks=pytest.mark.slow),
        pytest.param([9999], 0.01, marks=pytest.mark.slow),
    ],
)
def test_a_code_for_missing_is_as_harmless_as_a_blank(codes, share):
    truth, missing = make_noisy_table()
    rng = np.random.default_rng(1)
    is_coded = (rng.random(truth.shape) < share) & ~missing
    with_blanks = np.where(missing | is_coded, np.nan, truth)
    with_codes = np.where(is_coded, rng.choice(codes, truth.shape), with_blanks)
    is_scored = missing & ~np.isnan(with_blanks).all(axis=1, keepdims=True)

    def score(filled):
        return rmse(((filled - truth) / truth.std(axis=0))[is_scored])

    result = complete(with_codes)
    is_outlier = np.zeros_like(is_coded)
    is_outlier[result.outliers] = True
    assert is_outlier[is_coded].all()

    error_with_blanks = score(complete(with_blanks).fill())
    for filled in (result.fill(), LowRankImputer().fit_transform(with_codes)):
        np.testing.assert_array_equal(filled[is_coded], with_codes[is_coded])
        assert score(filled) < 1.25 * error_with_blanks


def test_values_that_only_look_like_codes_stay_in_the_fit():
    truth, missing = make_noisy_table()
    level = truth[:, 0] - 5
    cylinders = np.select([level < -0.3, level < 0.2], [4, 6], 8)
    scores = np.rint(99 + 10 * level)
    rain = np.where(level > 0, 20 + level, 0)
    table = np.column_stack((np.where(missing, np.nan, truth), cylinders, scores, rain))
    _, outlier_cols = complete(table).outliers
    assert (outlier_cols < 5).all()


def test_a_value_that_the_largest_row_repeats_is_no_code():
    rng = np.random.default_rng(0)
    row_sizes = np.append(5000, rng.uniform(100, 900, 39))
    truth = np.outer(row_sizes, rng.uniform(0.9, 1.1, 30)).round()
    data = np.where(rng.random(truth.shape) < 0.1, np.nan, truth)
    data[0, [3, 7]] = 5021
    observed = observe(data)
    assert len(find_missing_codes(observed.A, observed.values)) == 0


def test_the_command_names_a_code_and_the_option_that_fills_it(cli):
    truth, missing = make_noisy_table()
    data = np.where(missing, -999, truth)
    data[0, 0] = np.nan
    _, messages = fill_by_command(cli, pd.DataFrame(data, columns=NAMES))
    assert "Give --missing=-999" in messages
