"""The experiment `calibration`: do a solver's estimated error and its intervals hold?

It hides entries of real and simulated data, and compares the error that the solver estimates with
the true one. A case is one data set under one pattern of missing entries.
"""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from asvt_bench.errors import InputError
from asvt_bench.experiments import common, real_data
from asvt_bench.experiments.common import Config, Summaries
from asvt_bench.experiments.real_data_tables import CASE
from asvt_bench.harness.trials import Trial
from asvt_bench.impute.datasets.catalogue import DATASETS, make_data_plugin
from asvt_bench.impute.datasets.coverage import FEWEST_TESTED_CELLS, LEAST_COVERAGE, MAIN_LEVEL
from asvt_bench.impute.datasets.dataset import SIMULATION
from asvt_bench.impute.datasets.simulated import SIMULATED
from asvt_bench.impute.datasets.user_data import load_dataset
from asvt_bench.report.section import Plot, Section, Table
from asvt_bench.report.style import add_legend_below, create_panels
from asvt_bench.report.tables import format_number
from asvt_bench.validation import as_list

COVERAGE = f"coverage_{MAIN_LEVEL}"
USEFUL_FACTOR = 2  # an estimated error within this factor of the true one is of use
GOOD_FACTOR = 1.25  # and within this one it is good
MOST_UNSCORED = 0.02  # of the missing entries: if more have no known value, they may decide it

# The groups in which cases are reported, in their order, with their markers in the figure.
REAL = "real"
PARTLY_SCORED = "real, partly scored"
WARNED = "with a warning"
MARKER_OF_GROUP = {REAL: "o", PARTLY_SCORED: "s", SIMULATION: "^", WARNED: "x"}
GROUPS = list(MARKER_OF_GROUP)


def plan(config: Config) -> list[Trial]:
    """Run the one solver on each data set, under each of that set's patterns."""
    solvers = common.read_solver_specs(config)
    if len(solvers) > 1 or not solvers[0].load().is_automatic:
        raise InputError("calibration takes one solver that gives intervals, as asvt_auto does")
    names = as_list(config["data"]) if config["data"] else [*DATASETS, *SIMULATED]
    trials = []
    for name in names:
        is_simulated = name in SIMULATED and not common.find_users_plugin(config, "data", name)
        data = make_data_plugin(name) if is_simulated else real_data.find_data(config, name)
        patterns = load_dataset(data).pattern_names
        trials += real_data.plan_dataset(config, data, patterns, solvers)
    return trials


def _is_within(ratios: pd.Series, factor: float) -> pd.Series:
    return ratios.between(1 / factor, factor)


def summarise(config: Config, trials: pd.DataFrame, history: pd.DataFrame) -> Summaries:
    """Make a row for each case.

    "ratio" is its mean estimated error over its mean true one, and "near" counts the trials whose
    own ratio is within the useful factor.
    """
    averaged = ["held_out_error", "rmse", COVERAGE, "unscored"]
    summed = ["warned", "lines", "short_lines"]
    trials = trials.reindex(columns=CASE + averaged + summed).astype(dict.fromkeys(summed, float))
    trials["near"] = _is_within(trials["held_out_error"] / trials["rmse"], USEFUL_FACTOR)
    groups = trials.groupby(CASE, sort=False)
    cases = groups[averaged].mean().join(groups[[*summed, "near"]].sum())
    cases["trials"] = groups.size()
    cases["ratio"] = cases["held_out_error"] / cases["rmse"]
    return {"calibration": cases.reset_index()}


def present(config: Config, summaries: Summaries) -> Section:
    """Show an overview by group, the cases in which the estimates fail, and a figure."""
    text = f"Means of {config['trials']} sets of missing entries, or a published one."
    cases = summaries["calibration"].dropna(subset="ratio")
    if cases.empty:
        return Section("Estimated errors", text, [], [])
    cases = cases.assign(group=_assign_groups(cases))

    caption = (
        "Partly scored data has missing entries of its own: the estimate is for those too, and "
        "the true error is not. A case is with a warning if all its trials warn. A row or column "
        f"counts if it has {FEWEST_TESTED_CELLS} scored entries, and is under if a share of "
        f"{LEAST_COVERAGE:.0%} would cover so few one time in a hundred."
    )
    tables = [Table("overview", caption, _tabulate_groups(cases))]
    is_calibrated = _is_within(cases["ratio"], USEFUL_FACTOR) & (cases[COVERAGE] >= LEAST_COVERAGE)
    if not is_calibrated.all():
        cells = _tabulate_cases(cases[~is_calibrated])
        tables.append(Table("misses", "The cases outside the grey box.", cells))
    caption = "A point is a case. Grey is within a factor of 2."
    plot = Plot("calibration", caption, partial(_draw_cases, cases))
    return Section("Estimated errors", text, tables, [plot])


