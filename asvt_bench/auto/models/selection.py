"""Model selection: the best prediction that the low-rank fit and the statistical models give.

`select_model` is the entry point. The package's docstring lists the steps.
"""

import math
from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from asvt_bench.auto.ablation import optional
from asvt_bench.auto.axes import Axes
from asvt_bench.auto.factored.accuracy import Accuracy
from asvt_bench.auto.models.accuracy import estimate_accuracy
from asvt_bench.auto.models.held_out import HeldOut
from asvt_bench.auto.models.logarithms import ALL_COLUMNS, Logarithms
from asvt_bench.auto.models.mirror import symmetrise_errors, symmetrise_estimate
from asvt_bench.auto.models.missing_pattern import find_clustered_axis, index_cells
from asvt_bench.auto.models.protocol import NOTHING_HELD, Level, Model, as_factors
from asvt_bench.auto.models.scoring import (
    choose_patience,
    is_any_model_offered,
    score_offered_models,
)
from asvt_bench.auto.models.series import Series
from asvt_bench.auto.models.shrinkage import ShrunkenLowRank
from asvt_bench.auto.models.size_powers import fit_estimate_power, fit_row_size_power
from asvt_bench.auto.models.spectral import Spectral
from asvt_bench.auto.models.stacking import Grouping, Member, Stack, refit_stack, stack_models
from asvt_bench.auto.models.standardised import StandardisedTable
from asvt_bench.auto.models.stretches import Stretches
from asvt_bench.auto.models.validator import ScoredModel, Validator
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators import Operator, Sampling

DEEP_IN_RUN = 1.5  # the depth beyond which a cell is deep in a run: a run of four has no such cell
# The low-rank fit ties with the stack if its mean square is larger by no more than chance. As a
# share of the stack's mean square, that allowance is kept between these two.
MIN_TIE_ALLOWANCE = 0.01
MAX_TIE_ALLOWANCE = 0.04


@dataclass(frozen=True)
class Prediction:
    """The outcome of model selection."""

    X: LowRank
    model: str
    """The name of the model with the most weight."""
    accuracy: Accuracy
    is_low_rank_fit: bool
    """Whether the low-rank fit did as well as any average, and so stands alone."""


def select_model(
    A: Operator, b: np.ndarray, fit: Model | None, white: bool, seed: int, axes: Axes | None = None
) -> Generator[int, None, Prediction | None]:
    """Select and stack the models that predict `b` best. Yield the steps as they are taken.

    `fit` is the low-rank fit as a model, if held-out cells can judge it, and it wins ties. `white`
    says that it leaves white noise below a spectral gap, so that it knows its own error. The result
    is None if the caller's fit stands: no model suits the data, or a `white` fit has won.
    """
    if isinstance(A, Sampling):
        table = StandardisedTable(A, b, has_white_residual=white, axes=axes)
        return (yield from _select_for_entries(table, b, fit, seed))
    if white:
        return None
    return (yield from _select_for_general_map(A, b, fit, seed))


def _select_for_entries(
    table: StandardisedTable, b: np.ndarray, fit: Model | None, seed: int
) -> Generator[int, None, Prediction | None]:
    """Score and stack the models for sampled entries, and refit their average to all the data.

    `b` holds the measurements in their own units, and `fit` is the low-rank fit as a model, if it
    can be judged. Return None if no model suits the table, or if the fit wins and knows its own
    error.
    """
    if not is_any_model_offered(table, seed):
        return None
    series = _choose_validation_series(table)
    logs = Logarithms.from_table(table, b)
    validator = _make_validator(table, series, seed)
    held = HeldOut(table, b, validator.folds, logs, series)

    candidates = yield from score_offered_models(table, b, logs, validator, seed)
    scored_fit = None
    if fit is not None:
        to_match = min(candidate.mean_square for candidate in candidates)
        scored_fit = yield from _score_fit_if_competitive(fit, table.A, b, validator, to_match)
    if scored_fit is not None:
        candidates.insert(0, scored_fit)

    sizes = _estimate_stacking_sizes(held, candidates)
    stack, fit_wins = _choose_stack(candidates, scored_fit, sizes, _list_groupings(held))
    # In a narrow table, any residual looks white.
    knows_own_error = table.has_white_residual and not table.is_narrow
    if fit_wins and knows_own_error:
        return None

    X = yield from refit_stack(stack)
    if logs is not None and not fit_wins:
        X = as_factors(logs.raise_to_floor(X.to_dense(), ALL_COLUMNS))
    X, errors = _impose_symmetry(held, X, stack.errors)
    return Prediction(X, stack.name, estimate_accuracy(held, errors, X), is_low_rank_fit=fit_wins)


def _select_for_general_map(
    A: Operator, b: np.ndarray, fit: Model | None, seed: int
) -> Generator[int, None, Prediction]:
    """Select among the low-rank fit and the shrunken ones, since the other models need entries."""
    validator = Validator(A, seed)
    candidates = []
    scored_fit = None
    if fit is not None:
        scored_fit = yield from validator.score_model(fit, choose_patience(fit))
        candidates.append(scored_fit)
    for model in ShrunkenLowRank.from_each_concavity(A, b):
        scored = yield from validator.score_model(model, choose_patience(model))
        candidates.append(scored)

    stack, fit_wins = _choose_stack(candidates, scored_fit, sizes=1.0)
    accuracy = Accuracy.from_residual(A, stack.errors, math.sqrt(A.size / len(stack.errors)))
    X = yield from refit_stack(stack)
    return Prediction(X, stack.name, accuracy, is_low_rank_fit=fit_wins)


