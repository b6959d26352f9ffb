"""The tables and the figure that set our success rates with few samples beside published ones.

Everywhere here, `table` is the summary that `few_samples.summarise` makes, with a row for each
condition number, solver, family and oversampling factor. `published` holds the published curves,
and has no rows where nothing is published for the problem.
"""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.stats import fisher_exact

from asvt_bench.experiments import boards, common
from asvt_bench.experiments.common import Config
from asvt_bench.experiments.few_samples_published import FLAT, TIGHT_RE, read_published_curves
from asvt_bench.problems.families import PLAIN
from asvt_bench.report.intervals import SIGNIFICANCE_LEVEL, format_successes, rate_interval
from asvt_bench.report.section import Plot, Section, Table
from asvt_bench.report.style import (
    add_legend_below,
    create_panels,
    plain_name,
    solver_label,
    solver_line_style,
)
from asvt_bench.report.tables import ABSENT, format_number
from asvt_bench.validation import as_list

# For each value of the key `lines`, how every row and column comes by enough samples.
_SAMPLING_NOTES = {
    "redrawn": "As Kümmerle and Mayrink Verdun published it: samples are redrawn, up to 1,000 "
    "times, until every row and column has one more than the rank.",
    "topped_up": "A protocol of our own, easier than the published one: samples are moved to the "
    "thinnest rows and columns until each has one more than the rank.",
    None: "Samples are redrawn until every row and column has at least as many as the rank.",
}
# Marks at the same oversampling are moved apart, to one of a few slots.
_SLOTS = 4
_SLOT_WIDTH = 0.012  # far less than the step between two oversampling factors


def make_section(config: Config, table: pd.DataFrame) -> Section:
    """Make the tables of success rates, and their figure."""
    if "family" not in table:  # a stored run may lack it
        table = table.assign(family=PLAIN)
    published = read_published_curves(config, config["target"])

    title = "Few samples and ill conditioning"
    if config["kind"] == "fewest_samples":
        title += ", topped up"
    text = _describe_run(config)
    caption = "Our shares, with 95% intervals."
    if not published.empty:
        caption += " Lines are published."
    if (table["family"] == FLAT).any():
        text += (
            " A flat matrix has a constant first component, as in an earlier form of their code."
        )
        caption += " Open marks are on flat matrices."
    plot = Plot("few_samples", caption, partial(_draw_figure, config, table, published))
    return Section(title, text, _make_tables(config, table, published), [plot])


def _list_stopped_solvers(config: Config) -> list[str]:
    """List the run's solvers that are stopped once their true error is below the target."""
    names = as_list(config.get("stop_at_target", []))
    return [name for name in names if name in config["solvers"]]


def _describe_run(config: Config) -> str:
    n1, n2 = common.read_shape(config)
    text = f"{n1}×{n2}, rank {config['rank']}, singular values falling geometrically. "
    text += _SAMPLING_NOTES[config.get("lines")]
    if "tol" in config:
        text += f" Every solver has the tolerance {config['tol']:g}. "
        text += boards.describe_options(config)
    stopped = _list_stopped_solvers(config)
    if stopped:
        text += f" To save time, {', '.join(stopped)} is stopped once its RE is below the target."
    return text


def _make_tables(config: Config, table: pd.DataFrame, published: pd.DataFrame) -> list[Table]:
    """Tabulate the success rates at the target, and at the tight error.

    The second table leaves out the solvers that were stopped at the target.
    """
    caption = "Trials with RE < {:g}, and the 95% interval of their share."
    if not published.empty:
        caption += " A tie is a difference that Fisher's test cannot tell at 5%."
    cells = _format_rates(config, table, published)
    tables = [Table("few_samples", caption.format(config["target"]), cells)]

    was_stopped = table["solver"].map(plain_name).isin(_list_stopped_solvers(config))
    unstopped = table[~was_stopped]
    if "tight_successes" in table and not unstopped.empty:
        tight = unstopped.assign(successes=unstopped["tight_successes"])
        cells = _format_rates(config, tight, read_published_curves(config, TIGHT_RE))
        tables.append(Table("tight", caption.format(TIGHT_RE), cells))
    return tables


