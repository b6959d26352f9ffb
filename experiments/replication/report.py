"""The tables and the figure that set our numbers beside a paper's.

Everywhere here, `table` is the summary of a replication. It has a row for each row of the paper's
table, whose column `row` is the index in the config's `rows`.
"""

import math
import re
import textwrap
from collections.abc import Sequence
from functools import partial
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter

from asvt_bench.experiments import common
from asvt_bench.experiments.common import Config
from asvt_bench.experiments.replication import rows as table_rows
from asvt_bench.experiments.replication.columns import RECOVERED, STD, Row, list_measures
from asvt_bench.experiments.replication.reading import PUBLISHED
from asvt_bench.experiments.replication.rule import COUNTS, ERRORS, TIMES, Agreement, describe_rule
from asvt_bench.problems.families import PLAIN
from asvt_bench.report.section import Plot, Section, Table
from asvt_bench.report.style import (
    PAGE_INCHES,
    add_legend_below,
    create_panels,
    escape_math,
    plain_name,
    solver_label,
    solver_line_style,
)
from asvt_bench.report.tables import ABSENT, drop_ranges, format_measure, format_number

_HEADINGS = {"re": "RE", "found_rank": "rank", "found_outliers": "outliers"}
_AXIS_LABELS = {"re": "relative error", RECOVERED: "share recovered", "found_rank": "rank found"}
_MOST_PANELS = 3
_MOST_NAMED_PROBLEMS = 36  # on an axis. More are only counted
_TICK_CHARACTERS = 34
_MARKS_WIDTH = 0.6  # of the distance between ticks. The solvers at a problem share it
_MOST_MARK_OFFSET = 0.13  # our mark stands this far right of its solver's place, the paper's left


def format_setting(value: Any) -> Any:
    """Return a setting as one cell: a shape as in "50x200", and anything else as it is."""
    return "x".join(str(side) for side in value) if isinstance(value, list) else value


def make_section(config: Config, table: pd.DataFrame) -> Section:
    """Make a table and a figure for each of the paper's tables."""
    rows: list[Row] = [config["rows"][index] for index in table["row"]]
    names = list(dict.fromkeys(row["table"] for row in rows))
    tables = []
    plots = []
    for name in names:
        part = table[[row["table"] == name for row in rows]]
        part_rows = [row for row in rows if row["table"] == name]
        stem = "replication" if len(names) == 1 else "replication_" + re.sub(r"\W", "_", name)
        label = f"Table {name}. " if name else ""
        caption = f"{label}Median (range) of our trials. {_count_verdicts(part)}"
        cells = _tabulate(part, part_rows)
        # On a page there is room for medians alone. On a screen, the rows that differ come first.
        brief = _tabulate(drop_ranges(part), part_rows).drop(columns="trials")
        agrees = list(part["verdict"] == Agreement.REPRODUCES)
        screen_rows = tuple(sorted(range(len(part)), key=lambda row: agrees[row]))
        tables.append(Table(stem, caption, cells, brief, screen_rows=screen_rows))
        plots += _make_plots(stem, label, part, part_rows)

    text = f"{_count_verdicts(table)} {describe_rule(config)}"
    left_out = config["header"].get("large_rows")
    if left_out:
        text += f" {left_out} large row(s) are left out: large=true adds them."
    title = config["title"] or f"Replication of {PurePath(config['header']['file']).name}"
    return Section(title, text, tables, plots)


def _count_verdicts(table: pd.DataFrame) -> str:
    counts = {verdict: int((table["verdict"] == verdict).sum()) for verdict in Agreement}
    return (
        f"{counts[Agreement.REPRODUCES]} of {sum(counts.values())} published rows reproduce; ours "
        f"is better on {counts[Agreement.BETTER]}, and worse on {counts[Agreement.WORSE]}."
    )


