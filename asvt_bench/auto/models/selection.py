"""The best prediction that the models which suit the data give together."""

import math
from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from asvt_bench.auto.ablation import optional
from asvt_bench.auto.axes import Axes
from asvt_bench.auto.factored.accuracy import Accuracy
from asvt_bench.auto.models.accuracy import held_out_accuracy
from asvt_bench.auto.models.held_out import HeldOut
from asvt_bench.auto.models.holes import Stretches, numbered, side_with_runs
from asvt_bench.auto.models.logarithms import Logarithms
from asvt_bench.auto.models.mirror import averaged, known_cells, mirrored
from asvt_bench.auto.models.protocol import Model, Unmoved, as_factors
from asvt_bench.auto.models.race import KINDS, patience, raced
from asvt_bench.auto.models.series import Series
from asvt_bench.auto.models.shrinkage import Shrunken
from asvt_bench.auto.models.sizes import by_estimate, by_row_size
from asvt_bench.auto.models.spectral import Spectral
from asvt_bench.auto.models.standardised import Table
from asvt_bench.auto.models.validator import Blend, Scored, Validator, blend, refitted
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators import Operator, Sampling

Grouping = tuple[np.ndarray, np.ndarray]  # each held-out cell's group, and each cell's
DEEP = 1.5  # a reach: no cell of a gap of up to four steps has more
TIE = (0.01, 0.04)  # shares of the mean square within which chance may favour another model


@dataclass(frozen=True)
class Prediction:
    X: LowRank
    model: str
    accuracy: Accuracy
    resolved: bool
    """Whether the low-rank fit did as well as any."""


@optional("ties", False)
def _ties(plain: np.ndarray, errors: np.ndarray) -> bool:
    excess, best = plain**2 - errors**2, float(np.mean(errors**2))
    chance = 2 * excess.std() / math.sqrt(len(excess))
    return bool(excess.mean() <= np.clip(chance, TIE[0] * best, TIE[1] * best))


def contest(
    A: Operator, b: np.ndarray, fit: Model | None, white: bool, seed: int, axes: Axes | None = None
) -> Generator[int, None, Prediction | None]:
    """Yields the steps taken. `fit` is the low-rank fit, and wins ties.

    If it leaves `white` noise below a gap, it knows its own error, and None says that it has won.
    """
    if isinstance(A, Sampling):
        return (yield from _among_models(Table(A, b, white=white, axes=axes), b, fit, seed))
    if white:
        return None
    validator, candidates = Validator(A, seed), []
    for model in filter(None, (fit, *Shrunken.all_of(A, b))):
        candidates.append((yield from validator.scored(model, patience(model))))
    chosen, errors, resolved = _chosen(candidates, fit is not None, 1.0)
    accuracy = Accuracy.of_residual(A, errors, math.sqrt(A.size / len(errors)))
    return Prediction((yield from refitted(chosen)), chosen[0][1].model.name, accuracy, resolved)


def _chosen(
    candidates: list[Scored], has_fit: bool, sizes: Any, groups: Sequence[Grouping] = ()
) -> tuple[Blend, np.ndarray, bool]:
    """The average, its held-out errors, and whether it is the fit alone, which comes first."""
    if has_fit:  # against common weights: each group's own would gain by chance
        errors = np.sum([weight * one.errors for weight, one in blend(candidates, sizes)], axis=0)
        if _ties(candidates[0].errors / sizes, errors / sizes):
            return [(1.0, candidates[0])], candidates[0].errors, True
    of_held, of_cells = (tuple(group[part] for group in groups) for part in (0, 1))
    chosen = blend(candidates, sizes, of_held, [int(max(x.max() for x in g)) + 1 for g in groups])
    errors = np.sum([weight[of_held] * one.errors for weight, one in chosen], axis=0)
    return [(weight[of_cells], one) for weight, one in chosen], errors, False


