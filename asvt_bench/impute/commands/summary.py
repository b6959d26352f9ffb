"""Says in plain words what `complete` did, and how far to trust it."""

import math
import warnings
from collections.abc import Iterator

import numpy as np
import scipy.sparse

from asvt_bench.auto.factored.statistics import column_moments
from asvt_bench.auto.models.standardised import has_mixed_units
from asvt_bench.impute.files import MatrixFile
from asvt_bench.impute.result import Result, by_line
from asvt_bench.impute.tables.naming import cell_name, counted, label_name, listing
from asvt_bench.impute.tables.observations import Observations
from asvt_bench.impute.tables.roles import FEWEST_TO_LEARN, Role
from asvt_bench.impute.tables.tally import Tally
from asvt_bench.solvers.problem import Status

_COLUMNS, _OUTLIERS = 15, 5  # listed at most
_BETTER = 0.98  # of the column means' error: a smaller gain is within chance
_ONE_UNIT = 10  # columns that differ in size by more than this are not spoken of together
_MODELS = {
    "noise": "a low rank plus noise",
    "covariance": "how the columns vary together",
    "separable": "how the rows and the columns vary together",
    "drift": "the neighbouring periods",
    "history": "each series' own history",
    "grid": "the factors that the units share",
    "clipped": "a low rank, fitted to the cells within the limits",
    "detection_limit": "a detection limit, beyond which the missing cells seem to lie",
    "seasonal": "a trend and a season",
    "spectral": "the series' cycles, and how they vary together",
    "posterior": "an average over low-rank fits",
    "shrinkage": "a shrunken low-rank fit",
}


def _nothing_to_fill(source: MatrixFile) -> str:
    table, said = source.table, "Nothing to fill: no cell is missing."
    if table is None:
        return f"{said} In an array, a missing entry is NaN."
    return f"{said} If a value such as -999 or 0 means missing, give it with --missing."


def filled(source: MatrixFile, tally: Tally) -> str:
    staying = dict(tally.staying)
    if source.table is not None and source.table.gaps_in_totals:
        staying["in rows of totals"] = source.table.gaps_in_totals
    if not (tally.filled or staying):
        return _nothing_to_fill(source)
    left = sum(staying.values())
    lines = [
        f"Filled {tally.filled:,} of {tally.filled + left:,} missing cells"
        + (f"; {left:,} stay{'s' * (left == 1)} missing:" if left else "."),
        *(f"  {count:,} {reason}" for reason, count in staying.items()),
    ]
    if tally.levels:
        lines.append(f"Gave {counted(tally.levels, 'missing cell')} of text the likeliest level.")
    if source.looks_long:
        lines.append(f"It was read as a grid, but {source.looks_long}.")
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


def _has_one_unit(observed: Observations, source: MatrixFile) -> bool:
    """Whether a figure over all columns means anything."""
    A, values = observed.A, observed.values
    means, spreads = column_moments(A, values)
    if has_mixed_units(A, values, means, spreads):
        return False
    if scipy.sparse.issparse(source.data):
        return True
    sizes = np.hypot(means, spreads)
    columns = [column for column, _ in source.typed.placed()]
    signs = {column.sign for column in columns}
    are_amounts = all(column.role is Role.AMOUNT for column in columns)
    return len(signs) <= 1 and are_amounts and bool(sizes.max() <= _ONE_UNIT * sizes.min())


def _are_codes(source: MatrixFile) -> dict[int, bool]:
    return {column.place: bool(column.code) for column, _ in source.typed.placed()}


