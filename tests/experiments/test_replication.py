"""A paper's table in a CSV file gets a verdict on each row, and a bad one gets a message."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import NO_FIGURES, write_files
from plugin_helpers import solve_in_this_process

import asvt_bench

# Two rows of Table 6 of Ma, Goldfarb and Chen (2009), with its settings.
HEADER = "size,rank,samples,solver,tol,solver.fpca.penalty,solver.fpca.step,solver.fpca.settle"
TRUE_TABLE = f"""{HEADER},solver.fpca.inner,published_re,published_seconds
100,10,5666,fpca,0,1e-4,2,1e-4,10,4.27e-5,0.39
200,10,15665,fpca,0,1e-4,2,1e-4,10,6.40e-5,1.38
"""
CLEAN = """size,rank,ratio,solver,solver.svt.tau,published_iterations,published_re
40,1,0.65,svt,200.5,1200,1.5e-4
30,2,0.85,niht,,DNC,
"""
TINY = "size,rank,ratio,solver,published_iterations\n30,1,0.8,niht,10\n"


def replicate(cli, text, *words, encoding="utf-8"):
    """Run a table, and return its summary."""
    Path("table.csv").write_text(text, encoding=encoding, newline="")
    cli("experiment=replication", "published=table.csv", "out=run", NO_FIGURES, *words)
    return asvt_bench.load("run").summaries["replication"]


@pytest.mark.parametrize(
    ("errors", "verdicts"),
    [
        (("4.27e-5", "6.40e-5"), ["reproduces", "reproduces"]),
        (("4.27e-6", "6.40e-4"), ["worse", "better"]),
    ],
)
def test_a_true_table_reproduces_and_a_falsified_copy_does_not(cli, errors, verdicts):
    text = TRUE_TABLE.replace("4.27e-5", errors[0]).replace("6.40e-5", errors[1])
    summary = replicate(cli, text, "trials=3")
    assert summary["verdict"].tolist() == verdicts
    assert summary["published_re"].tolist() == [float(error) for error in errors]


def test_a_verdict_names_only_the_measures_that_decide_it(cli):
    header = "size,rank,ratio,solver,published_iterations,published_re"
    summary = replicate(cli, f"{header}\n30,1,0.8,niht,900,1e-12\n", "trials=1")
    assert summary[["verdict", "differs_in"]].to_numpy().tolist() == [["worse", "re"]]
    assert "would be ignored" in cli("redraw", "run", "curves=re", status=2).err


def as_german_spreadsheet(text):
    return text.replace(",", ";").replace("0.", "0,").replace("1.5", "1,5").replace("1200", "1.200")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (as_german_spreadsheet(CLEAN).replace("\n", "\r\n"), "cp1252"),
        (CLEAN.replace(",", "\t"), "utf-16"),
        ("Published results, Table 3\n\n" + CLEAN.replace("\n", ",,\n,,,\n"), "utf-8-sig"),
        (CLEAN.upper().replace("PUBLISHED_", "Published "), "utf-8"),
        (CLEAN.replace(",", " , ").replace("1200", '"1,200"').replace("DNC", "dnc"), "utf-8"),
        (
            CLEAN.replace("0.65", "65%").replace("1.5e-4", "1.5 × 10^-4").replace(",,", ",–,"),
            "utf-8",
        ),
        (CLEAN.replace("40,1,", "40x40,1.0,").replace("\n", "\r"), "utf-8"),
        (CLEAN.replace("1200", '"1,200.0"'), "utf-8"),
        (CLEAN.replace("\n", "\n-----,-,–\n", 1), "utf-8"),
    ],
    ids=[
        "semicolons",
        "tabs",
        "title",
        "capitals",
        "padded",
        "typeset",
        "shape",
        "grouped",
        "ruled",
    ],
)
def test_a_table_as_people_save_it_gives_what_a_clean_one_gives(cli, text, encoding):
    columns = ["solver", "iterations", "re", "published_iterations", "published_re", "verdict"]
    clean = replicate(cli, CLEAN, "trials=1")[columns]
    assert clean["verdict"].tolist() == ["better", "better"]
    saved = replicate(cli, text, "trials=1", encoding=encoding)[columns]
    pd.testing.assert_frame_equal(saved, clean)


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("ratio", "ration", 1, "did you mean 'ratio'"),
        ("published_re", "published_err", 1, "unknown column 'published_err'"),
        ("solver.svt.tau", "solver.svd.tau", 1, "unknown solver 'svd'"),
        ("solver.svt.tau", "solver.svt.taw", 2, "did you mean 'tau'"),
        ("solver.svt.tau", "problem.outliers", 2, "option of the family plain"),
        ("rank,", "size,", 1, "occurs twice"),
        ("niht", "nith", 3, "did you mean 'niht'"),
        ("niht", "", 3, "names no solver"),
        ("niht", "fiht", 3, "only problems of the structure"),
        ("200.5", "-1", 2, "tau must be a positive number"),
        ("0.85", "1.85", 3, "ratio must be"),
        ("0.85", "", 3, "what is observed"),
        ("30,2", "30,two", 3, "rank must be a whole number"),
        ("30,2", "30,31", 3, "rank 31 is above"),
        ("DNC", "many", 3, "'many' is not a number"),
        ("DNC,", "DNC,,7", 3, "has no name"),
    ],
)
def test_a_fault_is_named_with_its_line_before_any_solve(cli, old, new, line, words):
    Path("table.csv").write_text(CLEAN.replace(old, new))
    printed = cli("experiment=replication", "published=table.csv", "out=run", status=2)
    assert f"table.csv, line {line}: " in printed.err
    assert words in printed.err
    assert not Path("run").exists()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("size,rank\n30,1\n", "no line that names its columns"),
        ("size,published_re\n", "no row follows"),
        ("size;rank;published_iterations\n30;1;1,500\n", "decimal mark or a thousands separator"),
        ("size,rank,ratio,published_re\n30,1,0.5,1e-3\n", "names no solver"),
        (
            "size,rank,oversampling,ratio,solver,published_re\n30,1,6,0.9,svt,1\n",
            "oversampling gives the ratio 0.3933, not 0.9",
        ),
    ],
)
def test_an_unusable_table_says_why(cli, text, words):
    Path("table.csv").write_text(text)
    assert words in cli("experiment=replication", "published=table.csv", status=2).err


def test_keys_select_rows_or_hold_for_all_and_other_solvers_join(cli):
    summary = replicate(cli, CLEAN, "size=30", "noise=0.01", "also=als", "trials=2")
    assert summary["solver"].tolist() == ["niht", "als"]
    assert summary["verdict"].tolist() == ["reproduces", "does not recover"]
    assert asvt_bench.load("run").trials["noise"].tolist() == [0.01] * 4


def test_a_cell_sets_its_own_row_alone_and_the_command_overrules_it(cli):
    text = "size,rank,ratio,solver,max_iter,published_iterations\n"
    text += "30,1,0.8,svt,3,3\n30,1,0.8,svt,5,5\n30,1,0.8,svt,,5\n"
    assert replicate(cli, text, "trials=1")["iterations"].tolist()[:2] == [3, 5]
    assert asvt_bench.load("run").trials["iterations"][2] > 5
    assert replicate(cli, text, "solver.svt.max_iter=2")["iterations"].tolist() == [2, 2, 2]


def test_families_and_their_levels_may_differ_by_row(cli):
    text = "family,size,rank,ratio,problem.outliers,solver,published_recovered\n"
    text += (
        "Outliers,40,1,0.9,0,niht,1\noutliers,40,1,0.9,0.1,niht,1\nrpca_signs,60,2,,0.05,pcp,1\n"
    )
    summary = replicate(cli, text)
    assert summary["verdict"].tolist() == ["reproduces", "worse", "reproduces"]
    assert summary["family"].tolist() == ["outliers", "outliers", "rpca_signs"]


@pytest.mark.parametrize(
    ("cells", "shares"),
    [(("4/5", "0/5"), [0.8, 0]), (("4", "1"), [0.8, 0.2]), (("0.8", "1"), [0.8, 1])],
)
def test_a_share_may_be_a_fraction_a_count_or_a_number(cli, cells, shares):
    rows = [f"30,1,0.8,niht,5,{cell}\n" for cell in cells]
    text = "size,rank,ratio,solver,published_trials,published_recovered\n" + "".join(rows)
    assert replicate(cli, text, "trials=1")["published_recovered"].tolist() == shares


def test_large_rows_wait_for_their_key(cli):
    text = "size,rank,ratio,solver,published_re,large\n30,1,0.8,niht,1,\n31,1,0.8,niht,1,yes\n"
    assert len(replicate(cli, text, "trials=1")) == 1
    assert "1 large row(s) are left out" in str(asvt_bench.load("run"))
    assert len(replicate(cli, text, "trials=1", "large=true")) == 2


OWN_RULE_SOLVER = """
import numpy as np

