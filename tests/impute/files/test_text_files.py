"""Delimited text is read as it was meant however it was saved, or is refused with the reason."""

import csv
import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from file_helpers import choose_solver
from helpers import error, low_rank
from hypothesis import given
from hypothesis import strategies as st

from asvt_bench.impute import files
from asvt_bench.impute.tables.arrays import densify_with_nan

TRUTH, DATA = (400 * matrix + 1000 for matrix in low_rank(24, 12, 1, 0.8))
FRAME = pd.DataFrame(
    DATA.round(2),
    index=pd.Index([f"Zürich {i}" for i in range(24)], name="city"),
    columns=[f"größe{j}" for j in range(12)],
)
TRIPLETS = FRAME.stack().dropna().rename_axis(["row", "column"]).rename("value").to_frame()
NAN = np.nan


def read_matrix(folder, content, **options):
    path = folder / "in.csv"
    path.write_text(content)
    return densify_with_nan(files.read(path, files.Options(**options)).data)


def test_labels_order_and_observed_text_come_back_unchanged(cli):
    text = FRAME[::-1].to_csv(float_format="%.3f")
    Path("in.csv").write_text(text)
    printed = cli("complete", "in.csv")
    old_rows = csv.reader(io.StringIO(text))
    new_rows = csv.reader(io.StringIO(printed.out))
    for old_row, new_row in zip(old_rows, new_rows, strict=True):
        for old_cell, new_cell in zip(old_row, new_row, strict=True):
            assert old_cell in ("", new_cell)
    filled = pd.read_csv(io.StringIO(printed.out), index_col=0)
    assert error(filled[::-1].to_numpy(), TRUTH) < 1e-3
    missing_count = np.isnan(DATA).sum()
    assert "Read 24 x 12" in printed.err
    assert f"Filled {missing_count} of {missing_count}" in printed.err
    assert "rank 2" in printed.err
    assert "Held-out error (RMSE)" in printed.err


def save_with_padded_title(frame):
    padding = "," * (frame.reset_index().shape[1] - 1)
    return f"Survey{padding}\n{frame.to_csv()}".encode()


WAYS_TO_SAVE = {
    "byte-order mark": lambda frame: frame.to_csv().encode("utf-8-sig"),
    "utf-16": lambda frame: frame.to_csv(sep="\t").encode("utf-16"),
    "utf-16 unmarked": lambda frame: frame.to_csv().encode("utf-16-be"),
    "code page": lambda frame: frame.to_csv().encode("cp1252"),
    "decimal commas": lambda frame: frame.to_csv(sep=";", decimal=",").encode(),
    "quoted decimal commas": lambda frame: frame.to_csv(decimal=",").encode(),
    "declared delimiter": lambda frame: ("sep=;\n" + frame.to_csv(sep=";")).encode(),
    "title": lambda frame: ("Survey, 2024\n\n" + frame.to_csv()).encode(),
    "padded title": save_with_padded_title,
    "empty rows": lambda frame: frame.to_csv().replace("\n", "\n\n,,\n").encode(),
    "footnote": lambda frame: (frame.to_csv() + "\nSource: our survey\n").encode(),
    "trailing delimiter": lambda frame: frame.to_csv().replace("\n", ",\n").encode(),
    "windows line ends": lambda frame: frame.to_csv(lineterminator="\r\n").encode(),
    "old mac line ends": lambda frame: frame.to_csv(lineterminator="\r").encode(),
    "missing as NA": lambda frame: frame.to_csv(na_rep="NA").encode(),
    "missing as N/A": lambda frame: frame.to_csv(na_rep="N/A").encode(),
    "missing as NaN": lambda frame: frame.to_csv(na_rep="NaN").encode(),
    "missing as ?": lambda frame: frame.to_csv(na_rep="?").encode(),
    "missing as a space": lambda frame: frame.to_csv(na_rep=" ").encode(),
}


@pytest.mark.parametrize("frame", [FRAME, TRIPLETS], ids=["grid", "triplets"])
@pytest.mark.parametrize("way", WAYS_TO_SAVE)
def test_files_as_people_save_them_give_the_clean_result(cli, thorough, way, frame):
    solver = choose_solver(thorough)
    frame.to_csv("clean.csv")
    Path("saved.csv").write_bytes(WAYS_TO_SAVE[way](frame))
    printed = cli("complete", "saved.csv", "-o", "out.csv", *solver)
    is_code_page = way == "code page"
    written = Path("out.csv").read_text("cp1252" if is_code_page else "utf-8")
    assert written == cli("complete", "clean.csv", *solver).out
    assert ("--encoding" in printed.err) == is_code_page