@optional("group_weights")
def _groups(held: HeldOut) -> Iterator[Grouping]:
    """The cells that may want weights of their own: those deep in a gap, and each column's."""
    table = held.table
    if held.series is not None and not table.is_panel and held.series.side in held.reaches:
        own, every = held.reaches[held.series.side]
        yield (own > DEEP).astype(np.int8), (every > DEEP).astype(np.int8)
    if table.mixed:
        yield held.cols, np.arange(table.A.shape[1])


@optional("error_sizes", 1.0)
def _sizes(held: HeldOut, candidates: list[Scored]) -> np.ndarray:
    """Of the held-out cells' errors. Else a few cells of the largest rows would choose for all."""
    errors = np.array([one.errors for one in candidates])
    misses, sizes = np.abs(errors).mean(axis=0), np.ones(len(held.cells))
    if held.logs is not None:
        sizes = by_estimate(held, misses, np.median(errors, axis=0))
    return np.asarray(sizes * by_row_size(held, misses / sizes)[0])


@optional("symmetry", lambda held, X, errors: (X, errors))
def _symmetrised(held: HeldOut, X: LowRank, errors: np.ndarray) -> tuple[LowRank, np.ndarray]:
    if not held.table.symmetric:
        return X, errors
    A, parts = held.table.A, np.split(errors, np.cumsum(list(map(len, held.folds)))[:-1])
    errors = np.concatenate([averaged(A, *own) for own in zip(held.folds, parts, strict=True)])
    return as_factors(mirrored(X.to_dense(), known_cells(A, held.b))), errors


def _series(table: Table, seed: int) -> Series | None:
    """That along which the gaps are moved, if rows or columns cannot swap theirs."""
    if table.is_panel or table.has_empty_lines or Spectral.offered(table, seed):
        return Series.of_gaps(table)
    return Series.along(table, 0) if table.mixed and side_with_runs(table.A) == 1 else None


def _validator(table: Table, series: Series | None, seed: int) -> Validator:
    A, stretches = table.A, None
    if series is not None:
        laid = series.laid(numbered(A)), series.laid(series.gaps(table))
        stretches = Stretches.of_histories(*laid, series.starts)
    validator, constant = Validator(A, seed, stretches, table.symmetric), table.spreads == 0
    units = np.where(table.mixed & constant, np.inf, table.units)  # a constant has no unit
    validator.units = units[A.cols[validator.held]]
    return validator


def _if_it_ties(
    fit: Model, A: Sampling, b: np.ndarray, validator: Validator, best: float
) -> Generator[int, None, list[Scored]]:
    """Its rank and weights were chosen with the hidden cells, so it must do as well as any."""
    for model in (Unmoved(fit, A, b), fit):  # the first may spare the second's cost
        if (own := (yield from validator.scored(model, 1))).mean_square > (1 + TIE[1]) * best:
            return []
    return [own]


def _among_models(
    table: Table, b: np.ndarray, fit: Model | None, seed: int
) -> Generator[int, None, Prediction | None]:
    if not any(kind.offered(table, seed) for kind in KINDS):
        return None
    series, logs = _series(table, seed), Logarithms.of(table, b)
    validator = _validator(table, series, seed)
    candidates = yield from raced(table, b, logs, validator, seed)
    best = min(one.mean_square for one in candidates)
    tied = (yield from _if_it_ties(fit, table.A, b, validator, best)) if fit else []
    held = HeldOut(table, b, validator.folds, logs, series)
    sizes, groups = _sizes(held, tied + candidates), list(_groups(held))
    chosen, errors, resolved = _chosen(tied + candidates, bool(tied), sizes, groups)
    if resolved and table.white and not table.narrow:  # there, any residual looks white
        return None
    X = yield from refitted(chosen)
    if logs and not resolved:
        X = as_factors(logs.floored(X.to_dense(), slice(None)))
    X, errors = _symmetrised(held, X, errors)
    return Prediction(X, chosen[0][1].model.name, held_out_accuracy(held, errors, X), resolved)
