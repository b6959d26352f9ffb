"""How far each hardship can be turned up before each solver fails half its trials."""

import math
import textwrap
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import count

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from asvt_bench.errors import InputError, one_of
from asvt_bench.experiments import boards, common, contests
from asvt_bench.experiments.common import Config, Summaries
from asvt_bench.experiments.contests import Contest
from asvt_bench.experiments.single import AMPLE, MOST_RATIO
from asvt_bench.harness.bisection import bisection
from asvt_bench.harness.trials import Trial
from asvt_bench.plugins.plugin import SolverSpec
from asvt_bench.problems.synthetic import ProblemSpec, degrees_of_freedom, expected_samples
from asvt_bench.report.section import Plot, Section, Table
from asvt_bench.report.style import (
    COLUMN_INCHES,
    PAGE_INCHES,
    label_rows,
    look,
    panels,
    solver_label,
)
from asvt_bench.report.tables import ABSENT, shown
from asvt_bench.report.transition import halfway

RUNGS = 31  # five solves bisect them
RESOLVED = 0.1  # of the smallest singular value: a looser target would not need it found
TOPPING_ROOM = 1.25  # over the samples that give every line rank + 1, so that some can move
SEARCH_SLACK = 1.4  # on the likelihood's cut-off, which a bisection's few solves need to cover 95%
settle = boards.settle


@dataclass(frozen=True)
class Dial:
    label: str
    levels: np.ndarray
    """From the easiest to the hardest."""
    problem: Callable[[float], ProblemSpec]
    limit: float = math.nan
    """Beyond it, the honest samples are fewer than the degrees of freedom that they must fix."""
    scale: str = "log"


