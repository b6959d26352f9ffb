"""Finds a table's detection limits, and fills the cells that lie beyond them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from asvt_bench.impute.detection.absent_rows import AbsentRows
from asvt_bench.impute.detection.evidence import (
    COST,
    Sides,
    find_drivers,
    find_limited_columns,
    has_low_fills,
    may_have_limit,
)
from asvt_bench.impute.detection.standardised import Predictor, Standardised
from asvt_bench.impute.detection.tobit import CONVINCING, Cells, Sample, Tobit, below_limit
from asvt_bench.linalg.subsample import ENOUGH, spaced

DETECTION_LIMIT = "detection_limit"
ROUNDS = 4  # in which a row's fills improve each other's predictors
UNEXPLAINED = 0.15  # of the missing cells: fewer are more likely the noise's tail than at random


def _chances_below(tobit: Tobit, predictors: np.ndarray) -> np.ndarray:
    return tobit.chance_below_limit(Cells(np.arange(predictors.shape[1]), predictors))


def _telling_rows(numbers: np.ndarray) -> np.ndarray:
    """Enough rows to fit a limit to, with those that hold a column's least or largest value."""
    extremes = np.r_[np.nanargmin(numbers, axis=0), np.nanargmax(numbers, axis=0)]
    return np.union1d(np.arange(len(numbers))[spaced(len(numbers), ENOUGH)], extremes)


def _find_random_columns(sample: Sample, edge: float) -> np.ndarray:
    """Marks those that plainly have cells missing at random too. All, if they show it together."""
    with_random, without = Tobit.fit(sample, (edge,)), Tobit.fit(sample, (edge,), False)
    gains = with_random.likelihood(sample) - without.likelihood(sample)
    n_random = with_random.random_rate * len(sample.is_missing)
    n_missing = sample.is_missing.sum(axis=0)
    is_plain = (gains > 3 * CONVINCING) & (n_random > 2 * UNEXPLAINED * n_missing)
    are_many = n_random[~is_plain].sum() > UNEXPLAINED * n_missing[~is_plain].sum()
    return np.asarray(is_plain | (are_many and np.sum(gains[~is_plain] - COST) > CONVINCING))


@dataclass(frozen=True)
class Fills:
    """Matrices, with NaN in the cells that a limit says nothing of."""

    values: np.ndarray
    errors: np.ndarray
    is_absent: np.ndarray

    @classmethod
    def empty(cls, shape: tuple[int, ...]) -> Self:
        return cls(np.full(shape, np.nan), np.full(shape, np.nan), np.zeros(shape, bool))