def _assign_groups(cases: pd.DataFrame) -> pd.Categorical:
    """Put each case in the first group whose condition it meets."""
    conditions = {
        WARNED: cases["warned"] == cases["trials"],
        SIMULATION: cases["kind"] == SIMULATION,
        PARTLY_SCORED: cases["unscored"] > MOST_UNSCORED,
    }
    groups = np.select(list(conditions.values()), list(conditions), default=REAL)
    return pd.Categorical(groups, GROUPS)


def _tabulate_groups(cases: pd.DataFrame) -> pd.DataFrame:
    table_rows = []
    for group, rows in cases.groupby("group", observed=True):
        ratios = rows["ratio"]
        # Of the matrices' rows and columns: those whose intervals hold too little, and all.
        short_count = rows["short_lines"].sum()
        tested_count = rows["lines"].sum()
        table_row = {
            "data": group,
            "cases": str(len(rows)),
            f"within {USEFUL_FACTOR}": str(_is_within(ratios, USEFUL_FACTOR).sum()),
            f"within {GOOD_FACTOR}": str(_is_within(ratios, GOOD_FACTOR).sum()),
            "estimated / true": (
                f"{format_number(ratios.min(), '.2g')} to {format_number(ratios.max(), '.2g')}"
            ),
            f"trials within {USEFUL_FACTOR}": f"{rows['near'].sum()} of {rows['trials'].sum()}",
            "90% intervals hold": format_number(rows[COVERAGE].mean(), ".1%"),
            f"cases under {LEAST_COVERAGE:.0%}": str((rows[COVERAGE] < LEAST_COVERAGE).sum()),
            "rows and columns under": f"{short_count:.0f} of {tested_count:.0f}",
            "trials that warn": f"{rows['warned'].sum():.0f}",
        }
        table_rows.append(table_row)
    return pd.DataFrame(table_rows)


def _tabulate_cases(cases: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "data": cases["data"],
            "missing": cases["holes"],
            "estimated / true": [format_number(ratio, ".2f") for ratio in cases["ratio"]],
            "90% intervals hold": [format_number(share, ".0%") for share in cases[COVERAGE]],
            "not scored": [format_number(share, ".0%") for share in cases["unscored"]],
            "trials that warn": [format_number(count, ".0f") for count in cases["warned"]],
        }
    )


def _draw_cases(cases: pd.DataFrame) -> Figure:
    """Draw each case's estimated against its true error, and its coverage against their ratio."""
    figure, (error_panel, coverage_panel) = create_panels(2, size=(3.8, 3.4))
    for group, rows in cases.groupby("group", observed=True):
        style: dict[str, Any] = {
            "color": f"C{GROUPS.index(str(group))}",
            "marker": MARKER_OF_GROUP[str(group)],
            "s": 14,
            "alpha": 0.7,
        }
        error_panel.scatter(rows["rmse"], rows["held_out_error"], label=group, **style)
        coverage_panel.scatter(rows["ratio"], rows[COVERAGE], **style)

    grey: dict[str, Any] = {"color": "0.88", "zorder": 0}
    ends = np.array([cases["rmse"].min() / 2, cases["rmse"].max() * 2])
    error_panel.fill_between(ends, ends / USEFUL_FACTOR, ends * USEFUL_FACTOR, **grey)
    error_panel.set(xscale="log", yscale="log", xlabel="true RMSE", ylabel="estimated RMSE")
    coverage_panel.fill_between([1 / USEFUL_FACTOR, USEFUL_FACTOR], LEAST_COVERAGE, 1, **grey)
    coverage_panel.axhline(MAIN_LEVEL, color="0.3", linestyle=":", linewidth=0.8)
    coverage_panel.set(xlabel="estimated / true RMSE", ylabel="share within the 90% intervals")
    coverage_panel.set_xscale("log", base=2)
    coverage_panel.xaxis.set_major_formatter("{x:g}")
    add_legend_below(figure, [error_panel])
    return figure
