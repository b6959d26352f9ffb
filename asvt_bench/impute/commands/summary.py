"""Says in plain words what `asvt-bench complete` did, and how far to trust it."""

import math
import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse

from asvt_bench.auto.factored.statistics import column_moments
from asvt_bench.auto.models.standardised import has_mixed_units
from asvt_bench.impute.files.matrix_file import MatrixFile
from asvt_bench.impute.fill.fit import TableFit, expand_values
from asvt_bench.impute.tables.naming import (
    format_cell_position,
    format_count,
    format_label,
    format_label_list,
)
from asvt_bench.impute.tables.observations import Observations
from asvt_bench.impute.tables.roles import FEWEST_TO_LEARN, Role
from asvt_bench.impute.tables.table import Positions
from asvt_bench.impute.tables.tally import Tally
from asvt_bench.solvers.problem import Status

MOST_COLUMNS = 15  # that are listed with their errors
MOST_OUTLIERS = 5  # that are listed, and the same for codes for "missing"
NO_BETTER = 0.98  # of the column mean's error: a smaller gain is within chance
ONE_UNIT_RATIO = 10  # columns that differ in size by more than this are not spoken of together
LUCKY_MEAN_RATIO = 10  # the mean's held-out error is chance if it is so far below the spread
LEAST_SIZE = 1e-300  # a column of zeros can still be divided by
MODEL_WORDS = {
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


def describe_filling(source: MatrixFile, tally: Tally) -> str:
    """Say how many cells were filled, and how many stay missing for each reason."""
    staying = dict(tally.staying)
    if source.table is not None and source.table.missing_in_totals:
        staying["in rows of totals"] = source.table.missing_in_totals
    if not tally.filled and not staying:
        if source.table is None:
            advice = "In an array, a missing entry is NaN."
        else:
            advice = "If a value such as -999 or 0 means missing, give it with --missing."
        return f"Nothing to fill: no cell is missing. {advice}"

    n_staying = sum(staying.values())
    filled = f"Filled {tally.filled:,} of {tally.filled + n_staying:,} missing cells"
    verb = "stays" if n_staying == 1 else "stay"
    lines = [f"{filled}; {n_staying:,} {verb} missing:" if n_staying else f"{filled}."]
    for reason, count in staying.items():
        lines.append(f"  {count:,} {reason}")
    if tally.levels:
        lines.append(
            f"Gave {format_count(tally.levels, 'missing cell')} of text the likeliest level."
        )
    if source.long_table_advice:
        lines.append(f"It was read as a grid, but {source.long_table_advice}.")
    return "\n".join(lines)


def describe_fit(fit: TableFit, source: MatrixFile) -> Iterator[str]:
    """Yield lines on the settled cells, the model, its errors, and what it left out."""
    A = fit.observed.A
    is_exact_and_complete = fit.model == "exact" and A.is_complete
    if is_exact_and_complete and fit.rank >= min(A.shape):
        return  # every matrix fits itself

    settled = fit.estimate.settled
    is_mirrored = fit.is_declared and settled is not None
    if settled is not None and is_mirrored:
        n_mirrored = len(settled.places)
        yield f"By symmetry, {format_count(n_mirrored, 'cell')} needed no estimate."
        if n_mirrored + A.size == math.prod(A.shape):
            return
    elif settled is not None and settled.is_sure.any():
        n_sure = int(settled.is_sure.sum())
        yield f"What every observed row obeys settled {format_count(n_sure, 'cell')}."

    yield from _describe_model(fit)
    if fit.held_out_error is None:
        yield "Held-out error: not measured; `asvt-bench compare` measures it."
    elif is_mirrored or np.iscomplexobj(fit.observed.values):
        yield f"Held-out error (RMSE): {fit.held_out_error:.4g}."
    elif not is_exact_and_complete:
        yield from _describe_errors(fit, source)
    yield from _describe_missing_codes(fit, source)
    yield from _describe_outliers(fit, source)


def _describe_model(fit: TableFit) -> Iterator[str]:
    if fit.model in MODEL_WORDS and fit.status is not Status.MAX_ITER:
        rank = f", of rank {fit.rank}" if fit.model == "noise" else ""
        yield (
            f"{fit.solver}: no low-rank matrix fits exactly, so the fill is a statistical "
            f"estimate from {MODEL_WORDS[fit.model]}{rank}."
        )
        return
    model = f", {fit.model} model" if fit.model else ""
    yield f"{fit.solver}: rank {fit.rank}{model}, status {fit.status}."
    if fit.status is Status.STALLED and fit.model == "exact":
        yield "The fit is exact, but too few cells are observed to pin all the others down."


def _describe_errors(fit: TableFit, source: MatrixFile) -> Iterator[str]:
    """Give the overall error if the columns share a unit, and the errors by column if they help."""
    if not _has_one_unit(fit.observed, source):
        yield from _tabulate_column_errors(fit, source, "Held-out error (RMSE) by column")
        return
    yield (
        f"Held-out error (RMSE): {fit.held_out_error:.4g}, where the observed values "
        f"have a standard deviation of {np.std(fit.observed.values):.4g}."
    )
    if fit.column_mean_errors is not None:
        yield from _tabulate_column_errors(fit, source, "By column")


def _has_one_unit(observed: Observations, source: MatrixFile) -> bool:
    """Tell whether a figure over all the columns means anything."""
    means, spreads = column_moments(observed.A, observed.values)
    if has_mixed_units(observed.A, observed.values, means, spreads):
        return False
    if scipy.sparse.issparse(source.data):
        return True
    columns = [column for column, _ in source.typed.iterate_matrix_columns()]
    has_one_sign = len({column.sign for column in columns}) <= 1  # such as a currency's
    are_all_amounts = all(column.role is Role.AMOUNT for column in columns)
    sizes = np.hypot(means, spreads)
    have_like_sizes = bool(sizes.max() <= ONE_UNIT_RATIO * sizes.min())
    return has_one_sign and are_all_amounts and have_like_sizes


def _tabulate_column_errors(fit: TableFit, source: MatrixFile, title: str) -> Iterator[str]:
    """Set each filled column's error beside that of its mean, and warn where it is no better."""
    observed = fit.observed
    errors = fit.column_errors
    if errors is None or observed.labels is None:
        return
    _, spreads = column_moments(observed.A, observed.values)
    spreads = expand_values(spreads, observed.has_col, absent=0.0)
    cols = _find_estimated_columns(fit, source, spreads)
    if len(cols) == 0:
        return
    mean_errors = _estimate_mean_errors(fit, spreads)
    ratios = errors[cols] / mean_errors[cols]

    shown = cols
    if len(cols) > MOST_COLUMNS:
        shown = cols[np.argsort(-ratios)[:MOST_COLUMNS]]
        title += ", the worst first"
    names = observed.labels[1]
    width = max(len(format_label(names[col])) for col in shown)
    yield f"{title}:"
    yield f"  {'':{width}}  {'our error':>10}  {'column mean':>11}"
    for col in shown:
        yield f"  {format_label(names[col]):{width}}  {errors[col]:10.4g}  {mean_errors[col]:11.4g}"
    if len(cols) > 1:
        yield f"In the median column, ours is {np.median(ratios):.2g} of the mean's error."

    no_better = cols[(ratios > NO_BETTER) & _find_columns_without_gain(fit)[cols]]
    if len(no_better):
        where = format_label_list("column", names, no_better)
        warnings.warn(f"the fill is no better than the column's mean in {where}", stacklevel=2)


def _estimate_mean_errors(fit: TableFit, spreads: np.ndarray) -> np.ndarray:
    """Return the error of filling each column with its mean: as held out, or else its spread."""
    held_out_errors = fit.column_mean_errors
    if held_out_errors is None:
        return spreads
    # Held-out cells can lie at their column's mean by chance, which says nothing of the others.
    is_credible = held_out_errors > spreads / LUCKY_MEAN_RATIO
    return np.where(is_credible, held_out_errors, spreads)


def _find_estimated_columns(fit: TableFit, source: MatrixFile, spreads: np.ndarray) -> np.ndarray:
    """Find the columns of amounts that had missing cells, and varied values to learn from."""
    table = source.typed
    n_rows, n_cols = fit.estimate.shape
    _, col_counts = fit.observed.A.line_counts()
    n_observed = expand_values(col_counts, fit.observed.has_col, absent=0)
    _, stray_cols = table.locate_strays()
    n_strays = np.bincount(stray_cols, minlength=n_cols)
    has_missing = n_observed + n_strays < n_rows
    can_be_learnt = (n_observed >= FEWEST_TO_LEARN) & (spreads > 0)
    holds_codes_by_place = {
        column.place: bool(column.code_reason) for column, _ in table.iterate_matrix_columns()
    }
    holds_codes = table.spread_over_matrix_columns(holds_codes_by_place, default=False)
    cols = np.flatnonzero(has_missing & can_be_learnt)
    return np.asarray(cols[~holds_codes[cols]])


def _find_columns_without_gain(fit: TableFit) -> np.ndarray:
    """Mark the columns in which held-out cells show the fill to be hardly better than the mean."""
    has_no_gain = np.zeros(fit.estimate.shape[1], bool)
    if fit.accuracy is not None and fit.accuracy.no_gain is not None:
        has_no_gain[fit.observed.has_col] = fit.accuracy.no_gain
    return has_no_gain


def _describe_missing_codes(fit: TableFit, source: MatrixFile) -> Iterator[str]:
    """Name the commonest numbers that were taken for codes for "missing"."""
    rows, cols = fit.missing_code_cells
    if len(rows) == 0:
        return
    codes, counts = np.unique(source.typed.matrix[rows, cols], return_counts=True)
    for index in np.argsort(-counts)[:MOST_OUTLIERS]:
        code = f"{codes[index]:.12g}"
        yield (
            f'{code} looks like a code for "missing", '
            f"in {format_count(int(counts[index]), 'cell')}: "
            f"left as given. Give --missing={code} to fill them."
        )


def _describe_outliers(fit: TableFit, source: MatrixFile) -> Iterator[str]:
    """Count the outliers, and list the worst."""
    labels = fit.observed.labels
    outliers = fit.outliers
    n_outliers = len(outliers[0])
    if n_outliers == 0 or labels is None:
        return
    how_many = f"{n_outliers:,} cells, the worst first" if n_outliers > 1 else "1 cell"
    yield f"Left as given, but kept out of the fit as outliers: {how_many}."
    for outlier in _select_worst_outliers(outliers, fit, source):
        cell = format_cell_position(labels, outlier.row, outlier.col)
        yield f"  {cell} holds {outlier.value:.6g}, where the fit has {outlier.estimate:.4g}"


class _Outlier(NamedTuple):
    row: int
    col: int
    value: float
    estimate: float


def _select_worst_outliers(
    outliers: Positions, fit: TableFit, source: MatrixFile
) -> list[_Outlier]:
    """Select the outliers that lie farthest from the fit for their columns' size, worst first."""
    rows, cols = outliers
    values = source.typed.matrix[rows, cols]
    estimates = fit.estimate.predict(rows, cols)
    with np.errstate(over="ignore"):
        column_sizes = _measure_column_sizes(fit.observed)
        distances = np.abs(values - estimates) / (column_sizes[cols] + LEAST_SIZE)
    worst = np.argsort(-distances)[:MOST_OUTLIERS]
    return [_Outlier(rows[i], cols[i], values[i], estimates[i]) for i in worst]


def _measure_column_sizes(observed: Observations) -> np.ndarray:
    """Return mean(sqrt|x|)^2 for each of the user's columns. Outliers sway it less than a mean."""
    _, root_sums = observed.A.pattern.line_sums(np.sqrt(np.abs(observed.values)))
    _, counts = observed.A.line_counts()
    mean_roots = expand_values(root_sums / counts, observed.has_col)
    return mean_roots**2
