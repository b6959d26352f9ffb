"""The best prediction that the models which suit the data give together."""

import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass

import numpy as np

from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.models.accuracy import Accuracy, row_sizes
from asvt_bench.models.drift import Drift
from asvt_bench.models.holes import side_with_runs
from asvt_bench.models.logarithms import Exponentiated, in_logarithms
from asvt_bench.models.mirror import Mirrored
from asvt_bench.models.mixture import Mixtures
from asvt_bench.models.posterior import Posterior
from asvt_bench.models.protocol import Model
from asvt_bench.models.separable import Separable
from asvt_bench.models.shrinkage import Shrunken
from asvt_bench.models.table import InOwnUnits, Table
from asvt_bench.models.validator import Scored, Validator, blend, refitted
from asvt_bench.operators import Operator, Sampling

KINDS = (Mixtures, Separable, Drift, Posterior, Shrunken)
DISCORD = 3  # a few large rows among the holes can account for less
TIE = (0.01, 0.04)  # shares of the mean square within which chance may favour another model


@dataclass(frozen=True)
class Prediction:
    X: LowRank
    model: str
    accuracy: Accuracy
    resolved: bool
    """Whether the low-rank fit did as well as any."""


def _offered(table: Table, seed: int) -> Iterator[InOwnUnits]:
    for kind in KINDS:
        yield from (InOwnUnits(model, table, model.name) for model in kind.offered(table, seed))


def _models(table: Table, b: np.ndarray, seed: int) -> Iterator[Model]:
    yield from _offered(table, seed)
    if logged := in_logarithms(table, b):
        for model in _offered(logged[0], seed):
            yield Exponentiated(model, *logged[1:], model.name)


def _ties(plain: np.ndarray, errors: np.ndarray) -> bool:
    excess, best = plain**2 - errors**2, float(np.mean(errors**2))
    chance = 2 * excess.std() / math.sqrt(len(excess))
    return bool(excess.mean() <= np.clip(chance, TIE[0] * best, TIE[1] * best))


def _discord(
    table: Table, X: LowRank, errors: np.ndarray, rival: Scored
) -> Generator[int, None, float]:
    """What the claimed error must grow by, if another model disagrees far more on the holes.

    Holes in large blocks are further from what is seen than any cell that can be hidden.
    """
    other = yield from refitted([(1.0, rival)])
    apart = np.abs(X.to_dense() - other.to_dense()) / table.units
    apart = np.delete(apart, table.A.pattern.flat_indices)
    if apart.mean() <= DISCORD * np.abs(errors - rival.errors).mean():
        return 1.0
    return math.sqrt(np.mean(apart**2) / (np.mean(errors**2) or np.inf))


def contest(
    A: Operator, b: np.ndarray, fit: Model | None, white: bool, seed: int
) -> Generator[int, None, Prediction | None]:
    """Yields the steps taken. `fit` is the low-rank fit, and wins ties.

    If it leaves `white` noise below a gap, it knows its own error, and None says that it has won.
    """
    table = Table(A, b, white=white) if isinstance(A, Sampling) else None
    models = list(_models(table, b, seed) if table else [] if white else Shrunken.all_of(A, b))
    if not models:
        return None
    validator, candidates = Validator(A, seed), []
    if table is not None:
        constant = table.mixed & (table.spreads == 0)  # such a column has no unit to err in
        validator.units = np.where(constant, np.inf, table.units)[table.A.cols[validator.held]]
    for model in [fit, *models] if fit else models:
        if table and table.symmetric:
            model = Mirrored(model, table.A, b, model.name)
        # A falling threshold may pass a level or two before the next component enters.
        candidates.append((yield from validator.scored(model, 1 + (model.name == Shrunken.name))))
    others = min(candidate.mean_square for candidate in candidates[fit is not None :])
    ordered = any(model.name == Drift.name for model in models)
    if fit and ordered and table and not table.white and 2 * candidates[0].mean_square > others:
        # Its rank and weights were chosen with the hidden cells, and it knows nothing of order.
        fit, candidates = None, candidates[1:]
    sizes: np.ndarray | float = 1.0
    if table is not None and len(candidates) > 1:
        # Else the few cells of the largest rows would choose for all.
        misses = np.mean([np.abs(candidate.errors) for candidate in candidates], axis=0)
        sizes = row_sizes(table, validator.held, misses)[1]
    chosen = blend(candidates, sizes)
    errors = np.sum([weight * candidate.errors for weight, candidate in chosen], axis=0)
    if resolved := fit is not None and _ties(candidates[0].errors / sizes, errors / sizes):
        if table.white if table else white:
            return None
        chosen, errors = [(1.0, candidates[0])], candidates[0].errors
    X = yield from refitted(chosen)
    if table is None:
        accuracy = Accuracy.of_residual(A, errors, math.sqrt(A.size / len(errors)))
    else:
        accuracy = Accuracy.of_held_out(table, b, validator.held, errors)
        rivals = [one for one in candidates if one.model.name != chosen[0][1].model.name]
        if rivals and side_with_runs(table.A) is not None:
            rival = min(rivals, key=lambda one: one.mean_square)
            accuracy = accuracy.magnified((yield from _discord(table, X, errors, rival)))
    return Prediction(X, chosen[0][1].model.name, accuracy, resolved)
