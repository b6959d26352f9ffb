"""Makes an example paper's tables and figures: `python make_paper.py [FOLDER [TRIALS]]`.

It runs each file in experiment/. Those name the paper's own solver, problem, metric and data, which
are in the folders of those names. docs/experiments.md shows how the command does the same.
"""

import sys
from pathlib import Path

import asvt_bench


def main(out: str = "paper", trials: str | None = None) -> None:
    """Run each experiment into a subfolder of `out`. `trials` replaces the number in its file."""
    overrides = {"trials": int(trials)} if trials else {}
    for file in sorted(Path(__file__).parent.glob("experiment/*.yaml")):
        run = asvt_bench.run(file, out=Path(out, file.stem), **overrides)
        print(run)


if __name__ == "__main__":
    main(*sys.argv[1:])
