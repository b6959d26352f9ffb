"""Every solver on every family of problems, under one time limit."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from asvt_bench.errors import InputError
from asvt_bench.experiments import boards, common, contests, toggling
from asvt_bench.experiments.common import Config, Summaries
from asvt_bench.experiments.contests import Contest
from asvt_bench.harness.trials import Trial
from asvt_bench.operators import Sampling
from asvt_bench.problems.families import PLAIN
from asvt_bench.problems.synthetic import generate
from asvt_bench.report import board
from asvt_bench.report.section import Plot, Section, Table
from asvt_bench.report.style import solver_label
from asvt_bench.report.tables import ABSENT, shown
from asvt_bench.report.transition import beats, with_interval

WRONG = 3  # times the target, or the claimed error: a narrow miss is no false claim
ROUNDING = 1e-5  # a relative error that single precision can leave, which is nobody's false claim
_THUMBNAIL_SIDE = 100
_PROBLEM = ["family", "trial"]


def settle(config: Config, given: set[str]) -> None:
    if config["toggle"] and "subject" in given:
        raise InputError("subject would be ignored: each solver is compared with itself")
    boards.settle(config, given)


def plan(config: Config) -> list[Trial]:
    if config.get("toggle"):
        runs = toggling.enter_solvers(config)
    else:
        runs = [boards.run_of(config, solver) for solver in common.solvers_of(config)]
    problems = [common.of_family(config, family) for family in common.listed(config["family"])]
    return common.trials_of(config, problems, runs)


def _judged(config: Config, trials: pd.DataFrame) -> pd.DataFrame:
    stored_without = {
        "target": config["target"],
        "recovered": trials["re"] < config["target"],
        "second_run": False,
        "held_out_error": math.nan,
        "rmse": math.nan,
        "first_re": math.nan,
    }
    trials = trials.assign(**{k: v for k, v in stored_without.items() if k not in trials})
    recovered, converged = trials["recovered"], trials["status"] == "converged"
    far = trials["re"] > WRONG * trials["target"].clip(lower=config["target"])
    understated = trials["rmse"] > WRONG * trials["held_out_error"]
    is_rounding = trials["first_re"].where(trials["second_run"], trials["re"]) < ROUNDING
    return contests.outcomes(trials, boards.is_timed(config)).assign(
        converged=converged,
        wrong=((converged & far) | (understated & (~recovered | trials["second_run"])))
        & ~is_rounding,
        timed_out=trials["timed_out"] & ~recovered,
        time=trials["seconds"].where(recovered),
    )


def summarise(config: Config, trials: pd.DataFrame, history: pd.DataFrame) -> Summaries:
    if config.get("toggle"):
        return toggling.summarise_outcomes(config, trials)
    trials = _judged(config, trials)
    counts = ["recovered", "converged", "wrong", "timed_out", "second_run"]
    groups = trials.groupby(["solver", "family"], sort=False)
    cells = groups[counts].sum().assign(trials=groups.size())
    cells = cells.join(groups[["time", "re", "target", "found_rank"]].median()).reset_index()
    fastest = trials.groupby(_PROBLEM)["time"].transform("min")
    profile = trials[["solver", *_PROBLEM]].assign(slowdown=trials["time"] / fastest)
    profile = profile.join(trials[["surely", "possibly"]])
    return {"cells": cells, "profile": profile} | boards.allowed(trials)


def _by_solver(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The best first: by the trials recovered, then their time, then the error."""
    groups = rows.groupby("solver", sort=False)
    merits = groups.agg({"recovered": "sum", "time": "median", "re": "median"})
    order = merits.sort_values(["recovered", "time", "re"], ascending=[False, True, True]).index
    return {name: groups.get_group(name) for name in order}


def _of_subject(rows: pd.DataFrame, subject: str) -> tuple[list[Contest], list[Contest]]:
    """In one family: its contests against every rival, and the best rival's against it."""
    rivals = _by_solver(rows)
    own = rivals.pop(subject)
    wins = [boards.by_sign_test(own, rival, _PROBLEM) for rival in rivals.values()]
    return wins, [boards.by_sign_test(next(iter(rivals.values())), own, _PROBLEM)]


