"""Finds a table's detection limits, and fills the cells that lie beyond them.

Throughout, `numbers` is the table with NaN for its missing cells, and `estimate` fills those as if
they were missing at random. An upper limit is handled as a lower limit of the negated values.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from asvt_bench.auto.models.standardised import OrderedAxes
from asvt_bench.impute.detection.absent_rows import AbsentRows
from asvt_bench.impute.detection.evidence import (
    PARAMETER_COST,
    find_drivers,
    find_limited_columns,
    has_low_fills,
    may_have_limit,
)
from asvt_bench.impute.detection.standardised import Predictor, Standardiser
from asvt_bench.impute.detection.tobit import (
    CONVINCING,
    Cells,
    Sample,
    Tobit,
    compute_censored_moments,
)
from asvt_bench.linalg.subsample import ENOUGH, spaced_slice

DETECTION_LIMIT = "detection_limit"  # the result's `model`
ROUNDS = 4  # in which a row's fills improve each other's predictors
UNEXPLAINED = 0.15  # of the missing cells: fewer are more likely the noise's tail than at random


@dataclass(frozen=True)
class Fills:
    """Matrices of the table's shape. They hold NaN in the cells that a limit says nothing of."""

    values: np.ndarray
    errors: np.ndarray
    """The standard deviation of each value's error."""
    is_absent: np.ndarray
    """Marks the cells whose substance is absent: see `absent_rows`."""

    @classmethod
    def empty(cls, shape: tuple[int, ...]) -> Self:
        return cls(np.full(shape, np.nan), np.full(shape, np.nan), np.zeros(shape, bool))


