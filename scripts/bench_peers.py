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
from bench_noisy import noisy_table
from benchmarks import parser, relative_error, save, square_problem, timed
from matplotlib.figure import Figure
from peers import PEER_PYTHON, Peers, started

from asvt_bench import complete
from asvt_bench.report.section import Plot, Section, Table
from asvt_bench.report.style import colour, legend_below, panels, solver_label
from asvt_bench.report.tables import shown

PROBLEMS = [(1000, 10, 0.15), (1000, 50, 0.4), (2000, 100, 0.4), (3000, 10, 0.05)]
TARGET, ROUNDS, REPEATS, MOST_SWEEPS = 1e-3, 3, 3, 30
Options = dict[str, Any]
CHANGES: list[Options] = [
    {"blas_threads": None},
    *({"max_cg_steps": steps} for steps in (2, 1, 5)),
    {"use_cg": False},
    *({"lambda_": penalty} for penalty in (1e-2, 0.1)),
]
_FIRST_CALL = """
import time, numpy as np, scipy.sparse, asvt_bench
rng = np.random.default_rng(0)
M = rng.standard_normal((500, 5)) @ rng.standard_normal((5, 500))
data = scipy.sparse.csr_array(M * (rng.random(M.shape) < 0.2))
start = time.perf_counter()
asvt_bench.complete(data)
print(time.perf_counter() - start)
"""


def first_calls() -> list[float]:
    """A new process's first solve: with an empty kernel cache, then with that cache filled."""
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        command = [sys.executable, "-c", _FIRST_CALL]
        return [float(subprocess.check_output(command, env=environment)) for _ in range(2)]


def fewest_sweeps(peers: Peers, options: Options, budget: float) -> tuple[float, Options]:
    """The seconds and options of the shortest run that reaches the target within the budget."""
    sweeps, best = 7, (np.inf, options)
    reached: set[bool] = set()
    while len(reached) < 2 and 0 < sweeps <= MOST_SWEEPS:
        run = peers.solve("cmfrec", **options | {"niter": sweeps})
        reached.add(run["re"] < TARGET)
        if run["re"] < TARGET:
            again = peers.solve("cmfrec", **options | {"niter": sweeps})
            best = min(run["seconds"], again["seconds"]), options | {"niter": sweeps}
        elif run["seconds"] > budget:
            break
        sweeps += -1 if run["re"] < TARGET else 1
    return best


def best_cmfrec(peers: Peers, rank: int) -> Options:
    """Tunes one setting after another, each at its fewest sweeps."""
    plain = dict.fromkeys(("user_bias", "item_bias", "center", "finalize_chol"), False)
    start = {"k": rank, "lambda_": 1e-4, "max_cg_steps": 3, "blas_threads": 1}
    seconds, best = fewest_sweeps(peers, plain | start, np.inf)
    for change in CHANGES:
        candidate = fewest_sweeps(peers, best | change, seconds)
        seconds, best = min((seconds, best), candidate, key=lambda pair: pair[0])
    if seconds == np.inf:
        raise SystemExit("no setting of cmfrec reached the target")
    return best


def against_cmfrec(peers: Peers, observed: Any, truth: Any) -> dict[str, Any]:
    options = best_cmfrec(peers, truth.rank)
    ours, theirs = [], []
    for _ in range(ROUNDS):
        theirs += [peers.solve("cmfrec", **options) for _ in range(REPEATS)]
        time.sleep(0.3)  # lets the other side's idle threads stop spinning
        ours += [timed(partial(complete, observed)) for _ in range(REPEATS)]
    steps = f"{options['max_cg_steps']} CG steps" if options.get("use_cg", 1) else "Cholesky"
    return {
        "asvt_auto": median(seconds for seconds, _ in ours),
        "re": relative_error(ours[0][1], truth),
        "cmfrec": median(run["seconds"] for run in theirs),
        "cmfrec_re": theirs[0]["re"],
        "setting": f"{options['niter']} sweeps, {steps}, penalty {options['lambda_']:g}",
    }


