"""The paper's Table 1, under its own protocol and under a fair one."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from asvt_bench.experiments import common, verdicts
from asvt_bench.experiments.common import FORMS, Config, Summaries, role_of
from asvt_bench.experiments.reproduction import against_reference
from asvt_bench.experiments.verdicts import PAPER_ITERATIONS, PAPER_RE, UNSETTLED_FACTOR
from asvt_bench.harness.scoring import Protocol
from asvt_bench.harness.trials import Trial
from asvt_bench.report.section import Claim, Plot, Section, Table, Verdict
from asvt_bench.report.style import legend_below, look, panels, solver_label
from asvt_bench.report.tables import cells_of, ranged, shown
from asvt_bench.solvers.solver import Role

JUDGED = (Role.CORRECTED, Role.RIVAL)
KEYS = ["n1", "rank", "ratio"]
MEASURES = ["iterations", "re", "found_rank", "seconds", "target_iterations", "target_seconds"]
remark = against_reference


def plan(config: Config) -> list[Trial]:
    # The paper's errors show that it stopped ASVT on the true error and SVT on its residual.
    runs: list[common.Run] = []
    for solver in common.solvers_of(config):
        role = role_of(solver.method)
        runs.append((solver, Protocol(config["target"], role in FORMS, role is Role.RIVAL), {}))
    return common.trials_of(config, common.table1_problems(config), runs)


def verdict(row: dict[Any, Any]) -> str:
    """Whether a row's medians agree with the paper, for the solvers it has a column for."""
    if role_of(row["solver"]) in FORMS:
        agrees = row["re"] < PAPER_RE and row["iterations"] <= 1.1 * row["paper_iterations"]
    elif role_of(row["solver"]) is Role.RIVAL:
        factor = UNSETTLED_FACTOR if row["paper_iterations"] == PAPER_ITERATIONS else 1.4
        agrees = abs(row["iterations"] - row["paper_iterations"]) <= 4
        agrees &= 1 / factor <= row["re"] / row["paper_re"] <= factor
    else:
        return "recovers" if row["re"] < PAPER_RE else "does not recover"
    return "reproduces" if agrees else "does not reproduce"


def summarise(config: Config, trials: pd.DataFrame, history: pd.DataFrame) -> Summaries:
    table = common.summary(config, trials, [*KEYS, "solver"], MEASURES)
    paper = common.published("asvt_table1").set_index(["size", "rank"])
    for measure in ("iterations", "re"):
        columns = [f"{common.published_as(config, name)}_{measure}" for name in table["solver"]]
        cells = zip(table["n1"], table["rank"], columns, strict=True)
        table[f"paper_{measure}"] = [
            paper[c][n, r] if c in paper else math.nan for n, r, c in cells
        ]
    table["verdict"] = [verdict(row) for row in common.records(table)]
    return {"table1": table}


_PAPER_VIEW = {
    "size/rank/ratio": common.row_name,
    "solver": "solver",
    "paper iterations": ("paper_iterations", "g"),
    "our iterations": ("iterations", "g"),
    "paper RE": ("paper_re", ".2e"),
    "our RE": ("re", ".2e"),
    "rank": ("found_rank", "g"),
    "trials": "statuses",
    "verdict": verdict,
}


def _fair_view(table: pd.DataFrame) -> pd.DataFrame:
    lines: dict[str, dict[str, str]] = {}
    for row in common.records(table):
        line = lines.setdefault(common.row_name(row), {"size/rank/ratio": common.row_name(row)})
        name = solver_label(row["solver"])
        line[f"{name} iterations"] = ranged(row, "target_iterations")
        line[f"{name} seconds"] = ranged(row, "target_seconds", ".2f")
    return pd.DataFrame(lines.values())


def _figure(table: pd.DataFrame, target: float) -> Figure:
    figure, axes = panels(1, 3, (7.6, 2.3), sharex=True)
    names = list(dict.fromkeys(map(common.row_name, common.records(table))))
    views = {
        "iterations": "iterations",
        "re": "relative error",
        "target_seconds": f"seconds to RE < {target:g}",
    }
    # One error at rounding level would squeeze the paper's into a line.
    floor = target / 100
    for row in common.records(table[table["re"] < floor]):
        place = names.index(common.row_name(row)) + 0.3, floor
        axes[1].annotate(f"{row['re']:.0e}", place, fontsize=7, va="center")
    table = table.assign(**{key: table[key].clip(floor) for key in ("re", "re_min", "re_max")})
    for panel, (measure, label) in zip(axes, views.items(), strict=True):
        for solver, rows in table.replace(math.inf, math.nan).groupby("solver", sort=False):
            x = np.array([names.index(common.row_name(row)) for row in common.records(rows)])
            style = look(str(solver))
            panel.plot(x + 0.1, rows[measure], linestyle="", **style)
            panel.vlines(x + 0.1, rows[f"{measure}_min"], rows[f"{measure}_max"], style["color"])
            if role_of(str(solver)) in JUDGED and f"paper_{measure}" in rows:
                style |= {"label": f"{solver}, paper", "fillstyle": "none", "markersize": 6}
                panel.plot(x - 0.1, rows[f"paper_{measure}"], linestyle="", **style)
        panel.set(ylabel=label, yscale="log" if np.isfinite(table[measure]).any() else "linear")
    axes[-1].set_xticks(range(len(names)), names, rotation=45, ha="right")
    axes[-1].set_xlabel("size / rank / ratio")
    legend_below(figure, axes, 5)
    return figure