@dataclass(frozen=True)
class DetectionLimit:
    """The limits of some of a table's columns, with all that is needed to fill any row."""

    standardiser: Standardiser
    limited_cols: np.ndarray
    """The columns that have a limit. `tobit` and `absent_rows` cover only these."""
    predictor: Predictor
    tobit: Tobit
    absent_rows: AbsentRows | None = None

    @classmethod
    def find(cls, numbers: np.ndarray, estimate: np.ndarray, ordered: OrderedAxes) -> Self | None:
        """Find lower limits, or else upper ones. None if the data shows neither."""
        if numbers.shape[1] <= 1:
            return None
        if not ordered.rows:  # a series must stay whole, since its runs are counted
            rows = _choose_rows(numbers)
            numbers = numbers[rows]
            estimate = estimate[rows]
        for sign in (1, -1):
            if has_low_fills(sign * numbers, sign * estimate):
                limit = cls._test(Standardiser.fit(numbers, sign), numbers, estimate, ordered)
                if limit is not None:
                    return limit._refine(numbers, estimate)
        return None

    @classmethod
    def _test(
        cls,
        standardiser: Standardiser,
        numbers: np.ndarray,
        estimate: np.ndarray,
        ordered: OrderedAxes,
    ) -> Self | None:
        """Fit limits to the columns that pass the test, or return None if none does.

        The test uses fills that assume no limit, since fills that assume one would bear it out.
        """
        table = standardiser.apply(numbers)
        cols = np.flatnonzero([may_have_limit(column) for column in table.T])
        if len(cols) == 0:
            return None
        filled = standardiser.apply_and_fill(numbers, estimate)
        for _ in range(ROUNDS):  # the estimate of a small amount can be far off in logarithms
            predictor = Predictor.fit(filled)
            predictions = predictor.predict(filled)
            filled = np.where(np.isnan(table), predictions, table)

        sample = Sample(table[:, cols], predictions[:, cols])
        tobit = Tobit.fit(sample)
        drivers = filled[:, find_drivers(np.isnan(table), predictions)]
        cols = cols[find_limited_columns(tobit, sample, drivers, ordered)]
        if len(cols) == 0:
            return None

        sample = Sample(table[:, cols], predictions[:, cols])
        tobit = Tobit.fit(sample, (tobit.softness,))
        chances_below = _compute_chances_below(tobit, predictions[:, cols])
        absent_rows = AbsentRows.fit(sample.is_missing, chances_below, tobit.random_rate)
        return cls(standardiser, cols, predictor, tobit, absent_rows)

    def _refine(self, numbers: np.ndarray, estimate: np.ndarray) -> Self:
        """Fit the model again, to fills that allow for the limit, and without the absent rows."""
        table = self.standardiser.apply(numbers)[:, self.limited_cols]
        filled = self._fill_at_random(numbers, estimate)
        is_kept = self._find_absent(numbers, filled).sum(axis=1) == 0
        is_kept[np.nanargmin(table, axis=0)] = True  # the least values place the limits

        def make_sample(predictor: Predictor, filled: np.ndarray) -> Sample:
            predictions = predictor.predict(filled[is_kept])
            return Sample(table[is_kept], predictions[:, self.limited_cols])

        softness = self.tobit.softness
        has_random = _find_random_columns(make_sample(self.predictor, filled), softness)
        model = self
        for _ in range(ROUNDS):
            predictor = Predictor.fit(filled)
            tobit = Tobit.fit(make_sample(predictor, filled), (softness,), has_random)
            model = replace(model, predictor=predictor, tobit=tobit)
            filled, _ = model._fill_standardised(numbers, estimate)
        return model

    def fill(self, numbers: np.ndarray, estimate: np.ndarray, errors: np.ndarray) -> Fills:
        """Fill the missing cells of the limited columns, each row from itself alone.

        A cell's value is either below the limit or missing at random, so it gets the mean and the
        variance of that mixture. `errors` holds each column's RMSE for cells missing at random.
        """
        filled, is_absent = self._fill_standardised(numbers, estimate)
        rows, tobit_cols = np.nonzero(np.isnan(numbers[:, self.limited_cols]))
        cols = self.limited_cols[tobit_cols]
        missing = Cells(tobit_cols, self.predictor.predict(filled)[rows, cols])

        mean, variance = self.tobit.predict_censored(missing)
        censored, censored_variance = self.standardiser.restore(mean, variance, cols)
        at_random = estimate[rows, cols]
        chance = self.tobit.chance_censored(missing)
        values = chance * censored + (1 - chance) * at_random
        variances = chance * censored_variance + (1 - chance) * errors[cols] ** 2
        variances += chance * (1 - chance) * (censored - at_random) ** 2

        is_absent = is_absent[rows, tobit_cols]
        absent_values, absent_variances = self._predict_absent(missing, is_absent)
        fills = Fills.empty(numbers.shape)
        fills.values[rows, cols] = np.where(is_absent, absent_values, values)
        fills.errors[rows, cols] = np.sqrt(np.where(is_absent, absent_variances, variances))
        fills.is_absent[rows, cols] = is_absent
        return fills

    def _predict_absent(
        self, missing: Cells, is_absent: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the value and variance that each missing cell would get if it were absent.

        An absent cell lies anywhere below the limit. It has fallen at least that far from what its
        row predicts, and may have fallen as far again. `is_absent` marks those that show how far.
        """
        tobit = self.tobit
        cols = self.limited_cols[missing.cols]
        column_means, _ = compute_censored_moments(
            np.zeros(1), np.ones(1), tobit.limit, tobit.softness
        )
        below_limit = column_means[missing.cols]
        falls = (tobit.predict(missing) - tobit.limit[missing.cols])[is_absent]
        typical_fall = np.sqrt(np.sum(falls**2) / max(len(falls), 1))

        no_variances = np.zeros(len(cols))
        values, _ = self.standardiser.restore(below_limit, no_variances, cols)
        far_values, _ = self.standardiser.restore(below_limit - typical_fall, no_variances, cols)
        variances = (values - far_values) ** 2
        if self.standardiser.keeps_signs:
            values = np.fmin(values, self.standardiser.floors[cols])
        return values, variances

    def _fill_at_random(self, numbers: np.ndarray, estimate: np.ndarray) -> np.ndarray:
        """Return the standardised table, filled by the predictor as if there were no limit."""
        filled = self.standardiser.apply_and_fill(numbers, estimate)
        for _ in range(ROUNDS):
            filled = np.where(np.isnan(numbers), self.predictor.predict(filled), filled)
        return filled

    def _fill_standardised(
        self, numbers: np.ndarray, estimate: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the standardised table, filled with the limit in mind, and its absent cells.

        Those are filled as if at random, since they say nothing of the rest of their row.
        """
        filled = self._fill_at_random(numbers, estimate)
        is_absent = self._find_absent(numbers, filled)
        rows, tobit_cols = np.nonzero(np.isnan(numbers[:, self.limited_cols]) & ~is_absent)
        cols = self.limited_cols[tobit_cols]
        at_random = filled[rows, cols]
        for _ in range(ROUNDS):
            missing = Cells(tobit_cols, self.predictor.predict(filled)[rows, cols])
            chance = self.tobit.chance_censored(missing)
            censored, _ = self.tobit.predict_censored(missing)
            filled[rows, cols] = chance * censored + (1 - chance) * at_random
        return filled, is_absent

    def _find_absent(self, numbers: np.ndarray, filled: np.ndarray) -> np.ndarray:
        """Mark the absent cells among the limited columns. `filled` is standardised."""
        is_missing = np.isnan(numbers[:, self.limited_cols])
        if self.absent_rows is None:
            return np.zeros(is_missing.shape, bool)
        predictions = self.predictor.predict(filled)[:, self.limited_cols]
        chances_below = _compute_chances_below(self.tobit, predictions)
        return self.absent_rows.find_cells(is_missing, chances_below)


def _compute_chances_below(tobit: Tobit, predictions: np.ndarray) -> np.ndarray:
    """Return every cell's chance of lying below its limit, from a matrix of its predictors."""
    return tobit.chance_below_limit(Cells(np.arange(predictions.shape[1]), predictions))


def _choose_rows(numbers: np.ndarray) -> np.ndarray:
    """Choose enough rows to fit a limit to, with all that hold a column's least or largest."""
    extremes = np.r_[np.nanargmin(numbers, axis=0), np.nanargmax(numbers, axis=0)]
    evenly_spaced = np.arange(len(numbers))[spaced_slice(len(numbers), ENOUGH)]
    return np.union1d(evenly_spaced, extremes)


def _find_random_columns(sample: Sample, softness: float) -> np.ndarray:
    """Mark the columns that have cells missing at random besides those below the limit.

    A column alone needs strong evidence. If the others show it together, all are marked.
    """
    with_random = Tobit.fit(sample, (softness,))
    without_random = Tobit.fit(sample, (softness,), has_random=False)
    gains = with_random.log_likelihood(sample) - without_random.log_likelihood(sample)
    n_random = with_random.random_rate * sample.n_rows
    n_missing = sample.is_missing.sum(axis=0)
    shows_it_alone = (gains > 3 * CONVINCING) & (n_random > 2 * UNEXPLAINED * n_missing)

    others = ~shows_it_alone
    others_have_many = n_random[others].sum() > UNEXPLAINED * n_missing[others].sum()
    if others_have_many and np.sum(gains[others] - PARAMETER_COST) > CONVINCING:
        return np.ones(sample.n_cols, bool)
    return np.asarray(shows_it_alone)
