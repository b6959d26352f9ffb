"""Turns a run's summaries into its tables and figures, which together are a report's Section.

The experiment presents a plain run, and `sweep_report.py` a sweep. To either this adds the tables
that any run may have. It labels the solvers, and marks those told more than a user would know.
"""

from dataclasses import replace

from asvt_bench.experiments import load_experiment
from asvt_bench.experiments.common import Config, Summaries, read_solver_spec
from asvt_bench.experiments.marks import mark_solver_name
from asvt_bench.harness.records import SIDE_INFORMATION, SKIPPED
from asvt_bench.report.section import Section, Table
from asvt_bench.report.style import bind_solvers, labelling_solvers, solver_label
from asvt_bench.report.tables import format_table_cells
from asvt_bench.runs import views
from asvt_bench.runs.summarising import METRICS, TIMED_OUT, TUNING
from asvt_bench.runs.sweep_report import present_sweep
from asvt_bench.runs.sweeps import is_sweep, list_points

# The summaries that are printed as they are, with their captions.
_CAPTIONS = {
    TUNING: "Tuning, on problems of another seed.",
    TIMED_OUT: "Trials that ran out of time. Each is scored at its last estimate, if it had one.",
    SKIPPED: "Skipped: problems that a solver cannot take.",
}
_ASIDES = (SKIPPED, "limit")  # summaries that a run may have though none of its solvers could run


def present_run(config: Config, summaries: Summaries, view: views.View) -> Section:
    """Make a run's tables and figures, as the view shows it. A figure is drawn only on demand."""
    all_solvers = views.list_solvers(config)
    summaries = views.apply_to_summaries(config, summaries, view)
    config = views.apply_to_config(config, view)
    labels = views.gather_labels(config)
    summaries = _mark_names(config, summaries)

    with labelling_solvers(labels):
        section = _present_results(config, summaries)
        tables = [*section.tables, *_make_common_tables(config, summaries)]
    text = section.text
    if config.get("extra_rank"):
        text += f" Solvers that are told the rank are told {config['extra_rank']} more."
    plots = [
        replace(plot, source=bind_solvers(all_solvers, labels, plot.source))
        for plot in section.plots
    ]
    return replace(section, text=text, tables=tables, plots=plots, booktabs=config["booktabs"])


def _present_results(config: Config, summaries: Summaries) -> Section:
    has_results = any(len(frame) for name, frame in summaries.items() if name not in _ASIDES)
    if not has_results:
        return Section(list_points(config)[0]["name"], "No trial could run.")
    if is_sweep(config):
        return present_sweep(config, summaries)
    return load_experiment(config["kind"]).present(config, summaries)


def _mark_names(config: Config, summaries: Summaries) -> Summaries:
    """Return the summaries with each solver's marks after its name."""
    marked_names = _mark_solvers(config)
    if SIDE_INFORMATION in summaries:
        for name, inputs in summaries[SIDE_INFORMATION].groupby("solver")[SIDE_INFORMATION]:
            marked_names[str(name)] += f" (given {' and '.join(inputs.unique())})"
    new_names = {name: mark for name, mark in marked_names.items() if mark != name}
    return {name: frame.replace({"solver": new_names}) for name, frame in summaries.items()}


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
            tables.append(Table(name, caption, cells, is_warning=name != TUNING))
    return tables
