"""The default experiment: several solvers side by side on one problem, each to its own stop.

It shows how each solver converges. With `oracle=true`, it shows instead how each error compares
with that of the oracle, a least-squares fit that is told the rank, at one noise level or several.
"""

import math
from functools import partial
from typing import Any

import pandas as pd

from asvt_bench.errors import InputError
from asvt_bench.experiments import common, measures
from asvt_bench.experiments.common import Config, Summaries
from asvt_bench.experiments.replication import matching
from asvt_bench.harness.trials import Trial
from asvt_bench.problems.families import PLAIN, family_named
from asvt_bench.problems.synthetic import degrees_of_freedom
from asvt_bench.report import convergence, curves
from asvt_bench.report.paper_table import name_mean_columns, tabulate_by_measure
from asvt_bench.report.section import Plot, Section, Table
from asvt_bench.report.tables import format_number, format_table_cells
from asvt_bench.validation import as_list

AMPLE_OVERSAMPLING = 6  # samples for each degree of freedom, at which any solver recovers
MOST_RATIO = 0.9  # the largest share observed that is chosen by default
_USUAL_MEASURES = (
    "iterations",
    "re",
    "found_rank",
    "seconds",
    "target_iterations",
    "target_seconds",
)
_X_AND_LABELS = ("solve", "iteration", "seconds")  # the history's other columns are quantities
_HEADINGS = {"re": "RE", "found_rank": "rank"}


def settle(config: Config, given: set[str]) -> None:
    """Make sure that the problem has the size and rank that were asked for, or refuse it."""
    if "size" in given and "map_size" not in given:
        config["map_size"] = None
    if config["ratio"] is not None and config["oversampling"] is not None:
        raise InputError("ratio and oversampling both say how much is observed: set one to null")
    family = common.read_single_value(config, "family")
    if common.find_users_plugin(config, "problem", family):
        return
    construction = family_named(family).construction
    if construction is None:
        return
    if "rank" in given and construction.rank not in (None, config["rank"]):
        raise InputError(f"rank would be ignored: the {family} family has rank {construction.rank}")
    if construction.form == "square" and len(set(as_list(config["size"]))) > 1:
        raise InputError(f"the {family} family is square: give one size")


def _choose_ratio(config: Config) -> float | None:
    """Return the measurements over the entries. None leaves that to the family."""
    family = config["family"]
    n1, n2 = common.read_drawn_shape(config, family)
    rank = common.read_single_value(config, "rank")
    least_ratio = degrees_of_freedom(n1, n2, rank) / (n1 * n2)
    if config["oversampling"] is not None:
        return float(common.read_single_value(config, "oversampling") * least_ratio)
    if config["ratio"] is not None:
        return float(common.read_single_value(config, "ratio"))
    table1_ratios = common.read_table1_column("asvt")["ratio"]
    if family == PLAIN and n1 == n2 and (n1, rank) in table1_ratios:
        return float(table1_ratios[n1, rank])
    is_built_in = common.find_users_plugin(config, "problem", family) is None
    if family == PLAIN or (is_built_in and family_named(family).has_gaussian_map):
        return min(AMPLE_OVERSAMPLING * least_ratio, MOST_RATIO)
    return None


def plan(config: Config) -> list[Trial]:
    if config["oracle"]:
        if config["curves"]:
            raise InputError("curves would be ignored: oracle=true draws no convergence")
        levels = as_list(config["noise"])
        if 0 in levels:
            raise InputError(f"the {config['name']} experiment needs noise above 0")
        solvers = common.enter_solvers_to_own_stop(config, oracle=True)
    else:
        levels = [common.read_single_value(config, "noise")]
        drawn = as_list(config["curves"])
        traced = tuple(name for name in config["metrics"] if name in drawn)
        solvers = common.enter_solvers_to_own_stop(config, trace=True, traced_metrics=traced)
    ratio = _choose_ratio(config)
    problems = [
        common.specify_problem(
            config | {"noise": level}, ratio=ratio, condition=config["condition"]
        )
        for level in levels
    ]
    return common.make_trials(config, problems, solvers)


