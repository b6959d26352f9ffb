"""The time of every command as a user runs it: start-up, solving, tables and figures."""

import os
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from measuring import Options, format_times, measure_seconds
from problems import generate_table

from asvt_bench.report.section import Section, Table


class Command(NamedTuple):
    """The words after `python -m asvt_bench`, and how to run them."""

    words: str
    warm_up: str | None = ""
    """Words to add for a short first run, which compiles. With None, it is timed while it does."""


COMMANDS = [
    Command("size=100 rank=3"),
    Command("size=2000 rank=50"),
    Command("size=2000 rank=50", warm_up=None),
    Command("experiment=table1", warm_up="size=500 trials=1"),
    Command("experiment=phase_transition", warm_up="grid=4 trials=1"),
    Command("experiment=phase_curves", warm_up="grid=4 trials=1"),
    Command("solvers=mine.yaml size=30 rank=2 ratio=0.6 jobs=2 trials=1500 figures=null"),
    Command("complete small.csv -o filled.csv --force"),
    Command("complete large.csv -o filled.csv --force"),
    Command("compare small.csv"),
    Command("redraw stored"),
    Command("report stored"),
    Command("rerun stored"),
]
USERS_SOLVER = """
import numpy as np

def solve(A, b, rank):
    X = A.adjoint(b)
    for _ in range(20):
        U, s, Vt = np.linalg.svd(X + A.adjoint(b - A(X)), full_matrices=False)
        X = (U[:, :rank] * s[:rank]) @ Vt[:rank]
    return X
"""


def run_command(python: Path, words: str, folder: Path, **variables: str) -> None:
    """Run a command in `folder`, where it finds no rows of an earlier run to take over."""
    shutil.rmtree(folder / "outputs", ignore_errors=True)
    command = [str(python), "-m", "asvt_bench", *words.split()]
    environment = os.environ | variables
    subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)


def write_users_files(python: Path, folder: Path, seed: int) -> None:
    """Write the solver, the two tables and the stored run that the commands name."""
    (folder / "mine.py").write_text(USERS_SOLVER)
    (folder / "mine.yaml").write_text("function: mine.solve\nneeds_rank: true\n")
    for name, shape in {"small": (100, 8), "large": (200_000, 30)}.items():
        table = pd.DataFrame(generate_table(*shape, seed).data).add_prefix("x")
        table.to_csv(folder / f"{name}.csv", index=False, float_format="%.5g")
    run_command(python, "size=100 rank=3 trials=5 out=stored", folder)


def time_command(python: Path, command: Command, folder: Path) -> float:
    run = partial(run_command, python, command.words, folder)
    if command.warm_up is None:
        with tempfile.TemporaryDirectory() as empty_cache:
            return measure_seconds(partial(run, NUMBA_CACHE_DIR=empty_cache))
    run_command(python, f"{command.words} {command.warm_up}", folder)
    return measure_seconds(run)


def measure(options: Options) -> Section:
    rows = []
    with tempfile.TemporaryDirectory() as root:
        folders = {commit: Path(tempfile.mkdtemp(dir=root)) for commit in options.pythons}
        for commit, python in options.pythons.items():
            write_users_files(python, folders[commit], options.seed)
        for command in COMMANDS:
            if options.matching not in command.words:
                continue
            print(command.words, file=sys.stderr)
            times = {
                commit: time_command(python, command, folders[commit])
                for commit, python in options.pythons.items()
            }
            kernels = "not yet compiled" if command.warm_up is None else "compiled"
            rows.append({"command": command.words, "kernels": kernels} | format_times(times))
    text = (
        "mine.yaml is a solver that takes 20 SVDs. The tables are noisy, of 100×8 and 200,000×30. "
        "The stored run has five trials at 100×100."
    )
    caption = "python -m asvt_bench with these words, one run each."
    return Section("Every command", text, [Table("commands", caption, pd.DataFrame(rows))])
