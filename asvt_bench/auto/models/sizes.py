"""Which cells are filled worse than others. How much worse is learnt from the held-out ones."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from asvt_bench.auto.factored.line_scales import ScalePrior, with_doubt
from asvt_bench.auto.factored.outliers import MEDIANS
from asvt_bench.auto.factored.statistics import LEAST_RATIO, POWERS
from asvt_bench.auto.models.held_out import Feature, HeldOut
from asvt_bench.auto.models.mirror import known_cells
from asvt_bench.linalg.lowrank import LowRank

ODD_SIZE = 3  # times the usual: up to it, a row's own errors count only as far as they predict
FITS_NOTHING = 3  # times the usual variance: a row that is so far from the others
ROWS_A_COLUMN = 4  # with fewer, an odd row makes up a direction of the covariance by itself
MOST_SCORE = 4  # standard deviations, for one value
FEW_HELD = 0.05  # the share of the held-out cells that is too small to speak for rows like theirs
BEYOND = 4  # times the furthest held-out cell's reach: from there on, the error is taken as level


def likeliest(choices: Sequence[np.ndarray], errors: np.ndarray, groups: np.ndarray) -> int:
    """The sizes under which the errors are likeliest, if each group has a scale of its own.

    They are taken for Laplace's, which a few large ones cannot sway as they would a Gaussian.
    """
    misses, counts = np.abs(errors), np.bincount(groups)
    counts[np.bincount(groups, misses) == 0] = 0
    telling = counts[groups] > 0

    def cost(sizes: np.ndarray) -> float:
        scales = np.bincount(groups, misses / sizes)[counts > 0]
        return float(counts[counts > 0] @ np.log(scales) + np.log(sizes[telling]).sum())

    return int(np.argmin(list(map(cost, choices))))


def in_proportion(held: HeldOut, errors: np.ndarray, *features: Feature) -> Feature:
    """The power of one of these that tells the errors best."""
    choices = [(own, every, power) for own, every in features for power in POWERS]
    best = likeliest([own**power for own, _, power in choices], errors, held.groups)
    own, every, power = choices[best]
    return own**power, every**power


def by_estimate(held: HeldOut, misses: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """The held-out cells' sizes by their estimates alone, about 1 in each column."""
    assert held.logs is not None
    slopes, groups = np.log(held.logs.slopes(held.predicted(errors), held.cols)), held.groups
    slopes = np.exp(slopes - np.bincount(groups, slopes)[groups] / np.bincount(groups)[groups])
    return in_proportion(held, misses, (slopes, slopes))[0]


def by_cell(held: HeldOut, errors: np.ndarray, filled: np.ndarray) -> Feature:
    """An amount is missed in proportion to its size, and a gap by its distance from any value."""
    features, logs = list[Feature](), held.logs
    if logs is not None:
        slopes = logs.slopes(held.predicted(errors), held.cols), logs.slopes(filled, slice(None))
        features.append(slopes)
    for own, every in held.reaches.values():
        finite = own[np.isfinite(own)]
        least, most = (finite.min(), BEYOND * finite.max()) if len(finite) else (1, 1)
        features.append((own.clip(least, most), every.clip(least, most)))
    sizes, cells = np.ones(len(errors)), np.ones(filled.shape, np.float32)
    for own, every in features:
        usual = np.exp(np.log(own).mean())
        own, every = in_proportion(held, errors / sizes, (own / usual, every / usual))
        sizes, cells = sizes * own, cells * every.astype(np.float32)
    return sizes, cells


def by_row_size(held: HeldOut, errors: np.ndarray) -> Feature:
    """A row is filled worse the further it is from the middle, or the more it varies itself.

    A held-out cell has no part in its own size.
    """
    A, values, rows = held.table.A, held.table.z.astype(float), held.lines[0]
    counts, z = np.maximum(A.line_counts()[0], 1), values[held.cells]
    sums, squares = A.pattern.line_sums(values)[0], A.line_energies(values)[0]
    left = np.maximum(counts[rows] - 1, 1)
    about_own = squares - sums**2 / counts, squares[rows] - z**2 - (sums[rows] - z) ** 2 / left
    features = []
    for whole, without in ((squares, squares[rows] - z**2), about_own):
        prior = max(float(np.median(whole / counts)), 1e-12)  # one more value, of the usual size
        own, every = ((e.clip(0) + prior) / (n + 1) for e, n in ((without, left), (whole, counts)))
        features.append((own**0.5, every**0.5))
    return in_proportion(held, errors, *features)


def _trimmed(misses: np.ndarray, lines: np.ndarray) -> np.ndarray:
    """One huge error does not make its line odd, as most of them being large does."""
    counts = np.bincount(lines)
    middles = np.cumsum(counts) - counts + (counts - 1) // 2
    medians = misses[np.lexsort((misses, lines))][middles[lines]]
    return np.asarray(np.minimum(misses, MEDIANS * np.maximum(medians, np.quantile(misses, 0.75))))


def by_own_errors(held: HeldOut, side: int, errors: np.ndarray) -> Feature:
    """Each row's (side 0) or column's size, from its own held-out cells.

    A held-out cell is given what the other runs say, as a missing one will be.
    """
    lines, length = held.lines[side], held.table.A.shape[side]
    runs = np.unique(held.runs * length + lines, return_inverse=True)[1]
    weights = np.bincount(runs)[runs] ** -0.5  # a run of n cells tells as much as root n apart
    pair = weights * _trimmed(np.abs(errors), lines), weights
    every = [np.bincount(lines, x, length) for x in pair]
    others = [
        (whole[lines] - np.bincount(runs, x)[runs]).clip(0)
        for whole, x in zip(every, pair, strict=True)
    ]
    prior = ScalePrior.learnt(*every)
    own, whole = (
        scales * with_doubt(n) for scales, n in map(prior.scales, *zip(others, every, strict=True))
    )
    return own, whole


