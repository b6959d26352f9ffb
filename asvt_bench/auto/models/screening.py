"""Puts the screen for gross errors to data that no low rank explains, whose tails may be honest."""

from collections.abc import Generator
from itertools import islice

import numpy as np

from asvt_bench.auto.ablation import optional
from asvt_bench.auto.axes import Axes
from asvt_bench.auto.factored.outliers import NONE, gross_errors, scattered
from asvt_bench.auto.kernels.lines import line_limits
from asvt_bench.auto.models.history import History
from asvt_bench.auto.models.logarithms import Logarithms
from asvt_bench.auto.models.mixture import Mixtures
from asvt_bench.auto.models.protocol import Model
from asvt_bench.auto.models.shrinkage import Shrunken
from asvt_bench.auto.models.standardised import InOwnUnits, Table
from asvt_bench.auto.models.validator import Validator
from asvt_bench.operators import Sampling

HARM = 0.7  # without them, the other cells' mean square error must fall to this share
VOUCHED = 0.4  # an extreme row's cells foretell each other, and cut the miss below this share
TAIL = 0.995  # twice this quantile is the screen's limit for Gaussian noise, and more if heavy


def _errors(
    A: Sampling, b: np.ndarray, held: np.ndarray, seed: int, axes: Axes | None
) -> tuple[np.ndarray, int]:
    """Those of the cheapest model that suits, at its best of a few levels, and its steps."""
    table = Table(A, b, axes=axes)
    model: Model = Mixtures(table, seed) if Mixtures.suits(table) else Shrunken(A, table.z, 1.0)
    if table.axes[0].ordered or not table.mixed:  # in time, a jump that lasts is no error
        model = next(iter(History.offered(table, seed)), model)
    walk = InOwnUnits(model, table, model.name).levels(held)
    levels = list(islice(walk, 6 if isinstance(model, Shrunken) else 1))
    best = min(levels, key=lambda level: np.abs(level.held_residual).sum())
    return best.held_residual, sum(level.steps for level in levels)


def _about_medians(A: Sampling, b: np.ndarray) -> np.ndarray:
    """The misses of each column's median, over their own median."""
    misses = b - line_limits(*A.pattern.by_line[1], b, 1, 0)[A.cols]
    usual = line_limits(*A.pattern.by_line[1], np.abs(misses), 1, 0)[A.cols]
    return np.divide(misses, usual, out=np.zeros(A.size), where=(usual > 0) & (usual < np.inf))


def _unforeseen(
    A: Sampling, b: np.ndarray, suspects: np.ndarray, seed: int, axes: Axes | None
) -> Generator[int, None, np.ndarray]:
    """Those that stand apart from ordinary misses, even when other suspects may vouch for them."""
    count, beside = len(suspects), np.zeros(len(suspects))
    for part in np.array_split(np.random.default_rng(seed).permutation(count), min(4, count)):
        beside[part], steps = _errors(A, b, suspects[part], seed, axes)
        yield steps
    held = np.concatenate((suspects, np.setdiff1d(Validator(A, seed).folds[0], suspects)))
    alone, steps = _errors(A, b, held, seed, axes)
    yield steps
    rest, kept = A.without(suspects)
    sizes = np.abs(alone) / Table(rest, b[kept]).units[A.cols[held]]
    apart = sizes[:count] > 2 * np.quantile(sizes[count:], TAIL) if len(held) > count else True
    return suspects[apart & (np.abs(beside) > VOUCHED * np.abs(alone[:count]))]


@optional("model_screen", NONE)
def harmful(
    A: Sampling, b: np.ndarray, suspects: np.ndarray, seed: int, axes: Axes | None = None
) -> Generator[int, None, np.ndarray]:
    """The errors among the suspects, and among the cells that are far from their columns' medians.

    No model foresees them, and they spoil the other cells' fill.
    """
    if logs := Logarithms.of(Table(A, b, axes=axes), b):  # a long tail is no error
        b = logs.taken(b.astype(float), A.cols)
    misses = _about_medians(A, b)
    suspects = np.union1d(scattered(A, b, suspects), gross_errors(A, misses, misses, 0, 0))
    if len(suspects):
        suspects = scattered(A, b, (yield from _unforeseen(A, b, suspects, seed, axes)))
    if not len(suspects):
        return NONE
    rest, kept = A.without(suspects)
    units, squares = Table(rest, b[kept]).units, np.zeros(2)
    for fold in Validator(rest, seed).folds:
        for index, given in enumerate(((rest, b[kept], fold), (A, b, kept[fold]))):
            errors, steps = _errors(*given, seed, axes)
            squares[index] += np.sum((errors / units[rest.cols[fold]]) ** 2)
            yield steps
    return suspects if squares[0] < HARM * squares[1] else NONE