def _by_column(
    result: Result, observed: Observations, source: MatrixFile, pooled: bool
) -> Iterator[str]:
    ours, means, A = result.column_errors, result.column_mean_errors, observed.A
    if ours is None or observed.labels is None or (pooled and means is None):
        return
    names, counts = observed.labels[1], by_line(A.line_counts()[1], observed.has_col, 0)
    spreads = by_line(column_moments(A, observed.values)[1], observed.has_col, 0.0)
    gaps = result.shape[0] - counts - np.bincount(source.typed.strays()[1], minlength=len(counts))
    gappy = np.flatnonzero((gaps > 0) & (counts >= FEWEST_TO_LEARN) & (spreads > 0))
    gappy = gappy[~source.typed.by_matrix_column(_are_codes(source), False)[gappy]]
    if not len(gappy):
        return
    # Held-out cells can lie at their column's mean by chance, which says nothing of the others.
    plain = spreads if means is None else np.where(means > spreads / _ONE_UNIT, means, spreads)
    ratios, many = ours[gappy] / plain[gappy], len(gappy) > _COLUMNS
    title = "By column" if pooled else "Held-out error (RMSE) by column"
    yield f"{title}{', the worst first' * many}:"
    shown = gappy[np.argsort(-ratios)[:_COLUMNS]] if many else gappy
    width = max(len(label_name(names[col])) for col in shown)
    yield f"  {'':{width}}  {'our error':>10}  {'column mean':>11}"
    yield from (
        f"  {label_name(names[col]):{width}}  {ours[col]:10.4g}  {plain[col]:11.4g}"
        for col in shown
    )
    if len(gappy) > 1:
        yield f"In the median column, ours is {np.median(ratios):.2g} of the mean's error."
    no_better = gappy[(ratios > _BETTER) & result._has_no_gain()[gappy]]
    if len(no_better):
        warnings.warn(
            "the fill is no better than the column's mean in "
            + listing("column", names, no_better),
            stacklevel=2,
        )


def _outliers(result: Result, observed: Observations, source: MatrixFile) -> Iterator[str]:
    rows, cols = result.outliers
    if observed.labels is None or not (count := len(rows)):
        return
    A, values, fits = observed.A, source.typed.matrix[rows, cols], result.predict(rows, cols)
    typical = A.pattern.line_sums(np.sqrt(np.abs(observed.values)))[1] / A.line_counts()[1]
    with np.errstate(over="ignore"):
        sizes = np.abs(values - fits) / (by_line(typical, observed.has_col)[cols] ** 2 + 1e-300)
    which = f"{count:,} cells, the worst first" if count > 1 else "1 cell"
    yield f"Left as given, but kept out of the fit as outliers: {which}."
    for at in np.argsort(-sizes)[:_OUTLIERS]:
        cell = cell_name(observed.labels, rows[at], cols[at])
        yield f"  {cell} holds {values[at]:.6g}, where the fit has {fits[at]:.4g}"


def _codes(result: Result, source: MatrixFile) -> Iterator[str]:
    if result._codes is None or not len(result._codes[0]):
        return
    codes, counts = np.unique(source.typed.matrix[result._codes], return_counts=True)
    for place in np.argsort(-counts)[:_OUTLIERS]:
        code = f"{codes[place]:.12g}"
        yield (
            f'{code} looks like a code for "missing", in {counted(int(counts[place]), "cell")}: '
            f"left as given. Give --missing={code} to fill them."
        )


def of_fit(result: Result, observed: Observations, source: MatrixFile) -> Iterator[str]:
    if observed.A.gain == 1 and result.model == "exact" and result.rank >= min(observed.A.shape):
        return  # every matrix fits itself
    is_mirrored = result._is_declared and result._settled is not None
    if result._settled and not is_mirrored and (known := int(result._settled.is_sure.sum())):
        yield f"What every observed row obeys settled {counted(known, 'cell')}."
    if is_mirrored and result._settled:
        known = len(result._settled.places)
        yield f"By symmetry, {counted(known, 'cell')} needed no estimate."
        if known + observed.A.size == math.prod(observed.A.shape):
            return
    yield from _headline(result)
    if result.held_out_error is None:
        yield "Held-out error: not measured; `asvt-bench compare` measures it."
    elif np.iscomplexobj(observed.values) or is_mirrored:
        yield f"Held-out error (RMSE): {result.held_out_error:.4g}."
    elif observed.A.gain < 1 or result.model != "exact":
        if pooled := _has_one_unit(observed, source):
            yield (
                f"Held-out error (RMSE): {result.held_out_error:.4g}, where the observed values "
                f"have a standard deviation of {np.std(observed.values):.4g}."
            )
        yield from _by_column(result, observed, source, pooled)
    yield from _codes(result, source)
    yield from _outliers(result, observed, source)
