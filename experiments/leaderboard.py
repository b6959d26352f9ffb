"""Every solver on every family of problems, under one budget."""

import math
from functools import partial

import numpy as np
import pandas as pd

from asvt_bench.experiments import common
from asvt_bench.experiments.common import Config, Summaries
from asvt_bench.harness.families import FAMILIES
from asvt_bench.harness.problems import generate
from asvt_bench.harness.scoring import Protocol
from asvt_bench.harness.trials import Trial
from asvt_bench.operators import Sampling
from asvt_bench.report import board
from asvt_bench.report.section import Plot, Section, Table
from asvt_bench.report.style import solver_label
from asvt_bench.report.tables import shown

WRONG = 3  # times the target: a solver that stops on its residual may miss the target narrowly
_THUMBNAIL_SIDE = 100


def plan(config: Config) -> list[Trial]:
    protocol = Protocol(config["target"], steps=config["budget"], seconds=config["time_limit"])
    runs: list[common.Run] = [
        (common.within_budget(config, s), protocol, {}) for s in common.solvers_of(config)
    ]
    problems = [common.of_family(config, family) for family in common.listed(config["family"])]
    return [trial for problem in problems for trial in common.trials_of(config, problem, runs)]


def summarise(config: Config, trials: pd.DataFrame, history: pd.DataFrame) -> Summaries:
    recovered, converged = trials["re"] < config["target"], trials["status"] == "converged"
    trials = trials.assign(
        recovered=recovered,
        converged=converged,
        wrong=converged & (trials["re"] > WRONG * config["target"]),
        time=trials["seconds"].where(recovered),
    )
    counts = ["recovered", "converged", "wrong", "timed_out"]
    groups = trials.groupby(["solver", "family"], sort=False)
    cells = groups[counts].sum().assign(trials=groups.size())
    cells = cells.join(groups[["time", "re", "found_rank"]].median()).reset_index()
    fastest = trials.groupby(["family", "trial"])["time"].transform("min")
    profile = trials[["solver", "family", "trial"]].assign(slowdown=trials["time"] / fastest)
    return {"cells": cells, "profile": profile}


def _ranking(cells: pd.DataFrame, profile: pd.DataFrame) -> pd.DataFrame:
    """By trials recovered, then by time relative to the fastest."""
    totals = cells.groupby("solver", sort=False)[
        ["recovered", "trials", "converged", "wrong", "timed_out"]
    ].sum()
    logs = profile["slowdown"].map(math.log).groupby(profile["solver"]).mean()
    totals = totals.assign(slowdown=np.exp(logs))
    return totals.sort_values(["recovered", "slowdown"], ascending=[False, True])


def _cell(row: dict) -> str:
    text = f"{row['recovered']}/{row['trials']}"
    text += f" in {shown(row['time'], '.2g')} s" if row["recovered"] else ""
    text += f", {row['wrong']} wrong" if row["wrong"] else ""
    return text + (f", {row['timed_out']} timed out" if row["timed_out"] else "")


def _thumbnails(config: Config) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """A small problem of each family: its observed values, and which of them are corrupt."""
    small, pictures = config | {"size": _THUMBNAIL_SIDE, "rank": 3, "noise": 0}, {}
    for family in common.listed(config["family"]):
        instance = generate(common.of_family(small, family), 0)
        A = instance.A
        assert isinstance(A, Sampling)
        seen, corrupt = np.full(A.shape, np.nan), np.zeros(A.shape, bool)
        seen[A.rows, A.cols], corrupt[A.rows, A.cols] = instance.b, instance.b != A(instance.truth)
        pictures[family] = seen, corrupt
    return pictures


def present(config: Config, summaries: Summaries) -> Section:
    cells, profile, (n1, n2) = summaries["cells"], summaries["profile"], common.shape_of(config)
    totals, families = _ranking(cells, profile), common.listed(config["family"])
    ranking = pd.DataFrame(
        {
            "place": place,
            "solver": solver_label(row["solver"]),
            "recovered": f"{row['recovered']} of {row['trials']}",
            "time over the fastest": shown(row["slowdown"], ".1f"),
            "said converged": row["converged"],
            "and was wrong": row["wrong"],
            "timed out": row["timed_out"],
        }
        for place, row in enumerate(common.records(totals.reset_index()), 1)
    )
    texts = cells.assign(text=list(map(_cell, common.records(cells))))
    grid = texts.pivot(index="solver", columns="family", values="text").loc[totals.index, families]
    described = pd.DataFrame(
        {"family": f, "what differs": FAMILIES[f].description} for f in families
    )
    wrong = f"Wrong: it said converged with RE above {WRONG * config['target']:g}."
    return Section(
        "Leaderboard",
        f"{n1}×{n2}, rank {config['rank']}, {config['trials']} trials a family. Each solver runs "
        f"at its defaults to its own stop, and recovers if its RE is then below "
        f"{config['target']:g}. The budget is {config['budget']} steps: iterations, where each "
        f"step of an inner solve counts as one. A solve that passes {config['time_limit']:g} s "
        "first is marked as timed out.",
        [
            Table(
                "ranking",
                "By trials recovered, then by time: the geometric mean, over the trials that it "
                f"recovered, of its time over the fastest solver's. {wrong}",
                ranking,
            ),
            Table(
                "leaderboard",
                f"Trials recovered, and their median time. {wrong}",
                grid.rename(index=solver_label).reset_index(),
            ),
            Table("families", "The families.", described),
        ],
        [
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
            Plot(
                "holes",
                f"Each family at {_THUMBNAIL_SIDE}×{_THUMBNAIL_SIDE}. White is missing, darker is "
                "larger, and a red dot is corrupt.",
                lambda: board.thumbnails_figure(_thumbnails(config)),
            ),
        ],
    )