def _claims(config: Config, table: pd.DataFrame) -> list[Claim]:
    judged = list(map(common.with_role, JUDGED))
    asvt, svt = (table[table["solver"] == name].set_index(KEYS) for name in judged)
    if asvt.empty or svt.empty:
        return []
    rows = len(asvt)

    def on_all_rows(count: int, verdict: Verdict = Verdict.CORRECTED) -> Verdict:
        return verdict if count == rows else Verdict.FAILS

    def settings(name: str, keys: str, otherwise: str) -> str:
        given = {key: config["solver"][name][key] for key in keys.split()}
        return ", ".join(f"{k} = {v}" for k, v in given.items() if v is not None) or otherwise

    asvt_agree, svt_agree = (
        sum(verdict(row) == "reproduces" for row in common.records(frame)) for frame in (asvt, svt)
    )
    fewer = int((asvt["target_iterations"] < svt["target_iterations"]).sum())
    lower = int((asvt["re"] < svt["re"]).sum())
    caught_up = np.isfinite(svt["target_iterations"])
    extra = (svt["target_iterations"] - svt["iterations"])[caught_up].median()
    rival_step = "its authors' step 1.2 / ratio in place of the stated 1"
    claims = [
        Claim(
            "ASVT reaches RE < 1e-3 in the iterations of Table 1.",
            on_all_rows(asvt_agree),
            "With the corrected update and "
            f"{settings(judged[0], 'a b start step', 'our step rule')}"
            f", {asvt_agree} of {rows} rows do so "
            f"within 1.1 times the paper's count: {shown(asvt['iterations'].sum(), 'g')} "
            f"iterations in all, against its {asvt['paper_iterations'].sum():g}.",
        ),
        Claim(
            "SVT gives the iterations and errors of Table 1.",
            on_all_rows(svt_agree, Verdict.WITH_CHANGE),
            f"With {settings(judged[1], 'tau step', rival_step)}, "
            f"{svt_agree} of {rows} rows agree.",
        ),
        Claim(
            "ASVT needs fewer iterations than SVT.",
            on_all_rows(fewer),
            f"To the same RE, the corrected ASVT needs fewer on {fewer} of {rows} rows.",
        ),
        Claim(
            "ASVT ends at a lower error than SVT.",
            on_all_rows(lower, Verdict.STOPPING),
            f"It does on {lower} of {rows} rows when it is stopped on the true error and SVT on "
            f"its residual. Left running, SVT reaches the same RE on {caught_up.sum()} rows, "
            f"after a median of {shown(extra, 'g')} more iterations.",
        ),
    ]
    if rows < (whole := len(common.published("asvt_table1"))):
        scope = f" (Judged on {rows} of its {whole} rows.)"
        claims = [replace(claim, text=claim.text + scope) for claim in claims]
    rival, reason = config["solver"][judged[1]], verdicts.departure(config, judged)
    other_stop = (rival["tol"], rival["max_iter"]) != (PAPER_RE, PAPER_ITERATIONS)
    for_rival = reason or f"{judged[1]} is not stopped as in the paper." * other_stop
    return verdicts.unless(reason, claims[:1]) + verdicts.unless(for_rival, claims[1:])


def present(config: Config, summaries: Summaries) -> Section:
    table, target = summaries["table1"], config["target"]
    totals = table.groupby("solver", sort=False)["iterations"].sum()
    counts = ", ".join(
        f"{solver_label(str(name))} {shown(total, 'g')}" for name, total in totals.items()
    )
    comparable = not config["noise"] and target == PAPER_RE
    return Section(
        "Table 1",
        f"Median (range) of {config['trials']} trials a row. Iterations over all rows: {counts}."
        + ("" if comparable else " The noise or the target differs from the paper's."),
        [
            Table(
                "table1",
                "The paper's protocol: asvt is stopped on its true error, the others by their "
                "own tests.",
                cells_of(table, _PAPER_VIEW),
            ),
            Table(
                "table1_fair",
                f"The fair view: every solver to RE < {target:g}. A dash: not reached within its "
                "iteration cap.",
                _fair_view(table),
            ),
        ],
        [
            Plot(
                "table1",
                "Our medians and ranges (filled) beside the paper's numbers (hollow). "
                "An error below the axis is drawn at its foot, with its value.",
                partial(_figure, table, target),
            )
        ],
        _claims(config, table),
    )
