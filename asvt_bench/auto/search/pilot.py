"""A pilot fit on a small submatrix, which spares large and noisy data the whole search.

If no low rank explains the best-sampled part of the matrix, none will explain the whole.
"""

from dataclasses import replace

import numpy as np

from asvt_bench.auto.ablation import optional
from asvt_bench.auto.search.candidate import Candidate, WorkCounter
from asvt_bench.auto.search.judgement import explains_most
from asvt_bench.auto.search.refinement import Refinement
from asvt_bench.operators import Operator, Sampling
from asvt_bench.solvers.problem import Problem
from asvt_bench.solvers.scaling import ScaledProblem, recompute_in_double

MIN_SAMPLES_FOR_PILOT = 200_000  # samples, below which the whole search takes under a second
MAX_PILOT_SHARE = 0.05  # of the samples: the most that an exact problem pays for the pilot
# The submatrix's samples per row and column, over the whole's: it must show as high a rank.
MIN_RICHNESS_RATIO = 0.95
N_SIZES = 40  # sizes of submatrix that are considered, evenly spaced on a logarithmic scale


def fails_pilot(problem: Problem, *, robust: bool, counter: WorkCounter) -> bool:
    """Say whether the problem is large, and no low rank explains most of its best-sampled part.

    That part is fitted from zero, and the work is charged to `counter`.
    """
    core = find_busiest_submatrix(problem.A)
    if core is None:
        return False
    A, samples = core
    submatrix = replace(problem, A=A, b=problem.b[samples], values=None)
    refinement = Refinement(
        recompute_in_double(ScaledProblem.from_unscaled(submatrix)), robust=robust, counter=counter
    )
    fit = counter.run_silently(refinement.run(Candidate.zero(submatrix)))
    residual = submatrix.b - A(refinement.scales.to_original_units(fit.X))
    return not explains_most(submatrix.b, residual, fit.outliers)


@optional("pilot")
def find_busiest_submatrix(A: Operator) -> tuple[Sampling, np.ndarray] | None:
    """Find the fewest best-sampled rows and columns that have as many samples each as the whole.

    Returns their measurement map, and the indices of its samples among all. Returns None if the
    problem is small, or the submatrix would not be.
    """
    if not isinstance(A, Sampling) or A.size < MIN_SAMPLES_FOR_PILOT:
        return None
    row_counts, col_counts = A.line_counts()
    samples_per_line = MIN_RICHNESS_RATIO * A.size / sum(A.shape)
    sorted_row_counts = np.sort(row_counts)[::-1]
    sorted_col_counts = np.sort(col_counts)[::-1]
    for size in np.geomspace(1, max(A.shape), N_SIZES).astype(int):
        # Predict the submatrix's samples from its rows' and columns' totals: counting costs a pass.
        expected = sorted_row_counts[:size].sum() / A.size * sorted_col_counts[:size].sum()
        if expected > MAX_PILOT_SHARE * A.size:
            break
        n_lines = min(size, A.shape[0]) + min(size, A.shape[1])
        needed = max(samples_per_line * n_lines, MAX_PILOT_SHARE * MIN_SAMPLES_FOR_PILOT)
        if expected < needed:
            continue
        rows = _mark_largest(row_counts, size)
        cols = _mark_largest(col_counts, size)
        samples_by_column = np.where(cols, A.pattern.count_within(1, rows), 0)
        if samples_by_column.sum() >= needed:
            nonempty_rows = rows & (A.pattern.count_within(0, cols) > 0)
            return A.part(nonempty_rows, samples_by_column > 0)
    return None


def _mark_largest(counts: np.ndarray, how_many: int) -> np.ndarray:
    ranks = np.argsort(np.argsort(-counts))
    return ranks < how_many
