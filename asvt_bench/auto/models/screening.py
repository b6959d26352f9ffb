"""Finds outliers in data that no low rank explains, where an extreme value may well be genuine.

A suspect cell is an outlier only if it is not part of a cluster, no model predicts it, its residual
is far beyond the ordinary ones, and leaving the suspects out improves the other cells' fill. The
generators here yield the steps that their fits take.
"""

from collections.abc import Generator
from itertools import islice

import numpy as np

from asvt_bench.auto.ablation import optional
from asvt_bench.auto.axes import Axes
from asvt_bench.auto.factored.outliers import NO_INDICES, find_outliers, select_scattered
from asvt_bench.auto.kernels.lines import line_limits
from asvt_bench.auto.models.history import History
from asvt_bench.auto.models.logarithms import Logarithms
from asvt_bench.auto.models.mixture import CovarianceModel
from asvt_bench.auto.models.protocol import Model
from asvt_bench.auto.models.shrinkage import ShrunkenLowRank
from asvt_bench.auto.models.standardised import InDataUnits, StandardisedTable
from asvt_bench.auto.models.validator import Validator
from asvt_bench.operators import Sampling

# Without the outliers, the other cells' mean square error must fall to this share of what it was.
HARMFUL_ERROR_RATIO = 0.7
# A suspect is cleared if the other suspects cut its residual below this share, as the cells of an
# extreme row do for each other.
CLEARED_RESIDUAL_RATIO = 0.4
# An outlier's residual is over twice this quantile of the ordinary ones. For Gaussian noise that is
# about the screen's limit, and for heavy tails it is more.
TAIL_QUANTILE = 0.995
SUSPECT_FOLDS = 4  # the suspects are held out in so many parts, while the others stay in
SHRINKAGE_LEVELS = 6  # that model's first level has only offsets, so it is given a few


@optional("model_screen", NO_INDICES)
def find_harmful_outliers(
    A: Sampling, b: np.ndarray, suspects: np.ndarray, seed: int, axes: Axes | None = None
) -> Generator[int, None, np.ndarray]:
    """Return the outliers among `suspects`, and among the cells far from their columns' medians.

    Both the suspects and the result are indices of measurements.
    """
    logs = Logarithms.from_table(StandardisedTable(A, b, axes=axes), b)
    if logs is not None:  # a long tail holds no outliers
        b = logs.apply(b.astype(float), A.cols)
    deviations = _compute_robust_scores(A, b)
    far_from_median = find_outliers(A, deviations, deviations, rank=0, floor=0)
    suspects = np.union1d(select_scattered(A, b, suspects), far_from_median)
    if len(suspects):
        unpredictable = yield from _keep_unpredictable(A, b, suspects, seed, axes)
        suspects = select_scattered(A, b, unpredictable)
    if len(suspects) == 0:
        return NO_INDICES
    is_harmful = yield from _is_fill_spoiled(A, b, suspects, seed, axes)
    return suspects if is_harmful else NO_INDICES


def _compute_robust_scores(A: Sampling, b: np.ndarray) -> np.ndarray:
    """Return each deviation from its column's median, over that column's median absolute one."""
    starts, order = A.pattern.by_line[1]

    def compute_column_medians(values: np.ndarray) -> np.ndarray:
        return np.asarray(line_limits(starts, order, values, multiple=1, rank=0)[A.cols])

    deviations = b - compute_column_medians(b)
    spreads = compute_column_medians(np.abs(deviations))
    has_spread = (spreads > 0) & (spreads < np.inf)
    return np.divide(deviations, spreads, out=np.zeros(A.size), where=has_spread)


def _keep_unpredictable(
    A: Sampling, b: np.ndarray, suspects: np.ndarray, seed: int, axes: Axes | None
) -> Generator[int, None, np.ndarray]:
    """Keep the suspects that are predicted far worse than ordinary cells, even from each other."""
    n_suspects = len(suspects)
    shuffled = np.random.default_rng(seed).permutation(n_suspects)
    residuals_with_others = np.zeros(n_suspects)
    for part in np.array_split(shuffled, min(SUSPECT_FOLDS, n_suspects)):
        residuals_with_others[part], steps = _predict_cheaply(A, b, suspects[part], seed, axes)
        yield steps

    ordinary = np.setdiff1d(Validator(A, seed).folds[0], suspects)
    held = np.concatenate((suspects, ordinary))
    residuals, steps = _predict_cheaply(A, b, held, seed, axes)
    yield steps

    # A suspect is cleared if it is predicted much better with the other suspects than without them.
    is_outlier = np.abs(residuals_with_others) > CLEARED_RESIDUAL_RATIO * np.abs(
        residuals[:n_suspects]
    )
    if len(ordinary):
        A_inliers, inliers = A.without(suspects)
        sizes = np.abs(residuals) / StandardisedTable(A_inliers, b[inliers]).units[A.cols[held]]
        is_outlier &= sizes[:n_suspects] > 2 * np.quantile(sizes[n_suspects:], TAIL_QUANTILE)
    return suspects[is_outlier]


def _is_fill_spoiled(
    A: Sampling, b: np.ndarray, suspects: np.ndarray, seed: int, axes: Axes | None
) -> Generator[int, None, bool]:
    """Tell whether held-out inliers are predicted much better once the suspects are left out."""
    A_inliers, inliers = A.without(suspects)
    column_units = StandardisedTable(A_inliers, b[inliers]).units
    squares_without = 0.0
    squares_with = 0.0
    for fold in Validator(A_inliers, seed).folds:
        units = column_units[A_inliers.cols[fold]]
        residuals, steps = _predict_cheaply(A_inliers, b[inliers], fold, seed, axes)
        squares_without += np.sum((residuals / units) ** 2)
        yield steps
        residuals, steps = _predict_cheaply(A, b, inliers[fold], seed, axes)
        squares_with += np.sum((residuals / units) ** 2)
        yield steps
    return bool(squares_without < HARMFUL_ERROR_RATIO * squares_with)


def _predict_cheaply(
    A: Sampling, b: np.ndarray, held: np.ndarray, seed: int, axes: Axes | None
) -> tuple[np.ndarray, int]:
    """Return the residuals on `held` of the cheapest model that suits, and the steps it took."""
    table = StandardisedTable(A, b, axes=axes)
    model = _choose_cheap_model(table, seed)
    n_levels = SHRINKAGE_LEVELS if isinstance(model, ShrunkenLowRank) else 1
    levels = list(islice(InDataUnits(model, table).fit_by_complexity(held), n_levels))
    best = min(levels, key=lambda level: np.abs(level.held_residual).sum())
    return best.held_residual, sum(level.steps for level in levels)


def _choose_cheap_model(table: StandardisedTable, seed: int) -> Model:
    """Prefer a model of time, in which a jump that lasts is no outlier, and then a Gaussian."""
    row_axis, _ = table.axes
    if row_axis.ordered or not table.is_mixed:
        histories = History.offer_models(table, seed)
        if histories:
            return histories[0]
    if CovarianceModel.is_suitable_for(table):
        return CovarianceModel(table, seed)
    return ShrunkenLowRank(table.A, table.z, concavity=1.0)
