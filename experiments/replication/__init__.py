"""A paper's table, solved afresh: its numbers beside ours, and a verdict on each row.

The table is a CSV file, which docs/papers.md describes. Its way through this package:

    reading.py    the file -> cells of text         columns.py    cells -> rows
    checking.py   rows -> the run's config          rows.py       a row -> its solver and problem
    rule.py       a row and its trials -> a verdict report.py     the tables and the figure

`printed.py` reads a published number. `papers.py` has the papers that come with the package, and
`matching.py` finds the rows of them that a plain run has solved.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from asvt_bench.experiments import common
from asvt_bench.experiments.common import Config, Summaries
from asvt_bench.experiments.replication import checking, report, rows, rule
from asvt_bench.experiments.replication.columns import RECOVERED, Row, list_measures
from asvt_bench.experiments.replication.printed import Printed, read_successes
from asvt_bench.experiments.replication.reading import PUBLISHED, naming_line
from asvt_bench.harness.scoring import Protocol
from asvt_bench.harness.trials import Trial
from asvt_bench.report.curves import name_band_columns
from asvt_bench.report.section import Section

ROW = "row"  # the column of a trial that holds its row's index in the config's `rows`
_ALWAYS_MEASURED = ("iterations", "re", "seconds")

prepare = checking.load_table


def settle(config: Config, given: set[str]) -> None:
    """Check every row, so that a fault is reported with its line."""
    checking.finish_rows(config)
    for row in config["rows"]:
        with naming_line(config["header"]["file"], row["line"]):
            point = rows.make_row_config(config, row) | {"trials": 1}
            (trial,) = _list_row_trials(point, labels={})
            checking.check_trial(trial, row)


def plan(config: Config) -> list[Trial]:
    return list_trials(config, has_row_column=True)


def list_trials(config: Config, *, has_row_column: bool) -> list[Trial]:
    """List every row's trials, with those of one draw together, so that it is made only once."""
    trials_by_draw: dict[tuple[Any, ...], list[Trial]] = {}
    for index, row in enumerate(config["rows"]):
        if row["solver"] not in config["solvers"]:  # tuning runs only some of them
            continue
        point = rows.make_row_config(config, row)
        for trial in _list_row_trials(point, labels={ROW: index} if has_row_column else {}):
            trials_by_draw.setdefault((trial.problem, trial.seed), []).append(trial)
    return list(_in_solver_order(config, trials_by_draw))


def _in_solver_order(config: Config, trials_by_draw: dict[Any, list[Trial]]) -> Iterator[Trial]:
    for trials in trials_by_draw.values():
        yield from sorted(trials, key=lambda trial: config["solvers"].index(trial.solver.name))


def _list_row_trials(point: Config, labels: dict[str, Any]) -> list[Trial]:
    """List the trials of one row, given that row's config."""
    common.require_few_solves(point["trials"])
    (solver,) = common.read_solver_specs(point)
    protocol = Protocol(
        point["target"],
        stop_at_target=common.is_listed_under(point, "stop_at_target", solver),
        run_on=common.is_listed_under(point, "run_on", solver),
    )
    problem = rows.specify_row_problem(point)
    return common.make_trials(point, [problem], [(solver, protocol, labels)])


def summarise(config: Config, trials: pd.DataFrame, history: pd.DataFrame) -> Summaries:
    """Give each row our medians and ranges, the published values, and its verdict."""
    published_names = [name for row in config["rows"] for name in row["published"]]
    measures = dict.fromkeys([*_ALWAYS_MEASURED, *list_measures(published_names)])
    measures.pop(RECOVERED, None)
    table = []
    for index, row_trials in trials.groupby(trials[ROW].astype(int)):  # a multirun makes it float
        row = config["rows"][index]
        labels = {ROW: index, "line": row["line"], "table": row["table"], "solver": row["solver"]}
        settings = {key: report.format_setting(value) for key, value in row["settings"].items()}
        table.append(labels | settings | compare_row(config, row, row_trials, list(measures)))
    return {"replication": pd.DataFrame(table)}


def compare_row(
    config: Config, row: Row, trials: pd.DataFrame, measures: list[str]
) -> dict[str, Any]:
    """Summarise one row's trials in these measures, beside the published values."""
    published = row["published"]
    summary: dict[str, Any] = {
        "trials": len(trials),
        "successes": int(trials[RECOVERED].sum()),
        RECOVERED: trials[RECOVERED].mean(),
        "statuses": common.count_statuses(trials["status"]),
    }
    scored = rule.select_scored_trials(published, trials)
    for measure in measures:
        values = rule.collect_values(measure, scored) if len(scored) else np.array([math.nan])
        summary |= name_band_columns(measure, np.median(values), values.min(), values.max())
    for name, text in published.items():
        if name == RECOVERED:
            successes, count = read_successes(text)
            summary[PUBLISHED + name] = successes / count
        else:
            summary[PUBLISHED + name] = Printed.from_text(text).value

    agreements = rule.judge_measures(rows.apply_settings(config, row), published, trials)
    if agreements:
        summary["verdict"] = str(rule.combine_agreements(agreements))
    else:
        summary["verdict"] = "recovers" if summary[RECOVERED] > 0.5 else "does not recover"
    deciding = [name for name, found in agreements.items() if found == summary["verdict"]]
    has_reproduced = summary["verdict"] == rule.Agreement.REPRODUCES
    summary["differs_in"] = "" if has_reproduced else ", ".join(deciding)
    return summary


def present(config: Config, summaries: Summaries) -> Section:
    return report.make_section(config, summaries["replication"])
