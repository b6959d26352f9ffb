"""The experiment behind `asvt-bench compare`: ranks solvers on a user's matrix.

It is `real_data` on one data set. The trials and their scoring are the same, but the entries are
hidden in the pattern of the matrix's own missing entries, and the rival is plain column means.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse
from matplotlib.figure import Figure

from asvt_bench.auto.models.standardised import StandardisedTable
from asvt_bench.experiments.marks import mark_solver_name
from asvt_bench.experiments.real_data import make_holdout_trials, read_errors
from asvt_bench.harness.records import FAILED, Record
from asvt_bench.harness.trials import Trial
from asvt_bench.impute.datasets.holdout import DataSpec
from asvt_bench.impute.datasets.splits import Split
from asvt_bench.impute.tables.observations import Observations
from asvt_bench.plugins.plugin import Plugin, SolverSpec
from asvt_bench.report.section import Plot, Section, Table
from asvt_bench.report.style import bind_solvers, create_panels, solver_colour, solver_label
from asvt_bench.report.tables import format_number, format_table_cells

BASELINE = "column means"
PLOTTED_CELLS = 3000  # at most, in the figure of estimates against hidden values
WORST_CELLS = 5  # that are listed as possible outliers

# The keys of a run that the command has no option for.
_FIXED_CONFIG = {"metrics": [], "plugins": {"metric": {}}, "extra_rank": 0, "own_stop": []}


@dataclass(frozen=True)
class Comparison:
    """The trials of a comparison, with what its report needs to know of the data."""

    observed: Observations
    trials: list[Trial]
    hidden_count: int
    """How many entries the first trial hides."""
    column_means: np.ndarray | None
    """Given only if the columns have units of their own. Errors are then in their deviations."""

    @property
    def measure(self) -> str:
        return "RMSE" if self.column_means is None else "RMSE in column deviations"


def fit_column_means(A: Any, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the factors of the matrix of column means. This is the baseline's solver."""
    means = np.bincount(A.cols, weights=b) / np.bincount(A.cols)
    return np.ones((A.shape[0], 1)), means[:, None]


def plan_comparison(
    observed: Observations,
    solvers: Sequence[SolverSpec],
    *,
    hidden_share: float,
    trial_count: int,
    seed: int,
) -> Comparison:
    """Hide several sets of entries, and make a trial of the baseline and each solver on each."""
    A = observed.A
    standardised = StandardisedTable(A, observed.values)
    unsplit = Split(
        seen=scipy.sparse.csr_array((observed.values.astype(float), (A.rows, A.cols)), A.shape),
        truth=np.zeros(0),
        scored=(),
        units=np.zeros(0),
        axes=None if observed.axes is None else observed.fitted_axes(),
    )
    rng = np.random.default_rng(seed)
    splits = [
        unsplit.hold_out(hidden_share, rng, in_deviations=standardised.is_mixed)
        for _ in range(trial_count)
    ]

    baseline = SolverSpec(BASELINE, function=f"{__name__}.{fit_column_means.__name__}")
    config = _FIXED_CONFIG | {"seed": seed, "trials": trial_count}
    trials = []
    for number, split in enumerate(splits):
        trials += make_holdout_trials(
            config,
            [DataSpec(Plugin("own"), "own", ready_split=split)],
            [baseline, *solvers],
            labels={},
            numbers=[number],
            kept_cells=(PLOTTED_CELLS, WORST_CELLS) if number == 0 else None,
        )
    return Comparison(
        observed=observed,
        trials=trials,
        hidden_count=len(splits[0].truth),
        column_means=standardised.means if standardised.is_mixed else None,
    )


def report_comparison(
    file_name: str, comparison: Comparison, trial_rows: pd.DataFrame, records: Sequence[Record]
) -> tuple[Section, pd.DataFrame]:
    """Make the report of the solved trials, and the rows of the command's trials.csv."""
    rows = _select_columns(comparison, trial_rows)
    return _present_comparison(file_name, comparison, rows, records), rows


def _select_columns(comparison: Comparison, trial_rows: pd.DataFrame) -> pd.DataFrame:
    """Reduce the trials' rows to those of the command's trials.csv. A failure's error is inf."""
    rows = pd.DataFrame(
        {
            "solver": [
                mark_solver_name(trial.solver, has_rank=False) for trial in comparison.trials
            ],
            "trial": trial_rows["trial"],
            "rmse": trial_rows["rmse"].fillna(math.inf),
            "error": read_errors(trial_rows),
            "rank": trial_rows["found_rank"],
            "seconds": trial_rows["seconds"],
            "status": trial_rows["status"],
        }
    )
    is_baseline = rows["solver"] == BASELINE
    rows.loc[is_baseline, ["rank", "seconds", "status"]] = (math.nan, math.nan, "")
    return rows


