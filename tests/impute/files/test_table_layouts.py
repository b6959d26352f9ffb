"""The command finds the table in a file, however it is dressed, and changes no observed cell."""

import gzip
import io
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import INPUTS, error, low_rank

TRUTH, DATA = low_rank(30, 20, 2, 0.7)


def read_output(printed, **options):
    return pd.read_csv(io.StringIO(printed.out), **options)


@pytest.mark.parametrize(
    "name",
    [
        "grid.csv.gz",
        "text_last.csv",
        "two_label_columns.csv",
        "units_row.csv",
        "currency_percent.csv",
        "one_outlier.csv",
    ],
)
def test_each_dressed_table_fills_as_the_plain_one_and_keeps_its_cells(cli, name):
    plain = read_output(cli("complete", INPUTS / "grid.csv"), index_col=0)
    dressed = pd.read_csv(INPUTS / name, dtype=str, index_col=0)
    printed = cli("complete", INPUTS / name)
    filled = read_output(printed, dtype=str, index_col=0)
    pd.testing.assert_frame_equal(filled.where(dressed.notna()), dressed)

    if name == "currency_percent.csv":
        plain["alpha"] *= 100
    is_missing = dressed.isna().stack()
    for row, column in is_missing.index[is_missing]:
        value = float(filled.loc[row, column].strip("$%"))
        assert value == pytest.approx(plain.loc[row, column], rel=1e-3)
    names_outlier = "row 'site C', column 'gamma' holds 800" in printed.err
    assert names_outlier == (name == "one_outlier.csv")


def test_notes_above_a_workbooks_header(cli):
    filled = read_output(cli("complete", INPUTS / "notes_above.xlsx"))
    assert filled["b"][1] == pytest.approx(4, rel=1e-3)


def test_a_totals_row_is_kept_but_not_fitted(cli):
    grid = pd.read_csv(INPUTS / "grid.csv", index_col=0)
    grid.loc["Total"] = grid.sum()
    grid.to_csv("in.csv")
    printed = cli("complete", "in.csv")
    filled = read_output(printed, index_col=0)
    assert "row 14 ('Total') holds totals" in printed.err
    assert filled.iloc[0, 2] == pytest.approx(29, rel=1e-4)
    assert filled.iloc[-1, 2] == pytest.approx(grid.iloc[-1, 2], rel=1e-4)


@pytest.mark.parametrize(
    ("before", "after", "last_line"),
    [("", ",", ""), pytest.param(",", "", "", marks=pytest.mark.slow), ("", "", "," * 11)],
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


def test_a_missing_cell_in_a_column_of_levels_gets_the_likeliest(cli):
    is_large = np.where(TRUTH[:, 0] > np.median(TRUTH[:, 0]), "TRUE", "FALSE").astype(object)
    largest = TRUTH[:, 0].argmax()
    is_large[largest] = None
    pd.DataFrame(DATA[:, :6]).add_prefix("c").assign(large=is_large).to_csv("in.csv")
    assert read_output(cli("complete", "in.csv"), dtype=str)["large"][largest] == "TRUE"


def test_nothing_to_fill_is_said(cli):
    np.savetxt("in.csv", TRUTH, delimiter=",")
    assert "Nothing to fill" in cli("complete", "in.csv").err


def test_parquet_keeps_its_index_and_types_and_gzip_its_content(cli):
    sites = pd.Index([f"r{row}" for row in range(30)], name="site")
    frame = pd.DataFrame(DATA, sites).add_prefix("c").astype({"c0": "float32"})
    frame["zip"] = "007"
    frame["day"] = pd.Timestamp("2020-01-02")
    frame["kind"] = pd.Categorical(["a", "b"] * 15)
    frame.to_parquet("in.parquet")
    frame = pd.read_parquet("in.parquet")  # the format has no unit of seconds

    cli("complete", "in.parquet", "-o", "out.parquet")
    filled = pd.read_parquet("out.parquet")
    pd.testing.assert_frame_equal(filled.where(frame.notna()), frame)
    assert error(filled.iloc[:, :20].to_numpy(), TRUTH) < 1e-3

    cli("complete", "in.parquet", "-o", "out.csv.gz")
    unzipped = gzip.decompress(Path("out.csv.gz").read_bytes()).decode()
    assert unzipped == cli("complete", "in.parquet").out


def test_a_missing_extra_is_named(cli, monkeypatch):
    pd.DataFrame(DATA).add_prefix("c").to_parquet("in.parquet")
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    assert "parquet extra" in cli("complete", "in.parquet", status=2).err


@pytest.mark.slow
def test_compare_scores_mixed_units_in_column_deviations(cli):
    options = ["--solvers", "asvt_auto", "niht", "--rank", 1, "--trials", 1]
    printed = cli("compare", INPUTS / "mixed_scales.csv", *options, "-o", "run")
    errors = pd.read_csv("run/trials.csv", index_col="solver")["error"]
    assert "column deviations" in printed.out
    assert errors["column means"] == pytest.approx(1, rel=0.3)
    assert errors["asvt_auto"] < errors["column means"]
    assert "niht (told the rank)" in errors
