"""Reduces a run's rows to its summaries: small data frames, each saved as a CSV file.

The experiment makes its own. This module adds those that any run may have: of the metrics, of the
trials that timed out or were skipped, of side information, of the tuning, and of a sweep.
"""

import pandas as pd

from asvt_bench.experiments import load_experiment, measures
from asvt_bench.experiments.common import Config, Summaries, count_statuses
from asvt_bench.experiments.measures import RECOVERED
from asvt_bench.harness.records import FAILED, SIDE_INFORMATION, SKIPPED
from asvt_bench.report import curves
from asvt_bench.report.intervals import rate_interval
from asvt_bench.runs.sweeps import POINT, Rows, is_sweep, list_points, split_rows

# The names of the summaries that are added here, besides SKIPPED and SIDE_INFORMATION.
METRICS = "metrics"
TIMED_OUT = "timed_out"
TUNING = "tuning"
SWEPT = "swept"

_CASE_COLUMNS = ("family", "data", "holes", "noise")  # a metric is not pooled over these


def summarise_run(config: Config, rows: Rows) -> Summaries:
    """Make all of a run's summaries.

    In a sweep, each summary stacks those of the points, and has a column for each swept key.
    """
    if not is_sweep(config):
        return _summarise_point(config, rows)
    frames_by_name: dict[str, list[pd.DataFrame]] = {}
    points_with_rows = zip(list_points(config), split_rows(config, rows), strict=True)
    for index, (point, point_rows) in enumerate(points_with_rows):
        for name, frame in _summarise_point(point, point_rows).items():
            is_singles_curves = name == "curves" and point["kind"] == "single"
            if is_singles_curves:  # the sweep draws them
                frame = frame.assign(**{POINT: index})
            frames_by_name.setdefault(name, []).append(_prepend_columns(frame, point["swept"]))
        by_solver = _measure_solvers(point, index, point_rows.trials)
        if len(by_solver):
            # Where a swept key has the name of a measured column, such as `trials`, that one stays.
            labels = {key: value for key, value in point["swept"].items() if key not in by_solver}
            frames_by_name.setdefault(SWEPT, []).append(_prepend_columns(by_solver, labels))
    return {name: pd.concat(frames, ignore_index=True) for name, frames in frames_by_name.items()}


def _prepend_columns(frame: pd.DataFrame, values: dict[str, object]) -> pd.DataFrame:
    """Return the frame with a constant column first for each of these values."""
    other_columns = [column for column in frame if column not in values]
    return frame.assign(**values)[[*values, *other_columns]]


def _summarise_point(config: Config, rows: Rows) -> Summaries:
    # A skipped trial is no failure, so the experiment never sees it.
    is_skipped = rows.trials["status"] == SKIPPED
    attempted = rows.trials[~is_skipped]
    summaries: Summaries = {}
    if len(attempted):
        summaries = load_experiment(config["kind"]).summarise(config, attempted, rows.history)
        if config["metrics"]:
            summaries[METRICS] = _summarise_metrics(attempted, config["metrics"])
    if "timed_out" in attempted and attempted["timed_out"].any():
        summaries[TIMED_OUT] = _count_timeouts(attempted)
    if SIDE_INFORMATION in attempted:
        informed = attempted[["solver", SIDE_INFORMATION]].dropna()
        if len(informed):
            summaries[SIDE_INFORMATION] = informed.drop_duplicates()
    if "tuned" in config:
        summaries[TUNING] = _describe_tuning(config["tuned"])
    if is_skipped.any():
        skipped = rows.trials[is_skipped].rename(columns={"error": "reason"})
        counts = skipped.groupby(["solver", "reason"], sort=False).size()
        summaries[SKIPPED] = counts.reset_index(name="trials skipped")
    return summaries


def _summarise_metrics(trials: pd.DataFrame, metrics: list[str]) -> pd.DataFrame:
    """Take each metric's median, for each solver and each kind of problem."""
    cases = [key for key in _CASE_COLUMNS if key in trials and trials[key].nunique() > 1]
    return trials.groupby([*cases, "solver"], sort=False)[metrics].median().reset_index()


def _count_timeouts(trials: pd.DataFrame) -> pd.DataFrame:
    """Count the trials that ran out of time, for each solver that had any."""
    timed_out = trials["timed_out"].astype(bool)
    flags = {
        "timed out": timed_out,
        "of them recovered": timed_out & trials[RECOVERED],
        "failed with an error": trials["status"] == FAILED,
        "trials": 1,
    }
    totals = trials.assign(**flags).groupby("solver", sort=False)[list(flags)].sum()
    return totals[totals["timed out"] > 0].reset_index()


def _describe_tuning(reports: Config) -> pd.DataFrame:
    """Say for each solver how many settings it tried, and which it chose."""
    table = []
    for name, report in reports.items():
        changes = [f"{option}={value}" for option, value in report["chosen"].items()]
        chosen = ", ".join(changes) if changes else "its own"
        table.append({"solver": name, "settings tried": report["tried"], "chosen": chosen})
    return pd.DataFrame(table)


def _measure_solvers(point: Config, index: int, trials: pd.DataFrame) -> pd.DataFrame:
    """Make one point's part of the sweep's summary, with a row for each solver that ran."""
    attempted = trials[trials["status"] != SKIPPED]
    table = [
        {POINT: index, "solver": name} | _measure_trials(point, solver_trials)
        for name, solver_trials in attempted.groupby("solver", sort=False)
    ]
    return pd.DataFrame(table)


def _measure_trials(point: Config, trials: pd.DataFrame) -> dict[str, object]:
    """Compute the share recovered, and each other measure's averages, with 95% intervals."""
    row = {"trials": len(trials), "statuses": count_statuses(trials["status"])}
    has_ranks = "rank" in trials and trials["rank"].notna().all()
    if "data" not in point or has_ranks:  # otherwise there is nothing to recover exactly
        successes = int(trials[RECOVERED].sum())
        low, high = rate_interval(successes, len(trials))
        row["successes"] = successes
        row |= curves.name_band_columns(RECOVERED, successes / len(trials), low, high)
    for measure in measures.list_summarised(point, trials):
        row |= measures.summarise_measure(trials, measure)
    return row
