"""What `LowRankImputer` learns from its training rows, and how that fills a new row.

The model works on a matrix of floats. Its first columns are the table's amounts. For a frame with
categorical columns, the indicators of their levels follow.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Self

import numpy as np

from asvt_bench.auto.factored.statistics import Bounds
from asvt_bench.auto.generators import run_to_end
from asvt_bench.auto.models.mixture import CovarianceModel, Mixture, fit_growing_ensembles
from asvt_bench.auto.models.standardised import StandardisedTable
from asvt_bench.auto.models.validator import Validator
from asvt_bench.impute.detection.limit import DetectionLimit
from asvt_bench.impute.factor_gaussian import FactorGaussian
from asvt_bench.impute.fill.fit import TableFit
from asvt_bench.impute.tables.levels import find_grades, find_nearest_codes
from asvt_bench.impute.tables.rules import Rules
from asvt_bench.impute.tables.table import TypedTable
from asvt_bench.linalg.threads import solver_threads
from asvt_bench.operators import Sampling
from asvt_bench.solvers.problem import LOW_RANK_MODELS

FEWEST_COMPONENTS = 100  # of the Gaussian. A completion of a higher rank gets more
CONSTANT_SPREAD = 1e-12  # of a column's mean: a smaller standard deviation is rounding


@dataclass(frozen=True)
class Training:
    """The training rows, and their completion."""

    fit: TableFit
    data: np.ndarray
    """The model's matrix, with NaN in the missing cells."""
    estimate: np.ndarray
    """The same matrix as it was completed."""
    amount_cols: list[int]
    """For each of its first columns, which of the completion's columns it is."""
    table: TypedTable | None
    """The typed frame. None for an array."""


@dataclass(frozen=True)
class RowModel:
    """A distribution of rows, and the bounds and rules that a filled row must keep."""

    is_seen: np.ndarray
    """Marks the columns that had a value in training. The next four fields cover only those."""
    mean: np.ndarray
    scale: np.ndarray
    gaussian: FactorGaussian
    """The distribution of the standardised rows, if there are no mixtures."""
    mixtures: Sequence[Mixture]
    """The distributions whose fills are averaged, for an inexact table that is not too wide."""
    bounds: Bounds | None
    rules: Rules
    coded_columns: Sequence[tuple[int, np.ndarray]]
    """Each is a column of a few recurring codes, and those codes, followed by NaN."""
    missing_codes: Sequence[tuple[int, float]]
    """Each is a column, and a number that stood for "missing" there in training."""
    detection_limit: DetectionLimit | None
    limit_columns: np.ndarray | None
    """The columns of the table in which that limit was found."""

    @classmethod
    def learn(cls, training: Training) -> Self:
        """Learn the model from the training rows, with their outliers taken for missing."""
        is_observed = ~np.isnan(training.data)
        is_seen = is_observed.any(axis=0)
        used_cells = np.ix_(is_observed.any(axis=1), is_seen)
        is_inlier = is_observed & ~_mark_cells(training, training.fit.outliers)

        rows = np.where(is_inlier, training.data, training.estimate)[used_cells]
        rows = np.where(np.isnan(rows), np.nanmean(rows, axis=0), rows)
        mean = rows.mean(axis=0)
        spread = rows.std(axis=0)
        scale = np.where(spread > CONSTANT_SPREAD * np.abs(mean), spread, 1.0)
        rows = (rows - mean) / scale

        n_components = max(FEWEST_COMPONENTS, training.fit.rank + 1)
        gaussian = FactorGaussian.fit(rows, is_inlier[used_cells], n_components)
        mixtures = []
        if training.fit.model not in LOW_RANK_MODELS:
            with solver_threads():
                mixtures = _fit_mixtures(np.where(is_inlier[used_cells], rows, np.nan))

        limit_columns = _find_limit_columns(training)
        return cls(
            is_seen=is_seen,
            mean=mean,
            scale=scale,
            gaussian=gaussian,
            mixtures=mixtures,
            bounds=_extend_bounds(training),
            rules=_find_rules(training),
            coded_columns=_find_coded_columns(training),
            missing_codes=_find_missing_codes(training),
            detection_limit=None if limit_columns is None else training.fit.detection_limit,
            limit_columns=limit_columns,
        )

    def predict(self, data: np.ndarray) -> np.ndarray:
        """Estimate the seen columns of new rows, each row from its own observed cells alone."""
        data = data.copy()
        for col, code in self.missing_codes:
            data[data[:, col] == code, col] = np.nan
        rows = (data[:, self.is_seen] - self.mean) / self.scale
        models: Sequence[Mixture | FactorGaussian] = self.mixtures or [self.gaussian]
        with solver_threads():
            standardised = np.mean([model.fill(rows) for model in models], axis=0)
        estimate = self._allow_for_limit(data, standardised * self.scale + self.mean)
        if self.bounds is None:
            return estimate
        lower, upper = self.bounds
        return np.clip(estimate, lower[self.is_seen], upper[self.is_seen])

    def _allow_for_limit(self, data: np.ndarray, seen_estimate: np.ndarray) -> np.ndarray:
        """Correct an estimate of the seen columns, which takes cells for missing at random."""
        if self.detection_limit is None:
            return seen_estimate
        estimate = np.zeros(data.shape)
        estimate[:, self.is_seen] = seen_estimate
        numbers = data[:, self.limit_columns]
        at_random = estimate[:, self.limit_columns]
        no_errors = np.zeros(numbers.shape[1])
        fills = self.detection_limit.fill(numbers, at_random, no_errors).values
        estimate[:, self.limit_columns] = np.where(np.isnan(fills), at_random, fills)
        return estimate[:, self.is_seen]

    def enforce_rules(self, data: np.ndarray, filled: np.ndarray) -> None:
        """Correct `filled` in place, so that it obeys the rules and keeps to its columns' codes.

        `data` has NaN in the missing cells, and `filled` is the same matrix with its estimates.
        A missing cell gets the first of these that exists: the value that the rules imply, the
        value that they make likeliest, and its column's nearest code. Otherwise its estimate stays.
        """
        implied = self.rules.fill_implied(data)
        corrected = self.rules.fill_likeliest(implied, filled)
        for col, codes in self.coded_columns:
            nearest_codes = codes[find_nearest_codes(codes, filled[:, col])]
            is_undecided = np.isnan(corrected[:, col])
            corrected[is_undecided, col] = nearest_codes[is_undecided]

        has_correction = ~np.isnan(corrected)
        has_estimate = ~np.isnan(filled)  # a cell that was left missing stays so
        np.copyto(filled, corrected, where=has_correction & has_estimate)