def _format_rates(config: Config, table: pd.DataFrame, published: pd.DataFrame) -> pd.DataFrame:
    """Format each row's success rate, and its comparison with the published one if any exist."""
    formatted_rows = []
    for row in common.to_row_dicts(table.sort_values(["condition", "solver", "family"])):
        solver = solver_label(row["solver"])
        if row["family"] == FLAT:
            solver += ", flat"
        cells = {
            "condition": f"{row['condition']:g}",
            "solver": solver,
            "samples / d_r": f"{row['oversampling']:g}",
            "median RE": format_number(row["re"], ".1e"),
            "here": format_successes(row["successes"], row["trials"]),
        }
        if not published.empty:
            cells |= _compare_with_published(config, row, published)
        formatted_rows.append(cells)
    return pd.DataFrame(formatted_rows)


def _compare_with_published(
    config: Config, row: dict[Any, Any], published: pd.DataFrame
) -> dict[str, str]:
    """Give the cells that hold a row's published rate, and how ours compares by Fisher's test.

    A solver that has no published name is compared with the best method on that problem.
    """
    published_name = common.find_published_name(config, row["solver"])
    candidates = published[
        (published["condition"] == row["condition"])
        & (published["oversampling"] == row["oversampling"])
    ]
    if published_name:
        candidates = candidates[candidates["solver"] == published_name]
    if candidates.empty:
        return {"published": ABSENT, "ours is": ABSENT}

    best = common.to_row_dicts(candidates.nlargest(1, "share"))[0]
    published_successes = round(best["share"] * best["trials"])
    published_rate = format_successes(published_successes, best["trials"])
    if not published_name:
        published_rate += f", {best['solver']}"

    successes_and_failures = [
        [row["successes"], row["trials"] - row["successes"]],
        [published_successes, best["trials"] - published_successes],
    ]
    if fisher_exact(successes_and_failures).pvalue >= SIGNIFICANCE_LEVEL:
        comparison = "a tie"
    elif row["successes"] / row["trials"] > best["share"]:
        comparison = "stronger"
    else:
        comparison = "weaker"
    return {"published": published_rate, "ours is": comparison}


def _draw_figure(config: Config, table: pd.DataFrame, published: pd.DataFrame) -> Figure:
    """Draw a panel for each condition number: our rates as marks, and the published as lines."""
    conditions = table["condition"].unique()
    solvers = list(table["solver"].unique())
    line_style = "-" if published.empty else ""  # our marks are joined only if they are alone
    figure, axes = create_panels(1, len(conditions), (7.0, 2.5), sharex=True)
    for condition, panel in zip(conditions, axes, strict=True):
        ours = table[table["condition"] == condition]
        theirs = published[published["condition"] == condition]
        for (solver, family), rows in ours.groupby(["solver", "family"], sort=False):
            style = solver_line_style(str(solver))
            slot = solvers.index(solver) % _SLOTS - (min(len(solvers), _SLOTS) - 1) / 2
            if family == FLAT:
                slot += 1
                style |= {"markerfacecolor": "white", "label": None}
            x = rows["oversampling"] + _SLOT_WIDTH * slot
            intervals = [
                rate_interval(row["successes"], row["trials"]) for row in common.to_row_dicts(rows)
            ]
            low, high = np.transpose(intervals)
            panel.vlines(x, low, high, style["color"], linewidth=0.9)
            panel.plot(x, rows["successes"] / rows["trials"], linestyle=line_style, **style)
            curve = theirs[theirs["solver"] == common.find_published_name(config, str(solver))]
            panel.plot(curve["oversampling"], curve["share"], color=style["color"], linewidth=0.7)
        panel.set(title=f"condition {condition:g}", ylabel="share recovered", ylim=(-0.04, 1.04))
    axes[-1].set_xlabel("samples / $d_r$")
    add_legend_below(figure, axes, 3)
    return figure
