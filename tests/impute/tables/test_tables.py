"""Tables and long files as users have them, through the command."""

import gzip
import io
import struct
import sys
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from helpers import INPUTS, as_sparse, error, low_rank

from asvt_bench.impute import files
from asvt_bench.impute.files.periods import in_order

TRUTH, DATA = low_rank(30, 20, 2, 0.7)
LONG = (
    pd.DataFrame(DATA).stack().dropna().rename_axis(["user", "item"]).rename("rating").reset_index()
)


def frame_of(printed, **options):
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
    plain = frame_of(cli("complete", INPUTS / "grid.csv"), index_col=0)
    given = pd.read_csv(INPUTS / name, dtype=str, index_col=0)
    printed = cli("complete", INPUTS / name)
    filled = frame_of(printed, dtype=str, index_col=0)
    pd.testing.assert_frame_equal(filled.where(given.notna()), given)
    for row, column in given.isna().stack().loc[lambda gaps: gaps].index:
        scale = 100 if name.startswith("currency") and column == "alpha" else 1
        assert float(filled.loc[row, column].strip("$%")) == pytest.approx(
            scale * plain.loc[row, column], rel=1e-3
        )
    assert ("row 'site C', column 'gamma' holds 800" in printed.err) == (name == "one_outlier.csv")


def test_notes_above_a_workbooks_header(cli):
    assert frame_of(cli("complete", INPUTS / "notes_above.xlsx"))["b"][1] == pytest.approx(
        4, rel=1e-3
    )


def test_a_totals_row_is_kept_but_not_fitted(cli):
    grid = pd.read_csv(INPUTS / "grid.csv", index_col=0)
    grid.loc["Total"] = grid.sum()
    grid.to_csv("in.csv")
    printed = cli("complete", "in.csv")
    assert "row 14 ('Total') holds totals" in printed.err
    assert frame_of(printed, index_col=0).iloc[[0, -1], 2].tolist() == pytest.approx(
        [29, grid.iloc[-1, 2]], rel=1e-4
    )


def test_a_gap_in_a_column_of_levels_gets_the_likeliest(cli):
    sign = np.where(TRUTH[:, 0] > np.median(TRUTH[:, 0]), "TRUE", "FALSE").astype(object)
    sign[surest := TRUTH[:, 0].argmax()] = None
    pd.DataFrame(DATA[:, :6]).add_prefix("c").assign(large=sign).to_csv("in.csv")
    assert frame_of(cli("complete", "in.csv"), dtype=str)["large"][surest] == "TRUE"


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
    assert (files.read(INPUTS / name).data != files.read(INPUTS / "ratings3.csv").data).nnz == 0


def test_ratings_stay_on_their_scale_and_are_described_in_plain_words(cli):
    printed = cli("complete", INPUTS / "ratings3.csv", "--intervals")
    filled = frame_of(printed).dropna()
    assert len(filled) == 48
    assert (np.diff(filled.assign(a=1, z=5)[["a", "lower", "rating", "upper", "z"]]) >= 0).all()
    assert "stalled" not in printed.err
    assert "column mean" in printed.err


def test_a_panel_asks_for_its_columns(cli):
    assert "--columns id,year,y" in cli("complete", INPUTS / "panel_named.csv", status=2).err
    for columns in ("id,year,y", "1,2,3"):
        added = frame_of(cli("complete", INPUTS / "panel_named.csv", "--columns", columns))[52:]
        assert added["y"].tolist()[:2] == pytest.approx([15.6, 14], rel=1e-3)
        assert len(added) == 4
    assert (
        "no column 'z'"
        in cli("complete", INPUTS / "panel_named.csv", "--columns", "id,year,z", status=2).err
    )


def test_nothing_to_fill_is_said(cli):
    np.savetxt("in.csv", TRUTH, delimiter=",")
    assert "Nothing to fill" in cli("complete", "in.csv").err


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
    assert in_order(periods[::-1], "when") == in_order(sorted(periods), "when") == periods


SAVERS = {
    "in.csv": lambda f, p: f.to_csv(p),
    "in.tsv.gz": lambda f, p: f.assign(time=10**9).to_csv(p, sep="\t", header=False, index=False),
    "in.txt": lambda f, p: f.to_csv(p, sep=";", decimal=",", index=False, encoding="utf-16"),
    "in.dat": lambda f, p: Path(p).write_text(
        f.to_csv(header=False, index=False).replace(",", "::")
    ),
    "in.parquet": lambda f, p: f.to_parquet(p),
}


@pytest.mark.parametrize("name", SAVERS)
@pytest.mark.parametrize("large", [False, True])
def test_only_the_wanted_pairs_are_predicted_in_their_order(cli, monkeypatch, name, large):
    if large:
        monkeypatch.setattr("asvt_bench.impute.files.bulk.HEAD_BYTES", 4000)
        monkeypatch.setattr("asvt_bench.impute.files.bulk.HEAD_LINES", 100)
    monkeypatch.delattr("asvt_bench.impute.result.Result.to_dense")
    SAVERS[name](LONG, name)
    rows, cols = np.argwhere(np.isnan(DATA))[::-1].T
    pd.DataFrame({"user": [*rows, 99], "item": [*cols, 0]}).to_csv("wanted.csv", index=False)
    printed = cli("complete", name, "--at", "wanted.csv", "--intervals")
    answers = frame_of(printed, sep="\t" if "tsv" in name else ",").to_numpy()
    assert (files.read(Path(name), files.Options(stays_sparse=True)).table is None) == large
    np.testing.assert_array_equal(answers[:-1, :2].T, [rows, cols])
    assert error(answers[:-1, 2:], TRUTH[rows, cols][:, None]) < 5e-3
    assert np.isnan(answers[-1, 2:]).all()
    assert "1 of the pairs" in printed.err


