"""A start for entries that are missing in blocks: fit a well-observed block, and grow from it.

The other rows and columns are added by robust regression on those that are fitted already.

A "line" is a row or a column.
"""

import math
from typing import NamedTuple

import numpy as np

from asvt_bench.auto.ablation import optional
from asvt_bench.auto.factored import lines
from asvt_bench.auto.factored.outliers import NO_INDICES
from asvt_bench.auto.factored.probe import RICH_SPARE_SAMPLES
from asvt_bench.auto.search.candidate import Candidate, WorkCounter, make_candidate, outlier_limit
from asvt_bench.auto.search.refinement import Refinement
from asvt_bench.auto.search.regression import LineFitter
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators import Sampling
from asvt_bench.solvers.scaling import ScaledProblem

# A row joins the block if it has this share of the best rows' samples in the block's columns, and a
# column likewise.
OVERLAP_SHARE = 0.6
REFIT_GROWTH = 1.25  # a line is fitted again once its support grows so much, to mend early faults
MIN_LINE_SAMPLES = 4  # in the block's lines, on average: fewer cannot show a rank
SUPPORT_SHARE = 0.6  # of the best support, from which well-supported lines are fitted together
SAMPLE_COUNT_SLACK = 1 / 4  # an evenly sampled submatrix has its expected count within this share
MAX_IGNORED = 4  # so many of the largest overlaps are ignored at most, and at most one in so many


class Submatrix(NamedTuple):
    """Masks that mark some rows and some columns."""

    rows: np.ndarray
    cols: np.ndarray


@optional("growth")
def find_dense_block(A: Sampling) -> Submatrix | None:
    """Find the rows and columns around the best-sampled row, if far denser than the whole."""
    row_counts, col_counts = A.line_counts()
    seed_row = np.arange(A.shape[0]) == row_counts.argmax()
    seed_cols = A.pattern.count_within(1, seed_row) > 0
    rows = _mark_near_best(A.pattern.count_within(0, seed_cols))
    col_overlaps = A.pattern.count_within(1, rows)
    cols = _mark_near_best(col_overlaps)

    n_samples = col_overlaps[cols].sum()
    shape = (rows.sum(), cols.sum())
    # Choosing the best-sampled lines makes even random samples look denser, by some two deviations.
    chance_excess = 2 * sum(math.sqrt(A.gain * (1 - A.gain) / max(n, 1)) for n in shape)
    min_density = min(A.gain + max(A.gain / 2, chance_excess), (1 + A.gain) / 2)
    is_denser = n_samples > min_density * shape[0] * shape[1]
    if not is_denser or n_samples < MIN_LINE_SAMPLES * max(shape):
        return None

    # Rows and columns that are merely sampled often need no growth.
    parts = [
        Submatrix(rows, cols),
        Submatrix(~rows, cols),
        Submatrix(rows, ~cols),
        Submatrix(row_counts <= np.median(row_counts), col_counts <= np.median(col_counts)),
    ]
    if all(_has_expected_samples(A, part) for part in parts):
        return None
    return Submatrix(rows, cols)


def grow_from_block(
    balanced: ScaledProblem, block: Submatrix, *, robust: bool, counter: WorkCounter
) -> Candidate | None:
    """Fit the block from zero, and extend that fit to the whole matrix.

    Returns None if the block shows no rank, or one that is too high to regress each row on.
    """
    problem = balanced.problem
    A = problem.A
    assert isinstance(A, Sampling)
    submatrix = balanced.restrict_to(block.rows, block.cols)
    refinement = Refinement(submatrix, robust=robust, counter=counter)
    block_fit = counter.run_silently(refinement.run(Candidate.zero(submatrix.problem)))
    if block_fit.X.rank == 0 or not lines.can_afford_hessians(A, block_fit.X.rank):
        return None
    X = submatrix.to_scaled_units(refinement.scales.to_original_units(block_fit.X))
    block_fit = make_candidate(submatrix.problem, X, block_fit.outliers)

    fitter = LineFitter(
        problem,
        factors=embed_factors(X, block),
        noise=block_fit.noise_level(submatrix.problem.A),
        outlier_limit=outlier_limit(submatrix.problem, block_fit) if robust else math.inf,
    )
    _fit_remaining_lines(A, fitter, block, X.rank)
    counter.pending_steps += math.ceil(fitter.passes)
    return make_candidate(problem, fitter.X, outliers=NO_INDICES, screen=robust)


def embed_factors(X: LowRank, block: Submatrix) -> list[np.ndarray]:
    """Return the factors of a whole matrix that is X on the block, and zero elsewhere."""
    left = np.zeros((len(block.rows), X.rank))
    right = np.zeros((len(block.cols), X.rank))
    left[block.rows] = X.left
    right[block.cols] = X.right
    return [left, right]


def _fit_remaining_lines(A: Sampling, fitter: LineFitter, block: Submatrix, rank: int) -> None:
    """Fit the rows and columns outside the block, in place in `fitter.factors`.

    A row's support is the number of its samples in columns that are fitted already, and a column's
    likewise. Those with the most support are fitted first.
    """
    is_fitted = [block.rows.copy(), block.cols.copy()]
    support_at_last_fit = [np.zeros(n) for n in A.shape]
    while not (is_fitted[0].all() and is_fitted[1].all()):
        supports = [A.pattern.count_within(axis, is_fitted[1 - axis]) for axis in (0, 1)]
        best_supports = [supports[axis][~is_fitted[axis]].max(initial=-1) for axis in (0, 1)]
        axis = 1 if best_supports[1] > best_supports[0] else 0
        support, best = supports[axis], best_supports[axis]

        # Thin lines join nearly one by one, and well-supported ones together.
        needed = min(
            best * (1 + SUPPORT_SHARE) / 2, max(rank + RICH_SPARE_SAMPLES, SUPPORT_SHARE * best)
        )
        is_fitted[axis] |= support >= needed
        is_due = is_fitted[axis] & (support > support_at_last_fit[axis] * REFIT_GROWTH)
        fitter.fit_lines(axis, is_due)
        support_at_last_fit[axis][is_due] = support[is_due]

        if best == 0:  # nothing links these lines to the rest, and any factors will start them
            factor = fitter.factors[axis]
            is_unlinked = ~factor.any(axis=1)
            factor[is_unlinked] = np.resize(factor[~is_unlinked], (is_unlinked.sum(), rank))


def _mark_near_best(overlaps: np.ndarray) -> np.ndarray:
    """Mark the rows or columns whose overlap, a count of shared samples, is near the largest.

    The very largest few do not set the standard, since they are chance or the seed itself.
    """
    n_ignored = min(MAX_IGNORED, len(overlaps) // MAX_IGNORED)
    best = np.sort(overlaps)[-1 - n_ignored]
    return overlaps >= max(OVERLAP_SHARE * best, 1)


def _has_expected_samples(A: Sampling, part: Submatrix) -> bool:
    """Say whether a submatrix has about the samples that its rows' and columns' totals predict."""
    row_counts, col_counts = A.line_counts()
    expected = row_counts[part.rows].sum() / A.size * col_counts[part.cols].sum()
    counts_by_column = A.pattern.count_within(side=1, crossing=part.rows)
    actual = counts_by_column[part.cols].sum()
    return bool(abs(actual - expected) <= SAMPLE_COUNT_SLACK * expected)
