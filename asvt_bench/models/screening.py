"""Decides whether far-off cells of noisy data are errors, or honest heavy tails."""

from collections.abc import Generator

import numpy as np

from asvt_bench.factored.gross import NONE
from asvt_bench.models.mixture import Mixtures
from asvt_bench.models.protocol import Model
from asvt_bench.models.shrinkage import Shrunken
from asvt_bench.models.table import InOwnUnits, Table
from asvt_bench.models.validator import Validator
from asvt_bench.operators import Sampling

HARM = 0.7  # without them, the other cells' mean square error must fall to this share
VOUCHED = 0.8  # an extreme row's cells foretell each other, and cut the miss to less than this share
_LEVELS, _FOLDS = 6, 4


def _errors(A: Sampling, b: np.ndarray, held: np.ndarray, seed: int) -> tuple[np.ndarray, int]:
    """Those of the cheapest model that suits, at its best of a few levels, and its steps."""
    table = Table(A, b)
    model: Model = Mixtures(table, seed) if Mixtures.suits(table) else Shrunken(A, table.z, 1.0)
    walk = InOwnUnits(model, table, model.name).levels(held)
    levels = [level for _, level in zip(range(1 if isinstance(model, Mixtures) else _LEVELS), walk, strict=False)]
    best = min(levels, key=lambda level: np.abs(level.held_residual).sum())
    return best.held_residual, sum(level.steps for level in levels)


def _uncorroborated(A: Sampling, b: np.ndarray, suspects: np.ndarray, seed: int) -> Generator[int, None, np.ndarray]:
    """Those that stay far off when the other suspects may vouch for them, and by their column's standard."""
    folds, misses = Validator(A, seed).folds[:_FOLDS], np.zeros(len(suspects))
    shuffled = np.random.default_rng(seed).permutation(len(suspects))
    for part in np.array_split(shuffled, min(_FOLDS, len(suspects))):
        misses[part], steps = _errors(A, b, suspects[part], seed)
        yield steps
    alone, steps = _errors(A, b, np.concatenate((suspects, np.setdiff1d(folds[0], suspects))), seed)
    yield steps
    return suspects[np.abs(misses) > VOUCHED * np.abs(alone[: len(suspects)])]


def harmful(A: Sampling, b: np.ndarray, suspects: np.ndarray, seed: int) -> Generator[int, None, np.ndarray]:
    """The suspects that are errors: no model foresees them, and they spoil the other cells' fill."""
    suspects = yield from _uncorroborated(A, b, suspects, seed)
    if not len(suspects):
        return NONE
    rest, kept = A.without(suspects)
    units, squares = Table(rest, b[kept]).units, np.zeros(2)
    for fold in Validator(rest, seed).folds:
        for index, (sampling, values, held) in enumerate(((rest, b[kept], fold), (A, b, kept[fold]))):
            errors, steps = _errors(sampling, values, held, seed)
            squares[index] += np.sum((errors / units[rest.cols[fold]]) ** 2)
            yield steps
    return suspects if squares[0] < HARM * squares[1] else NONE
