"""asvt_auto against cmfrec and fancyimpute, as time to RE < 1e-3, and on noisy data."""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path
from statistics import geometric_mean, median
from typing import Any

import numpy as np
import pandas as pd
from bench_noisy import compare_on_noisy_data
from benchmarks import (
    create_parser,
    generate_square_problem,
    relative_error,
    save_section,
    time_call,
)
from matplotlib.figure import Figure
from peers import PEER_PYTHON, Peers, start_peers

from asvt_bench import complete
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.report.section import Plot, Section, Table
from asvt_bench.report.style import add_legend_below, create_panels, solver_colour
from asvt_bench.report.tables import format_number

Options = dict[str, Any]

# The size, the rank, and the share of entries observed.
PROBLEMS = [(1000, 10, 0.15), (1000, 50, 0.4), (2000, 100, 0.4), (3000, 10, 0.05)]
FANCYIMPUTE_SIZE = 1000  # it is slow, and so runs only on the problems of this size
TARGET = 1e-3  # of the relative error
ROUNDS = 3
RUNS_PER_ROUND = 3
FIRST_SWEEPS = 7
MAX_SWEEPS = 30
# Tried in this order. Each is kept if it makes cmfrec faster.
CMFREC_CHANGES: list[Options] = [
    {"blas_threads": None},
    {"max_cg_steps": 2},
    {"max_cg_steps": 1},
    {"max_cg_steps": 5},
    {"use_cg": False},
    {"lambda_": 1e-2},
    {"lambda_": 0.1},
]
FIRST_CALL_SCRIPT = """
import time, numpy as np, scipy.sparse, asvt_bench
rng = np.random.default_rng(0)
M = rng.standard_normal((500, 5)) @ rng.standard_normal((5, 500))
data = scipy.sparse.csr_array(M * (rng.random(M.shape) < 0.2))
start = time.perf_counter()
asvt_bench.complete(data)
print(time.perf_counter() - start)
"""


def time_first_calls() -> tuple[float, float]:
    """Time a new process's first solve: with an empty kernel cache, then with that cache filled."""
    command = [sys.executable, "-c", FIRST_CALL_SCRIPT]
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        cold_seconds = float(subprocess.check_output(command, env=environment))
        cached_seconds = float(subprocess.check_output(command, env=environment))
    return cold_seconds, cached_seconds


def find_fewest_sweeps(peers: Peers, options: Options, budget: float) -> tuple[float, Options]:
    """Find cmfrec's shortest run that reaches the target, and return its seconds and options.

    The sweeps go down after a success and up after a failure, until both have been seen, or until
    a failure takes more than `budget` seconds. The seconds are infinite if no run succeeded.
    """
    best = (np.inf, options)
    has_succeeded = False
    has_failed = False
    sweeps = FIRST_SWEEPS
    while 0 < sweeps <= MAX_SWEEPS:
        run_options = options | {"niter": sweeps}
        run = peers.solve("cmfrec", **run_options)
        if run["re"] < TARGET:
            second_run = peers.solve("cmfrec", **run_options)
            best = (min(run["seconds"], second_run["seconds"]), run_options)
            has_succeeded = True
            sweeps -= 1
        elif run["seconds"] > budget:
            break
        else:
            has_failed = True
            sweeps += 1
        if has_succeeded and has_failed:
            break
    return best


def tune_cmfrec(peers: Peers, rank: int) -> Options:
    """Find cmfrec's fastest options, by changing one after another, each at its fewest sweeps."""
    first_options = {
        "user_bias": False,
        "item_bias": False,
        "center": False,
        "finalize_chol": False,
        "k": rank,
        "lambda_": 1e-4,
        "max_cg_steps": 3,
        "blas_threads": 1,
    }
    best_seconds, best_options = find_fewest_sweeps(peers, first_options, budget=np.inf)
    for change in CMFREC_CHANGES:
        seconds, options = find_fewest_sweeps(peers, best_options | change, budget=best_seconds)
        if seconds < best_seconds:
            best_seconds = seconds
            best_options = options
    if best_seconds == np.inf:
        raise SystemExit("no setting of cmfrec reached the target")
    return best_options


def compare_with_cmfrec(peers: Peers, observed: Any, truth: LowRank) -> dict[str, Any]:
    """Time us and a tuned cmfrec in turn. Return both median times and errors, and its setting."""
    options = tune_cmfrec(peers, truth.rank)
    their_runs = []
    our_times = []
    our_results = []
    for _ in range(ROUNDS):
        their_runs += [peers.solve("cmfrec", **options) for _ in range(RUNS_PER_ROUND)]
        time.sleep(0.3)  # lets the other side's idle threads stop spinning
        for _ in range(RUNS_PER_ROUND):
            seconds, result = time_call(partial(complete, observed))
            our_times.append(seconds)
            our_results.append(result)

    if options.get("use_cg", True):
        inner_solver = f"{options['max_cg_steps']} CG steps"
    else:
        inner_solver = "Cholesky"
    return {
        "our_seconds": median(our_times),
        "our_re": relative_error(our_results[0], truth),
        "cmfrec_seconds": median(run["seconds"] for run in their_runs),
        "cmfrec_re": their_runs[0]["re"],
        "setting": f"{options['niter']} sweeps, {inner_solver}, penalty {options['lambda_']:g}",
    }


