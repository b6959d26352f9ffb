"""The flags that only print, and the commands `redraw` and `report`."""

import re
from pathlib import Path

import pytest
from helpers import NO_FIGURES, REPO

from asvt_bench.runs.composing import list_built_in_experiments
from asvt_bench.solvers.registry import SOLVERS

TINY = ("size=20", "rank=1", "solvers=asvt")


@pytest.mark.slow
def test_the_help_lists_every_solver_and_experiment(cli):
    lists = cli("--help").out.partition("Experiments (")[2].partition("Keys (")[0]
    assert {*SOLVERS, *list_built_in_experiments()} <= set(re.findall(r"\w+", lists))


def test_every_example_in_the_help_is_a_valid_command(cli):
    examples = re.search(r"Examples\n(.*?)\n\n", cli("--help").out, re.DOTALL)[1].splitlines()
    assert len(examples) >= 3
    Path("table.csv").write_text("size,rank,ratio,solver,published_re\n30,1,0.8,svt,1e-4\n")
    Path("mine.yaml").write_text("base: svt")
    for example in examples:
        _, *words = example.replace("'", "").split()
        assert "solvers:" in cli(*words, "--cfg").out


@pytest.mark.slow
def test_the_gallery_shows_every_example_and_each_is_valid(cli):
    folder = REPO / "examples/gallery"
    page = (REPO / "docs/gallery.md").read_text()
    names = re.findall(r"experiment=(\w+)`", page)
    pictures = re.findall(r'src="([^"]+)"', page)
    assert sorted(names) == sorted(path.stem for path in folder.glob("experiment/*.yaml"))
    for name, picture in zip(names, pictures, strict=True):
        assert f"name: {name}" in cli("--config-dir", folder, f"experiment={name}", "--cfg").out
        assert name in picture
        assert (REPO / "docs" / picture).exists()


def test_the_flags_that_print_solve_nothing(cli):
    assert "Usage" in cli("--help").out
    assert cli("--cfg", "size=40").out == cli("size=40", "--cfg", "job").out
    assert "basic_launcher" in cli("--cfg=hydra").out
    assert "JoblibLauncher" in cli("--info").out
    assert "experiment/table1" in cli("--info", "defaults", "experiment=table1").out
    assert not list(Path().iterdir())


def test_redraw_solves_nothing_and_needs_only_the_summaries(cli, monkeypatch):
    cli(*TINY, "show=iterations", "figures=png", "out=run")
    drawn = Path("run/convergence.png").read_bytes()
    for name in ("convergence.png", "journal.jsonl", "trials.csv", "history.csv"):
        Path("run", name).unlink()
    monkeypatch.delattr("asvt_bench.harness.runner.Runner.solve")
    cli("redraw", "run")
    assert Path("run/convergence.png").read_bytes() == drawn


@pytest.mark.slow
def test_figures_can_be_left_to_redraw_and_change_no_row(cli):
    words = [*TINY, "show=iterations", "out=run"]
    cli(*words, NO_FIGURES)
    assert not list(Path("run").glob("convergence.p*"))
    assert "Resuming: 1 of 1" in cli(*words, "figures=png").err
    assert [path.suffix for path in Path("run").glob("convergence.p*")] == [".png"]
    cli("redraw", "run")
    assert Path("run/convergence.pdf").exists()


def test_a_redraw_without_figures_leaves_no_outdated_image_and_loses_none(cli):
    cli(*TINY, "show=iterations", "figures=png", "out=run")
    drawn = Path("run/convergence.png").read_bytes()
    Path("run/mine.png").write_text("mine")
    cli("redraw", "run", "solver.asvt.label=Proposed", NO_FIGURES)
    assert [path.name for path in Path("run").glob("*.png")] == ["mine.png"]
    (moved,) = Path("run/superseded").glob("*/*")
    assert moved.read_bytes() == drawn


def report_on_table1(cli, folder, *words):
    """Run one row of Table 1 under the folder, and return the folder's report."""
    row = ["experiment=table1", "size=1000", "rank=10", "trials=1"]
    cli(*row, *words, f"out={folder}/table1", NO_FIGURES)
    cli("report", folder)
    return Path(folder, "index.html").read_text()


def read_first_verdict(page):
    return re.search(r'verdict \w+">([^<]+)', page)[1]


def test_the_report_stands_alone_and_begins_with_the_paper(cli):
    cli(*TINY, "show=iterations", "out=runs/a_first_by_name", NO_FIGURES)
    page = report_on_table1(cli, "runs")
    assert read_first_verdict(page) == "holds once the update is corrected"
    links = re.findall(r'(?:src|href)="(.{1,5})', page)
    assert all(link.startswith(("#", "data:")) for link in links)
    assert "data:image/png" in page
    contents = re.search("<nav>(.*)</nav>", page, re.DOTALL)[1]
    assert re.findall("<strong>(.*)</strong>", contents) == ["The paper", "Other runs"]


@pytest.mark.slow
def test_the_verdict_of_the_report_follows_the_data(cli):
    page = report_on_table1(cli, "runs", "solver.asvt.step=1")
    assert read_first_verdict(page) == "does not hold"