def _name_problems(rows: Sequence[Row]) -> tuple[str, list[str]]:
    """Return a heading such as "size/rank/ratio", and each row's values under it."""
    problems = [table_rows.describe_problem(row) for row in rows]
    keys = list(dict.fromkeys(key for problem in problems for key in problem))
    is_all_plain = all(problem.get("family") == PLAIN for problem in problems)
    if is_all_plain:
        keys.remove("family")
    if not keys:
        return "line", [str(row["line"]) for row in rows]
    heading = "/".join(key.removeprefix("problem.") for key in keys)
    names = [
        "/".join(str(format_setting(problem.get(key, ABSENT))) for key in keys)
        for problem in problems
    ]
    return heading, names


def _name_ticks(rows: Sequence[Row]) -> pd.Series:
    """Name each row's place in the figure: by its problem, and if need be by its options.

    A solver that has several rows at one problem would otherwise draw them over each other.
    """
    heading, problems = _name_problems(rows)
    options = _list_varied_options(rows)
    places = [(row["solver"], problem) for row, problem in zip(rows, problems, strict=True)]
    if len(set(places)) == 1 and any(options):
        return pd.Series(options, name=f"options, at {heading} {problems[0]}")
    ticks = []
    for place, problem, option_text in zip(places, problems, options, strict=True):
        is_repeated = places.count(place) > 1
        lines = textwrap.wrap(option_text, _TICK_CHARACTERS) if is_repeated else []
        ticks.append("\n".join([problem, *lines]))
    return pd.Series(ticks, name=heading)


def _list_varied_options(rows: Sequence[Row]) -> list[str]:
    """For each row, list those of its solver's options that differ among that solver's rows."""
    texts = []
    for row in rows:
        others = [table_rows.list_solver_options(r) for r in rows if r["solver"] == row["solver"]]
        varied = [
            f"{option}={value}"
            for option, value in table_rows.list_solver_options(row).items()
            if any(options.get(option) != value for options in others)
        ]
        texts.append(", ".join(varied))
    return texts


def _list_published_measures(rows: Sequence[Row]) -> list[str]:
    return list_measures(dict.fromkeys(name for row in rows for name in row["published"]))


def _tabulate(table: pd.DataFrame, rows: Sequence[Row]) -> pd.DataFrame:
    summaries = common.to_row_dicts(table)
    heading, problems = _name_problems(rows)
    cells = {
        heading: problems,
        "solver": [solver_label(summary["solver"]) for summary in summaries],
        "options": _list_varied_options(rows),
    }
    for measure in _list_published_measures(rows) or ["iterations", "re"]:
        name = _HEADINGS.get(measure, measure.replace("_", " "))
        cells[f"paper {name}"] = [_format_published(row, measure) for row in rows]
        cells[f"our {name}"] = [_format_ours(summary, measure) for summary in summaries]
    cells["trials"] = list(table["statuses"])
    cells["verdict"] = [_format_verdict(summary) for summary in summaries]
    cells["note"] = [row["note"] for row in rows]
    return pd.DataFrame({heading: column for heading, column in cells.items() if any(column)})


def _format_published(row: Row, measure: str) -> str:
    text = row["published"].get(measure, ABSENT)
    deviation = row["published"].get(measure + STD)
    return f"{text} (sd {deviation})" if deviation else text


def _format_ours(summary: dict[str, Any], measure: str) -> str:
    if measure == RECOVERED:
        return f"{summary['successes']}/{summary['trials']}"
    if measure in ERRORS:
        spec = ".2e"
    elif measure in COUNTS:
        spec = ".8g"
    else:
        spec = ".2g" if measure in TIMES else ".4g"
    has_range = f"{measure}_min" in summary
    return (
        format_measure(summary, measure, spec)
        if has_range
        else format_number(summary[measure], spec)
    )


def _format_verdict(summary: dict[str, Any]) -> str:
    """Give the verdict, with the measures that are better or worse if it says so."""
    if pd.isna(summary["differs_in"]) or not summary["differs_in"]:
        return summary["verdict"]
    return f"{summary['verdict']} ({summary['differs_in']})"


