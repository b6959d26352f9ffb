"""Many small trials of a user's solver, against a release that ran it inside the workers."""

import subprocess
import tempfile
from functools import partial
from pathlib import Path

import pandas as pd
from benchmarks import THIS_COMMIT, clone_at, create_parser, measure_seconds, run_make, save_section

from asvt_bench.report.section import Section, Table

EARLIER_COMMIT = "c97753b"  # it gave a user's solver no process of its own
SOLVER_SOURCE = """
import numpy as np

def solve(A, b, rank, steps={steps}):
    X = A.adjoint(b)
    for _ in range(steps):
        U, s, Vt = np.linalg.svd(X + A.adjoint(b - A(X)), full_matrices=False)
        X = (U[:, :rank] * s[:rank]) @ Vt[:rank]
    return X
"""
PROBLEM_KEYS = ["size=30", "rank=2", "ratio=0.6", "jobs=2", "figures=null"]
STEPS_OF_CASE = {"20 SVDs a trial": 20, "no work": 0}


def time_command(clone: Path, *, steps: int, trials: int) -> float:
    """Time a clone's command on a user's solver that takes `steps` SVDs in each trial."""
    keys = ["solvers=mine.yaml", f"trials={trials}", "out=run", *PROBLEM_KEYS]
    command = [str(clone / ".venv/bin/asvt-bench"), *keys]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "mine.py").write_text(SOLVER_SOURCE.format(steps=steps))
        Path(folder, "mine.yaml").write_text("function: mine.solve\nneeds_rank: true\n")
        run_command = partial(subprocess.run, command, cwd=folder, check=True, capture_output=True)
        return measure_seconds(run_command)


def time_clones(clones: dict[str, Path], *, trials: int, rounds: int) -> pd.DataFrame:
    """Time each case in each clone in turn. Return median seconds by case (rows) and commit."""
    for clone in clones.values():
        run_make(clone, "setup")
        time_command(clone, steps=1, trials=2)  # which compiles the kernels
    records = []
    for _ in range(rounds):
        for case, steps in STEPS_OF_CASE.items():
            for commit, clone in clones.items():
                seconds = time_command(clone, steps=steps, trials=trials)
                records.append({"solver": case, "commit": commit, "seconds": seconds})
    return pd.DataFrame(records).pivot_table(
        values="seconds", index="solver", columns="commit", aggfunc="median", sort=False
    )


def main() -> None:
    parser = create_parser("trials", __doc__)
    parser.add_argument("--against", default=EARLIER_COMMIT, help="the earlier commit")
    parser.add_argument("--trials", type=int, default=1500)
    parser.add_argument("--rounds", type=int, default=3)
    args = parser.parse_args()

    with clone_at(args.against) as earlier_clone, clone_at("HEAD") as current_clone:
        clones = {args.against: earlier_clone, THIS_COMMIT: current_clone}
        table = time_clones(clones, trials=args.trials, rounds=args.rounds)
    table["ratio"] = table[THIS_COMMIT] / table[args.against]
    caption = f"Seconds for the whole command, with {args.trials} trials at 30×30 on two workers."
    cells = table.map("{:.2f}".format).reset_index().rename_axis(columns=None)
    text = f"The median of {args.rounds} runs each, in turn, in fresh clones."
    section = Section("Small trials", text, [Table("trials", caption, cells)])
    save_section(args.out, "trials", section)


if __name__ == "__main__":
    main()
