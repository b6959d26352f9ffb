"""From a run's rows to its summaries, and from those to its tables and figures."""

import math
from dataclasses import replace
from functools import partial

import pandas as pd

from asvt_bench.experiments import common, experiment_named
from asvt_bench.experiments.common import Config, Summaries
from asvt_bench.experiments.marks import marked
from asvt_bench.harness.trials import FAILED, SKIPPED
from asvt_bench.report import curves
from asvt_bench.report.section import Plot, Section, Table
from asvt_bench.report.style import solver_label, with_guests
from asvt_bench.report.tables import cells_of
from asvt_bench.report.transition import median_interval, rate_interval, with_interval
from asvt_bench.runs.sweeps import POINT, label, parted, points_of
from asvt_bench.validation import listed

METRICS, SWEPT, RECOVERED = "metrics", "swept", "recovered"
TIMED_OUT, TUNING = "timed_out", "tuning"
_NOTES = {
    TUNING: "Tuning, on problems of another seed.",
    TIMED_OUT: "Trials that ran out of time. Each is scored at its last estimate, if it had one.",
    SKIPPED: "Skipped: problems that a solver cannot take.",
}
MEASURES = {
    RECOVERED: "share recovered",
    "re": "relative error",
    "seconds": "seconds",
    "iterations": "iterations",
    "target_seconds": "seconds to target",
    "target_iterations": "iterations to target",
    "steps": "steps",
    "residual": "relative residual",
    "found_rank": "rank found",
}
"""What a sweep can `show`, besides the metrics."""
_SETTINGS = "family data size rank ratio oversampling condition noise trials"
_CASES = ("family", "data", "holes", "noise")


def _spelt(options: dict[str, object]) -> str:
    return ", ".join(f"{key}={value}" for key, value in options.items()) or "its own"


def _summary(config: Config, trials: pd.DataFrame, history: pd.DataFrame) -> Summaries:
    """A skipped trial is no failure, so the experiment never sees it."""
    skipped, summaries = trials["status"] == SKIPPED, {}
    if len(ran := trials[~skipped]):
        summaries = experiment_named(config["kind"]).summarise(config, ran, history)
    if len(ran) and config["metrics"]:
        by = [*(key for key in _CASES if key in ran and ran[key].nunique() > 1), "solver"]
        summaries[METRICS] = ran.groupby(by, sort=False)[config["metrics"]].median().reset_index()
    if "timed_out" in ran and ran["timed_out"].any():
        late = ran["timed_out"].astype(bool)
        counts = {"timed out": late, "of them recovered": late & ran[RECOVERED]}
        counts |= {"failed with an error": ran["status"] == FAILED, "trials": True}
        totals = ran.assign(**counts).groupby("solver", sort=False)[list(counts)].sum()
        summaries[TIMED_OUT] = totals[totals["timed out"] > 0].reset_index()
    if "tuned" in config:
        summaries[TUNING] = pd.DataFrame(
            {"solver": name, "settings tried": own["tried"], "chosen": _spelt(own["chosen"])}
            for name, own in config["tuned"].items()
        )
    if skipped.any():
        reasons = trials[skipped].rename(columns={"error": "reason"})
        counts = reasons.groupby(["solver", "reason"], sort=False).size()
        summaries[SKIPPED] = counts.reset_index(name="trials skipped")
    return summaries


def _line(point: Config, rows: pd.DataFrame) -> dict[str, object]:
    """A failed trial counts as infinite, but for a metric, where more may be better."""
    line = {"trials": len(rows), "statuses": common.statuses(rows["status"])}
    if "data" not in point or ("rank" in rows and rows["rank"].notna().all()):
        won = int(rows[RECOVERED].sum())
        ends = rate_interval(won, len(rows))
        line |= {"successes": won} | curves.band(RECOVERED, won / len(rows), *ends)
    for measure in (*list(MEASURES)[1:], *point["metrics"]):
        values = rows[measure].astype(float)
        values = values.fillna(math.inf) if measure in MEASURES else values.dropna()
        line |= curves.band(measure, values.median(), *median_interval(values))
    return line


def summarised(config: Config, trials: pd.DataFrame, history: pd.DataFrame) -> Summaries:
    """In a sweep, the experiment's own summaries get a column for each swept key."""
    if "points" not in config:
        return _summary(config, trials, history)
    parts: dict[str, list[pd.DataFrame]] = {}
    frames = zip(points_of(config), parted(config, trials, history), strict=True)
    for place, (point, (rows, iterations)) in enumerate(frames):
        ran = rows[rows["status"] != SKIPPED].groupby("solver", sort=False)
        lines = [{POINT: place, "solver": name} | _line(point, own) for name, own in ran]
        own = _summary(point, rows, iterations) | ({SWEPT: pd.DataFrame(lines)} if lines else {})
        for name, frame in own.items():
            # Where the sweep and a summary have a column of one name, the summary's is the finer.
            labels = {k: v for k, v in point["swept"].items() if name != SWEPT or k not in frame}
            frame = frame.assign(**labels)
            parts.setdefault(name, []).append(frame[list(dict.fromkeys([*labels, *frame]))])
    return {name: pd.concat(frames, ignore_index=True) for name, frames in parts.items()}