def _make_plots(stem: str, label: str, table: pd.DataFrame, rows: Sequence[Row]) -> list[Plot]:
    """Describe the figure of one table. One that has published only times has none."""
    measures = [name for name in _list_published_measures(rows) if name not in TIMES]
    if not measures:
        return []
    axis_labels = {name: _AXIS_LABELS.get(name, name) for name in measures[:_MOST_PANELS]}
    draw = partial(draw_beside_paper, table, _name_ticks(rows), axis_labels)
    caption = f"{label}Our medians and ranges (filled) beside the paper's numbers (hollow)."
    return [Plot(stem, caption, draw)]


def draw_beside_paper(table: pd.DataFrame, problems: pd.Series, labels: dict[str, str]) -> Figure:
    """Draw a panel for each measure in `labels`, with our values and the paper's at each problem.

    `problems` names the problem of each row of the table, and its own name labels the x axis.
    """
    names = list(problems.unique())
    table = table.assign(x=[names.index(name) for name in problems])
    figure, axes = create_panels(1, len(labels), (PAGE_INCHES, 1.9), sharex=True)
    longest_line = max(len(line) for name in names for line in name.split("\n"))
    figure.set_figheight(figure.get_figheight() + 0.5 + longest_line / 25)  # for the slanted names
    for panel, (measure, label) in zip(axes, labels.items(), strict=True):
        _draw_measure(panel, table, measure)
        panel.set_ylabel(escape_math(label))
    if len(names) <= _MOST_NAMED_PROBLEMS:
        ticks = [escape_math(name) for name in names]
        axes[-1].set_xticks(range(len(names)), ticks, rotation=45, ha="right", fontsize=7)
        axes[-1].set_xlabel(escape_math(str(problems.name).replace("/", " / ")))
    else:
        axes[-1].set_xlabel("problem, in the table's order")
    axes[-1].set_xlim(-0.6, len(names) - 0.4)
    add_legend_below(figure, axes, 4)
    return figure


def _draw_measure(panel: Axes, table: pd.DataFrame, measure: str) -> None:
    """Mark each solver's median and range of one measure, and the paper's value if it has one."""
    table = table.replace(math.inf, math.nan)
    paper = table.get(PUBLISHED + measure, pd.Series(math.nan, table.index)).astype(float)
    solver_width = _MARKS_WIDTH / table["solver"].nunique()
    offset = min(solver_width / 4, _MOST_MARK_OFFSET)
    for place, (solver, rows) in enumerate(table.groupby("solver", sort=False)):
        x = rows["x"].to_numpy() + (place + 0.5) * solver_width - _MARKS_WIDTH / 2
        style = solver_line_style(str(solver))
        panel.plot(x + offset, rows[measure], linestyle="", **style)
        if f"{measure}_min" in rows:
            low, high = rows[f"{measure}_min"], rows[f"{measure}_max"]
            panel.vlines(x + offset, low, high, style["color"], linewidth=1)
        if paper[rows.index].notna().any():
            style.update(
                label=f"{solver_label(plain_name(str(solver)))}, paper",
                fillstyle="none",
                markersize=6,
            )
            panel.plot(x - offset, paper[rows.index], linestyle="", **style)

    values = np.concatenate((table[measure].astype(float).dropna(), paper.dropna()))
    if measure == RECOVERED:
        panel.set_ylim(-0.06, 1.06)
    elif len(values) and values.min() > 0 and values.max() > 5 * values.min():
        panel.set_yscale("log")
        if measure in COUNTS:  # as 20, and not as 2 × 10¹
            panel.yaxis.set_major_formatter(LogFormatter())
            panel.yaxis.set_minor_formatter(LogFormatter())
    elif len(values) and values.min() >= 0:
        panel.set_ylim(0, 1.15 * max(panel.get_ylim()[1], values.max()))
        panel.ticklabel_format(axis="y", scilimits=(-2, 5))