def run_fancyimpute(peers: Peers, problem_name: str, rank: int) -> list[dict[str, str]]:
    """Run two of fancyimpute's solvers at two settings each, and return a row for each run."""
    settings: dict[str, tuple[str, Options]] = {
        "SoftImpute, defaults": ("SoftImpute", {}),
        "SoftImpute, told the rank": ("SoftImpute", {"max_rank": rank, "max_iters": 500}),
        "IterativeSVD, told the rank": ("IterativeSVD", {"rank": rank}),
        "IterativeSVD, told the rank, tighter stop": (
            "IterativeSVD",
            {"rank": rank, "convergence_threshold": 1e-9, "gradual_rank_increase": False},
        ),
    }
    rows = []
    for label, (peer, options) in settings.items():
        run = peers.solve(peer, **options)
        rows.append(
            {
                "size/rank/ratio": problem_name,
                "solver": label,
                "seconds": format_number(run["seconds"]),
                "RE at its stop": format_number(run["re"], ".1e"),
            }
        )
    return rows


def build_cmfrec_table(comparisons: pd.DataFrame) -> Table:
    """Format the comparisons with cmfrec, which are indexed by the problem's name."""
    assert comparisons["our_re"].max() < TARGET, "a solve failed, so its time says nothing"
    speed_ups = comparisons["cmfrec_seconds"] / comparisons["our_seconds"]
    rows = [
        {
            "size/rank/ratio": name,
            "asvt_auto (ours) seconds": format_number(comparison["our_seconds"]),
            "our RE": format_number(comparison["our_re"], ".1e"),
            "cmfrec seconds": format_number(comparison["cmfrec_seconds"]),
            "its RE": format_number(comparison["cmfrec_re"], ".1e"),
            "its best setting": comparison["setting"],
            "times faster": f"{speed_ups[name]:.1f}",
        }
        for name, comparison in comparisons.iterrows()
    ]
    caption = f"Time to RE < {TARGET:g}. Geometric mean {geometric_mean(speed_ups):.1f}."
    return Table("cmfrec", caption, pd.DataFrame(rows))


def draw_times(comparisons: pd.DataFrame) -> Figure:
    """Draw our time and cmfrec's as a pair of bars for each problem."""
    figure, (panel,) = create_panels(size=(5.6, 2.8))
    x = np.arange(len(comparisons))
    ours = comparisons["our_seconds"]
    theirs = comparisons["cmfrec_seconds"]
    our_label = "asvt_auto (ours)"
    their_label = "cmfrec, told the rank, at its best setting"
    our_bars = panel.bar(
        x - 0.2, ours, 0.4, color=solver_colour("asvt_auto"), label=our_label, log=True
    )
    panel.bar_label(our_bars, fmt="%.2g")
    their_bars = panel.bar(x + 0.2, theirs, 0.4, color="0.55", label=their_label, log=True)
    panel.bar_label(their_bars, fmt="%.2g")
    panel.set_xticks(x, comparisons.index)
    panel.set(xlabel="size / rank / ratio", ylabel="seconds to RE < 1e-3")
    panel.set_ylim(ours.min() / 2, theirs.max() * 2)
    add_legend_below(figure, [panel])
    return figure


def describe_protocol(cold_seconds: float, cached_seconds: float) -> str:
    return (
        "asvt_auto is the whole of complete() with its defaults, from a SciPy sparse matrix, not "
        "told the rank, to its own stop. cmfrec is told the rank, runs in single precision on all "
        "cores, and stops at the first sweep below the target, with its inner solver, "
        f"penalty and BLAS threads tuned to each problem. Medians of {ROUNDS * RUNS_PER_ROUND} "
        f"runs in turn. Not counted: compiling our kernels, {cold_seconds - cached_seconds:.1f} s "
        f"once, and loading them, under {cached_seconds:.2f} s a process."
    )


def main() -> None:
    parser = create_parser("peers", __doc__)
    parser.add_argument("--peer-python", type=Path, default=PEER_PYTHON)
    parser.add_argument("--no-fancyimpute", action="store_true", help="skip its slow runs")
    parser.add_argument("--no-noisy", action="store_true", help="skip the large noisy problems")
    args = parser.parse_args()
    # We warn of rows and columns with few samples, and a peer of its early stop.
    warnings.simplefilter("ignore", UserWarning)

    cold_seconds, cached_seconds = time_first_calls()
    comparison_of_problem = {}
    fancyimpute_rows = []
    further_tables = []
    with start_peers(args.peer_python) as peers:
        for n, rank, ratio in PROBLEMS:
            name = f"{n}/{rank}/{ratio}"
            print(name, file=sys.stderr)
            instance, observed = generate_square_problem(n, rank, ratio, args.seed)
            peers.set_problem(observed, instance.truth.to_dense())
            complete(observed)  # loads the kernels
            comparison_of_problem[name] = compare_with_cmfrec(peers, observed, instance.truth)
            if n == FANCYIMPUTE_SIZE and not args.no_fancyimpute:
                fancyimpute_rows += run_fancyimpute(peers, name, rank)
        if not args.no_noisy:
            further_tables.append(compare_on_noisy_data(peers, args.seed))
        versions = peers.read_versions()

    if fancyimpute_rows:
        caption = "fancyimpute, one run each."
        further_tables.append(Table("fancyimpute", caption, pd.DataFrame(fancyimpute_rows)))
    comparisons = pd.DataFrame.from_dict(comparison_of_problem, orient="index")
    draw = partial(draw_times, comparisons)
    section = Section(
        "Speed against peers",
        describe_protocol(cold_seconds, cached_seconds),
        tables=[build_cmfrec_table(comparisons), *further_tables],
        plots=[Plot("peers", "Time to recovery, on a logarithmic scale.", draw)],
    )
    save_section(args.out, "peers", section, versions=versions)


if __name__ == "__main__":
    main()