def test_the_dialect_can_be_kept(cli):
    text = "Survey\r\n\r\n" + FRAME.to_csv(sep=";", decimal=",", lineterminator="\r\n")
    Path("in.csv").write_bytes(text.encode("utf-16"))
    cli("complete", "in.csv", "-o", "out.csv", "--keep-dialect")
    assert Path("out.csv").read_bytes().decode("utf-16").startswith(text[:90])
    filled = pd.read_csv(
        "out.csv", sep=";", decimal=",", encoding="utf-16", skiprows=2, index_col=0
    )
    assert error(filled.to_numpy(), TRUTH) < 1e-3


def test_triplets_keep_their_order_and_gain_the_missing_cells(cli):
    text = TRIPLETS.sample(frac=1, random_state=0).to_csv()
    Path("in.csv").write_text(text)
    out = cli("complete", "in.csv").out
    assert out.startswith(text)
    grid = pd.read_csv(io.StringIO(out)).pivot(index="row", columns="column", values="value")
    assert error(grid.loc[FRAME.index, FRAME.columns].to_numpy(), TRUTH) < 1e-3


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("1,2,3\n2,4,6\n3,,9\n", {}, [[1, 2, 3], [2, 4, 6], [3, NAN, 9]]),
        (",2.5\n1,7\n", {}, [[NAN, 2.5], [1, 7]]),
        (",\n1,7\n,\n2,3\n", {}, [[NAN, NAN], [1, 7], [NAN, NAN], [2, 3]]),
        ("a,,\nb,1,7\nc,2,3\n", {}, [[NAN, NAN], [1, 7], [2, 3]]),
        (",0,1\n0,.5,7\n1,,3\n", {}, [[0.5, 7], [NAN, 3]]),
        (",0,1\n0,5,7\n1,,3\n", {}, [[5, 7], [NAN, 3]]),
        ("0,1,2\n.5,7,1\n,3,2\n", {}, [[0.5, 7, 1], [NAN, 3, 2]]),
        ("land,2019,2020\nNA,1,7\nDE,2,\nFR,3,4\n", {}, [[1, 7], [2, NAN], [3, 4]]),
        ("id,a,b\n17,1,7\n4,2,\n", {}, [[1, 7], [2, NAN]]),
        ('"a" "b"\n"x" 1 7\n"y" 2 NA\n', {}, [[1, 7], [2, NAN]]),
        ("a;b\n1.234,5;2\n1.000;\u22123\n", {}, [[1234.5, 2], [1000, -3]]),
        ("a;b\n1,234;2\n5;3\n", {"decimal": ","}, [[1.234, 2], [5, 3]]),
        ("a;b\n1,234;2\n5;3\n", {"decimal": "."}, [[1234, 2], [5, 3]]),
        ("a,b\n-999,2\n-,0\n", {"missing": ("-999", "-")}, [[NAN, 2], [NAN, 0]]),
        ("n,k,a,b\nx,y,1,2\nz,y,3,\n", {"label_columns": 2}, [[1, 2], [3, NAN]]),
        ("a,b\n5%,2\n7%,\n", {}, [[5, 2], [7, NAN]]),
        ("a;b\n1.200,50 €;2\n-3 €;\n", {}, [[1200.5, 2], [-3, NAN]]),
        ("a,b\n($5.50),2\n-$7,\n", {}, [[-5.5, 2], [-7, NAN]]),
        ("n,25%,75%\nx,1,7\ny,2,\n", {}, [[1, 7], [2, NAN]]),
        ("rownames,a,b\n1,.5,7\n2,,3\n3,2,1\n", {}, [[0.5, 7], [NAN, 3], [2, 1]]),
        ("a,ok,b\n.5,TRUE,7\n,FALSE,3\n", {}, [[0.5, 7], [NAN, 3]]),
        ("a,zip,b\n.5,01234,7\n,99501,3\n", {"text": ("zip",)}, [[0.5, 7], [NAN, 3]]),
        ("a,b\n(kg),(m)\n.5,7\n,3\n", {}, [[0.5, 7], [NAN, 3]]),
        ("a\n.5\n\n.2\n", {}, [[0.5], [NAN], [0.2]]),
        ("10,20,30\n.5,7,1\n", {"header": True}, [[0.5, 7, 1]]),
        ("2,1,0\n10,1,5\n2,3,7\n", {"layout": "triplets"}, [[0, 7], [5, NAN]]),
    ],
)
def test_small_tables_read_as_meant(tmp_path, text, options, expected):
    np.testing.assert_array_equal(read_matrix(tmp_path, text, **options), expected)