def _mark(config: Config, name: str) -> str:
    """From the config alone: a stored run's own code may be gone, so it is not loaded."""
    spec = common.solver_of(config, name)
    return marked(spec, best_fit=config["kind"] == "vision", has_rank=config["kind"] != "real_data")


def _shared_settings(config: Config) -> str:
    keys = [key for key in _SETTINGS.split() if config.get(key) and key not in config["sweep"]]
    text = ", ".join(f"{key} = {label(config, key, None)}" for key in keys)
    goal = "target" in config and not any("data" in point for point in points_of(config))
    return f"With {text}." * bool(text) + (
        f" Recovery is RE < {config['target']:g}." if goal else ""
    )


def _of_sweep(config: Config, summaries: Summaries) -> Section:
    points, table, keys = points_of(config), summaries[SWEPT], list(config["sweep"])
    values = pd.DataFrame([points[place]["swept"] for place in table[POINT]], dtype=object)
    varied = [key for key in keys if len(config["sweep"][key]) > 1] or keys[:1]
    metrics = list(dict.fromkeys(name for point in points for name in point["metrics"]))
    usual = [RECOVERED, "re", "seconds"][: 3 if len(varied) == 1 else 2]
    drawn = [own for own in listed(config["show"] or usual + metrics) if own in table]
    names = MEASURES | {name: name for name in metrics}
    if any("data" in point for point in points):
        names["re"] = "error on the scored cells"
    measures = [own for own in names if own in (*drawn, "re", "seconds", *metrics)]
    columns = {names[own]: (own, ".3g") for own in measures if own != RECOVERED}
    cells = cells_of(table, {"solver": "solver", **columns, "trials": "statuses"})
    if RECOVERED in table:
        counts = zip(table["successes"], table["trials"], strict=True)
        cells.insert(1, RECOVERED, [with_interval(*own) if own[0] >= 0 else "" for own in counts])
    cells = pd.concat([values.map(curves.spelt), cells], axis=1)
    intervals = "Medians, with 95% intervals: Wilson's for a share, and from order statistics for "
    intervals += "a median, which up to eight trials is their range."
    kinds, text = {point["kind"] for point in points}, _shared_settings(config)
    if kinds != {"single"}:
        text += (
            " A line pools all the problems of its experiment, whose own summaries are beside it."
        )
    shown = {own: names[own] for own in drawn}
    if len(varied) == 1:
        draw = partial(curves.against, table, values[varied[0]], shown)
    else:
        draw = partial(curves.heat_maps, table, values[varied], shown)
    caption = intervals if len(varied) == 1 else "Medians and shares. A blank cell has no value."
    plots = [Plot("sweep", caption, draw)] * (len(kinds) == 1 and bool(shown))
    title = f"{config.get('name', 'Experiments')}, over {' and '.join(keys)}"
    return Section(title, text.strip(), [Table("sweep", intervals, cells)], plots)


def presented(config: Config, summaries: Summaries) -> Section:
    points = points_of(config)
    marks = {name: _mark(point, name) for point in points for name in point["solvers"]}
    changed = {"solver": {name: mark for name, mark in marks.items() if mark != name}}
    frames = {name: frame.replace(changed) for name, frame in summaries.items()}
    if not any(len(frame) for name, frame in frames.items() if name != SKIPPED):
        section = Section(points[0]["name"], "No trial could run.")
    elif "points" in config:
        section = _of_sweep(config, frames)
    else:
        section = experiment_named(config["kind"]).present(config, frames)
    tables, text = list(section.tables), section.text
    if METRICS in frames and "points" not in config:
        formats = {key: ".4g" if key in config["metrics"] else None for key in frames[METRICS]}
        cells = cells_of(frames[METRICS], {k: (k, f) if f else k for k, f in formats.items()})
        tables.append(Table(METRICS, "The metrics: medians over the trials.", cells))
    for name in (name for name in _NOTES if name in frames):
        cells = frames[name].assign(solver=frames[name]["solver"].map(solver_label))
        tables.append(Table(name, _NOTES[name], cells))
    if extra := config.get("extra_rank"):
        text += f" Solvers that are told the rank are told {extra} more."
    plots = [replace(plot, source=with_guests(list(marks), plot.source)) for plot in section.plots]
    return replace(section, text=text, tables=tables, plots=plots)
