"""Many small trials of a user's solver, against a release that ran it inside the workers."""

import subprocess
import tempfile
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import pandas as pd
from benchmarks import cloned, parser, save, timed

from asvt_bench.report.section import Section, Table

UNISOLATED = "c97753b"
SOLVER = """
import numpy as np

def solve(A, b, rank, steps=20):
    X = A.adjoint(b)
    for _ in range(steps):
        U, s, Vt = np.linalg.svd(X + A.adjoint(b - A(X)), full_matrices=False)
        X = (U[:, :rank] * s[:rank]) @ Vt[:rank]
    return X
"""
PROBLEM = "size=30", "rank=2", "ratio=0.6", "jobs=2", "figures=null"
CASES = {"20 SVDs a trial": 20, "no work": 0}


def seconds(clone: Path, steps: int, trials: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "mine.py").write_text(SOLVER.replace("steps=20", f"steps={steps}"))
        Path(folder, "mine.yaml").write_text("function: mine.solve\nneeds_rank: true\n")
        words = "solvers=mine.yaml", f"trials={trials}", "out=run", *PROBLEM
        command = clone / ".venv/bin/asvt-bench", *words
        return timed(partial(subprocess.run, command, cwd=folder, check=True, capture_output=True))[
            0
        ]


def main() -> None:
    arguments = parser("trials", __doc__)
    arguments.add_argument("--against", default=UNISOLATED, help="the earlier commit")
    arguments.add_argument("--trials", type=int, default=1500)
    arguments.add_argument("--rounds", type=int, default=3)
    given = arguments.parse_args()
    with ExitStack() as stack:
        commits = {given.against: given.against, "this one": "HEAD"}
        clones = {name: stack.enter_context(cloned(commit)) for name, commit in commits.items()}
        for clone in clones.values():
            subprocess.check_output(["env", "-u", "MAKEFLAGS", "make", "setup"], cwd=clone)
            seconds(clone, 1, 2)  # which compiles the kernels
        times = pd.DataFrame(
            {"solver": case, "commit": name, "seconds": seconds(clone, steps, given.trials)}
            for _ in range(given.rounds)
            for case, steps in CASES.items()
            for name, clone in clones.items()
        )
    table = times.pivot_table("seconds", "solver", "commit", "median", sort=False)
    table["ratio"] = table["this one"] / table[given.against]
    caption = f"Seconds for the whole command, with {given.trials} trials at 30×30 on two workers."
    cells = table.map("{:.2f}".format).reset_index().rename_axis(columns=None)
    text = f"The median of {given.rounds} runs each, in turn, in fresh clones."
    save(given.out, "trials", Section("Small trials", text, [Table("trials", caption, cells)]))


if __name__ == "__main__":
    main()