@dataclass(frozen=True)
class DetectionLimit:
    scale: Standardised
    cols: np.ndarray
    """Those that have a limit."""
    predictor: Predictor
    tobit: Tobit
    absent_rows: AbsentRows | None = None

    @classmethod
    def find(cls, numbers: np.ndarray, estimate: np.ndarray, ordered: Sides) -> Self | None:
        """A lower limit or an upper one. `estimate` fills the NaN as if missing at random."""
        if not ordered[0]:
            rows = _telling_rows(numbers)
            numbers, estimate = numbers[rows], estimate[rows]
        for sign in (1, -1):
            if numbers.shape[1] > 1 and has_low_fills(sign * numbers, sign * estimate):
                found = cls._test(Standardised.fit(numbers, sign), numbers, estimate, ordered)
                if found is not None:
                    return found._refined(numbers, estimate)
        return None

    @classmethod
    def _test(
        cls, scale: Standardised, numbers: np.ndarray, estimate: np.ndarray, ordered: Sides
    ) -> Self | None:
        """On fills that assume no limit, since those that do would bear it out."""
        table, filled = scale.apply(numbers), scale.apply_filled(numbers, estimate)
        cols = np.flatnonzero([may_have_limit(column) for column in table.T])
        if not len(cols):
            return None
        for _ in range(ROUNDS):  # the estimate of a small amount can be far off in logarithms
            predictor = Predictor.fit(filled)
            predictors = predictor.predict(filled)
            filled = np.where(np.isnan(table), predictors, table)
        sample = Sample(table[:, cols], predictors[:, cols])
        tobit, drivers = Tobit.fit(sample), filled[:, find_drivers(np.isnan(table), predictors)]
        cols = cols[find_limited_columns(tobit, sample, drivers, ordered)]
        if not len(cols):
            return None
        sample = Sample(table[:, cols], predictors[:, cols])
        tobit = Tobit.fit(sample, (tobit.edge,))
        below = _chances_below(tobit, predictors[:, cols])
        absent_rows = AbsentRows.fit(sample.is_missing, below, tobit.random_rate)
        return cls(scale, cols, predictor, tobit, absent_rows)

    def _refined(self, numbers: np.ndarray, estimate: np.ndarray) -> Self:
        """Fitted again to fills that allow for the limit, and without the absent rows."""
        table = self.scale.apply(numbers)[:, self.cols]
        filled = self._filled_at_random(numbers, estimate)
        kept = self._find_absent(numbers, filled).sum(axis=1) == 0
        kept[np.nanargmin(table, axis=0)] = True

        def sample_of(predictor: Predictor) -> Sample:
            return Sample(table[kept], predictor.predict(filled[kept])[:, self.cols])

        model, edge = self, self.tobit.edge
        has_random = _find_random_columns(sample_of(self.predictor), edge)
        for _ in range(ROUNDS):
            predictor = Predictor.fit(filled)
            tobit = Tobit.fit(sample_of(predictor), (edge,), has_random)
            model = replace(model, predictor=predictor, tobit=tobit)
            filled = model._filled_in_rounds(numbers, estimate)[0]
        return model

    def _filled_at_random(self, numbers: np.ndarray, estimate: np.ndarray) -> np.ndarray:
        filled = self.scale.apply_filled(numbers, estimate)
        for _ in range(ROUNDS):
            filled = np.where(np.isnan(numbers), self.predictor.predict(filled), filled)
        return filled

    def _find_absent(self, numbers: np.ndarray, filled: np.ndarray) -> np.ndarray:
        is_missing = np.isnan(numbers[:, self.cols])
        if self.absent_rows is None:
            return np.zeros(is_missing.shape, bool)
        below = _chances_below(self.tobit, self.predictor.predict(filled)[:, self.cols])
        return self.absent_rows.find_cells(is_missing, below)

    def _filled_in_rounds(
        self, numbers: np.ndarray, estimate: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The standardised table, and its absent cells. Those are filled as at random."""
        filled = self._filled_at_random(numbers, estimate)
        is_absent = self._find_absent(numbers, filled)
        rows, places = np.nonzero(np.isnan(numbers[:, self.cols]) & ~is_absent)
        cells = rows, self.cols[places]
        at_random = filled[cells]
        for _ in range(ROUNDS):
            missing = Cells(places, self.predictor.predict(filled)[cells])
            share = self.tobit.share_below_limit(missing)
            filled[cells] = share * self.tobit.below_limit(missing)[0] + (1 - share) * at_random
        return filled, is_absent

    def fill(self, numbers: np.ndarray, estimate: np.ndarray, errors: np.ndarray) -> Fills:
        """Each row from itself alone. `errors` are the columns', if missing at random."""
        tobit, (filled, is_absent) = self.tobit, self._filled_in_rounds(numbers, estimate)
        rows, places = np.nonzero(np.isnan(numbers[:, self.cols]))
        cols, is_absent = self.cols[places], is_absent[rows, places]
        missing = Cells(places, self.predictor.predict(filled)[rows, cols])
        low, low_variance = self.scale.restore(*tobit.below_limit(missing), cols)
        share = tobit.share_below_limit(missing)
        values = share * low + (1 - share) * estimate[rows, cols]
        variances = share * low_variance + (1 - share) * errors[cols] ** 2
        variances += share * (1 - share) * (low - estimate[rows, cols]) ** 2

        # An absent cell lies anywhere below the limit. It has fallen at least that far from what
        # its row predicts, and may have fallen as far again.
        anywhere = below_limit(np.zeros(1), np.ones(1), tobit.limit, tobit.edge)[0]
        falls = (tobit.predict(missing) - tobit.limit[places])[is_absent]
        absent = self.scale.restore(anywhere[places], np.zeros(len(cols)), cols)[0]
        further = anywhere[places] - np.sqrt(np.sum(falls**2) / max(len(falls), 1))
        absent_variances = (absent - self.scale.restore(further, np.zeros(len(cols)), cols)[0]) ** 2
        absent = np.fmin(absent, self.scale.floors[cols]) if self.scale.is_upright else absent
        fills = Fills.empty(numbers.shape)
        fills.values[rows, cols] = np.where(is_absent, absent, values)
        fills.errors[rows, cols] = np.sqrt(np.where(is_absent, absent_variances, variances))
        fills.is_absent[rows, cols] = is_absent
        return fills
