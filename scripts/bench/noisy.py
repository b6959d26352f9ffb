"""asvt_auto on large noisy data, against the peers users would pick."""

from functools import partial
from statistics import median
from typing import NamedTuple

import pandas as pd
from measuring import Options, time_call
from peers import Peers, start_peers
from problems import NoisyProblem, generate_ratings, generate_table

from asvt_bench import complete
from asvt_bench.impute.datasets.table_peers import make_iterative_imputer
from asvt_bench.report.section import Section, Table
from asvt_bench.report.tables import format_number

CMFREC_RANK = 40
CMFREC_SWEEPS = 10  # its default
FIRST_PENALTY = 50.0
PENALTY_FACTOR = 2.0  # between one penalty that is tried and the next


class Score(NamedTuple):
    """The time of a fit, and its error on the held-out entries."""

    seconds: float
    rmse: float


def measure(options: Options) -> Section:
    """Compare us with cmfrec on ratings, and with IterativeImputer on two tables."""
    seed = options.seed
    for small_problem in (generate_ratings(50_000, seed), generate_table(10_000, 30, seed)):
        complete(small_problem.data)  # compiles the kernels
    with start_peers(options.peers) as peers:
        rows = [_compare_on_ratings(peers, seed)]
    rows += [_compare_on_table(200_000, 30, seed), _compare_on_table(2000, 50, seed)]
    caption = (
        "Noisy data, scored on cells that neither side saw. Our time is with all tuning. "
        "cmfrec's is one fit, and its error that of its best penalty, clipped to the scale. The "
        "ratings' times are medians of runs in turn, one for each penalty tried."
    )
    table = Table("noisy", caption, pd.DataFrame(rows))
    return Section("Large noisy data", "complete(), with no settings.", [table])


def _compare_on_ratings(peers: Peers, seed: int) -> dict[str, str]:
    """Compare us with cmfrec, whose penalty moves by steps until its error rises on both sides."""
    problem = generate_ratings(10_000_000, seed)
    peers.set_problem(problem.data, problem.test_values, (problem.test_rows, problem.test_cols))
    their_scores: dict[float, Score] = {}  # by penalty
    our_scores = []
    best_penalty = FIRST_PENALTY
    while True:
        nearby = [best_penalty, best_penalty * PENALTY_FACTOR, best_penalty / PENALTY_FACTOR]
        untried = [penalty for penalty in nearby if penalty not in their_scores]
        if not untried:
            break
        run = peers.solve("cmfrec", CMFREC_RANK, CMFREC_SWEEPS, lambda_=untried[0])
        their_scores[untried[0]] = Score(run.seconds, run.rmse)
        our_scores.append(_score_our_fill(problem))  # in turn, as the machine's speed drifts
        best_penalty = min(their_scores, key=lambda penalty: their_scores[penalty].rmse)

    ours = Score(median(score.seconds for score in our_scores), our_scores[0].rmse)
    their_seconds = median(score.seconds for score in their_scores.values())
    theirs = Score(their_seconds, their_scores[best_penalty].rmse)
    peer = f"one cmfrec fit, rank {CMFREC_RANK}, penalty {best_penalty:g}"
    return _format_row("10 million ratings", ours, theirs, peer)


def _compare_on_table(n_rows: int, n_cols: int, seed: int) -> dict[str, str]:
    problem = generate_table(n_rows, n_cols, seed)
    seconds, filled = time_call(partial(make_iterative_imputer().fit_transform, problem.data))
    theirs = Score(seconds, problem.rmse(filled[problem.test_rows, problem.test_cols]))
    ours = _score_our_fill(problem)
    return _format_row(f"a {n_rows:,}×{n_cols} table", ours, theirs, "IterativeImputer")


def _score_our_fill(problem: NoisyProblem) -> Score:
    seconds, result = time_call(partial(complete, problem.data))
    return Score(seconds, problem.rmse(result.predict(problem.test_rows, problem.test_cols)))


def _format_row(data_name: str, ours: Score, theirs: Score, peer: str) -> dict[str, str]:
    return {
        "data": data_name,
        "our seconds": format_number(ours.seconds),
        "our RMSE": f"{ours.rmse:.4f}",
        "peer": peer,
        "its seconds": format_number(theirs.seconds),
        "its RMSE": f"{theirs.rmse:.4f}",
        "time ratio": f"{ours.seconds / theirs.seconds:.2f}",
        "RMSE ratio": f"{ours.rmse / theirs.rmse:.3f}",
    }
