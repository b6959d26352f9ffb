"""Each method beside its other installable implementations, as the time to the same accuracy.

Both sides are stopped at their first iteration below the target, which is found by bisection. A
peer is tried at several settings, and its fastest counts.
"""

import math
import sys
import time
from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from statistics import median
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from measuring import Options, time_call
from peers import Peers, Run, start_peers
from problems import Case, draw_distances, draw_entries, draw_outliers

from asvt_bench import complete
from asvt_bench.report.section import Section, Table
from asvt_bench.report.tables import format_number
from asvt_bench.solvers.registry import solver_named

Setting = dict[str, Any]

TARGET = 1e-3  # of the relative error
MOST_ITERATIONS = 4096
# A peer is given up once a run that misses the target has taken so many times our time.
PATIENCE = 30
LEAST_PATIENCE_SECONDS = 1.0
ROUNDS = 3
SETTLING_SECONDS = 0.2  # for the other side's idle threads to stop spinning


def list_settings(**values_by_option: Sequence[Any]) -> list[Setting]:
    """List every combination of these options' values."""
    combinations = product(*values_by_option.values())
    return [dict(zip(values_by_option, values, strict=True)) for values in combinations]


CMFREC_SETTINGS = [
    *list_settings(max_cg_steps=(3, 2, 1, 5), blas_threads=(1, None)),
    {"use_cg": False},
    {"nthreads": 1},
    {"nthreads": 1, "use_cg": False},
    {"lambda_": 1e-4},
    {"lambda_": 0.1},
]


class Pair(NamedTuple):
    """One of our solvers, a peer that `peer_worker.py` knows by this name, and their inputs."""

    solver: str
    peer: str
    cases: Sequence[Callable[[int], Case]]
    """Each draws its input from a seed."""
    settings: Sequence[Setting] = ({},)


SMALL = partial(draw_entries, 150, 4, 0.4)
LARGE = partial(draw_entries, 1000, 10, 0.15)
HIGH_RANK = partial(draw_entries, 1100, 45, 0.4)
ROBUST = (partial(draw_outliers, 150, 5, 0.05), partial(draw_outliers, 1000, 50, 0.05))
AGAINST_CMFREC = (
    LARGE,
    partial(draw_entries, 1000, 50, 0.4),
    partial(draw_entries, 2000, 100, 0.4),
    partial(draw_entries, 3000, 10, 0.05),
)
PAIRS = [
    Pair("svt", "matrix-completion", (SMALL, LARGE), list_settings(svd=("arpack", "randomized"))),
    Pair("soft_impute", "softImpute", (SMALL, LARGE), list_settings(type=("als", "svd"))),
    Pair("soft_impute", "fancyimpute.SoftImpute", (SMALL, LARGE), list_settings(share=(0, 1e-4))),
    Pair("svp", "fancyimpute.IterativeSVD", (SMALL, LARGE), list_settings(grows=(False, True))),
    Pair("nuclear", "cvxpy", (partial(draw_entries, 40, 2, 0.6), SMALL)),
    Pair("als", "cmfrec", (SMALL, LARGE, HIGH_RANK), CMFREC_SETTINGS),
    Pair("lrgeomcg", "pymanopt", (SMALL, LARGE), list_settings(sparse=(True, False))),
    Pair("optspace", "gemelli", (SMALL, LARGE)),
    Pair("pcp", "pyrpca", ROBUST, list_settings(rho=(2, 1.5, 3))),
    Pair("smacof", "scikit-learn", (partial(draw_distances, 100), partial(draw_distances, 300))),
    Pair("asvt_auto", "cmfrec", AGAINST_CMFREC, CMFREC_SETTINGS),
]


class Reach(NamedTuple):
    """How soon a solver reaches the target."""

    iterations: int | None
    """None if it was given up, after the `seconds` of its longest run."""
    seconds: float