def mine(A, b, *, rank):
    X = np.zeros(A.shape)
    for k in range(1, 200):
        u, s, vt = np.linalg.svd(A.project(X, b))
        X = u[:, :rank] * s[:rank] @ vt[:rank]
        if np.linalg.norm(b - A(X)) < 5e-4 * np.linalg.norm(b):
            return X, {"iterations": k, "svds": k}
"""


def test_a_users_solver_stops_by_its_own_rule_and_reports_its_counts(cli, monkeypatch, thorough):
    solve_in_this_process(monkeypatch, unless=thorough)
    write_files({"own.py": OWN_RULE_SOLVER, "mine.yaml": "function: own.mine\nneeds_rank: true\n"})
    text = "size,rank,ratio,solver,published_iterations,published_svds\n40,2,0.7,Mine,300,300\n"
    summary = replicate(cli, text, "also=mine.yaml").iloc[0]
    assert summary["statuses"] == "5 converged"
    assert summary["iterations"] == summary["svds"] > 5
    assert (summary["verdict"], summary["differs_in"]) == ("better", "iterations, svds")

    Path("table.csv").write_text(text.replace("svds", "sweeps"))
    printed = cli("experiment=replication", "published=table.csv", "also=mine.yaml", status=2)
    assert "line 1: unknown column 'published_sweeps'" in printed.err


def test_the_folder_needs_no_table_and_holds_no_path(cli, tmp_path):
    table = tmp_path / "a folder" / "table.csv"
    write_files({table: TINY.replace("\n", ",note\n", 1).replace("10\n", "10,$x_1$ & <b>\n")})
    first = cli("experiment=replication", f"published={table}", "trials=1", "out=run")
    table.unlink()
    assert str(tmp_path) not in Path("run/config.yaml").read_text()
    assert r"\$x\_1\$ \& \textless{}b" in Path("run/replication.tex").read_text()
    assert Path("run/replication.png").exists()
    assert cli("redraw", "run").out == first.out
    assert "1 of the 1 stored rows" in cli("rerun", "run", NO_FIGURES).err


def test_a_plain_run_of_a_published_row_shows_it_under_the_papers_rule(cli):
    printed = cli("size=1000", "rank=10", "solvers=[asvt,svt]", "out=run", NO_FIGURES)
    assert "This problem is a published row" in printed.out
    shown = asvt_bench.load("run").summaries["published"]
    assert shown["printed_iterations"].tolist() == [38, 62]

    cli("experiment=table1", "size=1000", "rank=10", "solvers=[asvt,svt]", "trials=1", "out=table")
    table1 = asvt_bench.load("table").summaries["table1"]
    assert shown["iterations"].tolist() == table1["iterations"].tolist()
    np.testing.assert_allclose(shown["re"], table1["re"], rtol=1e-3)


@pytest.mark.parametrize("key", ["ratio=0.3", "noise=0.1", "condition=2"])
def test_another_problem_of_the_same_size_is_no_published_row(cli, key):
    assert "published" not in cli("solvers=asvt", key, NO_FIGURES).out


def test_a_published_row_at_other_settings_is_named_and_not_judged(cli):
    printed = cli("solvers=svt", "solver.svt.tau=100", "max_iter=2", NO_FIGURES)
    assert "other settings" in printed.out
