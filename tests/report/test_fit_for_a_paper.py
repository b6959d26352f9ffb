"""What a report gives can go into a paper: its intervals hold, and its files fit the page."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from helpers import REPO

from asvt_bench.report.intervals import rate_interval

PREAMBLE = r"\documentclass[twocolumn]{article}\usepackage{graphicx}\textwidth=7.1in\textheight=9in"


@pytest.mark.parametrize("trials", [10, 20])
def test_the_intervals_of_a_share_cover_it_on_average(trials):
    intervals = np.array([rate_interval(successes, trials) for successes in range(trials + 1)])
    rng = np.random.default_rng(0)
    shares = rng.random(20_000)
    low, high = intervals[rng.binomial(trials, shares)].T
    assert 0.945 < np.mean((low <= shares) & (shares <= high)) < 0.97


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_the_published_boards_fit_a_two_column_paper(cli):
    for name in ("leaderboard", "limits"):
        shutil.copytree(REPO / "results" / name, name)
        cli("redraw", name)
    contents = [rf"\input{{{file}}}" for file in Path().glob("*/*.tex")]
    contents += [rf"\includegraphics{{{file}}}" for file in Path().glob("*/*.pdf")]
    body = "".join(rf"\begin{{figure*}}{content}\end{{figure*}}\clearpage" for content in contents)
    Path("paper.tex").write_text(rf"{PREAMBLE}\begin{{document}}{body}\end{{document}}")
    subprocess.run(["pdflatex", "-interaction=batchmode", "paper"], check=True)
    logged_words = Path("paper.log").read_text("latin-1").split()
    assert "Overfull" not in logged_words
    assert "large" not in logged_words  # as in "Float too large for page"