def _mark_cells(training: Training, cells: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    """Turn the rows and columns of some of the completion's cells into a mask of the matrix."""
    in_completion = np.zeros(training.fit.estimate.shape, bool)
    in_completion[cells] = True
    mask = np.zeros(training.data.shape, bool)
    mask[:, : len(training.amount_cols)] = in_completion[:, training.amount_cols]
    return mask


def _fit_mixtures(rows: np.ndarray) -> list[Mixture]:
    """Fit as many mixtures as predict held-out cells best, and none if the table is too wide."""
    A, values = Sampling.from_dense(rows)
    table = StandardisedTable(A, values, one_unit=True)
    if not CovarianceModel.is_suitable_for(table):
        return []
    seed = 0
    best, _ = run_to_end(Validator(table.A, seed).score_model(CovarianceModel(table, seed), 1))
    growing_averages = fit_growing_ensembles(rows, table.ordered.cols, seed)
    best_average = next(islice(growing_averages, best.level, None))
    return best_average[0]


def _extend_bounds(training: Training) -> Bounds | None:
    """Return the completion's bounds for the amounts, and infinite ones for the indicators."""
    if training.fit.estimate.bounds is None:
        return None
    lower, upper = training.fit.estimate.bounds
    unbounded = np.full(training.data.shape[1] - len(training.amount_cols), np.inf)
    return (
        np.append(lower[training.amount_cols], -unbounded),
        np.append(upper[training.amount_cols], unbounded),
    )


def _find_rules(training: Training) -> Rules:
    """Find what every training row of a frame obeys. Columns declared as numbers are exempt."""
    if training.table is None:
        return Rules()
    columns = training.table.columns
    exempt = [col for col, place in enumerate(training.amount_cols) if columns[place].is_declared]
    return Rules.from_matrix(training.data, exempt)


def _find_coded_columns(training: Training) -> list[tuple[int, np.ndarray]]:
    if training.table is None:
        return []
    coded_columns = []
    for col, place in enumerate(training.amount_cols):
        column = training.table.columns[place]
        if column.category is None or not column.code_reason:
            continue
        codes = find_grades(column.category)
        if codes is not None:
            coded_columns.append((col, codes))
    return coded_columns


def _find_missing_codes(training: Training) -> list[tuple[int, float]]:
    rows, cols = np.nonzero(_mark_cells(training, training.fit.missing_code_cells))
    codes = training.data[rows, cols]
    return sorted(set(zip(cols.tolist(), codes.tolist(), strict=True)))


def _find_limit_columns(training: Training) -> np.ndarray | None:
    """Find the columns that the detection limit was fitted to. None unless all are amounts."""
    if training.fit.detection_limit is None:
        return None
    fitted_cols = np.flatnonzero(training.fit.observed.has_col).tolist()
    if not set(fitted_cols) <= set(training.amount_cols):
        return None
    return np.array([training.amount_cols.index(col) for col in fitted_cols])
