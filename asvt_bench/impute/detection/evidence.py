"""Tests whether a lower detection limit is why cells are missing.

A limit is an assumption about values that nobody saw. So it must explain the missing cells far
better than chance does, and no worse than the values of other columns do. Those columns are called
the drivers.
"""

import numpy as np
from scipy.special import expit, log_expit, logit

from asvt_bench.auto.models.standardised import OrderedAxes
from asvt_bench.impute.detection.tobit import CONVINCING, Sample, Tobit

# The full test is worth its time if the fills depart from chance by so many standard errors.
POOLED_SHIFT = 3  # in their mean over all columns
COLUMN_SHIFT = 3.5  # in their mean in one column
CROWDED_TAIL = 3  # in their number among the lowest values

TAIL = 0.1  # the share of a column's values that are its lowest
LEAST_SPREAD = 0.3  # of the fills, over that of the values

FEWEST_VALUES = 8  # distinct ones, from which a column is not a few grades
HEAP_ONE_IN = 5  # a least value that is commoner than this was recorded, and is no limit
PARAMETER_COST = 1  # that a column's limit takes off its log-likelihood
MOST_RANDOM_RATE = 0.5  # with more missing at random, the few values do not show where they end
LIMITED_SHARES = (0.01, 0.1, 0.5, 0.9, 0.99, 0.999)  # tried for the share of columns with a limit
FEWEST_LOSSES = 5  # that a limit must explain: rows, and in a series runs of missing cells
EXPLAINED_RUNS = 0.75  # the share of a series' runs that it must explain
MOST_DRIVERS = 5  # by which a column's missing cells may be explained instead
NEWTON_STEPS = 10  # of the logistic regression on those
RIDGE = 1e-2  # it keeps that regression finite where the drivers separate the cells perfectly


def has_low_fills(numbers: np.ndarray, estimate: np.ndarray) -> bool:
    """Take a quick look at whether the fills lie below the values, or crowd among the lowest.

    `numbers` has NaN for its missing cells, and `estimate` fills them as if missing at random.
    """
    scores = _score_shortfalls(numbers, estimate)
    if len(scores) == 0:
        return False
    return _are_shifted_down(scores) or _are_crowded_in_tail(numbers, estimate)


def _score_shortfalls(numbers: np.ndarray, estimate: np.ndarray) -> np.ndarray:
    """Measure how far each column's fills lie below its observed mean, in standard errors.

    A fill's shortfall is that mean less the fill, and a column's score is the sum of its
    shortfalls over the standard error of that sum. Take m fills and k observed values, each of
    variance v. The fills add m v to the sum's variance, and the mean, counted m times, m^2 v / k:

        standard error = sqrt(m v (m + k) / k)

    The sum of the squared shortfalls stands for m v. They are not centred, since their mean is
    zero if cells are missing at random. Complete columns and constant ones get no score.
    """
    n_rows = len(numbers)
    is_missing = np.isnan(numbers)
    n_missing = is_missing.sum(axis=0)
    n_observed = n_rows - n_missing
    spreads = np.nanstd(numbers, axis=0)
    is_scored = (n_missing > 0) & (spreads > 0)
    if not is_scored.any():
        return np.zeros(0)

    shortfalls = np.where(is_missing, np.nanmean(numbers, axis=0) - estimate, 0)
    # Where the other columns say little, the fills vary far less than the values.
    variance_floors = n_missing * (LEAST_SPREAD * spreads) ** 2
    sums_of_squares = (shortfalls**2).sum(axis=0) + variance_floors
    standard_errors = np.sqrt(sums_of_squares * n_rows / n_observed)
    return np.asarray(shortfalls.sum(axis=0)[is_scored] / standard_errors[is_scored])


def _are_shifted_down(scores: np.ndarray) -> bool:
    """Tell whether one column's score, or the sum of all, is too large for standard normal ones."""
    largest_by_chance = np.sqrt(2 * np.log(len(scores)))
    is_one_column_low = scores.max() > max(COLUMN_SHIFT, largest_by_chance + 1)
    are_all_low = scores.sum() > POOLED_SHIFT * np.sqrt(len(scores))
    return bool(is_one_column_low or are_all_low)


def _are_crowded_in_tail(numbers: np.ndarray, estimate: np.ndarray) -> bool:
    """Tell whether more fills than chance allows lie among their columns' lowest values.

    A new value falls below the j-th lowest of k values with the chance j / (k + 1). The number of
    fills that do is taken for a Poisson count, whose standard error is the root of its mean.
    """
    n_rows, n_cols = numbers.shape
    is_missing = np.isnan(numbers)
    n_missing = is_missing.sum(axis=0)
    n_observed = n_rows - n_missing

    tail_lengths = (TAIL * n_observed).astype(int)
    tail_ends = np.sort(numbers, axis=0)[tail_lengths, np.arange(n_cols)]  # NaN sorts last
    n_in_tail = np.sum(is_missing & (estimate < tail_ends))
    tail_chances = (tail_lengths + 1) / (n_observed + 1)
    n_expected = n_missing @ tail_chances
    return bool(n_in_tail > n_expected + CROWDED_TAIL * np.sqrt(n_expected))


