"""The tables and figures of a sweep, from its summary with a row for each point and solver."""

from functools import partial

import pandas as pd

from asvt_bench.experiments import measures
from asvt_bench.experiments.common import Config, Summaries
from asvt_bench.experiments.measures import MEASURES, RECOVERED
from asvt_bench.report import convergence, curves
from asvt_bench.report.intervals import format_successes
from asvt_bench.report.paper_table import MEAN, tabulate_by_problem
from asvt_bench.report.section import Plot, Section, Table
from asvt_bench.report.tables import format_table_cells
from asvt_bench.runs.summarising import SWEPT
from asvt_bench.runs.sweeps import POINT, label_value, list_points
from asvt_bench.validation import as_list

_INTERVALS = (
    "Medians, with 95% intervals: Wilson's for a share, and from order statistics for a median, "
    "which up to eight trials is their range."
)
_DEVIATIONS = (
    "Means, with one standard deviation each way, but no further down than the trials go. "
    "A share has Wilson's 95% interval."
)
# The settings that a sweep's text states, where all its points share them.
_STATED_KEYS = (
    "family",
    "data",
    "size",
    "rank",
    "ratio",
    "oversampling",
    "condition",
    "noise",
    "trials",
)
MOST_CURVES = 12  # in a panel of the convergence. Of more points, so many are drawn, evenly spaced


def present_sweep(config: Config, summaries: Summaries) -> Section:
    """Make a sweep's table for a paper, the same with every interval, and its figures."""
    summary = summaries[SWEPT]
    points = list_points(config)
    swept_values = pd.DataFrame([points[index]["swept"] for index in summary[POINT]], dtype=object)
    varied_keys = [key for key, values in config["sweep"].items() if len(values) > 1]
    if not varied_keys:
        varied_keys = list(config["sweep"])[:1]

    metrics = list(dict.fromkeys(name for point in points for name in point["metrics"]))
    usual = [RECOVERED, "re", "seconds"] if len(varied_keys) == 1 else [RECOVERED, "re"]
    wanted = as_list(config["show"]) if config["show"] else [*usual, *metrics]
    labels = {name: MEASURES.get(name, name) for name in wanted if name in summary}
    if "re" in labels and _has_real_data(config):
        labels["re"] = "error on the scored cells"

    # The solvers have columns of their own, so a swept choice of them needs no row.
    row_keys = [key for key in swept_values if key not in ("solvers", "also")]
    problems = swept_values[row_keys].map(curves.format_key_value)
    is_ambiguous = problems.assign(_solver=summary["solver"]).duplicated().any()
    if is_ambiguous or not row_keys:
        problems = swept_values.map(curves.format_key_value)
    problems = problems.rename(columns=lambda key: key.removeprefix("problem."))
    shown = measures.choose_shown(config, labels)
    cells, layout = tabulate_by_problem(summary, problems, shown)
    caption = f"{', '.join(labels.values()).capitalize()}. {shown.describe()}"
    details = {name: MEASURES.get(name, name) for name in [*labels, "re", "seconds", *metrics]}
    tables = [
        Table("sweep", caption, cells, layout=layout),
        _tabulate_details(summary, swept_values, details | labels),
    ]

    plots = []
    is_one_experiment = len({point["kind"] for point in points}) == 1
    if is_one_experiment and labels:
        plots.append(_make_sweep_plot(summary, swept_values[varied_keys], labels, shown.average))
    has_curves = len(summaries.get("curves", [])) > 0 and POINT in summaries["curves"]
    if is_one_experiment and has_curves:
        plots.append(_make_convergence_plot(config, summaries["curves"], varied_keys))
    title = f"{config.get('name', 'Experiments')}, over {' and '.join(config['sweep'])}"
    return Section(title, _describe_sweep(config), tables, plots)


