"""How far each hardship can be turned up before each solver fails half its trials."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import count

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from asvt_bench.errors import InputError, one_of
from asvt_bench.experiments import boards, common
from asvt_bench.experiments.common import Config, Summaries
from asvt_bench.experiments.single import AMPLE, MOST_RATIO
from asvt_bench.harness.bisection import bisection
from asvt_bench.harness.plugins import SolverSpec
from asvt_bench.harness.problems import ProblemSpec, degrees_of_freedom, expected_samples
from asvt_bench.harness.trials import TIGHTEST_TOL, Trial
from asvt_bench.report.section import Plot, Section, Table
from asvt_bench.report.style import legend_below, look, panels, solver_label
from asvt_bench.report.tables import ABSENT, shown
from asvt_bench.report.transition import halfway
from asvt_bench.solvers.registry import SOLVERS

RUNGS = 31  # five solves bisect them
RESOLVED = 0.1  # of the smallest singular value: a looser target would not need it found
TOPPING_ROOM = 1.25  # over the samples that give every line rank + 1, so that some can move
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
            "coherence: a component's lines",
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
    solver, protocol, _ = boards.run_of(config, solver)
    if protocol.second_run and not common.is_among(config, "own_stop", solver):
        # Neither its time nor its claim is scored here, so the second run alone will do.
        solver = solver.with_options(tol=TIGHTEST_TOL)
        protocol = replace(protocol, second_run=False, stop_at_target=True)
    ladder = []
    for rung, level in enumerate(dial.levels.tolist()):
        problem = dial.problem(level)
        own = replace(protocol, target=min(protocol.target, RESOLVED / (problem.condition or 1)))
        labels = {"dial": name, "rung": rung, "level": level}
        ladder += common.trials_of(config, [problem], [(solver, own, labels)], [rung])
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


def summarise(config: Config, trials: pd.DataFrame, history: pd.DataFrame) -> Summaries:
    lines, known = [], dials(config)
    for (name, solver), rows in trials.groupby(["dial", "solver"], sort=False):
        counts = rows.groupby("rung")["recovered"].agg(["sum", "size"])
        places = halfway(counts.index / (RUNGS - 1), counts["sum"], counts["size"], rising=False)
        # The search ends at the easiest rung, or at the hardest, only if it is pushed there.
        shares = counts["sum"].reindex([0, RUNGS - 1]) / config["trials"]
        none = counts["size"].get(0, 0) - counts["sum"].get(0, 0) > config["trials"] / 2
        levels = np.interp(places, np.linspace(0, 1, RUNGS), known[str(name)].levels)
        line = dict(zip(("level", "easiest", "hardest"), levels + (none and math.nan), strict=True))
        lines.append({"dial": name, "solver": solver, **line, "beyond": shares.iloc[1] >= 0.5})
    return {"limits": pd.DataFrame(lines)}


def _cell(row: dict) -> str:
    if math.isnan(row["level"]):
        return "none"
    low, high = sorted((row["easiest"], row["hardest"]))
    text = f"{shown(row['level'], '.3g')} ({shown(low, '.3g')}–{shown(high, '.3g')})"
    return "the whole dial" if row["beyond"] else text


def _against_the_best(known: dict[str, Dial], table: pd.DataFrame, ours: str) -> pd.DataFrame:
    lines = []
    for name, rows in table.groupby("dial", sort=False):
        dial, ends = known[str(name)], ["level", "easiest", "hardest"]
        hardness = (rows[ends] * np.sign(dial.levels[-1] - dial.levels[0])).fillna(-math.inf)
        own = rows.index[rows["solver"] == ours][0]
        rival = hardness["level"].drop(own).idxmax()
        wins, loses = (
            hardness["easiest"][a] > hardness["hardest"][b] for a, b in ((own, rival), (rival, own))
        )
        lines.append(
            {
                "dial": dial.label,
                "ours": _cell(rows.loc[own].to_dict()),
                "best rival": solver_label(rows["solver"][rival]),
                "its level": _cell(rows.loc[rival].to_dict()),
                "counting limit": shown(dial.limit),
                "we": "win" if wins else "lose" if loses else "tie",
            }
        )
    return pd.DataFrame(lines)


def _figure(known: dict[str, Dial], table: pd.DataFrame) -> Figure:
    solvers = list(table["solver"].unique())
    figure, axes = panels(
        len(known), size=(max(2.4, 5 / len(known)), 0.9 + 0.22 * len(solvers)), sharey=True
    )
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
            panel.axvline(dial.limit, color="0.2", linestyle=":", label="counting limit")
        panel.set(xscale=dial.scale, xlim=(first, last), xlabel=dial.label)
        if dial.scale == "log" and first > last:
            ticks = [2**k for k in range(12) if last <= 2**k <= first]
            panel.set_xticks(ticks, map(str, ticks))
        panel.minorticks_off()
    axes[0].set_yticks(range(len(solvers)), map(solver_label, solvers))
    axes[0].set_ylim(len(solvers) - 0.5, -0.5)
    legend_below(figure, axes)
    return figure


def present(config: Config, summaries: Summaries) -> Section:
    table, known, (n1, n2) = summaries["limits"], _chosen(config), common.shape_of(config)
    texts = table.assign(text=list(map(_cell, common.records(table))))
    grid = texts.pivot(index="solver", columns="dial", values="text")
    grid = grid.reindex(index=table["solver"].unique(), columns=list(known)).fillna(ABSENT)
    grid = grid.rename(index=solver_label, columns={k: dial.label for k, dial in known.items()})
    caption = (
        "The hardest level at which half of the trials are recovered, with its 95% interval. "
        "None: not even the easiest."
    )
    tables = [Table("limits", caption, grid.reset_index())]
    if subject := boards.subject_among(config, list(table["solver"].unique())):
        about = f"{subject} against the best rival, picked in hindsight. "
        about += "Intervals that overlap are a tie."
        tables.insert(0, Table("losses", about, _against_the_best(known, table, subject)))
    changed = [
        f"{name} has {key}={value}"
        for name in config["solvers"]
        for key, value in config["solver"][name].items()
        if name in SOLVERS and key in ("scaled", "bound") and value
    ]
    return Section(
        "Limits" + ", with rivals tuned" * (config["kind"] == "limits_tuned"),
        f"{n1}×{n2}, rank {config['rank']}, and {config['budget']} steps a solve. Each of "
        f"{config['trials']} trials bisects a dial's {RUNGS} levels on fresh problems, and a "
        f"logistic curve is fitted to all their solves. Recovery is RE < {config['target']:g}, and "
        f"below {RESOLVED:g} over the condition number.{boards.own_stop_note(config)} The rest run "
        "with no tolerance, and are stopped at the target. asvt_auto scales the rows and columns, "
        "and no other does unless it says so here. " + "; ".join(changed) + "." * bool(changed),
        tables,
        [Plot("limits", f"{caption} Further right is harder.", partial(_figure, known, table))],
    )
