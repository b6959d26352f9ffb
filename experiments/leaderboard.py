"""Every solver on every family of problems, under one budget."""

import math
from functools import partial

import numpy as np
import pandas as pd

from asvt_bench.experiments import boards, common
from asvt_bench.experiments.common import Config, Summaries
from asvt_bench.harness.families import PLAIN
from asvt_bench.harness.problems import generate
from asvt_bench.harness.trials import Trial
from asvt_bench.operators import Sampling
from asvt_bench.report import board
from asvt_bench.report.section import Plot, Section, Table
from asvt_bench.report.style import solver_label
from asvt_bench.report.tables import ABSENT, shown
from asvt_bench.report.transition import beats, with_interval

WRONG = 3  # times the target, or the claimed error: a narrow miss is no false claim
_THUMBNAIL_SIDE = 100
settle = boards.settle


def plan(config: Config) -> list[Trial]:
    runs = [boards.run_of(config, solver, claims=True) for solver in common.solvers_of(config)]
    problems = [common.of_family(config, family) for family in common.listed(config["family"])]
    return common.trials_of(config, problems, runs)


def _judged(config: Config, trials: pd.DataFrame) -> pd.DataFrame:
    stored_without = {
        "target": config["target"],
        "recovered": trials["re"] < config["target"],
        "second_run": False,
        "held_out_error": math.nan,
        "rmse": math.nan,
    }
    trials = trials.assign(**{k: v for k, v in stored_without.items() if k not in trials})
    recovered, converged = trials["recovered"], trials["status"] == "converged"
    far = trials["re"] > WRONG * trials["target"].clip(lower=config["target"])
    understated = trials["rmse"] > WRONG * trials["held_out_error"]
    return trials.assign(
        converged=converged,
        wrong=(converged & far) | (understated & (~recovered | trials["second_run"])),
        time=trials["seconds"].where(recovered),
    )


def summarise(config: Config, trials: pd.DataFrame, history: pd.DataFrame) -> Summaries:
    trials = _judged(config, trials)
    counts = ["recovered", "converged", "wrong", "timed_out", "second_run"]
    groups = trials.groupby(["solver", "family"], sort=False)
    cells = groups[counts].sum().assign(trials=groups.size())
    cells = cells.join(groups[["time", "re", "target", "found_rank"]].median()).reset_index()
    fastest = trials.groupby(["family", "trial"])["time"].transform("min")
    profile = trials[["solver", "family", "trial"]].assign(slowdown=trials["time"] / fastest)
    return {"cells": cells, "profile": profile}


def _outcomes(profile: pd.DataFrame) -> pd.DataFrame:
    """Whether each solver recovered each problem. One that it cannot take, it has not."""
    return profile.pivot(index=["family", "trial"], columns="solver", values="slowdown").notna()


def _ranking(cells: pd.DataFrame, profile: pd.DataFrame) -> pd.DataFrame:
    totals = cells.groupby("solver", sort=False)[
        ["recovered", "trials", "wrong", "timed_out", "second_run"]
    ].sum()
    logs, won = np.log(profile["slowdown"]).groupby(profile["solver"]).mean(), _outcomes(profile)
    places = [1 + sum(beats(won[other], won[name]) for other in won) for name in totals.index]
    totals = totals.assign(slowdown=np.exp(logs), place=places)
    return totals.sort_values(["place", "recovered", "slowdown"], ascending=[True, False, True])


def _against_the_best(cells: pd.DataFrame, profile: pd.DataFrame, ours: str) -> pd.DataFrame:
    won, lines = _outcomes(profile), []
    for family, rows in cells.groupby("family", sort=False):
        rows = rows.sort_values(["recovered", "time"], ascending=[False, True])
        is_ours = rows["solver"] == ours
        if is_ours.all() or not is_ours.any():
            continue
        own, rival = (common.records(rows[side])[0] for side in (is_ours, ~is_ours))
        pair = won.loc[family, ours], won.loc[family, rival["solver"]]
        lines.append(
            {
                "family": family,
                "ours": _cell(own),
                "best rival": solver_label(rival["solver"]) if rival["recovered"] else ABSENT,
                "its trials": _cell(rival) if rival["recovered"] else ABSENT,
                "we": "win" if beats(*pair) else "lose" if beats(*pair[::-1]) else "tie",
            }
        )
    return pd.DataFrame(lines)


