"""The time of every solver, through `complete()` and `recover()`, on a small and a large input."""

import json
import math
import subprocess
import sys
from pathlib import Path

import pandas as pd
from measuring import FOLDER, THIS_COMMIT, Options, format_times

from asvt_bench.report.section import Section, Table
from asvt_bench.report.tables import format_number
from asvt_bench.solvers.registry import SOLVERS
from asvt_bench.solvers.solver import Solver

# By name: the side, the rank and the number of measurements.
ENTRY_CASES = {"100/3/0.4": (100, 3, 4000), "1000/10/0.15": (1000, 10, 150_000)}
GAUSSIAN_CASES = {"20/2, Gaussian": (20, 2, 300), "60/3, Gaussian": (60, 3, 1400)}
MOST_SECONDS = 60  # for one solver's process on one input


def time_solver(python: Path, solver: Solver, case: str, seed: int) -> dict[str, float]:
    """Time a solver on one input, in a new process. Both numbers are NaN if it has no answer."""
    side, rank, count = (ENTRY_CASES | GAUSSIAN_CASES)[case]
    request = {
        "solver": solver.name,
        "side": side,
        "rank": rank,
        "count": count,
        "is_gaussian": case in GAUSSIAN_CASES,
        "options": {"rank": rank} if solver.needs_rank else {},
        "seed": seed,
    }
    command = [str(python), "-I", str(FOLDER / "solver_worker.py"), json.dumps(request)]
    try:
        return dict(json.loads(subprocess.check_output(command, timeout=MOST_SECONDS)))
    except (subprocess.TimeoutExpired, subprocess.CalledProcessError):
        return {"seconds": math.nan, "re": math.nan}


def measure(options: Options) -> Section:
    rows = []
    for solver in SOLVERS.values():
        if solver.is_specialist or options.matching not in solver.name:
            continue
        print(solver.name, file=sys.stderr)
        cases = ENTRY_CASES if solver.entries_only else ENTRY_CASES | GAUSSIAN_CASES
        for case in cases:
            runs = {
                commit: time_solver(python, solver, case, options.seed)
                for commit, python in options.pythons.items()
            }
            row = {"solver": solver.name, "told the rank": "yes" if solver.needs_rank else ""}
            row |= {"input": case, "RE": format_number(runs[THIS_COMMIT]["re"], ".1e")}
            rows.append(row | format_times({name: run["seconds"] for name, run in runs.items()}))
    text = (
        "Each solver has its defaults, and runs to its own stop on all cores. Entries go through "
        "complete(), and Gaussian measurements through recover(). Compiling is not counted. "
        "The specialists are timed on their own structures, in another part."
    )
    caption = f"The fastest of up to five runs. A dash: refused, or not done in {MOST_SECONDS} s."
    return Section("Every solver", text, [Table("solvers", caption, pd.DataFrame(rows))])
