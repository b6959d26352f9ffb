"""Long files, in which each line is one entry: their keys, and the prediction of wanted pairs."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from helpers import INPUTS, error, low_rank

from asvt_bench.impute import files
from asvt_bench.impute.files.identifiers import sort_identifiers

TRUTH, DATA = low_rank(30, 20, 2, 0.7)
ROWS, COLS = np.nonzero(~np.isnan(DATA))
LONG = pd.DataFrame({"user": ROWS, "item": COLS, "rating": DATA[ROWS, COLS]})


def read_output(printed, **options):
    return pd.read_csv(io.StringIO(printed.out), **options)


def save_long_table(name):
    """Save the long table in the dialect that goes with this file name."""
    if name == "in.csv":
        LONG.to_csv(name)
    elif name == "in.tsv.gz":
        LONG.assign(time=10**9).to_csv(name, sep="\t", header=False, index=False)
    elif name == "in.txt":
        LONG.to_csv(name, sep=";", decimal=",", index=False, encoding="utf-16")
    elif name == "in.dat":
        Path(name).write_text(LONG.to_csv(header=False, index=False).replace(",", "::"))
    else:
        LONG.to_parquet(name)


@pytest.mark.parametrize(
    "name",
    [
        "ratings_tabs.tsv",
        "ratings_four_columns.csv",
        "ratings3_pandas_index.csv",
        "ratings_colons.dat",
    ],
)
def test_each_ratings_file_is_the_same_matrix(name):
    differences = files.read(INPUTS / name).data != files.read(INPUTS / "ratings3.csv").data
    assert differences.nnz == 0


def test_ratings_stay_on_their_scale_and_are_described_in_plain_words(cli):
    printed = cli("complete", INPUTS / "ratings3.csv", "--intervals")
    filled = read_output(printed).dropna()
    assert len(filled) == 48
    assert filled["lower"].between(1, filled["rating"]).all()
    assert filled["upper"].between(filled["rating"], 5).all()
    assert "stalled" not in printed.err
    assert "column mean" in printed.err


def test_a_panel_asks_for_its_columns(cli):
    path = INPUTS / "panel_named.csv"
    assert "--columns id,year,y" in cli("complete", path, status=2).err
    for columns in ("id,year,y", "1,2,3"):
        added = read_output(cli("complete", path, "--columns", columns))[52:]
        assert added["y"].tolist()[:2] == pytest.approx([15.6, 14], rel=1e-3)
        assert len(added) == 4
    assert "no column 'z'" in cli("complete", path, "--columns", "id,year,z", status=2).err


@pytest.mark.parametrize("lettered_column", ["isbn", "user_id"])
def test_identifiers_of_which_some_have_a_letter_are_keys(cli, lettered_column):
    _, data = low_rank(30, 30, 1, 0.6)
    rows, cols = np.nonzero(~np.isnan(data))
    frame = pd.DataFrame({"user_id": cols + 100, "isbn": cols + 100, "rating": rows % 5 + 1})
    frame[lettered_column] = [
        f"{7000 + row}X" if row % 10 == 0 else f"{7000 + row}1" for row in rows
    ]
    frame.to_csv("in.csv", index=False)
    cli("complete", "in.csv", "-o", "out.csv")
    assert len(pd.read_csv("out.csv")) == 900


@pytest.mark.parametrize(
    "periods",
    [
        ["-1", "0.5", "2", "10"],
        ["2019Q4", "2020Q1", "2020Q2"],
        ["Q4 2019", "Q1 2020", "Q2 2020"],
        ["Dec 2019", "Jan 2020", "Apr 2020"],
        ["January", "February", "April"],
        ["30.12.2019", "02.01.2020", "13.01.2020"],
        ["11/1/2019", "12/1/2019", "2/1/2020"],
        ["2020-01-09 23:00", "2020-01-10 01:00"],
        ["week 2", "week 10", "week 11"],
    ],
)
def test_periods_take_their_natural_order(periods):
    assert sort_identifiers(periods[::-1], "when") == periods
    assert sort_identifiers(sorted(periods), "when") == periods


@pytest.mark.parametrize("name", ["in.csv", "in.tsv.gz", "in.txt", "in.dat", "in.parquet"])
@pytest.mark.parametrize("is_large", [False, True])
def test_only_the_wanted_pairs_are_predicted_in_their_order(cli, monkeypatch, name, is_large):
    if is_large:
        monkeypatch.setattr("asvt_bench.impute.files.bulk.HEAD_BYTES", 4000)
        monkeypatch.setattr("asvt_bench.impute.files.bulk.HEAD_LINES", 100)
    monkeypatch.delattr("asvt_bench.impute.result.Result.to_dense")
    save_long_table(name)
    rows, cols = np.argwhere(np.isnan(DATA))[::-1].T
    unknown_user = 99
    wanted = pd.DataFrame({"user": [*rows, unknown_user], "item": [*cols, 0]})
    wanted.to_csv("wanted.csv", index=False)

    printed = cli("complete", name, "--at", "wanted.csv", "--intervals")
    answers = read_output(printed, sep="\t" if "tsv" in name else ",").to_numpy()
    is_read_in_bulk = files.read(Path(name), files.Options(stays_sparse=True)).table is None
    assert is_read_in_bulk == is_large
    np.testing.assert_array_equal(answers[:-1, :2].T, [rows, cols])
    assert error(answers[:-1, 2:], TRUTH[rows, cols][:, None]) < 5e-3
    assert np.isnan(answers[-1, 2:]).all()
    assert "1 of the pairs" in printed.err


@pytest.mark.parametrize("train", ["train.mtx", "train.npy"])
def test_the_cells_to_predict_may_be_a_matrix(cli, train):
    missing = np.isnan(DATA)
    np.save("train.npy", DATA)
    scipy.io.mmwrite("train.mtx", scipy.sparse.coo_array(np.nan_to_num(DATA)))
    scipy.io.mmwrite("test.mtx", scipy.sparse.coo_array(np.where(missing, TRUTH, 0)))
    cli("complete", train, "--at", "test.mtx", "-o", "out.csv")
    np.testing.assert_allclose(pd.read_csv("out.csv").iloc[:, 2], TRUTH[missing], atol=1e-2)


def test_stray_text_far_down_a_large_file_is_named(cli, monkeypatch):
    monkeypatch.setattr("asvt_bench.impute.files.bulk.HEAD_BYTES", 4000)
    Path("in.csv").write_text(LONG.to_csv(index=False) + "30,1,oops\n")
    Path("wanted.csv").write_text("0,0\n")
    printed = cli("complete", "in.csv", "--at", "wanted.csv")
    assert f"entry {len(LONG) + 1} holds 'oops'" in printed.err
    assert read_output(printed)["rating"][0] == pytest.approx(TRUTH[0, 0], abs=1e-3)
