"""Tests whether a detection limit is why cells are missing.

A limit is an assumption about values that nobody saw. So it must explain the missing cells far
better than chance does, and no worse than the values of other columns do.
"""

import numpy as np
from scipy.special import expit, log_expit, logit

from asvt_bench.impute.detection.tobit import CONVINCING, Sample, Tobit

Sides = tuple[bool, bool]  # of the rows, and of the columns
# Standard errors from what chance gives, from which the test is worth its time.
POOLED_SHIFT, COLUMN_SHIFT, CROWDED_TAIL = 3, 3.5, 3
LEAST_SPREAD = 0.3  # of the fills, over the values'
TAIL = 0.1  # of a column's values
COST = 1  # that a column's limit takes off its log-likelihood
FEWEST_VALUES = 8  # distinct ones, from which a column is not a few grades
FEWEST_LOSSES = 5  # that a limit explains: rows, and in a series runs of missing cells
MOST = 0.75  # of a series' runs
MOST_DRIVERS = 5  # other columns, by which a column's missing cells may be explained instead


def has_low_fills(numbers: np.ndarray, estimate: np.ndarray) -> bool:
    """A quick look: whether they lie below the values on the whole, or crowd among the lowest."""
    is_missing = np.isnan(numbers)
    n_missing, n_seen = is_missing.sum(axis=0), (~is_missing).sum(axis=0)
    spreads = np.nanstd(numbers, axis=0)
    tested = (n_missing > 0) & (spreads > 0)
    if not tested.any():
        return False
    shortfalls = is_missing * (np.nanmean(numbers, axis=0) - estimate)
    # Where the other columns say little, the fills vary far less than the values.
    squares = (shortfalls**2).sum(axis=0) + n_missing * (LEAST_SPREAD * spreads) ** 2
    standard_errors = np.sqrt(squares * len(numbers) / n_seen)
    scores = shortfalls.sum(axis=0)[tested] / standard_errors[tested]
    by_chance = np.sqrt(2 * np.log(len(scores)))  # the largest of so many normal scores
    if scores.max() > max(COLUMN_SHIFT, by_chance + 1) or scores.sum() > POOLED_SHIFT * np.sqrt(
        len(scores)
    ):
        return True
    places = (TAIL * n_seen).astype(int)
    tail_ends = np.sort(numbers, axis=0)[places, np.arange(len(places))]
    in_tail = np.sum(is_missing & (estimate < tail_ends))
    expected = n_missing @ ((places + 1) / (n_seen + 1))
    return bool(in_tail > expected + CROWDED_TAIL * np.sqrt(expected))


def may_have_limit(column: np.ndarray) -> bool:
    """Not if its least value is a heap, as zero is among amounts: that value was recorded."""
    values = column[~np.isnan(column)]
    counts = np.unique(values, return_counts=True)[1]
    is_varied = len(counts) >= FEWEST_VALUES and 5 * counts[0] <= len(values)
    return is_varied and len(values) < len(column)


def find_drivers(is_missing: np.ndarray, predictors: np.ndarray) -> np.ndarray:
    """Marks the columns that may be why others are missing: the fuller ones, if not cut off too."""
    counts = is_missing.sum(axis=0)
    shortfalls = (is_missing * (predictors.mean(axis=0) - predictors)).sum(axis=0)
    is_cut_off = shortfalls > COLUMN_SHIFT * np.sqrt(counts) * predictors.std(axis=0)
    return np.asarray(~is_cut_off & (counts < counts[counts > 0].mean()))


def _logistic_likelihood(is_missing: np.ndarray, drivers: np.ndarray, count: int) -> float:
    """That of a regression on the drivers that correlate best, less one for each."""
    correlations = np.abs((is_missing - is_missing.mean()) @ drivers)
    chosen = drivers[:, np.argsort(-correlations)[:count]]
    design = np.column_stack((np.ones(len(chosen)), chosen))
    weights, ridge = np.zeros(design.shape[1]), 1e-2
    for _ in range(10):  # Newton's steps
        chances = expit(design @ weights)
        hessian = (design.T * chances * (1 - chances)) @ design + ridge * np.eye(len(weights))
        weights += np.linalg.solve(hessian, design.T @ (is_missing - chances) - ridge * weights)
    signed = np.where(is_missing, 1, -1) * (design @ weights)
    return float(log_expit(signed).sum()) - chosen.shape[1]


def _evidence(tobit: Tobit, sample: Sample, drivers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By column, its limit's log-likelihood ratios against chance, and against the drivers.

    The first is of the missing cells alone, since a skewed column looks cut off too.
    """
    at_random = Tobit.without_limit(sample)
    by_chance, by_limit = at_random.pattern_likelihood(sample), tobit.pattern_likelihood(sample)
    by_drivers = by_chance.copy()
    for col in np.flatnonzero(by_limit > by_chance):
        for count in (1, MOST_DRIVERS):
            likelihood = _logistic_likelihood(sample.is_missing[:, col], drivers, count)
            by_drivers[col] = max(by_drivers[col], likelihood)
    of_values = tobit.likelihood(sample) - at_random.likelihood(sample) - (by_limit - by_chance)
    of_pattern = by_limit - by_drivers
    # For the same reason the values can make up for only a little of a worse pattern.
    against_drivers = of_pattern + np.minimum(of_values, CONVINCING)
    return by_limit - by_chance - COST, against_drivers


def _count_runs(marked: np.ndarray, side: int) -> np.ndarray:
    """Those of marked cells down each column (side 0), or along each row."""
    return np.asarray(np.sum(np.diff(marked.astype(np.int8), axis=side, prepend=0) > 0, axis=side))


def _recurs(tobit: Tobit, sample: Sample, is_limited: np.ndarray, ordered: Sides) -> bool:
    """Whether the limit explains many separate losses: one outage can cover a trough by chance.

    A series that trends lacks its extremes whenever it ends early, so each must show several.
    """
    is_explained = sample.is_missing.copy()
    is_explained[sample.is_missing] = tobit.share_below_limit(sample.missing) > 0.5
    is_explained, is_missing = is_explained[:, is_limited], sample.is_missing[:, is_limited]
    if np.count_nonzero(is_explained.any(axis=1)) < FEWEST_LOSSES:
        return False
    for side in np.flatnonzero(ordered).tolist():
        runs = _count_runs(is_explained, side)
        is_most = runs.sum() >= MOST * _count_runs(is_missing, side).sum()
        if not is_most or runs[runs > 0].mean() < FEWEST_LOSSES:
            return False
    return True


def find_limited_columns(
    tobit: Tobit, sample: Sample, drivers: np.ndarray, ordered: Sides
) -> np.ndarray:
    """Marks them. They speak for each other: the share of columns with a limit is fitted too."""
    against_chance, against_drivers = _evidence(tobit, sample, drivers)
    evidence = np.minimum(against_chance, against_drivers + CONVINCING)
    # Where most cells are missing at random, the few values do not show where they end.
    evidence[tobit.random_rate > 0.5] = -CONVINCING

    def total(share: float) -> float:
        return float(np.logaddexp(np.log1p(-share), np.log(share) + evidence).sum())

    share = max((0.01, 0.1, 0.5, 0.9, 0.99, 0.999), key=total)
    is_limited = evidence + logit(share) > 0
    is_plain = total(share) > CONVINCING and against_drivers[is_limited].sum() > 0
    return np.asarray(is_limited & (is_plain and _recurs(tobit, sample, is_limited, ordered)))