def dials(config: Config) -> dict[str, Dial]:
    shape, rank = common.shape_of(config), common.only(config, "rank")
    side, unknowns = min(shape), degrees_of_freedom(*shape, rank)
    if not 2 <= rank <= side / 4:
        raise InputError(f"limits needs a rank from 2 to a quarter of the size, not {rank}")
    most = MOST_RATIO * math.prod(shape)
    base = ProblemSpec(*shape, rank, round(min(AMPLE * unknowns, most)))

    # With more, a component of one cell would be seen in most trials.
    unlucky = min(base.samples, math.prod(shape) // 2)

    def few(factor: float) -> ProblemSpec:
        samples = round(factor * unknowns)
        can_top_up = samples >= TOPPING_ROOM * (rank + 1) * max(shape)
        return replace(base, samples=samples, lines="topped_up" if can_top_up else None)

    def band(cells: float) -> ProblemSpec:
        family = f"band@{(cells + 0.5) / side:.6g}"
        return replace(base, samples=expected_samples(family, shape), family=family)

    return {
        "samples": Dial(
            "samples / d_r", np.geomspace(min(8, most / unknowns), 0.9, RUNGS), few, limit=1
        ),
        "condition": Dial(  # to the end of double precision
            "condition number", np.geomspace(1, 1e16, RUNGS), lambda x: replace(base, condition=x)
        ),
        "outliers": Dial(
            "share of outliers",
            np.linspace(base.samples**-0.5, 0.95**0.5, RUNGS) ** 2,
            lambda x: replace(base, family=f"outliers@{x:.6g}"),
            1 - unknowns / base.samples,
            "linear",
        ),
        "band": Dial(
            "band: cells each side",
            np.geomspace(0.8 * side, rank / 2, RUNGS).round(),
            band,
            next(cells for cells in range(side) if band(cells).samples >= unknowns),
        ),
        "coherence": Dial(
            "coherence: a component's rows",
            np.geomspace(side, 1, RUNGS).round(),
            lambda x: replace(base, samples=unlucky, family=f"local@{x / side:.6g}"),
            next(k for k in count(1) if k * k * unlucky / math.prod(shape) >= 2 * k - 1),
        ),
    }


def _chosen(config: Config) -> dict[str, Dial]:
    every = dials(config)
    names = common.listed(config.get("dial") or list(every))
    return {name: every[one_of("dial", name, every)] for name in names}


def _ladder(config: Config, name: str, dial: Dial, solver: SolverSpec) -> list[Trial]:
    ladder = []
    for rung, level in enumerate(dial.levels.tolist()):
        problem = dial.problem(level)
        target = min(config["target"], RESOLVED / (problem.condition or 1))
        own, protocol, _ = boards.run_of(config, solver, target=target)
        labels = {"dial": name, "rung": rung, "level": level}
        ladder += common.trials_of(config, [problem], [(own, protocol, labels)], [rung])
    return ladder


def plan(config: Config) -> list[Trial]:
    searches = []
    for name, dial in _chosen(config).items():
        ladders = [_ladder(config, name, dial, solver) for solver in common.solvers_of(config)]
        # Each rung has a number of its own, so that two at one level are not one problem.
        searches += [
            bisection([replace(trial, number=turn * RUNGS + trial.number) for trial in ladder])
            for turn in range(config["trials"])
            for ladder in ladders
        ]
    return searches


def places_of(rungs: pd.Series, won: pd.Series) -> tuple[float, float, float]:
    """Where half are recovered, between 0 and 1, and the ends of its interval."""
    counts = won.groupby(rungs).agg(["sum", "size"])
    return halfway(counts.index / (RUNGS - 1), counts["sum"], counts["size"], False, SEARCH_SLACK)


def _contest(winner: pd.DataFrame, loser: pd.DataFrame) -> Contest:
    """Intervals that overlap are a tie."""
    least = places_of(winner["rung"], winner["recovered"])[1]
    # A failure proves most just below the winner's level.
    below = least * (RUNGS - 1) - loser["rung"]
    loser = loser.loc[below.where(below > 1, RUNGS - below).sort_values(kind="stable").index]
    return Contest(loser, lambda won: places_of(loser["rung"], won)[2] < least)


def _of_subject(rows: pd.DataFrame, subject: str) -> tuple[list[Contest], list[Contest]]:
    """On one dial: its contests against every rival, and the best rival's against it."""
    solvers = dict(list(rows.groupby("solver", sort=False)))
    own = solvers.pop(subject)
    rivals = sorted(solvers.values(), key=lambda r: -places_of(r["rung"], r["recovered"])[0])
    return [_contest(own, rival) for rival in rivals], [_contest(rivals[0], own)]


def _contests(config: Config, trials: pd.DataFrame) -> dict[str, tuple[list[Contest], ...]]:
    subject, rows = config.get("subject"), contests.outcomes(trials, boards.is_timed(config))
    groups = ((str(name), own) for name, own in rows.groupby("dial", sort=False))
    return {
        k: _of_subject(own, str(subject)) for k, own in groups if {subject} < set(own["solver"])
    }


def claims(config: Config, trials: pd.DataFrame) -> list[list[Contest]]:
    return [claim for both in _contests(config, trials).values() for claim in both]


def summarise(config: Config, trials: pd.DataFrame, history: pd.DataFrame) -> Summaries:
    lines, known = [], dials(config)
    for (name, solver), rows in trials.groupby(["dial", "solver"], sort=False):
        counts = rows.groupby("rung")["recovered"].agg(["sum", "size"])
        # The search ends at the easiest rung, or at the hardest, only if it is pushed there.
        shares = counts["sum"].reindex([0, RUNGS - 1]) / config["trials"]
        none = counts["size"].get(0, 0) - counts["sum"].get(0, 0) > config["trials"] / 2
        places = places_of(rows["rung"], rows["recovered"])
        levels = np.interp(places, np.linspace(0, 1, RUNGS), known[str(name)].levels)
        line = dict(zip(("level", "easiest", "hardest"), levels + (none and math.nan), strict=True))
        late = rows.get("timed_out", False) & ~rows["recovered"]
        line |= {"beyond": shares.iloc[1] >= 0.5, "timed_out": late.sum()}
        lines.append({"dial": name, "solver": solver, **line})
    summaries = {"limits": pd.DataFrame(lines)} | boards.allowed(trials)
    if verdicts := [(k, contests.verdict(*own)) for k, own in _contests(config, trials).items()]:
        summaries["verdicts"] = pd.DataFrame(verdicts, columns=["dial", "verdict"])
    return summaries


def _cell(row: dict) -> str:
    low, high = sorted((row["easiest"], row["hardest"]))
    text = f"{shown(row['level'], '.3g')} ({shown(low, '.3g')}–{shown(high, '.3g')})"
    text = "none" if math.isnan(row["level"]) else "the whole range" if row["beyond"] else text
    return text + f", {row.get('timed_out')} timed out" * bool(row.get("timed_out"))


def _brief(row: dict) -> str:
    text = "none" if math.isnan(row["level"]) else "all" if row["beyond"] else shown(row["level"])
    return text + "*" * bool(row.get("timed_out"))


def _against_the_best(known: dict[str, Dial], summaries: Summaries, subject: str) -> pd.DataFrame:
    lines, stored = [], summaries.get("verdicts", pd.DataFrame(columns=["dial", "verdict"]))
    for name, rows in summaries["limits"].groupby("dial", sort=False):
        dial, ends = known[str(name)], ["level", "easiest", "hardest"]
        hardness = (rows[ends] * np.sign(dial.levels[-1] - dial.levels[0])).fillna(-math.inf)
        own = rows.index[rows["solver"] == subject][0]
        rival = hardness["level"].drop(own).idxmax()
        wins, loses = (
            hardness["easiest"][a] > hardness["hardest"][b] for a, b in ((own, rival), (rival, own))
        )
        plain = contests.WIN if wins else contests.LOSE if loses else contests.TIE
        lines.append(
            {
                "parameter": dial.label,
                solver_label(subject): _cell(rows.loc[own].to_dict()),
                "best rival": solver_label(rows["solver"][rival]),
                "its level": _cell(rows.loc[rival].to_dict()),
                "bound by counting": shown(dial.limit),
                "verdict": stored.set_index("dial")["verdict"].get(name, plain),
            }
        )
    return pd.DataFrame(lines)


def _figure(known: dict[str, Dial], table: pd.DataFrame) -> Figure:
    solvers = list(table["solver"].unique())
    width = (PAGE_INCHES if len(known) > 1 else COLUMN_INCHES) / len(known)
    figure, axes = panels(len(known), size=(width, 0.9 + 0.17 * len(solvers)), sharey=True)
    for panel, (name, dial) in zip(axes, known.items(), strict=True):
        first, last = dial.levels[[0, -1]]
        for row in common.records(table[table["dial"] == name]):
            y, style = solvers.index(row["solver"]), look(row["solver"])
            del style["label"]
            if math.isnan(row["level"]):
                panel.text(first, y, " none", va="center", color="0.45", fontsize=7)
                continue
            panel.hlines(y, first, row["level"], style["color"], linewidth=5, alpha=0.2)
            panel.hlines(y, row["easiest"], row["hardest"], style["color"])
            panel.plot(row["level"], y, clip_on=False, **style)
        if not math.isnan(dial.limit):
            panel.axvline(dial.limit, color="0.2", linestyle=":")
        panel.set(xscale=dial.scale, xlim=(first, last), xlabel=textwrap.fill(dial.label, 13))
        if dial.scale == "log" and first > last:
            ticks = [2**k for k in range(12) if last <= 2**k <= first]
            ticks = ticks[:: 1 + (len(ticks) > 4)]
            panel.set_xticks(ticks, map(str, ticks))
        elif dial.scale == "linear":  # a share, in a panel with room for three labels
            panel.set_xticks([0.2, 0.5, 0.8])
        panel.minorticks_off()
    label_rows(figure, axes[0], solvers)
    return figure


def _grid(known: dict[str, Dial], table: pd.DataFrame, cell: Callable[[dict], str]) -> pd.DataFrame:
    texts = table.assign(text=list(map(cell, common.records(table))))
    grid = texts.pivot(index="solver", columns="dial", values="text")
    grid = grid.reindex(index=table["solver"].unique(), columns=list(known)).fillna(ABSENT)
    labels = {name: dial.label for name, dial in known.items()}
    return grid.rename(index=solver_label, columns=labels).reset_index()


def present(config: Config, summaries: Summaries) -> Section:
    table, known, (n1, n2) = summaries["limits"], _chosen(config), common.shape_of(config)
    caption = (
        "The hardest level at which half of the trials are recovered, with its 95% interval. "
        "None: not even the easiest."
    )
    grid, brief = (_grid(known, table, cell) for cell in (_cell, _brief))
    tables = [Table("limits", caption, grid, brief, "* Some of its solves timed out.")]
    if subject := boards.subject_among(config, list(table["solver"].unique())):
        about = f"{subject} against the best rival, picked in hindsight. "
        about += "Intervals that overlap are a tie."
        tables.insert(0, Table("losses", about, _against_the_best(known, summaries, subject)))
    rules = (
        boards.limit_of(config, summaries),
        boards.stopping_of(config),
        boards.options_of(config),
    )
    return Section(
        "Limits" + ", with rivals tuned" * (config["kind"] == "limits_tuned"),
        f"{n1}×{n2}, rank {config['rank']}, seed {config['seed']}. Each of "
        f"{config['trials']} trials bisects a parameter's {RUNGS} levels on fresh problems. A "
        f"logistic curve is fitted to all their solves. Recovery is RE < {config['target']:g}, and "
        f"below {RESOLVED:g} over the condition number. {' '.join(rules)}",
        tables,
        [
            Plot(
                "limits",
                f"{caption} Further right is harder. At a dotted line, the usable samples just "
                "match the unknowns.",
                partial(_figure, known, table),
            )
        ],
    )
