"""No guess about the input changes an observed value, adds a cell, or spoils the fill."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from helpers import low_rank, rmse

from asvt_bench import LowRankImputer, complete, recover


def noisy_table(seed=0, rows=150):
    """Five related columns in different units, and where a tenth of the cells are missing."""
    rng = np.random.default_rng(seed)
    scores = rng.normal(size=(rows, 1)) + 0.4 * rng.normal(size=(rows, 5))
    truth = (scores * [0.5, 0.4, 8, 0.15, 3] + [5, 3, 50, 1.3, 14]).round(2)
    return truth, rng.random(truth.shape) < 0.1


def read_text(name, **options):
    return pd.read_csv(name, dtype=str, keep_default_na=False, **options)


@pytest.mark.parametrize("word", ["NA", "None", "?"])
def test_a_word_that_also_marks_missing_numbers_stays_until_the_user_says_so(cli, word):
    truth, gone = noisy_table(rows=60)
    frame = pd.DataFrame(np.where(gone, np.nan, truth), columns=list("abcde"))
    frame["region"] = [word, "EU", "AS"] * 20
    frame.to_csv("in.csv", index=False, na_rep=word)
    assert "--missing=" in cli("complete", "in.csv", "-o", "out.csv").err
    assert read_text("out.csv")["region"].equals(frame["region"])
    assert (read_text("out.csv")[list("abcde")] != word).all(axis=None)
    cli("complete", "in.csv", "-o", "filled.csv", f"--missing={word}")
    assert set(read_text("filled.csv")["region"]) == {"EU", "AS"}


@pytest.mark.parametrize(
    ("before", "after", "last_line"), [("", ",", ""), (",", "", ""), ("", "", "," * 11)]
)
def test_bare_delimiters_around_a_table_are_not_filled(cli, before, after, last_line):
    truth = 100 + np.outer(np.linspace(1, 30, 30), np.cos(np.arange(12) / 4))
    truth += np.random.default_rng(0).normal(0, 0.3, truth.shape)
    cells = truth.round(1).astype(str)
    cells[4, 5] = ""
    lines = [before + ",".join(row) + after for row in cells]
    Path("in.csv").write_text("\n".join([*lines, last_line]))
    cli("complete", "in.csv", "-o", "out.csv")
    filled = pd.read_csv("out.csv", header=None).to_numpy()
    np.testing.assert_allclose(filled[np.isfinite(filled)], truth.ravel(), atol=1.5)


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("gbk", "北京 上海 广州 深圳 成都 武汉"),
        ("cp1251", "Москва Казань Самара Тверь Пермь Томск"),
        ("iso8859-2", "Łódź Kraków Poznań Gdańsk Toruń Płock"),
        ("shift_jis", "東京 大阪 名古屋 札幌 福岡 京都"),
        ("cp1252", "Zürich Bern Basel Genf Chur Zug"),
    ],
)
def test_labels_in_any_code_page_come_back(cli, encoding, names):
    frame = pd.DataFrame(low_rank(6, 4, 1, 0.9)[1].round(3), names.split(), list("abcd"))
    frame.to_csv("in.csv", encoding=encoding)
    assert "--encoding" in cli("complete", "in.csv", "-o", "out.csv").err
    assert pd.read_csv("out.csv", index_col=0, encoding=encoding).index.equals(frame.index)
    assert "--encoding" in cli("complete", "in.csv", "-o", "out.xlsx", status=2).err
    cli("complete", "in.csv", "-o", "utf8.csv", "--encoding", encoding)
    assert pd.read_csv("utf8.csv", index_col=0).index.equals(frame.index)


@pytest.mark.parametrize(
    ("codes", "share"),
    [
        ([-999], 0.15),
        ([-99], 0.5),
        ([9999], 0.01),
        ([-1], 0.2),
        ([-12345], 0.2),
        ([-998, -999], 0.3),
    ],
)
def test_a_code_for_missing_is_as_harmless_as_a_blank(codes, share):
    truth, gone = noisy_table()
    rng = np.random.default_rng(1)
    coded = (rng.random(truth.shape) < share) & ~gone
    blank = np.where(gone | coded, np.nan, truth)
    data = np.where(coded, rng.choice(codes, truth.shape), blank)
    scored = gone & ~np.isnan(blank).all(axis=1, keepdims=True)

    def error(fill):
        return rmse(((fill - truth) / truth.std(axis=0))[scored])

    result = complete(data)
    np.testing.assert_array_equal(result.fill()[coded], data[coded])
    assert set(zip(*np.nonzero(coded), strict=True)) <= set(zip(*result.outliers, strict=True))
    least = error(complete(blank).fill())
    assert error(result.fill()) < 1.25 * least
    transformed = LowRankImputer().fit_transform(data)
    np.testing.assert_array_equal(transformed[coded], data[coded])
    assert error(transformed) < 1.25 * least


def test_values_that_only_look_like_codes_stay_in_the_fit():
    truth, gone = noisy_table()
    level = truth[:, 0] - 5
    cylinders = np.select([level < -0.3, level < 0.2], [4, 6], 8)
    scores = np.rint(99 + 10 * level)
    rain = np.where(level > 0, 20 + level, 0)
    table = np.column_stack((np.where(gone, np.nan, truth), cylinders, scores, rain))
    assert not (complete(table).outliers[1] >= 5).any()


def test_the_command_names_a_code_and_the_option_that_fills_it(cli):
    truth, gone = noisy_table()
    data = np.where(gone, -999, truth)
    data[0, 0] = np.nan
    pd.DataFrame(data, columns=list("abcde")).to_csv("in.csv", index=False)
    assert "Give --missing=-999" in cli("complete", "in.csv", "-o", "out.csv").err


@pytest.mark.parametrize("side", [0, 1])
def test_identifiers_of_which_some_have_a_letter_are_keys(cli, side):
    rows, cols = np.nonzero(~np.isnan(low_rank(30, 30, 1, 0.6)[1]))
    keys = [[f"{7000 + k}X" if k % 10 == 0 else f"{7000 + k}1" for k in rows], cols + 100]
    frame = pd.DataFrame({"user_id": keys[1 - side], "isbn": keys[side], "rating": rows % 5 + 1})
    frame.to_csv("in.csv", index=False)
    cli("complete", "in.csv", "-o", "out.csv")
    assert len(pd.read_csv("out.csv")) == 900


def test_a_panel_with_a_row_twice_is_filled_as_without_the_copy():
    rng = np.random.default_rng(0)
    walks = rng.normal(size=(12, 15, 3)).cumsum(axis=1) + rng.normal(0, 9, (12, 1, 3))
    values = np.where(rng.random(walks.shape) < 0.15, np.nan, walks).reshape(-1, 3)
    values[20, 0] = np.nan
    keys = pd.MultiIndex.from_product([list("abcdefghijkl"), range(2000, 2015)])
    frame = pd.DataFrame(values, keys, list("xyz")).reset_index(names=["firm", "year"])
    lines = [*range(50), 20, *range(50, len(frame))]
    expected = complete(frame).fill().iloc[lines].reset_index(drop=True)
    pd.testing.assert_frame_equal(
        complete(frame.iloc[lines].reset_index(drop=True)).fill(), expected
    )


@pytest.mark.parametrize("train", ["train.mtx", "train.npy"])
def test_the_cells_to_predict_may_be_a_matrix(cli, train):
    truth, data = low_rank(30, 20, 2, 0.7)
    np.save("train.npy", data)
    scipy.io.mmwrite("train.mtx", scipy.sparse.coo_array(np.nan_to_num(data)))
    scipy.io.mmwrite("test.mtx", scipy.sparse.coo_array(truth * np.isnan(data)))
    cli("complete", train, "--at", "test.mtx", "-o", "out.csv")
    np.testing.assert_allclose(pd.read_csv("out.csv").iloc[:, 2], truth[np.isnan(data)], atol=1e-2)


def test_shares_stay_below_1_beside_other_columns():
    rng = np.random.default_rng(0)
    logits = rng.choice([-3, 0, 3], (200, 1)) + rng.normal(size=(200, 2)) @ rng.normal(size=(2, 16))
    truth = np.column_stack((1 / (1 + np.exp(-logits)), 3 * logits[:, 0]))
    fill = complete(np.where(rng.random(truth.shape) < 0.15, np.nan, truth)).fill()
    assert 0 <= fill[:, :-1].min() <= fill[:, :-1].max() <= 1


def test_single_precision_rounding_makes_no_component():
    for seed in range(6):
        rng = np.random.default_rng(seed)
        truth = (rng.normal(size=(15, 2)) @ rng.normal(size=(2, 12))).astype(np.float32)
        A = rng.normal(size=(140, 180)).astype(np.float32)
        assert recover(A, A @ truth.ravel("F"), truth.shape).rank == 2


def test_no_better_than_the_mean_is_said_only_with_evidence(cli):
    truth, gone = noisy_table(rows=600)
    truth[:, 4] = np.random.default_rng(1).normal(size=600)
    frame = pd.DataFrame(np.where(gone, np.nan, truth), columns=list("abcde"))
    frame.to_csv("table.csv", index=False)
    assert "column's mean in column 'e'" in cli("complete", "table.csv", "-o", "out.csv").err
    rng = np.random.default_rng(0)
    ratings = 3.3 + rng.normal(0, 0.45, (300, 1)) + rng.normal(0, 0.85, (300, 120))
    seen = rng.random(ratings.shape) < 0.12
    scipy.io.mmwrite("ratings.mtx", scipy.sparse.coo_array(ratings.round().clip(1, 5) * seen))
    assert "no better than" not in cli("complete", "ratings.mtx", "-o", "out.npy").err


def test_a_value_that_the_largest_row_repeats_is_no_code():
    rng = np.random.default_rng(0)
    truth = np.outer(np.r_[5000, rng.uniform(100, 900, 39)], rng.uniform(0.9, 1.1, 30)).round()
    truth[0, [3, 7]] = 5021
    data = np.where(rng.random(truth.shape) < 0.1, np.nan, truth)
    data[0, [3, 7]] = 5021
    assert complete(data)._codes is None
