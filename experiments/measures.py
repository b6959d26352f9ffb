"""The measures that the keys `show` and `curves` may choose, and their summaries over trials."""

import math
from collections.abc import Mapping, Sequence

import pandas as pd

from asvt_bench.experiments.common import Config
from asvt_bench.report import curves
from asvt_bench.report.intervals import median_interval
from asvt_bench.report.paper_table import Shown, name_mean_columns
from asvt_bench.validation import as_list

RECOVERED = "recovered"
MEMORY = "memory"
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
    MEMORY: "peak memory (MiB)",
}
"""The columns of the trials that can be shown, besides metrics and solvers' own values."""
CURVES = ("re", "residual", "found_rank")
"""The same for the columns of the history."""


def list_summarised(config: Config, trials: pd.DataFrame) -> list[str]:
    """List the measures that these trials have, but for the share recovered."""
    names = dict.fromkeys([*MEASURES, *config["metrics"], *as_list(config["show"] or [])])
    return [name for name in names if name in trials and name != RECOVERED]


def read_values(trials: pd.DataFrame, measure: str) -> pd.Series:
    """Return a measure's values. A failed trial counts as infinite, or in a metric not at all."""
    values = trials[measure].astype(float)
    return values.fillna(math.inf) if measure in MEASURES else values.dropna()


def summarise_measure(trials: pd.DataFrame, measure: str) -> dict[str, float]:
    """Compute a measure's median with its 95% interval, and its mean with its deviation."""
    values = read_values(trials, measure)
    low, high = median_interval(values)
    band = curves.name_band_columns(measure, values.median(), low, high)
    return band | name_mean_columns(measure, values)


def choose_shown(config: Config, labels: Mapping[str, str]) -> Shown:
    return Shown(labels, config["average"], as_list(config["higher_is_better"]))


def list_curves(config: Config, by_iteration: pd.DataFrame) -> Sequence[str]:
    """List what to draw by iteration: those of `curves` that were reported, or else the error."""
    reported = [name for name in as_list(config.get("curves") or []) if name in by_iteration]
    return reported if reported else ["re"]