def summarise(config: Config, trials: pd.DataFrame, history: pd.DataFrame) -> Summaries:
    if config.get("oracle"):
        trials = trials.assign(over_oracle=trials["re"] / trials.get("oracle_re", math.nan))
        names = ["re", "over_oracle", "found_rank", "iterations"]
        return {"noise": common.summarise_groups(config, trials, ["solver", "noise"], names)}

    if trials["ratio"].nunique(dropna=False) > 1:  # a user's problem draws its own
        trials = trials.assign(ratio=trials["ratio"].mean())
    by_solver = history.join(trials["solver"], on="solve", how="inner")
    quantities = list(history.dropna(axis=1, how="all").columns.difference(_X_AND_LABELS))
    summaries = {
        "summary": _summarise_solvers(config, trials),
        "curves": convergence.compute_median_curves(by_solver, ["solver"], quantities),
    }
    published = matching.compare_with_papers(config, trials, history)
    if len(published):
        summaries["published"] = published
    return summaries


def _summarise_solvers(config: Config, trials: pd.DataFrame) -> pd.DataFrame:
    """Give each solver the median, range, mean and deviation of each measure."""
    by = ["solver", "n1", "n2", "rank", "ratio"]
    names = measures.list_summarised(config, trials)
    summary = common.summarise_groups(
        config, trials, by, list(dict.fromkeys([*_USUAL_MEASURES, *names]))
    )
    averages = []
    for _, rows in trials.groupby("solver", sort=False):
        average: dict[str, float] = {}
        for name in names:
            values = measures.read_values(rows, name)
            average |= {name: values.median()} | name_mean_columns(name, values)
        averages.append(average)
    return summary.assign(**pd.DataFrame(averages))


def present(config: Config, summaries: Summaries) -> Section:
    if config.get("oracle"):
        return _present_against_oracle(config, summaries["noise"])
    return _present_convergence(config, summaries)


def _present_convergence(config: Config, summaries: Summaries) -> Section:
    summary = summaries["summary"]
    text = "{n1}×{n2}, rank {rank}, {ratio:.1%} observed.".format(**common.to_row_dicts(summary)[0])
    tables = [_tabulate_solvers(config, summary)]
    if "published" in summaries:
        tables.append(matching.tabulate_comparison(summaries["published"]))
    plots = []
    if len(summaries.get("curves", [])):
        draw = partial(
            convergence.draw_by_solver,
            summaries["curves"],
            measures.list_curves(config, summaries["curves"]),
            convergence.choose_x_columns(as_list(config["show"])),
            config["target"],
        )
        plots.append(Plot("convergence", convergence.CAPTION, draw))
    return Section("One problem", text + common.write_family_note(config), tables, plots)


def _tabulate_solvers(config: Config, summary: pd.DataFrame) -> Table:
    """Make a row for each solver. In LaTeX the solvers go across, as in a paper."""
    names = as_list(config["show"]) if config["show"] else _USUAL_MEASURES
    shown = measures.choose_shown(
        config, {name: measures.MEASURES.get(name, name) for name in names}
    )
    columns: dict[str, Any] = {"solver": "solver", "status": "statuses"}
    for name, label in shown.labels.items():
        columns[_HEADINGS.get(name, label)] = partial(shown.format_cell, measure=name)
    averages = "Means and standard deviations" if config["average"] == "mean" else "Medians"
    caption = (
        f"Each solver to its own stop, and to the target RE {config['target']:g}. "
        f"{averages} of the trials."
    )
    brief, layout = tabulate_by_measure(summary, shown)
    return Table("summary", caption, format_table_cells(summary, columns), brief, layout=layout)


def _present_against_oracle(config: Config, summary: pd.DataFrame) -> Section:
    columns = {
        "solver": "solver",
        "noise": ("noise", ".3g"),
        "RE": lambda row: format_number(row["re"], ".2e"),
        "over least squares": ("over_oracle", ".3f"),
        "rank": ("found_rank", "g"),
        "iterations": lambda row: format_number(row["iterations"], "g"),
        "trials": "statuses",
    }
    n1, n2 = common.read_shape(config)
    problem = f"{n1}×{n2}, rank {config['rank']}"
    if config["ratio"] is not None:
        problem += f", {config['ratio']:.0%} observed"
    text = (
        f"{problem}. Each solver stops by itself. The yardstick is a least-squares fit that is "
        f"told the rank and started at the true matrix.{common.write_family_note(config)}"
    )
    caption = f"Median (range) of {config['trials']} trials."
    levels = summary["noise"].rename("noise / root mean square of the entries")
    y_labels = {"over_oracle": "error / error of least squares"}
    draw = partial(curves.draw_sweep_curves, summary, levels, y_labels)
    return Section(
        "Noise",
        text,
        [Table("noise", caption, format_table_cells(summary, columns))],
        [Plot("noise", "Error relative to least squares at the true rank, with its range.", draw)],
    )
