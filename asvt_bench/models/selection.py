"""The best prediction that the models which suit the data give together."""

import math
from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from asvt_bench.axes import Axes
from asvt_bench.factored.accuracy import Accuracy
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.models.accuracy import held_out_accuracy, row_sizes
from asvt_bench.models.logarithms import Logarithms
from asvt_bench.models.protocol import Model, Unmoved, as_factors
from asvt_bench.models.race import KINDS, mirrored, patience, raced
from asvt_bench.models.series import Series
from asvt_bench.models.shrinkage import Shrunken
from asvt_bench.models.sizes import CellSizes, Feature, by_estimate, reaches, within_known
from asvt_bench.models.spectral import Spectral
from asvt_bench.models.stretches import hidden_like_gaps, series_of
from asvt_bench.models.table import Table
from asvt_bench.models.validator import Blend, Scored, Validator, blend, refitted
from asvt_bench.operators import Operator, Sampling
from asvt_bench.runtime.ablation import optional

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
    chosen, errors, resolved = _chosen(candidates, fit, 1.0)
    accuracy = Accuracy.of_residual(A, errors, math.sqrt(A.size / len(errors)))
    return Prediction((yield from refitted(chosen)), chosen[0][1].model.name, accuracy, resolved)


def _chosen(
    candidates: list[Scored], fit: Model | None, sizes: Any, groups: Sequence[Grouping] = ()
) -> tuple[Blend, np.ndarray, bool]:
    """The average, its held-out errors, and whether it is the `fit` alone, which comes first."""
    if fit is not None:  # against common weights: each group's own would gain by chance
        errors = np.sum([weight * one.errors for weight, one in blend(candidates, sizes)], axis=0)
        if _ties(candidates[0].errors / sizes, errors / sizes):
            return [(1.0, candidates[0])], candidates[0].errors, True
    of_held, of_cells = (tuple(group[part] for group in groups) for part in (0, 1))
    chosen = blend(candidates, sizes, of_held, [int(max(x.max() for x in g)) + 1 for g in groups])
    errors = np.sum([weight[of_held] * one.errors for weight, one in chosen], axis=0)
    return [(weight[of_cells], one) for weight, one in chosen], errors, False


@optional("group_weights")
def _groups(table: Table, held: np.ndarray, reach: Feature | None) -> Iterator[Grouping]:
    """The cells that may want weights of their own: those deep in a gap, and each column's."""
    if reach and not table.is_panel:
        yield (reach[0] > DEEP).astype(np.int8), (reach[1] > DEEP).astype(np.int8)
    if table.mixed:
        yield table.A.cols[held], np.arange(table.A.shape[1])


@optional("error_sizes", 1.0)
def _sizes(
    table: Table, b: np.ndarray, held: np.ndarray, candidates: list[Scored], logs: Logarithms | None
) -> np.ndarray:
    """Of the held-out cells' errors. Else a few cells of the largest rows would choose for all."""
    errors, sizes = np.array([one.errors for one in candidates]), np.ones(len(held))
    misses = np.abs(errors).mean(axis=0)
    if logs is not None:
        predicted = b[held] - np.median(errors, axis=0) * table.units[table.A.cols[held]]
        sizes = by_estimate(table, held, misses, predicted, logs)
    return np.asarray(sizes * row_sizes(table, held, misses / sizes)[1])


def _among_models(
    table: Table, b: np.ndarray, fit: Model | None, seed: int
) -> Generator[int, None, Prediction | None]:
    if not any(kind.offered(table, seed) for kind in KINDS):
        return None
    A, logs = table.A, Logarithms.of(table, b)
    in_time = table.is_panel or table.has_empty_lines or bool(Spectral.offered(table, seed))
    validator = Validator(A, seed, partial(hidden_like_gaps, table) if in_time else None)
    held, constant = validator.held, table.mixed & (table.spreads == 0)
    cols = A.cols[held]
    validator.units = np.where(constant, np.inf, table.units)[cols]  # a constant has no unit

    candidates = yield from raced(table, b, logs, validator, seed)
    # Its rank and weights were chosen with the hidden cells, so it must at least tie with the best.
    bar = (1 + TIE[1]) * min(one.mean_square for one in candidates)
    for model in (Unmoved(fit, A, b), fit) if fit else ():  # the first may spare the second's cost
        if (own := (yield from validator.scored(mirrored(model, table, b), 1))).mean_square > bar:
            fit = None
            break
    candidates = [own, *candidates] if fit else candidates
    sizes = _sizes(table, b, held, candidates, logs) if len(candidates) > 1 else 1.0
    by_side = {one.side: reaches(table, one, validator.folds) for one in Series.all_of(table)}
    reach = by_side.get(series_of(table).side) if in_time else None
    groups = list(_groups(table, held, reach)) if len(candidates) > 1 else []
    chosen, errors, resolved = _chosen(candidates, fit, sizes, groups)
    if resolved and table.white and not table.narrow:  # there, any residual looks white
        return None
    X, cells = (yield from refitted(chosen)), None
    if logs or any(table.ordered):
        predicted, filled = b[held] - errors * table.units[cols], X.to_dense()
        if logs and not resolved:
            X = as_factors(filled := logs.floored(filled, slice(None)))
        features = (
            [(logs.slopes(predicted, cols), logs.slopes(filled, slice(None)))] if logs else []
        )
        features += map(within_known, by_side.values())
        cells = CellSizes.of(table, held, errors, features, logs)
    accuracy = held_out_accuracy(table, b, held, errors, cells)
    return Prediction(X, chosen[0][1].model.name, accuracy, resolved)
