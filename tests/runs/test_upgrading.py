"""The folders of earlier releases open, redraw and run again."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from helpers import NO_FIGURES, REPO, untimed_rows

import asvt_bench
from asvt_bench.harness.journal import Journal
from asvt_bench.runs.presenting import present_run


def replace_in_config(folder, old_text, new_text):
    config = Path(folder, "config.yaml")
    assert old_text in config.read_text()
    config.write_text(config.read_text().replace(old_text, new_text))


def test_a_folder_of_format_1_opens_whole(cli):
    shutil.copytree(REPO / "tests/stored/format1", "run")
    rows = untimed_rows("run")
    journal = Journal(Path("run/journal.jsonl"), "")
    journal.close()
    assert [record["row"]["re"] for record in journal.records.values()] == pytest.approx(rows["re"])
    assert "asvt_auto" in cli("redraw", "run").out
    assert pd.read_csv("run/summary.csv")["iterations"].tolist() == rows["iterations"].tolist()
    cli("report", "run")


def test_a_folder_of_format_1_loads_and_runs_again(cli):
    shutil.copytree(REPO / "tests/stored/format1", "old")
    old = asvt_bench.load("old")
    assert len(old.history) == len(pd.read_csv("old/history.csv"))
    cli("rerun", "old", "out=new", NO_FIGURES)
    old_rows = old.trials.set_index("solver")
    new_rows = untimed_rows("new").set_index("solver")
    assert new_rows["seed"].tolist() == old_rows["seed"].tolist()
    assert new_rows["re"]["asvt"] == pytest.approx(old_rows["re"]["asvt"], rel=0.01)


@pytest.mark.slow
def test_a_board_that_counted_steps_opens_and_runs_again_under_the_time_limit(cli):
    shutil.copytree(REPO / "tests/stored/board_with_budget", "old")
    replace_in_config("old", "FOLDER", str(Path.cwd()))
    Path("mine.py").write_text("def solve(A, b):\n    return A.adjoint(b)")
    assert "The budget is 200 steps" in cli("redraw", "old").out
    assert "the boards now limit the time" in cli("rerun", "old", "out=new", NO_FIGURES).err
    old_rows = asvt_bench.load("old").trials
    new_rows = asvt_bench.load("new").trials
    assert old_rows["status"][0] == "max_iter"
    assert new_rows["status"][0] == "converged"
    assert new_rows["psnr"][1] == pytest.approx(old_rows["psnr"][1])


@pytest.mark.parametrize("name", ["noise", "scaling"])
def test_the_reference_results_give_their_stored_tables(name):
    folder = REPO / "results" / name
    run = asvt_bench.load(folder)
    files = present_run(run.config, run.summaries, {"ours": "asvt_auto"}).files(formats=())
    assert files[f"{name}.md"] == (folder / f"{name}.md").read_text("utf-8")


@pytest.mark.parametrize(
    ("former_kind", "words", "keys"),
    [
        ("noise", "noise noise=0.1 ratio=0.6", ["kind: single", "oracle: true"]),
        ("few_samples_edge", "few_samples conditions=1 oversampling=6", ["kind: few_samples"]),
        pytest.param(
            "scaling",
            "scaling family=plain",
            ["kind: leaderboard", "toggle: scaled"],
            marks=pytest.mark.slow,
        ),
    ],
)
def test_a_run_of_a_former_kind_runs_again(cli, former_kind, words, keys):
    """`keys` are the lines of today's config that the former kind stood for."""
    tiny = ["size=30", "rank=1", "solvers=niht", "trials=1", "jobs=1", NO_FIGURES]
    cli(*f"experiment={words}".split(), *tiny, "out=old")
    kind, *other_keys = keys
    replace_in_config("old", kind, f"kind: {former_kind}")
    for key in other_keys:
        replace_in_config("old", f"{key}\n", "")
    cli("rerun", "old", "out=new")
    assert untimed_rows("new")["re"].tolist() == pytest.approx(untimed_rows("old")["re"].tolist())
    assert asvt_bench.load("new").tables.keys() == asvt_bench.load("old").tables.keys()