def _tabulate_details(
    summary: pd.DataFrame, swept_values: pd.DataFrame, headings: dict[str, str]
) -> Table:
    """Make a row for each point and solver: its successes, measures and statuses."""
    columns = {label: (name, ".3g") for name, label in headings.items() if name != RECOVERED}
    cells = format_table_cells(summary, {"solver": "solver", **columns, "trials": "statuses"})
    if RECOVERED in summary:
        shares = [
            format_successes(successes, trials) if pd.notna(successes) else ""
            for successes, trials in zip(summary["successes"], summary["trials"], strict=True)
        ]
        cells.insert(1, RECOVERED, shares)
    keys = swept_values.map(curves.format_key_value)
    return Table("sweep_details", _INTERVALS, pd.concat([keys, cells], axis=1))


def _make_sweep_plot(
    summary: pd.DataFrame, varied: pd.DataFrame, labels: dict[str, str], average: str
) -> Plot:
    """Plot the measures in `labels`: as curves over a key that tells the points apart.

    If no key does, as in a grid, they are heat maps.
    """
    if average == MEAN:
        summary = _replace_medians_by_means(summary, [m for m in labels if m != RECOVERED])
    point_count = len(varied.drop_duplicates())
    for key in varied:
        if varied[key].nunique() == point_count:
            draw_curves = partial(curves.draw_sweep_curves, summary, varied[key], labels)
            return Plot("sweep", _DEVIATIONS if average == MEAN else _INTERVALS, draw_curves)
    draw_maps = partial(curves.draw_heat_maps, summary, varied, labels)
    caption = f"{average.capitalize()}s and shares. A blank cell has no value."
    return Plot("sweep", caption, draw_maps)


def _replace_medians_by_means(summary: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    for name in names:
        mean = summary[f"{name}_mean"]
        deviation = summary[f"{name}_std"].fillna(0)
        low = (mean - deviation).clip(lower=summary[f"{name}_min"].clip(upper=mean))
        summary = summary.assign(**curves.name_band_columns(name, mean, low, mean + deviation))
    return summary


def _make_convergence_plot(config: Config, by_iteration: pd.DataFrame, keys: list[str]) -> Plot:
    """Plot each solver's course at each point, with the points in the order of their values."""
    swept = [point["swept"] for point in list_points(config)]
    indices = list(by_iteration[POINT].unique())
    if all(isinstance(values[key], int | float) for values in swept for key in keys):
        indices.sort(key=lambda index: [swept[index][key] for key in keys])
    if len(indices) > MOST_CURVES:
        step = (len(indices) - 1) / (MOST_CURVES - 1)
        indices = [indices[round(place * step)] for place in range(MOST_CURVES)]
    names = {
        index: ", ".join(
            f"{key.rpartition('.')[2]} = {curves.format_key_value(swept[index][key])}"
            for key in keys
        )
        for index in indices
    }
    drawn = pd.concat([by_iteration[by_iteration[POINT] == index] for index in indices])
    draw = partial(
        convergence.draw_by_value,
        drawn,
        drawn[POINT].map(names),
        measures.list_curves(config, drawn),
        convergence.choose_x_columns(as_list(config["show"])),
    )
    return Plot("convergence", convergence.CAPTION, draw)


def _has_real_data(config: Config) -> bool:
    return any("data" in point for point in list_points(config))


def _has_one_problem(point: Config) -> bool:
    return point["kind"] == "single" and len(as_list(point["noise"])) == 1


def _describe_sweep(config: Config) -> str:
    """Say what the sweep's points share, and what counts as recovery."""
    sentences = []
    keys = [key for key in _STATED_KEYS if config.get(key) and key not in config["sweep"]]
    if keys:
        settings = ", ".join(f"{key} = {label_value(config, key)}" for key in keys)
        sentences.append(f"With {settings}.")
    if "target" in config and not _has_real_data(config):
        sentences.append(f"Recovery is RE < {config['target']:g}.")
    if not all(_has_one_problem(point) for point in list_points(config)):
        sentences.append(
            "A line pools all the problems of its experiment, whose own summaries are beside it."
        )
    return " ".join(sentences)
