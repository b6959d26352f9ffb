"""Tables and figures go into a paper as they are: labels, medians, bold cells, and redrawing."""

import re
import shutil
import subprocess
import time
from pathlib import Path

import numpy as np
import pandas as pd
import plain
import pytest
from helpers import NO_FIGURES
from plugin_helpers import solve_in_this_process

import asvt_bench
from asvt_bench.report.latex import to_latex
from asvt_bench.report.paper_table import Shown

SMALL = {"size": 40, "rank": 2, "figures": None}
AWKWARD_LABEL = "_α-GD $x^2$ & <b>50%</b> \\emph"


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    """Run three solvers at two ratios. At the lower one, svp diverges within few iterations."""
    return asvt_bench.run(
        solvers=["niht", "svp", "lmafit"],
        trials=5,
        sweep={"ratio": [0.3, 0.8]},
        show=["re", "iterations"],
        solver={"svp": {"step": 8, "label": AWKWARD_LABEL}},
        booktabs=True,
        out=tmp_path_factory.mktemp("sweep"),
        **SMALL,
    )


def test_solvers_go_across_and_the_best_that_recovers_is_bold(sweep):
    medians = sweep.trials.groupby(["ratio", "solver"])["iterations"].median()
    cells = sweep.tables["sweep"]
    assert cells["ratio"].tolist() == ["0.3", "0.8"]
    assert len(cells.columns) == 1 + 3 * 2
    assert medians[0.8].idxmin() == "svp"

    latex = (sweep.folder / "sweep.tex").read_text()
    (row,) = [line for line in latex.splitlines() if line.startswith("0.8 ")]
    assert rf"\textbf{{{medians[0.8].drop('svp').min():g}}}" in row
    assert row.count(r"\textbf") == 2
    assert "seconds" not in latex
    assert "told the rank." in latex
    assert r"\toprule" in latex
    assert r"\hline" not in latex


def test_a_label_stays_text_everywhere(sweep, cli):
    shutil.copytree(sweep.folder, "run")
    cli("report", "run")
    assert "&lt;b&gt;50%&lt;/b&gt;" in Path("run/index.html").read_text()
    assert r"\_$\alpha$-GD" in Path("run/sweep.tex").read_text()
    figure = sweep.figure("sweep")
    legend = [text.get_text() for text in figure.legends[0].get_texts()]
    assert legend[1].strip() == AWKWARD_LABEL.replace("$", r"\$") + " (told the rank)"
    assert set(sweep.trials["solver"]) == {"niht", "svp", "lmafit"}


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_the_tables_compile(sweep, cli):
    inputs = "".join(rf"\input{{{file}}}\par" for file in sweep.folder.glob("*.tex"))
    preamble = r"\documentclass{article}\usepackage{booktabs}"
    Path("paper.tex").write_text(rf"{preamble}\begin{{document}}{inputs}\end{{document}}")
    subprocess.run(["pdflatex", "-interaction=batchmode", "paper"], check=True)


def test_a_sweep_draws_a_curve_for_each_value_on_an_ordered_scale(sweep):
    first_panel = sweep.figure("convergence").axes[0]
    lines = first_panel.get_lines()
    assert [line.get_label() for line in lines] == ["ratio = 0.3", "ratio = 0.8"]
    assert sum(lines[0].get_color()[:3]) < sum(lines[1].get_color()[:3])
    niht = sweep.trials[sweep.trials["solver"] == "niht"]
    ends = [line.get_xdata()[-1] for line in lines]
    assert ends == niht.groupby("ratio")["iterations"].median().tolist()


def test_redraw_chooses_orders_and_relabels_and_loses_no_row(sweep, cli):
    shutil.copytree(sweep.folder, "run")
    kept = {name: Path("run", name).read_bytes() for name in ("trials.csv", "config.yaml")}
    words = ["solvers=[lmafit,niht]", "solver.lmafit.label=A (new), b", "show=re", "average=mean"]
    cli("redraw", "run", *words, NO_FIGURES)
    redrawn = asvt_bench.load("run")
    cells = redrawn.tables["sweep"]
    assert list(cells) == ["ratio", "A (new), b (told the rank)", "niht (told the rank)"]
    errors = sweep.trials.query("solver == 'niht' and ratio == 0.8")["re"]
    mean, deviation = (float(part) for part in cells.iloc[1, 2].split(" ± "))
    assert mean == pytest.approx(errors.mean(), rel=0.01)
    assert deviation == pytest.approx(errors.std(), rel=0.5)
    titles = [panel.get_title() for panel in redrawn.figure("convergence").axes[:2]]
    assert titles == list(cells)[1:]
    assert redrawn.summaries["swept"]["solver"].nunique() == 3
    assert all(Path("run", name).read_bytes() == content for name, content in kept.items())

    cli("redraw", "run", NO_FIGURES)
    pd.testing.assert_frame_equal(asvt_bench.load("run").tables["sweep"], sweep.tables["sweep"])