def may_have_limit(column: np.ndarray) -> bool:
    """Tell whether a column has missing cells, varied values, and no heap at its least value.

    A heap, as zero is among amounts, shows that the lowest values were recorded.
    """
    values = column[~np.isnan(column)]
    _, counts = np.unique(values, return_counts=True)
    if len(values) == len(column) or len(counts) < FEWEST_VALUES:
        return False
    return bool(HEAP_ONE_IN * counts[0] <= len(values))


def find_drivers(is_missing: np.ndarray, predictors: np.ndarray) -> np.ndarray:
    """Mark the columns that may be why others are missing: the fuller ones, if not cut off too."""
    n_missing = is_missing.sum(axis=0)
    shortfalls = np.where(is_missing, predictors.mean(axis=0) - predictors, 0).sum(axis=0)
    is_cut_off = shortfalls > COLUMN_SHIFT * np.sqrt(n_missing) * predictors.std(axis=0)
    is_fuller = n_missing < n_missing[n_missing > 0].mean()
    return np.asarray(is_fuller & ~is_cut_off)


def find_limited_columns(
    tobit: Tobit, sample: Sample, drivers: np.ndarray, ordered: OrderedAxes
) -> np.ndarray:
    """Mark the columns that have a limit. `drivers` holds the drivers' values, filled in.

    The columns speak for each other, since the share of them that have a limit is fitted too.
    """
    against_chance, against_drivers = _weigh_evidence(tobit, sample, drivers)
    evidence = np.minimum(against_chance, against_drivers + CONVINCING)
    evidence[tobit.random_rate > MOST_RANDOM_RATE] = -CONVINCING

    def pool_evidence(share: float) -> float:
        return float(np.logaddexp(np.log1p(-share), np.log(share) + evidence).sum())

    share = max(LIMITED_SHARES, key=pool_evidence)
    is_limited = evidence + logit(share) > 0
    is_convincing = pool_evidence(share) > CONVINCING and against_drivers[is_limited].sum() > 0
    if is_convincing and _explains_many_losses(tobit, sample, is_limited, ordered):
        return np.asarray(is_limited)
    return np.zeros(sample.n_cols, bool)


def _weigh_evidence(
    tobit: Tobit, sample: Sample, drivers: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each column's log-likelihood ratios for its limit: against chance, and the drivers.

    The first counts only which cells are missing, since skewed values look cut off too.
    """
    at_random = Tobit.fit_without_limit(sample)
    by_chance = at_random.pattern_log_likelihood(sample)
    by_limit = tobit.pattern_log_likelihood(sample)
    by_drivers = by_chance.copy()
    for col in np.flatnonzero(by_limit > by_chance):
        for n_drivers in (1, MOST_DRIVERS):
            likelihood = _explain_by_drivers(sample.is_missing[:, col], drivers, n_drivers)
            by_drivers[col] = max(by_drivers[col], likelihood)

    pattern_gain = by_limit - by_chance
    values_gain = tobit.log_likelihood(sample) - at_random.log_likelihood(sample) - pattern_gain
    # For the same reason, the values can make up for only a little of a worse pattern.
    against_drivers = by_limit - by_drivers + np.minimum(values_gain, CONVINCING)
    return pattern_gain - PARAMETER_COST, against_drivers


def _explain_by_drivers(is_missing: np.ndarray, drivers: np.ndarray, n_drivers: int) -> float:
    """Fit a logistic regression of one column's pattern on the drivers that correlate best.

    Return its log-likelihood, less one for each driver used.
    """
    correlations = np.abs((is_missing - is_missing.mean()) @ drivers)
    chosen = drivers[:, np.argsort(-correlations)[:n_drivers]]
    design = np.column_stack((np.ones(len(chosen)), chosen))
    weights = np.zeros(design.shape[1])
    for _ in range(NEWTON_STEPS):
        chances = expit(design @ weights)
        gradient = design.T @ (is_missing - chances) - RIDGE * weights
        hessian = (design.T * chances * (1 - chances)) @ design + RIDGE * np.eye(len(weights))
        weights += np.linalg.solve(hessian, gradient)
    log_odds = design @ weights
    log_likelihood = log_expit(np.where(is_missing, log_odds, -log_odds)).sum()
    return float(log_likelihood) - chosen.shape[1]


def _explains_many_losses(
    tobit: Tobit, sample: Sample, is_limited: np.ndarray, ordered: OrderedAxes
) -> bool:
    """Tell whether the limits explain many separate losses: one outage can cover a trough.

    A series with a trend lacks its extremes whenever it ends early, so each must show several.
    """
    is_explained = sample.is_missing.copy()
    is_explained[sample.is_missing] = tobit.chance_censored(sample.missing) > 0.5
    is_explained = is_explained[:, is_limited]
    is_missing = sample.is_missing[:, is_limited]
    if np.count_nonzero(is_explained.any(axis=1)) < FEWEST_LOSSES:
        return False
    for axis, is_ordered in enumerate(ordered):
        if not is_ordered:
            continue
        runs = _count_runs(is_explained, axis)
        explains_most = runs.sum() >= EXPLAINED_RUNS * _count_runs(is_missing, axis).sum()
        if not explains_most or runs[runs > 0].mean() < FEWEST_LOSSES:
            return False
    return True


def _count_runs(mask: np.ndarray, axis: int) -> np.ndarray:
    """Count the runs of marked cells down each column (axis 0), or along each row (axis 1)."""
    starts_run = np.diff(mask.astype(np.int8), axis=axis, prepend=0) > 0
    return np.asarray(starts_run.sum(axis=axis))
