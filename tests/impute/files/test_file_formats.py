"""Every format converts to every other, and damaged, huge or unsafe files are refused."""

import io
import os
import pickle
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from helpers import as_sparse, error, low_rank

TRUTH, DATA = low_rank(30, 20, 2, 0.7)
IS_OBSERVED = ~np.isnan(DATA)
FRAME = pd.DataFrame(DATA).add_prefix("c").add_prefix("r", axis=0)
WRITERS = {
    "in.csv": lambda path: np.savetxt(path, DATA, delimiter=","),
    "in.tsv": lambda path: np.savetxt(path, DATA, delimiter="\t"),
    "in.npy": lambda path: np.save(path, np.asfortranarray(DATA).astype(">f8")),
    "in.npz": lambda path: np.savez(path, M=DATA),
    "sparse.npz": lambda path: scipy.sparse.save_npz(path, as_sparse(DATA).tocsr()),
    "in.mtx": lambda path: scipy.io.mmwrite(path, DATA),
    "sparse.mtx": lambda path: scipy.io.mmwrite(path, as_sparse(DATA)),
    "in.mat": lambda path: scipy.io.savemat(path, {"M": DATA}),
    "sparse.mat": lambda path: scipy.io.savemat(path, {"M": as_sparse(DATA)}),
}


def load_matrix(path):
    """Read a file of any format as a dense array, without the code under test."""
    if path.endswith("csv"):
        return np.loadtxt(path, delimiter=",")
    if path.endswith("tsv"):
        return np.loadtxt(path, delimiter="\t")
    if path.endswith("xlsx"):
        return pd.read_excel(path, header=None).to_numpy()
    if path.endswith("mat"):
        name, _, _ = scipy.io.whosmat(path)[0]
        return scipy.io.loadmat(path)[name]
    if path.endswith("mtx"):
        return scipy.sparse.coo_array(scipy.io.mmread(path)).toarray()
    if path.endswith("npy"):
        return np.load(path)
    with np.load(path) as archive:
        if "format" in archive:
            return scipy.sparse.load_npz(path).toarray()
        return archive[archive.files[0]]


@pytest.mark.parametrize("ending", ["csv", "tsv", "xlsx", "npy", "npz", "mtx", "mat"])
@pytest.mark.parametrize("source", WRITERS)
def test_every_format_to_every_format(cli, source, ending):
    WRITERS[source](source)
    cli("complete", source, "-o", f"out.{ending}")
    filled = load_matrix(f"out.{ending}")
    np.testing.assert_array_equal(filled[IS_OBSERVED], DATA[IS_OBSERVED])
    assert error(filled, TRUTH) < 1e-3


def test_a_workbook_keeps_its_title_place_and_labels(cli):
    with pd.ExcelWriter("in.xlsx") as book:
        pd.DataFrame({"notes": ["none"]}).to_excel(book, sheet_name="About", index=False)
        FRAME.to_excel(book, sheet_name="Data", startrow=2)
        book.sheets["Data"]["A1"] = "Survey"
    cli("complete", "in.xlsx", "-o", "out.xlsx")
    assert openpyxl.load_workbook("out.xlsx")["Data"]["A1"].value == "Survey"
    filled = pd.read_excel("out.xlsx", skiprows=2, index_col=0)
    assert error(filled.loc[FRAME.index, FRAME.columns].to_numpy(), TRUTH) < 1e-3


def test_a_formula_with_no_saved_result_is_not_taken_for_missing(cli):
    frame = FRAME.astype(object)
    frame.iloc[2, 3] = "=B2*2"
    frame.to_excel("in.xlsx")
    assert "('c3') holds '=B2*2'" in cli("complete", "in.xlsx", status=2).err


def write_labels_that_look_like_code():
    FRAME.add_prefix("=1+1", axis=0).add_prefix("<b>&").to_csv("in.csv")


def test_a_label_never_becomes_a_formula(cli):
    write_labels_that_look_like_code()
    cli("complete", "in.csv", "-o", "out.xlsx")
    cell = openpyxl.load_workbook("out.xlsx").active["A2"]
    assert cell.value == "=1+1r0"
    assert cell.data_type == "s"
    assert "\n'=1+1r0," in cli("complete", "out.xlsx").out
    printed = cli("complete", "in.csv")
    assert "\n=1+1r0," in printed.out
    assert "formula" in printed.err


def test_a_label_never_becomes_markup(cli):
    write_labels_that_look_like_code()
    cli("compare", "in.csv", "--solvers", "asvt_auto", "--trials", "1", "-o", "ranked")
    assert "&lt;b&gt;&amp;c" in Path("ranked/index.html").read_text()
    assert r"\textless{}b\textgreater{}\&c" in Path("ranked/worst_cells.tex").read_text()
    assert r"\<b\>\&c" in Path("ranked/worst_cells.md").read_text()


@pytest.mark.parametrize(("ending", "load"), [("npz", np.load), ("mat", scipy.io.loadmat)])
def test_several_matrices_need_a_name_and_the_others_are_kept(cli, ending, load):
    arrays = {"first": np.eye(3), "second": DATA}
    np.savez("in.npz", **arrays)
    scipy.io.savemat("in.mat", arrays, do_compression=True)
    assert "--name" in cli("complete", f"in.{ending}", status=2).err
    cli("complete", f"in.{ending}", "--name", "second", "-o", f"out.{ending}")
    stored = dict(load(f"out.{ending}"))
    np.testing.assert_array_equal(stored["first"], np.eye(3))
    assert error(stored["second"], TRUTH) < 1e-3


