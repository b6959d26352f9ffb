"""The command `asvt-bench compare`, which ranks solvers on a user's file.

This reads the arguments and the file. `experiments/comparison.py` makes the trials and the report,
and `runs/executing.py` solves and saves them, as it does an experiment's.
"""

import argparse
import math
import sys
from datetime import datetime
from functools import partial
from pathlib import Path

from asvt_bench.errors import InputError, number, whole_number
from asvt_bench.experiments.comparison import plan_comparison, report_comparison
from asvt_bench.impute.commands.reading import make_file_parser, read_file
from asvt_bench.impute.fill.table import attach_axes
from asvt_bench.impute.tables.observations import observe
from asvt_bench.plugins.descriptions import read_standalone_solver
from asvt_bench.plugins.plugin import SolverSpec
from asvt_bench.report.screen import fit_on_screen
from asvt_bench.runs.executing import execute_once

MOST_HIDDEN_SHARE = 0.9
SLOW_SOLVER_CELLS = 200 * 200  # above this, the slow solvers are left out by default
SVT_ITERATIONS = 200  # the paper's cap. On large noisy data svt would otherwise spend minutes


def compare_command(words: list[str]) -> None:
    """Run `asvt-bench compare` with the words that follow it on the command line."""
    arguments = _parse_arguments(words)
    hidden_share = number("--hide", arguments.hide, most=MOST_HIDDEN_SHARE)
    trial_count = whole_number("--trials", arguments.trials)
    seed = whole_number("--seed", arguments.seed, least=0)
    solvers = _load_named_solvers(arguments.solvers, seed, arguments.rank)
    out = arguments.out
    if out is None:
        out = Path("outputs", f"compare-{datetime.now():%Y%m%d-%H%M%S.%f}")
    if arguments.file.resolve().parent == out.resolve():
        raise InputError(f"{out} holds the input: choose another folder for the results")

    source = read_file(arguments, stays_sparse=True)
    if source.long_table_advice:
        print(f"Note: {source.long_table_advice}.", file=sys.stderr)
    observed = attach_axes(observe(source.data, source.labels), source.typed)
    if not solvers:
        solvers = _choose_default_solvers(math.prod(source.data.shape))
    comparison = plan_comparison(
        observed, solvers, hidden_share=hidden_share, trial_count=trial_count, seed=seed
    )
    make_report = partial(report_comparison, arguments.file.name, comparison)
    section = execute_once("compare", comparison.trials, out, make_report)
    print(fit_on_screen(section, out))


def _parse_arguments(words: list[str]) -> argparse.Namespace:
    parser = make_file_parser(
        "compare", "Hide some observed entries, and rank solvers by how they refill."
    )
    add = parser.add_argument
    add("-o", "--out", type=Path, help="the folder for the results (default: new, under outputs/)")
    add("--solvers", nargs="+", default=[], metavar="SOLVER", help="names, or your own YAML files")
    add("--hide", type=float, default=0.2, metavar="SHARE", help="the share hidden (default: 0.2)")
    add("--trials", type=int, default=3, help="how many different sets are hidden (default: 3)")
    add("--seed", type=int, default=0)
    add(
        "--rank", type=int, help="for the solvers that need one (default: chosen on held-out cells)"
    )
    return parser.parse_args(words)


def _load_named_solvers(words: list[str], seed: int, rank: int | None) -> list[SolverSpec]:
    """Load the solvers of --solvers, each once, and give `rank` to those that need one."""
    names = dict.fromkeys(name for word in words for name in word.split(","))
    solvers = [read_standalone_solver(name, seed) for name in names]
    if len({solver.load().name for solver in solvers}) < len(solvers):
        raise InputError("two of the solvers have the same name")
    if rank is None:
        return solvers
    return [
        solver.with_options(rank=rank) if solver.load().needs_rank else solver for solver in solvers
    ]


def _choose_default_solvers(cell_count: int) -> list[SolverSpec]:
    if cell_count <= SLOW_SOLVER_CELLS:
        return [
            read_standalone_solver(name) for name in ("asvt_auto", "asvt", "svt", "srf", "nuclear")
        ]
    capped_svt = read_standalone_solver("svt").with_options(max_iter=SVT_ITERATIONS)
    return [read_standalone_solver("asvt_auto"), read_standalone_solver("asvt"), capped_svt]
