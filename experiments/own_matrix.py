"""Ranks solvers on a user's matrix, by their error on observed entries that are hidden."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse
from matplotlib.figure import Figure

from asvt_bench.auto.models.standardised import Table as Standardised
from asvt_bench.experiments.marks import marked
from asvt_bench.harness.scoring import Protocol
from asvt_bench.harness.trials import FAILED, Record, Trial
from asvt_bench.impute.datasets.holdout import DataSpec, Split
from asvt_bench.impute.tables.observations import Observations
from asvt_bench.plugins.plugin import Plugin, SolverSpec
from asvt_bench.report.section import Plot, Section, Table
from asvt_bench.report.style import colour, panels, solver_label, with_guests
from asvt_bench.report.tables import cells_of, shown

BASELINE = "column means"
_PLOTTED_POINTS, _WORST_CELLS = 3000, 5


def column_means(A: Any, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.ones((A.shape[0], 1)), (np.bincount(A.cols, b) / np.bincount(A.cols))[:, None]


def plan(
    observed: Observations, solvers: Sequence[SolverSpec], share: float, count: int, seed: int
) -> list[Trial]:
    A, rng, nothing = observed.A, np.random.default_rng(seed), np.zeros(0)
    seen = scipy.sparse.csr_array((observed.values.astype(float), (A.rows, A.cols)), A.shape)
    whole = Split(seen, nothing, (), nothing, axes=observed.axes and observed.own_axes())
    mixed, trials = Standardised(A, observed.values).mixed, []
    entries = [SolverSpec(BASELINE, function=f"{__name__}.column_means"), *solvers]
    for number in range(count):
        problem = DataSpec(Plugin("own"), "own", made=whole.held_out(share, mixed, rng))
        kept = None if number else (_PLOTTED_POINTS, _WORST_CELLS)
        protocol = Protocol(target=0, kept_cells=kept)
        trials += [Trial(problem, number, seed, solver, protocol) for solver in entries]
    return trials


def _figure(errors: pd.DataFrame, truth: np.ndarray, best: np.ndarray, measure: str) -> Figure:
    figure, (bars, scatter) = panels(2, size=(3.9, 3.0))
    names = list(errors.index)
    shades = ["0.6" if name == BASELINE else colour(name) for name in names]
    top = min(errors["median"].max(), 2 * errors["median"][BASELINE]) * 1.25 or 1
    drawn = bars.barh(
        list(map(solver_label, names)), errors["median"].clip(upper=0.8 * top), color=shades
    )
    bars.bar_label(
        drawn, [shown(e) if e < math.inf else FAILED for e in errors["median"]], padding=2
    )
    bars.set(xlabel=f"{measure} on the hidden entries", xlim=(0, top))
    bars.invert_yaxis()
    scatter.plot(truth, best, ".", color=shades[0], markersize=3, alpha=0.6)
    scatter.axline((truth.mean(), truth.mean()), slope=1, color="0.3", linewidth=0.7)
    scatter.set(xlabel="hidden value", ylabel=f"estimate by {solver_label(names[0])}")
    return figure


def _worst_cells(observed: Observations, cells: list[list[float]]) -> pd.DataFrame:
    assert observed.labels is not None
    lines = np.flatnonzero(observed.has_row), np.flatnonzero(observed.has_col)
    return pd.DataFrame(
        {
            "row": observed.labels[0][lines[0][int(row)]],
            "column": observed.labels[1][lines[1][int(col)]],
            "observed": shown(truth, ".5g"),
            "estimate": shown(estimate, ".5g"),
        }
        for row, col, truth, estimate, _ in cells
    )


def compared(
    name: str, observed: Observations, trials: Sequence[Trial], records: Sequence[Record]
) -> tuple[pd.DataFrame, Section]:
    """A row a solve, and their summary."""
    rows = pd.DataFrame([record["row"] for record in records])
    rows = rows.assign(
        solver=[marked(trial.solver, has_rank=False) for trial in trials],
        rmse=rows["rmse"].fillna(math.inf),
        error=rows["re"].fillna(math.inf),
        rank=rows["found_rank"],
    )[["solver", "trial", "rmse", "error", "rank", "seconds", "status"]]
    rows.loc[rows["solver"] == BASELINE, ["rank", "seconds", "status"]] = math.nan, math.nan, ""
    groups, table = rows.groupby("solver"), Standardised(observed.A, observed.values)
    errors = groups["error"].agg(median="median", median_min="min", median_max="max")
    errors = errors.join(groups[["rank", "seconds"]].median()).sort_values("median")
    errors["status"] = groups["status"].agg(lambda own: ", ".join(sorted(set(own))))
    measure = "RMSE in column deviations" if table.mixed else "RMSE"
    columns = {"solver": "solver", measure: ("median", ".4g"), "rank": ("rank", "g")}
    columns |= {"seconds": ("seconds", ".3g"), "status": "status"}
    kept = {own: r["cells"] for own, r in zip(rows["solver"], records, strict=True) if "cells" in r}
    best = next(kept[solver] for solver in errors.index if solver in kept)
    _, cols, *values, units = np.transpose(best["spread"])
    truth, estimates = (values - table.means[cols.astype(int)] * table.mixed) / units
    caption = "Error on the hidden entries: median (range), best first."
    outliers = "Where the best solver missed by most. These entries may be outliers."
    about = "Median errors (long bars are cut), and the best solver's first trial."
    draw = with_guests(
        [t.solver.name for t in trials[1:]], partial(_figure, errors, truth, estimates, measure)
    )
    hidden = len(trials[0].problem.instance(0).truth.truth)
    return rows, Section(
        f"Solvers on {name}",
        f"{hidden:,} of {observed.A.size:,} observed entries were hidden, "
        f"{rows['trial'].nunique()} time(s), in the pattern of its own missing entries. "
        "Every solver gets the same entries, and none is tuned.",
        [
            Table("compare", caption, cells_of(errors.reset_index(), columns)),
            Table("worst_cells", outliers, _worst_cells(observed, best["worst"])),
        ],
        [Plot("compare", about, draw)],
    )