@pytest.mark.parametrize(
    "word",
    [
        "solvers=[svt]",
        "solver.svt.label=x",
        "solver.niht.label=lmafit",
        "solver.niht.tol=1",
        "show=memory",
        "curves=psnr",
        "trials=3",
    ],
)
def test_redraw_refuses_what_the_run_does_not_have(sweep, cli, word):
    shutil.copytree(sweep.folder, "run")
    before = Path("run/provenance.json").read_bytes()
    cli("redraw", "run", word, status=2)
    assert Path("run/provenance.json").read_bytes() == before


def test_each_block_of_a_wide_table_names_its_rows():
    numbers = {f"measure {index}": ["1.234567e-10"] for index in range(16)}
    latex = to_latex(pd.DataFrame({"size": ["40"], "solver": ["mine"], **numbers}))
    block_count = latex.count(r"\hline") // 3
    assert block_count > 1
    assert latex.count("40 & mine &") == block_count


def test_a_deviation_is_written_as_plainly_as_its_mean():
    shown = Shown({"iterations": "iterations"}, "mean", [])
    row = {"iterations_mean": 468.333, "iterations_std": 321.7}
    assert shown.format_cell(row, "iterations") == "468.3 ± 320"


def test_asvt_auto_is_ours_only_when_asked(cli):
    assert "ours" not in cli("size=30", "rank=1", NO_FIGURES).out
    assert "asvt_auto (ours)" in cli("size=30", "rank=1", "ours=asvt_auto", NO_FIGURES).out


def with_objective(A, b):
    X = np.zeros(A.shape)
    while True:
        X = plain.truncate(A.project(X, b), 2)
        yield X, {"objective": np.sum((A(X) - b) ** 2)}


def slow_metric(estimate, truth, seen):
    time.sleep(0.02)
    return np.abs(estimate - truth).max()


def test_curves_draw_metrics_and_reported_values_off_the_clock(tmp_path, monkeypatch, thorough):
    solve_in_this_process(monkeypatch, unless=thorough)
    quantities = ["psnr", "slow_metric", "objective"]
    keys = {"metrics": [slow_metric], "curves": quantities, "max_iter": 10, "trials": 3}
    run = asvt_bench.run(solvers=[with_objective, "svp"], out=tmp_path, **keys, **SMALL)
    last = run.history.groupby("solve").last()
    np.testing.assert_allclose(last[quantities], run.trials[quantities], rtol=1e-4)
    assert run.trials["seconds"].median() < 10 * 0.02

    panels = run.figure("convergence").axes
    assert [panel.get_ylabel() for panel in panels[::2]] == quantities
    assert [len(panel.get_lines()) for panel in panels[::2]] == [2, 2, 1]
    objectives = run.history.groupby("iteration")["objective"].median()
    np.testing.assert_allclose(panels[4].get_lines()[0].get_ydata(), objectives, rtol=1e-4)


def hoards(A, b):
    hoard = np.ones(20 * 2**20 // 8)
    return np.zeros(A.shape) * hoard[0]


@pytest.mark.skipif(not Path("/proc/self/clear_refs").exists(), reason="it needs Linux")
def test_each_solve_has_its_own_peak_of_memory(tmp_path, monkeypatch, thorough):
    solve_in_this_process(monkeypatch, unless=thorough)
    run = asvt_bench.run(solvers=[hoards, "svp"], trials=3, show=["memory"], out=tmp_path, **SMALL)
    peaks = run.trials.groupby("solver")["memory"]
    assert peaks.get_group("hoards").between(18, 25).all()
    assert peaks.get_group("svp").between(0, 5).all()


def test_a_published_board_fits_one_screen_and_draws_few_curves(cli):
    shutil.copytree(Path(__file__).parents[2] / "results/leaderboard", "board")
    lines = cli("redraw", "board", NO_FIGURES).out.splitlines()
    assert len(lines) <= 28
    assert max(len(line) for line in lines) <= 120
    assert re.match(r"asvt_auto.* recovers \d+ of \d+ trials", lines[1])
    assert lines[-1].startswith("In full in board")
    assert len(asvt_bench.load("board").figure("profile").axes[0].get_lines()) == 6

    chosen = "asvt,svt,srf,nuclear,niht,als,gnmr"
    cli("redraw", "board", f"solvers=[{chosen}]", NO_FIGURES)
    assert len(asvt_bench.load("board").figure("profile").axes[0].get_lines()) == 7
