"""Says in plain words what `complete` did, and how far to trust it."""

import math
import warnings
from collections.abc import Iterator

import numpy as np

from asvt_bench.files import MatrixFile
from asvt_bench.frames import cell_name, label_name
from asvt_bench.observations import Observations, listing
from asvt_bench.result import Result
from asvt_bench.solvers.problem import Status

_COLUMNS, _OUTLIERS = 15, 5  # listed at most
_BETTER = 0.98  # of the column means' error: a smaller gain is within chance
_MODELS = {
    "noise": "a low rank plus noise",
    "covariance": "how the columns vary together",
    "separable": "how the rows and the columns vary together",
    "drift": "the neighbouring periods",
    "posterior": "an average over low-rank fits",
    "shrinkage": "a shrunken low-rank fit",
}


def filled(result: Result, source: MatrixFile, observed: Observations) -> str:
    (n1, n2), seen, levels = result.shape, observed.A.size, result._levels or {}
    reachable = math.prod(
        int((~np.isnan(side).any(axis=1)).sum()) for side in (result.left, result.right)
    )
    left = n1 * n2 - reachable
    lines = [
        f"Filled {reachable - seen:,} of {n1 * n2 - seen:,} missing cells"
        + (f"; {left:,} stay missing." if left else ".")
    ]
    if n1 * n2 == seen:
        lines = [
            "Nothing to fill: no number is missing. If a value such as -999 or 0 marks the gaps, "
            "give --missing; if each line is one cell of a matrix, give --columns ROW,COLUMN,VALUE."
        ]
    elif source.looks_long:
        lines.append(f"It was read as a grid, but {source.looks_long}.")
    if count := sum(
        int((levels.get(c.column, c.codes) != c.codes).sum()) for c in source.categories
    ):
        lines.append(
            f"Gave {count:,} gap{'s' * (count > 1)} in columns of text the likeliest level."
        )
    return "\n".join(lines)


def _headline(result: Result) -> Iterator[str]:
    if result.model in _MODELS and result.status is not Status.MAX_ITER:
        rank = f", of rank {result.rank}" * (result.model == "noise")
        yield (
            f"{result.solver}: no low-rank matrix fits exactly, so the fill is a statistical "
            f"estimate from {_MODELS[result.model]}{rank}."
        )
        return
    model = f", {result.model} model" if result.model else ""
    yield f"{result.solver}: rank {result.rank}{model}, status {result.status}."
    if result.status is Status.STALLED and result.model == "exact":
        yield "The fit is exact, but too few cells are observed to pin all the others down."


def _by_column(result: Result, observed: Observations) -> Iterator[str]:
    ours, means = result.column_errors, result.column_mean_errors
    if ours is None or means is None or observed.labels is None:
        return
    gappy = np.flatnonzero(observed.has_col)[observed.A.line_counts()[1] < result.shape[0]]
    gappy, names = gappy[means[gappy] > 1e-9 * means[gappy].max(initial=0)], observed.labels[1]
    if not len(gappy):
        return
    ratios = ours[gappy] / means[gappy]
    yield f"That is {np.sqrt(np.mean(ratios**2)):.2f} of the error of column means." + (
        " By column" + ", the worst first" * (len(gappy) > _COLUMNS) + ":"
    )
    shown = gappy if len(gappy) <= _COLUMNS else gappy[np.argsort(-ratios)[:_COLUMNS]]
    width = max(len(label_name(names[col])) for col in shown)
    yield f"  {'':{width}}  {'our error':>10}  {'column mean':>11}"
    yield from (
        f"  {label_name(names[col]):{width}}  {ours[col]:10.4g}  {means[col]:11.4g}"
        for col in shown
    )
    if len(no_better := gappy[ratios > _BETTER]):
        warnings.warn(
            "the fill is no better than the column's mean in "
            + listing("column", names, no_better),
            stacklevel=2,
        )


def _outliers(result: Result, observed: Observations) -> Iterator[str]:
    if (
        result._findings is None
        or observed.labels is None
        or not len(entries := result._findings.outliers)
    ):
        return
    rows, cols = observed.positions(entries)
    values, fits = observed.values[entries], result.predict(rows, cols)
    A, count = observed.A, len(entries)
    typical = A.pattern.line_sums(np.sqrt(np.abs(observed.values)))[1] / A.line_counts()[1]
    sizes = np.abs(values - fits) / (typical[A.cols[entries]] ** 2 + 1e-300)
    which = f"{count:,} cells, the worst first" if count > 1 else "1 cell"
    yield f"Left as given, but kept out of the fit as outliers: {which}."
    for at in np.argsort(-sizes)[:_OUTLIERS]:
        cell = cell_name(observed.labels, rows[at], cols[at])
        yield f"  {cell} holds {values[at]:.6g}, where the fit has {fits[at]:.4g}"


def of_fit(result: Result, observed: Observations) -> Iterator[str]:
    yield from _headline(result)
    if result.held_out_error is None:
        yield "Held-out error: not measured; `asvt-bench compare` measures it."
    elif observed.A.gain < 1 or result.model != "exact":
        yield (
            f"Held-out error (RMSE): {result.held_out_error:.4g}, "
            f"where the observed values have a standard deviation of {np.std(observed.values):.4g}."
        )
        yield from _by_column(result, observed)
    yield from _outliers(result, observed)
