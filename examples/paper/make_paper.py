"""Makes an example paper: `python make_paper.py [FOLDER [TRIALS]]`, then `pdflatex paper` there.

It runs each file in experiment/. Those name the paper's own solver, problem, metric and data, which
are in the folders of those names. docs/experiments.md shows how the command does the same.
"""

import shutil
import sys
from pathlib import Path

import asvt_bench


def main(out: str = "paper", trials: str | None = None) -> None:
    """Run each experiment into a subfolder of `out`. `trials` replaces the number in its file."""
    overrides = {"trials": int(trials)} if trials else {}
    here = Path(__file__).parent
    for file in sorted(here.glob("experiment/*.yaml")):
        asvt_bench.run(file, out=Path(out, file.stem), **overrides)
    if Path(out).resolve() != here.resolve():
        shutil.copy(here / "paper.tex", out)


if __name__ == "__main__":
    main(*sys.argv[1:])