def _rank_solvers(rows: pd.DataFrame) -> pd.DataFrame:
    """Summarise each solver's rows, with the least median error first."""
    groups = rows.groupby("solver")
    errors = groups["error"].agg(median="median", median_min="min", median_max="max")
    ranking = errors.join(groups[["rank", "seconds"]].median()).sort_values("median")
    ranking["status"] = groups["status"].agg(lambda statuses: ", ".join(sorted(set(statuses))))
    return ranking


def _present_comparison(
    file_name: str, comparison: Comparison, rows: pd.DataFrame, records: Sequence[Record]
) -> Section:
    """Show the ranking, and the best solver's first trial. `rows` are from `_select_columns`."""
    ranking = _rank_solvers(rows)
    cells_by_solver = {
        solver: record["cells"]
        for solver, record in zip(rows["solver"], records, strict=True)
        if "cells" in record
    }
    best_solver = next(solver for solver in ranking.index if solver in cells_by_solver)
    best_cells = cells_by_solver[best_solver]

    columns = {
        "solver": "solver",
        comparison.measure: ("median", ".4g"),
        "rank": ("rank", "g"),
        "seconds": ("seconds", ".3g"),
        "status": "status",
    }
    ranking_table = Table(
        "compare",
        "Error on the hidden entries: median (range), best first.",
        format_table_cells(ranking.reset_index(), columns),
    )
    worst_table = Table(
        "worst_cells",
        "Where the best solver missed by most. These entries may be outliers.",
        _tabulate_worst_cells(comparison.observed, best_cells["worst"]),
    )
    solver_names = [trial.solver.name for trial in comparison.trials[1:]]
    draw = partial(_draw_comparison, comparison, ranking["median"], best_cells["spread"])
    plot = Plot(
        "compare",
        "Median errors (long bars are cut), and the best solver's first trial.",
        bind_solvers(solver_names, {}, draw),
    )
    text = (
        f"{comparison.hidden_count:,} of {comparison.observed.A.size:,} observed entries were "
        f"hidden, {rows['trial'].nunique()} time(s), in the pattern of its own missing entries. "
        "Every solver gets the same entries, and none is tuned."
    )
    return Section(f"Solvers on {file_name}", text, [ranking_table, worst_table], [plot])


def _tabulate_worst_cells(observed: Observations, cells: list[list[float]]) -> pd.DataFrame:
    """Name cells by the file's own labels. The solvers got only the rows and columns with data.

    Each cell is a list of its row, column, true value, estimate and unit of error.
    """
    assert observed.labels is not None
    row_labels, column_labels = observed.labels
    rows_in_file = np.flatnonzero(observed.has_row)
    columns_in_file = np.flatnonzero(observed.has_col)
    return pd.DataFrame(
        {
            "row": row_labels[rows_in_file[int(row)]],
            "column": column_labels[columns_in_file[int(column)]],
            "observed": format_number(truth, ".5g"),
            "estimate": format_number(estimate, ".5g"),
        }
        for row, column, truth, estimate, _unit in cells
    )


def _draw_comparison(comparison: Comparison, errors: pd.Series, cells: list[list[float]]) -> Figure:
    """Draw a bar for each solver's error, and the best solver's `cells` against their truth."""
    figure, (bar_panel, scatter_panel) = create_panels(2, size=(3.9, 3.0))
    labels = [solver_label(name) for name in errors.index]
    colours = ["0.6" if name == BASELINE else solver_colour(name) for name in errors.index]

    # Bars are cut at twice the baseline's, and the last fifth of the axis is left for their text.
    axis_end = min(errors.max(), 2 * errors[BASELINE]) * 1.25
    if axis_end == 0:
        axis_end = 1
    bars = bar_panel.barh(labels, errors.clip(upper=0.8 * axis_end), color=colours)
    texts = [format_number(error) if error < math.inf else FAILED for error in errors]
    bar_panel.bar_label(bars, texts, padding=2)
    bar_panel.set(xlabel=f"{comparison.measure} on the hidden entries", xlim=(0, axis_end))
    bar_panel.invert_yaxis()

    _, columns, truth, estimates, units = np.transpose(cells)
    centres = 0 if comparison.column_means is None else comparison.column_means[columns.astype(int)]
    truth = (truth - centres) / units
    estimates = (estimates - centres) / units
    scatter_panel.plot(truth, estimates, ".", color=colours[0], markersize=3, alpha=0.6)
    scatter_panel.axline((truth.mean(), truth.mean()), slope=1, color="0.3", linewidth=0.7)
    scatter_panel.set(xlabel="hidden value", ylabel=f"estimate by {labels[0]}")
    return figure
