"""Decides whether far-off cells of noisy data are errors, or honest heavy tails."""

from collections.abc import Generator
from itertools import islice

import numpy as np
from scipy.special import bdtrc

from asvt_bench.factored.gross import NONE
from asvt_bench.linalg.line_kernels import beyond_range
from asvt_bench.models.mixture import Mixtures
from asvt_bench.models.protocol import Model
from asvt_bench.models.shrinkage import Shrunken
from asvt_bench.models.table import InOwnUnits, Table
from asvt_bench.models.validator import Validator
from asvt_bench.operators import Sampling

HARM = 0.7  # without them, the other cells' mean square error must fall to this share
VOUCHED = 0.4  # an extreme row's cells foretell each other, and cut the miss below this share
UNLIKELY = 0.1  # the chance that errors alone crowd some row as much
APART, TAIL = 2, 0.995  # 5.6 deviations of Gaussian noise, and far more of a heavy tail
FAR = 3  # times the range of the middle four fifths, outside it: 9 deviations of a Gaussian
COMMON = 0.25  # of a column: so many are part of its distribution
_LEVELS, _FOLDS = 6, 4


def _errors(A: Sampling, b: np.ndarray, held: np.ndarray, seed: int) -> tuple[np.ndarray, int]:
    """Those of the cheapest model that suits, at its best of a few levels, and its steps."""
    table = Table(A, b)
    model: Model = Mixtures(table, seed) if Mixtures.suits(table) else Shrunken(A, table.z, 1.0)
    walk = InOwnUnits(model, table, model.name).levels(held)
    levels = list(islice(walk, 1 if isinstance(model, Mixtures) else _LEVELS))
    best = min(levels, key=lambda level: np.abs(level.held_residual).sum())
    return best.held_residual, sum(level.steps for level in levels)


def _far_out(A: Sampling, b: np.ndarray) -> np.ndarray:
    """Beyond many times their column's central range. A low-rank fit may have absorbed them."""
    starts, order = A.pattern.by_line[1]
    return order[beyond_range(starts, order, b, FAR)]


def _isolated(A: Sampling, b: np.ndarray, suspects: np.ndarray) -> np.ndarray:
    """Errors strike at random. An extreme row, or a column of mostly zeros, is full of suspects."""
    rows, cols, (starts, order) = A.rows[suspects], A.cols[suspects], A.pattern.by_line[1]
    chances = bdtrc(np.bincount(rows)[rows] - 1, A.line_counts()[0][rows], len(suspects) / A.size)
    honest = []
    for col, count in zip(*np.unique(cols, return_counts=True), strict=True):
        values = b[order[starts[col] : starts[col + 1]]]
        mostly_one = 2 * np.count_nonzero(values == np.median(values)) > len(values) + 1
        if (mostly_one and count > 1) or count > COMMON * len(values) + 1:
            honest.append(col)
    return suspects[(chances > UNLIKELY / A.shape[0]) & ~np.isin(cols, honest)]


def _unforeseen(
    A: Sampling, b: np.ndarray, suspects: np.ndarray, seed: int
) -> Generator[int, None, np.ndarray]:
    """Those that stand apart from ordinary misses, even when other suspects may vouch for them."""
    count, misses = len(suspects), np.zeros(len(suspects))
    shuffled = np.random.default_rng(seed).permutation(count)
    for part in np.array_split(shuffled, min(_FOLDS, count)):
        misses[part], steps = _errors(A, b, suspects[part], seed)
        yield steps
    held = np.concatenate((suspects, np.setdiff1d(Validator(A, seed).folds[0], suspects)))
    alone, steps = _errors(A, b, held, seed)
    yield steps
    rest, kept = A.without(suspects)
    sizes = np.abs(alone) / Table(rest, b[kept]).units[A.cols[held]]
    apart = sizes[:count] > APART * np.quantile(sizes[count:], TAIL) if len(held) > count else True
    return suspects[apart & (np.abs(misses) > VOUCHED * np.abs(alone[:count]))]


def harmful(
    A: Sampling, b: np.ndarray, suspects: np.ndarray, seed: int
) -> Generator[int, None, np.ndarray]:
    """The errors among the suspects, and among the cells that are far out in their own columns.

    No model foresees them, and they spoil the other cells' fill.
    """
    suspects = _isolated(A, b, np.union1d(suspects, _far_out(A, b)))
    if len(suspects):
        suspects = yield from _unforeseen(A, b, suspects, seed)
    if not len(suspects):
        return NONE
    rest, kept = A.without(suspects)
    units, squares = Table(rest, b[kept]).units, np.zeros(2)
    for fold in Validator(rest, seed).folds:
        for index, (sampling, values, held) in enumerate(
            ((rest, b[kept], fold), (A, b, kept[fold]))
        ):
            errors, steps = _errors(sampling, values, held, seed)
            squares[index] += np.sum((errors / units[rest.cols[fold]]) ** 2)
            yield steps
    return suspects if squares[0] < HARM * squares[1] else NONE
