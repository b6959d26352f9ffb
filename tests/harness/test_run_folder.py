"""A run's folder never mixes the rows of different runs, and never loses a file."""

import json
from pathlib import Path

import pytest
from helpers import NO_FIGURES, untimed_rows

from asvt_bench.harness.folder import locked_folder

RUN = ("size=30", "rank=1", "solvers=[asvt,svt]", "jobs=1", "out=run", NO_FIGURES)


def read_superseded(name):
    return [path.read_text() for path in Path("run/superseded").glob(f"*/{name}")]


@pytest.mark.parametrize(
    "change", ["config", "code", pytest.param("no journal", marks=pytest.mark.slow)]
)
def test_stale_rows_are_set_aside_and_never_reused(cli, monkeypatch, change):
    cli(*RUN)
    old_rows = Path("run/trials.csv").read_text()
    assert "Resuming: 2 of 2" in cli(*RUN).err
    keys = list(RUN)
    if change == "config":
        keys.append("seed=1")
    elif change == "code":
        monkeypatch.setattr("asvt_bench.harness.runner.code_digest", lambda: "edited")
    else:  # as in a fresh clone's results folder
        Path("run/journal.jsonl").unlink()
    assert "Resuming" not in cli(*keys).err
    assert Path("run/trials.csv").read_text() != old_rows
    assert read_superseded("trials.csv") == [old_rows]


def test_a_solvers_option_makes_only_its_own_rows_stale(cli):
    cli(*RUN)
    old_rows = untimed_rows("run")
    assert "Resuming: 1 of 2" in cli(*RUN, "solver.svt.tol=1e-2").err
    has_changed = old_rows["re"] != untimed_rows("run")["re"]
    assert old_rows["solver"][has_changed].tolist() == ["svt"]


def test_a_users_file_in_the_folder_is_not_overwritten(cli):
    Path("run").mkdir()
    Path("run/summary.md").write_text("my notes")
    cli(*RUN)
    assert read_superseded("summary.md") == ["my notes"]


def test_a_later_format_is_refused_untouched(cli):
    Path("run").mkdir()
    header = json.dumps({"format_version": 2, "fingerprint": "x"}) + "\n"
    Path("run/journal.jsonl").write_text(header)
    assert "format version 2" in cli(*RUN, status=2).err
    assert Path("run/journal.jsonl").read_text() == header


def test_a_locked_folder_is_refused(cli):
    with locked_folder(Path("run")):
        assert "another run is writing" in cli(*RUN, status=2).err
