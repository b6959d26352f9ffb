"""Ranks solvers on a user's matrix, by their error on observed entries that are hidden."""

import math
import sys
import warnings
from collections.abc import Sequence
from contextlib import redirect_stdout
from dataclasses import replace
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse
from matplotlib.figure import Figure
from tqdm import tqdm

from asvt_bench.errors import InputError
from asvt_bench.experiments.common import told
from asvt_bench.harness.plugins import SolverSpec
from asvt_bench.harness.trials import FAILED, warm_up
from asvt_bench.models.holes import hidden_like_holes
from asvt_bench.models.table import Table as Standardised
from asvt_bench.report.section import Plot, Section, Table
from asvt_bench.report.style import colour, in_language, panels, solver_label
from asvt_bench.report.tables import shown, with_range
from asvt_bench.runtime.interrupts import interruptible
from asvt_bench.solving import solve
from asvt_bench.solving.of_table import is_told_times
from asvt_bench.tables.naming import Labels
from asvt_bench.tables.observations import Observations, observe

BASELINE = "column means"
_PLOTTED_POINTS, _WORST_CELLS = 3000, 5


def splits(observed: Observations, share: float, count: int, seed: int) -> list[np.ndarray]:
    """Masks of the entries to hide, shaped like the matrix's holes. Every line keeps one."""
    A, rng, masks = observed.A, np.random.default_rng(seed), []
    for _ in range(count):
        hidden = np.zeros(A.size, bool)
        hidden[hidden_like_holes(A, max(round(share * A.size), 1), 1, rng)[0]] = True
        if not hidden.any():
            raise InputError("no entry can be hidden without emptying its row or column")
        masks.append(hidden)
    return masks


def _marked(spec: SolverSpec) -> str:
    solver = spec.load()
    return in_language(spec.name, spec.language) + told(solver.needs_rank, solver.needs_bound)


def _predict(
    spec: SolverSpec | None, observed: Observations, hidden: np.ndarray
) -> tuple[np.ndarray, dict[str, Any]]:
    rows, cols, values = observed.A.rows, observed.A.cols, observed.values.astype(float)
    where = rows[~hidden], cols[~hidden]
    if spec is None:
        means = np.bincount(where[1], values[~hidden]) / np.bincount(where[1])
        return means[cols[hidden]], {"status": ""}
    rest = observe(scipy.sparse.csr_array((values[~hidden], where), observed.A.shape))
    if observed.axes is not None and is_told_times(spec.load(), spec.options):
        rest = replace(rest, axes=observed.own_axes())
    try:
        with interruptible(), redirect_stdout(sys.stderr), warnings.catch_warnings(action="ignore"):
            if spec.function is None:
                warm_up(spec.name, None, None)
            start = perf_counter()
            result = solve(spec.load(), rest.A, rest.values, spec.options, None, rest)
    except (Exception, SystemExit) as error:
        print(f"{spec.name} failed: {type(error).__name__}: {error}", file=sys.stderr)
        return np.full(hidden.sum(), math.inf), {"status": FAILED}
    seconds = spec.seconds(result.history, perf_counter() - start)
    row = {"status": str(result.status), "rank": result.rank, "seconds": seconds}
    return result.predict(rows[hidden], cols[hidden]), row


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
    every = slice(None, None, -(-len(truth) // _PLOTTED_POINTS))
    scatter.plot(truth[every], best[every], ".", color=shades[0], markersize=3, alpha=0.6)
    scatter.axline((truth.mean(), truth.mean()), slope=1, color="0.3", linewidth=0.7)
    scatter.set(xlabel="hidden value", ylabel=f"estimate by {solver_label(names[0])}")
    return figure


def _worst_cells(
    observed: Observations,
    labels: Labels,
    hidden: np.ndarray,
    estimates: np.ndarray,
    units: np.ndarray,
) -> pd.DataFrame:
    truth = observed.values[hidden]
    rows, cols = (where[hidden] for where in observed.positions())
    return pd.DataFrame(
        {
            "row": labels[0][rows[at]],
            "column": labels[1][cols[at]],
            "observed": shown(truth[at], ".5g"),
            "estimate": shown(estimates[at], ".5g"),
        }
        for at in np.argsort(-np.abs(estimates - truth) / units[hidden])[:_WORST_CELLS]
    )


def compare(
    name: str,
    observed: Observations,
    labels: Labels,
    solvers: Sequence[SolverSpec],
    masks: Sequence[np.ndarray],
) -> tuple[pd.DataFrame, Section]:
    """A row a solve, and their summary."""
    rows, table = [], Standardised(observed.A, observed.values)
    units = (
        np.where(table.spreads > 0, table.spreads, np.inf)
        if table.mixed
        else np.ones(observed.A.shape[1])
    )[observed.A.cols]
    measure = "RMSE in column deviations" if table.mixed else "RMSE"
    first_estimates: dict[str, np.ndarray] = {}
    solves = [(trial, spec) for trial in range(len(masks)) for spec in (None, *solvers)]
    for trial, spec in tqdm(solves, desc="compare", unit="solve", disable=None):
        solver = _marked(spec) if spec else BASELINE
        estimates, row = _predict(spec, observed, masks[trial])
        first_estimates.setdefault(solver, estimates)
        misses = estimates - observed.values[masks[trial]]
        rmse = math.sqrt(np.mean(misses**2))
        error = (
            math.sqrt(np.mean((misses / units[masks[trial]]) ** 2)) if rmse < math.inf else math.inf
        )
        blank = {"rank": math.nan, "seconds": math.nan}
        rows.append({"solver": solver, "trial": trial, "rmse": rmse, "error": error} | blank | row)
    trials = pd.DataFrame(rows)
    groups = trials.groupby("solver")
    errors = groups["error"].agg(["median", "min", "max"]).sort_values("median")
    cells = pd.DataFrame(
        {
            "solver": solver_label(str(solver)),
            measure: with_range(error["median"], error["min"], error["max"], ".4g"),
            "rank": shown(groups["rank"].median()[solver], "g"),
            "seconds": shown(groups["seconds"].median()[solver]),
            "status": ", ".join(sorted(set(groups.get_group(solver)["status"]))),
        }
        for solver, error in errors.iterrows()
    )
    best = first_estimates[errors.index[0]]
    centres = table.means[observed.A.cols[masks[0]]] * table.mixed
    return trials, Section(
        f"Solvers on {name}",
        f"{masks[0].sum():,} of {observed.A.size:,} observed entries were hidden, {len(masks)} "
        "time(s), in the shape of the file's own holes. "
        "Every solver gets the same entries, and none is tuned.",
        [
            Table("compare", "Error on the hidden entries: median (range), best first.", cells),
            Table(
                "worst_cells",
                "Where the best solver missed by most. These entries may be outliers.",
                _worst_cells(observed, labels, masks[0], best, units),
            ),
        ],
        [
            Plot(
                "compare",
                "Median errors (long bars are cut), and the best solver's first trial.",
                partial(
                    _figure,
                    errors,
                    (observed.values[masks[0]] - centres) / units[masks[0]],
                    (best - centres) / units[masks[0]],
                    measure,
                ),
            )
        ],
    )
