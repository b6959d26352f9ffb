"""asvt_auto on large noisy data, against the peers that users would pick."""

import sys
from functools import partial
from statistics import median
from typing import Any

import noisy_problems
import pandas as pd
from benchmarks import timed
from peers import Peers

from asvt_bench import complete
from asvt_bench.impute.datasets.peers import iterative_imputer
from asvt_bench.report.section import Table
from asvt_bench.report.tables import shown

CMFREC_RANK, PENALTY_STEP = 40, 2.0
_FIRST_PENALTY = 50.0


def _line(
    name: str, ours: tuple[float, float], theirs: tuple[float, float], peer: str
) -> dict[str, str]:
    """Each side is seconds and RMSE."""
    time, error = (own / other for own, other in zip(ours, theirs, strict=True))
    return {
        "data": name,
        "our seconds": shown(ours[0]),
        "our RMSE": f"{ours[1]:.4f}",
        "peer": peer,
        "its seconds": shown(theirs[0]),
        "its RMSE": f"{theirs[1]:.4f}",
        "time ratio": f"{time:.2f}",
        "RMSE ratio": f"{error:.3f}",
    }


def _ours(problem: noisy_problems.Noisy) -> tuple[float, float]:
    seconds, result = timed(partial(complete, problem.data))
    return seconds, problem.rmse(result.predict(problem.rows, problem.cols))


def _ratings(peers: Peers, seed: int) -> dict[str, str]:
    """cmfrec's penalty moves by steps until its error rises on both sides."""
    problem = noisy_problems.ratings(10_000_000, seed)
    peers.pose(problem.data, problem.truth, (problem.rows, problem.cols))
    runs: dict[int, dict[str, Any]] = {}
    best, ours = 0, []
    while untried := [step for step in (best, best + 1, best - 1) if step not in runs]:
        penalty = _FIRST_PENALTY * PENALTY_STEP ** untried[0]
        runs[untried[0]] = peers.solve("cmfrec", k=CMFREC_RANK, lambda_=penalty)
        ours.append(_ours(problem))  # in turn, as the machine's speed drifts
        best = min(runs, key=lambda step: runs[step]["rmse"])
    theirs = median(run["seconds"] for run in runs.values()), runs[best]["rmse"]
    peer = f"one cmfrec fit, rank {CMFREC_RANK}, penalty {_FIRST_PENALTY * PENALTY_STEP**best:g}"
    own = median(seconds for seconds, _ in ours), ours[0][1]
    return _line("10 million ratings", own, theirs, peer)


def _table(shape: tuple[int, int], seed: int) -> dict[str, str]:
    problem = noisy_problems.table(*shape, seed)
    seconds, filled = timed(partial(iterative_imputer().fit_transform, problem.data))
    theirs = seconds, problem.rmse(filled[problem.rows, problem.cols])
    return _line("a {:,}×{} table".format(*shape), _ours(problem), theirs, "IterativeImputer")


def noisy_table(peers: Peers, seed: int) -> Table:
    print("noisy data", file=sys.stderr)
    for small in (noisy_problems.ratings(50_000, seed), noisy_problems.table(10_000, 30, seed)):
        complete(small.data)  # compiles the kernels
    lines = [_ratings(peers, seed), _table((200_000, 30), seed), _table((2000, 50), seed)]
    caption = (
        "Noisy data, scored on cells that neither side saw. Our time is with all tuning. "
        "cmfrec's is one fit, and its error that of its best penalty, clipped to the scale. The "
        "ratings' times are medians of runs in turn, one for each penalty tried."
    )
    return Table("noisy", caption, pd.DataFrame(lines))
