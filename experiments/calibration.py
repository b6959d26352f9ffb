"""Whether a solver's estimated error and its intervals hold, on real and simulated data."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from asvt_bench.errors import InputError
from asvt_bench.experiments import common, real_data
from asvt_bench.experiments.common import Config, Summaries
from asvt_bench.harness.downloads import absence
from asvt_bench.harness.scoring import LEAST_COVERAGE, LINE_CELLS, Protocol
from asvt_bench.harness.trials import Trial
from asvt_bench.impute.datasets.catalogue import DATASETS, SIMULATION, plugin_of
from asvt_bench.impute.datasets.holdout import DataSpec
from asvt_bench.impute.datasets.simulated import SIMULATED
from asvt_bench.impute.datasets.user_data import dataset_of
from asvt_bench.report.section import Plot, Section, Table
from asvt_bench.report.style import legend_below, panels
from asvt_bench.report.tables import shown

CASE = ["kind", "data", "holes"]
COVERAGE = "coverage_0.9"
FACTORS = 2, 1.25  # within which an estimated error is of use, and is good
PARTLY = 0.02  # of the missing entries: if more have no known value, they may decide the estimate
GROUPS = "real", "real, partly scored", SIMULATION, "with a warning"


def plan(config: Config) -> list[Trial]:
    solver, *others = common.solvers_of(config)
    if others or not solver.load().estimates_error:
        raise InputError("calibration takes one solver that gives intervals, as asvt_auto does")
    trials = []
    for name in common.listed(config["data"] or [*DATASETS, *SIMULATED]):
        is_simulated = name in SIMULATED and not common.plugin_of(config, "data", name)
        data = plugin_of(name) if is_simulated else real_data.data_named(config, name)
        dataset = dataset_of(data)
        problems = [DataSpec(data, own, absence=absence(dataset.files)) for own in dataset.holes]
        runs = [(solver, Protocol(target=0), {"kind": dataset.kind})]
        trials += common.trials_of(config, problems, runs, [0] * bool(dataset.published))
    return trials


def summarise(config: Config, trials: pd.DataFrame, history: pd.DataFrame) -> Summaries:
    means, sums = (
        ["held_out_error", "rmse", COVERAGE, "unscored"],
        ["warned", "lines", "short_lines"],
    )
    trials = trials.reindex(columns=[*CASE, *means, *sums]).astype(dict.fromkeys(sums, float))
    ratios = trials["held_out_error"] / trials["rmse"]
    groups = trials.assign(near=ratios.between(1 / FACTORS[0], FACTORS[0])).groupby(
        CASE, sort=False
    )
    cases = groups[means].mean().join(groups[[*sums, "near"]].sum()).assign(trials=groups.size())
    return {
        "calibration": cases.assign(ratio=cases["held_out_error"] / cases["rmse"]).reset_index()
    }


def _overview(cases: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "data": name,
            "cases": str(len(rows)),
            **{f"within {f:g}": str(rows["ratio"].between(1 / f, f).sum()) for f in FACTORS},
            "estimated / true": " to ".join(shown(x, ".2g") for x in rows["ratio"].agg([min, max])),
            f"trials within {FACTORS[0]}": f"{rows['near'].sum()} of {rows['trials'].sum()}",
            "90% intervals hold": shown(rows[COVERAGE].mean(), ".1%"),
            f"cases under {LEAST_COVERAGE:.0%}": str((rows[COVERAGE] < LEAST_COVERAGE).sum()),
            "rows and columns under": "{:.0f} of {:.0f}".format(
                *rows[["short_lines", "lines"]].sum()
            ),
            "trials that warn": f"{rows['warned'].sum():.0f}",
        }
        for name, rows in cases.groupby("group", observed=True)
    )


def _listed(cases: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "data": cases["data"],
            "missing": cases["holes"],
            "estimated / true": cases["ratio"].map(partial(shown, spec=".2f")),
            "90% intervals hold": cases[COVERAGE].map(partial(shown, spec=".0%")),
            "not scored": cases["unscored"].map(partial(shown, spec=".0%")),
            "trials that warn": cases["warned"].map(partial(shown, spec=".0f")),
        }
    )


def _figure(cases: pd.DataFrame) -> Figure:
    figure, (errors, cover) = panels(2, size=(3.8, 3.4))
    for name, rows in cases.groupby("group", observed=True):
        place = GROUPS.index(str(name))
        style: dict[str, Any] = {
            "color": f"C{place}",
            "marker": "os^x"[place],
            "s": 14,
            "alpha": 0.7,
        }
        errors.scatter(rows["rmse"], rows["held_out_error"], label=name, **style)
        cover.scatter(rows["ratio"], rows[COVERAGE], **style)
    ends = np.array([cases["rmse"].min() / 2, cases["rmse"].max() * 2])
    errors.fill_between(ends, ends / FACTORS[0], ends * FACTORS[0], color="0.88", zorder=0)
    errors.set(xscale="log", yscale="log", xlabel="true RMSE", ylabel="estimated RMSE")
    cover.fill_between([1 / FACTORS[0], FACTORS[0]], LEAST_COVERAGE, 1, color="0.88", zorder=0)
    cover.axhline(0.9, color="0.3", linestyle=":", linewidth=0.8)
    cover.set(xlabel="estimated / true RMSE", ylabel="share within the 90% intervals")
    cover.set_xscale("log", base=2)
    cover.xaxis.set_major_formatter("{x:g}")
    legend_below(figure, [errors])
    return figure


def present(config: Config, summaries: Summaries) -> Section:
    cases = summaries["calibration"].dropna(subset="ratio")
    tests = (
        cases["warned"] == cases["trials"],
        cases["kind"] == SIMULATION,
        cases["unscored"] > PARTLY,
    )
    group = np.select(tests, GROUPS[:0:-1], GROUPS[0])
    cases = cases.assign(group=pd.Categorical(group, GROUPS))
    holds = cases["ratio"].between(1 / FACTORS[0], FACTORS[0]) & (cases[COVERAGE] >= LEAST_COVERAGE)
    caption = (
        "Partly scored data has missing entries of its own: the estimate is for those too, and "
        "the true error is not. A case is with a warning if all its trials warn. A row or column "
        f"counts if it has {LINE_CELLS} scored entries, and is under if a share of "
        f"{LEAST_COVERAGE:.0%} would cover so few one time in a hundred."
    )
    tables = [Table("overview", caption, _overview(cases))] if len(cases) else []
    if not holds.all():
        tables.append(Table("misses", "The cases outside the grey box.", _listed(cases[~holds])))
    plot = Plot(
        "calibration", "A point is a case. Grey is within a factor of 2.", partial(_figure, cases)
    )
    text = f"Means of {config['trials']} sets of missing entries, or a published one."
    return Section("Estimated errors", text, tables, [plot] if len(cases) else [])