def _cell(row: dict) -> str:
    text = with_interval(row["recovered"], row["trials"])
    text += f" in {shown(row['time'], '.2g')} s" if row["recovered"] else ""
    text += f", {row['wrong']} wrong" if row["wrong"] else ""
    return text + (f", {row['timed_out']} timed out" if row["timed_out"] else "")


def _thumbnails(config: Config, families: list[str]) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """A small problem of each family: its observed values, and which of them are corrupt."""
    small, pictures = config | {"size": _THUMBNAIL_SIDE, "rank": 3, "noise": 0}, {}
    for family in families:
        instance = generate(common.of_family(small, family), 0)
        A = instance.A
        assert isinstance(A, Sampling)
        seen, corrupt = np.full(A.shape, np.nan), np.zeros(A.shape, bool)
        seen[A.rows, A.cols] = instance.b
        if instance.honest is not None:
            corrupt[A.rows, A.cols] = ~instance.honest
        pictures[family] = seen, corrupt
    return pictures


def present(config: Config, summaries: Summaries) -> Section:
    cells, profile = summaries["cells"], summaries["profile"]
    cells = cells.assign(second_run=cells.get("second_run", 0))
    totals, families = _ranking(cells, profile), common.listed(config["family"])
    shared = totals["place"].duplicated(keep=False)
    ranking = pd.DataFrame(
        {
            "place": f"{row['place']}" + " (tie)" * bool(shared[row["solver"]]),
            "solver": solver_label(row["solver"]),
            "recovered": with_interval(row["recovered"], row["trials"]),
            "wrong": row["wrong"],
            "needed a second run": row["second_run"],
            "timed out": row["timed_out"],
            "time over the fastest": shown(row["slowdown"], ".1f"),
        }
        for row in common.records(totals.reset_index())
    )
    texts = cells.assign(text=list(map(_cell, common.records(cells))))
    grid = texts.pivot(index="solver", columns="family", values="text")
    grid = grid.reindex(index=totals.index, columns=families).fillna(ABSENT)
    own = config["plugins"].get("problem", {})
    ours: Config = config | {"plugins": {}}  # the code of a stored run's own may be gone
    problems = {name: common.of_family(ours, PLAIN if name in own else name) for name in families}
    described = pd.DataFrame(
        {
            "family": family,
            "size, rank": f"{problem.n1}×{problem.n2}, {problem.rank}",
            "what differs": common.about_family(config, family),
        }
        for family, problem in problems.items()
    )
    wrong = (
        f"Wrong: it said converged with an RE over {WRONG} times the target, or it failed and "
        f"claimed under 1/{WRONG} of its true error."
    )
    tables = [
        Table(
            "ranking",
            "Trials recovered, with 95% intervals. A place is one more than the number of solvers "
            "that beat it on the same problems, by the sign test at 5%; a problem that it cannot "
            "take counts as lost. Time is the geometric mean "
            f"over the trials that it recovered. {wrong}",
            ranking,
        ),
        Table(
            "leaderboard",
            f"Trials recovered, their 95% interval, and their median time. {wrong}",
            grid.rename(index=solver_label).reset_index(),
        ),
        Table("families", "The families.", described),
    ]
    if subject := boards.subject_among(config, list(totals.index)):
        caption = (
            f"{subject} against each family's best rival, picked in hindsight. A tie is a "
            "difference that the sign test cannot tell at 5%, which takes at least six trials."
        )
        tables.insert(1, Table("losses", caption, _against_the_best(cells, profile, subject)))
    plots = [
        Plot(
            "leaderboard",
            f"Trials recovered, and their median seconds. {wrong}",
            partial(board.grid_figure, cells, list(totals.index), families),
        ),
        Plot(
            "profile",
            "Dolan–Moré performance profile: the share of all problems that a solver "
            "recovers within a multiple of the fastest solver's time.",
            partial(board.profile_figure, profile, list(totals.index)),
        ),
    ]
    if sampled := [name for name in families if problems[name].is_sampled and name not in own]:
        caption = (
            f"Each family of entries at {_THUMBNAIL_SIDE}×{_THUMBNAIL_SIDE}. White is missing, "
            "darker is larger, and a red dot is corrupt."
        )
        plots.append(
            Plot("holes", caption, lambda: board.thumbnails_figure(_thumbnails(ours, sampled)))
        )
    return Section("Leaderboard", boards.rules(config), tables, plots)
