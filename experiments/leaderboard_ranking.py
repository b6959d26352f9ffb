"""Who beats whom on the leaderboard, by the sign test on the same problems.

Everywhere here, `trials` has a row for each solver and problem. It says whether the trial was
`recovered`, in what `time` and with what error `re`, and whether it is `surely` or `possibly`
recovered with more time. `contests.py` explains the last two.
"""

import numpy as np
import pandas as pd

from asvt_bench.experiments import boards
from asvt_bench.experiments.contests import Contest, SubjectClaims
from asvt_bench.report.intervals import is_significantly_better

PROBLEM_KEYS = ["family", "trial"]  # the columns that identify a problem


def order_solvers(trials: pd.DataFrame) -> list[str]:
    """List the solvers, best first: by the trials recovered, then their time, then the error."""
    by_solver = trials.groupby("solver", sort=False)
    merits = by_solver.agg({"recovered": "sum", "time": "median", "re": "median"})
    merits = merits.sort_values(["recovered", "time", "re"], ascending=[False, True, True])
    return list(merits.index)


def order_rivals(trials: pd.DataFrame, subject: str) -> list[str]:
    """List the solvers other than the subject, best first."""
    return [solver for solver in order_solvers(trials) if solver != subject]


def make_subject_claims(trials: pd.DataFrame, subject: str) -> SubjectClaims:
    """Make the subject's contests against every rival, and the best rival's against it."""
    rivals = order_rivals(trials, subject)
    return SubjectClaims(
        wins=[_make_contest(trials, winner=subject, loser=rival) for rival in rivals],
        losses=[_make_contest(trials, winner=rivals[0], loser=subject)],
    )


def make_leader_claims(trials: pd.DataFrame) -> list[list[Contest]]:
    """Make a claim for each other solver, that the best one beats it."""
    leader, *others = order_solvers(trials)
    return [[_make_contest(trials, winner=leader, loser=other)] for other in others]


def _make_contest(trials: pd.DataFrame, *, winner: str, loser: str) -> Contest:
    winner_trials = trials[trials["solver"] == winner]
    loser_trials = trials[trials["solver"] == loser]
    return boards.make_sign_test_contest(winner_trials, loser_trials, PROBLEM_KEYS)


def restore_trials(profile: pd.DataFrame) -> pd.DataFrame:
    """Rebuild the columns that contests need from the summary `profile`, for a report.

    The slowdown stands for the time. The summary keeps no errors, so they break no ties.
    """
    recovered = profile["slowdown"].notna()
    return profile.assign(
        recovered=recovered,
        time=profile["slowdown"],
        re=0,
        surely=profile.get("surely", recovered),
        possibly=profile.get("possibly", recovered),
    )


def rank_solvers(cells: pd.DataFrame, trials: pd.DataFrame) -> pd.DataFrame:
    """Total each solver's counts over the families, and sort the solvers, best first.

    The result is indexed by solver. It also has the solver's `place`, and the geometric mean of
    its `slowdown`. `trials` comes from `restore_trials`.
    """
    counts = ["recovered", "trials", "wrong", "timed_out", "second_run"]
    totals = cells.groupby("solver", sort=False)[counts].sum()
    mean_log_slowdown = np.log(trials["slowdown"]).groupby(trials["solver"]).mean()
    totals = totals.assign(
        slowdown=np.exp(mean_log_slowdown), place=pd.Series(_format_places(trials))
    )
    return totals.sort_values(["recovered", "slowdown"], ascending=[False, True])


def _format_places(trials: pd.DataFrame) -> dict[str, str]:
    """Give each solver its place, which may be a range such as "2–4".

    The range runs from after the solvers that beat it to before those that it beats. The loser of
    a pair is credited with its trials in doubt.
    """
    recovered = _tabulate_by_problem(trials, "recovered")
    possibly = _tabulate_by_problem(trials, "possibly")
    solvers = list(recovered.columns)
    best_place = dict.fromkeys(solvers, 1)
    worst_place = dict.fromkeys(solvers, len(solvers))
    for winner in solvers:
        for loser in solvers:
            if is_significantly_better(recovered[winner], possibly[loser]):
                best_place[loser] += 1
                worst_place[winner] -= 1

    places = {}
    for solver in solvers:
        places[solver] = str(best_place[solver])
        if worst_place[solver] > best_place[solver]:
            places[solver] += f"–{worst_place[solver]}"
    return places


def _tabulate_by_problem(trials: pd.DataFrame, outcome: str) -> pd.DataFrame:
    """Lay out an outcome by problem and solver. It is False where a solver has no trial."""
    return trials.pivot(index=PROBLEM_KEYS, columns="solver", values=outcome).eq(True)