def _by_both_sides(held: HeldOut, errors: np.ndarray, first: int) -> list[Feature]:
    """The rows' sizes and the columns', each in turn."""
    found = [(np.ones(len(errors)), np.ones(0))] * 2
    for side in (first, 1 - first, first):
        own, every = found[side] = by_own_errors(held, side, left := errors / found[1 - side][0])
        if not side:
            odd = np.maximum(own / ODD_SIZE, 1), np.maximum(every / ODD_SIZE, 1)
            own, every = in_proportion(held, left / odd[0], (own / odd[0], every / odd[1]))
            found[side] = own * odd[0], every * odd[1]
    return found


def with_sparse_rows(held: HeldOut, X: LowRank, rows: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """The rows' sizes, raised where a row has fewer values than the held-out cells were left with.

    A Gaussian for the completed rows tells what so few can say. `usual` is each column's error.
    """
    table, counts = held.table, held.table.A.line_counts()[0]
    if not table.narrow or any(table.ordered) or table.A.shape[0] < table.A.shape[1]:
        return rows
    sparse_rows = np.flatnonzero(counts < np.quantile(counts[held.lines[0]] - 1, FEW_HELD))
    if not len(sparse_rows):
        return rows
    covariance, rows = np.atleast_2d(np.cov((X.to_dense() / table.units).T)), rows.copy()
    patterns, which = np.unique(~held.wanted[sparse_rows], axis=0, return_inverse=True)
    for number, seen in enumerate(patterns):
        given = covariance[np.ix_(seen, seen)] + np.diag(usual[seen] ** 2) / 2
        across = covariance[np.ix_(seen, ~seen)]
        explained = np.sum(across * (np.linalg.pinv(given) @ across), axis=0)
        left = np.maximum(covariance.diagonal()[~seen] - explained, 0)
        size = np.sqrt(left.sum() / max(np.sum(usual[~seen] ** 2), 1e-300))
        alike = sparse_rows[which.ravel() == number]
        rows[alike] = np.maximum(rows[alike], size)
    return rows


def find_odd_rows(held: HeldOut, X: LowRank, usual: np.ndarray) -> np.ndarray:
    """The size of the errors in each row that fits nothing, and 0 for any other row.

    A short row has too few held-out cells to show that. Here each of its values is compared with
    what the others predict, by the covariance of all rows. `usual` is each column's error.
    """
    table, A = held.table, held.table.A
    shows_covariance = A.shape[0] >= ROWS_A_COLUMN * A.shape[1] and A.gain >= LEAST_RATIO
    if not shows_covariance or any(table.ordered) or held.logs is not None:
        return np.zeros(A.shape[0])
    completed = X.to_dense()
    completed[A.rows, A.cols] = held.b
    centred = (completed - completed.mean(axis=0)) / table.units
    covariance = centred.T @ centred / len(centred) + np.diag(usual**2) / 10
    precision = np.linalg.pinv(covariance)
    scores = (centred @ precision)[A.rows, A.cols] ** 2 / precision.diagonal()[A.cols]
    # One rare value does not make its row odd.
    scores = np.minimum(scores, MOST_SCORE**2 * np.mean(scores))
    totals = A.pattern.line_sums(scores)[0]
    leverages = np.minimum(totals / A.shape[0], 0.5)  # a row is part of that covariance itself
    halves = totals / (1 - leverages) ** 2 / 2, A.line_counts()[0] / 2
    variances, counts = ScalePrior.learnt(*halves).scales(*halves)
    return np.where(variances > FITS_NOTHING, np.sqrt(variances * with_doubt(counts)), 0)


@dataclass(frozen=True)
class Sizes:
    """An error's expected size is its row's, times its column's, times its own."""

    held: np.ndarray
    """The product, for each held-out cell."""
    rows: np.ndarray
    cols: np.ndarray
    cells: np.ndarray | None

    @classmethod
    def of(cls, held: HeldOut, errors: np.ndarray, X: LowRank) -> Self:
        table, sizes, cells = held.table, np.ones(len(errors)), None
        if held.logs or held.reaches or table.symmetric:
            sizes, cells = by_cell(held, errors, X.to_dense())
            if table.symmetric:
                cells[~np.isnan(known_cells(table.A, held.b))] = 0
        own, rows = by_row_size(held, errors / sizes)
        sizes *= own
        # An odd row spoils each column that it meets, and so passes for them. Either may be first.
        choices = [_by_both_sides(held, errors / sizes, first) for first in (1, 0)]
        products = [of_rows[0] * of_cols[0] for of_rows, of_cols in choices]
        best = likeliest(products, errors / sizes, held.groups)
        (_, beyond), (_, cols) = choices[best]
        sizes, rows = sizes * products[best], rows * beyond
        usual = cols * np.sqrt(np.mean((errors / sizes) ** 2))
        raised = np.maximum(rows, np.median(rows) * find_odd_rows(held, X, usual))
        sizes, rows = sizes * (raised / rows)[held.lines[0]], raised
        return cls(sizes, with_sparse_rows(held, X, rows, usual), cols, cells)