def _families_of(rows: pd.DataFrame, subject: str | None) -> dict[str, pd.DataFrame]:
    """Those in which it met a rival."""
    groups = ((str(name), own) for name, own in rows.groupby("family", sort=False))
    return {name: own for name, own in groups if {subject} < set(own["solver"])}


def claims(config: Config, trials: pd.DataFrame) -> list[list[Contest]]:
    """The subject's wins and losses; and the leader's wins on the whole board."""
    if config.get("toggle"):
        return toggling.list_claims(config, trials)
    rows, subject = _judged(config, trials), config["subject"]
    found = [c for own in _families_of(rows, subject).values() for c in _of_subject(own, subject)]
    if config["kind"] == "structure":
        return found
    if contests.doubts(found) or rows.empty:  # what those solve may settle the rest
        return found
    first, *others = _by_solver(rows).values()
    return [[boards.by_sign_test(first, other, _PROBLEM)] for other in others]


def _outcomes(profile: pd.DataFrame) -> pd.DataFrame:
    won = profile["slowdown"].notna()
    bounds = {key: profile.get(key, won) for key in ("surely", "possibly")}
    return profile.assign(recovered=won, time=profile["slowdown"], re=0, **bounds)


def _ranking(cells: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """A place is a range: from after those that beat it, to before those that it beats."""
    counts = ["recovered", "trials", "wrong", "timed_out", "second_run"]
    totals = cells.groupby("solver", sort=False)[counts].sum()
    won, possibly = (
        rows.pivot(index=_PROBLEM, columns="solver", values=key).eq(True)
        for key in ("recovered", "possibly")
    )
    wins = pd.DataFrame({a: {b: beats(won[a], possibly[b]) for b in won} for a in won})
    first, last = 1 + wins.sum(axis=1), len(wins) - wins.sum(axis=0)
    places = {a: f"{first[a]}" + f"–{last[a]}" * bool(last[a] > first[a]) for a in won}
    logs = np.log(rows["slowdown"]).groupby(rows["solver"]).mean()
    totals = totals.assign(slowdown=np.exp(logs), place=pd.Series(places))
    return totals.sort_values(["recovered", "slowdown"], ascending=[False, True])


def _against_the_best(cells: pd.DataFrame, rows: pd.DataFrame, subject: str) -> pd.DataFrame:
    known, lines = cells.set_index(["family", "solver"]), []
    for family, own in _families_of(rows, subject).items():
        wins, loses = _of_subject(own, subject)
        name = next(name for name in _by_solver(own) if name != subject)
        its, rival = (known.loc[family, solver].to_dict() for solver in (subject, name))
        lines.append(
            {
                "family": family,
                solver_label(subject): _cell(its),
                "best rival": solver_label(name) if rival["recovered"] else ABSENT,
                "its trials": _cell(rival) if rival["recovered"] else ABSENT,
                "verdict": contests.verdict(wins, loses),
            }
        )
    return pd.DataFrame(lines)


def _cell(row: dict) -> str:
    text = with_interval(row["recovered"], row["trials"])
    text += f" in {shown(row['time'], '.2g')} s" if row["recovered"] else ""
    text += f", {row['wrong']:g} wrong" if row["wrong"] else ""
    return text + (f", {row['timed_out']:g} timed out" if row["timed_out"] else "")


def _grid(cells: pd.DataFrame, text_of: Callable[[dict], str], *order: list[str]) -> pd.DataFrame:
    texts = cells.assign(text=list(map(text_of, common.records(cells))))
    grid = texts.pivot(index="solver", columns="family", values="text")
    grid = grid.reindex(index=order[0], columns=order[1]).fillna(ABSENT)
    return grid.rename(index=solver_label).rename_axis("solver").reset_index()


def _thumbnails(config: Config, families: list[str]) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """A small problem of each family: its observed values, and which of them are corrupt."""
    small, pictures = config | {"size": _THUMBNAIL_SIDE, "rank": 3, "noise": 0}, {}
    for family in families:
        instance = generate(common.of_family(small, family), 0)
        A = instance.A
        assert isinstance(A, Sampling)
        seen, corrupt = np.full(A.shape, np.nan), np.zeros(A.shape, bool)
        seen[A.rows, A.cols] = instance.b.real
        if instance.honest is not None:
            corrupt[A.rows, A.cols] = ~instance.honest
        pictures[family] = seen, corrupt
    return pictures


def present(config: Config, summaries: Summaries) -> Section:
    if config.get("toggle"):
        return toggling.present_effects(config, summaries)
    cells, profile = summaries["cells"], summaries["profile"]
    cells = cells.assign(second_run=cells.get("second_run", 0))
    rows, families = _outcomes(profile), common.listed(config["family"])
    totals = _ranking(cells, rows)
    ranking = pd.DataFrame(
        {
            "place": row["place"],
            "solver": solver_label(row["solver"]),
            "recovered": with_interval(row["recovered"], row["trials"]),
            "failed": row["trials"] - row["recovered"] - row["timed_out"],
            "timed out": row["timed_out"],
            "wrong": row["wrong"],
            "needed a second run": row["second_run"],
            "time over the fastest": shown(row["slowdown"], ".1f"),
        }
        for row in common.records(totals.reset_index())
    )
    grid, brief = (_grid(cells, own, list(totals.index), families) for own in (_cell, board.brief))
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
        f"estimated under 1/{WRONG} of its true error."
    )
    tables = [
        Table(
            "ranking",
            "Trials recovered, with 95% intervals. A place runs from after the solvers that are "
            "shown to beat it, by the sign test at 5%, to before those that it is shown to beat. "
            "Only the leader's wins are tested with more time, and else a trial that timed out is "
            "in doubt. A problem that it cannot take counts as lost. Time is the geometric mean "
            f"over the trials that it recovered. {wrong}",
            ranking,
        ),
        Table(
            "leaderboard",
            f"Trials recovered, their 95% interval, and their median time. {wrong}",
            grid,
            brief,
            f"Trials recovered, of {config['trials']}. {board.KEY}",
        ),
        Table("families", "The families.", described),
    ]
    if subject := boards.subject_among(config, list(totals.index)):
        caption = (
            f"{subject} against each family's best rival, picked in hindsight. A tie is a "
            "difference that the sign test cannot tell at 5%, which takes at least six trials."
        )
        tables.insert(1, Table("losses", caption, _against_the_best(cells, rows, subject)))
    plots = [
        Plot(
            "leaderboard",
            f"Trials recovered. {wrong}",
            partial(board.grid_figure, cells, list(totals.index), families),
        ),
        Plot(
            "profile",
            "Dolan–Moré performance profile: the share of all problems that a solver "
            "recovers within a multiple of the fastest solver's time.",
            partial(board.profile_figure, profile, list(totals.index)),
        ),
    ]
    matrices = [name for name in families if min(problems[name].shape) > 1 and name not in own]
    if sampled := [name for name in matrices if problems[name].is_sampled]:
        caption = (
            f"Each family of entries at {_THUMBNAIL_SIDE}×{_THUMBNAIL_SIDE}. White is missing, "
            "darker is larger, and a red dot is corrupt."
        )
        plots.append(
            Plot("holes", caption, lambda: board.thumbnails_figure(_thumbnails(ours, sampled)))
        )
    if config["kind"] == "structure":  # a specialist takes few families, so totals say nothing
        tables = [table for table in tables if table.name != "ranking"]
        plots = [plot for plot in plots if plot.name != "profile"]
    title = "Structure" if config["kind"] == "structure" else "Leaderboard"
    return Section(title, boards.rules(config, summaries), tables, plots)