@pytest.mark.parametrize(
    ("text", "message_parts"),
    [
        ("a;b\n1,234;2\n5;3\n", ["'1,234'", "--decimal"]),
        ("a;b\n1;0,5\n2;1.234\n", ["row 3", "'1.234'", "--decimal"]),
        ("10,20,30\n.5,7,1\n.7,,2\n", ["row 1", "--header"]),
        ("t,a\n10,.5\n20,.1\n30,\n", ["first column", "--label-columns"]),
        ("0,0,1.5\n0,1,2\n1,0,3\n", ["--layout"]),
        ("n,a,b\nx,1,2\ny,oops,3\nz,4,5\n", ["row 3 ('y'), column 2 ('a')", "'oops'"]),
        ("1,2\n5,4\nabc,3\n", ["row 3, column 1", "'abc'"]),
        ("1,abc,4\n5,4,1\n2,3,\n", ["row 1, column 2", "'abc'"]),
        ("a,b\n1,2\n3,-inf\n", ["row 3, column 2 ('b')", "'-inf'"]),
        ("a,b\n1,2\n3,1e999\n", ["row 3, column 2 ('b')"]),
        ("a,b\n5%,2\n0.07,\n", ["'5%'", "'0.07'", "one unit"]),
        ("a,b\n$5,2\n€7,\n", ["'$5'", "'€7'", "one unit"]),
        ("n,a,b,c\nx,1,2,3\ny,4,5,6\nz,7\n", ["row 4 has 2 cells"]),
        ("n,a,b\nv,-,1\nw,-,2\nx,-,3\ny,4,5\nz,5,6\n", ["row 2 ('v')", "--missing='-'"]),
        ("a,b,c\n1,2,3\n4,5\n6,7,8\n", ["row 3 has 2 cells"]),
        ("1,2,3,4\n4,5,6\n6,7,8\n", ["row 1 has 4 cells"]),
        ('a,b\n"1,2\n3,4\n', ["quote"]),
        ("row,col,value\nx,u,1\ny,v,2\nx,u,3\n", ["row 'x', column 'u' is given twice"]),
        ("a,b\n", ["no data"]),
        ("a,b\nNA,NA\n", ["nothing is observed"]),
        ("", ["empty"]),
    ],
)
def test_what_is_wrong_or_ambiguous_is_refused_by_name(cli, text, message_parts):
    Path("in.csv").write_text(text)
    printed = cli("complete", "in.csv", "-o", "out.csv", status=2)
    for part in message_parts:
        assert part in printed.err
    assert not Path("out.csv").exists()


@given(
    values=st.lists(st.floats(allow_infinity=False), min_size=11, max_size=11),
    dialect=st.sampled_from([(",", "."), (";", ","), ("\t", ","), ("\t", "."), ("|", ".")]),
)
def test_any_floats_are_read_exactly(tmp_path_factory, values, dialect):
    delimiter, decimal = dialect
    matrix = np.reshape([*values, 0.5], (3, 4))  # 0.5 shows which the decimal mark is
    frame = pd.DataFrame(matrix, index=list("xyz"), columns=list("abcd"))
    text = frame.to_csv(sep=delimiter, decimal=decimal)
    np.testing.assert_array_equal(read_matrix(tmp_path_factory.mktemp("floats"), text), matrix)


def test_an_unobserved_row_stays_blank_and_is_named(cli):
    FRAME.reindex([*FRAME.index, "Bern"]).to_csv("in.csv")
    printed = cli("complete", "in.csv")
    assert printed.out.endswith("Bern" + "," * 12 + "\n")
    assert "row 'Bern'" in printed.err
    assert "12 stay missing" in printed.err