def test_stray_text_far_down_a_large_file_is_named(cli, monkeypatch):
    monkeypatch.setattr("asvt_bench.impute.files.bulk.HEAD_BYTES", 4000)
    Path("in.csv").write_text(LONG.to_csv(index=False) + "30,1,oops\n")
    Path("wanted.csv").write_text("0,0\n")
    printed = cli("complete", "in.csv", "--at", "wanted.csv")
    assert f"entry {len(LONG) + 1} holds 'oops'" in printed.err
    assert frame_of(printed)["rating"][0] == pytest.approx(TRUTH[0, 0], abs=1e-3)


def test_parquet_keeps_its_index_and_types_and_gzip_its_content(cli):
    frame = pd.DataFrame(DATA, pd.Index([f"r{i}" for i in range(30)], name="site")).add_prefix("c")
    frame = frame.astype({"c0": "float32"}).assign(
        zip="007", day=pd.Timestamp("2020-01-02"), kind=pd.Categorical(list("ab") * 15)
    )
    frame.to_parquet("in.parquet")
    frame = pd.read_parquet("in.parquet")  # the format has no unit of seconds
    cli("complete", "in.parquet", "-o", "out.parquet")
    filled = pd.read_parquet("out.parquet")
    pd.testing.assert_frame_equal(filled.where(frame.notna()), frame)
    assert error(filled.iloc[:, :20].to_numpy(), TRUTH) < 1e-3
    cli("complete", "in.parquet", "-o", "out.csv.gz")
    assert (
        gzip.decompress(Path("out.csv.gz").read_bytes()).decode()
        == cli("complete", "in.parquet").out
    )


def test_a_missing_extra_is_named(cli, monkeypatch):
    LONG.to_parquet("in.parquet")
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    assert "parquet extra" in cli("complete", "in.parquet", status=2).err


def test_an_arrays_bounds_get_files_of_their_own(cli):
    np.save("in.npy", DATA)
    cli("complete", "in.npy", "-o", "out.npy", "--intervals")
    lower, filled, upper = (np.load(f"out{side}.npy") for side in ("_lower", "", "_upper"))
    assert ((lower < filled) & (filled < upper))[np.isnan(DATA)].all()


@pytest.mark.parametrize("sparse", [False, True])
def test_matlab_7_3(cli, sparse):
    with h5py.File("in.mat", "w", userblock_size=512) as file:
        file["note"], csc = [[104], [105]], as_sparse(DATA).tocsc()
        if sparse:
            file["M/data"], file["M/ir"], file["M/jc"] = csc.data, csc.indices, csc.indptr
            file["M"].attrs["MATLAB_sparse"] = 30
        else:
            file["M"] = DATA.T
        file["M"].attrs["MATLAB_class"], file["note"].attrs["MATLAB_class"] = (
            np.bytes_("double"),
            np.bytes_("char"),
        )
    with open("in.mat", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    cli("complete", "in.mat", "-o", "out.mat")
    with h5py.File("out.mat") as file:
        assert error(file["M"][()].T, TRUTH) < 1e-3
        assert file["note"][()].tolist() == [[104], [105]]


def element(kind, content):
    return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)


def test_a_matlab_string_and_its_subsystem_survive(cli):
    def saved(variables):
        scipy.io.savemat(buffer := io.BytesIO(), variables, do_compression=True)
        return buffer.getvalue()

    handle = (
        element(6, struct.pack("<II", 13, 0))
        + element(5, struct.pack("<ii", 1, 1))
        + element(1, b"")
        + element(6, bytes(4))
    )
    names = b"".join(element(1, name) for name in (b"title", b"MCOS", b"string"))
    opaque = element(14, element(6, struct.pack("<II", 17, 0)) + names + element(14, handle))
    subsystem = saved({"x": np.arange(9, dtype="u1")})[128:]
    content = bytearray(saved({"M": DATA}) + opaque)
    content[116:124] = struct.pack("<Q", len(content))
    Path("in.mat").write_bytes(content + subsystem)
    cli("complete", "in.mat", "-o", "out.mat")
    written = Path("out.mat").read_bytes()
    assert written.endswith(opaque + subsystem)
    assert written[struct.unpack("<Q", written[116:124])[0] :] == subsystem
    assert error(scipy.io.loadmat("out.mat")["M"], TRUTH) < 1e-3


def test_a_version_4_file_keeps_its_other_variables(cli):
    scipy.io.savemat("in.mat", {"M": DATA, "k": 3.0}, format="4")
    cli("complete", "in.mat", "-o", "out.mat")
    assert scipy.io.loadmat("out.mat")["k"] == 3


def test_a_skew_symmetric_diagonal_is_zero(tmp_path):
    (tmp_path / "in.mtx").write_text(
        "%%MatrixMarket matrix coordinate real skew-symmetric\n3 3 1\n2 1 5\n"
    )
    read = files.writing.with_nan(files.read(tmp_path / "in.mtx").data)
    np.testing.assert_array_equal(read, [[0, -5, np.nan], [5, 0, np.nan], [np.nan, np.nan, 0]])


def test_compare_scores_mixed_units_in_column_deviations(cli):
    printed = cli(
        "compare",
        INPUTS / "mixed_scales.csv",
        "--solvers",
        "asvt_auto",
        "niht",
        "--rank",
        1,
        "--trials",
        1,
        "-o",
        "r",
    )
    errors = pd.read_csv("r/trials.csv", index_col="solver")["error"]
    assert "column deviations" in printed.out
    assert errors["asvt_auto"] < errors["column means"] == pytest.approx(1, rel=0.3)
    assert "niht (told the rank)" in errors