def test_the_output_never_replaces_the_input_or_unasked_another_file(cli):
    FRAME.to_csv("in.csv")
    before = Path("in.csv").read_bytes()
    Path("soft.csv").symlink_to("in.csv")
    os.link("in.csv", "hard.csv")
    for name in ("in.csv", "./in.csv", "soft.csv", "hard.csv"):
        assert "is the input" in cli("complete", "in.csv", "-o", name, "--force", status=2).err
    assert Path("in.csv").read_bytes() == before
    Path("out.csv").write_text("mine")
    assert "--force" in cli("complete", "in.csv", "-o", "out.csv", status=2).err
    assert Path("out.csv").read_text() == "mine"


def test_a_failed_write_leaves_the_old_file_whole(cli, monkeypatch):
    def fail_as_on_a_full_disk(descriptor):
        raise OSError(28, "No space left on device")

    FRAME.to_csv("in.csv")
    Path("out.csv").write_text("mine")
    monkeypatch.setattr(os, "fsync", fail_as_on_a_full_disk)
    printed = cli("complete", "in.csv", "-o", "out.csv", "--force", status=1)
    assert "No space" in printed.err
    assert Path("out.csv").read_text() == "mine"
    assert sorted(os.listdir()) == ["in.csv", "out.csv"]


class LeavesATrace:
    """Unpickling one makes the folder "unpickled"."""

    def __reduce__(self):
        return os.mkdir, ("unpickled",)


def test_nothing_is_ever_unpickled(cli):
    objects = np.full((2, 2), LeavesATrace())
    np.save("in.npy", objects)
    np.savez("in.npz", M=objects)
    Path("raw.npy").write_bytes(pickle.dumps(LeavesATrace()))
    assert "pickled" in cli("complete", "in.npy", status=2).err
    assert "pickled" in cli("complete", "in.npz", status=2).err
    assert "not a NumPy" in cli("complete", "raw.npy", status=2).err
    assert not Path("unpickled").exists()


def write_small_files_of_huge_matrices():
    huge_shape = (10**5, 10**5)
    header = io.BytesIO()
    fields = {"descr": "<f8", "fortran_order": False, "shape": huge_shape}
    np.lib.format.write_array_header_1_0(header, fields)
    Path("in.npy").write_bytes(header.getvalue())
    with zipfile.ZipFile("in.npz", "w") as archive:
        archive.writestr("M.npy", header.getvalue())
    one_entry = scipy.sparse.coo_array(([1.0], ([0], [0])), huge_shape)
    scipy.sparse.save_npz("sparse.npz", one_entry)
    scipy.io.savemat("in.mat", {"M": one_entry})
    Path("in.mtx").write_text("%%MatrixMarket matrix array real general\n100000 100000\n1\n")
    Path("many.mtx").write_text("%%MatrixMarket matrix coordinate real general\n2 2 9999999999\n")
    Path("in.csv").write_text("row,col,value\n" + "".join(f"{i},{i},1\n" for i in range(6000)))
    book = openpyxl.Workbook()
    book.active["A1"] = 1
    book.active["XFD1048576"] = 1
    book.save("in.xlsx")


def test_a_size_that_only_a_header_claims_is_refused(cli):
    write_small_files_of_huge_matrices()
    for name in os.listdir():
        assert "limit is 25,000,000 cells" in cli("complete", name, status=2).err


@pytest.mark.parametrize("ending", ["xlsx", "npy", "npz", "mtx", "mat", "pkl"])
def test_a_damaged_file_gets_one_message(cli, ending):
    Path(f"in.{ending}").write_bytes(bytes(range(256)))
    assert cli("complete", f"in.{ending}", status=2).err.count("\n") == 1


@pytest.mark.parametrize(
    ("entries", "cause"),
    [("1 1 1,5\n2 2 3", "line 3"), ("1 2 1\n1 2 3", "row 1, column 2 is given twice")],
)
def test_matrix_market_entries_are_not_misread(cli, entries, cause):
    Path("in.mtx").write_text(f"%%MatrixMarket matrix coordinate real general\n2 2 2\n{entries}\n")
    assert cause in cli("complete", "in.mtx", status=2).err


@pytest.mark.slow
def test_compare_scores_only_entries_that_the_solvers_never_saw(cli):
    FRAME.to_csv("in.csv")
    Path("echo.py").write_text("def solve(A, b):\n    return A.adjoint(b)\nfails = lambda A, b: 1")
    Path("echo.yaml").write_text("function: echo.solve")
    Path("fails.yaml").write_text("function: echo.fails")
    solvers = ["echo.yaml", "fails.yaml", "asvt_auto"]
    ranking = cli("compare", "in.csv", "--solvers", *solvers, "--trials", "1", "-o", "ranked").out
    errors = pd.read_csv("ranked/trials.csv").groupby("solver")["rmse"].median()
    assert errors["echo"] == pytest.approx(np.nanstd(DATA), rel=0.3)
    assert errors["asvt_auto"] < 0.01
    assert ranking.index("asvt_auto") < ranking.index("echo") < ranking.index("failed")
    assert Path("ranked/compare.png").stat().st_size > 10_000