def find_fewest_iterations(run: Callable[[int], Run], patience: float) -> Reach:
    """Double the iterations until the target is reached, and then bisect."""
    too_few = 0
    enough = 1
    best = run(enough)
    while not best.re < TARGET:
        if best.seconds > patience or enough >= MOST_ITERATIONS:
            return Reach(None, best.seconds)
        too_few = enough
        enough *= 2
        best = run(enough)
    while enough - too_few > max(1, enough // 30):  # a few percent of a long run do not matter
        middle = (too_few + enough) // 2
        attempt = run(middle)
        if attempt.re < TARGET:
            enough = middle
            best = attempt
        else:
            too_few = middle
    return Reach(enough, best.seconds)


def run_ours(solver: str, case: Case, iterations: int | None) -> Run:
    """Time the whole of `complete()`. With None for `iterations`, it runs to its own stop."""
    options = dict(case.options, max_iter=iterations)
    if solver_named(solver).needs_rank:
        options["rank"] = case.rank
    seconds, result = time_call(partial(complete, case.data, solver, **options))
    difference = result.to_dense() - case.truth
    error = np.linalg.norm(difference) / np.linalg.norm(case.truth)
    return Run(seconds, rmse=float(np.sqrt(np.mean(difference**2))), re=float(error))


def tune_peer(peers: Peers, pair: Pair, case: Case, patience: float) -> tuple[Reach, Setting]:
    """Find the peer's fastest setting. If none reaches the target, return its longest miss."""
    hits = []
    misses = []
    for setting in pair.settings:
        run = partial(peers.solve, pair.peer, case.rank, **setting)
        reach = find_fewest_iterations(run, patience)
        if reach.iterations is None:
            misses.append((reach, setting))
        else:
            hits.append((reach, setting))
            patience = min(patience, reach.seconds)
    return min(hits if hits else misses, key=lambda entry: entry[0].seconds)


def compare_on_case(peers: Peers, pair: Pair, case: Case) -> dict[str, str]:
    """Time us and the tuned peer in turn, and format their row."""
    peers.set_problem(case.data, case.truth)
    run_ours(pair.solver, case, None)  # which compiles
    our_iterations = None
    if not solver_named(pair.solver).is_automatic:
        ours = find_fewest_iterations(partial(run_ours, pair.solver, case), patience=math.inf)
        our_iterations = ours.iterations
    first_run = run_ours(pair.solver, case, our_iterations)
    if not first_run.re < TARGET:
        raise SystemExit(f"{pair.solver} misses the target on {case.name}: its time says nothing")
    patience = max(PATIENCE * first_run.seconds, LEAST_PATIENCE_SECONDS)
    theirs, setting = tune_peer(peers, pair, case, patience)

    our_times = []
    their_times = []
    for _ in range(ROUNDS):
        time.sleep(SETTLING_SECONDS)
        our_times.append(run_ours(pair.solver, case, our_iterations).seconds)
        if theirs.iterations is None:
            their_times.append(theirs.seconds)
        else:
            run = peers.solve(pair.peer, case.rank, theirs.iterations, **setting)
            their_times.append(run.seconds)
    is_bound = theirs.iterations is None
    ratio = median(our_times) / median(their_times)
    return {
        "solver": pair.solver,
        "input": case.name,
        "peer": pair.peer,
        "our seconds": format_number(median(our_times)),
        "its seconds": ("over " if is_bound else "") + format_number(median(their_times)),
        "ratio": ("under " if is_bound else "") + format_number(ratio, ".2g"),
        "its best setting": ", ".join(f"{name}={value}" for name, value in setting.items()),
    }


def measure(options: Options) -> Section:
    rows = []
    with start_peers(options.peers) as peers:
        versions = peers.read_versions()
        for pair in PAIRS:
            if options.matching not in pair.solver:
                continue
            if pair.peer.partition(".")[0] not in versions:
                print(f"{pair.peer} is not installed, and is left out", file=sys.stderr)
                continue
            for draw in pair.cases:
                rows.append(compare_on_case(peers, pair, draw(options.seed)))
                print(*rows[-1].values(), sep="  ", file=sys.stderr)
    text = (
        f"Seconds to RE < {TARGET:g}, on all cores, as medians of {ROUNDS} runs in turn. Both "
        "sides stop at their first iteration below that, except for asvt_auto, which runs to its "
        "own stop. A peer is told the rank if it can use it, and has the fastest of its settings. "
        "Of ours, svp, als, lrgeomcg, optspace and smacof are told it. Ours is the whole of "
        "complete(), with its defaults, once it is compiled. cmfrec is spared its repeated search "
        "for BLAS libraries. The peers are "
        + ", ".join(f"{name} {version}" for name, version in versions.items())
        + "."
    )
    caption = 'Our time over the peer\'s. "Over" marks a peer that had not reached the target.'
    table = Table("methods", caption, pd.DataFrame(rows))
    return Section("Each method beside its other implementations", text, [table])
