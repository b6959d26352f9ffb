"""Turns a run's summaries into its tables and figures, which together are a report's Section.

The experiment presents a plain run, and this module presents a sweep. To either it adds the tables
that any run may have, and it marks the solvers that were told more than a user would know.
"""

from dataclasses import replace
from functools import partial

import pandas as pd

from asvt_bench.experiments import load_experiment
from asvt_bench.experiments.common import Config, Summaries, read_solver_spec
from asvt_bench.experiments.marks import mark_solver_name
from asvt_bench.harness.records import SIDE_INFORMATION, SKIPPED
from asvt_bench.report import curves
from asvt_bench.report.intervals import format_successes
from asvt_bench.report.section import Plot, Section, Table
from asvt_bench.report.style import assign_user_styles, solver_label
from asvt_bench.report.tables import format_table_cells
from asvt_bench.runs.summarising import MEASURES, METRICS, RECOVERED, SWEPT, TIMED_OUT, TUNING
from asvt_bench.runs.sweeps import POINT, is_sweep, label_value, list_points
from asvt_bench.validation import as_list

# The summaries that are printed as they are, with their captions.
_CAPTIONS = {
    TUNING: "Tuning, on problems of another seed.",
    TIMED_OUT: "Trials that ran out of time. Each is scored at its last estimate, if it had one.",
    SKIPPED: "Skipped: problems that a solver cannot take.",
}
_INTERVALS = (
    "Medians, with 95% intervals: Wilson's for a share, and from order statistics for a median, "
    "which up to eight trials is their range."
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


def present_run(config: Config, summaries: Summaries) -> Section:
    """Make a run's tables and figures. A figure is drawn only when it is asked for."""
    marked_names = _mark_solvers(config)
    if SIDE_INFORMATION in summaries:
        for name, inputs in summaries[SIDE_INFORMATION].groupby("solver")[SIDE_INFORMATION]:
            marked_names[str(name)] += f" (given {' and '.join(inputs.unique())})"
    new_names = {name: mark for name, mark in marked_names.items() if mark != name}
    summaries = {name: frame.replace({"solver": new_names}) for name, frame in summaries.items()}

    has_results = any(len(frame) for name, frame in summaries.items() if name != SKIPPED)
    if not has_results:
        section = Section(list_points(config)[0]["name"], "No trial could run.")
    elif is_sweep(config):
        section = _present_sweep(config, summaries[SWEPT])
    else:
        section = load_experiment(config["kind"]).present(config, summaries)

    text = section.text
    if config.get("extra_rank"):
        text += f" Solvers that are told the rank are told {config['extra_rank']} more."
    tables = [*section.tables, *_make_common_tables(config, summaries)]
    solvers = list(marked_names)
    plots = [
        replace(plot, source=assign_user_styles(solvers, plot.source)) for plot in section.plots
    ]
    return replace(section, text=text, tables=tables, plots=plots)


def _mark_solvers(config: Config) -> dict[str, str]:
    """Map each solver's name to that name with its marks, such as "(told the rank)"."""
    return {
        name: mark_solver_name(
            read_solver_spec(point, name),
            best_fit=point["kind"] == "vision",
            has_rank=point["kind"] != "real_data",
        )
        for point in list_points(config)
        for name in point["solvers"]
    }


def _make_common_tables(config: Config, summaries: Summaries) -> list[Table]:
    """Make the tables of the metrics, the tuning, and the trials that timed out or were skipped."""
    tables = []
    if METRICS in summaries and not is_sweep(config):  # a sweep's own table has the metrics
        medians = summaries[METRICS]
        columns = {name: (name, ".4g") if name in config["metrics"] else name for name in medians}
        caption = "The metrics: medians over the trials."
        tables.append(Table(METRICS, caption, format_table_cells(medians, columns)))
    for name, caption in _CAPTIONS.items():
        if name in summaries:
            frame = summaries[name]
            cells = frame.assign(solver=frame["solver"].map(solver_label))
            tables.append(Table(name, caption, cells))
    return tables


def _present_sweep(config: Config, summary: pd.DataFrame) -> Section:
    """Make a sweep's table and figure, from its summary with a row for each point and solver."""
    points = list_points(config)
    swept_values = pd.DataFrame([points[index]["swept"] for index in summary[POINT]], dtype=object)
    varied_keys = [key for key, values in config["sweep"].items() if len(values) > 1]
    if not varied_keys:
        varied_keys = list(config["sweep"])[:1]

    metrics = list(dict.fromkeys(name for point in points for name in point["metrics"]))
    labels = MEASURES | {name: name for name in metrics}
    if _has_real_data(config):
        labels["re"] = "error on the scored cells"
    if config["show"]:
        wanted = as_list(config["show"])
    elif len(varied_keys) == 1:
        wanted = [RECOVERED, "re", "seconds", *metrics]
    else:
        wanted = [RECOVERED, "re", *metrics]
    drawn = {measure: labels[measure] for measure in wanted if measure in summary}
    tabulated = {*drawn, "re", "seconds", *metrics} - {RECOVERED}
    headings = {measure: label for measure, label in labels.items() if measure in tabulated}

    table = _make_sweep_table(summary, swept_values, headings)
    plots = []
    is_one_experiment = len({point["kind"] for point in points}) == 1
    if is_one_experiment and drawn:
        plots.append(_make_sweep_plot(summary, swept_values[varied_keys], drawn))
    title = f"{config.get('name', 'Experiments')}, over {' and '.join(config['sweep'])}"
    return Section(title, _describe_sweep(config), [table], plots)


def _make_sweep_table(
    summary: pd.DataFrame, swept_values: pd.DataFrame, headings: dict[str, str]
) -> Table:
    """Tabulate the swept values, the solver, its successes, and each measure in `headings`."""
    columns = {heading: (measure, ".3g") for measure, heading in headings.items()}
    cells = format_table_cells(summary, {"solver": "solver", **columns, "trials": "statuses"})
    if RECOVERED in summary:
        shares = [
            format_successes(successes, trials) if pd.notna(successes) else ""
            for successes, trials in zip(summary["successes"], summary["trials"], strict=True)
        ]
        cells.insert(1, RECOVERED, shares)
    return Table(
        "sweep", _INTERVALS, pd.concat([swept_values.map(curves.format_key_value), cells], axis=1)
    )


def _make_sweep_plot(summary: pd.DataFrame, varied: pd.DataFrame, labels: dict[str, str]) -> Plot:
    """Plot the measures in `labels`: as curves over a key that tells the points apart.

    If no key does, as in a grid, they are heat maps.
    """
    point_count = len(varied.drop_duplicates())
    for key in varied:
        if varied[key].nunique() == point_count:
            draw_curves = partial(curves.draw_sweep_curves, summary, varied[key], labels)
            return Plot("sweep", _INTERVALS, draw_curves)
    draw_maps = partial(curves.draw_heat_maps, summary, varied, labels)
    return Plot("sweep", "Medians and shares. A blank cell has no value.", draw_maps)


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