def fancyimpute_rows(peers: Peers, name: str, rank: int) -> list[dict[str, str]]:
    runs: dict[str, tuple[str, dict[str, Any]]] = {
        "SoftImpute, defaults": ("SoftImpute", {}),
        "SoftImpute, told the rank": ("SoftImpute", {"max_rank": rank, "max_iters": 500}),
        "IterativeSVD, told the rank": ("IterativeSVD", {"rank": rank}),
        "IterativeSVD, told the rank, tighter stop": (
            "IterativeSVD",
            {"rank": rank, "convergence_threshold": 1e-9, "gradual_rank_increase": False},
        ),
    }
    rows = []
    for label, (peer, options) in runs.items():
        run = peers.solve(peer, **options)
        cells = {"seconds": shown(run["seconds"]), "RE at its stop": shown(run["re"], ".1e")}
        rows.append({"size/rank/ratio": name, "solver": label, **cells})
    return rows


def figure_of(times: pd.DataFrame) -> Figure:
    figure, (panel,) = panels(size=(5.6, 2.8))
    x = np.arange(len(times))
    sides = {"asvt_auto": (-0.2, colour("asvt_auto"), solver_label("asvt_auto"))}
    sides["cmfrec"] = (0.2, "0.55", "cmfrec, told the rank, at its best setting")
    for column, (shift, shade, label) in sides.items():
        bars = panel.bar(x + shift, times[column], 0.4, color=shade, label=label, log=True)
        panel.bar_label(bars, fmt="%.2g")
    panel.set_xticks(x, times.index)
    panel.set(xlabel="size / rank / ratio", ylabel="seconds to RE < 1e-3")
    panel.set_ylim(times["asvt_auto"].min() / 2, times["cmfrec"].max() * 2)
    legend_below(figure, [panel])
    return figure


def main() -> None:
    arguments = parser("peers", __doc__)
    arguments.add_argument("--peer-python", type=Path, default=PEER_PYTHON)
    arguments.add_argument("--no-fancyimpute", action="store_true", help="skip its slow runs")
    arguments.add_argument("--no-noisy", action="store_true", help="skip the large noisy problems")
    given = arguments.parse_args()
    warnings.simplefilter("ignore", UserWarning)  # of thin lines, and of a peer's early stop
    cold, cached = first_calls()
    measured, slow = {}, []
    with started(given.peer_python) as peers:
        for n, rank, ratio in PROBLEMS:
            name = f"{n}/{rank}/{ratio}"
            print(name, file=sys.stderr)
            instance, observed = square_problem(n, rank, ratio, given.seed)
            peers.pose(observed, instance.truth.to_dense())
            complete(observed)
            measured[name] = against_cmfrec(peers, observed, instance.truth)
            if n == 1000 and not given.no_fancyimpute:
                slow += fancyimpute_rows(peers, name, rank)
        noisy = [] if given.no_noisy else [noisy_table(peers, given.seed)]
        versions = peers.versions()
    times = pd.DataFrame(measured.values(), index=list(measured))
    ratios = times["cmfrec"] / times["asvt_auto"]
    cells = pd.DataFrame(
        {
            "size/rank/ratio": name,
            "asvt_auto (ours) seconds": shown(row["asvt_auto"]),
            "our RE": shown(row["re"], ".1e"),
            "cmfrec seconds": shown(row["cmfrec"]),
            "its RE": shown(row["cmfrec_re"], ".1e"),
            "its best setting": row["setting"],
            "times faster": f"{ratios[name]:.1f}",
        }
        for name, row in measured.items()
    )
    assert times["re"].max() < TARGET, "a solve failed, so its time says nothing"
    caption = f"Time to RE < {TARGET:g}. Geometric mean {geometric_mean(ratios):.1f}."
    tables = [Table("cmfrec", caption, cells), *noisy]
    if slow:
        tables.append(Table("fancyimpute", "fancyimpute, one run each.", pd.DataFrame(slow)))
    section = Section(
        "Speed against peers",
        "asvt_auto is the whole of complete() with its defaults, from a SciPy sparse matrix, not "
        "told the rank, to its own stop. cmfrec is told the rank, runs in single precision on all "
        "cores, and stops at the first sweep below the target, with its inner solver, "
        f"penalty and BLAS threads tuned to each problem. Medians of {ROUNDS * REPEATS} runs in "
        f"turn. Not counted: compiling our kernels, {cold - cached:.1f} s once, and loading them, "
        f"under {cached:.2f} s a process.",
        tables,
        [Plot("peers", "Time to recovery, on a logarithmic scale.", partial(figure_of, times))],
    )
    save(given.out, "peers", section, versions=versions)


if __name__ == "__main__":
    main()