def _choose_validation_series(table: StandardisedTable) -> Series | None:
    """Return the series along which runs of missing entries are copied to make the folds.

    The result is None if whole rows or columns can swap their missing entries instead.
    """
    has_time_axis = table.is_panel or table.has_empty_periods or Spectral.is_offered(table)
    if has_time_axis:
        return Series.from_main_axis(table)
    if table.is_mixed and find_clustered_axis(table.A) == 1:
        return Series.from_axis(table, time_axis=0)
    return None


def _make_validator(table: StandardisedTable, series: Series | None, seed: int) -> Validator:
    """Draw the folds, along `series` if there is one, and measure errors in the table's units."""
    stretches = None
    if series is not None:
        indices = series.lay_out(index_cells(table.A))
        is_missing = series.lay_out(series.mark_cells_to_fill(table))
        stretches = Stretches.from_histories(indices, is_missing, series.starts)
    units = table.units
    if table.is_mixed:  # a constant has no unit, so its errors count for nothing
        units = np.where(table.spreads == 0, np.inf, units)
    return Validator(
        table.A, seed, stretches=stretches, in_pairs=table.is_symmetric, column_units=units
    )


class _InSample:
    """The low-rank fit as a model that is not refitted, and so has seen the held-out cells.

    Its errors on them are only its noise, which makes them a cheap, optimistic stand-in for those
    of a refit.
    """

    name = ""

    def __init__(self, fit: Model, A: Operator, b: np.ndarray) -> None:
        self._X = next(fit.fit_by_complexity(NOTHING_HELD)).estimate()
        spare_share = max(1 - A.degrees_of_freedom(self._X.rank) / A.size, 1 / A.size)
        self._noise = (b - A(self._X)) / spare_share**0.5

    def fit_by_complexity(self, held: np.ndarray) -> Iterator[Level]:
        yield Level(self._noise[held], lambda: self._X)


def _score_fit_if_competitive(
    fit: Model, A: Sampling, b: np.ndarray, validator: Validator, to_match: float
) -> Generator[int, None, ScoredModel | None]:
    """Score the low-rank fit, or return None if its mean square is clearly above `to_match`.

    Its rank and its weights were chosen with the held-out cells, so it must do as well as any.
    """
    # The in-sample errors are cheap. If even they are too large, the refits are spared.
    for model in (_InSample(fit, A, b), fit):
        scored = yield from validator.score_model(model, patience=1)
        if scored.mean_square > (1 + MAX_TIE_ALLOWANCE) * to_match:
            return None
    return scored


@optional("error_sizes", 1.0)
def _estimate_stacking_sizes(held: HeldOut, candidates: list[ScoredModel]) -> np.ndarray:
    """Estimate the size of each held-out cell's error, from those of all candidates.

    Without these sizes, a few cells of the largest rows would choose the weights for all.
    """
    errors = np.array([candidate.errors for candidate in candidates])
    mean_errors = np.abs(errors).mean(axis=0)
    sizes = np.ones(len(held.cells))
    if held.logs is not None:
        sizes = fit_estimate_power(
            held, mean_errors, held.to_predictions(np.median(errors, axis=0))
        )
    return np.asarray(sizes * fit_row_size_power(held, mean_errors / sizes).held)


@optional("group_weights", ())
def _list_groupings(held: HeldOut) -> Sequence[Grouping]:
    """Group the cells that may want their own weights: those deep in a run, and each column's."""
    table = held.table
    groupings = []
    if held.series is not None and not table.is_panel:
        depths = held.depths.get(held.series.time_axis)
        if depths is not None:
            is_held_deep = depths.held > DEEP_IN_RUN
            is_deep = depths.everywhere > DEEP_IN_RUN
            groupings.append(Grouping(is_held_deep.astype(np.int8), is_deep.astype(np.int8)))
    if table.is_mixed:
        groupings.append(Grouping(held.cols, np.arange(table.A.shape[1])))
    return groupings


def _choose_stack(
    candidates: list[ScoredModel],
    fit: ScoredModel | None,
    sizes: np.ndarray | float,
    groupings: Sequence[Grouping] = (),
) -> tuple[Stack, bool]:
    """Return the best average, and whether that is the low-rank `fit` alone, which wins ties.

    If there is a `fit`, it is one of the candidates.
    """
    if fit is not None:
        common = stack_models(candidates, sizes)  # each group's own weights would gain by chance
        if _is_tie(fit.errors / sizes, common.errors / sizes):
            return Stack([Member(1.0, fit)], fit.errors), True
    return stack_models(candidates, sizes, groupings), False


@optional("ties", False)
def _is_tie(fit_errors: np.ndarray, stack_errors: np.ndarray) -> bool:
    """Tell whether the fit's mean square exceeds the average's by no more than chance would."""
    excess = fit_errors**2 - stack_errors**2
    mean_square = float(np.mean(stack_errors**2))
    chance = 2 * excess.std() / math.sqrt(len(excess))  # two standard errors
    allowed = np.clip(chance, MIN_TIE_ALLOWANCE * mean_square, MAX_TIE_ALLOWANCE * mean_square)
    return bool(excess.mean() <= allowed)


@optional("symmetry", lambda held, X, errors: (X, errors))
def _impose_symmetry(held: HeldOut, X: LowRank, errors: np.ndarray) -> tuple[LowRank, np.ndarray]:
    """Symmetrise the estimate and its held-out errors, if the data is symmetric."""
    if not held.table.is_symmetric:
        return X, errors
    A = held.table.A
    fold_ends = np.cumsum([len(fold) for fold in held.folds])
    errors_by_fold = np.split(errors, fold_ends[:-1])
    symmetrised = [
        symmetrise_errors(A, fold, fold_errors)
        for fold, fold_errors in zip(held.folds, errors_by_fold, strict=True)
    ]
    return as_factors(symmetrise_estimate(A, held.b, X.to_dense())), np.concatenate(symmetrised)
